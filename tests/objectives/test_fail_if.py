"""A solver is ended as soon as its output matches `fail_if`, and never for a match that is none."""

import re
import signal
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import direct_ray as dr
from direct_ray.objectives import complaints
from tests.support import lines, write

HOURS = "sleep 9999"


def once(folder, command, fail_if, **keys):
    command = ["sh", "-c", command] if isinstance(command, str) else command
    objective = {"command": [*command, "{{x}}"], "fail_if": fail_if, "timeout": 60, **keys}
    tables = {"variables": {"x": [0, 1]}, "cluster": {"backend": "serial"}}
    try:
        run = dr.run(dr.Study.from_dict({"objective": objective, **tables}, folder), max_evals=1)
    except dr.RunError as error:
        run = error.result
    return run.evaluations[0]


@pytest.mark.parametrize(
    ("script", "keys"),
    [
        (f"echo ERROR in cell 7; {HOURS}", {}),
        (f"echo ERROR in cell 7 >&2; {HOURS}", {"log": "solve.log"}),
        (
            f"echo starting > /dev/stderr; sleep 0.2; echo ERROR in cell 7 > /dev/stderr; {HOURS}",
            {},
        ),
        (f"printf ERR; sleep 0.2; printf 'OR in cell 7'; {HOURS}", {}),
        (f"(echo ERROR in cell 7; while :; do :; done) & setsid {HOURS} &", {}),
        (f"trap 'echo 1; exit 0' TERM; echo ERROR in cell 7; {HOURS} & wait", {}),
        (f"yes iteration 1 | head -3000000; echo ERROR in cell 7; {HOURS}", {}),
    ],
    ids=["stdout", "log", "reopened", "split", "background", "clean exit", "after 36 MB"],
)
def test_a_match_ends_the_whole_tree_and_is_the_designs_failure(
    tmp_path, descendants, script, keys
):
    found = once(tmp_path, f"echo >> {tmp_path}/calls; {script}", "ERROR", **keys)
    assert found.error == "fail_if matches: ERROR in cell 7"
    # A crash would have been tried again.
    assert (len(lines(tmp_path / "calls")), descendants()) == (1, [])


def test_a_solver_that_ignores_sigterm_is_killed(descendants):
    script = f"""
        import subprocess
        from direct_ray.objectives import background
        background.GRACE = 0.2
        solver = subprocess.Popen("trap '' TERM; echo; {HOURS}", shell=True, stdout=subprocess.PIPE)
        solver.stdout.readline()
        background.end_descendants()
        print(solver.wait())
        """
    printed = subprocess.check_output([sys.executable, "-c", textwrap.dedent(script)])
    assert (int(printed), descendants()) == (-signal.SIGKILL, [])


def test_a_python_solver_need_not_flush(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [sys.executable, "-c", "import time; print('diverged'); time.sleep(9999)"]
    assert once(tmp_path, command, "diverged").error == "fail_if matches: diverged"


@pytest.mark.needs("gcc", "stdbuf")
def test_a_c_solver_that_never_flushes_is_heard_through_stdbuf(tmp_path):
    source = '#include <stdio.h>\n#include <unistd.h>\nint main() { puts("diverged"); pause(); }'
    subprocess.run(["gcc", write(tmp_path, "a.c", source), "-o", tmp_path / "a"], check=True)
    found = once(tmp_path, ["stdbuf", "-oL", str(tmp_path / "a")], "diverged")
    assert found.error == "fail_if matches: diverged"


@pytest.mark.parametrize(
    ("fail_if", "first", "rest"),
    [("error: 1$", "error: 1", r"0\n"), ("(?s)begun(?!.*done)", r"begun\nbusy\n", r"done\n")],
)
def test_a_match_that_later_output_undoes_ends_nothing(tmp_path, fail_if, first, rest):
    script = f"printf '{first}'; sleep 0.6; printf '{rest}'; echo 3"
    assert once(tmp_path, script, fail_if).fun == 3


@pytest.mark.parametrize("fail_if", ["error: 1$", r"error: 1\Z", r"(?s)error(?!.*done)"])
def test_the_last_line_needs_no_end_once_the_solver_has_exited(tmp_path, fail_if):
    found = once(tmp_path, "printf 'error: 1'; exit 4", fail_if)
    assert found.error == "sh exited with status 4, and printed: error: 1"


PATTERNS = ["error: 1", "error: 1$", r"error: 1\b", r"1\s*$", "^0", r"error(?!.*ok)", r"1\n(?!ok)"]
WORDS = ["error: 1", "0", " ok", "ok", "\n", "\r\n", " ", "é"]


@settings(max_examples=100)
@given(
    st.sampled_from(PATTERNS),
    st.lists(st.sampled_from(WORDS), max_size=8).map("".join),
    st.sampled_from(["utf-8", "utf-16", "utf-16-le", "utf-16-be"]),
    st.integers(1, 9),
)
def test_output_that_comes_in_pieces_is_judged_as_the_whole_would_be(pattern, text, encoding, size):
    text = f"solver, version two\n{text}"
    compiled, data = re.compile(pattern, re.MULTILINE), text.encode(encoding)
    expected = bool(compiled.search(text.replace("\r\n", "\n")))
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(b"error: 1\nfrom the step before, in another encoding\n")
        stream = complaints._Stream(Path(file.name), compiled)
        for start in range(0, len(data), size):
            file.write(data[start : start + size])
            stream.read_more()
            assert expected or not stream.certain_match()
        assert bool(stream.match_at_end()) == expected

import json
import re
import sys
import tracemalloc

import pytest
import yaml

import direct_ray as dr
from direct_ray.formats.numerals import parse_number
from tests.support import is_alive, lines, write


def study(folder, script, variables=None, goal=None, **objective):
    write(folder, "sim.py", "import os, sys\n" + script)
    tables = {
        "variables": variables or {"x": [0, 1]},
        "objective": {"command": [sys.executable, "sim.py", "{{x}}"], **objective},
        "goal": goal or {},
        "cluster": {"backend": "serial"},
    }
    return dr.Study.from_dict(tables, folder)


def once(*arguments, **keywords):
    try:
        return dr.run(study(*arguments, **keywords), max_evals=1).evaluations[0]
    except dr.RunError as error:
        return error.result.evaluations[0]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.5D+02", 150),
        ("1.d-15", 1e-15),
        ("0.25-104", 2.5e-105),
        (" -.5e1 ", -5),
        ("******", None),
        ("1.5abc", None),
        ("1_000", None),
        ("12-345", None),
    ],
)
def test_numbers_are_read_whole_or_not_at_all(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("value", [0.123456789012, 1e-12, 0.1 + 0.2])
def test_a_value_reads_back_exactly(tmp_path, value):
    assert once(tmp_path, "print(sys.argv[1])", {"x": [value, value]}).fun == value


def test_every_byte_outside_the_placeholders_is_kept(tmp_path):
    own = b'caf\xe9 {a} {{ 1 + 2 }} {"k": {"j": 1}}\r\n'
    (tmp_path / "deck.in").write_bytes(own + b"{{x:6.3f}}|{{ x }}\r\n")
    script = "print(open('deck.in', 'rb').read().hex()); print(0)"
    log = once(tmp_path, script, templates=["deck.in"]).log
    assert bytes.fromhex(log.split()[0]) == own + b" 0.500|0.5\r\n"


def test_a_value_too_wide_for_its_column_is_an_error(tmp_path):
    write(tmp_path, "deck.in", "{{x:8.6f}}")
    result = dr.run(study(tmp_path, "print(0)", {"x": [0, 18]}, templates=["deck.in"]), max_evals=3)
    assert [each.status for each in result.evaluations] == ["ok", "failed", "ok"]
    assert "needs 9 columns" in result.evaluations[1].error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": ["echo", "{{x}}", "{{y}}"]}, "{{y}} names no variable"),
        ({"command": ["echo", "1"]}, "variables.x: is used nowhere"),
        ({"command": ["no-such-simulator", "{{x}}"]}, "was not found beside the study"),
        ({"templates": ["absent.in"]}, "absent.in was not found; looked for"),
        ({"command": ["echo", "{{x:d}}"]}, "cannot write x = 0.5 with the format 'd'"),
        ({"outputs": {"a": {"pattern": "a = .*"}}}, "needs exactly one group"),
        ({"outputs": {"a": {"file": "../a"}}}, "must lie inside"),
    ],
)
def test_slips_are_caught_before_the_first_evaluation(tmp_path, settings, message):
    with pytest.raises(dr.ConfigError, match=re.escape(message)):
        dr.run(study(tmp_path, "", **settings))


def test_outputs_come_from_the_last_match_and_from_json(tmp_path):
    script = (
        "print('res = 9\\nres = 1.5D+02\\ndone')\n"
        f"open('out.json', 'w').write({json.dumps({'modes': [{'f': 7}]})!r})"
    )
    outputs = {"res": {"pattern": r"res = (\S+)"}, "f": {"file": "out.json", "key": "modes.0.f"}}
    found = once(tmp_path, script, goal={"minimize": "res"}, outputs=outputs).outputs
    assert found == {"res": 150, "f": 7}


def test_nothing_stale_is_ever_read(tmp_path):
    write(tmp_path, "data/out.txt", "-99")
    write(tmp_path, "data/mesh.txt", "")
    script = "if sys.argv[1] == '0.5': open('data/out.txt', 'w').write('1')"
    outputs = {"y": {"file": "data/out.txt"}}
    result = dr.run(study(tmp_path, script, files=["data/"], outputs=outputs), max_evals=3)
    assert [each.status for each in result.evaluations] == ["ok", "failed", "failed"]
    assert "did not write data/out.txt" in result.evaluations[1].error


def test_a_failure_keeps_its_status_and_its_last_words(tmp_path):
    failed = once(tmp_path, "print(1); sys.stderr.write('mesh is tangled'); sys.exit(3)")
    assert "exited with status 3" in failed.error
    assert failed.log.endswith("mesh is tangled")


@pytest.mark.slow
def test_a_gigabyte_of_bad_bytes_takes_bounded_memory(tmp_path):
    script = (
        "print('y = 4', flush=True)\n"
        "for _ in range(1024): os.write(1, (b'\\xff' + b'x' * 1022 + b'\\n') * 1024)\n"
        "print('the end')"
    )
    tracemalloc.start()
    evaluation = once(tmp_path, script, outputs={"y": {"pattern": r"y = (\d)"}})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert evaluation.fun == 4
    assert evaluation.log.endswith("the end")
    assert len(evaluation.log) < 5000
    assert peak < 20e6


def test_a_script_beside_the_study_runs_without_its_executable_bit(tmp_path):
    write(tmp_path, "sim.sh", "#!/bin/sh\necho $1\n")
    assert once(tmp_path, "", command=["./sim.sh", "{{x}}"]).fun == 0.5


def test_stdin_is_at_its_end(tmp_path):
    assert once(tmp_path, "print(len(sys.stdin.read()))").fun == 0


def test_a_choice_is_one_argument_whatever_it_holds(tmp_path):
    choice = "a b; rm x $(id) '\""
    evaluation = once(tmp_path, "print(sys.argv[1]); print(len(sys.argv))", {"x": choice})
    assert (evaluation.log.splitlines()[0], evaluation.fun) == (choice, 2)


@pytest.mark.slow
def test_a_timeout_ends_the_whole_tree_and_the_run_goes_on(tmp_path):
    script = f"""
import subprocess, time
if sys.argv[1] == '0.5':
    children = [subprocess.Popen(['sleep', '600'], start_new_session=new) for new in (0, 1)]
    print(os.getpid(), *(c.pid for c in children), sep='\\n', file=open({str(tmp_path / "pids")!r}, 'w'), flush=True)
    time.sleep(600)
print(1)
"""  # noqa: E501
    result = dr.run(study(tmp_path, script, timeout=3), max_evals=3)
    assert [each.error for each in result.evaluations] == ["timed out after 3 s", None, None]
    assert [is_alive(pid) for pid in lines(tmp_path / "pids")] == [False] * 3


def test_kept_files_come_back_within_the_limit(tmp_path):
    script = (
        "os.mkdir('out'); open('out/a.dat', 'w').write(sys.argv[1]); open('b.tmp', 'w')\n"
        "open('out/huge.dat', 'w').truncate(65 << 20); print(0)"
    )
    result = dr.run(study(tmp_path, script, keep=["**/*.dat"]), max_evals=1, journal=tmp_path / "r")
    kept = tmp_path / "r" / "files" / str(result.evaluations[0].id)
    assert {p.name: p.read_text() for p in kept.rglob("*.*")} == {"a.dat": "0.5"}
    assert re.search(r"Not kept.*64 MB.*out/huge.dat", result.evaluations[0].log)


@pytest.mark.slow
def test_a_timeout_lets_a_solver_clean_up_and_kills_one_that_will_not(tmp_path):
    write(tmp_path, "stubborn.sh", f"trap '' TERM; echo $$ > {tmp_path}/pid; sleep 600")
    script = (
        "import signal, subprocess, time\n"
        "def clean(*_): time.sleep(0.5); open('restart.dat', 'w').write('saved'); sys.exit(1)\n"
        "signal.signal(signal.SIGTERM, clean)\n"
        "subprocess.Popen(['sh', 'stubborn.sh']); time.sleep(600)"
    )
    settings = {"timeout": 3, "files": ["stubborn.sh"], "keep": ["*.dat"]}
    with pytest.raises(dr.RunError, match="timed out after 3 s"):
        dr.run(study(tmp_path, script, **settings), max_evals=1, journal=tmp_path / "r")
    assert (tmp_path / "r/files/1/restart.dat").read_text() == "saved"
    assert not is_alive((tmp_path / "pid").read_text())


def launched(folder, script, **objective):
    write(folder, "go.sh", f"echo 'y = 0' > out.txt\n{script}\n")
    outputs = {"y": {"file": "out.txt", "pattern": r"y = (\S+)"}}
    return once(folder, "", command=["sh", "go.sh", "{{x}}"], outputs=outputs, **objective)


@pytest.mark.parametrize("detach", ["", "setsid", "nohup"])
def test_a_solver_left_in_the_background_is_waited_for(tmp_path, detach):
    assert launched(tmp_path, f'{detach} sh -c "sleep 1; echo y = $1 >> out.txt" &').fun == 0.5


def test_a_solver_that_crashes_in_the_background_is_a_failure(tmp_path):
    assert "background exited with status 3" in launched(tmp_path, "(sleep 1; exit 3) &").error


@pytest.mark.slow
def test_an_idle_helper_is_ended_and_named(tmp_path, caplog):
    assert (
        launched(tmp_path, f"sleep 600 & echo $! > {tmp_path}/pid; echo y = 2 > out.txt").fun == 2
    )
    assert "left sleep in the background" in caplog.text
    assert not is_alive((tmp_path / "pid").read_text())


def test_a_pattern_that_cuts_numbers_short_is_named(tmp_path, caplog):
    outputs = {"y": {"pattern": "y = ([0-9.]+)"}}
    assert once(tmp_path, "print('y = 1.0e-04')", outputs=outputs).fun == 1e-4
    assert "Output y: the pattern cuts" in caplog.text


def test_empty_folders_are_there_for_the_solver(tmp_path):
    (tmp_path / "case/results/0").mkdir(parents=True)
    assert once(tmp_path, "print(len(os.listdir('case/results')))", files=["case"]).fun == 1


@pytest.mark.parametrize("name", ["wing.span", "WELL:rate", "a:b:c", "E [GPa]"])
def test_names_may_hold_signs_and_a_slip_in_one_is_refused(tmp_path, name):
    variables, command = {name: [0, 1]}, ["echo", f"{{{{{name}:.3e}}}}"]
    assert once(tmp_path, "", variables, command=command).log == "5.000e-01"
    slip = f"{{{{{name[0]}x{name[1:]}}}}}"
    with pytest.raises(dr.ConfigError, match=r"names no variable\. Did you mean"):
        once(tmp_path, "", variables, command=[*command, slip])


@pytest.mark.parametrize("value", [1e-5, 2e16, -3e-300])
def test_yaml_takes_every_value_for_a_number(tmp_path, value):
    assert yaml.safe_load(once(tmp_path, "", {"x": value}, command=["echo", "{{x}}"]).log) == value


@pytest.mark.parametrize(
    ("variable", "formats", "coarse"),
    [
        ([0.001, 0.02], ["{{x:.2f}}"], True),
        ({"low": 1e-9, "high": 1, "log": True}, ["{{x:.6f}}"], True),
        ({"low": 0, "high": 1, "step": 0.05}, ["{{x:.1f}}"], True),
        ({"low": 0, "high": 1, "step": 0.1}, ["{{x:.1f}}"], False),
        ([0, 1], ["{{x:.4f}}"], False),
        ([0, 1], ["{{x:.1f}}", "{{x}}"], False),
    ],
)
def test_a_format_too_coarse_for_its_variable_is_named(tmp_path, caplog, variable, formats, coarse):
    once(tmp_path, "print(1)", {"x": variable}, command=["sim.py", *formats])
    assert (f"{formats[0]} writes both" in caplog.text) == coarse

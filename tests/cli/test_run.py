import csv
import dataclasses
import json
import os
import pty
import re
import resource
import signal
import subprocess
import sys

import pytest

import direct_ray as dr
from tests.support import (
    bowl_calls,
    bowl_history,
    bowl_study,
    cli,
    cli_json,
    lines,
    start_cli,
    wait_until,
    write,
)

SERIAL = ("--backend", "serial")


def loud_study(folder):
    model = """
        import os
        print("importing")
        def simulate(d):
            os.write(1, b"from C\\n")
            if d["kind"] == "<script>":
                raise ValueError("=cmd() \\x1b[2J[bold]")
            return {"mass": d["x"], "stress": 1 - d["x"]}
        """
    write(folder, "model.py", model)
    study = """
        [variables]
        x = { low = 0, high = 1 }
        kind = { choices = ["<script>", "=1+1"] }
        [objective]
        function = "model.py:simulate"
        [goal]
        minimize = "mass"
        constraints = ["stress <= 0.75"]
        [stop]
        max_evals = 30
        [cluster]
        backend = "serial"
        """
    return write(folder, "loud.toml", study)


def test_json_is_one_object_with_the_fields_of_result(tmp_path):
    result = cli_json("run", loud_study(tmp_path))
    assert {f.name for f in dataclasses.fields(dr.Result)} - set(result) == {"evaluations"}
    assert (result["x"]["kind"], result["history"][0]) == ("=1+1", [0, 1, None])
    assert (tmp_path / "runs/loud/journal.sqlite").exists()


def test_the_summary_shows_the_design_its_margins_the_stop_and_the_workers(tmp_path):
    done = cli("run", loud_study(tmp_path))
    for shown in (
        r"kind +=1\+1",
        r"<= 0.75, margin",
        "budget of 30",
        r"1, busy \d+%",
        r"\d+ failed",
    ):
        assert re.search(shown, done.stdout)
    assert "0/30 evaluations" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


def test_a_terminal_gets_a_live_display(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    study = bowl_study(tmp_path / "study", seconds=0.05)
    run = start_cli("run", study, *SERIAL, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError, match="Input/output"):  # noqa: PT012
        while True:
            shown += os.read(ours, 1 << 16)
    assert run.wait() == 0
    assert b"\x1b[2K" in shown
    assert re.search(rb"\d+/40 evaluations, \d running, 0 failed, best [\d.]+, .* left", shown)


@pytest.mark.parametrize(
    ("extra", "flags", "message"),
    [
        ("timout = 3", [], "bowl.toml: objective.timout: unknown key. Did you mean 'timeout'?"),
        ("", ["--workers", "0"], "--workers: must be greater than or equal to 1"),
        ("", ["--backend", "dask"], "--backend: must be 'ray' or 'serial'"),
    ],
)
def test_bad_input_is_one_line_and_starts_nothing(tmp_path, extra, flags, message):
    study = bowl_study(tmp_path / "study", extra=extra)
    done = cli("run", study, *flags, status=2, new_python=True)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr
    assert not (study.parent / "runs").exists()


def test_a_run_in_which_everything_fails_shows_the_first_error_as_text(tmp_path):
    study = loud_study(tmp_path)
    study.write_text(study.read_text().replace(', "=1+1"', ""))
    done = cli("run", study, status=1)
    assert r"ValueError: =cmd() \x1b[2J[bold]" in done.stderr
    assert "The evaluation failed: ValueError" in cli("check", study, status=1).stderr


def test_check_shows_what_was_parsed_and_evaluates_the_centre_once(tmp_path):
    study = bowl_study(tmp_path / "study")
    shown = cli("check", study).stdout
    assert re.search(r"(?s)a +-1 to 1.*model.py:simulate.*The centre took.*value +0.81", shown)
    assert bowl_calls(study) == ["0.0 0.0"]
    assert not (study.parent / "runs").exists()


def test_export_gives_every_evaluation_and_keeps_text_as_text(tmp_path):
    cli("run", study := loud_study(tmp_path))
    for name in ("all.csv", "all.jsonl"):
        cli("export", study, "--to", tmp_path / name)
    sheet = list(csv.DictReader((tmp_path / "all.csv").open(newline="")))
    rows = [json.loads(line) for line in lines(tmp_path / "all.jsonl")]
    assert [float(row["x"]) for row in sheet] == [row["x"]["x"] for row in rows]
    assert {row["kind"] for row in sheet} == {"<script>", "'=1+1"}
    assert {row["status"] for row in rows} == {"ok", "infeasible", "failed"}
    again = dr.run(dr.Study.load(study), initial=tmp_path / "all.csv")
    assert (again.nfev, again.calls) == (30, 0)
    assert "must end in .csv" in cli("export", study, "--to", study, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("backend", ["ray", "serial"])
def test_a_signal_stops_cleanly_and_says_how_to_resume(tmp_path, descendants, number, backend):
    study = bowl_study(tmp_path / "study", seconds=0.2)
    run = start_cli("run", study, "--backend", backend, "--fresh", start_new_session=True)
    wait_until(lambda: len(bowl_calls(study)) > 8)
    os.killpg(run.pid, number)
    printed, errors = run.communicate()
    assert run.returncode == 130
    assert "Best design" in printed
    assert errors.endswith(f"To resume, run: direct-ray run {study} --backend {backend}\n")
    assert "Traceback" not in errors
    assert descendants() == []
    assert cli_json("status", study)["state"] == "interrupted"


@pytest.mark.slow
def test_after_sigkill_the_same_command_carries_on(tmp_path, descendants):
    study = bowl_study(tmp_path / "study", seconds=0.2)
    run = start_cli("run", study)
    wait_until(lambda: len(bowl_calls(study)) > 12)
    run.kill()
    run.wait()
    wait_until(lambda: not descendants())
    cli("export", study, "--to", tmp_path / "stored.jsonl")
    stored = ["{a} {b}".format(**json.loads(row)["x"]) for row in lines(tmp_path / "stored.jsonl")]
    assert cli_json("status", study)["state"] == "interrupted"
    result = cli_json("run", study)
    assert (result["history"], result["calls"]) == (bowl_history(), 40 - len(stored))
    assert stored
    assert all(bowl_calls(study).count(design) == 1 for design in stored)


def test_a_live_run_can_be_read_but_not_run_again(tmp_path):
    study = bowl_study(tmp_path / "study", seconds=0.1, budget=5000)
    run = start_cli("run", study, *SERIAL)
    try:
        wait_until(lambda: len(bowl_calls(study)) > 8)
        assert "another process is running" in cli("run", study, status=2).stderr
        assert re.match(r"Running: \d+/5,000 evaluations", cli("status", study).stdout)
        cli("export", study.parent / "runs/bowl", "--to", tmp_path / "live.csv")
        assert len(lines(tmp_path / "live.csv")) > 8
    finally:
        run.terminate()
        run.communicate()


@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_spares_what_was_stored(tmp_path):
    study = bowl_study(tmp_path / "study", budget=900)

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    done = cli("run", study, *SERIAL, status=1, preexec_fn=limit_file_size)
    assert "cannot be written" in done.stderr
    made = len(bowl_calls(study))
    result = cli_json("run", study, *SERIAL)
    assert (result["history"], result["calls"]) == (bowl_history(900), 900 - made + 1)


def test_help_and_import_load_nothing_heavy():
    script = (
        "import sys, direct_ray, direct_ray.cli; direct_ray.minimize, direct_ray.direct\n"
        "print({'ray', 'scipy', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert "submit" in cli("--help", new_python=True).stdout
    assert cli("--version").stdout == f"direct-ray {dr.__version__}\n"


def test_the_shell_completes_commands():
    words = {
        "_DIRECT_RAY_COMPLETE": "complete_bash",
        "COMP_WORDS": "direct-ray su",
        "COMP_CWORD": "1",
    }
    assert cli(env=os.environ | words).stdout.split() == ["submit"]

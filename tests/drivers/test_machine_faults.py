"""A machine's failure is never stored against a design."""

import errno
import math
import os
import subprocess

import psutil
import pytest

import direct_ray as dr
from benchmarks.support.clock import simulate
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.problems import branin
from tests.support import COMMAND, cli, path_of, serial, write


def stored(folder):
    with StoredRun.open(folder) as run:
        return run.rows(), run.status()


class Licensed:
    def __init__(self, calls):
        self.left = calls

    def __call__(self, x):
        self.left -= 1
        if self.left < 0:
            raise OSError("no licence")
        return branin(x) if x[0] < 9 else math.nan


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "hybrid", "auto"])
@pytest.mark.parametrize("budget", [60, 300], ids=["at the budget's end", "midway"])
def test_an_outage_ends_the_run_and_leaves_no_trace(tmp_path, caplog, method, budget):
    settings = {"method": method, "max_evals": budget}
    settings |= {"options": {"ordered": True, "batch": 2}} if method == "auto" else {}
    with pytest.raises(dr.RunError, match="worked before: OSError: no licence") as caught:
        serial(Licensed(40), branin.bounds, journal=tmp_path, **settings)
    rows, status = stored(tmp_path)
    assert caught.value.result.calls < 80
    assert not any("licence" in (row["error"] or "") for row in rows)
    assert (status["state"], status["stored"]) == ("failed", len(rows))
    resumed = serial(Licensed(999), branin.bounds, journal=tmp_path, **settings)
    assert path_of(resumed) == path_of(serial(Licensed(999), branin.bounds, **settings))
    assert "no longer follows" not in caplog.text


def test_an_outage_is_noticed_on_many_workers():
    with pytest.raises(dr.RunError, match="no licence"):
        simulate(licensed := Licensed(100), branin.bounds, 16, max_evals=5000, lookahead=100)
    assert licensed.left > -80


def test_a_thin_region_is_searched_to_the_end_for_a_few_calls_more():
    result = serial(
        lambda x: 1 if max(abs(x - 0.5)) < 1e-9 else math.nan, [(0, 1)] * 3, max_evals=400
    )
    assert (result.nfev, result.success) == (400, True)
    assert 400 < result.calls <= 405


@pytest.mark.slow
def test_a_design_that_exhausts_memory_fails_alone(tmp_path, quiet_machine):
    memory = psutil.virtual_memory()
    room = 2.5e9  # for Ray and its workers
    model = f"""
        import os, pathlib, time
        import psutil

        marks = pathlib.Path({str(tmp_path)!r})

        def hog_was_ended():
            return any(not psutil.pid_exists(int(p.suffix[1:])) for p in marks.glob("hog.*"))

        def f(d):
            # However slowly the workers start, the neighbours are running when memory runs out.
            if d["x"] < 0.3:
                while len(list(marks.glob("neighbour.*"))) < 3:
                    time.sleep(0.1)
                (marks / f"hog.{{os.getpid()}}").mkdir()
                held = b"x" * int({room} + 1e9)
                time.sleep(30)
            else:
                (marks / f"neighbour.{{os.getpid()}}").mkdir(exist_ok=True)
                while not hog_was_ended():
                    time.sleep(0.1)
            return d["x"] + d["y"]
        """
    write(tmp_path, "m.py", model)
    text = 'variables = { x = [0, 1], y = [0, 1] }\nobjective.function = "m.py:f"'
    threshold = (memory.total - memory.available + room) / memory.total
    environment = os.environ | {"RAY_memory_usage_threshold": str(threshold)}
    cli("run", write(tmp_path, "s.toml", text), "--workers", 4, "--max-evals", 5, env=environment)
    rows, _ = stored(tmp_path / "s.toml")
    assert [row["x"]["x"] < 0.3 for row in rows] == [row["status"] == "failed" for row in rows]
    assert ["out of memory" in (row["error"] or "") for row in rows].count(True) == 1
    assert max(row["attempts"] for row in rows if row["status"] == "ok") > 1


def test_a_full_disk_that_a_function_meets_ends_the_run(tmp_path):
    def model(x):
        if x[0] < 0.3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return x[0]

    with pytest.raises(dr.RunError, match="No space left"):
        serial(model, [(0, 1)], journal=tmp_path)
    assert [row["status"] for row in stored(tmp_path)[0]] == ["ok", "ok"]


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("unshare")
@pytest.mark.parametrize(
    "script",
    [
        "echo 999 > y; yes > big; echo 1 >> y",
        "yes > big; exit 1",
        "yes > big; sleep 1; rm big; exit 1",
    ],
    ids=["ignored", "fails", "fails and cleans up"],
)
def test_a_full_scratch_disk_ends_the_run_and_stores_nothing(tmp_path, script):
    text = f"""
        variables.x = [0, 1]
        objective.command = ["sh", "-c", "exec 2>/dev/null; {script}", "{{{{x}}}}"]
        objective.outputs.y.file = "y"
        cluster.backend = "serial"
        """
    study = write(tmp_path, "s.toml", text)
    (tmp_path / "disk").mkdir()
    mount = 'mount -t tmpfs -o size=1m t "$TMPDIR" && exec "$@"'
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", mount, "sh", *COMMAND, "run", study],
        env=os.environ | {"TMPDIR": str(tmp_path / "disk")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, stored(study)[0]) == (1, [])
    assert f"{tmp_path / 'disk'} is full" in done.stderr

"""Calls on real Ray that share files, to their harm or not."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from tests.support import lines, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("own_ray", "sent_whole")]

BUDGET = 13


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "work/case").mkdir(parents=True)
    (tmp_path / "met").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def shell(script):
    return subprocess.run(["sh", "-c", script], capture_output=True, text=True).stdout


def run(tmp_path, solve, **keywords):
    def function(x):
        # However slowly the workers start, the first calls overlap.
        (tmp_path / "met" / str(os.getpid())).mkdir(exist_ok=True)
        wait_until(lambda: len(list((tmp_path / "met").iterdir())) >= 3)
        return float(solve(float(x[0] + 10 * x[1]), tmp_path))

    return dr.minimize(function, [(0, 1)] * 2, max_evals=BUDGET, **keywords)


def is_right(result):
    return [each.fun for each in result.evaluations] == [
        each.x[0] + 10 * each.x[1] for each in result.evaluations
    ]


def deck_read_back(v, top):
    Path("deck.txt").write_text(str(v))
    time.sleep(0.3)
    return Path("deck.txt").read_text()


def deck_for_a_solver(v, top):
    (top / "deck.txt").write_text(str(v))
    return shell(f"sleep 0.3; cat {top}/deck.txt")


def deck_edited_in_place(v, top):
    rest = Path("case/deck.txt").read_text().partition("\n")[2]
    # If the widths differed, two writes at once could leave a tail that stays in the deck for good.
    Path("case/deck.txt").write_text(f"{v:24}\n{rest.strip()}")
    return shell("sleep 0.3; cat case/deck.txt")


def result_from_a_solver(v, top):
    shell(f"echo {v} > {top}/deck.txt; sleep 0.3")
    return (top / "deck.txt").read_text()


def between_two_solvers(v, top):
    return shell(f"echo {v} > case/deck.txt; sleep 0.3; cat case/deck.txt")


def removed_afterwards(v, top):
    try:
        return deck_read_back(v, top)
    finally:
        Path("deck.txt").unlink()


@pytest.mark.parametrize(
    "solve",
    [
        deck_read_back,
        deck_for_a_solver,
        deck_edited_in_place,
        result_from_a_solver,
        between_two_solvers,
        removed_afterwards,
    ],
)
def test_calls_that_share_a_scratch_file_take_turns(tmp_path, caplog, solve):
    Path("case/deck.txt").write_text("0")
    assert is_right(run(tmp_path, solve))
    assert "deck.txt" in caplog.text
    assert "one at a time" in caplog.text


def appended_log(v, top):
    with Path("calls.log").open("a") as file:
        print(v, file=file)
    time.sleep(0.2)
    return v + 0 * len(lines(Path("calls.log")))


def overwritten_logs(v, top):
    with Path("solver.log").open("w") as file:
        subprocess.run(["sh", "-c", "echo working | tee own.log; sleep 0.2"], stdout=file)
    return v


def cache(v, top):
    known = json.loads(Path("cache.json").read_text())
    time.sleep(0.2)
    Path(draft := f"cache.{v}").write_text(json.dumps(known | {str(v): v}))
    Path(draft).replace("cache.json")
    return v


def own_names(v, top):
    Path(f"deck-{v}.txt").write_text(str(v))
    return shell(f"cp deck-{v}.txt mesh-{v}.txt; sleep 0.2; cat mesh-{v}.txt")


def own_name_for_each_worker(v, top):
    return shell(f"echo {v} > deck-{os.getpid()}.txt; sleep 0.2; cat deck-{os.getpid()}.txt")


def own_folder(v, top):
    with tempfile.TemporaryDirectory() as folder:
        return deck_for_a_solver(v, Path(folder))


@pytest.mark.parametrize("solve", [appended_log, overwritten_logs, cache, own_names, own_folder])
def test_logs_caches_and_private_files_cost_nothing(tmp_path, caplog, solve):
    Path("cache.json").write_text("{}")
    result = run(tmp_path, solve)
    assert (is_right(result), result.calls, caplog.text) == (True, BUDGET, "")


def built_once(v, top):
    if not Path("mesh.txt").exists():
        time.sleep(0.3)
        Path("mesh.txt").write_text("mesh")
    return v + 0 * len(Path("mesh.txt").read_text())


def own_restart_files(v, top):
    return shell(
        f"for i in 1 2 3; do echo {v} > re-{v}; cp re-{v} /dev/null; sleep 0.1; done; cat re-{v}"
    )


@pytest.mark.parametrize("solve", [built_once, own_restart_files, own_name_for_each_worker])
def test_a_false_alarm_costs_two_calls_at_most(tmp_path, caplog, solve):
    result = run(tmp_path, solve)
    assert (is_right(result), caplog.text) == (True, "")
    assert result.calls <= BUDGET + 2


def test_a_clash_that_comes_late_leaves_no_wrong_value_stored(tmp_path):
    def solve(v, top):
        # Only the last two designs of the first round get the same name.
        name = Path("deck.txt" if abs(v - 5.5) > 1 else f"deck-{v}.txt")
        if name.stem == "deck":
            wait_until(lambda: len(list(Path().glob("done-*"))) >= 3)
            time.sleep(1)
        name.write_text(str(v))
        time.sleep(0.5 if v < 5 else 1.5 if name.stem == "deck" else 0)
        Path(f"done-{v}").mkdir(exist_ok=True)
        return name.read_text()

    with pytest.raises(dr.RunError, match=r"deck\.txt.*removed from the journal"):
        run(tmp_path, solve, journal=tmp_path / "run")
    with StoredRun.open(tmp_path / "run") as stored:
        assert [row["fun"] for row in stored.rows()] == pytest.approx([5.5, 35 / 6, 31 / 6])

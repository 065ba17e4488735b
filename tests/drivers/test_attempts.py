"""A retry knows that it is one, so that it can relax the solver."""

from functools import partial

import pytest

import direct_ray as dr
from direct_ray.drivers.coordinator.retries import Retries
from direct_ray.objectives.outcome import Fault, Outcome
from tests.support import cli, cli_json, serial, write

UNIT = {"a": (0, 1)}


def stubborn(d, attempt):
    if attempt < d.get("needs", 3):
        raise RuntimeError("diverged")
    return 10.0 * attempt


def test_a_function_is_told_its_attempt():
    assert serial(stubborn, UNIT, retries=2, max_evals=1).fun == 30
    assert serial(lambda d, attempt: attempt, UNIT, max_evals=1).fun == 1
    with pytest.raises(dr.RunError, match="diverged"):
        serial(stubborn, UNIT, retries=1, max_evals=1)


def test_the_users_own_attempt_wins():
    assert serial(lambda d, attempt=0: attempt, UNIT, max_evals=1).fun == 0
    assert serial(lambda d, attempt=0: attempt, UNIT, max_evals=1, retries=1).fun == 1
    assert serial(stubborn, UNIT | {"attempt": (7, 7)}, max_evals=1).fun == 70
    assert serial(stubborn, UNIT, args=(4,), max_evals=1).fun == 40
    assert serial(partial(stubborn, attempt=5), UNIT, max_evals=1).fun == 50


def test_only_the_case_that_failed_is_relaxed():
    cases = {"easy": {"needs": 1}, "hard": {"needs": 2}}
    result = serial(stubborn, UNIT, cases=cases, objective="max(value)", retries=1, max_evals=1)
    assert result.outputs["value"] == [10, 20]


def test_a_lost_worker_uses_up_no_attempt():
    retries, numbers = Retries(lambda *_: True, 2), []
    for fault in (Fault.LOST, None, Fault.CRASH, None):
        assert retries.settle(1, Outcome(None, "failed", fault=fault)) is None
        numbers.append(retries.next_attempt(1))
    assert numbers == [1, 2, 2, 3]


def test_a_deck_is_told_and_a_rerun_repeats_the_attempt_that_worked(tmp_path):
    text = """
        variables.a = [0, 1]
        stop.max_evals = 1
        cluster.backend = "serial"
        objective.command = ["sh", "-c", "test {{attempt}} = 2 && echo {{attempt}}0", "{{a}}"]
        objective.retries = 3
        """
    assert cli_json("run", study := write(tmp_path, "s.toml", text))["fun"] == 20
    assert "20  from stdout" in cli("rerun", study, "--to", tmp_path / "again").stdout

"""A retry knows that it is one, so that it can relax the solver."""

from functools import partial

import pytest

import direct_ray as dr
from direct_ray.drivers.coordinator.retries import Retries
from direct_ray.goal.cases import combined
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
    assert serial(stubborn, UNIT | {"attempt": (7, 7)}, max_evals=1).fun == 70
    assert serial(stubborn, UNIT, args=(4,), max_evals=1).fun == 40
    assert serial(partial(stubborn, attempt=5), UNIT, max_evals=1).fun == 50


@pytest.mark.parametrize(("default", "is_warned"), [(0, True), (1, False), (None, False)])
def test_retries_replace_a_function_s_own_default_with_a_warning(caplog, default, is_warned):
    assert serial(lambda d, attempt=default: 1.0 * attempt, UNIT, max_evals=2, retries=1).fun == 1
    assert caplog.text.count("not its default of 0") == is_warned


@pytest.mark.parametrize("retries", [0, 1])
@pytest.mark.parametrize(("objective", "value"), [("twice", 14), ("y", 0.5)])
def test_in_a_function_s_formulas_attempt_is_an_output(objective, value, retries):
    def solve(a):
        return {"y": a, "attempt": 7.0}

    keywords = {"derived": {"twice": "2 * attempt"}, "objective": objective, "retries": retries}
    result = serial(lambda d: solve(**d), UNIT, max_evals=1, **keywords)
    assert (result.fun, result.outputs["twice"]) == (value, 14)


RELAXED = """
    variables.a = [0, 1]
    derived.steps = "base * 10^attempt"
    cases = { easy = { base = 30, note = "try-{{attempt}}" }, hard = { base = 2, note = "x" } }
    stop.max_evals = 1
    cluster.backend = "serial"
    [objective]
    command = ["sh", "-c", "test {{steps}} -gt 100 && echo {{note}} {{steps:d}}", "{{a}}"]
    outputs.n = { pattern = ' (\\S+)' }
    retries = 3
    """


def test_a_deck_s_derived_value_follows_each_case_s_attempt_in_every_reader(tmp_path):
    study = write(tmp_path, "s.toml", RELAXED + '[goal]\nminimize = "max(n)"')
    assert cli_json("run", study)["outputs"] == {"n": [300, 200]}
    shown = cli("show", study, 1).stdout
    assert ("easy: 300, hard: 200" in shown, "try-1 300" in shown) == (True, True)
    for command in ("rerun", "check"):
        assert "easy: 300, hard: 200" in cli(command, study, "--to", tmp_path / command).stdout
    assert (tmp_path / "check" / "easy").is_dir()


def test_so_it_does_for_a_command_that_declares_no_outputs(tmp_path):
    text = """
        variables.a = [0, 1]
        derived.steps = "10^attempt"
        cases.only.option = "steps={{steps:d}}"
        goal.minimize = "max(n)"
        stop.max_evals = 1
        cluster.backend = "serial"
        objective.command = ["sh", "-c", "{{option}}; test $steps = 100 && echo $steps", "{{a}}"]
        objective.retries = 1
        """
    assert cli_json("run", write(tmp_path, "s.toml", text))["fun"] == 100


@pytest.mark.parametrize(
    ("then", "now", "needs", "given"), [(2, 0, 3, 3), (2, 0, 1, 1), (0, 2, 1, 7)]
)
def test_a_rerun_gives_a_function_what_the_run_gave_it(tmp_path, then, now, needs, given):
    write(
        tmp_path,
        "f.py",
        f"def f(d, attempt=7): return 111.0 * attempt if attempt >= {needs} else None",
    )
    text = """
        variables.a = [0, 1]
        stop.max_evals = 1
        cluster.backend = "serial"
        objective.function = "f.py:f"
        objective.retries = %d
        """
    assert cli_json("run", write(tmp_path, "s.toml", text % then))["fun"] == 111 * given
    shown = cli("rerun", write(tmp_path, "s.toml", text % now), "--to", tmp_path / "again").stdout
    assert (f" {111 * given}" in shown, "differ" in shown) == (True, False)


@pytest.mark.parametrize("formula", ["max(n) + attempt", "max(n / steps)"])
def test_a_goal_cannot_depend_on_the_attempt(tmp_path, formula):
    study = write(tmp_path, "s.toml", RELAXED + f'[goal]\nminimize = "{formula}"')
    with pytest.raises(dr.ConfigError, match="depends on attempt"):
        dr.Study.load(study)


@pytest.mark.parametrize("order", [("easy", "hard"), ("hard", "easy")])
@pytest.mark.parametrize("needs", [{"easy": 1, "hard": 2}, {"easy": 2, "hard": 2}])
def test_each_case_has_its_own_attempts_in_any_order(tmp_path, order, needs):
    cases = {case: {"needs": needs[case]} for case in order}
    keywords = {"objective": "max(value)", "retries": 1, "max_evals": 1, "journal": tmp_path}
    result = serial(stubborn, UNIT, cases=cases, **keywords)
    assert result.outputs["value"] == [10 * needs[case] for case in order]
    assert result.calls == sum(needs.values())
    assert [each.evaluations[0].attempts for each in (result, dr.load(tmp_path))] == [2, 2]


@pytest.mark.parametrize("objective", ["max(v)", 'v["modal"] + w["static"]'])
def test_the_case_that_lacks_what_the_goal_needs_is_the_one_retried(objective):
    calls = []

    def solve(d, attempt):
        calls.append((d["kind"], attempt))
        if d["kind"] == "modal":
            return {"v": 1.0} if attempt > 1 else {"other": 0.0}
        return {"w": 0.0, "unused": None} | ({"v": 0.0} if objective == "max(v)" else {})

    cases = {kind: {"kind": kind} for kind in ("static", "modal")}
    assert serial(solve, UNIT, cases=cases, objective=objective, retries=3, max_evals=1).fun == 1
    assert calls == [("static", 1), ("modal", 1), ("modal", 2)]


def test_check_makes_the_calls_that_a_run_makes(tmp_path):
    script = """
        echo $1 $2 >> $3
        test $1 = killed && test $(grep -c killed $3) = 1 && kill -9 $$
        test $1 = hard && test $2 = 1 && exit 1
        echo $2
        """
    write(tmp_path, "solve.sh", script)
    text = f"""
        variables.a = [0, 1]
        cases = {{ easy.k = "easy", killed.k = "killed", hard.k = "hard" }}
        goal.minimize = "max(value) + a"
        stop.max_evals = 1
        cluster.backend = "serial"
        objective.command = ["sh", "solve.sh", "{{{{k}}}}", "{{{{attempt}}}}", "{tmp_path}/calls"]
        objective.retries = 1
        """
    for command in ("check", "run"):
        cli(command, write(tmp_path, "s.toml", text))
        calls = sorted((tmp_path / "calls").read_text().splitlines())
        assert calls == ["easy 1", "hard 1", "hard 2", "killed 1", "killed 1"]
        (tmp_path / "calls").unlink()


def test_a_case_whose_worker_was_lost_is_not_stored_as_the_cause():
    parts = {"a": Outcome(None, "lost", fault=Fault.LOST), "b": Outcome(None, "diverged")}
    final = Retries(lambda *_: True, 0).settle(1, combined(parts, parts))
    assert (final.error, list(final.cases)) == ("case b: diverged", ["b"])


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

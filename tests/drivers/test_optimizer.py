import math
import random

import pytest

import direct_ray as dr
from benchmarks.support.clock import SimulatedWorkers, simulate
from direct_ray.drivers.coordinator.usage import Meter
from direct_ray.objectives.outcome import Outcome
from direct_ray.problems import branin, hartman3
from direct_ray.study.keywords import study_from_keywords
from tests.support import path_of, serial


def test_ask_hands_out_each_needed_design_once():
    optimizer = dr.Optimizer(branin.bounds)
    first, rest = optimizer.ask(2), optimizer.ask()
    assert [trial.id for trial in first + rest] == [1, 2, 3, 4, 5]
    assert optimizer.ask() == optimizer.ask(10) == []


@pytest.mark.parametrize("failure", [None, math.nan])
def test_none_and_nan_mean_failed(failure):
    optimizer = dr.Optimizer([(0, 1)], max_evals=3)
    for trial, value in zip(optimizer.ask(), [failure, 2, 1], strict=True):
        optimizer.tell(trial, value)
    assert [each.status for each in optimizer.result().evaluations] == ["failed", "ok", "ok"]
    assert optimizer.done


def test_telling_twice_is_harmless_unless_the_value_differs():
    optimizer = dr.Optimizer([(0, 1)])
    trial = optimizer.ask()[0]
    optimizer.tell(trial, 1.0)
    optimizer.tell(trial.id, 1)
    with pytest.raises(dr.ConfigError, match="already told"):
        optimizer.tell(trial, 2.0)
    assert optimizer.result().calls == 1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda o: o.tell(99, 1.0), "never handed out"),
        (lambda o: o.tell(1, "fast"), "'fast'"),
        (lambda o: o.ask(-1), "whole number"),
        (lambda o: dr.Optimizer([(0, 1)], workers=2), "workers: does not apply"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(action, message):
    optimizer = dr.Optimizer([(0, 1)])
    optimizer.ask()
    with pytest.raises(dr.ConfigError, match=message):
        action(optimizer)
    assert optimizer.result().nfev == 0


def test_a_later_optimizer_takes_the_results_of_open_trials(tmp_path):
    settings = {"max_evals": 30, "lookahead": 10, "journal": tmp_path}
    with dr.Optimizer(branin.bounds, **settings) as first:
        told_late, *lost = first.ask(8)
    with dr.Optimizer(branin.bounds, **settings) as second:
        second.tell(told_late, branin(told_late.x))
        assert [trial.id for trial in second.ask()] == [trial.id for trial in lost[:4]]
        for trial in lost:
            second.tell(trial, branin(trial.x))
        while not second.done:
            for trial in second.ask():
                second.tell(trial, branin(trial.x))
    assert path_of(second.result()) == path_of(serial(branin, branin.bounds, max_evals=30))


def test_guesses_fill_a_batch_after_the_needed_designs_and_within_lookahead():
    needed = [trial.x.tolist() for trial in dr.Optimizer(branin.bounds).ask()]
    for lookahead, count in ((100, 24), (7, 12)):
        trials = dr.Optimizer(branin.bounds, lookahead=lookahead).ask(24)
        assert [trial.x.tolist() for trial in trials[:5]] == needed
        assert len({tuple(trial.x) for trial in trials}) == count


def test_an_unused_guess_counts_for_best_seen_alone():
    optimizer = dr.Optimizer([(0, 1)], lookahead=20, target=0.4)
    for trial in reversed(optimizer.ask(20)):
        optimizer.tell(trial, trial.x[0])
    result = optimizer.result()
    assert result.best_seen.fun < result.fun == pytest.approx(1 / 6)
    assert (result.usage.guesses, result.usage.guesses_used) == (17, 0)


def test_nothing_is_guessed_past_a_round_that_has_reached_the_target():
    optimizer = dr.Optimizer([(0, 1)], lookahead=20, target=0.4)
    optimizer.tell(optimizer.ask()[-1], 0.1)
    assert optimizer.ask(5) == []


def test_unused_guesses_stay_spent_after_a_restart(tmp_path):
    with dr.Optimizer([(0, 1)], lookahead=4, journal=tmp_path) as first:
        for trial in first.ask(20)[3:]:
            first.tell(trial, 0.0)
    with dr.Optimizer([(0, 1)], lookahead=4, journal=tmp_path) as second:
        assert len(second.ask(20)) == 3


def test_lookahead_saves_simulated_time():
    barrier, ahead = (
        simulate(hartman3, hartman3.bounds, 32, f_min=hartman3.minimum, lookahead=lookahead)
        for lookahead in (0, 1000)
    )
    assert ahead.time < barrier.time / 2
    assert ahead.result.usage.guesses_used > ahead.result.nfev / 2


def test_guesses_that_are_no_longer_foreseen_give_way_and_stay_spent(monkeypatch):
    def unpredictable(x):
        return random.Random(x.tobytes()).random()

    cancelled, cancel = [], SimulatedWorkers.cancel
    monkeypatch.setattr(SimulatedWorkers, "cancel", lambda *a: cancelled.append(a[1]) or cancel(*a))
    bounds = [(0, 1)] * 4
    result = simulate(unpredictable, bounds, 16, max_evals=600, lookahead=600).result
    assert cancelled
    assert result.calls >= result.nfev + len(cancelled)
    assert path_of(result) == path_of(serial(unpredictable, bounds, max_evals=600))


@pytest.mark.parametrize("method", ["shubert", "stuckman", "hybrid"])
def test_methods_whose_points_move_with_the_values_get_useful_guesses_too(method):
    settings = {"method": method, "max_evals": 80, "lookahead": 80}
    settings |= {"options": {"lipschitz": 12}} if method == "shubert" else {}
    usage = simulate(lambda x: math.sin(9 * x[0]) + x[0], [(0, 3)], 4, **settings).result.usage
    assert usage.guesses_used >= max(10, usage.guesses / 3)


@pytest.mark.parametrize(
    ("keywords", "setting"),
    [({}, "lookahead"), ({"method": "hybrid"}, "local_runs"), ({"method": "stuckman"}, "batch")],
)
def test_idle_workers_bring_advice(keywords, setting):
    meter = Meter(study_from_keywords(None, branin.bounds, keywords))
    meter.tick(10**9, [(1, Outcome(0.0, started=5.0, ended=6.0))])
    assert setting.lower() in meter.usage(0).advice.lower()
    assert 'method = "auto"' in meter.usage(0).advice

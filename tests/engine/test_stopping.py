import contextlib
import pickle
import signal
import time

import pytest

import direct_ray as dr
from direct_ray.problems import branin
from tests.support import serial


def run(**keywords):
    return serial(branin, branin.bounds, **keywords)


def test_the_default_budget_is_1000_for_each_free_variable():
    assert serial(lambda x: x @ x, [(0, 1), (2, 2), (0, 1)]).nfev == 2000


def test_max_evals_cuts_an_iteration_short_unless_it_is_to_be_finished():
    assert [run(max_evals=100, finish_iteration=finish).nfev for finish in (False, True)] == [
        100,
        117,
    ]


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ({"target": 0.5}, lambda rows: rows[-1].fun <= 0.5),
        ({"f_min": branin.minimum, "f_min_rtol": 0.01}, lambda rows: rows[-1].fun <= 0.40187),
        ({"max_iters": 7}, lambda rows: rows[-1].nit == 7),
        ({"stall_iters": 3}, lambda rows: len(rows) > 4 and rows[-1].fun == rows[-4].fun),
    ],
)
def test_a_rule_ends_the_first_iteration_at_which_it_holds(rule, holds):
    result = run(**rule)
    assert (result.stop_reason, result.success) == (next(iter(rule)), True)
    assert holds(result.history)
    assert not any(holds(result.history[:end]) for end in range(2, len(result.history)))


def test_f_min_of_zero_makes_the_tolerance_absolute():
    result = serial(lambda x: (x[0] - 0.3) ** 2, [(0, 1)], f_min=0)
    assert result.stop_reason == "f_min"
    assert 0 < result.fun <= 1e-4


@pytest.mark.parametrize(("rule", "tolerance"), [("len_tol", 0.01), ("vol_tol", 0.02)])
def test_a_small_rectangle_about_the_best_point_ends_the_run(rule, tolerance):
    # The centre is best, and its side of 3**-nit first falls below 0.02 at the fourth cut.
    result = serial(lambda x: abs(x[0]), [(-1, 1)], **{rule: tolerance})
    assert (result.stop_reason, result.nit) == (rule, 4)


@pytest.mark.parametrize(("finish", "counts"), [(False, range(1, 21)), (True, [21])])
def test_max_time_cuts_an_iteration_short_unless_it_is_to_be_finished(finish, counts):
    def slow(x):
        time.sleep(0.05)
        return x[0]

    result = serial(slow, [(0, 1)] * 10, max_time=0.2, finish_iteration=finish)
    assert (result.stop_reason, result.success) == ("max_time", True)
    assert result.nfev in counts


def test_the_callback_sees_each_iteration_and_can_end_the_run():
    seen = []

    def watch(result):
        seen.append((result.nit, result.nfev, result.fun))
        if result.nit == 4:
            raise StopIteration

    result = run(callback=watch)
    assert seen == result.history[1:]
    assert (result.nit, result.stop_reason) == (4, "callback")


def broken(x):
    raise KeyError("widht")


@pytest.mark.parametrize(("keywords", "calls"), [({}, 30), ({"give_up_after": 80}, 80)])
def test_a_run_in_which_everything_fails_stops_early_with_the_first_error(keywords, calls):
    with pytest.raises(dr.RunError, match=r"(?s)KeyError: 'widht'.*in broken") as caught:
        serial(broken, [(0, 1)] * 50, **keywords)
    result = caught.value.result
    assert (result.calls, result.stop_reason, result.success) == (calls, "all_failed", False)


def test_on_error_raise_stops_at_the_first_failure_with_its_exception():
    with pytest.raises(dr.RunError) as caught:
        serial(broken, [(0, 1)], on_error="raise")
    assert isinstance(caught.value.__cause__, KeyError)
    assert caught.value.result.calls == 1


def test_retries_get_past_a_flaky_simulator():
    tries = {}

    def flaky(x):
        tries[x[0]] = tries.get(x[0], 0) + 1
        return x[0] if tries[x[0]] == 3 else 1 / 0

    result = serial(flaky, [(0, 1)], retries=2, max_evals=5)
    assert [(each.status, each.attempts) for each in result.evaluations] == [("ok", 3)] * 5
    assert result.calls == 15


def test_ctrl_c_in_the_objective_keeps_what_had_finished():
    def impatient(x):
        if x[0] < 0.1:
            raise KeyboardInterrupt
        return x[0]

    with pytest.raises(KeyboardInterrupt) as caught:
        serial(impatient, [(0, 1)])
    assert (caught.value.result.nfev, caught.value.result.stop_reason) == (4, "interrupted")


def test_a_result_can_be_pickled():
    result = run(max_evals=20)
    copy = pickle.loads(pickle.dumps(result))
    assert [each.fun for each in copy.evaluations] == [each.fun for each in result.evaluations]


def test_a_failure_that_a_signal_may_have_caused_is_not_stored(tmp_path):
    def swallows_the_signal(x):
        with contextlib.suppress(KeyboardInterrupt):
            if x[0] < 0.5:
                signal.raise_signal(signal.SIGINT)
            return x[0]

    with pytest.raises(dr.Interrupted) as caught:
        serial(swallows_the_signal, [(0, 1)], journal=tmp_path)
    assert [each.status for each in caught.value.result.evaluations] == ["ok", "ok"]


def test_several_outputs_and_no_goal_are_refused_at_the_first_result_which_is_kept(tmp_path):
    def model(x):
        return {"mass": x[0], "stress": 1}

    with pytest.raises(dr.ConfigError, match=r"objective: name the output .* mass, stress"):
        serial(model, [(0, 1)], journal=tmp_path)
    assert serial(model, [(0, 1)], journal=tmp_path, objective="mass", max_evals=3).calls == 2

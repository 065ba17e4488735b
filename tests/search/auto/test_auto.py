"""`auto` finds known optima in few evaluations, whatever the kind of problem."""

import math

import numpy as np
import pytest

import direct_ray as dr
from benchmarks.support.clock import simulate
from benchmarks.support.design_problems import DESIGNS
from direct_ray.problems import branin, hartman3, hartman6, shekel5
from tests.support import designs, serial

# The files that Ray Tune left open in other tests may be collected during these.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def auto(function, bounds, budget, **keywords):
    return serial(function, bounds, method="auto", max_evals=budget, **keywords)


def bowl(x):
    return float(np.sum(np.arange(1, len(x) + 1) * (x - 0.3) ** 2))


@pytest.mark.parametrize(
    ("problem", "budget"), [(branin, 60), (hartman3, 120), (hartman6, 400), (shekel5, 600)]
)
def test_classic_problems_are_solved(problem, budget):
    assert auto(problem, problem.bounds, budget, f_min=problem.minimum).stop_reason == "f_min"


def test_a_narrow_curved_valley_is_followed_on_six_digits():
    def valley(x):
        return float(f"{np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2):.6g}")

    assert auto(valley, [(-2, 3)] * 3, 300, target=1e-6).stop_reason == "target"


@pytest.mark.slow
@pytest.mark.parametrize("design", [DESIGNS[i] for i in (0, 1, 4, 7)], ids=lambda d: d.name)
def test_constrained_designs_come_within_one_percent(design):
    target = design.best + 0.01 * abs(design.best)
    result = auto(design, design.bounds, 600, target=target, **design.goal)
    assert (result.stop_reason, result.feasible) == ("target", True)


@pytest.mark.parametrize("variables", [1, 40])
def test_one_variable_and_forty(variables):
    result = auto(bowl, [(-1, 2)] * variables, 10 + 4 * variables, target=1e-6)
    assert result.stop_reason == "target"


def test_a_log_range_over_twelve_decades():
    result = auto(lambda d: math.log10(d["k"] / 3e-7) ** 2, {"k": dr.Real(1e-9, 1e3, log=True)}, 15)
    assert result.x["k"] == pytest.approx(3e-7, rel=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1e-21 * bowl(x),
        lambda x: 1e250 * bowl(x),
        lambda x: 1e30 if x[0] > 0.5 else bowl(x),
        lambda x: math.floor(200 * bowl(x)),
        lambda x: math.nan if x[0] + x[1] > 0.9 else bowl(x),
    ],
    ids=["tiny", "huge", "a penalty", "plateaus", "half fails, with the centre"],
)
def test_awkward_values_do_not_stop_it(function):
    assert auto(function, [(-1, 2)] * 2, 100).x == pytest.approx([0.3, 0.3], abs=0.08)


def test_an_optimum_in_a_corner_is_reached_exactly():
    assert auto(lambda x: x[0] - 2 * x[1] + x[2] ** 3, [(1, 2)] * 3, 25).x == pytest.approx(
        [1, 2, 1]
    )


@pytest.mark.slow
@pytest.mark.parametrize("how", ["failing", "feasible"])
def test_an_optimum_at_an_edge_is_found(how):
    def allowed(x):
        return x[0] + 2 * x[1] >= 1.5

    def function(x):
        return x @ x if allowed(x) or how == "feasible" else math.nan

    result = auto(function, [(-1, 2)] * 2, 200, feasible=allowed if how == "feasible" else None)
    assert result.fun == pytest.approx(1.5**2 / 5, rel=1e-3)


@pytest.mark.slow
def test_feasible_may_leave_a_ten_thousandth_of_the_box_or_nothing(monkeypatch):
    result = auto(bowl, [(0, 1)] * 2, 30, feasible=lambda x: max(abs(x - 0.71)) < 0.005)
    assert result.x == pytest.approx([0.705, 0.705], abs=2e-3)
    monkeypatch.setattr("direct_ray.search.auto.search.REJECTIONS", 5_000)
    assert auto(bowl, [(0, 1)] * 2, 30, feasible=lambda x: False).stop_reason == "nothing_allowed"


def test_a_small_space_ends_as_exhausted():
    bounds = {"n": dr.Integer(1, 7), "kind": dr.Choice(["a", "b", "c"]), "on": dr.Choice([0, 1])}
    result = auto(lambda d: (d["n"] - 5) ** 2 + (d["kind"] != "c") - d["on"], bounds, 100)
    assert (result.stop_reason, len(set(designs(result))), result.fun) == ("exhausted", 42, -1)


def test_discrete_and_real_variables_move_together():
    def model(d):
        shift = {"a": 0.0, "b": 0.4, "c": -0.3, "d": 0.1}[d["kind"]]
        return (d["x"] - shift - d["n"] / 40) ** 2 + (d["n"] - 13) ** 2 / 50 + shift

    bounds = {"x": (-1, 1), "n": dr.Integer(0, 30), "kind": dr.Choice(list("abcd"))}
    result = auto(model, bounds, 200, target=-0.3 + 1e-8)
    assert result.x == {"x": pytest.approx(0.025, abs=1e-3), "n": 13, "kind": "c"}


@pytest.mark.parametrize("seed", range(3))
def test_a_real_variable_makes_up_exactly_what_the_integers_leave_of_a_constraint(seed):
    def blend(x):
        return {"cost": x @ [1, 1.05, 1.1, 1.3] + 0.01 * (x[0] - x[1]) ** 2, "amount": x.sum()}

    goal = {"objective": "cost", "constraints": ["amount >= 33.5"], "options": {"seed": seed}}
    result = auto(blend, [dr.Integer(0, 10)] * 3 + [(0, 30)], 30, **goal)
    assert result.x == pytest.approx([10, 10, 10, 3.5], abs=1e-2)


def test_the_users_design_is_the_first_regions_centre():
    def needle(x):
        return min(bowl(x) + 1, 30 * float(np.sum((x - 1.7) ** 2)))

    assert auto(needle, [(-1, 2)] * 3, 60, initial=[1.65, 1.75, 1.68]).fun < 1e-3


@pytest.mark.parametrize("workers", [4, 32])
def test_many_workers_are_kept_busy_and_finish_sooner(workers):
    settings = {"method": "auto", "f_min": hartman3.minimum, "max_evals": 2000}
    alone, together = (simulate(hartman3, hartman3.bounds, n, **settings) for n in (1, workers))
    assert together.result.stop_reason == "f_min"
    assert together.busy > 0.99
    assert together.time < alone.time


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_along_a_constraint_and_a_kink_ends_at_the_chebyshev_filter(seed):
    def gain(x, frequency):
        stages = [1 - (frequency / pole) ** 2 + 1j * frequency / (pole * q) for pole, q in x]
        return -20 * np.log10(np.abs(np.prod(stages, axis=0)))

    def mask(x):
        x = np.exp(x).reshape(2, 2)
        return {"ripple": np.ptp(gain(x, np.linspace(0, 1, 401))), "stop": -gain(x, 2.5)}

    goal = {"objective": "ripple", "constraints": ["stop >= 38"], "options": {"seed": seed}}
    result = simulate(mask, [(-1, 1.5)] * 4, 2, method="auto", max_evals=350, **goal).result
    # No filter of fourth order has less ripple than Chebyshev's with the same attenuation.
    ratio, edge = 10**3.8, np.cosh(4 * np.arccosh(2.5))
    least = 10 * np.log10(1 + (ratio - 1) / (edge**2 - ratio))
    assert result.fun == pytest.approx(least, rel=2e-3)

import random
import statistics

import numpy as np
import pytest
import scipy.optimize

import direct_ray as dr
from benchmarks.support.design_problems import DESIGNS
from benchmarks.support.published import TO_TOLERANCE
from direct_ray.numerics.precision import Precision
from direct_ray.numerics.quadratic import best_step
from direct_ray.problems import CLASSIC, hartman6
from direct_ray.search.hybrid import refine
from tests.support import serial


def hybrid(function, bounds, **keywords):
    return serial(function, bounds, method="hybrid", **keywords)


def test_the_classic_problems_take_under_half_of_directs_evaluations():
    results = [hybrid(p, p.bounds, f_min=p.minimum) for p in CLASSIC]
    assert {result.stop_reason for result in results} == {"f_min"}
    ratios = [r.nfev / paper for r, paper in zip(results, TO_TOLERANCE[1].nfev, strict=True)]
    assert statistics.geometric_mean(ratios) <= 0.5


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.name)
@pytest.mark.parametrize("digits", [17, 6])
def test_design_problems_end_feasible_and_near_the_best_known(design, digits):
    def printed(x):
        return {name: float(f"{value:.{digits}g}") for name, value in design(x).items()}

    limits = {"max_evals": 500 * len(design.bounds), "f_min": design.best, "f_min_rtol": 0.01}
    result = hybrid(printed, design.bounds, **design.goal, **limits)
    assert result.feasible
    assert -1e-5 < design.gap(result.fun) <= 0.01


@pytest.mark.parametrize(
    "blur",
    [
        lambda v: float(f"{v:.6g}"),
        lambda v: round(v, 4),
        np.float32,
        lambda v: v + 1e-6 * random.Random(float(v)).random(),
    ],
    ids=["six digits", "four decimals", "float32", "solver noise"],
)
def test_a_curved_valley_is_followed_on_coarse_values(blur):
    result = hybrid(lambda x: blur(10 + scipy.optimize.rosen(x)), [(-2, 3)] * 3, max_evals=900)
    assert result.fun < 10.003


def test_an_optimum_on_the_bounds_is_reached_exactly():
    assert hybrid(lambda x: x[0] - x[1], [(1, 2), (3, 5)], max_evals=60).x.tolist() == [1, 5]


def test_a_good_initial_design_is_refined():
    def needle(x):
        return -np.exp(-((x - 0.7123) @ (x - 0.7123)) / 1e-4) + 1e-3 * x[0]

    assert hybrid(needle, [(0, 1)] * 4, initial=[0.715] * 4, max_evals=300).fun < -0.999


def test_local_runs_widen_the_rounds():
    one, eight = (
        hybrid(hartman6, hartman6.bounds, options={"local_runs": runs}, max_evals=1000)
        for runs in (1, 8)
    )
    assert eight.nit < one.nit / 4
    assert eight.fun == pytest.approx(hartman6.minimum)


def test_a_replay_that_drifts_keeps_everything_and_pays_nothing_twice(
    tmp_path, monkeypatch, caplog
):
    settings = {"journal": tmp_path, "max_evals": 300}
    before = hybrid(hartman6, hartman6.bounds, **settings)
    monkeypatch.setattr(refine, "RADIUS", refine.RADIUS * (1 + 1e-9))  # as another processor might
    after = hybrid(hartman6, hartman6.bounds, **settings)
    assert "no longer follows its journal" in caplog.text
    assert (after.calls, after.nfev, after.fun) == (0, 300, before.fun)
    settings["max_evals"] = 350
    assert [hybrid(hartman6, hartman6.bounds, **settings).calls for _ in range(2)] == [50, 0]


def test_a_large_integer_range_is_searched_to_the_unit():
    bounds = {"n": dr.Integer(0, 10**6), "x": (0, 1)}
    result = hybrid(lambda d: abs(d["n"] - 271_828) + (d["x"] - 0.4) ** 2, bounds, max_evals=1500)
    assert result.x["n"] == 271_828


@pytest.mark.parametrize(
    ("values", "step"), [([123.456, 0.00123457], 1e-3), ([12.25, 0.07, 310.5], 1e-1)]
)
def test_precision_is_read_off_the_values(values, step):
    precision = Precision()
    for value in values:
        precision.observe(value)
    assert precision.resolution(500.0) == pytest.approx(step)


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_step_agrees_with_scipys(seed):
    draw = np.random.default_rng(seed)
    root, gradient, rows = (
        draw.normal(size=(4, 4)),
        5 * draw.normal(size=4),
        draw.normal(size=(3, 4)),
    )
    hessian, room, ones = root @ root.T + np.eye(4), draw.uniform(0, 1, 3), np.ones(4)
    theirs = scipy.optimize.minimize(
        lambda d: gradient @ d + d @ hessian @ d / 2,
        0 * ones,
        bounds=[(-1, 1)] * 4,
        constraints=scipy.optimize.LinearConstraint(rows, ub=room),
        tol=1e-13,
    )
    ours = best_step(hessian, gradient, rows, room, -ones, ones)
    assert ours.move == pytest.approx(theirs.x, abs=1e-5)


@pytest.mark.parametrize(("edge", "minimum"), [(1.6, 0.16 / 3), (1.19, 0.0)])
def test_a_failing_region_is_followed_to_the_optimum_on_it_or_beside_it(edge, minimum):
    def bowl(x):
        return np.nan if x.sum() < edge else float((x - 0.4) @ (x - 0.4))

    assert hybrid(bowl, [(0, 1.5)] * 3, max_evals=500).fun == pytest.approx(minimum, 1e-3, 1e-9)

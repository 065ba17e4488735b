import math

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.study.methods import METHODS
from tests.support import designs, serial

PARTITION = ["direct", "direct-l", "aggressive", "direct-gl"]


def run(function, method, variables=2, **keywords):
    if method == "shubert":
        variables, keywords["options"] = 1, {"lipschitz": 10}
    return serial(function, [(-1, 1)] * variables, method=method, **keywords)


def bowl(x):
    return float(np.sum((x - 0.6) ** 2)) + 1


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_values_that_are_not_finite_are_failures_even_at_the_centre(method, bad):
    result = run(lambda x: bad if x[0] < 0.2 else bowl(x), method, max_evals=400)
    assert result.fun == pytest.approx(1, abs=1e-2)
    assert all((each.status == "failed") == (each.x[0] < 0.2) for each in result.evaluations)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-70, 2.0**830])
def test_the_scale_of_the_values_does_not_matter(method, scale):
    scaled = run(lambda x: scale * bowl(x), method, max_evals=150)
    assert scaled.fun == scale * bowl(scaled.x)
    assert (abs(scaled.x) <= 1).all()
    if method in PARTITION:
        assert designs(scaled) == designs(run(bowl, method, max_evals=150))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [0.0, 3.5])
def test_a_constant_ends_at_the_budget_exactly(method, value):
    budget = 1100 if method in ("stuckman", "auto") else 3000
    result = run(lambda x: value, method, variables=10, max_evals=budget)
    assert (result.nfev, result.stop_reason) == (budget, "max_evals")


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_variable_costs_nothing(method):
    settings = {"method": method, "max_evals": 40}
    settings |= {"options": {"lipschitz": 10}} if method == "shubert" else {}
    with_fixed = serial(lambda x: bowl(x[1:]) + x[0] - 4, [(4, 4), (-1, 1)], **settings)
    without = serial(lambda x: bowl(x) + 4 - 4, [(-1, 1)], **settings)
    assert designs(with_fixed) == [(4, *design) for design in designs(without)]


@pytest.mark.parametrize("method", ["direct", "hybrid", "auto"])
def test_with_every_variable_fixed_there_is_one_design(method):
    result = serial(sum, [(1, 1), (2, 2)], method=method)
    assert (result.fun, result.nfev, result.stop_reason) == (3, 1, "exhausted")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "hybrid", "stuckman", "auto"])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_design_leaves_a_log_range(method, sign):
    bounds = {"k": dr.Real(1e-4, 0.2, log=True)}
    result = serial(lambda d: sign * math.log(d["k"]), bounds, method=method, max_evals=600)
    assert all(1e-4 <= k <= 0.2 for (k,) in designs(result))
    assert result.x["k"] == pytest.approx(1e-4 if sign > 0 else 0.2, rel=1e-2)


def test_an_objective_may_change_its_argument():
    def vandal(x):
        value = bowl(x)
        x[:] = 99
        return value

    assert designs(run(vandal, "direct", max_evals=50)) == designs(
        run(bowl, "direct", max_evals=50)
    )


@pytest.mark.parametrize("wrap", [np.float32, lambda v: np.array([v]), np.array, int])
def test_numpy_scalars_and_single_element_arrays_are_numbers(wrap):
    assert run(lambda x: wrap(2), "direct", max_evals=5).fun == 2


@pytest.mark.parametrize(
    ("returned", "shown"), [("1.5", "'1.5'"), (np.array([1.0, 2.0]), "[1., 2.]"), (None, "None")]
)
def test_anything_else_is_an_error_that_shows_what_came_back(returned, shown):
    with pytest.raises(dr.RunError) as caught:
        run(lambda x: returned, "direct")
    assert shown in str(caught.value)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_budget_allocates_nothing(method):
    assert run(bowl, method, max_evals=10**9, max_iters=5).nit == 5

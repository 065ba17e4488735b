import itertools
import math

import pytest

import direct_ray as dr
from benchmarks.support.design_problems import DESIGNS
from tests.support import designs, serial, write

METHODS = ["direct", "direct-l", "aggressive", "direct-gl", "hybrid"]
SQUARE = {"a": (0, 1), "b": (0, 1)}


def beam(d):
    return {"mass": d["a"] + d["b"], "strength": d["a"] * d["b"]}


@pytest.mark.parametrize("method", METHODS)
def test_a_finite_space_is_visited_once_and_ends_as_exhausted(method):
    bounds = {"n": dr.Integer(-2, 4), "s": dr.Real(0.1, 0.4, step=0.1), "c": dr.Choice(["x", True])}
    result = serial(lambda d: d["n"] * d["s"], bounds, method=method)
    everything = itertools.product(range(-2, 5), [0.1, 0.2, 0.3, 0.4], ["x", True])
    assert sorted(map(repr, designs(result))) == sorted(map(repr, everything))
    assert (result.calls, result.stop_reason, result.success) == (56, "exhausted", True)


def test_two_values_take_two_evaluations():
    result = serial(lambda d: -d["n"], {"n": dr.Integer(0, 1)}, max_evals=50)
    assert (result.nfev, result.x) == (2, {"n": 1})
    assert "space is exhausted" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_constraint_is_met_at_its_edge(method):
    goal = {"objective": "mass", "constraints": ["strength >= 0.16"]}
    result = serial(beam, SQUARE, method=method, max_evals=600, **goal)
    assert result.outputs["strength"] >= 0.16
    assert result.fun == pytest.approx(0.8, rel=5e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", [DESIGNS[1], DESIGNS[4]], ids=lambda design: design.name)
def test_the_units_of_a_constraint_do_not_matter(method, design):
    def run(factor):
        def model(x):
            outputs = design(x)
            return outputs | {"g0": factor * (outputs["g0"] + 3)}

        limits = [f"g0 <= {3 * factor}", *design.goal["constraints"][1:]]
        settings = {"objective": "f", "constraints": limits, "method": method, "max_evals": 500}
        return serial(model, design.bounds, **settings)

    assert run(1024).history == run(1).history


def test_with_nothing_feasible_the_least_violation_is_shown():
    result = serial(beam, SQUARE, objective="mass", constraints=["strength >= 2"], max_evals=200)
    assert (result.success, result.feasible) == (False, False)
    assert "No feasible design" in result.message
    assert result.outputs["strength"] > 0.98
    assert result.history[-1].fun == math.inf


def test_maximising_keeps_the_users_sign():
    result = serial(beam, SQUARE, objective="strength", maximize=True, target=0.9)
    assert result.stop_reason == "target"
    assert 0.9 <= result.fun == result.outputs["strength"] == result.history[-1].fun


@pytest.mark.parametrize("method", METHODS)
def test_rejected_designs_reach_neither_the_simulator_nor_the_budget(method):
    seen = []

    def model(d):
        seen.append(d)
        return d["a"] + d["b"]

    result = serial(model, SQUARE, feasible=lambda d: d["a"] > 0.7, method=method, max_evals=200)
    assert len(seen) == result.nfev == 200
    assert all(d["a"] > 0.7 for d in seen)
    assert result.fun < 0.72


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [SQUARE, {"n": dr.Integer(0, 9)}])
def test_a_search_that_finds_nothing_allowed_says_so(bounds):
    result = serial(beam, bounds, feasible=lambda d: False)
    assert (result.stop_reason, result.calls, result.success) == ("nothing_allowed", 0, False)
    assert result.x is None


def test_an_error_in_feasible_ends_the_run_and_is_named():
    with pytest.raises(dr.RunError, match=r"feasible failed at .*KeyError: 'c'"):
        serial(beam, SQUARE, feasible=lambda d: d["c"])


@pytest.mark.parametrize("method", ["direct", "direct-l", "hybrid"])
def test_an_optimum_at_the_edge_of_a_failing_region_is_closed_in_on(method):
    def cliff(x):
        return math.nan if x[0] + 0.6 * x[1] < 0.9 else x[0] ** 2 + x[1] ** 2

    result = serial(cliff, [(0, 1)] * 2, method=method, max_evals=500)
    assert result.fun == pytest.approx(0.81 / 1.36, rel=5e-3)
    deep_inside = [x for x in designs(result) if x[0] + 0.6 * x[1] < 0.7]
    assert len(deep_inside) < 75  # that part is 40% of the box


def test_an_initial_design_goes_first_and_counts_for_the_best():
    lucky = {"a": 0.123, "b": 0.456}
    result = serial(lambda d: -float(d == lucky), SQUARE, initial=[lucky], max_evals=30)
    assert result.evaluations[0].x == result.x == lucky
    assert result.history[0] == (0, 2, -1)
    assert result.calls == 30


def test_earlier_results_are_stored_and_never_simulated(tmp_path):
    sheet = write(tmp_path, "old.csv", "a;b;value\n0,5;0,5;7\n0,25;0,75;-3\n0,1;0,1;\n")
    settings = {"initial": sheet, "max_evals": 10, "journal": tmp_path / "run"}
    result = serial(lambda d: d["a"], SQUARE, **settings)
    assert (result.x, result.fun) == ({"a": 0.25, "b": 0.75}, -3)
    assert [each.fun for each in result.evaluations[:2]] == [0.1, 7]
    assert result.calls == 9
    sheet.write_text(sheet.read_text().replace("-3", "-4"))
    again = serial(lambda d: d["a"], SQUARE, **settings)
    assert (again.fun, again.calls) == (-4, 0)


def test_an_initial_design_outside_the_bounds_is_refused_by_name():
    with pytest.raises(dr.ConfigError, match="initial: design 2: b: 7 is not a number from 0 to 1"):
        serial(beam, SQUARE, initial=[{"a": 0, "b": 0}, {"a": 0, "b": 7}])

"""Every method, on every kind of problem that it accepts, is held to the same promises."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import direct_ray as dr
from benchmarks.support.clock import simulate
from direct_ray.study.methods import METHODS
from tests.support import designs, path_of, serial

BUDGET = 70


def wavy(x):
    return sum(math.sin(5 * value + i) + 0.3 * value**2 for i, value in enumerate(x))


def failing(x):
    if sum(x) > 0.4:
        raise ArithmeticError("diverged")
    return wavy(x)


def mixed(d):
    cost = (math.log10(d["r"]) - 2.2) ** 2 + (d["n"] - 3) ** 2 + d["gap"] + (d["alloy"] != "b")
    return {"cost": cost, "stress": math.nan if d["n"] == 8 else 10 / d["n"] - d["gap"]}


MIXED = {
    "r": dr.Real(1, 1e4, log=True),
    "n": dr.Integer(1, 8),
    "gap": dr.Real(0, 2, step=0.25),
    "alloy": dr.Choice(["a", "b", "c"]),
    "fixed": (7, 7),
}
GOAL = {"objective": "cost", "constraints": ["stress <= 2.5"], "feasible": lambda d: d["r"] < 5e3}


def cases():
    variants = [
        (method, {"ordered": True, "batch": 4} if method == "auto" else {}) for method in METHODS
    ]
    for method, options in [*variants, ("direct", {"split": "one"}), ("hybrid", {"local_runs": 3})]:
        name, single = "-".join([method, *options]), method == "shubert"
        keywords = {"method": method, "options": {"lipschitz": 8} if single else options}
        marks = [pytest.mark.slow] if method in ("auto", "shubert", "stuckman") else []
        for function in (wavy, failing):
            case = function, [(-2, 3)] * (1 if single else 2), keywords
            yield pytest.param(case, id=f"{name}-{function.__name__}", marks=marks)
        if METHODS[method].rectangles:
            yield pytest.param((mixed, MIXED, keywords | GOAL), id=f"{name}-mixed", marks=marks)


pytestmark = pytest.mark.parametrize("case", list(cases()))

_references = {}


def run(case, **more):
    function, bounds, keywords = case
    return serial(function, bounds, **{"max_evals": BUDGET, **keywords, **more})


def reference(case):
    """The serial run of a case, which is made once for all the tests that compare with it."""
    if id(case) not in _references:
        _references[id(case)] = run(case)
    return _references[id(case)]


def told(function, x):
    try:
        return function(x)
    except ArithmeticError:
        return None


def test_the_budget_is_spent_exactly_on_distinct_designs(case):
    result = reference(case)
    assert result.calls == result.nfev == len(set(designs(result))) == BUDGET
    assert result.success
    assert result.fun == min(each.fun for each in result.evaluations if each.status == "ok")
    assert result.history[-1] == (result.nit, BUDGET, result.fun)
    values = [row.fun for row in result.history]
    assert values == sorted(values, reverse=True)


@settings(max_examples=4)
@given(seed=st.integers(), lookahead=st.sampled_from([0, 5, 100]))
def test_neither_the_order_of_telling_nor_guessing_matters(case, seed, lookahead):
    (function, bounds, keywords), draw = case, random.Random(seed)
    optimizer = dr.Optimizer(bounds, max_evals=BUDGET, lookahead=lookahead, **keywords)
    held, asked = [], 0
    while not optimizer.done:
        held += (trials := optimizer.ask(draw.randint(0, 6) or None))
        asked += len(trials)
        trial = held.pop(draw.randrange(len(held)))
        optimizer.tell(trial, told(function, trial.x))
    assert path_of(optimizer.result()) == path_of(reference(case))
    assert asked <= BUDGET + lookahead


@pytest.mark.parametrize("workers", [3, 12])
def test_the_number_of_workers_does_not_matter(case, workers):
    function, bounds, keywords = case
    result = simulate(function, bounds, workers, max_evals=BUDGET, lookahead=25, **keywords).result
    assert path_of(result) == path_of(reference(case))
    assert result.calls <= BUDGET + 25


@pytest.mark.slow
def test_real_ray_gives_the_serial_answer(case, own_ray, sent_whole):
    function, bounds, keywords = case
    result = dr.minimize(function, bounds, max_evals=BUDGET, lookahead=10, **keywords)
    assert path_of(result) == path_of(reference(case))
    assert result.calls <= BUDGET + 10


def test_a_restart_repeats_nothing_and_changes_nothing(case, tmp_path):
    def stop_midway(result):
        if result.nfev > 25:
            raise StopIteration

    first = run(case, journal=tmp_path, callback=stop_midway)
    second = run(case, journal=tmp_path)
    assert first.stop_reason == "callback"
    assert first.calls + second.calls == BUDGET
    assert path_of(second) == path_of(reference(case))

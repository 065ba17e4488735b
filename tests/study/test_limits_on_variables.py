"""Rounding must not decide whether a design meets a constraint on its variables."""

from fractions import Fraction
from itertools import product

import pytest

import direct_ray as dr
from tests.support import designs, serial, write

MIXTURE = dict.fromkeys("abc", (0, 100))


@pytest.mark.parametrize("method", ["direct", "auto"])
@pytest.mark.parametrize("base", [10, 100_000])
@pytest.mark.parametrize(
    "limit",
    ["outer - inner >= 0.3", "1000 * (outer - inner) / 2 >= 150", "inner + 0.3 - outer <= 0"],
)
def test_exactly_the_steps_that_meet_a_limit_are_tried(method, base, limit):
    outer, inner = ([base + Fraction(k, 10) for k in steps] for steps in (range(4), range(-3, 1)))
    bounds = {"outer": outer, "inner": inner}
    bounds = {n: dr.Real(float(each[0]), float(each[-1]), step=0.1) for n, each in bounds.items()}
    result = serial(lambda d: d["outer"], bounds, constraints=[limit], method=method)
    allowed = {(float(a), float(b)) for a, b in product(outer, inner) if a - b >= Fraction(3, 10)}
    assert set(designs(result)) == allowed


def test_a_difference_of_outputs_may_lie_on_its_limit_but_not_past_it():
    def is_feasible(top):
        goal = {"objective": "top", "constraints": ["top - low >= 0.3"], "max_evals": 1}
        return serial(lambda d: {"top": top, "low": 9.9}, {"a": (0, 1)}, **goal).feasible

    assert (is_feasible(10.2), is_feasible(10.2 - 1e-12)) == (True, False)


def test_a_whole_step_is_no_rounding_error():
    result = serial(sum, [dr.Integer(1, 4)], constraints=["floor(x0) - 2 <= 0"])
    assert sorted(designs(result)) == [(1,), (2,)]


@pytest.mark.parametrize(
    ("bounds", "slopes", "total"),
    [
        ({"a": (0, 1e8), "b": (0, 1e8)}, (0.3, 0.7), 4e7),
        ({"a": (1e9, 2e11), "b": (10, 300)}, (1e-9, 1), 210),
        ({"a": (1e-12, 1e-10), "b": (0, 1e3)}, (1e12, 0.1), 70),
        ({"a": (0, 1e-3), "b": (0, 1e9)}, (0.3, 0.7), 4e8),
    ],
)
def test_a_linear_equality_holds_in_any_units(bounds, slopes, total):
    equality = f"{slopes[0]} * a + {slopes[1]} * b == {total}"
    result = serial(lambda d: d["a"], bounds, constraints=[equality], max_evals=4)
    sums = [slopes[0] * a + slopes[1] * b for a, b in designs(result)]
    assert sums == pytest.approx([total] * 4, rel=1e-12)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ((33.3, 33.3, 33.3), (100 / 3,) * 3),
        ((33, 33, 33), (100 / 3,) * 3),
        ((0, 66.6, 33.3), (0, 66.65, 33.35)),
        ((33.3, 33.3, 30), None),
        ((50, 30, 10), None),
    ],
)
def test_a_mixture_that_was_rounded_is_taken_as_meant(tmp_path, caplog, typed, meant):
    sheet = write(tmp_path, "old.csv", "a,b,c,value\n{},{},{},-1\n".format(*typed))
    keywords = {"constraints": ["a + b + c == 100"], "max_evals": 1}
    from_sheet = serial(lambda d: 0.0, MIXTURE, initial=sheet, **keywords)
    from_list = serial(
        lambda d: 0.0, MIXTURE, initial=dict(zip("abc", typed, strict=True)), **keywords
    )
    if meant:
        assert tuple(from_sheet.x.values()) == tuple(from_list.x.values()) == pytest.approx(meant)
    assert (from_sheet.fun, caplog.text.count("rejects 1 ")) == ((-1, 0) if meant else (0, 2))


def test_a_mixture_that_was_run_as_typed_can_be_the_best(tmp_path):
    with dr.Optimizer(MIXTURE, constraints=["a + b + c == 100"], journal=tmp_path) as optimizer:
        optimizer.tell(optimizer.ask(1)[0], 1.0, x={"a": 16.7, "b": 16.7, "c": 66.7})
        assert optimizer.result().x == pytest.approx({"a": 50 / 3, "b": 50 / 3, "c": 200 / 3})


def test_a_rounded_mixture_is_mended_though_one_share_has_all_its_digits(tmp_path):
    with dr.Optimizer(MIXTURE, constraints=["a + b + c == 100"], journal=tmp_path) as optimizer:
        optimizer.tell(optimizer.ask(1)[0], 1.0, x={"a": 100 / 3, "b": 33.3, "c": 33.3})
        assert optimizer.result().x == pytest.approx(dict.fromkeys("abc", 100 / 3))

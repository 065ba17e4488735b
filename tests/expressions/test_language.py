import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direct_ray.expressions.branches import branches
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import as_value, evaluate, flat

NAMES = {"a": 2, "b": 5, "yield": 80, "lambda": 3, "wing.span": 9, "max": 7, "lift/drag": 11}
NAMES |= {"v": [1, -4, 3], "t": [0, 1, 3], "down": [3, 1, 0], "jump": [0, 1, 1, 2], "Δp": 4}
CASES = {"s": {"hot": 6, "cold": 2}, "w": {"hot": [1, 2], "cold": [5, 4, 3]}}


def scope(name):
    if name in CASES:
        return {case: as_value(each) for case, each in CASES[name].items()}
    return as_value(NAMES[name]) if name in NAMES else None


def value(text):
    return flat(evaluate(parse(text), scope))[0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a ** 2 + b / a * 2", [1]),
        ("a ^ 3 ^ 2", [512]),
        ("yield - lambda * 2 + wing.span / 2", [78.5]),
        ("max(max, `lift/drag`) \u2212 Δp", [7]),
        ("007 + 1.e1 + .5", [17.5]),
        ("2 * pi + atan2(a, a)", [2.25 * math.pi]),
        ("abs(v) * t + v[-1]", [3, 7, 12]),
        ("max(v, 0)", [1, 0, 3]),
        ("sum(v) + mean(t) + first(v) + last(v) + min(v)", [4 / 3]),
        ("rms(v) - std(v)", [0]),
        ("integral(v, t)", [-2.5]),
        ("interp(2, t, v)", [-0.5]),
        ("interp(2, down, v)", [-1.5]),
        ("interp(t / 2, jump, jump * 0 + 1)", [1, 1, 1]),
        ("round(2.5) + floor(-0.5) + ceil(a / 3)", [3]),
        ('s["hot"] - s[1] + mean(s)', [8]),
        ("s * a", [12, 4]),
        ("max(w)", [5]),
        ("last(w)", [2, 3]),
        ("w[0] + w['cold'][1]", [5, 9]),
    ],
)
def test_an_expression_means_what_it_says(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 a", "an operator or a value is missing"),
        ("(a + b", "brackets do not match"),
        ("a % 2", "'%' has no meaning"),
        ("ln(a)", "Did you mean 'log'"),
        ("np.sqrt(a)", "Did you mean 'sqrt'"),
        ("sqrt(a, b)", "takes 1"),
        ("1,5 * a", "decimals with a point"),
        ("v[a]", "whole number"),
        ("v[3]", r"last element of this series is \[2\]"),
        ('s["hto"]', "Did you mean 'hot'"),
        ("v + jump", "v has 3, and jump has 4"),
        ("interp(t + 1, t, v)", "t . 1 is 1 to 4, but t covers only 0 to 3"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ExpressionError, match=message):
        value(text)


@pytest.mark.parametrize(
    "text",
    ['__import__("os")', "x.__class__", "9 ** 9 ** 9", "(" * 10_000, "(" * 200, "-" * 3000 + "a"],
    ids=lambda text: text[:12],
)
def test_what_is_no_arithmetic_is_refused_outright(text):
    with pytest.raises(ForbiddenError):
        parse(text)


PIECES = [*"+-*/()[],^`'\" .", "**", "a", "v", "s", "w", "1", "0.5e3", '"hot"', "max(", "interp("]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_value_or_a_clear_error(text):
    with contextlib.suppress(ExpressionError):
        assert all(isinstance(each, float) for each in value(text))


FORMS = "({}+{}) ({}-{}) ({}*{}) ({}/{}) max({},{}) min({},{}) (-{}) abs({}) exp({}/9) ({})**2"
FORMS += " max(v*{}) min(v+{})"
TREES = st.recursive(
    st.sampled_from(["a", "b", "3", "0.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS.split()), inner, inner),
    max_leaves=8,
)


@settings(max_examples=300)
@given(TREES)
def test_values_are_pythons_and_the_greatest_branch_is_the_value(text):
    python = {"a": np.float64(2), "b": np.float64(5), "v": np.array(NAMES["v"]), "exp": np.exp}
    with np.errstate(all="ignore"), contextlib.suppress(ZeroDivisionError, ForbiddenError):
        if np.isfinite(expected := eval(text, python)):
            assert value(text) == pytest.approx([expected])
            for sign in (1, -1):
                found = np.nanmax(branches(parse(text), scope, sign))
                assert found == pytest.approx(sign * expected, abs=1e-9)


def test_the_worst_case_is_taken_apart_through_sums_and_ratios():
    assert branches(parse("a + 0.5 * max(s)"), scope).tolist() == [[5, 3]]
    assert branches(parse("12 / min(s)"), scope).tolist() == [[2, 6]]

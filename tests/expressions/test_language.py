import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direct_ray.expressions.branches import branches, has_kink
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Series, as_value, evaluate, flat

NAMES = {"a": 2, "b": 5, "yield": 80, "lambda": 3, "wing.span": 9, "max": 7, "lift/drag": 11}
NAMES |= {"v": [1, -4, 3], "t": [0, 1, 3], "down": [3, 1, 0], "jump": [0, 1, 1, 2], "Δp": 4}
CASES = {"s": {"hot": 6, "cold": 2}, "w": {"hot": [1, 2], "cold": [5, 4, 3]}}
CASES["one"] = {"hot": [7], "cold": [9]}
LABELLED = {"head": {"W1": 1, "W2": 2, "W10": 10}, "level": {"W10": 3, "W1": 0.5, "W2": 1}}
LABELLED |= {"other": {"W1": 1, "W2": 2, "W3": 3}}


def labelled(numbers):
    return as_value(list(numbers.values()), (tuple(numbers),))


def scope(name):
    if name == "wells":
        return {"hot": labelled({"W1": 1, "W2": 2}), "cold": labelled({"W2": 20, "W1": 10})}
    if name in LABELLED:
        return labelled(LABELLED[name])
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
        ("[a, b, 2 * a]", [2, 5, 4]),
        ("mean([a, v]) + [1, 2][1]", [2.5]),
        ("one[0] + mean(one)", [14, 18]),
        ("last(s)", [2]),
        ('head["W10"] - head["W1"]', [9]),
        ("head - level", [0.5, 1, 7]),
        ("interp(1.5, head, level)", [0.75]),
        ('wells["W2"]', [2, 20]),
        ('wells["cold"]["W1"]', [10]),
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
        ('head["W3"]', "head has no label 'W3'"),
        ("head + other", "other has no label 'W10'"),
        ('v["W1"]', "v has no cases and no labels"),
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
FORMS += " max(v*{}) min(v+{}) sqrt({}) log({}) log10({}) ({})**0.5 ({})**-1 max(abs(v-{}))"
TREES = st.recursive(
    st.sampled_from(["a", "b", "3", "0.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS.split()), inner, inner),
    max_leaves=8,
)


@settings(max_examples=300)
@given(TREES)
def test_values_are_pythons(text):
    python = {"a": np.float64(2), "b": np.float64(5), "v": np.array(NAMES["v"], float)}
    python |= {name: getattr(np, name) for name in ("exp", "sqrt", "log", "log10")}
    python |= {"max": lambda *args: np.max(args) + 0.0, "min": lambda *args: np.min(args) + 0.0}
    with np.errstate(all="ignore"), contextlib.suppress(ZeroDivisionError, ForbiddenError):
        assert value(text) == pytest.approx([eval(text, python)], nan_ok=True)


SERIES = st.recursive(
    st.sampled_from(["a", "b", "3", "v", "s", "-0.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS.split()), inner, inner),
    max_leaves=6,
)


@settings(max_examples=400)
@given(SERIES, st.integers(0, 99), st.sampled_from([1, -1]))
def test_the_greatest_branch_is_the_value_and_no_branch_lacks_one(text, seed, sign):
    """For several designs at once, as a search asks."""
    rng = np.random.default_rng(seed)
    names = {"a": rng.normal(size=(4, 1)), "b": rng.uniform(1, 5, (4, 1))}
    names["v"] = Series(rng.normal(size=(4, 3)), (3,))
    names["s"] = {case: rng.normal(1, 1, (4, 1)) for case in ("hot", "cold")}
    try:
        node = parse(text)
    except ForbiddenError:
        return
    expected, found = (
        (sign * flat(evaluate(node, names.get))).max(axis=1),
        branches(node, names.get, sign),
    )
    assert found.max(axis=1) == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)
    if has_kink(node):
        assert np.isfinite(found[np.isfinite(expected)]).all()


@pytest.mark.parametrize(
    ("text", "active"),
    [("1000 / max(abs(v))", 250), ("20 * log10(max(abs(v)))", 12.0412), ("sqrt(abs(a))", 1.41421)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_negative_branch_under_a_logarithm_or_a_ratio_stays_slack(text, active, sign):
    *others, greatest = np.sort(branches(parse(text), scope, sign)[0])
    assert greatest == pytest.approx(sign * active, rel=1e-5)
    assert all(-math.inf < each < greatest for each in others)


def curve(at, xs, ys):
    names = {"xs": as_value(xs), "ys": as_value(ys)}
    return flat(evaluate(parse(f"interp({at}, xs, ys)"), names.get))[0, 0]


UP, DOWN = np.linspace(0, 1, 21), np.linspace(1, 0, 18)[1:]


@pytest.mark.parametrize("gap", [0.3, 0.01])
@pytest.mark.parametrize("back", [DOWN, DOWN[::-1]], ids=["loop", "second sweep"])
def test_interp_refuses_a_curve_with_two_values(gap, back):
    with pytest.raises(ExpressionError, match=r"xs turns back at .* more than one value"):
        curve(0.52, np.r_[UP, back], np.r_[2 * UP + gap, 2 * back - gap])


@pytest.mark.parametrize(
    "xs",
    [
        np.r_[UP, DOWN],
        np.r_[UP[::2], UP[1::2]],
        np.r_[0, 1, UP[1:-1]],
        np.r_[UP[10:], UP[9::-1]],
        np.random.default_rng(0).permutation(UP),
    ],
    ids=["there and back", "midside nodes last", "ends first", "both ways from 0.5", "shuffled"],
)
def test_interp_takes_one_curve_in_any_order(xs):
    assert curve(0.52, xs, np.sin(4 * xs)) == pytest.approx(math.sin(2.08), abs=0.005)


def test_interp_refuses_one_last_point_that_is_off_the_curve():
    assert curve(3.7, [0, 1, 2, 3, 4, 5, 3.5], [0, 1, 2, 3, 4, 5, 3.5]) == pytest.approx(3.7)
    with pytest.raises(ExpressionError, match="more than one value"):
        curve(3.7, [0, 1, 2, 3, 4, 5, 3.5], [0, 1, 2, 3, 4, 5, 60])


def test_interp_takes_a_curve_that_turns_back_elsewhere():
    lift, drag = [0.2, 0.6, 1.0, 1.3, 1.2, 1.1], [1, 2, 4, 8, 20, 30]
    assert curve(0.8, lift, drag) == pytest.approx(3)
    with pytest.raises(ExpressionError, match=r"turns back at 1\.3"):
        curve(1.15, lift, drag)


def test_the_worst_case_is_taken_apart_through_sums_and_ratios():
    assert branches(parse("a + 0.5 * max(s)"), scope).tolist() == [[5, 3]]
    assert branches(parse("12 / min(s)"), scope).tolist() == [[2, 6]]

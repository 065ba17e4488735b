"""The value of an expression, for one design or for many at once.

A value is an array with a row for each design and a column for each element, so that a number is a
series of one; or else such an array for each case. What has no real value is NaN.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direct_ray.errors import suggest
from direct_ray.expressions.nodes import ExpressionError, Node, UnknownNameError

Array = NDArray[np.float64]
Value = Array | dict[str, Array]
Scope = Callable[[str], Value | None]
"""The value of a name, if it has one."""

EDGE = 1e-6
"""So far past a printed series, as a share of its numbers' size, is still its end."""

ELEMENTWISE: dict[str, Any] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power},
    **{"negate": np.negative, "atan2": np.arctan2},
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "floor", "ceil")},
    "round": lambda a: np.trunc(a + np.copysign(0.5, a)),
}
OVER_ALL: dict[str, Any] = {"min": np.min, "max": np.max, "sum": np.sum}
"""These take the elements of all cases together."""
WITHIN: dict[str, Callable[[Array], Array]] = {
    "mean": lambda a: a.mean(axis=1, keepdims=True),
    "std": lambda a: a.std(axis=1, keepdims=True),
    "rms": lambda a: np.sqrt((a * a).mean(axis=1, keepdims=True)),
    "first": lambda a: a[:, :1],
    "last": lambda a: a[:, -1:],
}
"""These take each case's series apart, if the cases hold series."""
ARGUMENTS = {
    **{name: 1 for name in (*ELEMENTWISE, *OVER_ALL, *WITHIN) if name.isalnum()},
    **{"atan2": 2, "integral": 2, "interp": 3},
}
del ARGUMENTS["negate"]


def evaluate(node: Node, scope: Scope) -> Value:
    with np.errstate(all="ignore"):
        return _value(node, scope)


def as_value(numbers: Any) -> Array:
    """One design's number or series."""
    return np.asarray(numbers, dtype=float).reshape(1, -1)


def flat(value: Value) -> Array:
    """All elements, case after case."""
    return side_by_side(list(value.values())) if isinstance(value, dict) else value


def side_by_side(arrays: Sequence[Array]) -> Array:
    rows = max(map(len, arrays))
    return np.hstack([a if len(a) == rows else np.repeat(a, rows, axis=0) for a in arrays])


def why_not_finite(node: Node, scope: Scope) -> str:
    """Names the innermost part that has no finite value."""
    for each in node.args:
        if not np.isfinite(flat(evaluate(each, scope))).all():
            return why_not_finite(each, scope)
    return f"{node.text} is {describe_flaw(evaluate(node, scope))}"


def describe_flaw(value: Value) -> str:
    parts = value if isinstance(value, dict) else {"": value}
    case, (row, *_) = next(pair for pair in parts.items() if not np.isfinite(pair[1]).all())
    at = int(np.isfinite(row).argmin())
    return f"{row[at]}" + f" at element {at}" * (len(row) > 1) + f" in the case {case}" * bool(case)


def _value(node: Node, scope: Scope) -> Value:
    kind = node.kind
    if kind == "number":
        return as_value(node.value)
    if kind == "name":
        if (found := scope(node.value)) is None and node.value != "pi":
            raise UnknownNameError(node.value)
        return as_value(math.pi) if found is None else found
    args = [_value(each, scope) for each in node.args]
    if callable(node.value):
        return np.asarray(node.value(flat(args[0])))
    if kind in ELEMENTWISE:
        return _by_case(lambda *a: ELEMENTWISE[kind](*_alike(node, a)), args)
    if kind in OVER_ALL and len(args) > 1:
        pick = np.maximum if kind == "max" else np.minimum
        return _by_case(lambda *a: reduce(pick, _alike(node, a)), args)
    if kind in OVER_ALL:
        return np.asarray(OVER_ALL[kind](flat(args[0]), axis=1, keepdims=True))
    if kind == "index" and isinstance(node.value, str):
        return _case(node, args[0])
    series = args[1:] if kind == "interp" else args
    if not any(_holds_series(each) for each in series):
        args[-len(series) :] = map(flat, series)
    return _by_case(lambda *a: _on_series(node, *a), args)


def _on_series(node: Node, *args: Array) -> Array:
    if node.kind in WITHIN:
        return WITHIN[node.kind](args[0])
    if node.kind == "index":
        if not -(count := args[0].shape[1]) <= node.value < count:
            raise ExpressionError(f"{node.text}: the last element of this series is [{count - 1}].")
        return args[0][:, node.value, None]
    first, second = args[-2:]
    if first.shape[1] != second.shape[1]:
        raise _lengths_differ(node, args[-2:])
    if node.kind == "integral":
        areas = (first[:, 1:] + first[:, :-1]) / 2 * np.diff(second)
        return np.asarray(areas.sum(axis=1, keepdims=True))
    rows = max(map(len, args))
    return np.array([_interp(node, *(a[row % len(a)] for a in args)) for row in range(rows)])


def _interp(node: Node, at: Array, xs: Array, ys: Array) -> Array:
    """Where `xs` repeats, the curve jumps: each side keeps its own value."""
    if not np.isfinite(xs).all():
        return np.full(len(at), np.nan)
    if xs[0] > xs[-1]:
        xs, ys = xs[::-1], ys[::-1]
    order = np.argsort(xs, kind="stable")
    low, high = xs[order[0]], xs[order[-1]]
    edge = min(5 * EDGE * max(abs(low), abs(high)), math.sqrt(EDGE) * (high - low))
    if at.min() < low - edge or at.max() > high + edge:
        wanted = f"{at.min():.7g}" + f" to {at.max():.7g}" * bool(at.min() < at.max())
        raise ExpressionError(
            f"{node.text}: {node.args[0].text} is {wanted}, but {node.args[1].text} covers only "
            f"{low:.7g} to {high:.7g}."
        )
    return np.interp(at, xs[order], ys[order])


def _case(node: Node, value: Value) -> Array:
    if not isinstance(value, dict):
        raise ExpressionError(f"{node.text}: {node.args[0].text} has no cases.")
    if node.value not in value:
        raise ExpressionError(f"{node.text}: there is no such case. {suggest(node.value, value)}")
    return value[node.value]


def _holds_series(value: Value) -> bool:
    return isinstance(value, dict) and any(each.shape[1] > 1 for each in value.values())


def _by_case(function: Callable[..., Array], args: Sequence[Value]) -> Value:
    cases: Mapping[str, Array] | None = next((a for a in args if isinstance(a, dict)), None)
    if cases is None:
        return function(*args)
    return {c: function(*(a[c] if isinstance(a, dict) else a for a in args)) for c in cases}


def _alike(node: Node, args: Sequence[Array]) -> Sequence[Array]:
    if len(args) > 1 and len({each.shape[1] for each in args} - {1}) > 1:
        raise _lengths_differ(node, args)
    return args


def _lengths_differ(node: Node, args: Sequence[Array]) -> ExpressionError:
    pairs = zip(node.args[-len(args) :], args, strict=True)
    lengths = ", and ".join(f"{part.text} has {each.shape[1]}" for part, each in pairs)
    return ExpressionError(f"{node.text}: the series differ in length: {lengths}.")

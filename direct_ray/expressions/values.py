"""The value of an expression, for one design or for many at once.

A number is an array with a row for each design and one column. A `Series` has a column for each
element. A value is either of them, or else one for each case. What has no real value is NaN.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direct_ray.errors import suggest
from direct_ray.expressions.interpolation import interpolate
from direct_ray.expressions.labels import (
    COMPLEX,
    Axes,
    Labels,
    describe_shape,
    has_labels,
    pairing,
    positions,
)
from direct_ray.expressions.nodes import (
    ExpressionError,
    MismatchError,
    MistakeError,
    Node,
    UnknownNameError,
)

Array = NDArray[np.float64]


class Series(NamedTuple):
    """It stays a series however few elements it has."""

    values: Array
    axes: Axes


Part = Array | Series
"""The value in one case, or in a study without cases."""
Value = Part | dict[str, Part]
Scope = Callable[[str], Value | None]
"""The value of a name, if it has one."""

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

_NEED_ONE_AXIS = ("first", "last", "index", "interp", "integral")


def evaluate(node: Node, scope: Scope) -> Value:
    with np.errstate(all="ignore"):
        return _value(node, scope)


def as_value(numbers: Any, axes: Axes | None = None) -> Part:
    """One design's number or series."""
    array = np.asarray(numbers, dtype=float)
    row = array.reshape(1, -1)
    return Series(row, axes or (array.size,)) if array.ndim else row


def flat(value: Value) -> Array:
    """All elements, case after case."""
    if isinstance(value, dict):
        return side_by_side([flat(each) for each in value.values()])
    return value.values if isinstance(value, Series) else value


def as_series(value: Value) -> Series:
    """A number for each case is a series, whose labels are the cases."""
    if isinstance(value, Series):
        return value
    elements = flat(value)
    over_cases = isinstance(value, dict) and not _holds_series(value)
    return Series(elements, (tuple(value) if over_cases else elements.shape[1],))


def like(form: Value, elements: Array) -> Value:
    """The inverse of `flat`: other elements, in the cases and series of `form`."""
    if not isinstance(form, dict):
        return Series(elements, form.axes) if isinstance(form, Series) else elements
    ends = np.cumsum([flat(each).shape[1] for each in form.values()])
    blocks = np.split(elements, ends[:-1], axis=1)
    return {case: _part(like(form[case], each)) for case, each in zip(form, blocks, strict=True)}


def side_by_side(arrays: Sequence[Array]) -> Array:
    rows = max(map(len, arrays))
    return np.hstack([a if len(a) == rows else np.repeat(a, rows, axis=0) for a in arrays])


def is_elementwise(node: Node) -> bool:
    return node.kind in ELEMENTWISE or (node.kind in OVER_ALL and len(node.args) > 1)


def why_not_finite(node: Node, scope: Scope) -> str:
    """Names the innermost part that has no finite value."""
    for each in node.args:
        if not np.isfinite(flat(evaluate(each, scope))).all():
            return why_not_finite(each, scope)
    return f"{node.text} is {describe_flaw(evaluate(node, scope))}"


def describe_flaw(value: Value) -> str:
    parts = value if isinstance(value, dict) else {"": value}
    case, part = next(pair for pair in parts.items() if not np.isfinite(flat(pair[1])).all())
    row, labels = flat(part)[0], _labels(part)
    at = int(np.isfinite(row).argmin())
    place = f" at {labels[at]}" if labels else f" at element {at}" * (len(row) > 1)
    return f"{row[at]}{place}" + f" in the case {case}" * bool(case)


def apply(node: Node, args: Sequence[Value]) -> Value:
    """The value of a node that has arguments, from theirs."""
    kind = node.kind
    if callable(node.value):
        found: Value = node.value(args[0])
        return found
    if kind == "cases":
        pairs = zip(node.value, args, strict=True)
        return {case: each[case] if isinstance(each, dict) else each for case, each in pairs}
    if kind == "index" and not isinstance(node.value, int):
        return _by_label(node, args[0])
    if any(map(is_complex, args)):
        return _by_case(lambda *parts: _modulus(node, parts), args)
    if is_elementwise(node):
        return _by_case(lambda *parts: _on_each_element(node, parts), args)
    if kind in OVER_ALL:
        return np.asarray(OVER_ALL[kind](flat(args[0]), axis=1, keepdims=True))
    if kind == "series":
        return _by_case(_joined, args)
    places, series = (args[:1], args[1:]) if kind == "interp" else ((), args)
    if not any(map(_holds_series, series)):
        series = [as_series(each) for each in series]
    return _by_case(lambda *parts: _on_series(node, parts), [*places, *series])


def _value(node: Node, scope: Scope) -> Value:
    if node.kind == "number":
        return as_value(node.value)
    if node.kind == "name":
        if (found := scope(node.value)) is None and node.value != "pi":
            raise UnknownNameError(node.value)
        return as_value(math.pi) if found is None else found
    return apply(node, [_value(each, scope) for each in node.args])


def _on_each_element(node: Node, parts: Sequence[Part]) -> Part:
    arrays, axes = _paired(node, parts, may_broadcast=True)
    if node.kind in ELEMENTWISE:
        found: Array = ELEMENTWISE[node.kind](*arrays)
    else:
        found = reduce(np.maximum if node.kind == "max" else np.minimum, arrays)
    return Series(found, axes) if axes else found


def _on_series(node: Node, parts: Sequence[Part]) -> Part:
    for part, text in zip(parts, (each.text for each in node.args), strict=True):
        if node.kind in _NEED_ONE_AXIS and isinstance(part, Series) and len(part.axes) > 1:
            raise MistakeError(
                f"{node.text}: {text} has {describe_shape(part.axes)}, and must be a single row "
                "or column."
            )
    if node.kind in WITHIN:
        return WITHIN[node.kind](flat(parts[0]))
    if node.kind == "index":
        if not -(count := flat(parts[0]).shape[1]) <= node.value < count:
            raise ExpressionError(f"{node.text}: the last element of this series is [{count - 1}].")
        return flat(parts[0])[:, node.value, None]
    if node.kind == "integral":
        # The order of the points is that of the x values, which come second.
        (xs, ys), _ = _paired(node._replace(args=node.args[::-1]), parts[::-1], may_broadcast=False)
        areas = (ys[:, 1:] + ys[:, :-1]) / 2 * np.diff(xs)
        return np.asarray(areas.sum(axis=1, keepdims=True))
    arrays = [flat(parts[0]), *_paired(node, parts[1:], may_broadcast=False)[0]]
    designs = range(max(map(len, arrays)))
    found = np.array([interpolate(node, *(a[row % len(a)] for a in arrays)) for row in designs])
    return _part(like(parts[0], found))


def _paired(node: Node, parts: Sequence[Part], *, may_broadcast: bool) -> tuple[list[Array], Axes]:
    """The operands' elements in one order, and their axes, which are none if all are numbers."""
    arrays, texts = list(map(flat, parts)), [each.text for each in node.args[-len(parts) :]]
    series = {i: part.axes for i, part in enumerate(parts) if isinstance(part, Series)}
    full = [i for i, each in enumerate(arrays) if each.shape[1] > 1 or not may_broadcast]
    if len(full) < 2:
        return arrays, series.get(full[0], ()) if full else next(iter(series.values()), ())
    if len({arrays[i].shape[1] for i in full}) > 1:
        for i, j in ((i, j) for i in full for j in full if arrays[i].size > arrays[j].size):
            if (wanted := _labels(parts[i])) and (among := _labels(parts[j])):
                positions(wanted, among, texts[j])  # This raises, and names the missing labels.
        lengths = ", and ".join(f"{t} has {a.shape[1]}" for t, a in zip(texts, arrays, strict=True))
        raise ExpressionError(f"{node.text}: the series differ in length: {lengths}.")
    lead = next((i for i in full if has_labels(series.get(i, ()))), full[0])
    for i in (i for i in full if i in series and series[i] != series.get(lead, series[i])):
        order = pairing(series[lead], series[i], texts[i], texts[lead])
        pairing(series[i], series[lead], texts[lead], texts[i])  # Neither may leave any over.
        arrays[i] = arrays[i][:, order]
    return arrays, series.get(lead, ())


def _by_label(node: Node, value: Value) -> Value:
    """`node.value` is one label, or those of a column. The name of a case is a label too."""
    single, text = isinstance(node.value, str), node.args[0].text
    if isinstance(value, dict):
        if single and node.value in value:
            return value[node.value]
        if any(map(_labels, value.values())):
            return {case: _part(_by_label(node, each)) for case, each in value.items()}
        if single:
            hint = suggest(node.value, value)
            raise MistakeError(f"{node.text}: there is no such case. {hint}")
    if not (labels := _labels(series := as_series(value))):
        # A case that failed to give the output has a bare NaN in its place.
        kind = MistakeError if np.isfinite(series.values).all() else MismatchError
        raise kind(
            f"{node.text}: {text} has no cases and no labels. Give a table's output the key "
            "labels, or return a dict or a pandas series."
        )
    picked = series.values[:, positions((node.value,) if single else node.value, labels, text)]
    return picked if single else Series(picked, (picked.shape[1],))


def _modulus(node: Node, parts: Sequence[Part]) -> Part:
    if node.kind != "abs":
        raise MistakeError(
            f"{node.text}: of complex numbers, only abs can be taken. Return the real and the "
            "imaginary parts as two outputs."
        )
    if not is_complex(parts[0]):
        return _on_each_element(node, parts)
    values, axes = as_series(parts[0])
    found = np.hypot(values[:, ::2], values[:, 1::2])
    return Series(found, axes[:-1]) if axes[:-1] else found


def _joined(*parts: Part) -> Series:
    elements = side_by_side([flat(each) for each in parts])
    return Series(elements, (elements.shape[1],))


def _labels(part: Part) -> Labels:
    """Those of a series with one axis, or none."""
    axes = part.axes if isinstance(part, Series) else ()
    return axes[0] if len(axes) == 1 and not isinstance(axes[0], int) else ()


def is_complex(value: Value) -> bool:
    if isinstance(value, dict):
        return any(map(is_complex, value.values()))
    return isinstance(value, Series) and value.axes[-1] == COMPLEX


def _holds_series(value: Value) -> bool:
    return isinstance(value, dict) and any(isinstance(each, Series) for each in value.values())


def _part(value: Value) -> Part:
    assert not isinstance(value, dict)
    return value


def _by_case(function: Callable[..., Part], args: Sequence[Value]) -> Value:
    cases: Mapping[str, Part] | None = next((a for a in args if isinstance(a, dict)), None)
    if cases is None:
        return function(*args)
    return {c: function(*(a[c] if isinstance(a, dict) else a for a in args)) for c in cases}

"""An expression with kinks, as the greatest of several smooth ones.

`area + 0.1 * max(drag)` is the greatest of `area + 0.1 * drag[i]`. A search that knows every branch
can step along the ridge where they meet. A kink that cannot be taken apart so is left as it is.
"""

import numpy as np

from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import (
    ELEMENTWISE,
    Array,
    Scope,
    evaluate,
    flat,
    is_complex,
    side_by_side,
)

KINKS = ("abs", "min", "max")

MOST_PAIRS = 10_000
"""The most branches that a sum of two kinked terms is given."""

FLOOR = 1e-3
"""The share of the greatest branch below which the others are not followed into a logarithm."""


def has_kink(node: Node) -> bool:
    return any(each.kind in KINKS for each in node.walk())


def branches(node: Node, scope: Scope, sign: float = 1.0) -> Array:
    """Columns whose greatest is the greatest element of `sign` times the expression.

    `evaluate` has the last word: they all have a value exactly where it gives one.
    """
    elements = sign * flat(evaluate(node, scope))
    if not has_kink(node):
        return elements
    with np.errstate(all="ignore"):
        found, greatest = _branches(node, scope, sign), elements.max(axis=1, keepdims=True)
    return np.where(np.isfinite(found) & np.isfinite(greatest), found, greatest)


def _branches(node: Node, scope: Scope, sign: float) -> Array:
    kind, args = node.kind, node.args
    if kind == "negate":
        return _branches(args[0], scope, -sign)
    if kind in ("series", "max" if sign > 0 else "min"):
        return side_by_side([_branches(each, scope, sign) for each in args])
    if kind == "abs" and sign > 0 and not is_complex(evaluate(args[0], scope)):
        return side_by_side([_branches(args[0], scope, each) for each in (1, -1)])
    found = _through(node, scope, sign) if has_kink(node) else None
    return sign * flat(evaluate(node, scope)) if found is None else found


def _through(node: Node, scope: Scope, sign: float) -> Array | None:
    """Through an operation that keeps the order of its operand's branches, or turns it round."""
    kind, args = node.kind, node.args
    if kind == "exp":
        return np.asarray(sign * np.exp(sign * _branches(args[0], scope, sign)))
    if kind in ("sqrt", "log", "log10"):
        return np.asarray(sign * ELEMENTWISE[kind](_positive(args[0], scope, sign)))
    if kind not in ("+", "-", "*", "/", "**"):
        return None
    left, right = (flat(evaluate(each, scope)) for each in args)
    if kind in ("+", "-") and 1 in (left.shape[1], right.shape[1]):
        a = _branches(args[0], scope, sign)
        b = _branches(args[1], scope, sign if kind == "+" else -sign)
        if a.shape[1] * b.shape[1] > max(MOST_PAIRS, a.shape[1], b.shape[1]):
            return None
        sums = a[:, :, None] + b[:, None, :]
        return sums.reshape(len(sums), -1)
    if kind in ("*", "/") and not has_kink(args[1]) and (side := _side(right)):
        found = _branches(args[0], scope, sign * side)
        return found * abs(right) if kind == "*" else found / abs(right)
    if kind == "*" and (side := _side(left)):
        return _branches(args[1], scope, sign * side) * abs(left)
    if kind == "/" and (side := _side(left)) and (right > 0).all():
        return np.asarray(sign * left / _positive(args[1], scope, -sign * side))
    if kind == "**" and _side(right) > 0 and (left >= 0).all():
        return np.asarray(sign * np.maximum(sign * _branches(args[0], scope, sign), 0) ** right)
    return None


def _positive(node: Node, scope: Scope, sign: float) -> Array:
    """The operand's branches with their own signs, for a function that takes no negative number.

    abs(a) has the branch -a, which has no logarithm though abs(a) has one. So a branch that lies
    far below the greatest is held at a small share of it.
    """
    found = sign * _branches(node, scope, sign)
    return np.maximum(found, FLOOR * found.max(axis=1, keepdims=True)) if sign > 0 else found


def _side(factor: Array) -> float:
    """The sign of a single number, if it is the same for every design; else 0."""
    single = factor.shape[1] == 1
    return float(single and (factor > 0).all()) - float(single and (factor < 0).all())

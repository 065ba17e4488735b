"""An expression with kinks, as the greatest of several smooth ones.

`area + 0.1 * max(drag)` is the greatest of `area + 0.1 * drag[i]`. A search that knows every branch
can step along the ridge where they meet. A kink that cannot be taken apart so is left as it is.
"""

import numpy as np

from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import ELEMENTWISE, Array, Scope, evaluate, flat, side_by_side

KINKS = ("abs", "min", "max")
RISING = ("sqrt", "exp", "log", "log10")
MOST_PAIRS = 10_000  # of a sum of two kinked terms


def has_kink(node: Node) -> bool:
    return any(each.kind in KINKS for each in node.walk())


def branches(node: Node, scope: Scope, sign: float = 1.0) -> Array:
    """Columns whose greatest is the greatest element of `sign` times the expression."""
    kind, args = node.kind, node.args
    if kind == "negate":
        return branches(args[0], scope, -sign)
    if kind == ("max" if sign > 0 else "min"):
        return side_by_side([branches(each, scope, sign) for each in args])
    if kind == "abs" and sign > 0:
        return side_by_side([branches(args[0], scope, each) for each in (1, -1)])
    found = _through(node, scope, sign) if has_kink(node) else None
    return sign * flat(evaluate(node, scope)) if found is None else found


def _through(node: Node, scope: Scope, sign: float) -> Array | None:
    """Through an operation that keeps the order of its operand's branches, or turns it round."""
    kind, args = node.kind, node.args
    if kind in RISING:
        return np.asarray(sign * ELEMENTWISE[kind](sign * branches(args[0], scope, sign)))
    if kind not in ("+", "-", "*", "/", "**"):
        return None
    left, right = (flat(evaluate(each, scope)) for each in args)
    if kind in ("+", "-") and 1 in (left.shape[1], right.shape[1]):
        a = branches(args[0], scope, sign)
        b = branches(args[1], scope, sign if kind == "+" else -sign)
        if a.shape[1] * b.shape[1] > max(MOST_PAIRS, a.shape[1], b.shape[1]):
            return None
        sums = a[:, :, None] + b[:, None, :]
        return sums.reshape(len(sums), -1)
    if kind in ("*", "/") and not has_kink(args[1]) and (side := _side(right)):
        found = branches(args[0], scope, sign * side)
        return found * abs(right) if kind == "*" else found / abs(right)
    if kind == "*" and (side := _side(left)):
        return branches(args[1], scope, sign * side) * abs(left)
    if kind == "/" and (side := _side(left)) and (right > 0).all():
        below = -sign * side * branches(args[1], scope, -sign * side)
        return np.asarray(sign * left / np.where(below > 0, below, np.nan))
    if kind == "**" and _side(right) > 0 and (left >= 0).all():
        return np.asarray(sign * np.maximum(sign * branches(args[0], scope, sign), 0) ** right)
    return None


def _side(factor: Array) -> float:
    """The sign of a single number, if it is the same for every design; else 0."""
    single = factor.shape[1] == 1
    return float(single and (factor > 0).all()) - float(single and (factor < 0).all())

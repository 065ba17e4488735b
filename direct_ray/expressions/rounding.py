"""How far floating-point rounding may have moved an expression's value.

10.2 - 9.9 is 0.3 to an engineer, and 0.29999999999999893 to a computer. The error is of the size of
the terms and not of the result, so it is carried up the tree: a running error analysis.
"""

import sys

import numpy as np

from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import Array, Scope, Value, apply, evaluate, flat, like

EPSILON = sys.float_info.epsilon

MAGNIFIED = 1024.0
"""An error is passed through an operation at this many times its size, or it would be rounded
away."""

WHOLE = ("round", "floor", "ceil")


def rounding_error(node: Node, scope: Scope) -> Array:
    """A bound for each element, in the order of `flat`."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(_with_error(node, scope)[1], posinf=0.0)


def _with_error(node: Node, scope: Scope) -> tuple[Value, Array]:
    if not node.args or node.kind in WHOLE:
        value = evaluate(node, scope)
        return value, EPSILON * np.abs(flat(value))
    args, errors = zip(*(_with_error(each, scope) for each in node.args), strict=True)
    value = apply(node, args)
    total = EPSILON * np.abs(flat(value))
    for index, (arg, error) in enumerate(zip(args, errors, strict=True)):
        moved = [*args[:index], like(arg, flat(arg) + MAGNIFIED * error), *args[index + 1 :]]
        total = total + np.nan_to_num(np.abs(flat(apply(node, moved)) - flat(value))) / MAGNIFIED
    return value, total

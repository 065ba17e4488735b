"""What kind of value an expression has, worked out without any numbers."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import OVER_ALL, is_elementwise

KEEP_DATES = ("min", "max", "mean", "first", "last", "index", "series", "cases")
"""The operations that give dates when they are given dates."""

_LONGEST_DURATION = 1e8  # seconds, or about three years


class Form(NamedTuple):
    by_case: bool = False
    is_series: bool = False


def form_of(node: Node, of_name: Callable[[str], Form], cases: Collection[str]) -> Form:
    """By the rules of `values.apply`."""
    if node.kind == "name":
        return of_name(node.value)
    args = [form_of(each, of_name, cases) for each in node.args]
    by_case = node.kind == "cases" or any(each.by_case for each in args)
    is_series = node.kind == "series" or any(each.is_series for each in args)
    if node.kind in ("number", "series", "cases") or is_elementwise(node):
        return Form(by_case, is_series)
    if node.kind in OVER_ALL or callable(node.value):
        return Form()
    if node.kind == "index" and node.value in cases:
        return Form(is_series=is_series)
    places, series = (args[0], args[1:]) if node.kind == "interp" else (Form(), args)
    within_cases = any(each.by_case and each.is_series for each in series)
    return Form(within_cases or places.by_case, places.is_series)


def gives_dates(node: Node, dated: Collection[str]) -> bool:
    """If the names in `dated` hold dates. A date plus a duration is one. What is subtracted may
    be a start, written as a number, so only a small number counts as a duration there."""
    if node.kind == "name":
        return node.value in dated
    args = [gives_dates(each, dated) for each in node.args]
    if node.kind == "+" and len(args) == 2:
        return args[0] != args[1]
    if node.kind == "-" and len(args) == 2:
        return args[0] and node.args[1].kind == "number" and node.args[1].value < _LONGEST_DURATION
    return args[-1] if node.kind == "interp" else node.kind in KEEP_DATES and all(args)

"""What kind of value an expression has, worked out without any numbers."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from direct_ray.expressions.nodes import Node
from direct_ray.expressions.values import OVER_ALL, is_elementwise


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

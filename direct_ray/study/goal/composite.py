"""The goal as `auto` models it: smooth quantities, and an exact formula of them and the variables.

The quantities are the outputs themselves, except where a function of one is the better thing to
model: a logarithm is flatter, and an interpolation or a mean does not depend on a series' length.
"""

import contextlib
from collections.abc import Mapping

import numpy as np

from direct_ray.expressions.branches import branches, has_kink
from direct_ray.expressions.labels import pairing
from direct_ray.expressions.nodes import ExpressionError, Node, name_node
from direct_ray.expressions.rounding import rounding_error
from direct_ray.expressions.values import (
    Array,
    Scope,
    Series,
    Value,
    evaluate,
    flat,
    like,
    side_by_side,
)
from direct_ray.objectives.outcome import Outputs
from direct_ray.search.auto.formula import Formula
from direct_ray.search.axes import Grid
from direct_ray.study.goal.equalities import Slice
from direct_ray.study.goal.formulas import Limit
from direct_ray.study.goal.scorer import Design, Scorer
from direct_ray.study.space import Space

MOST = 20_000
"""Quantities. With more, or if their number changes, the scores themselves are modelled."""

ROUNDING_ERRORS = 8
"""How many times the rounding error at the centre a design may have anywhere in the ranges."""

_WHOLE = ("interp", "integral", "residuals")
_UNLESS_KINKED = ("index", "first", "last", "log", "log10")


class Composite(Formula):
    def __init__(self, goal: Scorer, chart: Space | Slice) -> None:
        self._goal, self._chart = goal, chart
        self._leaves: dict[str, Node] = {}
        self._nodes: list[Node] | None = None
        """The objectives and each excess, in terms of the leaves."""
        self._forms: list[Value] = []
        """The leaves' values in the first result, which show their cases, lengths and labels."""
        self._slacks: dict[str, float] = {}
        self.is_fenced = bool(goal.prechecks) or isinstance(chart, Slice)
        self.is_fit, self._lowest = bool(goal.formulas.fit), np.inf

    def quantities(self, outputs: Outputs | None, design: Design) -> Array | None:
        """Of an evaluation that has a score."""
        if self._nodes is not None and not self.sizes:
            return None
        scope = self._goal.scope(named := self._goal.named(outputs), design)
        if first := self._nodes is None:
            self._nodes = self._take_apart(list(named))
        values = [evaluate(leaf, scope) for leaf in self._leaves.values()]
        if first:
            self._forms, self.sizes = values, [flat(each).size for each in values]
        if (
            list(map(_shape, values)) != list(map(_shape, self._forms))
            or (sum(self.sizes) > MOST and not self.is_fit)
            or self._is_plain()
        ):
            self.sizes = []
        if not self.sizes:
            return None
        found = np.concatenate([each[0] for each in map(_in_order, self._forms, values)])
        if self.is_fit and (size := float(np.abs(found).sum())) < self._lowest / 2:
            self._lowest, self.rounding = size, self._goal.rounding(outputs, design)
        return found

    def roots(self, points: Array, quantities: Array) -> Array:
        assert self._nodes
        scope = self._scope(points, quantities)
        nodes = (node for node in self._nodes[0].walk() if node.kind == "loss")
        return side_by_side([flat(evaluate(node, scope)) for node in nodes])

    def scores(self, points: Array, quantities: Array) -> Array:
        scope, columns = self._scope(points, quantities), [np.empty((len(points), 0))]
        for node in self._nodes or ():
            columns.append(flat(evaluate(node, scope)).max(axis=1, keepdims=True))
        return side_by_side(columns)

    def branches(self, points: Array, quantities: Array) -> list[Array]:
        scope, none = self._scope(points, quantities), np.empty((len(points), 0))
        return [side_by_side([none, branches(node, scope)]) for node in self._nodes or ()]

    def fence(self, points: Array) -> Array:
        values, found = self._chart.relaxed(points), [np.empty((len(points), 0))]
        for limit in self._goal.prechecks:
            with contextlib.suppress(ExpressionError):
                found.append(
                    branches(limit.excess(), self._with_cases(values)) - self._slack(limit)
                )
        return side_by_side(
            found + (self._chart.beyond(values) if isinstance(self._chart, Slice) else [])
        )

    def _slack(self, limit: Limit) -> float:
        """A design on steps may lie exactly on a limit, and seem past it by a rounding error."""
        if (text := str(limit)) not in self._slacks:
            axes, self._slacks[text] = self._chart.axes, 0.0
            if any(isinstance(axis, Grid) for axis in axes):
                centre = self._chart.relaxed(np.full((1, len(axes)), 0.5))
                errors = rounding_error(limit.excess(), self._with_cases(centre))
                self._slacks[text] = ROUNDING_ERRORS * float(errors.max())
        return self._slacks[text]

    def _take_apart(self, outputs: list[str]) -> list[Node]:
        goal = self._goal
        texts = [each.meaning(outputs) for each in goal.formulas.objectives]
        signed = zip(texts or [name_node(outputs[0])], goal.formulas.signs, strict=True)
        nodes = [Node("negate", (node,)) if sign < 0 else node for node, sign in signed]
        nodes += [limit.excess(outputs) for limit in goal.limits]

        def cut(node: Node) -> Node | None:
            if not any(name in outputs for name in node.names):
                return node
            linear = node.kind in ("mean", "sum") and node.args[0].kind == "name"
            smooth = node.kind in _UNLESS_KINKED and not has_kink(node)
            if not (node.kind in ("name", *_WHOLE) or linear or smooth):
                return None
            own = (
                len(self._leaves) if node.kind == "residuals" else ""
            )  # data sets may share a model
            self._leaves[name := f"\0{own}\0{node.text}"] = node
            return name_node(name)

        return [node.replaced(cut) for node in nodes]

    def _is_plain(self) -> bool:
        """Whether each score is one quantity, give or take a constant."""
        kinds = {each.kind for node in self._nodes or () for each in node.walk()}
        single = all(len(node.names) == 1 for node in self._nodes or ())
        exact = any(name not in self._leaves for node in self._nodes or () for name in node.names)
        simple = kinds <= {"name", "number", "negate", "-"}
        return not self._leaves or (simple and single and not exact and set(self.sizes) <= {1})

    def _scope(self, points: Array, quantities: Array) -> Scope:
        values: dict[str, Value] = dict(self._chart.relaxed(points))
        blocks = np.split(quantities, np.cumsum(self.sizes)[:-1], axis=1)
        for name, form, block in zip(self._leaves, self._forms, blocks, strict=True):
            values[name] = like(form, block)
        return self._with_cases(values)

    def _with_cases(self, values: Mapping[str, Value]) -> Scope:
        return lambda name: values[name] if name in values else self._goal.names.value(name, {})


def _shape(value: Value) -> int | dict[str, int]:
    if isinstance(value, dict):
        return {case: flat(each).size for case, each in value.items()}
    return flat(value).size


def _in_order(form: Value, value: Value) -> Array:
    """The elements, in the order that their labels have in `form` if it has the same ones."""
    if isinstance(form, dict) and isinstance(value, dict):
        return side_by_side([_in_order(form[case], each) for case, each in value.items()])
    if isinstance(form, Series) and isinstance(value, Series) and form.axes != value.axes:
        with contextlib.suppress(ExpressionError):
            return value.values[:, pairing(form.axes, value.axes, "", "")]
    return flat(value)

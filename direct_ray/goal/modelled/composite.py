"""The goal as a composite function: smooth quantities, and an exact formula of them.

The quantities are the outputs themselves, except where a function of one is the better thing to
model: a logarithm is flatter, and an interpolation or a mean does not depend on a series' length.
"""

import contextlib
import math

import numpy as np

from direct_ray.expressions.branches import branches, has_kink
from direct_ray.expressions.labels import pairing
from direct_ray.expressions.nodes import ExpressionError, Node, name_node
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
from direct_ray.goal.known_outputs import Design
from direct_ray.goal.modelled.reduction import LeastSquares, Reduction
from direct_ray.goal.scorer import Scorer
from direct_ray.objectives.outcome import Outputs
from direct_ray.space.equalities import Slice
from direct_ray.space.space import Space

# With more quantities than this, or if their number changes, the scores themselves are modelled.
MOST_QUANTITIES = 20_000

_WHOLE = ("interp", "integral", "residuals")
_UNLESS_KINKED = ("index", "first", "last", "log", "log10")


def reduction_of(goal: Scorer, chart: Space | Slice) -> "Composite":
    return (CompositeFit if goal.formulas.fit else Composite)(goal, chart)


class Composite(Reduction):
    _most_quantities: float = MOST_QUANTITIES

    def __init__(self, goal: Scorer, chart: Space | Slice, objective: int | None = None) -> None:
        """Of all the scores, or of one `objective` alone."""
        self._goal, self._chart = goal, chart
        self._columns = slice(None) if objective is None else slice(objective, objective + 1)
        counts = (goal.goals, len(goal.limits)) if objective is None else (1, 0)
        (self.objectives, self.constraints), self.sizes = counts, []
        self._leaves: dict[str, Node] = {}
        self._nodes: list[Node] | None = None
        """The objectives and each excess, in terms of the leaves."""
        self._forms: list[Value] = []
        """The leaves' values in the first result, which show their cases, lengths and labels."""

    def quantities(self, outputs: Outputs | None, design: Design) -> Array | None:
        """Those of an evaluation that has a score, or None if the scores are modelled instead."""
        if self._nodes is not None and not self.sizes:
            return None
        scope = self._goal.scope(named := self._goal.named(outputs), design)
        if is_first := self._nodes is None:
            self._nodes = self._take_apart(list(named))
        values = [evaluate(leaf, scope) for leaf in self._leaves.values()]
        if is_first:
            self._forms, self.sizes = values, [flat(each).size for each in values]
            self.objective_quantity = self._quantity_of(self._nodes[0])
            is_plain = all(self._quantity_of(node) is not None for node in self._nodes)
            if is_plain or sum(self.sizes) > self._most_quantities:
                self.sizes = []
        if list(map(_shape, values)) != list(map(_shape, self._forms)):
            self.sizes = []
        if not self.sizes:
            return None
        return np.concatenate([each[0] for each in map(_in_order, self._forms, values)])

    def partial_quantities(self, outputs: Outputs | None, design: Design) -> Array | None:
        """Those of a result that lacks an output, with NaN for whatever rests on that."""
        if not self.sizes:
            return None
        scope, found = self._goal.scope(self._goal.named(outputs), design), []
        for leaf, form in zip(self._leaves.values(), self._forms, strict=True):
            found.append(np.full(flat(form).size, np.nan))
            with contextlib.suppress(ExpressionError):
                if _shape(value := evaluate(leaf, scope)) == _shape(form):
                    found[-1] = _in_order(form, value)[0]
        return np.concatenate(found)

    def scores(self, points: Array, quantities: Array) -> Array:
        scope, columns = self._scope(points, quantities), [np.empty((len(points), 0))]
        for node in self._nodes or ():
            columns.append(flat(evaluate(node, scope)).max(axis=1, keepdims=True))
        return side_by_side(columns)

    def branches(self, points: Array, quantities: Array) -> list[Array]:
        scope, none = self._scope(points, quantities), np.empty((len(points), 0))
        return [side_by_side([none, branches(node, scope)]) for node in self._nodes or ()]

    @property
    def can_soar(self) -> bool:
        """Whether a small error in a quantity could make a score huge, as it does in a divisor."""
        nodes = (each for node in self._nodes or () for each in node.walk())
        steep = (name for node in nodes for each in _steep_arguments(node) for name in each.names)
        return any(name in self._leaves for name in steep)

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
            # Two data sets may have one model, and so one text, but they have other residuals.
            own = len(self._leaves) if node.kind == "residuals" else ""
            self._leaves[name := f"\0{own}\0{node.text}"] = node
            return name_node(name)

        return [node.replaced(cut) for node in nodes[self._columns]]

    def _quantity_of(self, node: Node) -> int | None:
        """The one quantity that a score is, give or take a sign and a constant."""
        is_shift = {each.kind for each in node.walk()} <= {"name", "number", "negate", "-"}
        if not is_shift or len(node.names) != 1 or node.names[0] not in self._leaves:
            return None
        leaf = list(self._leaves).index(node.names[0])
        return sum(self.sizes[:leaf]) if self.sizes[leaf] == 1 else None

    def _scope(self, points: Array, quantities: Array) -> Scope:
        values: dict[str, Value] = dict(self._chart.relaxed(points))
        blocks = np.split(quantities, np.cumsum(self.sizes)[:-1], axis=1)
        for name, form, block in zip(self._leaves, self._forms, blocks, strict=True):
            values[name] = like(form, block)
        return self._goal.names.scope(values)


class CompositeFit(Composite, LeastSquares):
    # A fit's residuals are worth modelling however many they are.
    _most_quantities = math.inf
    _least_size = math.inf

    def quantities(self, outputs: Outputs | None, design: Design) -> Array | None:
        found = super().quantities(outputs, design)
        # The rounding that matters is that near the best design, so it is renewed as fits improve.
        if found is not None and (size := float(np.abs(found).sum())) < self._least_size / 2:
            self._least_size, self.rounding = size, self._goal.rounding(outputs, design)
        return found

    def roots(self, points: Array, quantities: Array) -> Array:
        assert self._nodes
        scope = self._scope(points, quantities)
        nodes = (node for node in self._nodes[0].walk() if node.kind == "loss")
        return side_by_side([flat(evaluate(node, scope)) for node in nodes])


def _steep_arguments(node: Node) -> tuple[Node, ...]:
    """Those in which the node has a pole, or grows faster than a square."""
    if node.kind == "**":
        is_mild = node.args[1].kind == "number" and 0 <= node.args[1].value <= 2
        return () if is_mild else node.args
    return node.args[-1:] if node.kind in ("/", "exp", "tan") else ()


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

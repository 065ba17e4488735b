"""A fit's objective: the sum, over its data sets, of the squares of their roots."""

from collections.abc import Collection, Sequence
from functools import reduce

from direct_ray.expressions.nodes import Node, name_node
from direct_ray.expressions.values import Array, Value, flat
from direct_ray.fields import SettingError
from direct_ray.goal.fit.data import DataSet
from direct_ray.goal.fit.table import FitTable
from direct_ray.goal.text.names import Names, blame

MISFIT = "misfit"


class Misfit:
    """What a model's text means may depend on the names of the outputs, and a function's are known
    only from its results."""

    def __init__(self, tables: Sequence[FitTable], names: Names) -> None:
        self._names, declared = names, names.outputs or ()
        taken = [*names.variables, *names.derived, *names.case_values, *declared]
        self.data: list[DataSet] = []
        for index, table in enumerate(tables):
            try:
                if table.flaw and declared and table.model not in declared:
                    raise SettingError(("data",), table.flaw)
                data = DataSet(table, taken, {*names.inputs, *names.ahead}, is_whole=bool(declared))
                self.data.append(data)
                with blame("model"):
                    self._roots(data, declared)
            except SettingError as error:
                raise SettingError(("goal", "fit", str(index), *error.key), str(error)) from None
        self.shared = sorted({name for each in self.data for name in each.shared})
        """The columns that a model names, unless an output proves to have the same name."""
        self.open_names = set(self.shared)
        """The texts that mean an output if there is one, and otherwise something else."""
        self.open_names |= {t.model for t in tables if t.tree("model").kind != "name"}
        self._nodes: dict[frozenset[str], tuple[list[Node], Node]] = {}

    def roots(self, outputs: Collection[str]) -> list[Node]:
        """For each data set, the series whose squares are summed."""
        return self._meaning(outputs)[0]

    def total(self, outputs: Collection[str]) -> Node:
        return self._meaning(outputs)[1]

    def _meaning(self, outputs: Collection[str]) -> tuple[list[Node], Node]:
        known = frozenset(name for name in self.open_names if name in outputs)
        if known not in self._nodes:
            roots = [self._roots(data, known) for data in self.data]
            sums = [Node("squares", (each,), _sum_of_squares, MISFIT) for each in roots]
            self._nodes[known] = roots, reduce(lambda a, b: Node("+", (a, b), None, MISFIT), sums)
        return self._nodes[known]

    def _roots(self, data: DataSet, outputs: Collection[str]) -> Node:
        if (text := data.table.model) in outputs:
            return data.roots(data.paired(name_node(text)))
        return data.roots(self._names.expanded(data.model(outputs)))


def _sum_of_squares(roots: Value) -> Array:
    sums: Array = (flat(roots) ** 2).sum(axis=1, keepdims=True)
    return sums

"""The residuals of a model against one set of measurements.

A row with an empty cell gives no residual. It keeps its place all the same, since a model's series
may have an element for it, and its other cells still count in `first(clock)` or `mean(level)`.
"""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from direct_ray.errors import shorten
from direct_ray.expressions.labels import length_of
from direct_ray.expressions.nodes import ExpressionError, MismatchError, MistakeError, Node
from direct_ray.expressions.values import (
    Array,
    Scope,
    Series,
    Value,
    apply,
    as_value,
    evaluate,
    flat,
    is_elementwise,
)
from direct_ray.fields import SettingError
from direct_ray.formats.date_columns import Kind
from direct_ray.goal.fit.losses import LOSSES
from direct_ray.goal.fit.row_labels import RowLabels
from direct_ray.goal.fit.table import COLUMN, FitTable
from direct_ray.goal.text.names import blame
from direct_ray.numerics import Indices, Mask


class DataSet:
    def __init__(
        self, table: FitTable, taken: Collection[str], inputs: Collection[str], *, is_whole: bool
    ) -> None:
        """`taken` are all names that the study declares. Of them, `inputs` need no simulation.
        `is_whole` says that all outputs are among them, as a command's are."""
        self.table, found = table, table.measurements
        columns = {name: np.array(each, dtype=float) for name, each in found.columns.items()}
        self._columns = {COLUMN + name: each for name, each in columns.items()} | columns
        self._no_outputs = {*inputs, *found.labels}
        self.rows = len(next(iter(self._columns.values()), ()))
        self.inputs, self.shared = self._columns_of_model(taken, is_whole=is_whole)
        """The model's names that are columns; and those that are so unless an output has them."""
        self.kept = self._complete_rows()
        nearest = np.searchsorted(self.kept, np.arange(self.rows)).clip(max=len(self.kept) - 1)
        self._stand_ins = self.kept[nearest]
        """For each row, itself or, if it is skipped, a row whose result can be thrown away."""
        self.labels = RowLabels(table, self._stand_ins)
        self.measured, self.sigma = self._per_row("measured"), self._per_row("sigma")
        is_numeric = table.against and {*table.tree("against").names} <= {*self._columns, "pi"}
        self.against = self._per_row("against") if is_numeric else None

    @property
    def skipped(self) -> int:
        return self.rows - len(self.kept)

    @property
    def width(self) -> int:
        """How many measurements each row of a table has, or 2 for complex ones."""
        return int(np.prod([length_of(axis) for axis in self.labels.axes[1:]]))

    def neighbours(self, chosen: Mask) -> tuple[Indices, Indices]:
        """The pairs of chosen residuals that follow each other on one curve of the plot."""
        columns = self.kept % self.width if self.rows else np.zeros(len(chosen))
        places = self.against if self.rows else None
        places = np.arange(len(chosen), dtype=float) if places is None else places
        order = np.lexsort((places, columns))
        order = order[(chosen & np.isfinite(places))[order]]
        is_pair = columns[order[:-1]] == columns[order[1:]]
        return order[:-1][is_pair], order[1:][is_pair]

    def kind_of(self, key: str) -> Kind | None:
        """Whether that key's values are dates or times of day."""
        return self._kind(self.table.tree(key))

    def model(self, outputs: Collection[str]) -> Node:
        """With the columns written in as constants."""
        columns = [*self.inputs, *(name for name in self.shared if name not in outputs)]
        # Every model has an output, though its name may not be known for one yet.
        if self._no_outputs.union(columns).issuperset(self.table.tree("model").names):
            columns = self.inputs
        try:
            return self._bound(self.table.tree("model"), columns, per_row=True)
        except ExpressionError:
            # What cannot be computed from the columns, such as y[100], may be meant of outputs.
            return self._bound(self.table.tree("model"), self.inputs, per_row=True)

    def paired(self, node: Node) -> Node:
        """A part of the model that names no column, with its elements in the rows' order."""
        pair = partial(self.labels.in_order, node.text)
        return Node("paired", (node,), pair, node.text) if self.rows else node

    def roots(self, model: Node) -> Node:
        """What is squared and summed. Its argument is the residuals, in units of their sigma."""
        residuals = Node("residuals", (model,), self._residuals, self.table.model)
        return Node("loss", (residuals,), self._root, self.table.model)

    def notes(self, roots: Node, scope: Scope) -> Iterator[str]:
        if self.skipped:
            lacking = f"rows of {self.table.measured} have an empty cell"
            lacking = "numbers of the data are missing" if len(self.labels.axes) > 1 else lacking
            yield (f"{self.skipped:,} of the {self.rows:,} {lacking}, and were skipped.")
        for part in (node.args[0] for node in roots.walk() if node.kind == "paired"):
            yield from self.labels.notes(part.text, evaluate(part, scope))

    def _root(self, residuals: Value) -> Value:
        return _as_series(LOSSES[self.table.loss].root(flat(residuals)))

    def _residuals(self, model: Value) -> Value:
        values = flat(model)
        if self.rows and (length := values.shape[1]) != self.rows:
            raise (MismatchError if length < self.rows else MistakeError)(
                f"the length of {self.table.model} is {length:,}, but the data have "
                f"{self.rows:,} rows. Give a value for each, as interp does."
            )
        values = values[:, self.kept] if self.skipped else values
        return _as_series((values - self.measured) / self.sigma)

    def _columns_of_model(
        self, taken: Collection[str], *, is_whole: bool
    ) -> tuple[list[str], list[str]]:
        """An output is often named like the column that it is compared with."""
        model, measured = self.table.tree("model"), self.table.tree("measured")
        names = [name for name in model.names if name in self._columns]
        # Where the model has `data.t`, a plain `t` is free to mean something else.
        prefixed = {name for name in names if name not in self.table.measurements.columns}
        either = {*measured.names, *prefixed, *(name.removeprefix(COLUMN) for name in prefixed)}
        for name in (name for name in names if name in taken and name not in either):
            raise SettingError(
                ("model",), f"{name!r} is a column and a name of the study. Rename one."
            )
        shared = [name for name in names if name in either and name not in taken]
        # A function that forgets an output must not be fitted with the measured column for it.
        if not is_whole and len(compared := set(_names_per_row(measured)) - {"pi"}) == 1:
            shared = [n for n in shared if n not in compared & set(_names_per_row(model))]
        return [name for name in names if name not in either], shared

    def _complete_rows(self) -> np.ndarray:
        table, labels = self.table, self.table.measurements.labels
        names = [n for key in ("measured", "sigma") for n in _names_per_row(table.tree(key))]
        names += (n for n in _names_per_row(table.tree("model")) if n in self.inputs + self.shared)
        filled = {n: np.isfinite(self._columns[n]) for n in names if n in self._columns}
        filled |= {
            name: np.array([bool(cell) for cell in labels[name]]) & filled.get(name, True)
            for name in table.lookups
            if name in labels
        }
        kept = np.flatnonzero(np.all([np.ones(self.rows), *filled.values()], axis=0))
        if self.rows and not len(kept):
            raise SettingError(("data",), f"has no row with all of {shorten(', '.join(filled))}.")
        return kept

    def _bound(self, node: Node, columns: Collection[str], *, per_row: bool) -> Node:
        """`per_row` says that each of the node's elements goes into one row's residual."""
        if node.kind == "lookup":
            series, column = node.args
            if column.value not in (labels := self.table.measurements.labels):
                raise ExpressionError(f"{node.text}: the fit has no data to give {column.text}.")
            wanted = tuple(labels[column.value][row] for row in self._stand_ins)
            return Node("index", (self._bound(series, columns, per_row=False),), wanted, node.text)
        names = set(node.names) - {"pi"}
        if not any(each.kind == "lookup" for each in node.walk()):
            if names.isdisjoint(columns):
                return self.paired(node) if per_row and names else node
            if names.issubset(columns):
                constant = self._of_columns(node)
                is_column = per_row and constant.shape == (self.rows,)
                return Node(
                    "number", (), constant[self._stand_ins] if is_column else constant, node.text
                )
        pairs = zip(node.args, _keeps_rows(node), strict=True)
        return node._replace(
            args=tuple(
                self._bound(each, columns, per_row=per_row and keeps) for each, keeps in pairs
            )
        )

    def _of_columns(self, node: Node) -> Array:
        value = self._without_gaps(node)
        return np.asarray(flat(value)[0] if isinstance(value, Series) else flat(value)[0, 0])

    def _without_gaps(self, node: Node) -> Value:
        """A function of whole columns, such as `mean`, passes over the rows that they lack."""
        if not node.args:
            return evaluate(
                node, lambda n: as_value(self._columns[n]) if n in self._columns else None
            )
        args = [self._without_gaps(each) for each in node.args]
        if node.kind not in ("index", "series"):
            keeps = _keeps_rows(node)
            whole = [
                i for i, each in enumerate(args) if not keeps[i] and flat(each).size == self.rows
            ]
            names = {name for i in whole for name in _names_per_row(node.args[i])}
            filled = [np.isfinite(self._columns[name]) for name in names if name in self._columns]
            if filled and (present := np.all(filled, axis=0)).any():
                for i in whole:
                    args[i] = as_value(flat(args[i])[0, present])
        with np.errstate(all="ignore"):
            return apply(node, args)

    def _per_row(self, key: str) -> Array:
        tree = self.table.tree(key)
        with blame(key):
            found = np.atleast_1d(self._of_columns(tree))
            if len(found) not in (1, self.rows):
                raise ExpressionError(f"has {len(found)} values for {self.rows} rows.")
        values: Array = np.broadcast_to(found, self.rows)[self.kept] if self.rows else found
        if key == "against":  # A row that cannot be drawn is still fitted.
            return values
        for index in np.flatnonzero(~np.isfinite(values) | ((values <= 0) & (key == "sigma"))):
            where = f"{self.table.row(int(self.kept[index]))}: " if self.rows else ""
            kind = "a number above 0" if key == "sigma" else "a finite number"
            message = f"{where}{tree.text} is {values[index]:g}, and must be {kind}."
            raise SettingError((key,), message)
        return values

    def _kind(self, node: Node) -> Kind | None:
        if node.kind == "name":
            return self.table.measurements.kinds.get(node.value)
        if node.kind not in ("+", "-"):
            return None
        left, right = map(self._kind, node.args)
        if node.kind == "-":
            return None if node.args[1].names else left
        return "date" if "date" in (left, right) else left or right


def _as_series(values: Array) -> Value:
    return Series(values, (values.shape[1],))


def _keeps_rows(node: Node) -> list[bool]:
    """For each argument, whether its k-th element gives the node's k-th element."""
    is_case = node.kind == "index" and isinstance(node.value, str)
    every = is_elementwise(node) or is_case
    return [every or (node.kind == "interp" and not i) for i in range(len(node.args))]


def _names_per_row(node: Node) -> Iterator[str]:
    if node.kind == "name":
        yield node.value
    for each, keeps in zip(node.args, _keeps_rows(node), strict=True):
        yield from _names_per_row(each) if keeps else ()

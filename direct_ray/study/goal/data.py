"""The measurements of a fit, and the residuals of a model against them."""

import contextlib
import logging
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten, suggest
from direct_ray.expressions.nodes import (
    ExpressionError,
    ForbiddenError,
    MistakeError,
    Node,
    name_node,
)
from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import Array, as_value, evaluate, flat
from direct_ray.formats.measurements import read_measurements
from direct_ray.study.fields import Name, Positive, SettingError, Table
from direct_ray.study.goal.names import blame

log = logging.getLogger(__name__)

Columns = dict[str, list[float | None]]

_ROOTS = {
    "squares": lambda r: r,
    "huber": lambda r: np.where(abs(r) <= 1, r, np.sign(r) * np.sqrt(abs(2 * abs(r) - 1))),
    "soft_l1": lambda r: r * np.sqrt(2 / (1 + np.hypot(1, r))),
}
"""The signed root of each of SciPy's losses, so that every fit is a sum of squares."""


class FitTable(Table):
    """One set of measurements, and the model of them."""

    data: Any = Field(default=None, json_schema_extra={"type": ["string", "object"]})
    """A CSV file, or columns by name. If left out, model gives the residuals."""
    measured: Name | None = None
    """A column, or an expression on columns."""
    model: Name
    """An expression on outputs and columns, with a value for each row."""
    sigma: Name | Positive = 1.0
    """Each row's uncertainty: a number, or an expression on columns."""
    loss: Literal["squares", "huber", "soft_l1"] = "squares"
    """The last two count a residual of over one sigma by its size, and not by its square."""
    against: Name | None = None
    """The plot's x axis: a column, or an expression on columns."""

    _columns: Columns = PrivateAttr(default={})
    _rows: list[int] = PrivateAttr(default=[])

    @property
    def columns(self) -> Columns:
        """Those that the expressions name. None stands for an empty cell."""
        return self._columns

    def row(self, index: int) -> str:
        return f"{self.data}: row {self._rows[index]}" if self._rows else f"element {index}"

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if (self.data is None) != (self.measured is None):
            raise SettingError(("data" if self.data is None else "measured",), "is missing.")
        texts = {key: getattr(self, key) for key in ("measured", "sigma", "against")}
        required = []
        for key, text in texts.items():
            with blame(key):
                required += _tree(text).names if isinstance(text, str) else []
        required = [name for name in dict.fromkeys(required) if name != "pi"]
        with blame("model"):
            optional = _tree(self.model).names
        if isinstance(self.data, str):
            path = Path((info.context or {}).get("folder", ""), self.data)
            try:
                self._columns, self._rows = read_measurements(path, required, optional)
            except ConfigError as error:
                raise SettingError(("data",), str(error)) from None
        else:
            self._columns = _given({} if self.data is None else self.data, required)
        return self


class DataSet:
    def __init__(self, table: FitTable, taken: Collection[str]) -> None:
        """`taken` are the names of variables, derived values and outputs that the study
        declares."""
        self.table, self._root = table, _ROOTS[table.loss]
        own = _tree(table.measured).names if table.measured else []
        model = _tree(table.model)
        columns = {n: np.array(each, dtype=float) for n, each in table.columns.items()}
        self.inputs = [name for name in model.names if name in columns and name not in own]
        for name in (name for name in self.inputs if name in taken):
            raise SettingError(
                ("model",), f"{name!r} is a column and a name of the study. Rename one."
            )
        self.rows = len(next(iter(columns.values()), ()))
        self.kept = np.flatnonzero(np.isfinite([*columns.values()]).all(axis=0))
        if columns and not len(self.kept):
            raise SettingError(("data",), f"has no row with all of {shorten(', '.join(columns))}.")
        # A row that is skipped keeps its place, since a model's series may have an element for it.
        stand_ins = self.kept[
            np.searchsorted(self.kept, np.arange(self.rows)).clip(max=len(self.kept) - 1)
        ]
        self._columns = {name: as_value(each[stand_ins]) for name, each in columns.items()}
        self.measured = self._per_row("measured", table.measured or 0.0)
        self.sigma = self._per_row("sigma", table.sigma)
        self.against = self._per_row("against", table.against) if table.against else None
        self.model = model.replaced(self._as_constant)

    @property
    def skipped(self) -> int:
        return self.rows - len(self.kept) if self.rows else 0

    def residuals(self, model: Node) -> Node:
        """Each in units of its sigma."""
        return Node("residuals", (model,), self._residuals, self.table.model)

    def roots(self, model: Node) -> Node:
        """What is squared and summed."""
        return Node("loss", (self.residuals(model),), self._root, self.table.model)

    def _residuals(self, values: Array) -> Array:
        if self.rows and values.shape[1] != self.rows:
            raise MistakeError(
                f"the length of {self.table.model} is {values.shape[1]:,}, but the data have "
                f"{self.rows:,} rows. Give a value for each, as interp does."
            )
        return ((values[:, self.kept] if self.skipped else values) - self.measured) / self.sigma

    def _as_constant(self, node: Node) -> Node | None:
        if node.kind == "name" and node.value in self.inputs:
            return Node("number", (), self._columns[node.value], node.text)
        return None

    def _per_row(self, key: str, text: str | float) -> Array:
        with blame(key):
            found = flat(evaluate(_tree(str(text)), self._columns.get))[0]
            if len(found) not in (1, self.rows):
                raise ExpressionError(f"has {len(found)} values for {self.rows} rows.")
        values: Array = np.broadcast_to(found, self.rows)[self.kept] if self.rows else found
        for index in np.flatnonzero(~np.isfinite(values) | ((values <= 0) & (key == "sigma"))):
            where = f"{self.table.row(int(self.kept[index]))}: " if self.rows else ""
            kind = "a number above 0" if key == "sigma" else "a finite number"
            raise SettingError((key,), f"{where}{text} is {values[index]:g}, and must be {kind}.")
        return values


def _tree(text: str) -> Node:
    """Text such as `current (mA)` is a name."""
    with contextlib.suppress(ValueError):
        return Node("number", (), float(text), text)
    try:
        return parse(text)
    except ExpressionError as error:
        if isinstance(error, ForbiddenError) or text.count("(") > 1 or set(text) & set("*,`\"'"):
            raise
        return name_node(text)


def _given(data: object, required: list[str]) -> Columns:
    if not isinstance(data, Mapping) or not all(isinstance(each, list) for each in data.values()):
        raise SettingError(
            ("data",), "must be the path of a CSV file, or lists of numbers by name."
        )
    for name in (name for name in required if name not in data):
        raise SettingError(("data",), f"has no column {name!r}. {suggest(name, data)}")
    if len(lengths := {len(each) for each in data.values()}) > 1 or 0 in lengths:
        shown = ", ".join(f"{name} has {len(each):,}" for name, each in data.items())
        raise SettingError(("data",), f"its columns must be of one length, and not empty: {shown}.")
    if max(lengths, default=0) > limits.SERIES:
        raise SettingError(("data",), f"has over {limits.SERIES:,} rows.")
    for name, column in data.items():
        for index, cell in enumerate(column):
            if not isinstance(cell, int | float | None) or abs(cell or 0) > 1e308:
                message = f"{name}[{index}] is {shorten(repr(cell), 40)}, and must be a number."
                raise SettingError(("data",), message)
    return {
        n: [None if c is None or math.isnan(c) else c for c in each] for n, each in data.items()
    }

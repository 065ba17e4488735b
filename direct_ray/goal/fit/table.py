"""One [[goal.fit]] table: its keys, and the columns of measurements that they name."""

import contextlib
import logging
import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from pydantic.json_schema import SkipJsonSchema

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten, suggest
from direct_ray.expressions.labels import length_of
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError, Node, name_node
from direct_ray.expressions.syntax import parse
from direct_ray.fields import DateFormat, Name, Positive, SettingError, Table
from direct_ray.formats.date_columns import DateError, Kind, read_moments
from direct_ray.formats.measurements import (
    Measurements,
    has_heading,
    read_measurements,
    spare_columns,
)
from direct_ray.formats.numerals import parse_number
from direct_ray.formats.remarks import Remarks
from direct_ray.goal.text.names import blame
from direct_ray.objectives.outputs.arrays import (
    is_pandas,
    iso_text,
    labels_of,
    rich_reading,
    text_labels,
)

log = logging.getLogger(__name__)

COLUMN = "data."
"""Before a name in a model, it means the column of that name, though an output has it too."""

_ON_COLUMNS = ("measured", "sigma", "against")


class FitTable(Table):
    """One set of measurements, and the model of them."""

    data: Any = Field(default=None, json_schema_extra={"type": ["string", "object"]})
    """A sheet, or columns by name. If left out, model gives the residuals."""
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
    dates: DateFormat | None = None
    """How the data write their dates, such as "%m/%d/%Y", where day and month could be confused."""
    axes: SkipJsonSchema[list[list[str] | int] | None] = None
    """The labels or the length of each dimension, for data that `calibrate` has flattened."""

    _measurements: Measurements = PrivateAttr()
    _trees: dict[str, Node] = PrivateAttr()
    _flaw: str = PrivateAttr("")

    @property
    def flaw(self) -> str:
        """Why `model` can only be the name of an output, if it looks like an expression."""
        return self._flaw

    @property
    def measurements(self) -> Measurements:
        """None stands for an empty cell."""
        return self._measurements

    @property
    def lookups(self) -> list[str]:
        """The columns by whose labels the model picks elements."""
        return [each.args[1].value for each in self._trees["model"].walk() if each.kind == "lookup"]

    def tree(self, key: str) -> Node:
        return self._trees[key]

    def row(self, index: int) -> str:
        rows = self._measurements.rows
        return f"{self.data}: row {rows[index]}" if rows else f"element {index}"

    def described(self) -> dict[str, list[Any]]:
        """As `data`, these give the same fit again, with no file and no `dates`."""
        found = self._measurements
        spell = {"date": iso_text, "time": _clock_text}
        moments = {
            name: [None if each is None else spell[kind](each) for each in found.columns[name]]
            for name, kind in found.kinds.items()
        }
        # 2.1 and 2.10 are one number but two labels, so such a column is kept as text.
        texts: dict[str, list[Any]] = {}
        for name, cells in (found.labels | found.spare).items():
            if name not in found.columns:
                texts[name] = cells
            elif (numbers := found.columns[name]) == list(map(parse_number, cells)):
                pairs = zip(cells, numbers, strict=True)
                texts[name] = [None if number is None else cell for cell, number in pairs]
        return {**found.columns, **texts, **moments}

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if (self.data is None) != (self.measured is None):
            raise SettingError(("data" if self.data is None else "measured",), "is missing.")
        path = None
        if isinstance(self.data, str):
            path = Path((info.context or {}).get("folder", ""), self.data)
        elif not (isinstance(self.data, Mapping | None) or is_pandas(self.data, "DataFrame")):
            raise SettingError(("data",), "must be a sheet's path, or lists of numbers by name.")
        try:
            self._trees = {key: self._parsed(key, path) for key in (*_ON_COLUMNS, "model")}
            self._measurements = self._read_either_way(path)
        except (ConfigError, DateError) as error:
            raise SettingError(("data",), str(error)) from None
        if path:
            self._warn_of_zones(path)
        rows = len(next(iter(self._measurements.columns.values()), ()))
        if self.axes is not None and math.prod(map(length_of, self.axes)) != rows:  # type: ignore[arg-type]
            raise SettingError(("axes",), f"does not describe {rows:,} rows.")
        return self

    def _warn_of_zones(self, path: Path) -> None:
        """The model's dates are plain numbers by now, so their zone cannot be compared."""
        remarks = Remarks(path)
        for name in self._measurements.zoned.intersection(
            _without_lookups(self.tree("model")).names
        ):
            remarks.warn(
                f"{name} has a time zone, and was converted to UTC. A simulator's dates without "
                "one are taken as UTC too. If they are local, remove the zone from the data."
            )
        remarks.settle()

    def _parsed(self, key: str, path: Path | None) -> Node:
        """Text that is exactly a column's heading means that column, even `Ewe/V`."""
        text = str(getattr(self, key) or 0)
        with contextlib.suppress(ValueError):
            return Node("number", (), float(text), text)
        if key != "model" and not text.isidentifier() and self._is_heading(text, path):
            return name_node(text)
        # With a space before it, a bracket holds a unit, as in `level [m]`.
        lookups = key == "model" and self.data is not None and " [" not in text
        with blame(key):
            try:
                return parse(text, lookups=lookups or (key == "model" and "(" in text))
            except ExpressionError as error:
                is_name = text.count("(") < 2 and set(text).isdisjoint("*,`\"'")
                if isinstance(error, ForbiddenError) or not is_name:
                    raise
        return name_node(text)

    def _is_heading(self, text: str, path: Path | None) -> bool:
        return has_heading(path, text) if path else self.data is not None and text in self.data

    def _read_either_way(self, path: Path | None) -> Measurements:
        """`against` may be a column of labels. `level[m]` picks by a column m, or else is the name
        of an output."""
        try:
            return self._read(path, _ON_COLUMNS)
        except (ConfigError, DateError) as error:
            if self._trees["against"].kind == "name":
                with contextlib.suppress(ConfigError, DateError):
                    found = self._read(path, ("measured", "sigma"))
                    # Dates in doubt are no labels, and raise here.
                    read_moments(found.labels[self._trees["against"].value])
                    return found
            model = self._trees["model"]
            if model.kind != "lookup" or model.args[0].kind != "name":
                raise
            self._trees["model"], self._flaw = name_node(self.model), str(error)
        return self._read(path, _ON_COLUMNS)

    def _read(self, path: Path | None, numeric: Collection[str]) -> Measurements:
        named = (name for key in numeric for name in self._trees[key].names)
        required = [name for name in dict.fromkeys(named) if name != "pi"]
        model = self._trees["model"]
        drawn = [] if "against" in numeric else self._trees["against"].names
        labels = list(dict.fromkeys([*drawn, *self.lookups]))
        # A column of numbers that is drawn along the axis may name the rows as well.
        against = self._trees["against"]
        ids = [against.value] if against.kind == "name" and against.value in required else []
        ids = [name for name in ids if name not in (*labels, *self._trees["measured"].names)]
        optional = _without_lookups(model).names
        optional = [*optional, *(n.removeprefix(COLUMN) for n in optional if n.startswith(COLUMN))]
        if path is None:
            given = {} if self.data is None else {str(n): each for n, each in self.data.items()}
            found = _given(given, required, optional, labels + ids, self.dates)
        else:
            found = read_measurements(
                path, required, optional, labels=labels + ids, dates=self.dates
            )
        numbered = spare_columns((n, found.labels[n]) for n in ids if n not in found.kinds)
        spelt = {name: list(text_labels(found.labels[name], self.dates)) for name in labels}
        spare = {name: spelt[name] for name in drawn if name not in self.lookups}
        spare |= {name: list(text_labels(cells, self.dates)) for name, cells in found.spare.items()}
        return found._replace(labels=spelt, spare=spare | numbered)


def _without_lookups(node: Node) -> Node:
    return node.replaced(lambda n: _without_lookups(n.args[0]) if n.kind == "lookup" else None)


def _clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 6), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}"


def _given(
    data: Mapping[str, Any],
    required: Sequence[str],
    optional: Collection[str],
    labels: Sequence[str],
    dates: str | None,
) -> Measurements:
    """As `read_measurements` would find them in a file."""
    if any(isinstance(c, str | Mapping) or not hasattr(c, "__len__") for c in data.values()):
        raise ConfigError("must be a sheet's path, or lists of numbers by name.")
    for name in (name for name in (*required, *labels) if name not in data):
        raise ConfigError(f"has no column {name!r}. {suggest(name, data)}")
    if len(lengths := {len(each) for each in data.values()}) > 1 or 0 in lengths:
        shown = ", ".join(f"{name} has {len(each):,}" for name, each in data.items())
        raise ConfigError(f"its columns must be of one length, and not empty: {shown}.")
    if max(lengths, default=0) > limits.SERIES:
        raise ConfigError(f"has over {limits.SERIES:,} rows.")
    used = [name for name in data if name in required or name in optional]
    kinds = {name: kind for name in used if (kind := _kind(data[name], dates))}
    unused = (name for name in data if name not in used and name not in labels)
    others = (
        name for name in unused if not any(hasattr(c, "shape") and c.shape for c in data[name])
    )
    spare = spare_columns((name, _texts(data[name])) for name in others)
    texts = {name: _texts(data[name]) for name in labels}
    unwrap = "date" not in kinds.values()
    columns = {}
    for name in used:
        is_label = name in labels and name not in kinds
        cells = _spelt_numbers(data[name]) if is_label else data[name]
        columns[name] = _numbers(name, cells, dates, unwrap=unwrap)
    return Measurements(columns, [], kinds, texts, spare)


def _is_empty(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or cell != cell or cell == ""


def _texts(column: Any) -> list[str]:
    cells = list(column)
    return ["" if _is_empty(c) else text for c, text in zip(cells, labels_of(cells), strict=True)]


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, np.timedelta64)


def _spelt_numbers(column: Any) -> list[Any]:
    """Labels such as "2.10" serve as numbers too."""
    parsed = (parse_number(cell) if isinstance(cell, str) else None for cell in column)
    return [cell if number is None else number for cell, number in zip(column, parsed, strict=True)]


def _kind(column: Any, dates: str | None) -> Kind | None:
    cells = [cell for cell in column if not _is_empty(cell)]
    if not cells or _is_number(cells[0]) or "timedelta" in type(cells[0]).__name__.lower():
        return None
    if hasattr(cells[0], "year") or isinstance(cells[0], np.datetime64):
        return "date"
    moments = read_moments(list(map(str, cells)), dates)
    return moments.kind if moments else None


def _numbers(name: str, column: Any, dates: str | None, *, unwrap: bool) -> list[float | None]:
    cells = list(column)
    if not unwrap and _kind(cells, dates) == "time":
        texts = ["" if _is_empty(cell) else str(cell) for cell in cells]
        moments = read_moments(texts, dates, unwrap=False)
        assert moments
        return moments.seconds
    found = rich_reading(cells, dates, notes := list[str]())
    for note in notes:
        log.warning("The data's column %s: %s", name, note)
    if isinstance(found, np.ndarray) and not np.isinf(found).any():
        return [None if math.isnan(each) else each for each in found.tolist()]
    odd = (i for i, c in enumerate(cells) if not (_is_empty(c) or _is_real(c)))
    index = next(odd, 0)
    cell = shorten(reprlib.repr(cells[index]), 40)
    raise ConfigError(f"{name}[{index}] is {cell}, and must be a number.")


def _is_real(cell: Any) -> bool:
    return _is_number(cell) and not np.iscomplexobj(cell) and abs(cell) <= 1e308

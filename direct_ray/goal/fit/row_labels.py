"""Which element of a model's series belongs to which row of the data."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from direct_ray.expressions.labels import (
    COMPLEX,
    Axes,
    Axis,
    Indices,
    Labels,
    are_names,
    has_labels,
    identity,
    instant,
    is_row_numbers,
    pairing,
    pairs_by_label,
    shared_count,
)
from direct_ray.expressions.nodes import MismatchError, MistakeError
from direct_ray.expressions.values import Series, Value, as_series, flat
from direct_ray.formats.date_columns import DateError, read_moments
from direct_ray.formats.numerals import parse_number
from direct_ray.formats.tabular.header import is_count
from direct_ray.formats.tabular.kinds import heads_labels
from direct_ray.goal.fit.table import FitTable

REMEMBERED = 64
"""For how many different sets of labels the pairing is kept."""


class RowLabels:
    """The rows' labels are the data's own axes or else, in a sheet, a column that the expressions
    do not name and that shares labels with the model's series, or has dates as that does."""

    def __init__(self, table: FitTable, stand_ins: Indices) -> None:
        self._name, self._stand_ins = table.measured or "", stand_ins
        self.axes: Axes = tuple(a if isinstance(a, int) else tuple(a) for a in table.axes or ())
        self._spare = {name: tuple(each) for name, each in table.measurements.spare.items()}
        self._kept = np.unique(stand_ins).tolist()
        self._filled = {
            name: labels
            for name, column in self._spare.items()
            if (labels := tuple(filter(None, (column[row] for row in self._kept))))
        }
        """Of each spare column, the labels beside readings. Only they show what it holds."""
        self._against, self._place_of = table.against, table.row
        self._orders: dict[Axes, Indices | None] = {}

    @property
    def index(self) -> Labels:
        """The data's own labels along their first axis, if they have any."""
        return next((a for a in self.axes[:1] if not isinstance(a, int) and a != COMPLEX), ())

    def in_order(self, text: str, value: Value) -> Value:
        """A number, and a series that can only be paired by position, are left as they are."""
        if flat(value).shape[1] == 1 and not (isinstance(value, Series) and len(self.index) == 1):
            return value
        series = as_series(value)
        order = self._order(text, series.axes)
        return value if order is None else Series(series.values[:, order], (len(order),))

    def notes(self, text: str, value: Value) -> Iterator[str]:
        """On a pairing that may not be the one that the user had in mind."""
        (axis, *more), rows = as_series(value).axes, len(self._stand_ins)
        if more or (flat(value).shape[1] == 1 and not (rows == 1 and has_labels((axis,)))):
            return
        order = self._order(text, (axis,))
        is_named = not isinstance(axis, int) and not is_row_numbers(axis)
        ours = (self.axes or self._spare_axes((axis,)))[0]
        if order is not None and pairs_by_label(ours, axis):
            if (is_row_numbers(axis) or is_row_numbers(ours)) and (order != np.arange(rows)).any():
                yield (
                    f"{text} was paired with the data by pandas' row numbers, which count from 0, "
                    "and not by position. If that is wrong, give both the same index, or give "
                    "either as an array."
                )
            if not self.axes and (name := self._doubtful_column(axis, order)):
                yield (
                    f"The column {name} was taken for labels of {text}. To make sure of that, "
                    f"write {text}[{name}]."
                )
            return
        lead = f"{text} was paired with the rows of {self._name} by position, though"
        own = {"their index": self.index} if self.index else {}
        known = own | {
            f"the column {n}": each for n, each in self._filled.items() if self._is_full(n)
        }
        for where, labels in known.items():
            if are_names(labels) or _runs_backwards(labels):
                yield (
                    f"{lead} {where} has labels, from {labels[0]} to {labels[-1]}. Make sure that "
                    f"both are in one order, or give {text} the same labels."
                )
                return
        if is_named and isinstance(value, Series):
            yield (
                f"{lead} it has labels. Make sure that both are in one order, or give the data "
                f"the same labels, as in {text}[column]."
            )

    def _order(self, text: str, axes: Axes) -> Indices | None:
        if axes not in self._orders:
            if len(self._orders) >= REMEMBERED:
                self._orders.clear()
            self._orders[axes] = self._pair(text, axes)
        return self._orders[axes]

    def _pair(self, text: str, axes: Axes) -> Indices | None:
        ours = self.axes or self._spare_axes(axes)
        if len(ours) == len(axes) == 1 and not (has_labels(ours) and has_labels(axes)):
            return None
        try:
            return pairing(ours, axes, text, "the data set")
        except MismatchError:
            labels, *more = ours
            if more or isinstance(labels, int) or is_row_numbers(labels):
                raise
        # The model need not know the label of a row that is skipped.
        return pairing((tuple(labels[row] for row in self._stand_ins),), axes, text, "the data set")

    def _spare_axes(self, axes: Axes) -> Axes:
        name = self._label_column(axes[0]) if len(axes) == 1 else None
        if name is None:
            return (len(self._stand_ins),)
        for row in (row for row in self._kept if not self._spare[name][row]):
            raise MistakeError(
                f"{self._place_of(row)} has a reading, but no label in the column {name}. Fill it "
                f"in or, to skip such rows, write u[{name}] for an output u."
            )
        return (self._spare[name],)

    def _is_full(self, name: str) -> bool:
        return len(self._filled[name]) == len(self._kept)

    def _label_column(self, theirs: Axis) -> str | None:
        """The sheet's column that holds a series' labels."""
        if isinstance(theirs, int) or is_row_numbers(theirs):
            return None
        spare = {n: each for n, each in self._filled.items() if self._may_label(n, theirs)}
        texts = {name: each for name, each in spare.items() if not _are_numbers(each)}
        shared = {name: shared_count(each, theirs) for name, each in texts.items()}
        if any(shared.values()):
            return max(shared, key=shared.__getitem__)
        if numbered := self._numbered_column([n for n in spare if n not in texts], theirs):
            return numbered
        # Pairing fails then, and names the label. By position, w1 could silently meet W2.
        folded = {label.casefold() for label in theirs}
        for name, labels in texts.items():
            if folded.issuperset(map(str.casefold, labels)):
                return name
        for name in filter(self._is_full, texts) if instant(theirs[0]) else ():
            try:
                moments = read_moments(texts[name])
            except DateError as error:
                raise MistakeError(f"the data's column {name}: {error}") from None
            if moments and moments.kind == "date":
                return name
        return None

    def _may_label(self, name: str, theirs: Labels) -> bool:
        """Numbers, such as those of replicates, may be among a series' labels by chance. So may a
        column's only text, and the date beside a day's times. They count where the lengths rule
        out pairing by position. Text also does if it is headed as labels. Numbers also do if they
        are all of the labels, or if they differ from each other and either are so headed or match
        labels that are more than a count."""
        labels, has_other_length = self._filled[name], len(self._stand_ins) != len(theirs)
        is_headed_text = heads_labels(name) and not _are_numbers(labels)
        if _is_constant(self._every_label(name)):
            is_shared = bool(shared_count(labels[:1], theirs)) and not instant(labels[0])
            return is_shared and (has_other_length or is_headed_text)
        if not _are_numbers(labels):
            return is_headed_text or 2 * len(labels) >= len(self._kept)  # Remarks are few.
        is_all = shared_count(theirs, self._spare[name]) == len(theirs)
        is_telling = heads_labels(name) or (len(labels) > 1 and not _are_counted(theirs))
        is_distinct = is_telling and len(set(labels)) == len(labels)
        is_likely = is_all or is_distinct or (has_other_length and self._is_full(name))
        return is_likely and shared_count(labels, theirs) == len(labels)

    def _numbered_column(self, names: list[str], theirs: Labels) -> str | None:
        """Many columns may hold the numbers 1 to n, so such a one must be headed as labels are."""
        if _are_counted(theirs):
            names = [name for name in names if heads_labels(name) or name == self._against]
            names = [name for name in names if not is_count(self._every_label(name))] or names
        if len({tuple(map(identity, self._filled[name])) for name in names}) > 1:
            raise MistakeError(
                f"the data's columns {' and '.join(names)} may each hold the model's labels. Say "
                f"which, as in u[{names[0]}] for an output u."
            )
        return next(iter(names), None)

    def _every_label(self, name: str) -> Labels:
        return tuple(filter(None, self._spare[name]))

    def _doubtful_column(self, theirs: Axis, order: Indices) -> str | None:
        """The column of labels, if it may share them with the series by chance."""
        name = self._label_column(theirs)
        if name is None or isinstance(theirs, int):
            return None
        if name == self._against and not _are_counted(theirs):
            return None
        labels = self._every_label(name)
        if len(set(labels)) < len(theirs):
            return name if _are_numbers(labels) or _is_constant(labels) else None
        is_moved = (order != np.arange(len(order))).any()
        has_rival = any(
            set(each) == set(labels) and each != self._filled[name]
            for each in self._filled.values()
        )
        return name if (is_moved or has_rival) and _are_counted(theirs) else None


def _is_constant(labels: Labels) -> bool:
    return len(labels) > 1 and len(set(labels)) == 1


def _are_counted(labels: Labels) -> bool:
    return all(map(str.isdigit, labels)) and is_count(sorted(labels, key=int))


def _are_numbers(labels: Labels) -> bool:
    return all(parse_number(label) is not None for label in labels)


def _runs_backwards(labels: Labels) -> bool:
    """Whether they are dates that are not oldest first, as a simulator's are."""
    if not all(map(instant, labels)):
        return False
    return any(a > b for a, b in pairwise(map(identity, labels)))  # type: ignore[operator]

"""The wanted columns of a solver's table, gathered from one block or from many."""

import bisect
import math
from array import array
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.cells import cell_text
from direct_ray.formats.date_columns import SERIAL_DATES, DateError, MomentColumn, columns_of_dates
from direct_ray.formats.dates import names_minutes
from direct_ray.formats.numerals import decimal_mark, parse_number, readings
from direct_ray.formats.table.bulk import Bulk
from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.kinds import Cell, kind_of
from direct_ray.formats.tabular.lines import TableError
from direct_ray.formats.tabular.totals import is_sum, summary_rows

Array = NDArray[np.float64]


def line_error(number: int, line: str, problem: str) -> TableError:
    return TableError(f"line {number} {problem}: {shorten(' '.join(line.split()), 100)}")


def _names_rows(block: Block, column: int) -> bool:
    """Whether a column has text that tells the rows apart, unlike a log's `INFO` on each line."""
    labels = [row[column] for row in block.sample]
    return block.layout.kinds[column] is Cell.TEXT and len(set(labels)) == len(labels)


def _only_like_dates(block: Block, used: Collection[int | None]) -> set[int]:
    """The columns of numbers that fit the format of another column's dates by chance."""
    headings = {
        column: " ".join(block.names[column])
        for column, kind in enumerate(block.layout.kinds)
        if column in used
        and kind is Cell.MOMENT
        and kind_of(block.sample[0][column]) is Cell.NUMBER
    }
    return headings.keys() - columns_of_dates(headings, block.dates)


def _may_be_serial_dates(names: Sequence[str], numbers: Array) -> bool:
    """A solver's `time` is often as large, so only a column that is headed as a date counts."""
    first, last = SERIAL_DATES
    is_named = any(name.lower() in ("date", "datetime", "datum") for name in names)
    return is_named and bool(first <= numbers.min() and numbers.max() < last)


class Columns:
    """Rows are added in order, and `begin` is called before those of each block."""

    def __init__(self, first: Block, numbers: Sequence[int], labels: int | None) -> None:
        kinds = first.layout.kinds
        minutes = {c for c, names in enumerate(first.names) if any(map(names_minutes, names))}
        plain = _only_like_dates(first, {*numbers, labels})
        self._moments = {
            c: MomentColumn(first.dates, in_minutes=c in minutes)
            for c in numbers
            if kinds[c] is Cell.MOMENT and c not in plain
        }
        self._numbers = {c: array("d") for c in numbers if c not in self._moments}
        self._label_column = labels
        self._labels: list[str] = []
        self._marks: set[str] = set()
        self._dropped: set[int] = set()
        self._runs: list[tuple[int, int]] = []
        """The index and the line's number of each row that does not follow on the last."""
        self._count = 0
        self._is_series = not any(_names_rows(first, column) for column in {0, labels or 0})
        self.notes = [
            f"Column {column + 1} fits the format of dates too, but was read as plain numbers."
            for column in sorted(plain.intersection(numbers))
        ]
        self.begin(first)

    def begin(self, block: Block) -> None:
        self._block, self._start = block, self._count
        self._marks |= block.layout.marks
        self._suspects: dict[int, tuple[str, TableError | None]] = {}
        labels = [] if self._label_column is None else [self._label_column]
        self._bulk = Bulk(block, self._numbers.keys(), [*self._moments, *labels])

    def add_many(self, number: int, lines: list[str]) -> bool:
        """False, with nothing added, unless every line is a plain row."""
        if (parsed := self._bulk.parse(lines)) is None:
            return False
        self._place(number, len(lines))
        for column, values in self._numbers.items():
            values.frombytes(parsed[column].tobytes())
        for column in self._moments:
            self._add_moments(column, parsed[column].tolist())
        if self._label_column is not None:
            self._labels += map(cell_text, parsed[self._label_column].tolist())
        return True

    def add(self, number: int, line: str, cells: list[str], suspect: str | None = None) -> None:
        """`suspect` is a label that may be a summary's. Such a row is judged by `end`."""
        self._place(number, 1)
        flaw = None
        for column, values in self._numbers.items():
            value = self._number(cells[column])
            values.append(math.nan if isinstance(value, str) else value)
            if isinstance(value, str):
                flaw = flaw or self._flaw(number, line, cells, column, value)
        for column in self._moments:
            is_moment = kind_of(cells[column], self._block.dates) is Cell.MOMENT
            self._add_moments(column, [cells[column] * is_moment])
            if not is_moment:
                flaw = flaw or self._flaw(number, line, cells, column, "has no date or time")
        if self._label_column is not None:
            self._labels.append(cells[self._label_column])
        if suspect:
            self._suspects[self._count - 1 - self._start] = suspect, flaw
        elif flaw:
            raise flaw

    def check_whole(self, number: int, line: str, earlier: Sequence[str]) -> None:
        """Refuse a last line with no line end if its last cell is shorter than the `earlier`."""
        layout = self._block.layout
        rows = filter(None, map(layout.cells, earlier))
        tails = [row[-1].lower().partition(".")[2] for row in rows if readings(row[-1])]
        cells = layout.cells(line)
        if not cells or layout.width - 1 not in self._numbers or not readings(cells[-1]):
            return
        tail, lengths = cells[-1].lower().partition(".")[2], set(map(len, tails))
        if tails and all("e" in each for each in tails):
            is_cut = "e" not in tail or (len(lengths) == 1 and len(tail) < min(lengths))
        else:
            is_cut = len(tails) > 1 and len(lengths) == 1 and len(tail) < min(lengths) > 2
        if is_cut:
            raise line_error(number, line, "is cut short")

    def drop_last_if_total(self) -> bool:
        """Leave out the block's last row if it is the sum of the others."""
        last = self._count - self._start - 1
        columns = [values[self._start :] for values in self._numbers.values()]
        rows = [index for index in range(last) if index not in self._suspects]
        if is_total := is_sum(last, rows, columns):
            self._dropped.add(self._count - 1)
        return is_total

    def end(self) -> list[tuple[int, str, bool]]:
        """Judge the block's suspects: each one's line and label, and whether it is left out."""
        if not self._suspects:
            return []
        labels = {index: label for index, (label, _) in self._suspects.items()}
        columns = [values[self._start :] for values in self._numbers.values()]
        found = summary_rows(labels, self._count - self._start, columns)
        for index, (_, flaw) in self._suspects.items():
            if flaw and index not in found:
                raise flaw
        self._dropped.update(self._start + index for index in found)
        return [(self._line(self._start + i), label, i in found) for i, label in labels.items()]

    @property
    def dated(self) -> list[int]:
        return [column for column, each in self._moments.items() if each.kind == "date"]

    def result(self) -> tuple[dict[int, Array], list[str] | None, int]:
        """The columns, the labels, and the number of rows."""
        has_date = any(each.kind == "date" for each in self._moments.values())
        values = dict(self._numbers)
        for column, moments in self._moments.items():
            try:
                values[column] = moments.seconds(unwrap=self._is_series and not has_date)
            except DateError as error:
                raise self._date_error(column, error) from None
            if moments.passed_midnight:
                self.notes.append(
                    f"The clock in column {column + 1} was carried past midnight. "
                    'If its times are durations, set dates = "elapsed".'
                )
        columns = {column: np.frombuffer(each) for column, each in values.items()}
        self.notes += (
            f"Column {column + 1} may hold a spreadsheet's dates, but was read as plain numbers."
            for column in self._numbers
            if self._count and _may_be_serial_dates(self._block.names[column], columns[column])
        )
        if self._dropped:
            columns = {c: np.delete(each, list(self._dropped)) for c, each in columns.items()}
        labels = [label for i, label in enumerate(self._labels) if i not in self._dropped]
        count = self._count - len(self._dropped)
        return columns, None if self._label_column is None else labels, count

    def _place(self, number: int, count: int) -> None:
        if not self._runs or self._line(self._count) != number:
            self._runs.append((self._count, number))
        self._count += count
        used = len(self._numbers) + len(self._moments) + (self._label_column is not None)
        if self._count * used > limits.TABLE_CELLS:
            raise TableError(f"has over {limits.TABLE_CELLS:,} numbers in the columns used")

    def _line(self, index: int) -> int:
        first, number = self._runs[bisect.bisect_right(self._runs, (index, math.inf)) - 1]
        return number + index - first

    def _number(self, cell: str) -> float | str:
        """A cell's number, or what is wrong with it."""
        if "," not in self._marks and (number := parse_number(cell)) is not None:
            return number
        if not (meanings := readings(cell)):
            return "has no number"
        if len(meanings) == 1:
            self._marks.update(filter(None, [decimal_mark(cell)]))
        elif "," not in cell or (
            "," not in self._marks and (self._marks or self._block.layout.delimiter != ";")
        ):
            return f"has {cell}, where the mark may be for decimals or for thousands,"
        return float(meanings[0])

    def _flaw(self, number: int, line: str, cells: list[str], column: int, what: str) -> TableError:
        if not cells[column] and not self._block.layout.delimiter:
            what = f"has {len(list(filter(None, cells)))} cells, and a blank"
        return line_error(number, line, f"{what} in column {column + 1}")

    def _add_moments(self, column: int, cells: list[str]) -> None:
        try:
            if len(cells) > 1 and not all(map(str.strip, cells)):
                index = [cell.strip() for cell in cells].index("")
                raise DateError("the cell is empty.", self._count - len(cells) + index)
            self._moments[column].extend(cells)
        except DateError as error:
            raise self._date_error(column, error) from None

    def _date_error(self, column: int, error: DateError) -> TableError:
        place = f"line {self._line(error.index)}, column {column + 1}"
        return TableError(f"{place}: {str(error).removesuffix('.')}")

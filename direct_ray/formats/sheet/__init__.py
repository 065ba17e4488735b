"""Sheets as spreadsheets save them and people type them. No doubtful number is read in silence."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from direct_ray.errors import shorten
from direct_ray.formats.cells import fold
from direct_ray.formats.date_columns import DateError, read_moments
from direct_ray.formats.dates import is_moment, names_minutes
from direct_ray.formats.headings import Names
from direct_ray.formats.numerals import are_halves, decimal_mark, readings
from direct_ray.formats.remarks import Remarks
from direct_ray.formats.sheet.grid import open_grid, unread_worksheets
from direct_ray.formats.sheet.sifting import sift
from direct_ray.formats.tabular.blocks import label_of
from direct_ray.formats.tabular.kinds import has_value
from direct_ray.formats.tabular.totals import is_summary
from direct_ray.formats.workbook import Worksheet

log = logging.getLogger(__name__)

_NOTES = re.compile(r"^$|note|comment|remark|observ|bemerk|notiz|kommentar|remarque|nota")


class Sheet:
    """The rows under the header that has all `required` columns.

    Whoever reads them ends with `remarks.settle()`. Reading stops, with an error, soon after
    `most_rows`. With `warn_of_unread`, a warning names other worksheets that would do as well.
    """

    def __init__(
        self,
        path: Path,
        required: Sequence[str],
        optional: Iterable[str] = (),
        *,
        worksheet: Worksheet | None = None,
        most_rows: float = math.inf,
        warn_of_unread: bool = False,
    ) -> None:
        self.remarks = Remarks(path)
        names = Names(required, optional)
        with open_grid(path, names, worksheet) as grid:
            body = sift(grid, required, self.remarks, most_rows)
        if warn_of_unread and grid.worksheet:
            for other in unread_worksheets(path, names, grid.worksheet):
                self.remarks.warn(
                    f"only worksheet {grid.worksheet.name!r} was read, though others have the same "
                    "headings. To read another, make it the active one and save the workbook.",
                    f"worksheet {other!r}",
                )
        if grid.source and grid.source.is_legacy:
            log.warning("%s is not UTF-8, so it was read as Windows-1252.", path)
        self.delimiter, self.line, self.header = grid.delimiter, body.header.line, body.header.cells
        self.columns = {name: indices[0] for name, indices in body.header.found.items()}
        self.rows = [Row(self, row.line, row.cells) for row in body.rows]
        self.empty_rows = body.empty_rows
        """The numbers of the rows that hold an empty cell, in a sheet of one column."""
        for name in (name for name, indices in body.header.found.items() if len(indices) > 1):
            self.remarks.refuse(self.line, f"two columns are headed {name!r}. Rename one.")
        self.named = set(self.columns.values())
        self.others = {h: i for i, h in enumerate(self.header) if h and i not in self.named}
        """The columns that were not asked for, by heading."""
        self._kinds: dict[int, _Column] = {}
        if grid.worksheet:
            self._warn_of_cells(grid.worksheet)
        durations = grid.worksheet.durations if grid.worksheet else {}
        self.durations = {index for index, line in durations.items() if line > self.line}
        """The columns that a workbook formats as durations."""
        units = [row.cells for row in self.rows[:1] if not has_value(row.cells)]
        stack = [cells for cells in body.header.stack if len(cells) == len(self.header)]
        self.in_minutes = {
            index
            for cells in (self.header, *stack, *units)
            for index, cell in enumerate(cells)
            if names_minutes(cell)
        }
        """The columns with a unit such as mm:ss."""

    def _warn_of_cells(self, worksheet: Worksheet) -> None:
        """Of what a worksheet knows about its cells, and their text does not show."""
        for name, index in self.columns.items():
            last_rows = (worksheet.percentages.get((index, each), 0) for each in (True, False))
            if min(last_rows) > self.line:
                self.remarks.warn(
                    "only some numbers in these columns are formatted as percentages. Each was "
                    "read as it is shown, so 2% is 2 and 0.02 is 0.02. Give all one format.",
                    name,
                )
            # LibreOffice may save the zeros that a script left, as if it had calculated them.
            if (worksheet.zero_formulas.get(index) or 0) > self.line:
                self.remarks.warn(
                    "every formula in these columns has the value 0, as when a script wrote them "
                    "and nothing has calculated them. If so, recalculate all (in LibreOffice: "
                    "Data > Calculate > Recalculate Hard), save, and read the workbook again.",
                    name,
                )

    def index(self, name: str) -> int | None:
        return self.columns.get(name, self.others.get(name))

    def column(self, index: int) -> "_Column":
        if index not in self._kinds:
            self._kinds[index] = _Column(self, index)
        return self._kinds[index]

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the sheet's unambiguous numbers use."""
        return {mark for index in self.named for mark in self.column(index).marks}

    @property
    def is_localised(self) -> bool:
        """Whether its delimiter is one that is used where a comma marks decimals."""
        return self.delimiter not in ("", ",")

    @cached_property
    def padded(self) -> bool:
        """Whether the rows all end with a separator, as some programs write them."""
        ends = {(len(row.cells), row.cells[-1]) for row in self.rows}
        return len(self.rows) > 1 and len(ends) == 1 and not ends.pop()[1]


def _is_plain_number(cell: str) -> bool:
    """Other than 0, which is a duration too."""
    return any(each.is_finite() and each for each in readings(cell))


class _Column:
    """What all of a column's cells say about how to read each one."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        self._sheet, self._index = sheet, index

    @cached_property
    def marks(self) -> set[str]:
        return set(filter(None, map(decimal_mark, self._cells)))

    @cached_property
    def counts(self) -> tuple[int, int]:
        """Of its numbers, and of its dates or times, outside the rows of totals."""
        rows = (row for row in self._sheet.rows if not is_summary(label_of(row.cells)))
        cells = [row.at(self._index) for row in rows]
        if not (moments := sum(map(is_moment, cells))):
            return len(cells), 0
        return sum(map(_is_plain_number, cells)), moments

    @cached_property
    def whole(self) -> set[int]:
        """The lengths of its whole numbers."""
        return {len(match[1]) for c in self._cells if (match := re.fullmatch(r"[+-]?(\d+)", c))}

    @cached_property
    def before_notes(self) -> bool:
        sheet, index = self._sheet, self._index
        if index + 1 in sheet.named:
            return False
        beside = {row.at(index + 1) for row in sheet.rows if readings(row.at(index))}
        heading = fold("".join(sheet.header[index + 1 : index + 2]))
        return bool(_NOTES.search(heading) or any(cell and not readings(cell) for cell in beside))

    @cached_property
    def seconds(self) -> dict[str, float | None] | DateError:
        """Of its dates or times. The rows are in no order, so no clock passes midnight."""
        cells = sorted(filter(is_moment, self._cells))
        in_minutes = self._index in self._sheet.in_minutes
        try:
            moments = read_moments(cells, unwrap=False, in_minutes=in_minutes)
        except DateError as error:
            return error
        return dict(zip(cells, moments.seconds, strict=True)) if moments else {}

    @cached_property
    def _cells(self) -> set[str]:
        return {row.at(self._index) for row in self._sheet.rows}


@dataclass(frozen=True)
class Row:
    sheet: Sheet
    line: int
    cells: list[str]

    def __getitem__(self, name: str) -> str:
        """A cell's text; empty if there is no such column."""
        index = self.sheet.index(name)
        return "" if index is None else self.at(index)

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def quote(self, name: str) -> str:
        return f"{name} is {shorten(repr(self[name]), 60)}"

    def refuse(self, problem: str) -> None:
        self.sheet.remarks.refuse(self.line, problem)

    def warn(self, sentence: str, detail: str) -> None:
        self.sheet.remarks.warn(sentence, f"row {self.line}: {detail}")

    @property
    def refused(self) -> bool:
        return self.sheet.remarks.refused(self.line)

    def number(self, name: str) -> float | None:
        """A cell's number, or a date's or time's seconds. If it is unsure, the row is refused."""
        if flaw := self.flaw(name):
            self.refuse(flaw)
            return None
        if not (meanings := readings(self[name])):
            seconds = self._seconds(name)
            return None if isinstance(seconds, DateError) else seconds
        self._warn_of_doubts(name)
        return float(meanings[0])

    def flaw(self, name: str) -> str | None:
        """Why a cell cannot be taken for a number."""
        index, meanings = self.sheet.index(name), readings(self[name])
        seconds = None if meanings else self._seconds(name)
        if isinstance(seconds, DateError):
            return f"{self.quote(name)}, which is no clear date or time. Write it as 2024-12-31."
        if index is None or (not meanings and seconds is None):
            return f"{self.quote(name)}, which is not a number."
        numbers, moments = self.sheet.column(index).counts
        if not meanings and numbers >= moments:
            return f"{self.quote(name)}, a date or a time among numbers."
        if meanings and _is_plain_number(self[name]) and moments > numbers:
            return f"{self.quote(name)}, a number among dates or times."
        if len(meanings) > 1 and self._may_be_thousands(index):
            return (
                f"{self.quote(name)}, where the mark may be for decimals or for thousands. "
                f"Write {meanings[1]} for thousands, or {self[name]}0 for decimals."
            )
        if self.is_shifted(name):
            return (
                f"has more cells than the header, so {name} may be cut at a decimal comma, or out "
                "of place. Use decimal points, and give every column a heading."
            )
        return None

    def _seconds(self, name: str) -> float | DateError | None:
        if (index := self.sheet.index(name)) is None or not is_moment(self[name]):
            return None
        seconds = self.sheet.column(index).seconds
        return seconds if isinstance(seconds, DateError) else seconds[self[name]]

    def _may_be_thousands(self, index: int) -> bool:
        sheet, column = self.sheet, self.sheet.column(index)
        marks = sheet.marks | column.marks
        if "," in self.at(index):
            return marks != {","}
        # Other separators come from places where 1.234 beside 980 is a thousand and more.
        return "," in marks or (sheet.is_localised and 3 in column.whole and not column.marks)

    def is_shifted(self, name: str) -> bool:
        """Whether a delimiter too many may have cut a cell, or moved it."""
        sheet, surplus = self.sheet, self.cells[len(self.sheet.header) :]
        if not sheet.delimiter or (index := sheet.index(name)) is None:
            return False
        if surplus and self._has_halves(index):
            return not (sheet.padded and index + 1 in sheet.named)
        if surplus[:1] == [""] and not any(map(readings, surplus)):
            return False  # a remark, set apart from the table
        return any(surplus) and not sheet.named.issuperset(range(index))

    def _has_halves(self, index: int) -> bool:
        return self.sheet.delimiter == "," and are_halves(self.at(index), self.at(index + 1))

    def _warn_of_doubts(self, name: str) -> None:
        sheet, index = self.sheet, self.sheet.index(name)
        assert index is not None
        column = sheet.column(index)
        if self._has_halves(index) and column.before_notes:
            self.warn(
                "a decimal comma may have split a number. If so, write it with a point.",
                f"{name} was read as {self[name]}, not as {self[name]},{self.at(index + 1)}",
            )
        elif sheet.is_localised and not column.marks and (column.whole or not sheet.marks):
            for thousands in readings(self[name])[1:]:
                self.warn(
                    "a point was taken for decimals. If it marks thousands, remove it.",
                    f"{name} was read as {self[name]}, not as {thousands}",
                )

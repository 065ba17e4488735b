"""CSV as spreadsheets save it and as people type it. No doubtful number is read in silence."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import fold
from direct_ray.formats.headings import Header, find_header, is_export
from direct_ray.formats.numerals import are_halves, decimal_mark, readings
from direct_ray.formats.records import Records
from direct_ray.formats.remarks import Remarks
from direct_ray.formats.text import read_text
from direct_ray.formats.workbook import is_workbook, read_workbook

_NOTES = re.compile(r"^$|note|comment|remark|observ|bemerk|notiz|kommentar|remarque|nota")


class Sheet:
    """The rows under the header that has all `required` columns.

    Whoever reads them ends with `remarks.settle()`.
    """

    def __init__(self, path: Path, required: Sequence[str], optional: Iterable[str] = ()) -> None:
        self.remarks = Remarks(path)
        try:
            lines, (self.delimiter, self.line, self.header, found) = _table(
                path, required, list(optional)
            )
            self.columns = {name: indices[0] for name, indices in found.items()}
            self._required = [self.columns[name] for name in required]
            self.rows = self._read(Records(lines, self.delimiter))
        except csv.Error as error:
            raise ConfigError(f"{path}: cannot be read as CSV: {error}.") from None
        for name in (name for name, indices in found.items() if len(indices) > 1):
            self.remarks.refuse(self.line, f"two columns are headed {name!r}. Rename one.")
        self.named = set(self.columns.values())
        self.others = {h: i for i, h in enumerate(self.header) if h and i not in self.named}
        """The columns that were not asked for, by heading."""
        self._kinds: dict[int, _Column] = {}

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

    @cached_property
    def padded(self) -> bool:
        """Whether the rows all end with a separator, as some programs write them."""
        ends = {(len(row.cells), row.cells[-1]) for row in self.rows}
        return len(self.rows) > 1 and len(ends) == 1 and not ends.pop()[1]

    def _read(self, records: Records) -> list["Row"]:
        for _ in range(self.line):
            next(records)
        records.width = len(self.header)
        if not is_export(self.header):  # whose logs may hold anything
            records.alike = self._alike
        rows = [r for r in records if any(r.cells) and r.cells != self.header]
        for row in filter(lambda row: row.stray_quote, rows):
            sentence = 'a quote (") that encloses no cell was read as a plain character.'
            self.remarks.warn(sentence, f"row {row.line}")
        return [Row(self, row.line, row.cells) for row in rows]

    def _alike(self, first: list[str], second: list[str]) -> bool:
        """Whether a second line has the cells of a row, with numbers where the first has them."""
        shared = [index for index in self._required if index < min(len(first), len(second))]
        numeric = [index for index in shared if readings(first[index])][:2]
        if not numeric:
            return len(first) == len(second) == len(self.header) > 1
        return len(second) > 1 and all(readings(second[index]) for index in numeric)


def _table(path: Path, required: Sequence[str], optional: list[str]) -> tuple[list[str], Header]:
    """Of a workbook, the first worksheet with such a header."""
    errors = []
    for text in read_workbook(path) if is_workbook(path) else [read_text(path, limits.SHEET_BYTES)]:
        try:
            return (lines := text.split("\n")), find_header(path, lines, required, optional)
        except ConfigError as error:
            errors.append(error)
    raise errors[0]


class _Column:
    """What all of a column's cells say about how to read each one."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        rows = [row for row in sheet.rows if readings(row.at(index))]
        cells, beside = {row.at(index) for row in rows}, {row.at(index + 1) for row in rows}
        heading = fold("".join(sheet.header[index + 1 : index + 2]))
        self.marks = set(filter(None, map(decimal_mark, cells)))
        self.whole = {len(match[1]) for c in cells if (match := re.fullmatch(r"[+-]?(\d+)", c))}
        """The lengths of its whole numbers."""
        self.before_notes = index + 1 not in sheet.named and bool(
            _NOTES.search(heading) or any(cell and not readings(cell) for cell in beside)
        )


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
        """A cell's number. If there is none for sure, the row is refused."""
        if flaw := self.flaw(name):
            self.refuse(flaw)
            return None
        self._warn_of_doubts(name)
        return float(readings(self[name])[0])

    def flaw(self, name: str) -> str | None:
        """Why a cell cannot be taken for a number."""
        index, meanings = self.sheet.index(name), readings(self[name])
        if index is None or not meanings:
            return f"{self.quote(name)}, which is not a number."
        if len(meanings) > 1 and self._may_be_thousands(index):
            return (
                f"{self.quote(name)}, where the mark may be for decimals or for thousands. "
                f"Write {meanings[1]} for thousands, or {self[name]}0 for decimals."
            )
        if self._may_be_shifted(index):
            return (
                f"has more cells than the header, so {name} may be cut at a decimal comma, or out "
                "of place. Use decimal points, and give every column a heading."
            )
        return None

    def _may_be_thousands(self, index: int) -> bool:
        sheet, column = self.sheet, self.sheet.column(index)
        marks = sheet.marks | column.marks
        if "," in self.at(index):
            return marks != {","}
        # Other separators come from places where 1.234 beside 980 is a thousand and more.
        return "," in marks or (sheet.delimiter != "," and 3 in column.whole and not column.marks)

    def _may_be_shifted(self, index: int) -> bool:
        sheet, surplus = self.sheet, self.cells[len(self.sheet.header) :]
        if surplus and self._has_halves(index):
            return not (sheet.padded and index + 1 in sheet.named)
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
        elif sheet.delimiter != "," and not column.marks and (column.whole or not sheet.marks):
            for thousands in readings(self[name])[1:]:
                self.warn(
                    "a point was taken for decimals. If it marks thousands, remove it.",
                    f"{name} was read as {self[name]}, not as {thousands}",
                )

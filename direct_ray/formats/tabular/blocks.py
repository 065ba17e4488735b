"""The beginning of a table, and what each further line is to it: a row, a total or other text."""

import enum
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from direct_ray.formats.numerals import parse_number
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.kinds import (
    VALUES,
    Cell,
    form_of,
    has_version,
    is_comment,
    is_wordless,
    kind_of,
    resembles,
)
from direct_ray.formats.tabular.layout import Layout
from direct_ray.formats.tabular.totals import is_named_total, is_summary


class Evidence(enum.IntEnum):
    """That some lines are a table, rather than settings or messages that happen to be alike."""

    WEAK = enum.auto()
    HEADED = enum.auto()
    """Most cells are text, but a header is plainly laid out over them."""
    NUMERIC = enum.auto()
    """At least half of a row's cells are numbers."""


class RowKind(enum.Enum):
    DATA = enum.auto()
    SUMMARY = enum.auto()
    """Its label is that of a total, a mean or the like."""
    HEADER = enum.auto()
    COMMENT = enum.auto()
    BLANK = enum.auto()
    TEXT = enum.auto()


@dataclass(frozen=True)
class Block:
    """The beginning of a table."""

    line: int
    """The number of the first row."""
    row: str
    layout: Layout
    sample: list[list[str]]
    above: list[str]
    """The lines that may be its header."""
    names: list[list[str]]
    """For each column."""
    evidence: Evidence
    notes: list[str]
    dates: str | None
    headed: "Block | None" = None
    """The same table with its first row for a header, if that row may be one."""

    @cached_property
    def is_headed(self) -> bool:
        return any(self.names) and _is_named(self.above, self.layout, self.names)

    @cached_property
    def may_be_settings(self) -> bool:
        """Whether its rows are like `Threads 4`: led by text, and under no header."""
        return self.layout.kinds[0] is Cell.TEXT and not self.is_headed

    @cached_property
    def is_under_banner(self) -> bool:
        """Whether its rows are led by text, and all that names them is like `Solver v3.2.1`."""
        names = [name for own in self.names[1:] for name in own]
        return self.layout.kinds[0] is Cell.TEXT and bool(names) and all(map(has_version, names))

    def is_stray(self, label: str, *, is_apart: bool) -> bool:
        """Whether a row's first cell shows that a preamble or a footer is mixed with the rows.

        `is_apart` says that a blank line or a rule comes before the row.
        """
        kind, column = kind_of(label, self.dates), self.layout.kinds[0]
        is_word = kind is Cell.TEXT and len(label) > 2 and not re.search(r"\d", label)
        if column is not Cell.TEXT:
            return is_word and column in VALUES and not self.is_headed
        if kind is Cell.NUMBER:
            is_new = all(kind_of(row[0]) is Cell.TEXT for row in self.sample)
            return not self.is_headed or (is_apart and is_new)
        if self.is_headed:
            return False
        if is_apart:
            return form_of(label) != form_of(self.sample[0][0])
        return is_word and self.is_mostly_numbered

    def kind_of_row(self, line: str, cells: list[str] | None) -> RowKind:
        """`cells` are the layout's. A line that does not fit may still be meant as DATA."""
        if is_comment(line):
            return RowKind.COMMENT
        if line.split() in self._header_words:
            return RowKind.HEADER
        if cells and parse_number(cells[0]) is not None:
            return RowKind.DATA
        parts = cells or self.layout.split(line)
        kinds = [kind_of(cell, self.dates) for cell in parts]
        if is_wordless(line):
            is_row = cells and all(c == "-" or kind_of(c) is Cell.ERROR for c in cells)
            return RowKind.DATA if is_row else RowKind.BLANK
        fits = bool(cells) and not any(
            kind is Cell.TEXT and column in VALUES
            for kind, column in zip(kinds[1:], self.layout.kinds[1:], strict=True)
        )
        label = label_of(parts, joined=not (cells and self.layout.delimiter))
        if is_summary(label) and (fits or (Cell.NUMBER in kinds and not is_named_total(label))):
            return RowKind.SUMMARY
        return RowKind.DATA if self._is_data(parts, kinds, fits=fits) else RowKind.TEXT

    def _is_data(self, cells: list[str], kinds: list[Cell], *, fits: bool) -> bool:
        first = self.layout.kinds[0]
        if kinds[0] is Cell.NUMBER or kinds[0] is first is Cell.MOMENT:
            return True
        if form_of(cells[0]) in self._numbered_labels:
            return True
        if not VALUES.intersection(kinds):
            return fits and self._is_empty_row(cells, kinds)
        if {"=", ":"}.intersection(cells) or (has_colon(cells) and not self._has_colons):
            return False
        if {Cell.NUMBER, Cell.ERROR}.isdisjoint(kinds) and Cell.MOMENT not in self.layout.kinds:
            return False  # a message with its time
        if first is not Cell.TEXT and kinds[0] in (Cell.TEXT, Cell.MOMENT):
            return fits and len(cells) > 1 and Cell.BLANK not in kinds
        texts = kinds.count(Cell.TEXT)
        is_prose = texts >= self.layout.kinds.count(Cell.TEXT) + 2 and 2 * texts > len(kinds)
        return fits or (Cell.NUMBER in kinds and not is_prose)

    def _is_empty_row(self, cells: list[str], kinds: list[Cell]) -> bool:
        """Whether a line with no value is a row whose readings are missing."""
        if kinds[0] is not Cell.TEXT:
            return (Cell.GAP, Cell.NUMBER) in zip(kinds, self.layout.kinds, strict=True)
        labels = [row[0] for row in self.sample]
        is_marked = Cell.GAP in kinds or bool(self.layout.delimiter)
        return self.layout.kinds[0] is Cell.TEXT and is_marked and resembles(cells[0], labels)

    @cached_property
    def _header_words(self) -> list[list[str]]:
        return [line.split() for line in self.above]

    @cached_property
    def _has_colons(self) -> bool:
        return any(map(has_colon, self.sample))

    @cached_property
    def is_mostly_numbered(self) -> bool:
        ((form, count),) = Counter(form_of(row[0]) for row in self.sample).most_common(1)
        return form in self._numbered_labels and count > 1 and 2 * count >= len(self.sample)

    @cached_property
    def _numbered_labels(self) -> set[str]:
        labels = (row[0] for row in self.sample if kind_of(row[0]) is Cell.TEXT)
        return {form_of(label) for label in labels if re.search(r"\d", label)}


def label_of(cells: Sequence[str], *, joined: bool = False) -> str:
    """The first filled cell; if `joined`, with the text that follows it."""
    filled = list(filter(None, cells))
    if joined:
        return " ".join(itertools.takewhile(lambda cell: kind_of(cell) is Cell.TEXT, filled))
    return filled[0] if filled else ""


def is_header(cells: Sequence[str] | None, delimiter: str) -> bool:
    """`Mode 1`, `Solver: fast` and a time stamp are no headers, though `well,2020,2021` is."""
    if not cells or (len(cells) == 2 and cells[0].endswith(":") and not cells[1].endswith(":")):
        return False
    return VALUES.isdisjoint(map(kind_of, cells)) or (bool(delimiter) and len(cells) > 2)


def _is_named(above: Sequence[str], layout: Layout, names: list[list[str]]) -> bool:
    """Whether a line that is no setting names a column other than the first."""
    settings = [header.counted(line, layout.delimiter, layout.width) for line in above]
    words = {c for cells in settings if not is_header(cells, layout.delimiter) for c in cells or ()}
    later = names[1:] or names
    return any(not words.intersection(name.split()) for own in later for name in own)


def has_colon(cells: Sequence[str]) -> bool:
    return any(cell.endswith(":") for cell in cells)

"""How a table's lines are parted into columns, inferred from its first rows and its header."""

import enum
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from direct_ray.formats.numerals import decimal_mark, parse_number
from direct_ray.formats.tabular import header, records
from direct_ray.formats.tabular.kinds import VALUES, Cell, column_kind, kind_of
from direct_ray.formats.tabular.words import (
    BRACKETS,
    Span,
    Splitter,
    column_spans,
    columns_under,
    is_padded,
    phrases,
    placed,
    stamps,
    words,
)

ENCLOSED = re.compile(r"\(\d[\d.,]*\)")
"""As an accountant writes a negative number."""

_QUOTED = re.compile(r'"[^"]*"')


class _Fit(enum.IntEnum):
    """How well a header bears out a layout."""

    NONE = enum.auto()
    COUNTED = enum.auto()
    """It has as many headings as there are columns."""
    PLACED = enum.auto()
    """Each also stands over its column, or between the same delimiters."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    """Empty for spaces."""
    width: int = 0
    splitter: Splitter = words
    spans: Sequence[Span] = ()
    """Where the columns stand, if the table is of fixed width."""
    has_blanks: bool = False
    """Whether only its place shows a cell's column."""
    is_framed: bool = False
    """Whether bars stand at the ends of its rows too."""
    encloses: bool = True
    """Whether brackets about a single number are only its style."""
    kinds: Sequence[Cell] = ()
    marks: frozenset[str] = field(default_factory=frozenset)
    """The decimal marks that the first rows prove."""

    def split(self, line: str) -> list[str]:
        """A line's cells, however many."""
        if not self.delimiter:
            return [word.text for word in self.splitter(line)]
        if self.is_framed:
            line = line.strip().removeprefix("|").removesuffix("|")
        cells = records.split(line, self.delimiter)
        if not re.search(r"[()\[\]{}|]", line):
            return cells
        return [
            c if not self.encloses and ENCLOSED.fullmatch(c) else _unbracketed(c) for c in cells
        ]

    def cells(self, line: str) -> list[str] | None:
        """A cell for each column, or None if the line does not fit."""
        if self.has_blanks and (cells := self._by_place(line)):
            return cells
        cells = self.split(line)
        if len(cells) == self.width:
            return cells
        if self.delimiter in ("\t", "|") and self.delimiter not in line.strip():
            spaced = Layout("").split(line)
            return spaced if len(spaced) == self.width else self._without_remarks(cells)
        if self.delimiter:
            return self._without_remarks(cells)
        for delimiter in "\t|":
            parted = Layout(delimiter, is_framed=line.lstrip().startswith("|"))
            if delimiter in line and len(cells := parted.split(line)) == self.width:
                return cells
        return self._by_place(line)

    def _by_place(self, line: str) -> list[str] | None:
        if not self.spans or "\t" in line:
            return None
        cells = placed(self.splitter(line), self.spans) or placed(phrases(line), self.spans)
        is_chance = cells and not is_padded(line) and any(cells[1:])
        return None if is_chance else cells

    def _without_remarks(self, cells: list[str]) -> list[str] | None:
        """Cells of text may be added or left out at the end, if every number is in its place."""
        if len(cells) < self.width:
            lacks_numbers = not self.kinds or VALUES.intersection(self.kinds[len(cells) :])
            return None if lacks_numbers else cells + [""] * (self.width - len(cells))
        if any(surplus := cells[self.width :]):
            pairs = zip(cells, self.kinds, strict=False)
            is_moved = any(kind in VALUES and kind_of(cell) is Cell.TEXT for cell, kind in pairs)
            if is_moved or VALUES.intersection(map(kind_of, surplus)):
                return None
        return cells[: self.width]


def delimiter_of(line: str, above: Sequence[str]) -> str:
    """A comma, a semicolon, or empty for white space. A header may overrule the row."""
    bare = _QUOTED.sub("q", line)
    if not (present := [each for each in ";," if each in bare]):
        return ""
    cells = [cell.split() for cell in bare.translate(BRACKETS).split(",")]
    if any(len(cell) > 1 and None not in map(parse_number, cell) for cell in cells):
        present = [each for each in present if each != ","]  # spaces part the numbers
    for text in reversed(above):
        for delimiter in present:
            if len(records.split(text, delimiter)) == len(records.split(line, delimiter)):
                return delimiter
    if ";" in bare.strip().rstrip(";"):
        return ";"
    if "," not in present:
        return ""
    if re.search(r"[^,\s](\s*[\t|]\s*|\s{2,})[^,\s]", bare):
        return ""
    spaced = [kind_of(word.text) for word in words(line)]
    last = above[-1] if above else ","
    if len(spaced) < 2 or "," in last or not header.counted(last, "", len(spaced)):
        return ","
    return "" if Cell.NUMBER in spaced and ", " not in bare else ","


def infer(
    rows: Sequence[str], above: Sequence[str], delimiter: str, dates: str | None
) -> tuple[Layout, list[list[str]]]:
    """The layout that the most rows follow from the first on, and the cells of those rows."""
    layouts = [_delimited(rows, above, delimiter)] if delimiter else _spaced(rows, above)
    tried = [(layout, _fitting(layout, rows)) for layout in layouts]
    layout, cells = max(tried, key=lambda each: (len(each[1]), _header_fit(each[0], above)))
    plain, plain_cells = tried[0]
    if (
        layout.splitter is phrases
        and len(plain_cells) == len(cells)
        and leads_with_numbers([kind_of(cell) for cell in plain_cells[0]])
        and _header_fit(layout, above) < _Fit.PLACED
    ):
        layout, cells = plain, plain_cells  # a title's words may be as many by chance
    kinds = [column_kind(column, dates) for column in zip(*cells, strict=True)]
    numbers = (
        c for row in cells for c, kind in zip(row, kinds, strict=True) if kind is Cell.NUMBER
    )
    marks = frozenset(filter(None, map(decimal_mark, numbers)))
    encloses = not layout.delimiter or all(map(ENCLOSED.search, rows))
    return replace(layout, kinds=kinds, marks=marks, encloses=encloses), cells


def leads_with_numbers(kinds: Sequence[Cell]) -> bool:
    """Whether a line is a row by its own evidence, with no need of a header."""
    if Cell.NUMBER not in kinds or kinds[0] not in VALUES:
        return False
    numbers = kinds.count(Cell.NUMBER) + kinds.count(Cell.ERROR)
    return 2 * numbers > len(kinds) or VALUES.issuperset(kinds)


def _header_fit(layout: Layout, above: Sequence[str]) -> _Fit:
    best = _Fit.NONE
    for line in above:
        if not (cells := header.counted(line, layout.delimiter, layout.width)):
            continue
        if layout.delimiter:
            is_placed = all(cells) and layout.delimiter in line.strip()
        else:
            is_placed = bool(layout.spans) and header.aligned(line, layout.spans) == cells
        best = max(best, _Fit.PLACED if is_placed else _Fit.COUNTED)
    return best


def _fitting(layout: Layout, rows: Sequence[str]) -> list[list[str]]:
    cells = itertools.takewhile(lambda each: each is not None, map(layout.cells, rows))
    return [each for each in cells if each is not None]


def _delimited(rows: Sequence[str], above: Sequence[str], delimiter: str) -> Layout:
    """Empty cells at the rows' ends are columns only if the header names them."""
    parted = [line for line in (*above, *rows) if "|" in line]
    is_framed = delimiter == "|" and all(line.lstrip().startswith("|") for line in parted)
    plain = Layout(delimiter, is_framed=is_framed)
    cells = [plain.split(row) for row in rows]
    alike = [records.trimmed(row) for row in cells if len(row) == len(cells[0])]
    width = max(map(len, alike))
    valued = max(
        (i + 1 for row in alike for i, cell in enumerate(row) if kind_of(cell) in VALUES), default=1
    )
    named = [len(records.trimmed(plain.split(line))) for line in above]
    fitting = [count for count in named if valued <= count <= len(cells[0])]
    if fitting and (max(fitting) > width or len(set(map(len, cells))) > 1):
        width = max(fitting)
    kinds = [column_kind(row[i] for row in cells if i < len(row)) for i in range(width)]
    return replace(plain, width=width, kinds=kinds)


def _spaced(rows: Sequence[str], above: Sequence[str]) -> Iterator[Layout]:
    """The ways in which the rows may be parted, the plainest first."""
    plain = [words(row) for row in rows]
    is_numeric = all(kind_of(word.text) is Cell.NUMBER for row in plain for word in row)
    splitters = [words] if is_numeric else [words, phrases, stamps]
    for splitter in splitters:
        parted = plain if splitter is words else [splitter(row) for row in rows]
        # A last line of several words may be a remark, so it proves no labels of several words.
        proof = max(len(rows) - 1, 1)
        if splitter is words or parted[:proof] != plain[:proof]:
            alike = [row for row in parted if len(row) == len(parted[0])]
            spans = column_spans(alike) if any(map(is_padded, rows)) else []
            is_fixed = len(spans) == len(parted[0]) and (above or len(alike) > 1)
            if is_fixed and (wider := _with_empty_columns(spans, above)):
                yield Layout("", len(wider), splitter, wider, has_blanks=True)
            yield Layout("", len(parted[0]), splitter, spans if is_fixed else ())
        if splitter is words:
            for delimiter in (each for each in "\t|" if each in rows[0].strip(" ")):
                layout = _delimited(rows, above, delimiter)
                columns = itertools.zip_longest(*map(layout.split, rows), fillvalue="")
                # Tabs are also doubled, only to line the columns up.
                is_filled = all(map(any, itertools.islice(columns, layout.width)))
                if not any(_is_vector(cell) for cell in layout.split(rows[0])) and (
                    is_filled or _header_fit(layout, above) is _Fit.PLACED
                ):
                    yield layout
    if above and any(map(is_padded, rows)):
        for splitter in splitters:
            spans = column_spans([splitter(row) for row in rows])
            spans = _with_empty_columns(spans, above) or spans
            yield Layout("", len(spans), splitter, spans, has_blanks=True)


def _with_empty_columns(spans: list[Span], above: Sequence[str]) -> list[Span] | None:
    """If a header has a heading flush over each column, its others head columns that are empty."""
    for line in above:
        found = header.headings_in(line)
        under = [columns_under(each, spans) for each in found]
        covered = [column for each in under for column in each]
        empty = [each for each, columns in zip(found, under, strict=True) if not columns]
        if (
            empty
            and "\t" not in line
            and covered == list(range(len(spans)))
            and len(found) == len(spans) + len(empty)
            and all(re.match(r"[^\W\d]", each.text) for each in empty)
            and header.is_flush(line, [*spans, *((each.start, each.end) for each in empty)])
        ):
            return sorted([*spans, *((each.start, each.end) for each in empty)])
    return None


def _is_vector(cell: str) -> bool:
    parts = words(cell)
    return len(parts) > 1 and all(kind_of(part.text) is Cell.NUMBER for part in parts)


def _unbracketed(cell: str) -> str:
    bare = cell.translate(BRACKETS).strip()
    return bare if kind_of(bare) in (Cell.NUMBER, Cell.ERROR) else cell

"""Cells between delimiters. A quote that a person typed never swallows other cells."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from direct_ray.formats.cells import cell_text
from direct_ray.formats.tabular.lines import Lines, TableError

if TYPE_CHECKING:
    from _csv import Reader

DELIMITERS = ",;\t|"
DITTO = "\u3003"
# The most lines that one row of quoted cells may span.
ROW_LINES = 1000

Alike = Callable[[list[str], list[str]], bool]
"""Whether a second line is a row of the table, as the first is."""


class Record(NamedTuple):
    cells: list[str]
    span: int = 1
    """Of how many lines."""
    stray_quote: bool = False


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if '"' not in line:
        return list(map(cell_text, line.split(delimiter)))
    cells = _parsed(line, delimiter)
    return list(map(cell_text, _literal(line, delimiter) if _is_open(cells) else cells))


def next_record(lines: Lines, delimiter: str, width: int = 0, alike: Alike | None = None) -> Record:
    """The row that comes next, which is not passed. `width` and `alike` help with quotes."""
    (line,) = lines.ahead(1)
    if '"' not in line:
        return Record(split(line, delimiter) if line else [])
    cells, span, stray = _parsed(line, delimiter), 1, False
    if _is_open(cells):
        whole, span = _continued(lines.ahead(ROW_LINES), delimiter, alike)
        cells, stray = whole or _literal(line, delimiter), not whole
    elif len(cells) < width and any(cell.startswith(delimiter) for cell in cells):
        cells, stray = _literal(line, delimiter), True
    return Record(list(map(cell_text, cells)), span, stray)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _continued(lines: list[str], delimiter: str, alike: Alike | None) -> tuple[list[str], int]:
    """The row with a cell of several lines, and their number; or no cells if it is no such row."""
    reader = _reader(lines, delimiter, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return [], 1
    first, *others = (_literal(line, delimiter) for line in lines[: reader.line_num])
    if alike and any(alike(first, other) for other in others):
        return [], 1
    return cells, reader.line_num


def _literal(line: str, delimiter: str) -> list[str]:
    """A line's cells, if a quote that stands alone or is not closed is a character."""
    inside = f"[^{re.escape(delimiter)}]"
    cells = _parsed(re.sub(rf'(?<!{inside}) *" *(?!{inside})', DITTO, line), delimiter)
    if _is_open(cells):
        cells[-1:] = f'"{cells[-1]}'.split(delimiter)
    return cells


def _parsed(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader([line], delimiter, strict=False))
    except csv.Error as error:
        raise TableError(f"cannot be read as CSV: {error}") from None


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> "Reader":
    return csv.reader(
        (f"{line}\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=delimiter != "\t",
        strict=strict,
    )


def _is_open(cells: list[str]) -> bool:
    return bool(cells) and cells[-1].endswith("\n")

"""The rows of a CSV text, in which a quote that a person typed never swallows other cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from direct_ray.formats.cells import cell_text

if TYPE_CHECKING:
    from _csv import Reader

DITTO = "\u3003"


class Record(NamedTuple):
    line: int
    """The row's number in a spreadsheet."""
    cells: list[str]
    stray_quote: bool = False


class Records:
    """An iterator. Once the header is known, `width` and `alike` help it with quotes."""

    def __init__(self, lines: list[str], delimiter: str) -> None:
        self.delimiter = delimiter
        self.width = 0
        self.alike: Callable[[list[str], list[str]], bool] = lambda first, second: False
        """Whether a second line is a row of the table, as the first is."""
        self._lines, self._next, self._count = lines, 0, 0

    def __iter__(self) -> Iterator[Record]:
        return self

    def __next__(self) -> Record:
        if self._next >= len(self._lines):
            raise StopIteration
        line, span, stray = self._lines[self._next], 1, False
        cells = self._split(line)
        if _is_open(cells):
            whole, span = self._continued()
            cells, stray = whole or self._literal(line), not whole
        elif len(cells) < self.width and any(c.startswith(self.delimiter) for c in cells):
            cells, stray = self._literal(line), True
        self._next, self._count = self._next + span, self._count + 1
        return Record(self._count, [cell_text(cell) for cell in cells], stray)

    def _continued(self) -> tuple[list[str] | None, int]:
        """The row with a cell of several lines, and their number; or None if it is no such row."""
        lines, start = self._lines, self._next
        reader = self._reader((lines[i] for i in range(start, len(lines))), strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            return None, 1
        first, *others = map(self._literal, lines[start : start + reader.line_num])
        if any(self.alike(first, other) for other in others):
            return None, 1
        return cells, reader.line_num

    def _literal(self, line: str) -> list[str]:
        """A line's cells, if a quote that stands alone or is not closed is a character."""
        inside = f"[^{re.escape(self.delimiter)}]"
        cells = self._split(re.sub(rf'(?<!{inside}) *" *(?!{inside})', DITTO, line))
        if _is_open(cells):
            cells[-1:] = f'"{cells[-1]}'.split(self.delimiter)
        return cells

    def _split(self, line: str) -> list[str]:
        return next(self._reader([line], strict=False))

    def _reader(self, lines: Iterable[str], *, strict: bool) -> "Reader":
        return csv.reader(
            (f"{line}\n" for line in lines),
            delimiter=self.delimiter,
            skipinitialspace=self.delimiter != "\t",
            strict=strict,
        )


def _is_open(cells: list[str]) -> bool:
    return bool(cells) and cells[-1].endswith("\n")

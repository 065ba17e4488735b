"""Tables of numbers as solvers write them. A row that does not fit is an error, never a shift."""

import contextlib
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.logs import encoding_of
from direct_ray.formats.numerals import parse_number

Array = NDArray[np.float64]

CHUNK = limits.MB
LINE = limits.MB
HEADER_LINES = 4
"""How many lines of text above the rows may hold their names: a title and units come between."""

_COMMENTS = ("#", "%", "!", "//")
_BRACKETS = str.maketrans("()[]{}|\x0c\u2212", "        -")
# Fortran's fields touch when a minus sign fills the gap. 0.25-104 is one number, with no E.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d)")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_BROKEN = re.compile(r"(?i)[-+]?(\*{2,}|\d\.#[a-z]+\d*|[qs]?nanq?|\.?\d[\d.]*[ed][-+]?)")
_VECTOR = re.compile(r"[(\[]([^()\[\]]*\w\s+\w[^()\[\]]*)[)\]]")
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


class TableError(ValueError):
    pass


class Heading(NamedTuple):
    """What is known of a table once its first row is found."""

    width: int
    names: dict[str, set[int]]
    """The columns that each name may mean."""
    line: int
    row: str


class Table(NamedTuple):
    heading: Heading
    columns: dict[int, Array]
    rows: int


def read_table(path: Path, after: str | None, choose: Callable[[Heading], list[int]]) -> Table:
    """Only the columns that `choose` names are kept, and only those must be numbers.

    With `after`, the table ends at its first blank line or text. Without, it is the whole file's.
    """
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(256))
    with path.open(encoding=encoding, errors="replace") as file:
        skipped = _last_match(file, after) if after else 0
        file.seek(0)
        rows = _Rows(file, skipped, whole=after is None)
        return rows.read(choose(rows.heading))


def _chunks(file: TextIO) -> Iterator[str]:
    while text := file.read(CHUNK):
        yield text + _line(file)


def _line(file: TextIO) -> str:
    if len(line := file.readline(LINE)) == LINE:
        raise TableError(f"has a line of over {LINE // limits.MB} MB")
    return line.lstrip("\ufeff")


def _last_match(file: TextIO, after: str) -> int:
    """The number of the line on which it ends."""
    pattern, lines, found, before = re.compile(after, re.MULTILINE), 0, 0, ""
    for chunk in _chunks(file):
        text = before + chunk
        for match in deque(pattern.finditer(text), maxlen=1):
            end = match.start() + max(len(match[0].rstrip()), 1) - 1
            found = max(found, lines - before.count("\n") + text.count("\n", 0, end) + 1)
        lines += chunk.count("\n")
        before = chunk[chunk.rfind("\n", 0, max(0, len(chunk) - 4096)) + 1 :]
    if not found:
        raise TableError(f"has nothing that matches {after}")
    return found


class _Rows:
    def __init__(self, file: TextIO, skipped: int, *, whole: bool) -> None:
        self._file, self._whole, self._number = file, whole, 0
        self._above: deque[str] = deque(maxlen=HEADER_LINES)
        self._text: tuple[int, str] | None = None
        """The first line since the rows began that is none of them."""
        self._ended = False
        self._ends: deque[str] = deque(maxlen=20)
        while line := _line(file):
            self._number += 1
            if self._number > skipped and self._is_first_row(line):
                break
            if self._number >= skipped and re.search(r"\w", line):
                self._above.append(line)
        else:
            raise TableError("has no rows of numbers" + f" after line {skipped}" * bool(skipped))
        width = len(_cells(line, self._delimiter))
        names = _names(self._above, self._delimiter, width)
        self.heading, self._first = Heading(width, names, self._number, line.strip()), line
        self._number -= 1

    def read(self, wanted: list[int]) -> Table:
        self._wanted = wanted
        blocks = [self._one_by_one(self._first)]
        count = 1
        for chunk in _chunks(self._file):
            block = self._at_once(chunk)
            blocks.append(self._one_by_one(chunk) if block is None else block)
            if (count := count + len(blocks[-1])) * len(wanted) > limits.TABLE_CELLS:
                raise TableError(f"has over {limits.TABLE_CELLS:,} numbers in the columns used")
            if self._ended:
                break
        columns = {c: np.concatenate([b[:, i] for b in blocks]) for i, c in enumerate(wanted)}
        return Table(self.heading, columns, count)

    def _is_first_row(self, line: str) -> bool:
        """All numbers; or, under a header of its width, labels and at least as many numbers."""
        if line.lstrip().startswith(_COMMENTS):
            return False
        self._delimiter = _delimiter(line)
        numbers = sum(map(_is_numeric, cells := _cells(line, self._delimiter)))
        if numbers == len(cells) or 2 * numbers < len(cells) or set(cells) & {"=", ":"}:
            return numbers == len(cells) > 0
        leading = _is_numeric(cells[0]) and 2 * numbers > len(cells)
        return leading or bool(_names(self._above, self._delimiter, len(cells)))

    def _at_once(self, chunk: str) -> Array | None:
        """None unless each line is a whole row of plain numbers."""
        if self._text or not chunk.endswith("\n") or not chunk.strip():
            return None
        text = chunk.translate(_BRACKETS) if "(" in chunk or "|" in chunk else chunk
        for fortran in (False, True):
            if fortran and not self._delimiter:
                text = _TOUCHING.sub(" ", _FORTRAN.sub("e", text))
            with contextlib.suppress(ValueError):
                if not text.strip():
                    break
                block = np.loadtxt(
                    io.StringIO(text), delimiter=self._delimiter or None, comments=None, ndmin=2
                )
                if block.shape != (chunk.count("\n"), self.heading.width):
                    break
                self._number += len(block)
                last = chunk[-4096:].split("\n")[-self._ends.maxlen - 1 : -1]  # type: ignore[operator]
                self._ends += (c for row in last for c in _cells(row, self._delimiter)[-1:])
                return block[:, self._wanted]
        return None

    def _one_by_one(self, chunk: str) -> Array:
        rows = []
        for line in io.StringIO(chunk):
            self._number += 1
            if (row := self._row(line)) is not None:
                rows.append(row)
            elif self._ended:
                break
        return np.array(rows).reshape(len(rows), len(self._wanted))

    def _row(self, line: str) -> list[float] | None:
        if line.lstrip().startswith(_COMMENTS):
            return None
        cells, width = _cells(line, self._delimiter), self.heading.width
        numbers = sum(map(_is_numeric, cells))
        labelled = not _is_numeric(_cells(self._first, self._delimiter)[0])
        if not numbers or not (
            _is_numeric(cells[0]) or labelled or len(cells) == width == numbers + 1
        ):
            self._ended = not self._whole
            if re.search(r"\w", line) and line.split() not in map(str.split, self._above):
                self._text = self._text or (self._number, line)
            return None
        if self._text:
            raise self._error(
                *self._text, "interrupts the rows. Say which table is meant with after"
            )
        if len(cells) != width:
            problem = f"has {len(cells)} cells, but line {self.heading.line} has {width}"
            raise self._error(self._number, line, problem)
        if not line.endswith("\n") and width - 1 in self._wanted and self._is_cut(cells[-1]):
            raise self._error(self._number, line, "is cut short")
        self._ends.append(cells[-1])
        row = [parse_number(cells[column]) for column in self._wanted]
        for column in (c for c, number in zip(self._wanted, row, strict=True) if number is None):
            raise self._error(self._number, line, f"has no number in column {column + 1}")
        return row  # type: ignore[return-value]

    def _is_cut(self, cell: str) -> bool:
        """Whether the last cell is shorter after its point than the others, which are all alike."""
        tails = [each.lower().partition(".")[2] for each in self._ends]
        tail, lengths = cell.lower().partition(".")[2], set(map(len, tails))
        if tails and all("e" in each for each in tails):
            return "e" not in tail or (len(lengths) == 1 and len(tail) < min(lengths))
        return len(tails) > 1 and len(lengths) == 1 and len(tail) < min(lengths) > 2

    def _error(self, number: int, line: str, problem: str) -> TableError:
        return TableError(f"line {number} {problem}: {shorten(' '.join(line.split()), 100)}")


def _delimiter(line: str) -> str:
    """Empty for white space."""
    if ";" in line.strip().rstrip(";"):
        return ";"
    cells = line.translate(_BRACKETS).split(",")
    spaced = any(len(words := c.split()) > 1 and all(map(_is_numeric, words)) for c in cells)
    return "," if len(cells) > 1 and not spaced else ""


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.translate(_BRACKETS)
    if not delimiter:
        return _TOUCHING.sub(" ", re.sub(r"[,;](?=\s|$)", " ", line)).split()
    cells = [cell.strip().strip('"') for cell in _split(line, delimiter)]
    if delimiter == ";":
        cells = [cell.replace(",", ".") for cell in cells]
    return cells[:-1] if not cells[-1] else cells


def _split(line: str, delimiter: str) -> list[str]:
    """Not within quotes."""
    if '"' in line:
        line = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(delimiter, "\0"), line)
    return [cell.replace("\0", delimiter) for cell in line.split(delimiter)]


def _is_numeric(cell: str) -> bool:
    return parse_number(cell) is not None or bool(_BROKEN.fullmatch(cell))


def _names(above: deque[str], delimiter: str, width: int) -> dict[str, set[int]]:
    """From each line above that can be cut into as many words as there are columns."""
    names: dict[str, set[int]] = {}
    for line in above:
        line = line.strip().lstrip("#%!/").strip()
        grouped = _VECTOR.sub(r" \1 ", line.replace("|", " "))
        ways = (
            _split(line.removesuffix(delimiter), delimiter) if delimiter else [],
            re.findall(
                r'"[^"]*"|\S+(?:\s*\([^()]*\)|\s*\[[^\[\]]*\])?', grouped.replace(", ", " ")
            ),
            re.split(r"\s*\t\s*", line),
            re.split(r"\s{2,}", line),
        )
        cells = next((way for way in ways if len(way) == width), [])
        if not any(map(_is_numeric, cells)) or line is above[-1]:
            for column, cell in enumerate(each.strip().strip('"') for each in cells):
                for name in {cell, _UNIT.sub("", cell)} - {""}:
                    names.setdefault(name, set()).add(column)
    return names

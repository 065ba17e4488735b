"""A sheet's header, found by the names that it must have, and the cells under it."""

import contextlib
import itertools
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.formats.cells import cell_text
from direct_ray.formats.headings import Found, Names, is_export, no_column
from direct_ray.formats.numerals import readings
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.blocks import Block, RowKind
from direct_ray.formats.tabular.finding import find_blocks
from direct_ray.formats.tabular.kinds import has_value, is_comment, uncommented
from direct_ray.formats.tabular.lines import Lines, TableError, Text
from direct_ray.formats.tabular.records import DELIMITERS, Alike, next_record, trimmed
from direct_ray.formats.text import ARCHIVE, ARCHIVE_MARKS
from direct_ray.formats.workbook import Worksheet, is_workbook, worksheets

# Among the first rows, the header is the one with the most names. Past those, it is the first
# that will do, within the limits of a preamble.
FIRST_ROWS = 50
PREAMBLE_ROWS, PREAMBLE_SIZE = 10_000, limits.MB


class Cells(NamedTuple):
    line: int
    """The row's number in a spreadsheet."""
    cells: list[str]
    text: str = ""
    """Its first line, in a text file."""
    stray_quote: bool = False
    is_misfit: bool = False
    """Whether it is parted by spaces, and it is not clear in which columns its cells are."""


class Header(NamedTuple):
    line: int
    cells: list[str]
    found: Found
    stack: Sequence[list[str]] = ()
    """The rows that it was made of."""
    is_plain: bool = True
    text: str = ""
    """Its line, in a text file."""


class Grid(NamedTuple):
    header: Header
    rows: Iterator[Cells]
    delimiter: str = ""
    """Empty if no delimiter can have split a cell, or stood for a locale."""
    source: Text | None = None
    worksheet: Worksheet | None = None


@contextlib.contextmanager
def open_grid(
    path: Path,
    names: Names,
    worksheet: Worksheet | None = None,
    *,
    limit: float = limits.SHEET_BYTES,
) -> Iterator[Grid]:
    """Of a workbook, the first worksheet that is shown and has the names, unless one is given."""
    if worksheet or is_workbook(path):
        sheets = [worksheet] if worksheet else [each for each in worksheets(path) if each.is_shown]
        yield _worksheet_grid(path, sheets, names)
        return
    try:
        if stat.S_ISDIR((status := path.stat()).st_mode):
            raise TableError("is a folder, not a file")
        with path.open("rb") as file:
            if file.peek(4).startswith(ARCHIVE_MARKS):
                raise TableError(ARCHIVE)
            text = Text(file, longest_line=limits.SHEET_BYTES)
            grid = _text_grid(path, Lines(_checked(text, status.st_size, limit)), names)
            yield grid._replace(source=text)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}.") from None
    except TableError as error:
        raise ConfigError(f"{path}: {error}.") from None


def unread_worksheets(path: Path, names: Names, read: Worksheet) -> Iterator[str]:
    """The names of the other worksheets that are shown, and have values under the same names."""
    for sheet in worksheets(path):
        if sheet.is_shown and sheet.name != read.name:
            with contextlib.suppress(ConfigError):
                grid = _worksheet_grid(path, [sheet], names)
                if grid.header.found and any(has_value(row.cells) for row in grid.rows):
                    yield sheet.name


def _checked(pieces: Iterable[str], size: int, limit: float) -> Iterator[str]:
    """The size of a pipe is known only as it is read."""
    count = 0
    for piece in pieces:
        if max(size, count := count + len(piece)) > limit:
            raise TableError(f"is larger than the limit of {limit // limits.MB} MB")
        if "\0" in piece:
            raise TableError("is not a text file")
        yield piece


def _worksheet_grid(path: Path, sheets: Sequence[Worksheet], names: Names) -> Grid:
    failures = []
    for sheet in sheets:
        numbered = enumerate(sheet.rows(), 1)
        rows = (Cells(line, list(map(cell_text, cells))) for line, cells in numbered)
        head = list(itertools.islice(rows, FIRST_ROWS))
        best = _best(_headers(head, names), names)
        if names.missing(best.found):
            head += itertools.islice(rows, PREAMBLE_ROWS - FIRST_ROWS)
            best = _first(head, names) or best
        if not names.missing(best.found):
            under = itertools.chain(head[best.line :], rows)
            return Grid(best, (_padded(row, len(best.cells)) for row in under), worksheet=sheet)
        failures.append(_no_header(path, best, names, len(head)))
    raise failures[0] if failures else ConfigError(f"{path}: has no worksheet that is shown.")


def _padded(row: Cells, width: int) -> Cells:
    return row._replace(cells=row.cells + [""] * (width - len(row.cells)))


def _text_grid(path: Path, lines: Lines, names: Names) -> Grid:
    head = lines.ahead(FIRST_ROWS)
    while len(head) < PREAMBLE_ROWS and sum(map(len, head)) < PREAMBLE_SIZE:
        if len(more := lines.ahead(min(2 * len(head), PREAMBLE_ROWS))) == len(head):
            break
        head = more
    text = "".join(f"{line}\n" for line in head)

    def rows(delimiter: str, count: int) -> list[Cells]:
        return list(itertools.islice(_records(Lines([text] * bool(text)), delimiter), count))

    tried = {each: _best(_headers(rows(each, FIRST_ROWS), names), names) for each in DELIMITERS}
    delimiter = max(tried, key=lambda each: _rank(tried[each], names))
    best = tried[delimiter]
    if names.missing(best.found) and names.may_be_in(text):
        later = ((_first(rows(each, PREAMBLE_ROWS), names), each) for each in DELIMITERS)
        best, delimiter = next(((top, each) for top, each in later if top), (best, delimiter))
    # One heading alone on its line may stand over one of several columns between spaces.
    is_alone = len(best.cells) == 1 and bool(names.required)
    if (names.missing(best.found) or is_alone) and names.may_be_in(text):
        for block in find_blocks(Lines([text]), None):
            spaced = _block_header(block, names)
            is_wider = block.layout.width > 1 and not block.layout.delimiter
            if not names.missing(spaced.found) and (names.missing(best.found) or is_wider):
                return Grid(spaced, _block_rows(lines, block))
    if not text.strip():
        raise TableError("is empty")
    if names.missing(best.found):
        raise _no_header(path, best, names, len(head))
    for _ in range(best.line):
        lines.advance(next_record(lines, delimiter).span)
    # An export's logs may hold anything.
    alike = None if is_export(best.cells) else _alike(best, names)
    return Grid(best, _records(lines, delimiter, best, alike), delimiter)


def _records(
    lines: Lines, delimiter: str, under: Header | None = None, alike: Alike | None = None
) -> Iterator[Cells]:
    width = len(under.cells) if under else 0
    for number in itertools.count(under.line + 1 if under else 1):
        if not (ahead := lines.ahead(1)):
            return
        record = next_record(lines, delimiter, width, alike)
        lines.advance(record.span)
        yield Cells(number, record.cells, ahead[0], record.stray_quote)


def _alike(top: Header, names: Names) -> Alike:
    """A second line is a row if it has a row's cells, with numbers where the first has them."""
    required = [top.found[name][0] for name in names.required]

    def alike(first: list[str], second: list[str]) -> bool:
        shared = [index for index in required if index < min(len(first), len(second))]
        numeric = [index for index in shared if readings(first[index])][:2]
        if not numeric:
            return len(first) == len(second) == len(top.cells) > 1
        return len(second) > 1 and all(readings(second[index]) for index in numeric)

    return alike


def _block_header(block: Block, names: Names) -> Header:
    """A name that several lines give to one column counts once."""
    found: Found = {}
    for layer in reversed(list(itertools.zip_longest(*block.names, fillvalue=""))):
        for name, columns in names.find(layer).items():
            found[name] = sorted({*found.get(name, ()), *columns})
    cells = [own[0] if own else "" for own in block.names]
    return Header(max(block.line - 1, 1), cells, found)


def _block_rows(lines: Lines, block: Block) -> Iterator[Cells]:
    lines.advance(block.line - 1)
    while ahead := lines.ahead(1):
        lines.advance()
        cells = block.layout.cells(line := ahead[0])
        kind = block.kind_of_row(line, cells)
        if kind is RowKind.TEXT and (not cells or has_value(cells)):
            yield Cells(lines.number, [line.strip()], line)
        elif kind not in (RowKind.BLANK, RowKind.HEADER):
            parts = cells or block.layout.split(line)
            yield Cells(lines.number, parts, line, is_misfit=kind is RowKind.DATA and not cells)


def _headers(rows: Sequence[Cells], names: Names) -> Iterator[Header]:
    """Each row as the header: alone, without a comment sign, and with the row above it."""
    for index, (line, cells, text, *_) in enumerate(rows):
        yield Header(line, cells, found := names.find(cells), [cells], text=text)
        if cells and is_comment(cells[0]):
            bare = [uncommented(cells[0]).strip().strip('"'), *cells[1:]]
            is_over_rows = any(has_value(each.cells) for each in rows[index + 1 : index + 2])
            yield Header(line, bare, names.find(bare), [cells], is_plain=is_over_rows)
        if index and any(cells) and not has_value([*rows[index - 1].cells, *cells]):
            yield _stacked(line, rows[index - 1].cells, cells, found, names)
        if index > 1 and (
            lower := _with_index(rows[index - 2].cells, rows[index - 1].cells, cells)
        ):
            yield _stacked(line, rows[index - 2].cells, lower, names.find(lower), names)


def _with_index(upper: list[str], lower: list[str], third: list[str]) -> list[str] | None:
    """Under a header of two rows, pandas gives the names of the index a row of their own."""
    own = trimmed(third)
    count = len(own)
    if not own or not all(own) or any(upper[:count] + lower[:count]) or not any(lower):
        return None
    return None if has_value([*upper, *lower, *own]) else [*own, *lower[count:]]


def _stacked(line: int, upper: list[str], lower: list[str], own: Found, names: Names) -> Header:
    """A header of two rows. A heading that was merged over several columns is in the first."""
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    is_title = len(trimmed(upper)) < 2
    alone = ["" if is_title and below else above for above, below in pairs]
    spread = itertools.zip_longest(header.spread(upper, lower), lower, fillvalue="")
    together = [f"{above} {below}" if above and below else "" for above, below in spread]
    found = names.find(together) | own
    taken = {column for columns in found.values() for column in columns}
    found = {n: each for n, each in names.find(alone).items() if taken.isdisjoint(each)} | found
    cells = [below or above for above, below in pairs]
    return Header(line, cells, found, [upper, lower], is_plain=False)


def _rank(candidate: Header, names: Names) -> tuple[int, int, bool]:
    return -len(names.missing(candidate.found)), len(candidate.found), candidate.is_plain


def _best(candidates: Iterable[Header], names: Names) -> Header:
    return max(candidates, key=lambda each: _rank(each, names), default=Header(1, [], {}))


def _first(rows: Sequence[Cells], names: Names) -> Header | None:
    """The first header with all the required names, past the first rows."""
    for start in range(FIRST_ROWS - 2, len(rows), FIRST_ROWS):
        window = rows[start : start + FIRST_ROWS + 2]
        if names.may_be_in(" ".join(cell for row in window for cell in row.cells)):
            best = _best(_headers(window, names), names)
            if not names.missing(best.found):
                return best
    return None


def _no_header(path: Path, best: Header, names: Names, rows: int) -> ConfigError:
    taken = {index for indices in best.found.values() for index in indices}
    others = [cell for index, cell in enumerate(best.cells) if index not in taken]
    words = others[0].split() if len(best.cells) == 1 and others else []
    problem = no_column(names.missing(best.found), [*others, *words])
    is_cut = rows >= PREAMBLE_ROWS and not best.found
    where = f" The header must be in the first {PREAMBLE_ROWS} rows." * is_cut
    return ConfigError(f"{path}: {problem}{where}")

"""Tables of numbers as solvers write them: which block of a file is meant, and its columns."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from direct_ray.errors import shorten
from direct_ray.formats.numerals import parse_number
from direct_ray.formats.table.candidates import find_candidates
from direct_ray.formats.table.columns import Array, Columns, line_error
from direct_ray.formats.table.emptiness import own_blocks
from direct_ray.formats.table.footers import is_only_a_footer
from direct_ray.formats.table.matches import Match, find_matches, goes_on, is_column_header
from direct_ray.formats.table.sections import SECTION_LINES, Section
from direct_ray.formats.table.walk import Walk
from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.finding import lone_row
from direct_ray.formats.tabular.header import without_unit
from direct_ray.formats.tabular.kinds import form_of, is_wordless
from direct_ray.formats.tabular.lines import Lines, NoRowsError, TableError, Text
from direct_ray.formats.tabular.names import short_headers

__all__ = [
    "Heading",
    "NoRowsError",
    "ParsedTable",
    "TableError",
    "Wanted",
    "few_notes",
    "read_table",
]

NOTES = 10

UNHEADED = "The rows have labels and no header, so a setting or a footer may be among them."
_ONLY_TOTALS = "begins a table that has only totals"
_ONLY_A_FOOTER = (
    "may be only the footer of a table with one row and no header. Read one number with pattern, "
    "or choose these rows with after"
)


class Heading(NamedTuple):
    """What is known of a table once its first row is found."""

    width: int
    names: dict[str, set[int]]
    """The columns that each name may mean."""
    line: int
    row: str


class Wanted(NamedTuple):
    numbers: list[int]
    """The columns to read as numbers. Dates and times become seconds."""
    labels: int | None = None
    """The column to read as text."""


class ParsedTable(NamedTuple):
    heading: Heading
    columns: dict[int, Array]
    rows: int
    labels: list[str] | None
    blocks: int
    """How often `after` matches, the headers of later pages aside; 1 without it."""
    notes: list[str]
    """Sentences for the user, on what was left out or decided."""
    matched: str = ""
    """The line that `after` matched above the first row, with single spaces."""
    dated: Sequence[int] = ()
    """The columns that hold dates."""


Choose = Callable[[Heading], Wanted]


def read_table(
    path: Path,
    after: str | None,
    choose: Choose,
    *,
    every: bool = False,
    dates: str | None = None,
    names: Collection[str] = (),
    may_be_empty: bool = False,
) -> ParsedTable:
    """Only the columns that `choose` names are kept, and only those must be filled.

    With `after`, the table follows the last match, or `every` match, and ends at its first blank
    line or text. Without, it is the whole file's. `choose` raises TableError for a heading that
    lacks one of the `names`, and may then be asked about another. A section with no rows raises
    NoRowsError; if sections `may_be_empty`, it does so only if no other has any.
    """
    matches, count, notes = (
        _beginnings(path, after, dates, every=every) if after else ([None], 1, [])
    )
    with path.open("rb") as ahead, path.open("rb") as behind:
        scout, lines = Lines(Text(ahead)), Lines(Text(behind))
        first, columns, matched, empty = None, None, "", list[NoRowsError]()
        for match, following in itertools.zip_longest(matches, matches[1:]):
            scout.last = lines.last = following.first - 1 if following else None
            blocks = find_candidates(scout, match, dates)
            if not blocks and match and following and following.first - match.last <= 2:
                continue  # the pattern matches twice in one title
            title, text = _section_text(lines, match)
            try:
                if may_be_empty:
                    blocks = own_blocks(title, text, blocks, names, dates)
                blocks = blocks or [_only_row(title, text, dates)]
            except NoRowsError as error:
                if not may_be_empty:
                    raise
                empty.append(error)
                continue
            if match:  # An empty section is a likelier cause than a missing column.
                Section(match, text, [min(blocks, key=lambda each: each.line)], names).doubts()
            if first is None:
                block, wanted = _chosen(blocks, choose)
                has_row_for_header = block in _headed(blocks)
            else:
                others = _headed(blocks) if has_row_for_header else []
                block = _like([*others, *blocks], first, wanted)
            notes += Section(match, text, [block], names).doubts() if match else ()
            if first is None or columns is None:
                first, columns = block, Columns(block, wanted.numbers, wanted.labels)
                matched = match.text if match else ""
                if is_only_a_footer(block) and matched != " ".join(block.above[-1].split()):
                    raise line_error(block.line, block.row, _ONLY_A_FOOTER)
            walk = Walk(lines, block, columns, whole=match is None)
            walk.run()
            notes += [*_passed_over(blocks, block), *block.notes, *walk.notes]
            notes += [] if block in _headed(blocks) else _doubts(block)
    if first is None or columns is None:
        raise min(empty, key=lambda error: error.is_stated)
    values, labels, rows = columns.result()
    if not rows:
        raise NoRowsError(str(line_error(first.line, first.row, _ONLY_TOTALS)))
    notes += (f"A block was passed over: the text {e}." for e in empty if not e.is_stated)
    notes = few_notes([*columns.notes, *notes])
    count -= len(empty)
    return ParsedTable(_heading(first), values, rows, labels, count, notes, matched, columns.dated)


def _section_text(lines: Lines, match: Match | None) -> tuple[Match, list[str]]:
    """From the line that matched. A whole file is a section whose title is blank."""
    if match is None:
        return Match(0, 0, "", is_repeat=False), ["", *lines.ahead(SECTION_LINES)]
    lines.advance(match.last - 1 - lines.number)
    return match, lines.ahead(SECTION_LINES)


def _only_row(title: Match, text: list[str], dates: str | None) -> Block:
    """Where no table was found, the first line under the title may be one by itself."""
    section = Section(title, text, [])
    places = [place for place in section.own_places if not is_wordless(text[place])]
    if len(places) == 1 and (block := lone_row(title.last + places[0], text[places[0]], dates)):
        return block
    raise section.no_rows()


def _beginnings(
    path: Path, after: str, dates: str | None, *, every: bool
) -> tuple[list[Match | None], int, list[str]]:
    """The last match that begins a table, or all that do; their number; and notes."""
    found = find_matches(path, after, every=every)
    kept: list[Match] = []
    notes, block = list[str](), None
    with path.open("rb") as ahead, path.open("rb") as behind:
        scout, lines = Lines(Text(ahead)), Lines(Text(behind))
        for match, following in itertools.zip_longest(found.kept, found.kept[1:]):
            is_page = match.is_repeat and block is not None
            if is_page and block and goes_on(lines, block, match):
                continue
            kept.append(match)
            notes = [f"The header on line {match.first} was taken to begin a new table."] * is_page
            block = None
            if following and following.is_repeat:
                scout.last = following.first - 1
                blocks = find_candidates(scout, match, dates)
                if blocks and is_column_header(match, blocks[0]):
                    block = blocks[0]
                    lines.advance(block.line - 1 - lines.number)
    count = found.total - len(found.kept) + len(kept)
    return ([*kept], count, found.notes) if every else ([kept[-1]], count, found.notes + notes)


def _chosen(blocks: list[Block], choose: Choose) -> tuple[Block, Wanted]:
    """The first block that has the names."""
    errors = []
    for block in (*blocks, *_headed(blocks)):
        try:
            return block, choose(_heading(block))
        except TableError as error:
            errors.append(error)
    for block in blocks:
        _refuse_short_header(block, choose)
    raise errors[0]


def _headed(blocks: list[Block]) -> list[Block]:
    return [block.headed for block in blocks if block.headed]


def _doubts(block: Block) -> list[str]:
    """Of labelled rows under no header. Headings that are numbers are mostly in order."""
    if not block.may_be_settings:
        return []
    if all(block.names) or not block.headed:
        return [UNHEADED]
    (label, *cells), following = block.sample[:2]
    numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
    is_in_order = len(numbers) == len(cells) and sorted(set(numbers)) in (numbers, numbers[::-1])
    is_like_header = (is_in_order and len(cells) > 1) or all(map(str.isdecimal, cells))
    if not is_like_header or form_of(label) == form_of(following[0]):
        return [UNHEADED]
    return [
        UNHEADED,
        f"Line {block.line} ({shorten(' '.join(block.row.split()), 60)}) was read as a row. If it "
        f"is the header, name a column by it, as in `{cells[-1]}`.",
    ]


def _refuse_short_header(block: Block, choose: Choose) -> None:
    """Say so, if the names are in a header that may lack either its first cell or its last."""
    for cells in () if any(block.names) else short_headers(block.layout, block.above).values():
        names = [[cell, without_unit(cell)] for cell in cells]
        try:
            choose(_heading(replace(block, names=[*names, []])))
        except TableError:
            continue
        raise line_error(
            block.line,
            block.row,
            "has more cells than the header, so the first column or the last has no heading. "
            f"Give every column a heading, or use c1 to c{block.layout.width}",
        )


def _like(blocks: list[Block], first: Block, wanted: Wanted) -> Block:
    """The block whose wanted columns are the same as the first's."""
    used = [*wanted.numbers, *([] if wanted.labels is None else [wanted.labels])]
    for block in blocks:
        if block.layout.width == first.layout.width and not any(
            _has_moved(first.names, block.names, column) for column in used
        ):
            return block
    raise line_error(
        blocks[0].line,
        blocks[0].row,
        f"begins a block with other columns than that of line {first.line}. "
        "Make after match only blocks of one kind",
    )


def _has_moved(first: list[list[str]], other: list[list[str]], column: int) -> bool:
    """Whether a column is named otherwise in another block. A title that is the same is no name."""
    ours, theirs = set(first[column]), set(other[column])
    elsewhere = {name for names in other for name in names} - theirs
    return bool(ours & elsewhere) or bool(ours and theirs and not _stems(ours) & _stems(theirs))


def _stems(names: set[str]) -> set[str]:
    return {re.sub(r"[-+]?\d[\d.eE+-]*", "", name) for name in names}


def _heading(block: Block) -> Heading:
    names: dict[str, set[int]] = {}
    for column, own in enumerate(block.names):
        for name in own:
            names.setdefault(name, set()).add(column)
    return Heading(block.layout.width, names, block.line, block.row)


def _passed_over(blocks: list[Block], chosen: Block) -> list[str]:
    earlier = (each for each in blocks if each.line < chosen.line and each.headed is not chosen)
    earlier = (each for each in earlier if len(each.sample) > 1 or each.may_be_settings)
    return [f"The rows from line {each.line} were taken for a preamble." for each in earlier]


def few_notes(notes: list[str]) -> list[str]:
    """Each once, and no more than a user will read."""
    notes = list(dict.fromkeys(notes))
    more = [f"There are {len(notes) - NOTES:,} more such notes."] * (len(notes) > NOTES)
    return notes[:NOTES] + more

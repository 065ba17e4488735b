"""Where the pattern `after` matches, and which matches are only the header of another page."""

import re
from pathlib import Path
from typing import NamedTuple

from direct_ray.errors import shorten
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.blocks import Block, RowKind
from direct_ray.formats.tabular.kinds import Cell
from direct_ray.formats.tabular.lines import Lines, NoRowsError, Text

# The longest match of `after` that is certain to be found, in characters.
LONGEST_MATCH = 4096
# How many characters before a page's header its form feed may be.
PAGE_TOP = 1000
# The most lines that a page may have.
PAGE_LINES = 10_000

_NUMBER_FIRST = re.compile(r"\s*[-+]?\.?\d")
_NUMBER = re.compile(r"[-+]?(?<![\w.])\.?\d[\d.]*(?:[eEdD][-+]?\d+)?")
_MID_WORD = re.compile(r"(?<=\w)\w|(?<=\d)\.\d|(?<=\d\.)\d")


class Match(NamedTuple):
    first: int
    last: int
    """The numbers of the lines on which it begins and ends."""
    text: str
    """The line on which it begins, with single spaces."""
    is_repeat: bool
    """Whether it follows a form feed, on a line like that of the match before."""
    above: str = ""
    """The last line with any text before it, with single spaces."""


class Matches(NamedTuple):
    kept: list[Match]
    total: int
    notes: list[str]


def find_matches(path: Path, after: str, *, every: bool) -> Matches:
    """All matches, or only the last and those that may be pages of one table.

    Those that end on one line count once.
    """
    pattern, count = re.compile(after, re.MULTILINE), 0
    found: list[Match] = []
    number, before = 1, ""
    wordings: dict[tuple[str, ...], Match] = {}
    endings: dict[bool, Match] = {}
    with path.open("rb") as file:
        for piece in Text(file):
            text, place, line = before + piece, 0, number - before.count("\n")
            for match in pattern.finditer(text):
                start = match.end() - len(match[0].lstrip() or match[0])
                line, place = line + text.count("\n", place, start), start
                last = line + match[0].strip().count("\n")
                if start >= len(text) or (found and last <= found[-1].last):
                    continue
                shown = _line_at(text, start)
                is_repeat = bool(found) and shown == found[-1].text
                is_repeat = is_repeat and _has_feed(text, start, line - found[-1].last)
                if found and not (every or is_repeat or found[-1].is_repeat):
                    found.pop()
                found.append(Match(line, last, shown, is_repeat, _line_above(text, start)))
                count += 1
                if len(wordings) < 2:
                    wordings.setdefault(tuple(_NUMBER.sub(" ", shown).split()), found[-1])
                endings[bool(_MID_WORD.match(text, match.end()))] = found[-1]
            number += piece.count("\n")
            before = piece[piece.rfind("\n", 0, max(0, len(piece) - LONGEST_MATCH)) + 1 :]
    if not found:
        raise NoRowsError(f"has nothing that matches {after}")
    return Matches(found, count, _differences(list(wordings.values()), endings))


def _differences(wordings: list[Match], endings: dict[bool, Match]) -> list[str]:
    """A note, if the pattern may match more than was meant.

    `endings` has an example of a match that ends within a word, and of one that does not.
    """
    if len(endings) > 1:
        return [
            f"after ends within a word or a number on {_shown(endings[True])}, but not on "
            f"{_shown(endings[False])}. End it with \\b or \\s to match only the latter."
        ]
    if len(wordings) > 1:
        return [f"after matches lines with different words: {' and '.join(map(_shown, wordings))}."]
    return []


def _shown(match: Match) -> str:
    return f"line {match.first} ({shorten(match.text, 60)})"


def is_column_header(match: Match, block: Block) -> bool:
    """Whether the matched line is the header, and not a title that has as many words."""
    above = [" ".join(line.split()) for line in block.above]
    if match.text not in above:
        return False
    if not block.is_headed:
        # ngspice has one heading for the two columns of a complex number.
        return match.text == above[-1] and len(match.text.split()) >= max(block.layout.width / 2, 3)
    below = block.above[above.index(match.text) + 1 :]
    layout = block.layout
    headers = (header.counted(line, layout.delimiter, layout.width) for line in below)
    own = header.counted(block.above[above.index(match.text)], layout.delimiter, layout.width)
    if any(headers) and not (own and layout.width > 2):
        return False
    return any(name in match.text for each in block.names[1:] or block.names for name in each)


def goes_on(lines: Lines, block: Block, match: Match) -> bool:
    """Whether the rows from the next line on reach a form feed, and go on under `match`.

    Rows that begin as the block's first did are a new table. `lines` moves to the page's first row.
    """
    if (count := match.first - lines.number) > PAGE_LINES:
        return False
    page = lines.ahead(count)
    feed = next((i for i, line in enumerate(page) if "\f" in line), None)
    if feed is None or not all(_is_row(block, line) for line in page[:feed]):
        return False
    lines.advance(feed)
    while (ahead := lines.ahead(1)) and _kind(block, ahead[0]) in (RowKind.BLANK, RowKind.HEADER):
        lines.advance()
    if not ahead or lines.number < match.last or not _is_row(block, ahead[0]):
        return False
    return block.layout.split(ahead[0])[:1] != block.layout.split(block.row)[:1]


def _is_row(block: Block, line: str) -> bool:
    if block.layout.kinds[0] is Cell.NUMBER and _NUMBER_FIRST.match(line):
        return True
    return _kind(block, line) in (RowKind.DATA, RowKind.SUMMARY, RowKind.COMMENT)


def _kind(block: Block, line: str) -> RowKind:
    return block.kind_of_row(line, block.layout.cells(line))


def _has_feed(text: str, place: int, lines: int) -> bool:
    """Whether a form feed comes before a place, by fewer than so many lines."""
    feed = text.rfind("\f", max(0, place - PAGE_TOP), place)
    return feed >= 0 and text.count("\n", feed, place) < lines


def _line_above(text: str, place: int) -> str:
    end = text.rfind("\n", 0, place) + 1
    return " ".join(text[max(0, end - PAGE_TOP) : end].rstrip().rpartition("\n")[2].split())


def _line_at(text: str, place: int) -> str:
    end = text.find("\n", place)
    return " ".join(text[text.rfind("\n", 0, place) + 1 : None if end < 0 else end].split())

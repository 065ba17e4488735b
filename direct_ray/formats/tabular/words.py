"""Cells between spaces, and the places in a line that a fixed-width table gives to its columns."""

import bisect
import functools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from direct_ray.formats.tabular.kinds import Cell, kind_of

BRACKETS = str.maketrans("()[]{}|\x0c", "        ")
# Fortran's fields touch when a minus sign fills the gap. 0.25-104 is one number, with no E.
TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d)")
# Only the words of lines of up to so many characters are remembered.
SHORT_LINE = 200

_WORD = re.compile(r'"[^"]*"(?!\S)|[^ \t\f\v|]+')
_BETWEEN_BRACKETS = re.compile(r"[^()\[\]{}]+")
_NEEDS_CARE = re.compile(r'[()\[\]{},;"]|[\d.][-+]')
_REMARK = re.compile(r"\s(#|!|//)\s+[^\W\d].*")
_LEADER = re.compile(r"\s*([^\W\d].{0,200}?) ?\.{3,}(?= )")
_HALF_DAY = re.compile(r"(?i)[ap]m|utc|gmt")


class Word(NamedTuple):
    text: str
    start: int
    end: int


Span = tuple[int, int]
Splitter = Callable[[str], list[Word]]


def words(line: str) -> list[Word]:
    """Brackets about vectors, bars, a comma before a space and a closing remark are no cells.

    All that comes before a leader of dots is one label.
    """
    return list(_remembered(line)) if len(line) <= SHORT_LINE else _words(line)


@functools.lru_cache(maxsize=256)
def _remembered(line: str) -> list[Word]:
    """Each of a table's first rows is parted several times while its layout is inferred."""
    return _words(line)


def _words(line: str) -> list[Word]:
    line = _REMARK.sub("", line) if line.isascii() else re.sub(r"[^\S\t]", " ", line)
    found: list[Word] = []
    if leader := "..." in line and _LEADER.match(line):
        found.append(Word(leader[1], leader.start(1), leader.end()))
    for match in _WORD.finditer(line, found[0].end if found else 0):
        word = Word(match[0], *match.span())
        if _NEEDS_CARE.search(word.text):
            found += _parts(word, bool(found) and _is_number(found[0].text))
        elif found and _HALF_DAY.fullmatch(word.text) and kind_of(found[-1].text) is Cell.MOMENT:
            found[-1] = Word(f"{found[-1].text} {word.text}", found[-1].start, word.end)
        else:
            found.append(word)
    return found


def phrases(line: str) -> list[Word]:
    """Words, but a label such as `North well` or `Well 1` is one cell."""
    found: list[Word] = []
    has_gaps = "  " in line.strip()
    for word in words(line):
        is_numbering = has_gaps and word.text.isdigit() and not line[word.end :][:2].strip()
        if (
            found
            and line[found[-1].end : word.start] == " "
            and kind_of(found[-1].text) is Cell.TEXT
            and (is_numbering or word.text == "-" or kind_of(word.text) is Cell.TEXT)
        ):
            found[-1] = Word(line[found[-1].start : word.end], found[-1].start, word.end)
        else:
            found.append(word)
    return found


def stamps(line: str) -> list[Word]:
    """Phrases, but a date of several words, or a date with its time, is one cell."""
    rest, found = phrases(line), []
    while rest:
        runs = (Word(line[rest[0].start : last.end], rest[0].start, last.end) for last in rest[:5])
        moments = [(n, run) for n, run in enumerate(runs) if kind_of(run.text) is Cell.MOMENT]
        extra, word = moments[-1] if moments else (0, rest[0])
        found.append(word)
        del rest[: extra + 1]
    return found


def column_spans(rows: Sequence[list[Word]]) -> list[Span]:
    """The stretches that the rows' cells cover."""
    spans: list[Span] = []
    for start, end in sorted({(word.start, word.end) for row in rows for word in row}):
        if spans and start < spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans


def columns_under(word: Word, spans: Sequence[Span]) -> range:
    first = bisect.bisect_right(spans, word.start, key=lambda span: span[1])
    return range(first, bisect.bisect_left(spans, word.end, key=lambda span: span[0]))


def placed(row: list[Word], spans: Sequence[Span]) -> list[str] | None:
    """A cell for each column, or None unless each word stands in a column of its own."""
    cells = [""] * len(spans)
    for word in row:
        under = columns_under(word, spans)
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word.text
    return cells


def is_padded(line: str) -> bool:
    """Whether a line may be of fixed width. Single spaces line up only by chance."""
    return "\t" not in line and (line.startswith(" ") or "  " in line.rstrip())


def is_plainer(line: str, row: str) -> bool:
    """Whether single spaces part a line, where tabs, bars or padding part the row."""
    if any(each in row.strip() and each not in line for each in "\t|"):
        return True
    if not is_padded(row) or is_padded(line):
        return False
    if len(ours := words(line)) < 2 or len(theirs := words(row)) < 2:
        return False
    # A sign or a wide number uses up the padding, and so does a long label. But then the number's
    # field is still as wide, or it still reaches its column.
    is_narrower = ours[-1].end - ours[-2].end < theirs[-1].end - theirs[-2].end
    is_short = ours[-1].end < theirs[-1].end and ours[-1].start < theirs[-1].start
    return "   " in row.strip() and is_narrower and is_short


def _parts(word: Word, is_among_numbers: bool) -> list[Word]:
    if len(word.text) > 1 and word.text[0] == word.text[-1] == '"':
        return [word._replace(text=word.text[1:-1].strip())]
    text = word.text[:-1] if word.text[-1] in ",;" else word.text
    parts: list[Word] = []
    for match in _BETWEEN_BRACKETS.finditer(text):
        start = word.start + match.start()
        for piece in TOUCHING.split(match[0]):
            if piece not in ",;":
                parts.append(Word(piece, start, start + len(piece)))
            start += len(piece)
    if is_among_numbers or all(_is_number(part.text) for part in parts):
        return parts
    return [Word(text, word.start, word.start + len(text))]


def _is_number(text: str) -> bool:
    return kind_of(text) in (Cell.NUMBER, Cell.ERROR)

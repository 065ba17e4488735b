"""What a cell holds, and what a line is."""

import enum
import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from direct_ray.formats.cells import fold
from direct_ray.formats.dates import is_moment
from direct_ray.formats.numerals import parse_number, readings

COMMENT_SIGNS = ("#", "%", "!", "//")

_GAP = re.compile(r"#?n/?a|#nv|#n/[bd]|<na>|nat|n\.[ad]\.|null|none|[-\u2013\u2014]+")
_SPREADSHEET_ERROR = re.compile(
    r"#(?:[^\W\d][\w/]*[!?]|(?:n/?a|nv|n/[bd]|getting_data)\b)|#[\u00a1\u00bf][\w/]+[!?]|err:\d{3}",
    re.IGNORECASE,
)
# A field that overflowed, as Fortran, a spreadsheet or Microsoft's C prints it, or a cut exponent.
_BROKEN = re.compile(r"[-+]?(\*{2,}|#{3,}|\d\.#[a-z]+\d*|[qs]?nanq?|\.?\d[\d.]*[ed][-+]?)")
_UNIT = re.compile(r"\D{0,3}|1|[(\[].*[)\]]|\w*[/^%\u00b0].*|(?i:units?)")
_HEADS_LABELS = re.compile(
    r"|#|n|i|(.*[ _])?(id|no|nr|num(ber)?|name|label|index|run|trial|step|iter(ation)?|row|case"
    r"|sample|node|well|site|station|day|date|time|year|cycle|batch)\.?"
)


class Cell(enum.Enum):
    BLANK = enum.auto()
    NUMBER = enum.auto()
    MOMENT = enum.auto()
    """A date, a time or both."""
    GAP = enum.auto()
    """A mark for a missing value, such as NA."""
    ERROR = enum.auto()
    """A value that could not be computed or printed, such as #DIV/0! or ******."""
    TEXT = enum.auto()


VALUES = frozenset({Cell.NUMBER, Cell.MOMENT, Cell.ERROR})
MISSING = frozenset({Cell.BLANK, Cell.GAP})


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str, dates: str | None = None) -> Cell:
    if not cell:
        return Cell.BLANK
    if dates and is_moment(cell, dates):
        return Cell.MOMENT
    if parse_number(cell) is not None or (readings(cell) and not cell.endswith(",")):
        return Cell.NUMBER
    if _GAP.fullmatch(folded := fold(cell[:100])):
        return Cell.GAP
    if _SPREADSHEET_ERROR.fullmatch(folded) or _BROKEN.fullmatch(folded):
        return Cell.ERROR
    return Cell.MOMENT if is_moment(cell) else Cell.TEXT


def column_kind(cells: Iterable[str], dates: str | None = None) -> Cell:
    """What most of the cells hold: numbers, moments or text. BLANK if none holds anything."""
    counts = Counter(kind_of(cell, dates) for cell in cells)
    counts[Cell.NUMBER] += counts[Cell.ERROR]
    best = max((Cell.NUMBER, Cell.MOMENT, Cell.TEXT), key=counts.__getitem__)
    return best if counts[best] else Cell.BLANK


def has_value(cells: Iterable[str], dates: str | None = None) -> bool:
    return any(kind_of(cell, dates) in VALUES for cell in cells)


def is_comment(text: str) -> bool:
    """A row that begins with an error cell, such as #N/A, is no comment."""
    text = text.lstrip()
    return text.startswith(COMMENT_SIGNS) and not _SPREADSHEET_ERROR.match(text)


def uncommented(text: str) -> str:
    """With spaces for its comment signs, so that the rest keeps its place."""
    if not is_comment(text):
        return text
    return text.lstrip("#%!/ \t").rjust(len(text))


def is_wordless(line: str) -> bool:
    """Whether a line is blank, or only a rule or a frame."""
    return not re.search(r"[^\W_]", line)


def is_rule(line: str) -> bool:
    return bool(line.strip()) and is_wordless(line)


def has_version(line: str) -> bool:
    """Whether a line is like `Solver v3.2.1`, which has as many words as a header may."""
    return bool(re.search(r"(?<!\S)v?\d+\.\d+\.\d+(?!\S)", line))


def heads_labels(heading: str) -> bool:
    """Whether a heading is one that people give to a column that tells the rows apart."""
    return bool(_HEADS_LABELS.fullmatch(fold(heading[:100])))


def resembles(text: str, labels: Sequence[str]) -> bool:
    """Whether text is like a column's labels, rather than a note that was typed under them."""
    words = max((len(label.split()) for label in labels), default=0)
    length = max(map(len, labels), default=0)
    is_sentence = text.endswith((":", ".")) and not any(each.endswith(text[-1]) for each in labels)
    return len(text.split()) <= words and len(text) <= 2 * length + 4 and not is_sentence


def may_be_units(cells: Sequence[str]) -> bool:
    """Whether a row is like `s, -, (m), 1/s`. A dash there means no unit, not a missing value."""
    return all(_UNIT.fullmatch(cell) or is_wordless(cell) for cell in cells)


def form_of(label: str) -> str:
    """What W1 and W10 have in common."""
    return re.sub(r"\d+", "#", label)

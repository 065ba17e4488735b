"""The names of a table's columns, from the lines above its rows."""

import itertools
import re
from collections.abc import Sequence

from direct_ray.formats.tabular.kinds import VALUES, Cell, heads_labels, kind_of, uncommented
from direct_ray.formats.tabular.records import split, trimmed
from direct_ray.formats.tabular.words import Span, Word, columns_under

HEADER_LINES = 4
"""How many lines of text above the rows may hold their names: a title and units come between."""

_UNIT = re.compile(r"\s?(\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])$")
_VECTOR = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NAME = re.compile(r'"[^"]*"|\S+(?:\s*\([^()]*\)|\s*\[[^\[\]]*\])?')
_PHRASE = re.compile(r"[^\s|]+(?: [^\s|]+)*")


def without_unit(heading: str) -> str:
    return _UNIT.sub("", heading[:500]).strip()


def counted(line: str, delimiter: str, width: int) -> list[str] | None:
    """A line's headings, if it can be cut into as many as there are columns."""
    line = uncommented(line).strip()
    spaced = _VECTOR.sub(_opened, line.replace("|", " ")).replace(", ", " ")
    ways = (
        trimmed(split(line, delimiter)) if delimiter else [],
        _NAME.findall(spaced),
        re.split(r"\s*\t\s*", line),
        re.split(r"\s{2,}", line),
        re.split(r"\s*\|\s*", line.strip("|")),
    )
    # A header of commas says nothing by the number of its words.
    for way in ways[:1] if len(ways[0]) > 1 and delimiter in ",;" else ways:
        if len(way) == width:
            return [cell.strip().strip('"') for cell in way]
    return None


def headings_in(line: str) -> list[Word]:
    """The stretches of a line that two spaces or more set apart."""
    return [Word(match[0], *match.span()) for match in _PHRASE.finditer(uncommented(line))]


def aligned(line: str, spans: Sequence[Span]) -> list[str] | None:
    """A line's headings by the columns that they stand over. One may stand over several."""
    found = headings_in(line)
    if not found or "\t" in line:
        return None
    if len(found) == 1:
        under = columns_under(found[0], spans)
        if len(under) != 1 or not under[0] or not is_flush(line, spans):
            return None  # a title
    cells = [""] * len(spans)
    for phrase in found:
        for word in _own_words(phrase, spans):
            for column in columns_under(word, spans):
                if cells[column]:
                    return None
                cells[column] = re.sub(r"^[-=*]{2,}|[-=*]{2,}$", "", word.text).strip() or " "
    return [cell.strip() for cell in cells] if any(cells) else None


def is_flush(line: str, spans: Sequence[Span]) -> bool:
    """Whether most of a line's headings begin or end just where a column does."""
    starts, ends = zip(*spans, strict=True)
    found = headings_in(line)
    return 2 * sum(each.start in starts or each.end in ends for each in found) > len(found)


def has_row_names(
    header: list[str], rows: Sequence[list[str]], line: str, delimiter: str, header_line: str = ""
) -> bool:
    """Whether it is certain that each row begins with a name that has no heading.

    R's `write.table` saves them so, with quotes about the headings and the names but not about
    numbers. A column that only counts the rows proves nothing, since times and modes do so too.
    `line` is the text of the first row, and `header_line` that of the header.
    """
    names = [row[0] for row in rows]
    if {len(row) for row in rows} != {len(header) + 1} or len(set(names) - {""}) < len(rows):
        return False
    if not any(row[-1] for row in rows):
        return False
    kinds = [kind_of(cell) for cell in rows[0]]
    if re.fullmatch(r"(?i)time|date|year", header[0]) and (
        (kinds[1] is Cell.MOMENT and is_count(names))
        or (kinds[0] is Cell.TEXT and kinds[1] in VALUES and not re.search(r"\d", names[0]))
    ):
        return True  # the first heading suits only the second column
    numbers = (cell for cell in rows[0][1:] if kind_of(cell) is Cell.NUMBER)
    if not line.startswith('"') or any(f'{delimiter or " "}"{each}"' in line for each in numbers):
        return False
    if header_line and not header_line.startswith('"'):
        return False
    if names[0].isdigit():
        return True  # nothing else quotes only some of its numbers
    # A heading such as `well` is the first column's own, unless the second suits it as well.
    return bool(header_line) and (kinds[0] is kinds[1] or not heads_labels(header[0]))


def is_count(cells: Sequence[str]) -> bool:
    """Whether cells count the rows, from 0 or from 1."""
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and list(cells) in counts


def spread(upper: list[str], lower: list[str]) -> list[str]:
    """An upper row of headings, each repeated over the empty cells that were merged with it."""
    cells: list[str] = []
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        cells.append(above or (cells[-1] if cells and below else ""))
    return cells


def joined(stack: Sequence[str]) -> list[str]:
    """The names that a column's headings make together, as `Maximum` over `Depth` does."""
    parts = [each for each in stack if each]
    runs = (parts[a:b] for a, b in itertools.combinations(range(len(parts) + 1), 2) if b > a + 1)
    return [" ".join(form) for run in runs for form in (run, _bare(run))]


def _bare(headings: Sequence[str]) -> list[str]:
    return [without_unit(each) or each for each in headings]


def _opened(brackets: re.Match[str]) -> str:
    """The names of a vector's parts are headings, and a unit is not."""
    return f" {brackets[1]} " if re.search(r"\w\s+\w", brackets[1]) else brackets[0]


def _own_words(phrase: Word, spans: Sequence[Span]) -> list[Word]:
    """Headings may be only one space apart, if each has a column to itself."""
    parts = [
        Word(match[0], phrase.start + match.start(), phrase.start + match.end())
        for match in _NAME.finditer(phrase.text)
    ]
    under = [columns_under(part, spans) for part in parts]
    is_apart = all(len(each) == 1 for each in under) and len(set(under)) == len(parts)
    return parts if is_apart else [phrase]

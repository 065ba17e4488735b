"""Finding tables in a text by their shape."""

import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from direct_ray.formats.numerals import parse_number
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.blocks import Block, Evidence, has_colon, is_header, label_of
from direct_ray.formats.tabular.kinds import (
    MISSING,
    VALUES,
    Cell,
    form_of,
    heads_labels,
    is_comment,
    is_rule,
    is_wordless,
    kind_of,
    may_be_units,
    resembles,
)
from direct_ray.formats.tabular.layout import Layout, delimiter_of, infer, leads_with_numbers
from direct_ray.formats.tabular.lines import Lines
from direct_ray.formats.tabular.names import column_names
from direct_ray.formats.tabular.records import DELIMITERS, next_record, trimmed
from direct_ray.formats.tabular.totals import is_summary
from direct_ray.formats.tabular.words import is_padded, is_plainer

# A table's layout is inferred from at most so many of its first lines, and characters.
SAMPLE_LINES, SAMPLE_SIZE = 100, 20_000
# How many rows with no number may come before the first that has one.
EMPTY_ROWS = 10_000
# Inferring a layout is slow. After so many tries, as in a long log, only likely lines are tried.
FALSE_STARTS = 20

_ANY_START = re.compile(r"[^\s,;|()\[\]{}]+")
_YEAR = re.compile(r"(19|20)\d\d")
_NUMBER_START = re.compile(r"(?<![^\s,;|(\[{\"])[-+\u2212]?(?:\.?\d|\*\*|(?i:nan|inf))")


def next_line(lines: Lines, delimiter: str) -> tuple[str, int]:
    """The next row's text, and how many lines it takes: a quoted cell may have several."""
    (line,) = lines.ahead(1)
    if not delimiter or line.count('"') % 2 == 0:
        return line, 1
    span = next_record(lines, delimiter, alike=_are_alike).span
    return " ".join(lines.ahead(span)), span


def find_blocks(lines: Lines, dates: str | None, opening: str = "") -> Iterator[Block]:
    """Whatever may be a table, from the next line on. `opening` is the line before that."""
    recent = deque([opening], maxlen=EMPTY_ROWS)
    above = deque(filter(_has_words, recent), maxlen=header.HEADER_LINES)
    passed: set[str] = set()
    false_starts = 0
    while ahead := lines.ahead(1):
        line, span = next_line(lines, _quoting_delimiter(ahead[0]))
        is_worth_trying = false_starts < FALSE_STARTS or _is_promising(line, above)
        if is_worth_trying and (not passed or _outline(line) not in passed):
            passed = set()
            if (delimiter := _opening_delimiter(lines, line, list(above))) is not None:
                false_starts += 1
                rows = _sample(lines, line, delimiter, above)
                if block := _block_of(
                    lines.number + 1, rows, delimiter, list(above), recent, dates
                ):
                    yield _with_other_reading(block, lines, rows, delimiter)
                    passed = set(map(_outline, rows[: len(block.sample)]))
        recent.extend([line, *[""] * (span - 1)])
        if _has_words(line):
            above.append(line)
        lines.advance(span)


def lone_row(number: int, line: str, dates: str | None) -> Block | None:
    """A table of one labelled row and no header, which `find_blocks` takes for a setting."""
    layout, sample = infer([line], [], delimiter := delimiter_of(line, []), dates)
    if not sample or Cell.NUMBER not in layout.kinds or re.search(r"[:=](\s|$)", line):
        return None
    label, *cells = sample[0]
    wholes = [int(cell) for cell in cells if cell.isdecimal()]
    is_like_header = len(wholes) == len(cells) > 1 and wholes == sorted(set(wholes))
    is_like_prose = Cell.TEXT in layout.kinds[1:] and not (delimiter or is_padded(line))
    if form_of(label) == label and (is_like_header or is_like_prose):
        return None
    names = [list[str]() for _ in layout.kinds]
    return Block(number, line.strip(), layout, sample, [], names, Evidence.WEAK, [], dates)


def _is_promising(line: str, above: Sequence[str]) -> bool:
    """A quick test: half of a line's words may be numbers, or it may be under a header."""
    if 2 * len(_NUMBER_START.findall(line)) >= len(_ANY_START.findall(line)):
        return True
    last = above[-1] if above else ""
    if re.search(r"\d", last):
        return False
    return "  " in last.strip() or any(0 < line.count(c) == last.count(c) for c in DELIMITERS)


def _opening_delimiter(lines: Lines, line: str, above: list[str]) -> str | None:
    """The delimiter of a line that may be a table's first row. None for any other line."""
    if not re.search(r"(?i)[\d#*]|nan|inf", line) or is_comment(line):
        return None
    delimiter = delimiter_of(line, above)
    cells = Layout(delimiter).split(line)
    if cells and not cells[-1] and not _is_under_header(above, delimiter, len(cells)):
        cells.pop()  # some programs end each row with a delimiter
    if _numbers_the_columns(cells, lines):
        return None
    kinds = [kind_of(cell) for cell in cells]
    is_row = leads_with_numbers(kinds) or _may_begin(lines, cells, kinds, delimiter, above)
    return delimiter if is_row else None


def _numbers_the_columns(cells: list[str], lines: Lines) -> bool:
    """Whether a line is the `1 2 3` that heads an array: a rule and rows of numbers follow it."""
    if len(cells) < 2 or cells != [str(number + 1) for number in range(len(cells))]:
        return False
    _, rule, row = [*lines.ahead(3), "", ""][:3]
    return is_rule(rule) and bool(_NUMBER_START.match(row.strip()))


def _block_of(
    number: int,
    rows: list[str],
    delimiter: str,
    above: list[str],
    recent: deque[str],
    dates: str | None,
) -> Block | None:
    block = _described(number, rows, above, delimiter, dates)
    if block is None or not (earlier := _earlier_rows(block, recent)):
        return block
    before = itertools.islice(reversed(recent), earlier, None)
    above = list(itertools.islice(filter(_has_words, before), header.HEADER_LINES))[::-1]
    return _described(block.line - earlier, rows, above, delimiter, dates, recent[-earlier])


def _with_other_reading(block: Block, lines: Lines, rows: list[str], delimiter: str) -> Block:
    """`basin,2,10,100` is shaped just like a row, so only a name that is asked for can tell."""
    if not (block.may_be_settings and len(block.sample) > 1 and block.line == lines.number + 1):
        return block
    second = block.line + lines.ahead(SAMPLE_LINES).index(rows[1], 1)
    above = [*block.above, rows[0]][-header.HEADER_LINES :]
    headed = _described(second, rows[1:], above, delimiter, block.dates)
    is_alike = headed is not None and headed.layout.width == block.layout.width
    return replace(block, headed=headed) if is_alike else block


def _may_begin(
    lines: Lines, cells: list[str], kinds: list[Cell], delimiter: str, above: list[str]
) -> bool:
    """Whether a line with labels may be a first row: it is under a header, or over its like."""
    if not VALUES.intersection(kinds) or {"=", ":"}.intersection(cells):
        return False
    if _is_ruled_header(lines.ahead(4), delimiter) and not _has_header(above, delimiter, cells):
        return False
    if not delimiter and any(
        itertools.starmap(_is_setting_over, itertools.pairwise(lines.ahead(2)))
    ):
        return False
    if Cell.NUMBER not in kinds and Cell.ERROR in kinds:
        is_all_errors = len(kinds) > 1 and set(kinds[1:]) == {Cell.ERROR}
        return is_all_errors and _is_under_header(above[-1:], delimiter, len(cells))
    if _is_half_numbers(kinds) and _is_under_header(above, delimiter, len(cells)):
        return True
    plain = Layout(delimiter)
    for previous in map(plain.split, above[-1:]):
        if len(list(filter(None, previous))) > 1 and Cell.NUMBER not in map(kind_of, previous):
            return True
    following = [trimmed(plain.split(each)) for each in lines.ahead(2)[1:]]
    return any(
        _pattern(row) == _pattern(trimmed(cells)) and not _is_numeric_header(cells, row)
        for row in following
    )


def _is_ruled_header(lines: list[str], delimiter: str) -> bool:
    """Whether a rule parts the first line from two more of its shape, which none parts."""
    if len(lines) < 4 or not is_rule(lines[1]):
        return False
    first, second, third = (_pattern(Layout(delimiter).split(lines[i])) for i in (0, 2, 3))
    return first == second == third


def _has_header(above: Sequence[str], delimiter: str, cells: list[str]) -> bool:
    return any(is_header(header.counted(t, delimiter, len(cells)), delimiter) for t in above)


def _is_setting_over(line: str, row: str) -> bool:
    """Whether a line such as `Max iterations 500` stands right above a row with fewer words."""
    ours, theirs = ([kind_of(cell) for cell in each.split()] for each in (line, row))
    if is_padded(line) or "\t" in line or not len(ours) >= len(theirs) > 1:
        return False
    has_more_words = ours.count(Cell.TEXT) > max(theirs.count(Cell.TEXT), 1)
    if len(ours) == len(theirs) and not has_more_words:
        return False
    return set(theirs) == {Cell.NUMBER} or is_plainer(line, row)


def _described(
    number: int,
    rows: list[str],
    above: list[str],
    delimiter: str,
    dates: str | None,
    first: str | None = None,
) -> Block | None:
    layout, sample = infer(rows, above, delimiter, dates)
    if not sample:
        return None
    names, notes = column_names(layout, above, rows[0], sample)
    kinds = [[kind_of(cell) for cell in row] for row in sample]
    is_counted = _is_under_header(above, layout.delimiter, layout.width)
    is_named = all(each for each, kind in zip(names, layout.kinds, strict=True) if kind in VALUES)
    has_commas = "," in layout.marks and layout.delimiter in ("", ",") and '"' not in rows[0]
    if has_commas and not is_named and "\t" not in rows[0] and "|" not in rows[0]:
        return None  # 1,5 2,5 may as well be three cells
    if any(map(leads_with_numbers, kinds)) or (
        any(map(_is_half_numbers, kinds)) and (is_counted or len(sample) > 1)
    ):
        evidence = Evidence.NUMERIC
    elif is_named and Cell.NUMBER in layout.kinds:
        is_laid_out = layout.delimiter or any(len(header.headings_in(t)) > 1 for t in above)
        evidence = Evidence.HEADED if is_laid_out else Evidence.WEAK
    elif is_named or len(sample) > 1:
        evidence = Evidence.WEAK
    else:
        return None
    row = (first or rows[0]).strip()
    return Block(number, row, layout, sample, above, names, evidence, notes, dates)


def _sample(lines: Lines, first: str, delimiter: str, above: Sequence[str]) -> list[str]:
    """The first row, and those after it that can be told for rows without knowing the layout."""
    plain, rows, size = Layout(delimiter), [first], len(first)
    cells = plain.split(first)
    is_labelled = kind_of(label_of(cells)) is Cell.TEXT
    is_headed = _has_header(above, delimiter, cells)
    has_moments = Cell.MOMENT in map(kind_of, cells)
    is_past_gap = False
    for line in lines.ahead(SAMPLE_LINES)[1:]:
        if is_comment(line) or is_wordless(line):
            is_past_gap = is_past_gap or not is_comment(line)
            continue
        row = plain.split(line)
        kinds = [kind_of(cell) for cell in row]
        if is_past_gap and _pattern(row) != _pattern(cells):
            break
        if not delimiter and len(row) > len(cells) and is_plainer(line, first):
            break  # A footer of several words must not add a column.
        if not VALUES.intersection(kinds):
            if Cell.TEXT in kinds[1:] or len(kinds) < 2:
                break
            continue
        is_message = Cell.NUMBER not in kinds and Cell.MOMENT in kinds and not has_moments
        if is_message or (has_colon(row) and not has_colon(cells)):
            break
        if {kinds[0], kind_of(cells[0])} == {Cell.MOMENT, Cell.NUMBER}:
            break
        has_label = kind_of(label_of(row)) is Cell.TEXT
        if has_label != is_labelled and (has_label or not is_headed):
            if has_label and is_summary(label_of(row)):
                continue
            break
        rows.append(line)
        is_past_gap = False
        if (size := size + len(line)) > SAMPLE_SIZE:
            break
    return rows


def _earlier_rows(block: Block, recent: deque[str]) -> int:
    """How many lines back the table begins, if its first rows have too few numbers to be found."""
    count = 0
    for back, line in enumerate(itertools.islice(reversed(recent), len(recent) - 1), 1):
        if not line.strip() or (is_comment(line) and re.search(r"\d", line)):
            continue
        cells = block.layout.cells(line)
        if not cells or is_comment(line) or not _is_sparse_row(block, cells):
            break
        is_headed = any(map(_has_words, itertools.islice(reversed(recent), back, None)))
        if is_headed or kind_of(cells[0]) in VALUES:
            count = back
    return count


def _is_sparse_row(block: Block, cells: list[str]) -> bool:
    """Not a header, a row of units, or a title that a spreadsheet has padded."""
    kinds = [kind_of(cell, block.dates) for cell in cells]
    if block.layout.kinds[0] is Cell.TEXT and kinds[0] is Cell.TEXT:
        labels = [row[0] for row in block.sample]
        is_numbered = form_of(cells[0]) != cells[0] and form_of(cells[0]) in map(form_of, labels)
        is_label = resembles(cells[0], labels) and not heads_labels(cells[0])
        is_units = may_be_units(cells) and all(map(is_wordless, cells[1:]))
        is_empty = set(kinds[1:]) <= MISSING | {Cell.ERROR}
        return is_numbered or (is_label and is_empty and not (is_units and any(cells[1:])))
    pairs = list(zip(kinds, block.layout.kinds, strict=True))
    if (Cell.MOMENT, Cell.NUMBER) in pairs:
        return False  # a time stamp
    if any(kind is Cell.TEXT and column in VALUES for kind, column in pairs):
        return kinds[0] is block.layout.kinds[0] is Cell.MOMENT
    is_rule = all(map(is_wordless, cells)) and (len(cells) == 1 or set(kinds) != {Cell.ERROR})
    is_marked = any(kind_of(cell) is Cell.GAP and not is_wordless(cell) for cell in cells)
    return not is_rule and (is_marked or bool(VALUES.intersection(kinds)))


def _is_numeric_header(cells: list[str], row: list[str]) -> bool:
    """Whether a line over labelled rows names its columns by numbers, such as years."""
    if not cells[0]:
        return True
    if form_of(cells[0]) == form_of(row[0]):
        return False
    # `well 0.1 0.5` may be a header, but `rise_time 0.5` is a reading.
    if heads_labels(cells[0]) and (len(cells) > 2 or not any(_decimals(cells))):
        return True
    numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
    steps = {round(b - a, 9) for a, b in itertools.pairwise(numbers)}
    ours, theirs = _decimals(cells), _decimals(row)
    if not steps or min(steps) <= 0:
        return False
    if len(numbers) > 2 and theirs and max(ours) == 0 < min(theirs):
        return True
    if (len(steps) == 1 and len(numbers) > 2) or all(map(_YEAR.fullmatch, cells[-len(numbers) :])):
        return True
    # Readings too may rise from left to right, but they are not all rounder than the next row's.
    return len(set(ours)) > 1 and len(set(theirs)) == 1 and max(ours) < theirs[0]


def _decimals(cells: list[str]) -> list[int]:
    return [len(cell.partition(".")[2]) for cell in cells if parse_number(cell) is not None]


def _is_under_header(above: Sequence[str], delimiter: str, width: int) -> bool:
    return any(header.counted(line, delimiter, width) for line in above)


def _is_half_numbers(kinds: Sequence[Cell]) -> bool:
    return 2 * (kinds.count(Cell.NUMBER) + kinds.count(Cell.ERROR)) >= len(kinds)


def _pattern(cells: Sequence[str]) -> list[Cell]:
    """The kinds of a row's cells, with the words of one label counted once."""
    pairs = itertools.pairwise([None, *map(kind_of, cells)])
    return [kind for last, kind in pairs if kind and not (kind is last is Cell.TEXT)]


def _outline(line: str) -> str:
    """What the rows of one table have in common, found quickly."""
    return " ".join(re.sub(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", "0", line).split())


def _has_words(line: str) -> bool:
    return not is_wordless(line)


def _quoting_delimiter(line: str) -> str:
    if '"' not in line:
        return ""
    found = re.search(r'([,;\t]) *"|"([,;\t])', line)
    return (found[1] or found[2]) if found else "," * line.startswith('"')


def _are_alike(first: list[str], second: list[str]) -> bool:
    return (
        len(second) > 1 and len(first) == len(second) and _pattern(first)[0] is kind_of(second[0])
    )

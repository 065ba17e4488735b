"""All the names of each column of a table that was found by its shape."""

from collections.abc import Sequence
from typing import NamedTuple

from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.kinds import (
    Cell,
    has_version,
    heads_labels,
    is_comment,
    kind_of,
    uncommented,
)
from direct_ray.formats.tabular.layout import Layout

ROW_NAMES = "The header is one cell short, so the first column was taken for the rows' names."
REMARKS = "The header is one cell short, so the last column was taken for remarks."


class _Line(NamedTuple):
    cells: list[str]
    is_counted: bool
    """Whether it has a heading for every column, so that their order is enough to place them."""


def column_names(
    layout: Layout, above: Sequence[str], row: str, sample: list[list[str]]
) -> tuple[list[list[str]], list[str]]:
    """The names, and notes for the user. `row` is the text of the first row of `sample`.

    A heading that was placed by where it stands never takes a name from one that was counted.
    """
    lines, notes = _header_lines(layout, above), []
    if lines and lines[-1].is_counted and (_has_number(lines[-1].cells) or has_version(above[-1])):
        notes.append(f"This line was taken for the header: {' '.join(above[-1].split())[:100]}")
    if not lines and (short := _one_short(layout, above, row, sample)):
        lines = [_Line(cells, is_counted=True) for cells in short]
        notes.append(REMARKS if short[0][0] else ROW_NAMES)
    counted = [line.cells for line in lines if line.is_counted]
    taken = {name for cells in counted for cell in cells for name in _forms(cell)}
    stack = [line.cells for line in lines]
    merged = [*map(header.spread, stack, stack[1:]), *stack[-1:]] if layout.delimiter else stack
    names = []
    for column in range(layout.width):
        own = [name for cells in counted for name in _forms(cells[column])]
        others = [name for cells in stack for name in _forms(cells[column])]
        others += header.joined([cells[column] for cells in merged])
        names.append(list(dict.fromkeys([*own, *(name for name in others if name not in taken)])))
    return names, notes


def _header_lines(layout: Layout, above: Sequence[str]) -> list[_Line]:
    counts = [header.counted(text, layout.delimiter, layout.width) for text in above]
    places = [_placed(layout, text, is_last=text is above[-1]) for text in above]
    is_aligned = bool(layout.spans) and any(
        placed and (placed == counted or header.is_flush(text, layout.spans))
        for text, counted, placed in zip(above, counts, places, strict=True)
    )
    has_plain = any(cells and not is_comment(t) for t, cells in zip(above, counts, strict=True))
    lines = []
    for text, counted, placed in zip(above, counts, places, strict=True):
        # The words of longer headings may be as many as the columns by chance.
        is_chance = placed and is_aligned and len(header.headings_in(text)) < layout.width
        if is_chance and placed != counted and (len(above) > 1 or not (placed or [""])[0]):
            line = _Line(placed or [], is_counted=False)
        else:
            is_counted = bool(counted) and not (has_plain and is_comment(text))
            line = _Line(counted or placed or [], is_counted)
        if line.cells and (text is above[-1] or not _has_number(line.cells)):
            lines.append(line)
    return lines


def _placed(layout: Layout, text: str, *, is_last: bool) -> list[str] | None:
    if not layout.delimiter:
        return header.aligned(text, layout.spans) if layout.spans else None
    cells = layout.split(uncommented(text).lstrip(" "))
    is_title = not any(cells[1:]) and not is_last
    if len(cells) >= layout.width > 1 and not any(cells[layout.width :]) and not is_title:
        return cells[: layout.width]
    return None


def short_headers(layout: Layout, above: Sequence[str]) -> dict[str, list[str]]:
    """The lines that have one heading too few, with their headings."""
    texts = [text for text in (above if layout.delimiter else above[-1:]) if not is_comment(text)]
    counted = {text: header.counted(text, layout.delimiter, layout.width - 1) for text in texts}
    return {text: cells for text, cells in counted.items() if cells and not _has_number(cells)}


def _one_short(
    layout: Layout, above: Sequence[str], row: str, sample: list[list[str]]
) -> list[list[str]]:
    """The lines that lack one heading, if it is clear which."""
    lines = short_headers(layout, above)
    if not lines or "(" in row:
        return []
    if all(
        header.has_row_names(cells, sample, row, layout.delimiter, text)
        for text, cells in lines.items()
    ):
        return [["", *cells] for cells in lines.values()]
    is_labelled = layout.kinds[0] is Cell.TEXT and all(heads_labels(c[0]) for c in lines.values())
    is_remark = layout.kinds[-1] is Cell.TEXT and layout.kinds.count(Cell.TEXT) == 1 + is_labelled
    if is_remark and layout.delimiter:
        return [[*cells, ""] for cells in lines.values()]
    return []


def _forms(heading: str) -> list[str]:
    return list(filter(None, (heading, header.without_unit(heading))))


def _has_number(cells: Sequence[str]) -> bool:
    return Cell.NUMBER in map(kind_of, cells)

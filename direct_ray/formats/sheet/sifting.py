"""Which rows under a sheet's header belong to its table, and whether the header fits them."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import fold
from direct_ray.formats.remarks import Remarks
from direct_ray.formats.sheet.grid import Cells, Grid, Header
from direct_ray.formats.tabular.blocks import label_of
from direct_ray.formats.tabular.finding import SAMPLE_LINES
from direct_ray.formats.tabular.header import has_row_names, is_count
from direct_ray.formats.tabular.kinds import (
    VALUES,
    Cell,
    column_kind,
    form_of,
    has_value,
    heads_labels,
    is_comment,
    kind_of,
    uncommented,
)
from direct_ray.formats.tabular.records import trimmed
from direct_ray.formats.tabular.totals import is_summary
from direct_ray.formats.workbook import UNCALCULATED

# How many rows of units, notes and totals a sheet at its limit may have besides.
SPARE_ROWS = 1000

_RULE = re.compile(r"|[-=_+: ]{3,}")
_SIGNED_LABEL = re.compile(r"#[^\W\d_]{1,3}-?\d+[a-z]?|% ?[^\W\d_][\w/]*(?: [\w/()]+)?")


class Body(NamedTuple):
    header: Header
    rows: list[Cells]
    """With those of units, notes and totals, which only the sheet's reader can judge."""
    empty_rows: list[int]


def sift(grid: Grid, required: Sequence[str], remarks: Remarks, most_rows: float) -> Body:
    """Leave out blank rows, comments and repeats of the header, and refuse a second table."""
    rows, empty = [], []
    for row in grid.rows:
        if any(row.cells) and not all(map(_RULE.fullmatch, row.cells)):
            rows.append(row)
        elif row.text.strip() == '""' and len(grid.header.cells) == 1:
            empty.append(row.line)
        if len(rows) > most_rows + SPARE_ROWS:
            raise too_many_rows(remarks, f"over {most_rows:,}", most_rows)
    if grid.delimiter == "\t" and [_is_rdb_formats(row) for row in rows[:2]] == [True, False]:
        del rows[0]
    comments = _comments(rows, remarks)
    repeats = _repeats(grid.header, rows)
    kept = [row for row in rows if row.line not in comments and row.line not in repeats]
    header = _fitted(grid, kept, remarks)
    _refuse_second_table(header, rows, comments, repeats, required, remarks)
    columns = [header.found[name][0] for name in required]
    for row in rows:
        if row.line in comments:
            if has_value([uncommented(row.cells[0]).strip(), *row.cells[1:]]):
                remarks.warn("these rows are commented out, and were left out.", f"row {row.line}")
        elif row.line not in repeats:
            _check(row, header, columns, remarks)
    return Body(header, kept, empty)


def too_many_rows(remarks: Remarks, count: str, most: float) -> ConfigError:
    return ConfigError(f"{remarks.path}: has {count} rows of numbers; 1 to {most:,} do.")


def _is_rdb_formats(row: Cells) -> bool:
    """Under the header of an RDB file, a row such as 5s 20d 14n gives the columns' formats."""
    cells = trimmed(row.cells)
    return len(cells) > 1 and all(re.fullmatch(r"(?i)\d+[sdn]", cell) for cell in cells)


def _check(row: Cells, header: Header, required: list[int], remarks: Remarks) -> None:
    if row.stray_quote:
        sentence = 'a quote (") that encloses no cell was read as a plain character.'
        remarks.warn(sentence, f"row {row.line}")
    if row.is_misfit:
        remarks.refuse(
            row.line,
            f"has {len(row.cells)} cells between its spaces, for {len(header.cells)} columns. "
            "Part the columns by commas, or fill every cell.",
        )
    cells = [row.cells[index] if index < len(row.cells) else "" for index in required]
    is_failed = cells and all(c == UNCALCULATED or kind_of(c) is Cell.ERROR for c in cells)
    if is_failed and not is_summary(label_of(row.cells)):
        problem = f"has {shorten(repr(cells[0]), 80)} in place of its values."
        remarks.refuse(row.line, f"{problem} Correct it, or empty the cells.")


def _comments(rows: Sequence[Cells], remarks: Remarks) -> set[int]:
    """A label such as #1 is no comment, unless the other rows have plain numbers in its place."""
    marked = [row for row in rows if row.cells[0] and is_comment(row.cells[0])]
    if not marked:
        return set()
    lines = {row.line for row in marked}
    plain = [row for row in rows if row.line not in lines and has_value(row.cells)]
    plain = [row for row in plain if not is_summary(label_of(row.cells))]
    kind = column_kind(row.cells[0] for row in plain[:SAMPLE_LINES])
    is_labelled = kind is not Cell.NUMBER
    forms = {form_of(fold(row.cells[0])) for row in plain}

    def is_label(row: Cells) -> bool:
        is_numbering = bool(re.fullmatch(r"# ?\d+[a-z]?", row.cells[0]))
        return has_value(row.cells[1:]) and (not plain or (is_labelled and is_numbering))

    comments = set()
    for row in (row for row in marked if not is_label(row)):
        if kind is Cell.TEXT and has_value(row.cells[1:]) and _is_own_label(row.cells[0], forms):
            remarks.warn(
                "these rows were read as data, though their labels begin with a comment sign.",
                f"row {row.line}: {shorten(row.cells[0], 60)}",
            )
        else:
            comments.add(row.line)
    return comments


def _is_own_label(cell: str, forms: set[str]) -> bool:
    """Whether a label such as #A1 or % solids would, without its sign, be unlike the others."""
    bare = fold(uncommented(cell))
    return bool(_SIGNED_LABEL.fullmatch(cell)) and form_of(bare) not in forms


def _repeats(header: Header, rows: Sequence[Cells]) -> set[int]:
    stack = [trimmed(list(map(fold, cells))) for cells in (header.cells, *header.stack)]
    starts = {cells[0] for cells in stack if cells}
    likely = (row for row in rows if fold(row.cells[0]) in starts)
    return {row.line for row in likely if trimmed(list(map(fold, row.cells))) in stack}


def _fitted(grid: Grid, rows: Sequence[Cells], remarks: Remarks) -> Header:
    """The header, moved along by one column if the rows begin with names that it leaves out."""
    header = grid.header
    valued = (r for r in rows if has_value(r.cells) and not is_summary(label_of(r.cells)))
    sample = list(itertools.islice(valued, SAMPLE_LINES))
    cells = [row.cells for row in sample]
    if not grid.delimiter or {len(row) for row in cells} != {len(header.cells) + 1}:
        return header
    if has_row_names(header.cells, cells, sample[0].text, grid.delimiter, header.text):
        if not sample[0].text.startswith('"'):
            remarks.warn(
                "has a heading too few, so its first column was taken for the rows' names."
            )
        found = {name: [i + 1 for i in indices] for name, indices in header.found.items()}
        return header._replace(cells=["", *header.cells], found=found)
    if not all(row[-1] for row in cells) or fold(header.cells[0]).lstrip("_") == "id":
        return header
    is_remark = column_kind(row[-1] for row in cells) is Cell.TEXT
    # The last heading cannot belong over that text if its column is wanted for its numbers.
    is_last_wanted = [len(header.cells) - 1] in header.found.values()
    is_in_place = is_remark and (is_last_wanted or heads_labels(header.cells[0]))
    if is_count([row[0] for row in cells]) and not is_in_place:
        remarks.refuse(
            sample[0].line,
            "has more cells than the header, as each row has. A number may be cut at a decimal "
            "comma, or the first column may only count the rows. Give every column a heading.",
        )
    elif not is_remark:
        remarks.warn("has more cells than the header in each row. The last column was left out.")
    return header


def _refuse_second_table(
    header: Header,
    rows: Sequence[Cells],
    comments: set[int],
    repeats: set[int],
    required: Sequence[str],
    remarks: Remarks,
) -> None:
    """After rows of numbers, text that has numbers under it is another table's header."""
    is_commented = any(cells and is_comment(cells[0]) for cells in header.stack)
    texts: list[tuple[Cells, bool]] = []
    """The rows with no value since the last that had one, and whether a blank row came before."""
    table: list[list[str]] = []
    previous, is_set_apart, is_under_header = header.line, False, True
    for row in rows:
        is_set_apart, previous = is_set_apart or row.line > previous + 1, row.line
        if row.line in repeats:
            if is_set_apart and table:
                remarks.warn("its header comes again, and both parts were read.", f"row {row.line}")
            texts, is_under_header = [], True
        elif row.line in comments:
            if is_commented and len(row.cells) > 1:
                bare = [uncommented(row.cells[0]).strip(), *row.cells[1:]]
                texts.append((row._replace(cells=bare), is_set_apart))
        elif not has_value(row.cells):
            texts.append((row, is_set_apart))
        else:
            for text, is_apart in () if is_under_header else texts:
                if _heads(text.cells, row.cells, table, header, required, is_apart=is_apart):
                    remarks.refuse(
                        text.line,
                        f"seems to begin a second table: {shorten(', '.join(text.cells), 60)}. "
                        "Move that to a file of its own or, if this is a note, begin it with #.",
                    )
                    return
            table += [row.cells] * (len(table) < SAMPLE_LINES)
            texts, is_set_apart, is_under_header = [], False, False


def _heads(
    text: list[str],
    row: list[str],
    table: list[list[str]],
    header: Header,
    required: Sequence[str],
    *,
    is_apart: bool,
) -> bool:
    """Whether `text` is a header over `row`, which would otherwise pass for a row of `table`."""
    pairs = list(itertools.zip_longest(text, row, fillvalue=""))
    if is_summary(label_of(row)) or any(below and not above for above, below in pairs):
        return False
    columns = itertools.zip_longest(*table, fillvalue="")
    numeric = [
        i for i, cells in enumerate(columns) if i < len(pairs) and column_kind(cells) in VALUES
    ]
    named = {name: index for name, (index, *_) in header.found.items() if index in numeric}
    if any(kind_of(pairs[named[name]][1]) is Cell.TEXT for name in required if name in named):
        return False
    over = {i: fold(pairs[i][0]) for i in numeric if kind_of(pairs[i][0]) is Cell.TEXT}
    headings = set(over.values()) - {"failed", "fail"}
    return bool(over.keys() & named.values()) and len(headings) >= (1 if is_apart else 2)

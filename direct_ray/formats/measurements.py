"""Columns of measured numbers, dates and labels, from a sheet."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import fold
from direct_ray.formats.date_columns import (
    DateError,
    Kind,
    MomentColumn,
    Moments,
    are_moments,
    columns_of_dates,
)
from direct_ray.formats.dates import ELAPSED, is_for_minutes
from direct_ray.formats.headings import Names
from direct_ray.formats.numerals import readings
from direct_ray.formats.sheet import Row, Sheet
from direct_ray.formats.sheet.clocks import (
    carried,
    warn_of_hours,
    warn_of_lost_hours,
    warn_of_serial_dates,
)
from direct_ray.formats.sheet.grid import open_grid
from direct_ray.formats.sheet.sifting import too_many_rows
from direct_ray.formats.tabular.blocks import label_of
from direct_ray.formats.tabular.finding import SAMPLE_LINES
from direct_ray.formats.tabular.kinds import (
    MISSING,
    VALUES,
    Cell,
    column_kind,
    form_of,
    has_value,
    heads_labels,
    is_wordless,
    kind_of,
    may_be_units,
    resembles,
)
from direct_ray.formats.tabular.layout import ENCLOSED
from direct_ray.formats.tabular.totals import is_sum, is_summary, summary_rows
from direct_ray.formats.workbook import UNCALCULATED

SPARE_COLUMNS = 8

# A reading beyond a limit of detection, as laboratories write it.
_CENSORED = re.compile(
    r"[<>\u2264\u2265~]=? ?(?:[-+.,]?\d|lo[dq]|[mr]?dl).*|b[dq]l|bl[dq]|lo[dq]|nd"
)
_CLEAR_UNIT = re.compile(r"[(\[].*[)\]]|.*[/^%\u00b0].*")


class Measurements(NamedTuple):
    columns: dict[str, list[float | None]]
    """None stands for an empty cell. Dates and times are seconds."""
    rows: list[int]
    """The number of each row in the sheet."""
    kinds: dict[str, Kind]
    """The columns that are dates or times."""
    labels: dict[str, list[str]]
    spare: dict[str, list[str]]
    """By heading, a few columns that were not asked for, and whose cells may name the rows."""
    zoned: frozenset[str] = frozenset()
    """The columns of dates whose stamps carry a time zone."""


def read_measurements(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    *,
    labels: Sequence[str] = (),
    dates: str | None = None,
) -> Measurements:
    """`labels` are required too, and are read as text. `dates` is a format for `strptime`."""
    needed = list(dict.fromkeys([*required, *labels]))
    sheet = Sheet(path, needed, optional, most_rows=limits.SERIES, warn_of_unread=True)
    kinds = _column_kinds(sheet, dates)
    names = [
        name
        for name, index in sheet.columns.items()
        if name in required
        or (name in optional and (name not in labels or kinds[index] is not Cell.TEXT))
    ]
    rows = _data_rows(sheet, names, kinds, dates)
    if not 0 < len(rows) <= limits.SERIES:
        if not rows:
            sheet.remarks.settle()
        raise too_many_rows(sheet.remarks, f"{len(rows):,}", limits.SERIES)
    moments, zoned = _moments(rows, names, dates)
    columns = {
        name: moments[name].seconds if name in moments else [_number(row, name) for row in rows]
        for name in names
    }
    for name in columns.keys() - moments.keys():
        warn_of_serial_dates(rows, name, columns[name])
    sheet.remarks.settle()
    return Measurements(
        columns,
        [row.line for row in rows],
        {name: each.kind for name, each in moments.items()},
        {name: [row[name] for row in rows] for name in labels},
        spare_columns((h, [row.at(i) for row in rows]) for h, i in sheet.others.items()),
        zoned,
    )


def has_heading(path: Path, text: str) -> bool:
    """Whether a sheet has a column with this heading. False if it cannot be read."""
    try:
        with open_grid(path, Names([text])) as grid:
            return fold(text) in map(fold, grid.header.cells)
    except ConfigError:
        return False


def _column_kinds(sheet: Sheet, dates: str | None) -> list[Cell]:
    sample = [row for row in sheet.rows[:SAMPLE_LINES] if has_value(row.cells, dates)]
    ordinary = [row for row in sample if not is_summary(label_of(row.cells))] or sample
    width = len(sheet.header)
    return [column_kind((row.at(index) for row in ordinary), dates) for index in range(width)]


def _data_rows(sheet: Sheet, names: list[str], kinds: list[Cell], dates: str | None) -> list[Row]:
    """Without the rows of units, notes and totals. A row with no reading keeps its place."""
    columns = [sheet.columns[name] for name in names]
    labels = {
        index: [row.at(index) for row in sheet.rows[:SAMPLE_LINES] if has_value(row.cells, dates)]
        for index, kind in enumerate(kinds)
        if kind is Cell.TEXT
    }
    first = sheet.rows[0] if sheet.rows else Row(sheet, 0, [])
    units = first.cells if _is_units(first, list(map(first.at, columns)), kinds, dates) else None
    if units and _may_be_readings(first, columns, labels):
        shown = shorten(", ".join(first.cells), 60)
        first.warn("the first row was taken for units, and left out.", shown)
    rows, suspects = list[Row](), dict[int, str]()
    for row in sheet.rows:
        label = label_of(row.cells)
        if is_summary(label):
            if row.cells.index(label) not in labels:
                _warn_of_summary(row)
                continue
            suspects[len(rows)] = label
        elif row.cells == units or not _is_data(row, columns, labels, dates):
            continue
        rows.append(row)
    if suspects:
        numbers = [[_roughly(row.at(index)) for row in rows] for index in columns]
        totals = summary_rows(suspects, len(rows), numbers)
        for index, label in suspects.items():
            if index in totals:
                _warn_of_summary(rows[index])
            else:
                rows[index].warn("these rows were read as data, despite their labels.", label)
        rows = [row for index, row in enumerate(rows) if index not in totals]
    if len(rows) > 3 and not rows[-1].at(0) and all(row.at(0) for row in rows[:-1]):
        numbers = [[_roughly(row.at(index)) for row in rows] for index in columns]
        if is_sum(len(rows) - 1, list(range(len(rows) - 1)), numbers):
            _warn_of_summary(rows.pop())
    empty = [Row(sheet, line, []) for line in sheet.empty_rows]
    return sorted([*rows, *empty], key=lambda row: row.line)


def _roughly(cell: str) -> float:
    return next(map(float, readings(cell)), math.nan)


def _warn_of_summary(row: Row) -> None:
    row.warn("these rows were taken for totals, and left out.", label_of(row.cells))


def _is_data(row: Row, columns: list[int], labels: dict[int, list[str]], dates: str | None) -> bool:
    cells = [row.at(index) for index in columns]
    kinds = [kind_of(cell, dates) for cell in cells]
    is_first, is_last = row.cells == row.sheet.rows[0].cells, row is row.sheet.rows[-1]
    if VALUES.intersection(kinds) or any(c[:1].isdigit() or c == UNCALCULATED for c in cells):
        return True
    if any(map(ENCLOSED.fullmatch, cells)) or (is_first and any(map(_is_censored, cells))):
        return True
    if kind_of(label := label_of(row.cells), dates) in VALUES:
        return True
    is_labelled = _is_labelled(row, labels.get(row.cells.index(label), []), is_last=is_last)
    if MISSING.issuperset(kinds):
        if is_labelled or Cell.GAP in kinds or has_value(row.cells, dates):
            return True
    elif is_labelled and not is_first:
        return True
    if not is_first and (not is_last or any(map(str.isdigit, label))):
        row.warn("these rows were taken for notes, and left out.", shorten(label, 60))
    return False


def _is_labelled(row: Row, labels: list[str], *, is_last: bool) -> bool:
    """Whether a row begins with a label like those of its column, and not with a note."""
    label = label_of(row.cells)
    forms = {form_of(each) for each in labels if form_of(each) != each}
    if form_of(label) in forms:
        return True
    are_numbered = all(form_of(each) in forms for each in labels)
    return len(row.cells) > 1 and resembles(label, labels) and not (is_last and are_numbered)


def _is_units(row: Row, cells: list[str], columns: list[Cell], dates: str | None) -> bool:
    """Such as mg/L, 1/s, or 1 or a dash for none. `cells` are those that are used."""
    kinds = [kind_of(cell, dates) for cell in cells]
    if any(kind in VALUES and cell != "1" for cell, kind in zip(cells, kinds, strict=True)):
        return False
    if UNCALCULATED in cells or any(_is_censored(c) or ENCLOSED.fullmatch(c) for c in cells):
        return False
    others = [cell for cell in row.cells if cell not in cells]
    if Cell.TEXT in kinds:
        return not has_value(cell for cell in others if cell != "1")
    if not any(cells) or not all(map(is_wordless, cells)) or has_value(set(others) - {"1"}):
        return False
    is_over_numbers = any(
        kind_of(cell) is Cell.TEXT and column in VALUES
        for cell, column in zip(row.cells, columns, strict=False)
    )
    return is_over_numbers or may_be_units(others)


def _is_censored(cell: str) -> bool:
    return bool(_CENSORED.fullmatch(fold(cell[:100])))


def _may_be_readings(row: Row, columns: list[int], labels: dict[int, list[str]]) -> bool:
    """Whether a row that passes for units has a number, or a label like those under it."""
    texts = [row.at(index) for index in columns if kind_of(row.at(index)) is Cell.TEXT]
    if all(map(_CLEAR_UNIT.fullmatch, texts)):
        return False
    if row.at(0) == "1" or any(text[0].isdigit() and "/" not in text for text in texts):
        return True
    if "1" in row.cells and not may_be_units(texts):
        return True
    return any(
        row.at(index) and form_of(row.at(index)) in map(form_of, others)
        for index, others in labels.items()
    )


def _is_missing(cell: str) -> bool:
    return kind_of(cell) in MISSING or fold(cell) == "nan"


def _moments(
    rows: list[Row], names: list[str], dates: str | None
) -> tuple[dict[str, Moments], frozenset[str]]:
    """The columns of dates or times, and those of them whose dates have a zone."""
    sheet, sample = rows[0].sheet, rows[:: len(rows) // 100 + 1]
    columns: dict[str, MomentColumn] = {}
    found: dict[str, Moments] = {}

    def refuse(name: str, error: DateError) -> None:
        rows[error.index].refuse(f"{name}: {error}")
        found[name] = Moments([], "date")

    plain = _only_like_dates(sample, dates)
    for name in names:
        if not any(kind_of(row[name], dates) is Cell.MOMENT for row in sample):
            continue
        if sheet.columns[name] in plain:
            sheet.remarks.warn("these columns fit dates too, but were read as numbers.", name)
            continue
        cells = ["" if _is_missing(row[name]) else row[name] for row in rows]
        if are_moments(cells, dates):
            column = MomentColumn(dates, in_minutes=sheet.columns[name] in sheet.in_minutes)
            try:
                column.extend(cells)
                columns[name] = column
            except DateError as error:
                refuse(name, error)
    # Beside a date, a clock starts again at midnight.
    has_dates = any(column.kind == "date" for column in columns.values())
    for name, column in columns.items():
        try:
            seconds, index = column.seconds(unwrap=False), sheet.columns[name]
            if index in sheet.in_minutes and column.kind == "time":
                warn_of_hours(rows, name, seconds)
            elif dates != ELAPSED and not is_for_minutes(dates):
                warn_of_lost_hours(rows, name, seconds)
            if not (has_dates or column.is_elapsed or index in sheet.durations):
                seconds = carried(rows, name, seconds)
            found[name] = Moments([None if math.isnan(s) else s for s in seconds], column.kind)
        except DateError as error:
            refuse(name, error)
    for name in found:
        for row in rows:
            if row.is_shifted(name):
                row.refuse(f"has more cells than the header, so {name} may be out of place.")
    return found, frozenset(n for n, c in columns.items() if c.kind == "date" and c.has_zone)


def _only_like_dates(rows: list[Row], dates: str | None) -> set[int]:
    """The columns of numbers that fit the format of another column's dates by chance."""
    headings = {}
    for index, heading in enumerate(rows[0].sheet.header if dates else ()):
        cells = [row.at(index) for row in rows]
        if column_kind(cells) is Cell.NUMBER and column_kind(cells, dates) is Cell.MOMENT:
            headings[index] = heading
    return headings.keys() - columns_of_dates(headings, dates)


def _number(row: Row, name: str) -> float | None:
    if _is_missing(row[name]) or (row.refused and kind_of(row[name]) is not Cell.NUMBER):
        return None
    if kind_of(row[name]) is Cell.MOMENT:
        row.refuse(f"{row.quote(name)}, a date or a time among numbers.")
        return None
    if (number := row.number(name)) is not None and not math.isfinite(number):
        row.refuse(f"{row.quote(name)}, which is not a finite number.")
    return number


def may_name_rows(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column holds labels: text, dates, whole numbers, or any numbers headed as ids.

    Some may be blank, as where a row has no reading.
    """
    filled = list(filter(None, cells))
    if column_kind(filled[:SAMPLE_LINES]) in (Cell.TEXT, Cell.MOMENT):
        return True
    return bool(filled) and (heads_labels(heading) or all(map(str.isdigit, filled)))


def spare_columns(columns: Iterable[tuple[str, list[str]]]) -> dict[str, list[str]]:
    """The few that most likely name the rows: text before numbers, then constants, and last those
    that are mostly blank."""

    def rank(column: tuple[str, list[str]]) -> tuple[bool, ...]:
        filled = list(filter(None, column[1]))
        is_sparse = 2 * len(filled) < len(column[1])
        return is_sparse, kind_of(filled[0]) is Cell.NUMBER, len(set(filled)) == 1

    found = [(heading, cells) for heading, cells in columns if may_name_rows(heading, cells)]
    return dict(sorted(found, key=rank)[:SPARE_COLUMNS])

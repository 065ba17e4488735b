"""What only a whole column of a sheet shows about its times.

That is where a clock passes midnight, where times start again in a new series, and what a
spreadsheet may have done to them.
"""

import itertools
import math
import re
from array import array
from collections.abc import Sequence

from direct_ray.formats.cells import fold
from direct_ray.formats.date_columns import (
    HEADS_MOMENTS,
    SERIAL_DATES,
    DateError,
    direction,
    unwrapped,
)
from direct_ray.formats.dates import DAY, ELAPSED
from direct_ray.formats.sheet import Row
from direct_ray.formats.tabular.finding import SAMPLE_LINES
from direct_ray.formats.tabular.kinds import Cell, column_kind

HOUR = 3600

# A column of days changes at midnight too, and shows that the clock does go on.
_HEADS_DAYS = re.compile(r"(?<![a-z])((week)?day|date|doy|datum|tag|jour|d[i\u00ed]a)(?![a-z])")
_EXCEL_MINUTES = re.compile(r"[0-5]\d:[0-5]\d[.,]\d")
_DAY_LABEL = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\.?|day ?\d+")


def carried(rows: Sequence[Row], name: str, clocks: "array[float]") -> "array[float]":
    """The clock of each series, carried past midnight with a warning. NaN is an empty cell."""
    places = [index for index, each in enumerate(clocks) if not math.isnan(each)]
    steps = {b: clocks[b] - clocks[a] for a, b in itertools.pairwise(places)}
    sign = direction(list(steps.values()))
    falls = [index for index, step in steps.items() if sign * step <= -DAY / 2]
    if not falls or max(clocks[index] for index in places) > DAY:
        return clocks
    backs = {index for index, step in steps.items() if sign * step < 0}
    starts = _series_starts(rows, places, backs, clocks)
    result = array("d")
    for start, end in itertools.pairwise([0, *starts, len(clocks)]):
        try:
            result += unwrapped(clocks[start:end])
        except DateError as error:
            raise DateError(str(error), start + error.index) from None
    if DAY in clocks:
        result = clocks
    passed = (i for i in falls if i not in starts and result != clocks)
    if (index := next(passed, None)) is not None:
        rows[index].warn(
            "a clock was taken to pass midnight, and 24 hours were added from there on. "
            f'If the times are durations, set dates = "{ELAPSED}".',
            rows[index].quote(name),
        )
        return result
    is_clear = _do_overlap(clocks, starts)
    doubtful = (i for i in falls if (not is_clear if i in starts else clocks[i] > 0))
    if (index := next(doubtful, None)) is not None:
        rows[index].warn(
            "the times were taken to start again, as durations do. If they are of a clock that "
            f'passes midnight, give each its date. If not, set dates = "{ELAPSED}".',
            rows[index].quote(name),
        )
    return result


def warn_of_hours(rows: Sequence[Row], name: str, seconds: Sequence[float]) -> None:
    """A spreadsheet takes 1:30 for hours and minutes whatever the heading says: 1:30:00."""
    filled = [(row, s) for row, s in zip(rows, seconds, strict=True) if not math.isnan(s)]
    if all(row[name].count(":") == 2 and each % 60 == 0 for row, each in filled):
        for row in itertools.islice((row for row, each in filled if each >= HOUR), 1):
            row.warn(
                "times under a unit of minutes and seconds have three fields, and were read as "
                "hours, minutes and seconds. If a spreadsheet added the last, save them as text.",
                row.quote(name),
            )


def warn_of_lost_hours(rows: Sequence[Row], name: str, seconds: Sequence[float]) -> None:
    """Excel shows a time stamp with a fraction as 59:58.0, and saves only that in a CSV file."""
    filled = [(row, s) for row, s in zip(rows, seconds, strict=True) if not math.isnan(s)]
    if not all(_EXCEL_MINUTES.fullmatch(row[name]) for row, _ in filled):
        return
    pairs = itertools.pairwise(filled)
    for row in itertools.islice((row for (_, a), (row, b) in pairs if b <= a), 1):
        row.warn(
            "times in minutes and seconds do not rise throughout, as when a spreadsheet has cut "
            "off their hours. If so, format them as [h]:mm:ss.0 and save again. If not, set "
            'dates = "%M:%S".',
            row.quote(name),
        )


def warn_of_serial_dates(
    rows: Sequence[Row], name: str, numbers: Sequence[float | None], *, is_suspect: bool = False
) -> None:
    """A spreadsheet's date that has lost its format is a count of days since 1900. Only a column
    that is headed as a date is judged, unless it `is_suspect` for another reason."""
    filled = [(row, each) for row, each in zip(rows, numbers, strict=True) if each is not None]
    first, last = SERIAL_DATES
    may_be_dates = is_suspect or HEADS_MOMENTS.search(name)
    if filled and may_be_dates and all(first <= n < last for _, n in filled):
        filled[0][0].warn(
            "numbers that may be a spreadsheet's dates were read as plain numbers. If they are "
            "dates, give the cells a date format and save again.",
            filled[0][0].quote(name),
        )


def _series_starts(
    rows: Sequence[Row], places: list[int], backs: set[int], clocks: Sequence[float]
) -> list[int]:
    """The rows where the times go back and a label or a replicate's number changes."""
    sheet, starts = rows[0].sheet, set[int]()
    for column, heading in enumerate(sheet.header):
        cells = [rows[index].at(column) for index in places]
        kind = column_kind(cells[:SAMPLE_LINES])
        if not cells[0] or kind is Cell.MOMENT or _names_days(heading, cells):
            continue
        # A label may be typed only in the first row of its series.
        filled = [(index, cell) for index, cell in zip(places, cells, strict=True) if cell]
        changes = {index for (_, a), (index, b) in itertools.pairwise(filled) if a != b}
        own = changes & backs
        if 2 * len(own) <= len(changes) or len(changes) == len(places) - 1:
            continue
        # A reading may change at midnight by chance, so numbers need the times to agree.
        if kind is Cell.TEXT or _do_overlap(clocks, sorted(own)):
            starts |= own
    return sorted(starts)


def _names_days(heading: str, cells: Sequence[str]) -> bool:
    labels = filter(None, map(fold, cells))
    return bool(_HEADS_DAYS.search(fold(heading))) or all(map(_DAY_LABEL.fullmatch, labels))


def _do_overlap(clocks: Sequence[float], starts: Sequence[int]) -> bool:
    """Whether each series covers some of the same times as the one before it."""
    bounds = itertools.pairwise([0, *starts, len(clocks)])
    series = ([each for each in clocks[a:b] if not math.isnan(each)] for a, b in bounds)
    return all(min(a) <= max(b) and min(b) <= max(a) for a, b in itertools.pairwise(series))

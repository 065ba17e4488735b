"""A column of dates as seconds since 1970, or of times of day as seconds since midnight.

A column is read as a whole, since only the whole can show which field is the day, and where a
clock passes midnight. Nothing here guesses between day and month.
"""

import contextlib
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Literal, NamedTuple

from direct_ray.errors import shorten
from direct_ray.formats.dates import (
    DAY,
    ELAPSED,
    ISO,
    MINUTES,
    THREE_FIELDS,
    date_and_clock,
    date_format,
    formatted_midnight,
    is_for_minutes,
    is_moment,
    midnight_of,
)

Kind = Literal["date", "time"]

# Dates with two-digit years that lie further apart were put in different centuries by the pivot.
_LIFETIME = 80 * 365 * DAY
# So many cells are looked up at once.
_CHUNK = 64
_ORDERS = {"dmy": "%d{0}%m{0}{1}", "mdy": "%m{0}%d{0}{1}", "ymd": "{1}{0}%m{0}%d"}

# A spreadsheet's numbers for 1 January 1970 and 1 January 2100.
SERIAL_DATES = (25_569, 73_051)
HEADS_MOMENTS = re.compile(
    r"date|datum|stamp|time|clock|zeit|fecha|year|arriv|depart"
    r"|(?<![a-z])(day|doy|when|start|begin|end|finish|stop|from|to|until)(?![a-z])",
    re.IGNORECASE,
)
_PASSED_MIDNIGHT = (
    "Times of day fall by 12 hours or more, so they were taken to pass midnight, and 24 hours were "
    f'added from there on. If they are not of one clock, set dates = "{ELAPSED}" or give seconds.'
)


class DateError(ValueError):
    """`index` is the place in its column of the cell at fault."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


class Moments(NamedTuple):
    seconds: list[float | None]
    kind: Kind


def read_moments(
    cells: Sequence[str],
    dates: str | None = None,
    *,
    unwrap: bool = True,
    in_minutes: bool = False,
    notes: list[str] | None = None,
) -> Moments | None:
    """A column's dates or times, with None for an empty cell; or None if it holds neither.

    `dates` is a `strptime` format for the date, or for the whole cell. With `unwrap`, a clock
    that passes midnight goes on into the next day, and `notes` get a warning. With `in_minutes`,
    1:30 is 90 seconds.
    """
    if not are_moments(cells, dates):
        return None
    column = MomentColumn(dates, in_minutes=in_minutes)
    column.extend(cells)
    seconds = column.seconds(unwrap=unwrap)
    if column.passed_midnight and notes is not None:
        notes.append(_PASSED_MIDNIGHT)
    return Moments([None if math.isnan(each) else each for each in seconds], column.kind)


def are_moments(cells: Sequence[str], dates: str | None = None) -> bool:
    """Whether at least half of a sample of the filled cells are dates or times."""
    filled = [text for cell in cells if (text := cell.strip())]
    sample = filled[:: len(filled) // 100 + 1]
    return 2 * sum(is_moment(cell, dates) for cell in sample) >= max(len(sample), 1)


def columns_of_dates(headings: Mapping[int, str], dates: str | None) -> set[int]:
    """Which of some columns of plain numbers, all of which fit the format `dates`, are dates.

    1200 fits "%Y" and "%H%M" by chance, so such a format is for the columns whose headings speak
    of time, or else for the first. Readings hardly ever fit a whole date.
    """
    if dates and "%y" in dates.lower() and ("%j" in dates or ("%m" in dates and "%d" in dates)):
        return set(headings)
    named = {column for column, heading in headings.items() if HEADS_MOMENTS.search(heading)}
    return named or set(sorted(headings)[:1])


def iso_seconds(text: str) -> float | None:
    """One ISO 8601 date or time stamp. Without a zone, it is in UTC."""
    if ISO.fullmatch(text := text.strip()):
        with contextlib.suppress(DateError):
            moments = read_moments([text])
            return moments.seconds[0] if moments else None
    return None


class MomentColumn:
    """A column that is read piece by piece. Of its text, only the distinct dates are kept."""

    def __init__(self, dates: str | None = None, *, in_minutes: bool = False) -> None:
        self.passed_midnight = False
        """Whether the last call of `seconds` carried a clock into another day."""
        self._in_minutes = in_minutes or is_for_minutes(dates)
        self.is_elapsed = dates == ELAPSED or self._in_minutes
        """Whether its times are known to be durations."""
        self._format = date_format(dates)
        self._pairs: dict[bool, str] = {}
        """The first cell of two fields that is in minutes, and the first that is in hours."""
        self._clocks = array("d")
        self._days = array("i")
        """For each cell, the place of its date in `_dates`."""
        self._dates: dict[str, int] = {"": 0}
        self._examples: dict[tuple[bool, bool], str] = {}
        """The first cell of each form: whether it has a date, and whether it has a zone."""
        self._cut = 0
        self._endings: dict[str, float] = {}
        """The clock that each text after a date means. The last date was `_cut` long."""

    @property
    def kind(self) -> Kind:
        return "date" if len(self._dates) > 1 else "time"

    @property
    def has_zone(self) -> bool:
        return any(has_zone for _, has_zone in self._examples)

    def extend(self, cells: Sequence[str]) -> None:
        for start in range(0, len(cells), _CHUNK):
            if not self._extend_by_known(chunk := cells[start : start + _CHUNK]):
                for cell in chunk:
                    day = self._dates.get(cell[: self._cut])
                    clock = self._endings.get(cell[self._cut :])
                    if day is None or clock is None or not cell:
                        day, clock = self._parsed(cell.strip())
                    self._days.append(day)
                    self._clocks.append(clock)

    def _extend_by_known(self, cells: Sequence[str]) -> bool:
        """Most cells have a date that came before, and a clock that came before on another day.
        Such cells need no loop in Python. False, with nothing added, if there is any other."""
        if "" in cells:
            return False
        dates = map(itemgetter(slice(self._cut)), cells)
        endings = map(itemgetter(slice(self._cut, None)), cells)
        try:
            days = list(map(self._dates.__getitem__, dates))
            clocks = list(map(self._endings.__getitem__, endings))
        except KeyError:
            return False
        self._days.fromlist(days)
        self._clocks.fromlist(clocks)
        return True

    def _parsed(self, cell: str) -> tuple[int, float]:
        if not cell:
            return 0, math.nan
        if (parts := date_and_clock(cell, self._format, in_minutes=self._in_minutes)) is None:
            raise DateError(f"{_quote(cell)} is not a date or a time.", len(self._days))
        day, clock = parts
        self.is_elapsed |= clock.is_duration
        if MINUTES.fullmatch(cell):
            self._add_pair(cell, in_minutes=clock.is_duration)
        if (form := (bool(day), clock.has_zone)) not in self._examples:
            self._add_form(form, cell)
        if cell.startswith(day) and not self._format and len(self._endings) <= DAY:
            self._cut, self._endings[cell[len(day) :]] = len(day), clock.seconds
        return self._dates.setdefault(day, len(self._dates)), clock.seconds

    def seconds(self, *, unwrap: bool = True) -> "array[float]":
        """NaN stands for an empty cell."""
        if self.kind == "time":
            clocks = self._clocks
            seconds = unwrapped(clocks) if unwrap and not self.is_elapsed else clocks
            self.passed_midnight = any(a > b for a, b in zip(seconds, clocks, strict=True))
            return seconds
        import numpy as np  # which a worker that reads only numbers never needs

        moments = np.array([0.0, *self._midnights()])[np.asarray(self._days)]
        moments += np.asarray(self._clocks)
        return array("d", moments.tobytes())

    def _add_pair(self, cell: str, *, in_minutes: bool) -> None:
        self._pairs.setdefault(in_minutes, cell)
        if len(self._pairs) > 1:
            raise DateError(
                f"{_quote(self._pairs[True])} is in minutes, but {_quote(self._pairs[False])} may "
                'be in hours. If all are in minutes, set dates = "%M:%S".',
                len(self._days),
            )

    def _add_form(self, form: tuple[bool, bool], cell: str) -> None:
        for (has_date, _), other in self._examples.items():
            if has_date != form[0]:
                problem = "only one has a date. Give every time its date, or none"
            else:
                problem = "only one has a time zone. Give every time its zone, or none"
            message = f"of {_quote(other)} and {_quote(cell)}, {problem}."
            raise DateError(message, len(self._days))
        self._examples[form] = cell

    def _midnights(self) -> list[float]:
        """Of the distinct dates, in the one order of day and month that fits them all."""
        texts = list(self._dates)[1:]
        if self._format:
            problem = f"does not match dates = {self._format!r}"
            return self._checked(
                [formatted_midnight(text, self._format) for text in texts], problem
            )
        tried = {order: [midnight_of(text, order) for text in texts] for order in _ORDERS}
        fitting = {order: self._checked(days) for order, days in tried.items() if None not in days}
        if not fitting:
            best = min(tried.values(), key=lambda days: days.count(None))
            problem = "is no day of the calendar, with day and month placed as in the other rows"
            return self._checked(best, problem)
        if _is_year_first_absurd(fitting):
            del fitting["ymd"]
        for index, meanings in enumerate(zip(*fitting.values(), strict=True)):
            if len(set(meanings)) > 1:
                raise DateError(_ambiguity(texts[index], fitting), self._days.index(index + 1))
        days = next(iter(fitting.values()))
        last = days.index(max(days))
        if max(days) - min(days) > _LIFETIME and not re.search(r"\d{4}", texts[last]):
            problem = "does not show its century. Write the years with four digits"
            raise DateError(f"{_quote(texts[last])} {problem}.", self._days.index(last + 1))
        return days

    def _checked(self, days: list[float | None], problem: str = "") -> list[float]:
        if None in days:
            place = days.index(None) + 1
            text = list(self._dates)[place]
            raise DateError(f"{_quote(text)} {problem}.", self._days.index(place))
        return [day for day in days if day is not None]


def _is_year_first_absurd(readings: dict[str, list[float]]) -> bool:
    """Whether a year in front would scatter and shuffle dates that are otherwise in order."""

    def is_sorted(days: list[float]) -> bool:
        return sorted(days) in (days, days[::-1])

    if (first := readings.get("ymd")) is None or is_sorted(first):
        return False
    span = max(first) - min(first)
    return any(is_sorted(days) and max(days) - min(days) < span for days in readings.values())


def _ambiguity(text: str, orders: Iterable[str]) -> str:
    fields = THREE_FIELDS.fullmatch(text)
    assert fields
    year = "%Y" if len(fields[4]) == 4 else "%y"
    formats = (f'dates = "{_ORDERS[order].format(fields[2], year)}"' for order in orders)
    return f"{_quote(text)} does not show which is the day. Set {' or '.join(formats)}."


def direction(steps: Sequence[float]) -> int:
    """Of a clock's steps from row to row: -1 if the newest row is the first, or else 1."""
    falls = sum(-DAY / 2 < step < 0 for step in steps)
    return -1 if falls > sum(0 < step < DAY / 2 for step in steps) else 1


def unwrapped(clocks: "array[float]") -> "array[float]":
    """A clock that falls by half a day or more has passed midnight."""
    places = array("i", (index for index, each in enumerate(clocks) if not math.isnan(each)))
    if any(clocks[index] >= DAY for index in places):
        _refuse_clock_past_24(clocks, places)
        return clocks  # elapsed time, which knows no midnight
    steps = array("d", (clocks[b] - clocks[a] for a, b in itertools.pairwise(places)))
    if direction(steps) < 0:
        places.reverse()
    result, days, went_back = array("d", clocks), 0, None
    for before, index in itertools.pairwise(places):
        if (step := clocks[index] - clocks[before]) <= -DAY / 2:
            days += 1
        elif step < 0:
            went_back = index
        result[index] += days * DAY
    if days and went_back is not None:
        raise DateError(
            "the times are out of order, so it is not clear where they pass midnight. "
            "Sort the rows, or give each its date.",
            went_back,
        )
    return result


def _refuse_clock_past_24(clocks: Sequence[float], places: Sequence[int]) -> None:
    """In 23:00, 24:00, 01:00 the steps go on evenly, and no series starts again."""
    if any(clocks[index] > DAY for index in places):
        return
    for before, index, after in zip(places, places[1:], places[2:], strict=False):
        if clocks[index] == DAY and 0 < DAY - clocks[before] == clocks[after] < clocks[places[0]]:
            raise DateError(
                "the times go on past 24:00 as a clock does, but 24:00 is taken for a duration. "
                f'Write it as 00:00, give each time its date, or set dates = "{ELAPSED}".',
                after,
            )


def _quote(cell: str) -> str:
    return shorten(repr(cell), 60)

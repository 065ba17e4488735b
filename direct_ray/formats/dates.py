"""Dates as seconds since 1970, and times of day as seconds since midnight.

A column is read as a whole, since only the whole can show which field is the day, and where a
clock passes midnight. Nothing here guesses between day and month.
"""

import contextlib
import functools
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Literal, NamedTuple

import numpy as np

from direct_ray.errors import shorten

Kind = Literal["date", "time"]

DAY = 86_400
# In place of a format, this says that times are durations, which know no midnight.
ELAPSED = "elapsed"
# As in POSIX, the years 69 to 99 are of the 1900s.
CENTURY_PIVOT = 69
# No date or time is written in more characters.
LONGEST = 64

# Dates with two-digit years that lie further apart were put in different centuries by the pivot.
_LIFETIME = 80 * 365 * DAY
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?P<m>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLEAR_DATES = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        r"(?P<y>(?:19|20)\d\d)-(?P<m>0[1-9]|1[0-2])",
        rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<d>\d\d?)",
        rf"{_WEEKDAY}(?P<d>\d\d?)\.?[-/ ]?{_MONTH},?[-/ ]?(?P<y>\d{{4}}|\d\d)",
        rf"{_WEEKDAY}{_MONTH}[-/ ](?P<d>\d\d?),?[-/ ](?P<y>\d{{4}}|\d\d)",
        rf"{_MONTH}[- ](?P<y>\d{{4}})",
    )
]
# A version such as 1.2.10 is no date.
_THREE_FIELDS = re.compile(r"(?!\d\.\d+\.\d\d$|\d+\.\d\.\d\d$)(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_CLOCK = re.compile(
    r"(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|(?:utc|gmt)|(?:utc|gmt)?(?P<sign>[+-])(?P<east>\d\d?)(?::?(?P<more>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_STAMP = re.compile(r"(.*?\w)(?:,? +|[Tt_])(\d\d?:\d\d.*)")
_DAYS_AND_CLOCK = re.compile(r"(-?\d{1,6}) days?,? \+?(\d\d?:\d\d:[\d.]+)", re.ASCII)
_MINUTES = re.compile(r"(\d{1,6}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_MINUTES_FORMAT = re.compile(r"%M:%S(?:[.,]%f)?")
_MINUTES_UNIT = re.compile(
    r"(?<![a-z:])(?:mm?|min(?:ute)?s?) ?: ?(?:ss?|sec(?:ond)?s?)(?![a-z])", re.IGNORECASE
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[Tt ].+)?", re.ASCII)
_ORDERS = {"dmy": "%d{0}%m{0}{1}", "mdy": "%m{0}%d{0}{1}", "ymd": "{1}{0}%m{0}%d"}


class DateError(ValueError):
    """`index` is the place in its column of the cell at fault."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


class Moments(NamedTuple):
    seconds: list[float | None]
    kind: Kind


class _Clock(NamedTuple):
    seconds: float
    """Since midnight, less the zone's offset."""
    has_zone: bool
    is_duration: bool = False


def read_moments(
    cells: Sequence[str], dates: str | None = None, *, unwrap: bool = True, in_minutes: bool = False
) -> Moments | None:
    """A column's dates or times, with None for an empty cell; or None if it holds neither.

    `dates` is a `strptime` format for the date, or for the whole cell. With `unwrap`, a clock
    that passes midnight goes on into the next day. With `in_minutes`, 1:30 is 90 seconds.
    """
    if not are_moments(cells, dates):
        return None
    column = MomentColumn(dates, in_minutes=in_minutes)
    column.extend(cells)
    seconds = column.seconds(unwrap=unwrap)
    return Moments([None if math.isnan(each) else each for each in seconds], column.kind)


def are_moments(cells: Sequence[str], dates: str | None = None) -> bool:
    """Whether at least half of a sample of the filled cells are dates or times."""
    filled = [text for cell in cells if (text := cell.strip())]
    sample = filled[:: len(filled) // 100 + 1]
    return 2 * sum(is_moment(cell, dates) for cell in sample) >= max(len(sample), 1)


def names_minutes(heading: str) -> bool:
    """Whether a heading has a unit such as mm:ss or min:s."""
    return bool(_MINUTES_UNIT.search(heading))


def iso_seconds(text: str) -> float | None:
    """One ISO 8601 date or time stamp. Without a zone, it is in UTC."""
    if _ISO.fullmatch(text := text.strip()):
        with contextlib.suppress(DateError):
            moments = read_moments([text])
            return moments.seconds[0] if moments else None
    return None


def is_moment(cell: str, dates: str | None = None) -> bool:
    """Whether a cell has the form of a date, of a time or of both."""
    return _parts(cell, _date_format(dates), in_minutes=_is_for_minutes(dates)) is not None


class MomentColumn:
    """A column that is read piece by piece. Of its text, only the distinct dates are kept."""

    def __init__(self, dates: str | None = None, *, in_minutes: bool = False) -> None:
        self.passed_midnight = False
        """Whether the last call of `seconds` carried a clock into another day."""
        self._in_minutes = in_minutes or _is_for_minutes(dates)
        self.is_elapsed = dates == ELAPSED or self._in_minutes
        """Whether its times are known to be durations."""
        self._format = _date_format(dates)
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

    def extend(self, cells: Iterable[str]) -> None:
        # Most cells have a date that came before, and a clock that came before on another day.
        # This loop runs for every row of a table, so its methods are looked up only once.
        known_day, known_clock, cut = self._dates.get, self._endings.get, self._cut
        add_day, add_clock = self._days.append, self._clocks.append
        for cell in cells:
            day, clock = known_day(cell[:cut]), known_clock(cell[cut:])
            if day is None or clock is None or not cell:
                day, clock = self._parsed(cell.strip())
                cut = self._cut
            add_day(day)
            add_clock(clock)

    def _parsed(self, cell: str) -> tuple[int, float]:
        if not cell:
            return 0, math.nan
        if (parts := _parts(cell, self._format, in_minutes=self._in_minutes)) is None:
            raise DateError(f"{_quote(cell)} is not a date or a time.", len(self._days))
        day, clock = parts
        self.is_elapsed |= clock.is_duration
        if _MINUTES.fullmatch(cell):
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
            return self._checked([_formatted_day(text, self._format) for text in texts], problem)
        tried = {order: [_day(text, order) for text in texts] for order in _ORDERS}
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
    fields = _THREE_FIELDS.fullmatch(text)
    assert fields
    year = "%Y" if len(fields[4]) == 4 else "%y"
    formats = (f'dates = "{_ORDERS[order].format(fields[2], year)}"' for order in orders)
    return f"{_quote(text)} does not show which is the day. Set {' or '.join(formats)}."


def _is_for_minutes(dates: str | None) -> bool:
    return bool(dates and _MINUTES_FORMAT.fullmatch(dates))


def _date_format(dates: str | None) -> str | None:
    """What says only how to read durations leaves dates to be read as without a format."""
    return None if dates == ELAPSED or _is_for_minutes(dates) else dates


def _duration(cell: str, *, in_minutes: bool) -> float | None:
    """Of minutes and seconds, or of days and a clock. A fraction, as in 1:30.5, is of seconds."""
    if (in_minutes or "." in cell) and (match := _MINUTES.fullmatch(cell)):
        return 60 * int(match[1]) + float(match[2].replace(",", "."))
    if (match := _DAYS_AND_CLOCK.fullmatch(cell)) and (clock := _clock(match[2])):
        return DAY * int(match[1]) + clock.seconds
    return None


def _parts(cell: str, dates: str | None, *, in_minutes: bool) -> tuple[str, _Clock] | None:
    """The date's text, which is empty for a time of day, and the clock."""
    if not 0 < len(cell) <= LONGEST:
        return None
    if dates and not in_minutes and (whole := _formatted(cell, dates)):
        midnight = whole.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
        seconds = (whole.replace(tzinfo=None) - midnight).total_seconds()
        offset = whole.utcoffset()
        clock = _Clock(seconds - (offset.total_seconds() if offset else 0), offset is not None)
        has_date = re.search("%[YydjmbBcx]", dates)
        return midnight.date().isoformat() if has_date else "", clock
    if ":" not in cell:
        return (cell, _Clock(0.0, has_zone=False)) if _is_date(cell, None) else None
    if (duration := _duration(cell, in_minutes=in_minutes)) is not None:
        return "", _Clock(duration, has_zone=False, is_duration=True)
    if stamp := _STAMP.fullmatch(cell):
        time = _clock(stamp[2])
        return (stamp[1], time) if time and _is_date(stamp[1], dates) else None
    return ("", time) if (time := _clock(cell)) else None


@functools.lru_cache(maxsize=4096)
def _clock(text: str) -> _Clock | None:
    if not (match := _CLOCK.fullmatch(text.replace("\u202f", " "))):
        return None
    hours = int(match["hours"])
    if match["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = float((match["seconds"] or "0").replace(",", "."))
    seconds += 3600 * hours + 60 * int(match["minutes"])
    if match["sign"]:
        offset = 3600 * int(match["east"]) + 60 * int(match["more"] or 0)
        seconds -= offset if match["sign"] == "+" else -offset
    return _Clock(seconds, bool(match["zone"]))


@functools.lru_cache(maxsize=4096)
def _is_date(text: str, dates: str | None) -> bool:
    if _THREE_FIELDS.fullmatch(text) or any(each.fullmatch(text) for each in _CLEAR_DATES):
        return True
    return bool(dates and _formatted(text, dates))


def _formatted(text: str, dates: str) -> datetime | None:
    # Failing in strptime is slow, and most cells that fail have a clock that the format lacks.
    if ":" in text and not re.search(":|%[cXz]", dates):
        return None
    return _strptime(text, dates)


@functools.lru_cache(maxsize=4096)
def _strptime(text: str, dates: str) -> datetime | None:
    try:
        moment = datetime.strptime(text, dates)
    except (ValueError, re.error):
        return None
    # A plain number is a date only if all its fields are full: 202411 is not 2024-1-1.
    return None if text.isdigit() and moment.strftime(dates) != text else moment


def _formatted_day(text: str, dates: str) -> float | None:
    """A date that can be read in only one way need not match the format."""
    if not _ISO.fullmatch(text) and (moment := _formatted(text, dates)):
        return moment.replace(tzinfo=UTC).timestamp()
    if fields := _THREE_FIELDS.fullmatch(text):
        # The format is for whole stamps, and this cell has no clock or a shorter one.
        start = re.split(r",?[ T_]*%[HI]", dates)[0]
        moment = _formatted(fields[0], start)
        return moment.replace(tzinfo=UTC).timestamp() if moment else None
    return _day(text, "ymd")


def _day(text: str, order: str) -> float | None:
    """Midnight of a date. `order` counts only if the text leaves it open."""
    if match := _THREE_FIELDS.fullmatch(text):
        fields = dict(zip(order, match.group(1, 3, 4), strict=True))
    elif match := next(filter(None, (each.fullmatch(text) for each in _CLEAR_DATES)), None):
        fields = match.groupdict()
    else:
        return None
    year, month = int(fields["y"]), fields["m"].lower()
    if len(fields["y"]) <= 2:
        year += 1900 if year >= CENTURY_PIVOT else 2000
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    try:
        return float((date(year, number, int(fields.get("d", 1))).toordinal() - _EPOCH) * DAY)
    except ValueError:
        return None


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

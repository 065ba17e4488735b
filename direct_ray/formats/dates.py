"""One cell as a date, a time or both: its forms, and what each means in seconds."""

import functools
import re
from datetime import UTC, date, datetime
from typing import NamedTuple

DAY = 86_400
# In place of a format, this says that times are durations, which know no midnight.
ELAPSED = "elapsed"
# As in POSIX, the years 69 to 99 are of the 1900s.
CENTURY_PIVOT = 69
# No date or time is written in more characters.
LONGEST = 64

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
THREE_FIELDS = re.compile(r"(?!\d\.\d+\.\d\d$|\d+\.\d\.\d\d$)(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_CLOCK = re.compile(
    r"(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|(?:utc|gmt)|(?:utc|gmt)?(?P<sign>[+-])(?P<east>\d\d?)(?::?(?P<more>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_STAMP = re.compile(r"(.*?\w)(?:,? +|[Tt_])(\d\d?:\d\d.*)")
_DAYS_AND_CLOCK = re.compile(r"(-?\d{1,6}) days?,? \+?(\d\d?:\d\d:[\d.]+)", re.ASCII)
MINUTES = re.compile(r"(\d{1,6}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_MINUTES_FORMAT = re.compile(r"%M:%S(?:[.,]%f)?")
_MINUTES_UNIT = re.compile(
    r"(?<![a-z:])(?:mm?|min(?:ute)?s?) ?: ?(?:ss?|sec(?:ond)?s?)(?![a-z])", re.IGNORECASE
)
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[Tt ].+)?", re.ASCII)


class Clock(NamedTuple):
    seconds: float
    """Since midnight, less the zone's offset."""
    has_zone: bool
    is_duration: bool = False


def names_minutes(heading: str) -> bool:
    """Whether a heading has a unit such as mm:ss or min:s."""
    return bool(_MINUTES_UNIT.search(heading))


def is_moment(cell: str, dates: str | None = None) -> bool:
    """Whether a cell has the form of a date, of a time or of both."""
    return date_and_clock(cell, date_format(dates), in_minutes=is_for_minutes(dates)) is not None


def is_for_minutes(dates: str | None) -> bool:
    return bool(dates and _MINUTES_FORMAT.fullmatch(dates))


def date_format(dates: str | None) -> str | None:
    """What says only how to read durations leaves dates to be read as without a format."""
    return None if dates == ELAPSED or is_for_minutes(dates) else dates


def _duration(cell: str, *, in_minutes: bool) -> float | None:
    """Of minutes and seconds, or of days and a clock. A fraction, as in 1:30.5, is of seconds."""
    if (in_minutes or "." in cell) and (match := MINUTES.fullmatch(cell)):
        return 60 * int(match[1]) + float(match[2].replace(",", "."))
    if (match := _DAYS_AND_CLOCK.fullmatch(cell)) and (clock := _clock(match[2])):
        return DAY * int(match[1]) + clock.seconds
    return None


def date_and_clock(cell: str, dates: str | None, *, in_minutes: bool) -> tuple[str, Clock] | None:
    """The date's text, which is empty for a time of day, and the clock."""
    if not 0 < len(cell) <= LONGEST:
        return None
    if dates and not in_minutes and (whole := _formatted(cell, dates)):
        midnight = whole.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
        seconds = (whole.replace(tzinfo=None) - midnight).total_seconds()
        offset = whole.utcoffset()
        clock = Clock(seconds - (offset.total_seconds() if offset else 0), offset is not None)
        has_date = re.search("%[YydjmbBcx]", dates)
        return midnight.date().isoformat() if has_date else "", clock
    if ":" not in cell:
        return (cell, Clock(0.0, has_zone=False)) if _is_date(cell, None) else None
    if (duration := _duration(cell, in_minutes=in_minutes)) is not None:
        return "", Clock(duration, has_zone=False, is_duration=True)
    if stamp := _STAMP.fullmatch(cell):
        time = _clock(stamp[2])
        return (stamp[1], time) if time and _is_date(stamp[1], dates) else None
    return ("", time) if (time := _clock(cell)) else None


@functools.lru_cache(maxsize=4096)
def _clock(text: str) -> Clock | None:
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
    return Clock(seconds, bool(match["zone"]))


@functools.lru_cache(maxsize=4096)
def _is_date(text: str, dates: str | None) -> bool:
    if THREE_FIELDS.fullmatch(text) or any(each.fullmatch(text) for each in _CLEAR_DATES):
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


def formatted_midnight(text: str, dates: str) -> float | None:
    """A date that can be read in only one way need not match the format."""
    if not ISO.fullmatch(text) and (moment := _formatted(text, dates)):
        return moment.replace(tzinfo=UTC).timestamp()
    if fields := THREE_FIELDS.fullmatch(text):
        # The format is for whole stamps, and this cell has no clock or a shorter one.
        start = re.split(r",?[ T_]*%[HI]", dates)[0]
        moment = _formatted(fields[0], start)
        return moment.replace(tzinfo=UTC).timestamp() if moment else None
    return midnight_of(text, "ymd")


def midnight_of(text: str, order: str) -> float | None:
    """Midnight of a date. `order` counts only if the text leaves it open."""
    if match := THREE_FIELDS.fullmatch(text):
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

"""What a number format makes of a cell's number: a plain one, a percentage, a date or a time.

The codes are those of ECMA-376, part 1, sections 18.8.30 and 18.8.31.
"""

import math
import operator
import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from decimal import Decimal

BUILT_IN = {
    # Only the kind of each format matters here. Those from 27 to 36, and from 50 on, are the
    # East Asian and Thai ones.
    **dict.fromkeys([9, 10, 67, 68], "0%"),
    **dict.fromkeys([*range(14, 18), *range(27, 32), *range(34, 37), *range(50, 59)], "y-m-d"),
    **dict.fromkeys([*range(71, 75), 81], "y-m-d"),
    **dict.fromkeys([22, 77], "y-m-d h:mm"),
    **dict.fromkeys([*range(18, 22), 32, 33, 45, 47, 75, 76, 78, 80], "h:mm:ss"),
    **dict.fromkeys([46, 79], "[h]:mm:ss"),
}

EPOCH_1900, EPOCH_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
# The 1900 system counts a 29 February 1900, which never was, as its day 60.
_FALSE_LEAP_DAY = 60
# Under a format such as h:mm, fewer days than this are a clock that went on past midnight.
# More are a time stamp whose date is not shown.
_LONGEST_CLOCK_DAYS = 366
_DAY = timedelta(days=1)

# Quoted text, a part in brackets, a character that is escaped, padded for or repeated, or any
# other character.
_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*\]")
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class _Section:
    """The part of a format that lies between two semicolons."""

    def __init__(self, tokens: list[str]) -> None:
        conditions = filter(None, map(_CONDITION.fullmatch, tokens))
        self.condition = next(((each[1], float(each[2])) for each in conditions), None)
        code = "".join(token for token in tokens if len(token) == 1)
        self.is_for_text = "@" in code and not re.search("[0#?ymdhs]", code)
        self.is_percent = "%" in code
        self.is_duration = any(map(_ELAPSED.fullmatch, tokens))
        # Beside a digit's place, other than a fraction of a second, a letter is a unit: 0.0 mm.
        code = re.sub(r"(?<=s)[.,]0+|am/pm", "", code)
        letters = set() if re.search("[0#?]|general|standard", code) else set(code)
        self.has_time = bool(letters & {"h", "s"})
        self.has_date = bool(letters & {"y", "d"}) or ("m" in letters and not self.has_time)
        self.is_temporal = self.is_duration or self.has_date or self.has_time


_GENERAL = _Section([])


class NumberFormat:
    def __init__(self, code: str, epoch: datetime) -> None:
        parts: list[list[str]] = [[]]
        for token in _TOKEN.findall(code.lower()):
            if token == ";":
                parts.append([])
            else:
                parts[-1].append(token)
        self._sections = [each for each in map(_Section, parts[:3]) if not each.is_for_text]
        self._epoch = epoch
        # Without conditions, two sections are for numbers from 0 up and the rest, and three are
        # for positive numbers, negative numbers and the rest.
        implied = {2: [(">=", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}.get(len(self._sections), [])
        for section, condition in zip(self._sections, implied, strict=False):
            section.condition = section.condition or condition

    def number_text(self, saved: str) -> str:
        """The text for a saved number. It keeps all digits, however few the format shows."""
        value = float(saved)
        section = self._section(value)
        if section.is_temporal:
            return self._temporal_text(value, section)
        if section.is_percent:
            value = float(Decimal(repr(value)) * 100)
        elif saved.isdecimal():
            return str(int(saved))
        text = repr(value).removesuffix(".0")
        # 1.234 could be taken for thousands, and 1.234e0 cannot.
        return f"{text}e0" if _MAY_BE_THOUSANDS.fullmatch(text) else text

    @property
    def is_percent(self) -> bool:
        return any(section.is_percent for section in self._sections)

    @property
    def is_duration(self) -> bool:
        return any(section.is_duration for section in self._sections)

    def iso_text(self, saved: str) -> str:
        """The text for a date or a time that is saved in ISO 8601, as Strict Open XML has it."""
        saved = saved.removesuffix("Z")
        if match := _ISO_DURATION.fullmatch(saved):
            days, hours, minutes, seconds = (float(each or 0) for each in match.groups()[1:])
            span = timedelta(days, hours=hours, minutes=minutes, seconds=seconds)
            return _clock_text(-span / _DAY if match[1] else span / _DAY)
        if re.match(r"T?\d\d:", saved):
            moment = datetime.combine(self._epoch, time.fromisoformat(saved))
            return _clock_text((moment.replace(tzinfo=None) - self._epoch) / _DAY)
        moment = datetime.fromisoformat(saved)
        if moment.tzinfo:
            return moment.isoformat()
        days = (moment - self._epoch) / _DAY
        section = self._section(days)
        if self._epoch == EPOCH_1900 and 1 <= days <= _FALSE_LEAP_DAY:
            days -= 1
        if self._is_clock(days, section):
            return _clock_text(days)
        return _date_text(self._epoch + _to_milliseconds((moment - self._epoch) / _DAY), section)

    def _section(self, value: float) -> _Section:
        for section in self._sections:
            if section.condition is None:
                return section
            comparison, bound = section.condition
            if _COMPARISONS[comparison](value, bound):
                return section
        return _GENERAL

    def _is_clock(self, days: float, section: _Section) -> bool:
        if section.is_duration:
            return True
        if section.has_date:
            # The 1900 system has no day 0.
            return self._epoch == EPOCH_1900 and 0 <= days < 1
        return section.has_time and abs(days) < _LONGEST_CLOCK_DAYS

    def _temporal_text(self, days: float, section: _Section) -> str:
        try:
            if self._is_clock(days, section):
                return _clock_text(days)
            if self._epoch == EPOCH_1900 and 0 < days < _FALSE_LEAP_DAY:
                days += 1
            return _date_text(self._epoch + _to_milliseconds(days), section)
        except (OverflowError, ValueError):
            return "#VALUE!"


def _to_milliseconds(days: float) -> timedelta:
    """A spreadsheet keeps no finer time, and further digits are rounding errors."""
    return timedelta(milliseconds=round(days * 86_400_000))


def _date_text(moment: datetime, section: _Section) -> str:
    if moment.time() == time() and not section.has_time:
        return moment.date().isoformat()
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def _clock_text(days: float) -> str:
    span = _to_milliseconds(abs(days))
    minutes, seconds = divmod(math.floor(span.total_seconds()), 60)
    sign = "-" if days < 0 and span else ""
    fraction = f".{span.microseconds // 1000:03}" if span.microseconds else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds:02}{fraction}"

"""The keys that say where an output is, and what the readers of every format share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.date_columns import read_moments
from direct_ray.formats.dates import date_and_clock, date_format
from direct_ray.formats.numerals import parse_number
from direct_ray.objectives.outcome import EvaluationError, Reading

Files = Mapping[str, Path]
"""By the name to show."""


class Read(NamedTuple):
    value: Reading
    source: str
    """The text that it came from."""
    notes: Sequence[str] = ()
    """What the user should be told, once."""
    is_dated: bool = False
    """Whether its numbers stand for dates or times."""


@dataclass(frozen=True)
class OutputKeys:
    """As a study file gives them under `[objective.outputs]`."""

    file: str | None = None
    pattern: str | None = None
    key: str | None = None
    table: str | None = None
    after: str | None = None
    xml: str | None = None
    all: bool = False
    labels: str | None = None
    dates: str | None = None
    if_empty: float | None = None


def last_of(count: int, things: str) -> str:
    return f" (the last of {count:,} {things}; all = true reads them all)" * (count > 1)


def is_date(text: str, dates: str | None) -> bool:
    """Whether `numbers_in` takes the text for a date."""
    if not dates and parse_number(text) is not None:
        return False
    parts = date_and_clock(text.strip(), date_format(dates), in_minutes=False)
    return bool(parts and parts[0])


def numbers_in(
    texts: Sequence[str],
    dates: str | None,
    place: str,
    *,
    may_be_dates: bool = True,
    unwrap: bool = True,
    notes: list[str] | None = None,
) -> list[float]:
    """All numbers, or all dates or times. `unwrap` and `notes` are those of `read_moments`."""
    numbers = [None] if dates else list(map(parse_number, texts))
    if (
        None in numbers
        and may_be_dates
        and (moments := read_moments(texts, dates, unwrap=unwrap, notes=notes))
    ):
        numbers = moments.seconds
    if None in numbers:
        raise no_number(place, texts[numbers.index(None)])
    return numbers  # type: ignore[return-value]


def too_long(count: int | None) -> EvaluationError:
    size = "more numbers than" if count is None else f"{count:,} numbers, and"
    return EvaluationError(
        f"the series has {size} the limit{' is' if count else ' of'} {limits.SERIES:,}. "
        "Reduce it, as with max or mean"
    )


def no_number(place: str, found: object) -> EvaluationError:
    return EvaluationError(f"{place} gives {shorten(repr(found), 80)}, which is not a number")

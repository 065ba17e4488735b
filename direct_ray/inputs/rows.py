"""Designs and results in the rows of a sheet, and the rows that are neither."""

import json
import math
from collections.abc import Sequence
from decimal import Decimal

from direct_ray.errors import shorten
from direct_ray.formats.cells import escaped, fold, spellings
from direct_ray.formats.dates import is_moment
from direct_ray.formats.numerals import readings
from direct_ray.formats.sheet import Row
from direct_ray.formats.tabular.totals import is_summary
from direct_ray.objectives.outcome import Labelled, Outcome, Reading, Value
from direct_ray.objectives.outputs.arrays import rich_reading
from direct_ray.objectives.outputs.returned import as_reading
from direct_ray.space.scales import Listed, Scale
from direct_ray.space.space import Space

FAILED_WORDS = ("failed", "fail", "nan")
FAILURE = Outcome(None, "marked as failed")

_BOOLEANS = {
    True: ("true", "wahr", "vrai", "verdadero", "vero", "waar", "1"),
    False: ("false", "falsch", "faux", "falso", "onwaar", "0"),
}


def shows(cell: str, value: Value, leeway: float = math.inf) -> bool:
    """Whether a cell is `value`, as far as a spreadsheet's display can tell, within `leeway`."""
    if isinstance(value, bool):
        return fold(cell) in _BOOLEANS[value]
    if isinstance(value, str):
        return fold(cell) in spellings(value) or _same_number(cell, value)
    return any(_rounds_to(value, shown, leeway) for shown in readings(cell))


def is_result(cell: str) -> bool:
    return _is_number(cell) or fold(cell) in FAILED_WORDS or series_in(cell) is not None


def is_trial(row: Row, space: Space, outputs: Sequence[str]) -> bool:
    """False for a row of units, totals or notes. One that might be more is named in a warning."""
    settings = [_is_setting(row[name], space.scales[name]) for name in space.free]
    has_result = any(is_result(row[name]) for name in outputs)
    filled = all(row[name] for name in space.free)
    if _is_summary_row(row, space):
        doubtful = all(settings) and has_result
    elif any(settings) or (filled and has_result):
        return True
    else:
        doubtful = has_result or (filled and row is not row.sheet.rows[0])
    if doubtful:
        shown = shorten(", ".join(filter(None, row.cells)), 60)
        row.warn("these rows were taken for totals or notes, and left out.", shown)
    return False


def read_design(row: Row, space: Space) -> dict[str, Value | None]:
    """The settings, allowed or not. If one cannot be read, the row is refused."""
    given = (name for name in space.names if row[name] or name in space.free)
    return {name: read_setting(row, name, space.scales[name]) for name in given}


def read_outcome(row: Row, outputs: Sequence[str], needed: Sequence[str]) -> Outcome | None:
    """None if the row has no result yet, or is refused."""
    given = [name for name in outputs if row[name]]
    if any(fold(row[name]) in FAILED_WORDS for name in needed):
        return FAILURE
    if not given:
        return None
    if lacking := ", ".join(name for name in needed if name not in given):
        row.refuse(
            f"has {given[0]} but no {shorten(lacking)}. Fill in all of a row's results, or none."
        )
    numbers = {name: number for name in given if (number := read_result(row, name)) is not None}
    dated = tuple(name for name in numbers if not readings(row[name]) and is_moment(row[name]))
    return None if lacking or len(numbers) < len(given) else Outcome(numbers, dated=dated)


def series_in(cell: str) -> Reading | None:
    """As `export` writes one: [1.5, 2, null], or with labels {"W1": 1.5, "W2": 2}, or
    else as the journal has it."""
    if not cell.startswith(("[", "{")):
        return None
    try:
        found = json.loads(cell)
        if isinstance(found, list) and len(found) > 1 and isinstance(found[0], list):
            return Labelled.from_json(found)
        return rich_reading(found) if isinstance(found, dict) else as_reading(found)
    except (ValueError, TypeError, RecursionError):
        return None


def read_result(row: Row, name: str) -> Reading | None:
    if (series := series_in(row[name])) is not None:
        return series
    return math.nan if fold(row[name]) in FAILED_WORDS else row.number(name)


def _is_summary_row(row: Row, space: Space) -> bool:
    label = next(filter(None, row.cells))
    return is_summary(label) and not any(
        row[name] == label and _is_setting(label, scale) for name, scale in space.scales.items()
    )


def _is_setting(cell: str, scale: Scale) -> bool:
    return _is_number(cell) or (isinstance(scale, Listed) and bool(_choices(cell, scale)))


def _is_number(cell: str) -> bool:
    """A date or a time is read as its seconds."""
    return bool(readings(cell)) or is_moment(cell)


def read_setting(row: Row, name: str, scale: Scale) -> Value | None:
    if not isinstance(scale, Listed):
        return row.number(name)
    meant = _choices(row[name], scale)
    if len(meant) > 1 and len(readings(row[name])) > 1:
        return row.number(name)
    return meant[0] if meant else row[name]


def _choices(cell: str, scale: Listed) -> list[Value]:
    """The choices that a cell may mean."""
    if cell in scale.choices:
        return [cell]
    exact: list[Value] = [c for c in scale.choices if isinstance(c, str) and cell == escaped(c)]
    return exact or [
        choice
        for choice in scale.choices
        if (shows(cell, choice) if isinstance(choice, str | bool) else _same_number(cell, choice))
    ]


def _rounds_to(value: float, shown: Decimal, leeway: float) -> bool:
    if not shown.is_finite():
        return False
    last_place = Decimal(1).scaleb(min(int(shown.as_tuple().exponent), 400))
    # Spreadsheets keep 15 digits, and may pad them with zeros.
    return abs(float(shown) - value) <= min(float(last_place) / 2, leeway) + 1e-14 * abs(value)


def _same_number(cell: str, value: Value) -> bool:
    """A choice such as "007" comes back from a spreadsheet as 7."""
    try:
        return any(math.isclose(each, float(value), rel_tol=1e-14) for each in readings(cell))
    except ValueError:
        return False

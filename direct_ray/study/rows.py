"""Designs and results in the rows of a sheet."""

import math
from collections.abc import Sequence
from decimal import Decimal

from direct_ray.errors import ConfigError
from direct_ray.objectives.outcome import Outcome, Value
from direct_ray.study.scales import Listed
from direct_ray.study.sheet import Row, fold
from direct_ray.study.space import Key, Space

FAILED_WORDS = ("failed", "fail", "nan")

_BOOLEANS = {
    True: ("true", "wahr", "vrai", "verdadero", "vero", "waar", "1"),
    False: ("false", "falsch", "faux", "falso", "onwaar", "0"),
}


def shows(row: Row, column: str, value: Value, leeway: float = math.inf) -> bool:
    """Whether a cell is `value`, as far as a spreadsheet's display can tell, within `leeway`."""
    if isinstance(value, bool):
        return fold(row.cells[column]) in _BOOLEANS[value]
    if isinstance(value, str):
        return fold(row.cells[column]) == fold(value) or _same_number(row, column, value)
    shown = row.number(column)
    if not shown.is_finite():
        return False
    last_place = Decimal(1).scaleb(min(int(shown.as_tuple().exponent), 400))
    # Spreadsheets keep 15 digits, and may pad them with zeros.
    return abs(float(shown) - value) <= min(float(last_place) / 2, leeway) + 1e-14 * abs(value)


def read_design(row: Row, space: Space) -> Key:
    design = {name: _value(row, name, space) for name in space.names if name in row.cells}
    try:
        return space.key_of(design)
    except ValueError as error:
        raise row.error(str(error)) from None


def read_outcome(row: Row, outputs: Sequence[str], needed: Sequence[str]) -> Outcome | None:
    """None if the row has no result yet."""
    given = [name for name in outputs if row.cells.get(name)]
    if any(fold(row.cells[name]) in FAILED_WORDS for name in given if name in needed):
        return Outcome(None, "marked as failed")
    if not given:
        return None
    for name in needed:
        if name not in given:
            raise row.error(
                f"has {given[0]} but no {name}. Fill in all of a row's results, or none of them."
            )
    return Outcome({
        name: math.nan if fold(row.cells[name]) in FAILED_WORDS else float(row.number(name))
        for name in given
    })  # fmt: skip


def _value(row: Row, name: str, space: Space) -> Value:
    scale, cell = space.scales[name], row.cells[name]
    if not isinstance(scale, Listed):
        return float(row.number(name))
    if cell in scale.choices:
        return cell
    for choice in scale.choices:
        textual = isinstance(choice, str | bool)
        if shows(row, name, choice) if textual else _same_number(row, name, choice):
            return choice
    return cell


def _same_number(row: Row, column: str, value: Value) -> bool:
    """A choice such as "007" comes back from a spreadsheet as 7."""
    try:
        return math.isclose(float(row.number(column)), float(value), rel_tol=1e-14)
    except (ConfigError, ValueError):
        return False

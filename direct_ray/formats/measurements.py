"""Columns of measured numbers, from a sheet."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.formats.cells import fold, is_summary
from direct_ray.formats.numerals import readings
from direct_ray.formats.sheet import Row, Sheet

_MISSING = re.compile(r"|nan|#?n/?a|n\.[ad]\.|null|none|[-\u2013\u2014]+")


def read_measurements(
    path: Path, required: Sequence[str], optional: Sequence[str]
) -> tuple[dict[str, list[float | None]], list[int]]:
    """The columns, with None for an empty cell; and the number of each row in the sheet."""
    sheet = Sheet(path, required, optional)
    rows = [row for row in sheet.rows if _is_data(row)]
    if not 0 < len(rows) <= limits.SERIES:
        raise ConfigError(f"{path}: has {len(rows):,} rows of numbers; 1 to {limits.SERIES:,} do.")
    columns = {name: [_number(row, name) for row in rows] for name in sheet.columns}
    sheet.remarks.settle()
    return columns, [row.line for row in rows]


def _is_data(row: Row) -> bool:
    """Not a row of units, totals or notes."""
    if is_summary(next(filter(None, row.cells))):
        row.warn("these rows were taken for totals, and left out.", next(filter(None, row.cells)))
        return False
    cells = [row[name] for name in row.sheet.columns]
    if any(readings(cell) or cell[:1].isdigit() for cell in cells):
        units = [cell for cell in cells if cell and not readings(cell)]  # such as 1/s, or 1
        return not (
            row is row.sheet.rows[0] and units and len(units) + cells.count("1") == len(cells)
        )
    return all(_MISSING.fullmatch(fold(cell)) for cell in cells) and any(map(readings, row.cells))


def _number(row: Row, name: str) -> float | None:
    if _MISSING.fullmatch(fold(row[name])):
        return None
    if (number := row.number(name)) is not None and not math.isfinite(number):
        row.refuse(f"{row.quote(name)}, which is not a finite number.")
    return number

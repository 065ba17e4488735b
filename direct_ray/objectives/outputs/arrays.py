"""Readings from the richer containers: pandas objects, dicts, dates, and 2-D and complex arrays."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from direct_ray.expressions.labels import (
    COMPLEX,
    Axes,
    Axis,
    Labels,
    are_names,
    length_of,
    pairing,
    row_numbers,
)
from direct_ray.expressions.nodes import ExpressionError
from direct_ray.formats.date_columns import DateError, read_moments
from direct_ray.objectives.outcome import Labelled, Reading

_EPOCH = np.datetime64(0, "s")
_SECOND = np.timedelta64(1, "s")


def rich_reading(
    value: Any, dates: str | None = None, notes: list[str] | None = None
) -> Reading | None:
    """None if it is no array of numbers or dates. Raises `DateError` for doubtful dates.

    `notes` get a warning if a clock is carried past midnight.
    """
    if isinstance(value, Mapping):
        return _from_mapping(value, dates, notes)
    if is_pandas(value, "DataFrame"):
        columns = [_elements(column, dates, notes) for _, column in value.items()]
        if not columns or any(each is None for each in columns):
            return None
        return _labelled(np.column_stack(columns), tuple(map(labels_of, value.axes)))
    if (elements := _elements(value, dates, notes)) is None:
        return None
    axes = (labels_of(value.index),) if is_pandas(value, "Series") else elements.shape
    return _labelled(elements, axes)


def joined(readings: Sequence[Any]) -> Reading:
    """One after another along their first axis, with their labels if all have some."""
    values = np.concatenate([np.ravel(each) for each in readings])
    forms: list[Any] = [getattr(each, "axes", (np.size(each),)) for each in readings]
    if len({form[1:] for form in forms}) > 1:
        return values
    if any(isinstance(form[0], int) for form in forms):
        first: Axis = sum(length_of(form[0]) for form in forms)
    else:
        first = tuple(label for form in forms for label in form[0])
    return values if (axes := (first, *forms[0][1:])) == (len(values),) else Labelled(values, axes)


def is_pandas(value: object, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas) and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def labels_of(keys: Iterable[Any]) -> Labels:
    """Dates become ISO text, and times of day and durations become seconds."""
    if is_pandas(keys, "RangeIndex") and (keys.start, keys.step, keys.name) == (0, 1, None):  # type: ignore[attr-defined]
        return row_numbers(len(keys))  # type: ignore[arg-type]
    if is_pandas(keys, "PeriodIndex"):
        keys = keys.to_timestamp()  # type: ignore[attr-defined]
    if is_pandas(keys, "DatetimeIndex"):
        zone = "" if keys.tz is None else "Z"  # type: ignore[attr-defined]
        stamps = keys.to_numpy("datetime64[us]")  # type: ignore[attr-defined]
        unit: Any = "s" if zone and not (stamps.astype(np.int64) % 10**6).any() else "auto"
        texts = np.datetime_as_string(stamps, unit="us" if zone and unit == "auto" else unit)
        return tuple(text + zone for text in texts.tolist())
    return tuple(map(_label, keys))


def text_labels(cells: Sequence[str], dates: str | None) -> Labels:
    """From a file's cells. Dates and times, however they are written, get one spelling."""
    try:
        moments = read_moments(cells, dates)
    except DateError:
        moments = None  # As text, they can still pair with labels that are written alike.
    if moments is None or (moments.kind == "date" and all(map(_is_iso, filter(None, cells)))):
        return tuple(cells)
    spell = iso_text if moments.kind == "date" else _label
    return tuple("" if seconds is None else spell(seconds) for seconds in moments.seconds)


def iso_text(seconds: float) -> str:
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()


def seconds_of(value: object) -> float | None:
    """Since 1970 for a date, which is in UTC unless it has a zone; since midnight for a time."""
    if type(value).__name__ == "NaTType":
        return math.nan
    if isinstance(value, np.datetime64):
        return float((value - _EPOCH) / _SECOND)
    if isinstance(value, np.timedelta64 | timedelta):
        return float(value / (_SECOND if isinstance(value, np.timedelta64) else timedelta(0, 1)))
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime.combine(value, time(), UTC).timestamp()
    if isinstance(value, time):
        return 3600.0 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    return None


def _is_iso(cell: str) -> bool:
    try:
        return cell[4:5] == "-" and bool(datetime.fromisoformat(cell))
    except ValueError:
        return False


def _label(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_label, key))
    if isinstance(key, np.datetime64):
        return str(np.datetime_as_string(key.astype("datetime64[us]"), unit="auto"))
    if isinstance(key, date):
        return key.isoformat()
    if (seconds := seconds_of(key)) is not None:
        key = seconds
    return str(key).removesuffix(".0") if isinstance(key, float | np.floating) else str(key)


def _from_mapping(
    mapping: Mapping[Any, Any], dates: str | None, notes: list[str] | None
) -> Reading | None:
    """Numbers by label; or series by label, which are the columns of a table."""
    parts = [rich_reading(each, dates, notes) for each in mapping.values()]
    labels = labels_of(mapping)
    if not parts or any(each is None for each in parts):
        return None
    if all(np.size(each) == 1 for each in parts):  # type: ignore[arg-type]
        return Labelled(np.array([np.ravel(each)[0] for each in parts]), (labels,))  # type: ignore[arg-type]
    forms = [getattr(each, "axes", np.shape(each)) for each in parts]  # type: ignore[arg-type]
    form = next((each for each in forms if COMPLEX in each), forms[0])
    columns = []
    try:
        for part, axes in zip(parts, forms, strict=True):
            values = np.asarray(part).ravel()
            if COMPLEX in form and COMPLEX not in axes:
                values, axes = np.column_stack([values, 0 * values]).ravel(), (*axes, COMPLEX)
            columns.append(values[pairing(form, axes, "", "")])
    except ExpressionError:
        return None
    at = len(form) - (COMPLEX in form)
    table = np.stack([each.reshape([*map(length_of, form)]) for each in columns], axis=at)
    return Labelled(table.ravel(), (*form[:at], labels, *form[at:]))


def _labelled(elements: Any, axes: Axes) -> Reading:
    if np.iscomplexobj(elements):
        # Half of a number is no measurement.
        elements = np.where(np.isnan(elements), complex(math.nan, math.nan), elements)
        elements, axes = np.stack([elements.real, elements.imag], axis=-1), (*axes, COMPLEX)
    if not axes:
        return float(elements)
    values = np.array(elements, dtype=float).ravel()
    return values if axes == (len(values),) else Labelled(values, axes)


def _elements(value: Any, dates: str | None, notes: list[str] | None) -> Any:
    """An array of real or complex numbers, with NaN for what is missing; or None."""
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind in "Mm" and is_pandas(value, "Series", "Index"):
        value = value.to_numpy("datetime64[us]" if kind == "M" else "timedelta64[us]")
    try:
        array: Any = np.ma.array(value, dtype=None if kind in "fiubcMm" else object)
    except (ValueError, TypeError):
        return None
    if not array.size:
        return None
    if (kind := array.dtype.kind) in "Mm":
        array = np.ma.array((array.data - _EPOCH if kind == "M" else array.data) / _SECOND)
    elif kind == "O":
        is_named = is_pandas(value, "Series") and are_names(labels_of(value.index))
        cells = _cells(array.ravel().tolist(), dates, notes, unwrap=not is_named)
        return None if cells is None else np.array(cells).reshape(array.shape)
    return np.ma.filled(array.astype(complex if kind == "c" else float), np.nan)


def _cells(
    cells: list[Any], dates: str | None, notes: list[str] | None, *, unwrap: bool
) -> list[Any] | None:
    present = [each for each in cells if not _is_missing(each)]
    if present and all(isinstance(each, str | time) for each in present):
        texts = ["" if _is_missing(each) else str(each) for each in cells]
        moments = read_moments(texts, dates, unwrap=unwrap, notes=notes)
        return moments and [math.nan if each is None else each for each in moments.seconds]
    if len({each.tzinfo is None for each in present if isinstance(each, datetime)}) > 1:
        raise DateError("some stamps have a time zone and others have none. Give all one")
    found = [math.nan if _is_missing(each) else _cell(each) for each in cells]
    return None if any(each is None for each in found) else found


def _cell(cell: Any) -> float | complex | None:
    if (seconds := seconds_of(cell)) is not None or not isinstance(cell, numbers.Number | np.bool_):
        return seconds
    try:
        return complex(cell) if isinstance(cell, complex | np.complexfloating) else float(cell)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf


def _is_missing(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and math.isnan(cell)
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")

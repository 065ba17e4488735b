"""From the readings that an evaluation holds to the values of expressions, and back."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from direct_ray.expressions.labels import reordering
from direct_ray.expressions.values import Part, Series, Value, as_value
from direct_ray.numerics.precision import FEWEST, Precision
from direct_ray.objectives.outcome import ByCase, ByLabel, Flattened, Labelled, Reading

EARLIEST_DATE = 1e8
"""Seconds since 1970 have been more than this since 1973."""


def as_expression_value(reading: Any) -> Value:
    """Of a reading, or of the lists that users are shown."""
    if isinstance(reading, ByCase):
        return {case: _as_part(each) for case, each in reading.items()}
    return _as_part(reading)


def as_reading(value: Value) -> Reading:
    """Of one design."""
    if isinstance(value, dict):
        return ByCase({case: as_reading(each) for case, each in value.items()})
    if not isinstance(value, Series):
        return float(value[0, 0])
    numbers = value.values[0]
    return numbers if value.axes == (len(numbers),) else Labelled(numbers, value.axes)


def as_number_if_single(reading: Reading) -> Reading:
    """`np.array([3.0])`, or a table of one row, is most often meant as a number."""
    if isinstance(reading, ByCase):
        return ByCase({case: as_number_if_single(each) for case, each in reading.items()})
    return reading if isinstance(reading, float) or len(reading) > 1 else reading.tolist()[0]


def in_form_of(known: Reading, reading: Reading) -> Reading:
    """With the labels that the same output is `known` to have, or as the series that it is.

    Journal format 2 kept no labels, and kept a series of one element as a number.
    """
    if isinstance(reading, ByCase):
        # A reader may have seen only one case of it.
        forms = dict(known.items()) if isinstance(known, ByCase) else {}
        usual = next(iter(forms.values()), known)
        return ByCase({c: in_form_of(forms.get(c, usual), each) for c, each in reading.items()})
    if isinstance(reading, Labelled) or isinstance(known, float | ByCase):
        return reading
    values = np.atleast_1d(reading)
    is_alike = isinstance(known, Labelled) and len(known) == len(values)
    return Labelled(values, known.axes) if is_alike else values  # type: ignore[union-attr]


def mean_readings(results: Sequence[Mapping[str, Reading]]) -> dict[str, Reading]:
    """Each output's mean over the results that have it."""
    names = dict.fromkeys(name for each in results for name in each)
    return {name: _mean([each[name] for each in results if name in each]) for name in names}


def _mean(readings: list[Any]) -> Any:
    """Series of different lengths or labels have no mean, and the first then stands for them."""
    first = readings[0]
    if all(isinstance(each, float) for each in readings):
        return statistics.mean(readings) if np.isfinite(readings).all() else sum(readings)
    if all(isinstance(each, ByCase) for each in readings):
        return ByCase({case: _mean([each[case] for each in readings]) for case in first.cases})
    if isinstance(first, Labelled):
        readings = [_in_order_of(first, each) for each in readings]
    if len({getattr(each, "axes", None) or np.shape(each) for each in readings}) > 1:
        return first
    mean = np.mean(readings, axis=0)
    return Labelled(mean, first.axes) if isinstance(first, Labelled) else mean


def _in_order_of(first: Labelled, other: Any) -> Any:
    if isinstance(other, Labelled) and (order := reordering(first.axes, other.axes)) is not None:
        return Labelled(other.values[order], first.axes)
    return other


def richness(reading: Reading) -> int:
    """0 for a number, 1 for a series, and 2 for one with labels."""
    if isinstance(reading, ByCase):
        return max(map(richness, reading))
    return 0 if isinstance(reading, float) else 1 + isinstance(reading, Labelled)


def shaken(reading: Reading) -> Reading:
    """Off by a typical rounding error, up and down in turn. A few round numbers show no digits."""
    if isinstance(reading, ByCase):
        return ByCase({case: shaken(each) for case, each in reading.items()})
    precision, values = Precision(), np.array(reading, dtype=float).ravel()
    # Time stamps are exact, though their last digits are often zeros.
    if len(values) > 1 and values[0] > EARLIEST_DATE and (np.diff(values) > 0).all():
        return reading
    for value in np.nan_to_num(values[:: 1 + len(values) // 50], posinf=0, neginf=0).tolist():
        precision.observe(value)
    errors = (
        np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        * precision.relative
        / 10
        * (-1) ** np.arange(len(values))
    )
    values += errors * (precision.digits >= FEWEST)
    if isinstance(reading, Labelled):
        return Labelled(values, reading.axes)
    return float(values[0]) if isinstance(reading, float) else values


def _as_part(reading: Any) -> Part:
    if isinstance(reading, ByLabel):
        return as_value(reading, (tuple(reading.labels),))
    return as_value(reading, reading.axes if isinstance(reading, Labelled | Flattened) else None)

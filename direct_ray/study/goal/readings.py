"""From the readings that an evaluation holds to the values of expressions, and back."""

from typing import Any

import numpy as np

from direct_ray.expressions.values import Part, Series, Value, as_value
from direct_ray.objectives.outcome import ByCase, ByLabel, Labelled, Reading
from direct_ray.search.precision import FEWEST, Precision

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
    errors = np.abs(values) * precision.relative / 10 * (-1) ** np.arange(len(values))
    values += errors * (precision.digits >= FEWEST)
    if isinstance(reading, Labelled):
        return Labelled(values, reading.axes)
    return float(values[0]) if isinstance(reading, float) else values


def _as_part(reading: Any) -> Part:
    if isinstance(reading, ByLabel):
        return as_value(reading, (tuple(reading.labels),))
    return as_value(reading, reading.axes if isinstance(reading, Labelled) else None)

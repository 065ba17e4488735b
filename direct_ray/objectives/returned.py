"""Numbers from whatever a function returns, or a user tells."""

import dataclasses
import math
import numbers
import reprlib
import sys
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from direct_ray import limits
from direct_ray.objectives.outcome import EvaluationError, Outputs, Reading, size_of


def read_returned(returned: object) -> tuple[Outputs, dict[str, str]]:
    """The outputs, and for each named result that is no number, what it is instead."""
    if isinstance(returned, float):
        return float(returned), {}
    if (number := _number(returned)) is not None:
        return number, {}
    if (pairs := _named(returned)) is None:
        if (series := as_reading(returned)) is None or size_of(series) > limits.SERIES:
            raise EvaluationError(f"the objective returned {_unusable(returned, series)}")
        return series, {}
    if not 0 < len(pairs) <= limits.OUTPUTS:
        raise EvaluationError(
            f"the objective returned {len(pairs)} outputs; it must be 1 to {limits.OUTPUTS}"
        )
    outputs, extras = dict[str, Any](), dict[str, str]()
    room = limits.SERIES
    for name, value in ((str(name), value) for name, value in pairs):
        if name in outputs or name in extras:
            raise EvaluationError(f"the objective returned two outputs named {name!r}")
        reading = math.nan if value is None else as_reading(value)
        if isinstance(reading, float):
            outputs[name] = reading
        elif reading is not None and len(reading) <= room:
            outputs[name], room = reading, room - len(reading)
        else:
            extras[name] = f"output {name!r} is {_unusable(value, reading)}"
    if not outputs:
        raise EvaluationError(next(iter(extras.values())))
    return outputs, extras


def as_outputs(returned: object, needed: list[str] | None = None) -> Outputs:
    """Like `read_returned`, but each `needed` result, or else every one, must be a number."""
    outputs, extras = read_returned(returned)
    for name, cause in extras.items():
        if needed is None or name in needed:
            raise EvaluationError(cause)
    return outputs


def as_reading(value: Any) -> Reading | None:
    """A number, or a series of them as an array of its own."""
    if (number := _number(value)) is not None:
        return number
    if not (isinstance(value, list | tuple | range) or getattr(value, "shape", None)):
        return None
    import numpy as np  # which a function that returns plain numbers may never need

    if getattr(getattr(value, "dtype", None), "kind", "O") in "fiub":
        if sum(length > 1 for length in value.shape) != 1 or 0 in value.shape:
            return None
        return np.ma.filled(np.ma.array(value, dtype=float), np.nan).flatten()
    numbers = [math.nan if each is None else _number(each) for each in value]
    return np.array(numbers) if len(numbers) > 1 and None not in numbers else None


def _named(returned: Any) -> list[tuple[object, object]] | None:
    if isinstance(returned, Mapping):
        return list(returned.items())
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return list(zip(returned._fields, returned, strict=True))
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return [(each.name, getattr(returned, each.name)) for each in dataclasses.fields(returned)]
    if isinstance(returned, SimpleNamespace) or hasattr(type(returned), "model_fields"):
        return list(vars(returned).items())
    if getattr(getattr(returned, "dtype", None), "names", None) and returned.size == 1:
        return [(name, returned[name]) for name in returned.dtype.names]
    if (pandas := sys.modules.get("pandas")) and isinstance(returned, pandas.DataFrame):
        returned = returned.squeeze()
    if pandas and isinstance(returned, pandas.Series) and returned.index.inferred_type == "string":
        return list(returned.items())
    return None


def _number(value: Any) -> float | None:
    """A missing value is NaN, however its library spells it."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(shape := getattr(value, "shape", None), tuple) and all(n == 1 for n in shape):
        dtype = getattr(value, "dtype", None)
        if getattr(dtype, "names", None) or getattr(dtype, "kind", "") in ("m", "M"):
            return None
        # A masked array's item is whatever lies under the mask.
        if (masked := sys.modules.get("numpy.ma")) and masked.is_masked(value):
            return math.nan
        value = value.to_numpy() if hasattr(value, "to_numpy") else value
        value = value.item() if hasattr(value, "item") else value
    if type(value).__name__ == "NAType":
        return math.nan
    if not isinstance(value, numbers.Number) or isinstance(value, complex):
        return None
    try:
        return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf


def _unusable(value: object, series: Reading | None) -> str:
    if series is not None:
        return f"a series that takes the count of numbers past the limit of {limits.SERIES:,}"
    return (
        f"{reprlib.repr(value)} ({type(value).__name__}), not one real number or a series of them"
    )

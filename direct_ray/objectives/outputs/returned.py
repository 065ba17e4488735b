"""Numbers from whatever a function returns, or a user tells."""

import dataclasses
import math
import numbers
import re
import reprlib
import sys
from collections.abc import Mapping
from datetime import date
from types import SimpleNamespace
from typing import Any, NamedTuple

from direct_ray import limits
from direct_ray.objectives.outcome import (
    EvaluationError,
    Labelled,
    Outcome,
    Outputs,
    Reading,
    size_of,
)

_CLOCK = re.compile(r"\s*\d+:.*")


class Wanted(NamedTuple):
    """Dicts, dates, and 2-D and complex arrays are kept only where the goal names them. Anywhere
    else they are by-products, which would only fill the journal."""

    names: frozenset[str] = frozenset()
    """The outputs that the goal names."""
    is_fit: bool = False
    by_label: bool = False
    """Whether a fit's data have labels, so that the keys of a dict may be labels too."""

    def with_all_of(self, outputs: object) -> "Wanted":
        """Also want each of these by its name, unless the keys are the labels of a fit's series."""
        if isinstance(outputs, dict) and not (self.is_fit and self.names.isdisjoint(outputs)):
            return self._replace(names=self.names.union(outputs))
        return self


class Returned(NamedTuple):
    outputs: Outputs
    extras: dict[str, str]
    """For each named result that is no number, what it is instead."""
    dated: tuple[str, ...] = ()
    """The named outputs that were dates."""


def read_returned(returned: object, wanted: Wanted, notes: list[str] | None = None) -> Returned:
    """`notes` get the warnings about how the outputs were read."""
    if isinstance(returned, float):
        return Returned(float(returned), {})
    if (number := _number(returned)) is not None and not _is_plain_series(returned):
        return Returned(number, {})
    if (pairs := _named(returned, wanted)) is None:
        series = _reading("the result", returned, notes, is_wanted=wanted.is_fit)
        if series is None or size_of(series) > limits.SERIES:
            raise EvaluationError(f"the objective returned {_unusable(returned, series)}")
        return Returned(series, {})
    if not 0 < len(pairs) <= limits.OUTPUTS:
        raise EvaluationError(
            f"the objective returned {len(pairs)} outputs; it must be 1 to {limits.OUTPUTS}"
        )
    outputs, extras = dict[str, Any](), dict[str, str]()
    room = limits.SERIES
    for name, value in ((str(name), value) for name, value in pairs):
        if name in outputs or name in extras:
            raise EvaluationError(f"the objective returned two outputs named {name!r}")
        value = math.nan if value is None else value
        reading = _reading(f"output {name!r}", value, notes, is_wanted=name in wanted.names)
        if reading is not None and size_of(reading) == 1:
            outputs[name] = reading
        elif reading is not None and size_of(reading) <= room:
            outputs[name], room = reading, room - size_of(reading)
        else:
            extras[name] = f"output {name!r} is {_unusable(value, reading)}"
    if not outputs:
        raise EvaluationError(next(iter(extras.values())))
    used = ((str(n), each) for n, each in pairs if str(n) in wanted.names and str(n) in outputs)
    return Returned(outputs, extras, tuple(name for name, each in used if holds_dates(each)))


def told_outcome(returned: object, wanted: Wanted, needed: list[str] | None = None) -> Outcome:
    """Like `read_returned`, but each `needed` result, or else every one, must be a number."""
    outputs, extras, dated = read_returned(returned, wanted)
    for name, cause in extras.items():
        if needed is None or name in needed:
            raise EvaluationError(cause)
    return Outcome(outputs, dated=dated)


def as_reading(value: Any) -> Reading | None:
    """A real number, or a series of them as an array of its own, with a pandas index as labels."""
    pandas = sys.modules.get("pandas")
    is_labelled = pandas and isinstance(value, pandas.Series | pandas.DataFrame)
    number = _number(value)
    if number is not None and not (_is_plain_series(value) or (is_labelled and value.ndim == 1)):
        return number
    if not (isinstance(value, list | tuple | range) or getattr(value, "shape", None)):
        return None
    import numpy as np  # which a function that returns plain numbers may never need

    shape = getattr(value, "shape", ())
    if sum(length > 1 for length in shape) > 1 or not len(value):
        return None
    value = value.squeeze() if is_labelled and value.ndim > 1 else value
    if (kind := getattr(getattr(value, "dtype", None), "kind", "O")) in "fiub" and 0 not in shape:
        series: Any = np.ma.filled(np.ma.array(value, dtype=float), np.nan).flatten()
    else:
        numbers = [math.nan if each is None else _number(each) for each in value]
        if kind in "Mm" or not numbers or None in numbers or getattr(value, "ndim", 1) > 1:
            return None
        series = np.array(numbers)
    if not is_labelled:
        return np.asarray(series)
    from direct_ray.objectives.outputs.arrays import labels_of

    return Labelled(series, (labels_of(value.index),))


def holds_dates(value: Any) -> bool:
    """Of what has been read as numbers: whether it was dates. Text can only be those or times."""
    if isinstance(value, str):
        return not _CLOCK.fullmatch(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if (kind := getattr(getattr(value, "dtype", None), "kind", None)) not in (None, "O", "U"):
        return bool(kind == "M")
    if isinstance(value, list | tuple) or (kind and value.ndim):
        present = (each for each in value if each is not None and not isinstance(each, float))
        return holds_dates(next(present, None))
    return isinstance(value, date)


def _reading(what: str, value: Any, notes: list[str] | None, *, is_wanted: bool) -> Reading | None:
    if (plain := as_reading(value)) is not None or not is_wanted or value is None:
        return plain
    from direct_ray.formats.date_columns import DateError
    from direct_ray.objectives.outputs.arrays import rich_reading

    try:
        return rich_reading(value, None, notes)
    except DateError as error:
        raise EvaluationError(f"{what}: {error}") from None


def _is_plain_series(value: Any) -> bool:
    """A list or a 1-D array is a series even if it has one element."""
    is_array = getattr(value, "ndim", 0) == 1 and not hasattr(value, "index")
    return type(value) in (list, tuple) or is_array


def _named(returned: Any, wanted: Wanted) -> list[tuple[object, object]] | None:
    """None unless it holds named results. What has keys may instead be one series with labels: a
    fit takes it so if it names none of the keys."""
    pandas = sys.modules.get("pandas")
    is_frame = bool(pandas) and isinstance(returned, pandas.DataFrame)  # type: ignore[union-attr]
    if (
        is_frame
        or isinstance(returned, Mapping)
        or (pandas and isinstance(returned, pandas.Series))
    ):
        keys = [*returned.keys(), *(returned.index if is_frame and returned.shape[1] == 1 else ())]
        is_named = not wanted.names.isdisjoint(map(str, keys))
        if (
            wanted.is_fit
            and not is_named
            and (wanted.by_label or not isinstance(returned, Mapping))
        ):
            return None
        if is_frame and len(returned) > 1 and not wanted.names.isdisjoint(map(str, returned)):
            return list(returned.items())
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
    if is_frame:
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

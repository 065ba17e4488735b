"""Readings as users get them: floats, and lists that take a case or a label as an index too."""

import contextlib
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from direct_ray.objectives.outcome import ByCase, ByLabel, Flattened, Labelled, in_each_case

# Seconds as few as these are a time of day or a stand-in, such as that of if_empty, and no date.
_NEAR_ZERO = 1e7


def as_lists(reading: Any) -> Any:
    """An array of several dimensions is one list, row after row."""
    return in_each_case(_as_list, reading)


def _as_list(reading: Any) -> Any:
    if isinstance(reading, Labelled):
        from direct_ray.expressions.labels import is_row_numbers  # It imports NumPy.

        labels, *more = reading.axes
        if more:
            return Flattened(reading.axes, reading.tolist())
        if not (isinstance(labels, int) or is_row_numbers(labels)):
            return ByLabel(labels, reading.tolist())
    return reading.tolist() if hasattr(reading, "tolist") else reading


def as_dates(shown: Any) -> Any:
    """Seconds since 1970 as text, in lists as they were. What can be no date stays a number."""
    return in_each_case(_as_dates, shown)


def _as_dates(shown: Any) -> Any:
    if isinstance(shown, list):
        dates = list(map(as_dates, shown))
        return ByLabel(shown.labels, dates) if isinstance(shown, ByLabel) else dates
    if isinstance(shown, float) and abs(shown) > _NEAR_ZERO:
        with contextlib.suppress(OverflowError):
            moment = datetime(1970, 1, 1) + timedelta(seconds=round(shown, 3))
            text = moment.isoformat(" ", "milliseconds")
            return text.removesuffix(".000").removesuffix(" 00:00:00")
    return shown


def labels_for_json(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """The key that goes beside `outputs` in JSON, whose lists have no labels; or nothing."""
    labels = {name: found for name, value in outputs.items() if (found := _labels(value))}
    return {"labels": labels} if labels else {}


def _labels(value: Any) -> Any:
    """A list of texts; or of a 2-D or complex array, a list of its axes; or such by case."""
    if isinstance(value, ByCase):
        return {case: found for case, each in value.items() if (found := _labels(each))}
    if isinstance(value, Flattened):
        return [axis if isinstance(axis, int) else list(axis) for axis in value.axes]
    return list(value.labels) if isinstance(value, ByLabel) else None


def outputs_of(found: Mapping[str, Any], cases: Sequence[str]) -> dict[str, Any]:
    """Of a summary or an evaluation in JSON, with their cases and labels again."""

    def restored(value: Any, labels: Any, cases: Sequence[str]) -> Any:
        if type(value) is not list:
            return value
        if isinstance(labels, list) and not isinstance(labels[0], str):
            return Flattened(tuple(a if isinstance(a, int) else tuple(a) for a in labels), value)
        if isinstance(labels, list):
            return ByLabel(labels, value)
        if cases and len(value) == len(cases):
            pairs = zip(cases, value, strict=True)
            return ByCase({c: restored(each, (labels or {}).get(c), ()) for c, each in pairs})
        return value

    labels = found.get("labels", {})
    return {n: restored(value, labels.get(n), cases) for n, value in found["outputs"].items()}

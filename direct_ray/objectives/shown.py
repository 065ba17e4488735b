"""Readings as users get them: floats, and lists that take a case or a label as an index too."""

from collections.abc import Mapping, Sequence
from typing import Any

from direct_ray.objectives.outcome import ByCase, ByLabel, Labelled


def as_lists(reading: Any) -> Any:
    """An array of several dimensions is one list, row after row."""
    if isinstance(reading, ByCase):
        return ByCase({case: as_lists(each) for case, each in reading.items()})
    if isinstance(reading, Labelled):
        from direct_ray.expressions.labels import is_row_numbers  # It imports NumPy.

        labels, *more = reading.axes
        if not (more or isinstance(labels, int) or is_row_numbers(labels)):
            return ByLabel(labels, reading.tolist())
    return reading.tolist() if hasattr(reading, "tolist") else reading


def labels_for_json(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """The key that goes beside `outputs` in JSON, whose lists have no labels; or nothing."""
    labels: dict[str, Any] = {}
    for name, value in outputs.items():
        if isinstance(value, ByCase):
            by_case = {c: list(each.labels) for c, each in value.items() if type(each) is ByLabel}
            labels |= {name: by_case} if by_case else {}
        elif isinstance(value, ByLabel):
            labels[name] = list(value.labels)
    return {"labels": labels} if labels else {}


def outputs_of(found: Mapping[str, Any], cases: Sequence[str]) -> dict[str, Any]:
    """Of a summary or an evaluation in JSON, with their cases and labels again."""

    def restored(value: Any, labels: Any, cases: Sequence[str]) -> Any:
        if type(value) is not list:
            return value
        if isinstance(labels, list):
            return ByLabel(labels, value)
        if cases and len(value) == len(cases):
            pairs = zip(cases, value, strict=True)
            return ByCase({c: restored(each, (labels or {}).get(c), ()) for c, each in pairs})
        return value

    labels = found.get("labels", {})
    return {n: restored(value, labels.get(n), cases) for n, value in found["outputs"].items()}

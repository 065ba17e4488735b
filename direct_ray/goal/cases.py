"""The outcomes of a design's cases, as one.

A study without cases has a single case whose name is empty, so that others need not tell the two
kinds of study apart.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from direct_ray.objectives.outcome import ByCase, Outcome, Outputs

_BARE = "value"

Needs = Callable[[str], Collection[str]]
"""For a case, the outputs that the goal takes from it."""


class Stored(Protocol):
    """A row of a journal."""

    @property
    def id(self) -> int: ...
    @property
    def design(self) -> Mapping[str, Any]: ...
    @property
    def repeat(self) -> int: ...
    @property
    def case(self) -> str: ...
    @property
    def outcome(self) -> Outcome: ...
    def _replace(self, *, outcome: Outcome, case: str) -> Self: ...


R = TypeVar("R", bound=Stored)


def combined(parts: Mapping[str, Outcome], cases: Collection[str]) -> Outcome | None:
    """None while a case is missing and none has failed."""
    if "" in cases:
        return parts.get("")
    parts = {case: parts[case] for case in cases if case in parts}
    failed = next((case for case, part in parts.items() if part.outputs is None), None)
    if failed is None and len(parts) < len(cases):
        return None
    every = list(parts.values())
    notices = (line for each in every for line in (each.notice or "").splitlines())
    whole = parts[failed] if failed else every[-1]
    return whole._replace(
        outputs=None if failed else _by_case(parts),
        error=failed and f"case {failed}: {whole.error}",
        started=min((each.started for each in every if each.started), default=None),
        ended=max((each.ended for each in every if each.ended), default=None),
        attempts=max(each.attempts for each in every),
        notice="\n".join(dict.fromkeys(notices)) or None,
        dated=tuple({name: None for each in every for name in each.dated}),
        files=None,
        cases=parts,
    )


def whole_designs(records: Iterable[R], cases: Collection[str]) -> Iterable[R]:
    """One record for each evaluation. One that lacks any of the `cases` has no outputs or error."""
    if "" in cases:
        return _corrected(record for record in records if not record.case)
    latest, parts = dict[object, R](), dict[object, dict[str, Outcome]]()
    for record in (each for each in records if each.case in cases):
        key = frozenset(record.design.items()), record.repeat
        latest[key], parts.setdefault(key, {})[record.case] = record, record.outcome
    return (
        record._replace(
            outcome=combined(parts[key], cases) or Outcome(None, cases=parts[key]), case=""
        )
        for key, record in latest.items()
    )


def _corrected(records: Iterable[R]) -> Iterable[R]:
    """A correction has the id of the record that it replaces, and takes that record's place.

    One with other settings goes to the end instead, since the last record of a design holds.
    """
    last = dict[int, R]()
    for record in records:
        earlier = last.get(record.id)
        if earlier and (earlier.design, earlier.repeat) != (record.design, record.repeat):
            del last[record.id]
        last[record.id] = record
    return last.values()


def unstored_parts(outcome: Outcome, *, is_brought: bool) -> dict[str, Outcome]:
    """By case. A named case that ends well is stored at once, unless the user brought it."""
    if outcome.cases is None:
        return {"": outcome}
    if is_brought:
        return {c: part._replace(attempts=outcome.attempts) for c, part in outcome.cases.items()}
    return {case: part for case, part in outcome.cases.items() if part.outputs is None}


def heading(name: str, case: str) -> str:
    """The heading of the column that holds an output's value in one case."""
    return f"{name}[{case}]" if case else name


def columns(name: str, value: Any) -> dict[str, Any]:
    """An output's values under their headings."""
    parts = value.items() if isinstance(value, ByCase) else [("", value)]
    return {heading(name, case): each for case, each in parts}


def light(outcome: Outcome) -> Outcome:
    """Without what only travels with it, such as its files."""
    if not (outcome.files or outcome.raised or outcome.scratch or outcome.sources or outcome.cases):
        return outcome
    cases = outcome.cases and {case: light(part) for case, part in outcome.cases.items()}
    return outcome._replace(files=None, raised=None, scratch=None, sources=None, cases=cases)


def sound_parts(outcome: Outcome, needs: Needs | None = None) -> dict[str, Outcome]:
    """The cases that need not run again when a design does. If all ran, some must."""
    parts = outcome.cases or {}
    if outcome.outputs is None:
        return {case: part for case, part in parts.items() if part.outputs is not None}
    sound = {c: part for c, part in parts.items() if _is_sound(part.outputs, needs and needs(c))}
    return sound if len(sound) < len(parts) else {}


def _is_sound(outputs: Any, needed: Collection[str] | None) -> bool:
    """Whether the `needed` outputs are there and finite; or all are, if that is not known."""
    named = outputs if isinstance(outputs, dict) else dict.fromkeys(needed or [_BARE], outputs)
    names = named if needed is None else needed
    return all(name in named and np.isfinite(named[name]).all() for name in names)


def _by_case(parts: Mapping[str, Outcome]) -> Outputs:
    """A case that lacks an output has NaN for it, so that no worst case is missed."""
    outputs = {case: part.outputs for case, part in parts.items() if part.outputs is not None}
    if not any(isinstance(each, dict) for each in outputs.values()):
        return ByCase(outputs)
    named = {c: each if isinstance(each, dict) else {_BARE: each} for c, each in outputs.items()}
    names = dict.fromkeys(name for each in named.values() for name in each)
    return {n: ByCase({c: each.get(n, math.nan) for c, each in named.items()}) for n in names}

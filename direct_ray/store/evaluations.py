"""Stored evaluations as users see them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

from direct_ray.goal.known_outputs import Design
from direct_ray.goal.scorer import Scorer
from direct_ray.objectives.outcome import Outcome
from direct_ray.space.space import Space
from direct_ray.store.store import Entry


class Evaluation(NamedTuple):
    """One finished design. `fun` is NaN if it failed, and `error` then gives the cause."""

    id: int
    x: Any
    fun: Any
    """A number, or a tuple of them for several objectives."""
    outputs: dict[str, Any]
    """Numbers, and lists for series and cases; then the derived values."""
    status: str
    """"ok", "infeasible" or "failed"."""
    error: str | None
    log: str
    attempts: int
    node: str
    started: float | None
    ended: float | None


def evaluation_of(entry: Entry, space: Space, goal: Scorer, *, named: bool = False) -> Evaluation:
    assert entry.outcome is not None
    x = space.named(entry.key) if named else space.design(entry.key)
    return judged(entry.id, x, entry.key, entry.outcome, goal, is_barred=entry.is_barred)


def judged(
    trial: int, x: Any, design: Design, outcome: Outcome, goal: Scorer, *, is_barred: bool = False
) -> Evaluation:
    """A design that `is_barred` breaks `feasible` or a constraint on the variables."""
    score = goal.score(outcome.outputs, design)
    return Evaluation(
        trial,
        x,
        goal.fun(score),
        goal.shown(outcome.outputs, design),
        "failed" if score.failed else "ok" if score.feasible and not is_barred else "infeasible",
        goal.failure(outcome, design) if score.failed else None,
        outcome.log,
        outcome.attempts,
        outcome.node,
        outcome.started,
        outcome.ended,
    )


class Evaluations(Sequence[Evaluation]):
    """The first `count` entries, built on demand: a result costs nothing for a long run."""

    def __init__(self, entries: Sequence[Entry], count: int, space: Space, goal: Scorer) -> None:
        self._entries, self._indices, self._space, self._goal = entries, range(count), space, goal

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self[each] for each in self._indices[index]]
        return evaluation_of(self._entries[self._indices[index]], self._space, self._goal)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __repr__(self) -> str:
        return f"<{len(self)} evaluations>"


def jsonable(value: Any) -> Any:
    """Strict JSON has no NaN or infinity, so they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: jsonable(each) for key, each in value.items()}
    return [jsonable(each) for each in value] if isinstance(value, list | tuple) else value

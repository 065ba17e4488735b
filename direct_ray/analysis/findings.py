"""A stored run's evaluations, sorted out for whatever shows them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from direct_ray.analysis.stored_run import StoredRun
from direct_ray.inference.notes import failures_by_cause
from direct_ray.inference.sensitivity import OutputModels
from direct_ray.search.direct.search import Direct
from direct_ray.store.evaluations import Evaluation, evaluation_of
from direct_ray.store.store import Entry

T = TypeVar("T")

HISTORY = 1_000
DISTINCT = 0.15
"""Runner-up designs differ by this share of some variable's range, or in a choice."""


class FailureGroup(NamedTuple):
    cause: str
    total: int
    examples: list[Evaluation]


class Findings:
    def __init__(self, stored: StoredRun) -> None:
        self.study, self.status = stored.study, stored.status(afresh=True)
        self.goal, self.space = stored.goal, self.study.space
        self.store = store = stored.store
        self.folder, self._stored_run = stored.reader.folder, stored
        self.stored = sorted(store.finished, key=lambda entry: entry.id)
        self.surfaces = OutputModels(store)
        self.by_hand = "objective" not in stored.description
        self.recommendation = found = stored.answer.recommendation
        self.best, self.front = found.best, list(found.on_front)
        self.history = stored.reader.history(HISTORY)
        self.output = self.goal.output or next(iter(self.status["outputs"]), "value")

    @cached_property
    def direct(self) -> Direct | None:
        return self._stored_run.partition(self.store, self.status["nit"])

    def evaluation(self, entry: Entry) -> Evaluation:
        return evaluation_of(entry, self.space, self.goal, named=True)

    def value(self, entry: Entry) -> float:
        return self.goal.sign * entry.score.value

    def fun(self, entry: Entry) -> Any:
        return self.recommendation.fun(entry)

    def counts(self, entry: Entry) -> bool:
        """Whether it could be the best design."""
        return entry.score.feasible and not entry.is_barred

    def runners_up(self, count: int = 5) -> list[Evaluation]:
        """The best feasible designs that lie apart from the best one and from each other."""
        feasible = sorted(filter(self.counts, self.stored), key=lambda e: e.score.value)
        if not (
            feasible and self.recommendation.is_single_result and self.best and self.space.free
        ):
            return []
        points = np.array([self.space.point(entry.key) for entry in feasible])
        reach = [DISTINCT if getattr(axis, "ordered", True) else 0 for axis in self.space.axes]
        apart = (abs(points - self.space.point(self.best.key)) > reach).any(axis=1)
        found: list[Evaluation] = []
        while apart.any() and len(found) < count:
            found.append(self.evaluation(feasible[index := int(apart.argmax())]))
            apart &= (abs(points - points[index]) > reach).any(axis=1)
        return found

    def failures(self) -> list[FailureGroup]:
        groups = failures_by_cause(self.stored, self.goal)
        shown = [(len(g), [self.evaluation(e) for e in thinned(g, 3)]) for g in groups]
        return [FailureGroup(some[0].error or "", total, some) for total, some in shown]


def thinned(items: Sequence[T], most: int) -> Sequence[T]:
    """Evenly spread, with both ends."""
    if len(items) <= most:
        return items
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, most)]

"""Following `auto` under noise: a design may be evaluated again, and the best is an estimate."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from direct_ray.engine.store import Entry, Store
from direct_ray.model.threads import one_blas_thread
from direct_ray.search.base import Score
from direct_ray.search.front import Front
from direct_ray.study.goal.scorer import Scorer

if TYPE_CHECKING:
    from direct_ray.search.auto.noisy import Noisy
    from direct_ray.study.space import Key


class Estimated(NamedTuple):
    """The evaluated design with the best estimated means."""

    entry: Entry
    score: Score
    errors: Score
    noise: Score
    """The deviations of one result."""
    front: Front[Entry] | None
    gain: float | None
    """What one more plate would add, on average."""
    plate: int

    def cautious(self) -> Score:
        """A standard error worse: luck must not reach a target."""
        return self.score._replace(value=self.score.value + self.errors.value)

    def doubts(self, goal: Scorer) -> list[str]:
        return [
            f"{limit} is in doubt: its estimated margin is {-excess:.2g} ± {error:.2g}. Repeat the "
            "design, or tighten the limit."
            for limit, excess, error in zip(
                goal.limits, self.score.excess, self.errors.excess, strict=True
            )
            if abs(excess) < 2 * error
        ]


class Estimator:
    def __init__(self, search: "Noisy[Key]", store: Store) -> None:
        self._search, self._store = search, store
        self._entries: list[Entry | None] = []
        """In the order of the search's archive."""
        self._by_plate: dict[int, Estimated | None] = {}
        self.latest: Estimated | None = None

    def note(self, entry: Entry | None) -> None:
        """The search has been told of it, or of a result outside the variables."""
        self._entries.append(entry)
        self._by_plate.clear()

    def current(self, plate: int = 0) -> Estimated | None:
        """None if nothing has a value, or there proves to be no noise."""
        if plate not in self._by_plate:
            self.latest = self._by_plate[plate] = self._estimated(plate)
        return self._by_plate[plate]

    def _estimated(self, plate: int) -> Estimated | None:
        with one_blas_thread():
            if (found := self._search.estimate(plate)) is None:
                return None
        (index, *rows, by_index), gain = found
        front, goals, entries = None, self._store.goal.goals, self._entries
        if by_index:
            front = by_index.relabelled([e for i in by_index.points if (e := entries[i])])
        score, errors, noise = (Score.of_row(row.tolist(), goals) for row in rows)
        entry = entries[index]
        assert entry
        return Estimated(entry, score, errors, noise, front, gain, plate)


def repeats_of(entry: Entry, store: Store) -> list[Entry]:
    """All results of its design."""
    design = store.space.bare(entry.key)
    return [e for e in store.finished if e.key.startswith(design) and not e.score.failed]


def mean_outputs(shown: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of each number; a series is the first result's."""
    numbers = {n: [each[n] for each in shown if isinstance(each.get(n), float)] for n in shown[0]}
    return shown[0] | {n: math.fsum(each) / len(each) for n, each in numbers.items() if each}

"""The one computation of the best design or the front: a function of evaluations and the goal.

The run, its stop rules and every reader of its journal get their answer from here. Without noise
it ranks the measured scores, and with noise the posterior's estimates (`estimation`).
"""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from direct_ray.goal.front import front_of, ranking_for
from direct_ray.goal.merit import Merit
from direct_ray.inference.recommendation import Recommendation
from direct_ray.store.store import Entry, Store

if TYPE_CHECKING:
    from direct_ray.inference.estimation import Estimator


class Ranking:
    """The measured ranking of evaluations that are added over time. Of equals, the first stays."""

    def __init__(self, store: Store) -> None:
        self.merit: Merit[Entry] = ranking_for(store.goal.goals, len(store.goal.limits))

    def add(self, entries: Sequence[Entry]) -> None:
        allowed = [entry for entry in entries if not entry.is_barred]
        self.merit.observe(allowed, [entry.score for entry in allowed])

    @property
    def leaders(self) -> list[Entry]:
        """Those that no other beats."""
        front, best = front_of(self.merit), self.merit.best_point
        return front.points if front and front.points else [best] if best else []


class Recommender:
    """Keeps the recommendation of a growing set of evaluations. Adding one fits nothing."""

    def __init__(self, store: Store, given: Sequence[Entry], *, inherits: bool = True) -> None:
        """The `given` evaluations count from the start.

        If it `inherits`, its answer counts what earlier forms of the study left in the store too.
        """
        self._store, self._ranking = store, Ranking(store)
        self._everything, self._ranked = Ranking(store), 0
        self._entries: set[Entry] = set()
        """Those that an estimate rests on."""
        self._unadded: list[Entry] = []
        self._checked = 0
        self._estimator: Estimator | None = None
        if store.study.search.noise:
            from direct_ray.inference import estimation  # SciPy is slow to import.

            self._estimator = estimation.Estimator(store)
        self.add(given)
        earlier = [
            e for e in store.finished if e.id <= store.last_inherited or e.source == "initial"
        ]
        earlier = earlier if inherits else []
        (ranking := Ranking(store)).add(earlier)
        self._entries.update(earlier if self._estimator else ())
        self._inherited = ranking.leaders
        """What counts for the answer, even if the search never comes to it."""
        if front_of(ranking.merit):
            self.add(self._inherited)

    @property
    def best_result(self) -> Entry | None:
        """The best single result that was added, or None if none has a score."""
        return self._ranking.merit.best_point

    @property
    def needs_models(self) -> bool:
        return self._estimator is not None

    def add(self, entries: Sequence[Entry]) -> None:
        self._ranking.add(entries)
        if self._estimator:
            self._entries.update(entries)

    def so_far(self) -> Recommendation:
        """Of the evaluations that were added, by which a search's history and stop rules go."""
        merit = self._ranking.merit
        estimated = self._estimator and self._estimator.of(self._entries)
        return estimated or Recommendation(self._store, merit.best_point, front_of(merit))

    def answer(self, arrived: Collection[Entry] = (), *, refit: bool = True) -> Recommendation:
        """Count the inherited evaluations too, and those that have `arrived` but are not added.

        Unless `refit`, the last estimate will do.
        """
        if estimator := self._estimator:
            estimated = estimator.of([*self._entries, *arrived]) if refit else estimator.latest
            if estimated:
                return estimated
        others = [e for e in (*self._inherited, *arrived) if not (e.score.failed or e.is_barred)]
        best, front = self._ranking.merit.best_point, front_of(self._ranking.merit)
        if others and front:
            front = front.copy()
            for entry in (entry for entry in others if entry.score.feasible):
                front.add(entry, entry.score.values)
        if others and front and front.points:
            best = front.points[front.balanced]
        elif others:
            self.best_stored()  # This brings the scales of the violations up to date.
            standing = self._everything.merit.standing
            best = min([best, *others] if best else others, key=lambda entry: standing(entry.score))
        return Recommendation(self._store, best, front)

    def uncounted(self, arrived: Collection[Entry]) -> list[int]:
        """The ids of the stored evaluations that an estimate leaves out."""
        if not self._estimator:
            return []
        self._unadded = [
            e
            for e in (*self._unadded, *self._store.finished[self._checked :])
            if e not in self._entries
        ]
        self._checked = len(self._store.finished)
        return [entry.id for entry in self._unadded if entry not in arrived]

    def best_stored(self) -> Entry | None:
        """The best single result of everything in the store, unused guesses included."""
        self._everything.add(self._store.finished[self._ranked :])
        self._ranked = len(self._store.finished)
        return self._everything.merit.best_point

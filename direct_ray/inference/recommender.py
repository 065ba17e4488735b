"""The one computation of the best design or the front: a function of evaluations and the goal.

The run, its stop rules and every reader of its journal get their answer from a `Recommender`. This
one ranks the measured scores, and the one in `estimation` ranks the posterior's estimates of them.
"""

from collections.abc import Collection, Sequence

from direct_ray.goal.ranking import Best, Ranking
from direct_ray.goal.score import Score
from direct_ray.inference.recommendation import Recommendation
from direct_ray.store.store import Entry, Store


class Recommender:
    """Keeps the recommendation of a growing set of evaluations. Adding one fits nothing."""

    def __init__(self, store: Store) -> None:
        self._store, self._ranking = store, self._new_ranking(store)
        self._everything, self._ranked = self._new_ranking(store), 0
        self._inherited: list[Entry] = []
        self._joined: tuple[Sequence[Entry], int, Best[Entry]] | None = None
        """The last answer, with the list of arrivals and how many of them it counts."""

    def add(self, entries: Sequence[Entry]) -> None:
        _add(self._ranking, entries)
        self._joined = None

    def inherit(self, entries: Sequence[Entry]) -> None:
        """These count for the `answer`, even if a search never comes to them."""
        best = self._best_of(entries)
        if best.on_front:
            # The hypervolume in the history counts an inherited front too.
            self.add(best.unbeaten)
        else:
            self._inherited = best.unbeaten

    def restore(self, unbeaten: Sequence[Entry], uncounted: Collection[int]) -> None:
        """Come to the answer of the run that stored these facts, from the same store."""
        self.add(unbeaten)

    @property
    def best_result(self) -> Entry | None:
        """The best single result that was added, or None if none has a score."""
        return self._ranking.merit.best_point

    @property
    def sure_score(self) -> Score:
        """The best score that can be relied on without fitting a model."""
        return self._ranking.merit.best

    def so_far(self) -> Recommendation:
        """Of the evaluations that were added, by which a search's history and stop rules go."""
        return Recommendation(self._store, self._ranking.best)

    def answer(self, arrived: Sequence[Entry] = (), *, refit: bool = True) -> Recommendation:
        """Count the inherited evaluations too, and those that have `arrived` but are not added.

        Unless `refit`, the last estimate will do.
        """
        if self._joined and self._joined[0] is arrived:
            _, seen, best = self._joined
            others = arrived[seen:]
        else:
            best, others = self._ranking.best, [*self._inherited, *arrived]
        if scores := {e: e.score for e in others if not (e.score.failed or e.is_barred)}:
            self.best_stored()  # This brings the scales of the violations up to date.
            best = best.joined(scores, self._everything.merit.standing)
        self._joined = arrived, len(arrived), best
        return Recommendation(self._store, best)

    def uncounted(self, arrived: Collection[Entry]) -> list[int]:
        """The ids of the stored evaluations that an estimate leaves out, for `restore`."""
        return []

    def best_stored(self) -> Entry | None:
        """The best single result of everything in the store, unused guesses included."""
        finished, ranking = self._store.finished, self._everything
        # The scales of the violations depend on how results are grouped as they are added. So
        # they go one at a time while those scales decide, however often this is called.
        while self._ranked < len(finished) and not ranking.merit.best.feasible:
            _add(ranking, [finished[self._ranked]])
            self._ranked += 1
        _add(ranking, finished[self._ranked :])
        self._ranked = len(finished)
        return ranking.merit.best_point

    def _best_of(self, entries: Sequence[Entry]) -> Best[Entry]:
        _add(ranking := self._new_ranking(self._store), entries)
        return ranking.best

    @staticmethod
    def _new_ranking(store: Store) -> Ranking[Entry]:
        return Ranking(store.goal.goals, len(store.goal.limits))


def _add(ranking: Ranking[Entry], entries: Sequence[Entry]) -> None:
    allowed = [entry for entry in entries if not entry.is_barred]
    ranking.add(allowed, [entry.score for entry in allowed])

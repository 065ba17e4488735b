"""How far a search has come, however it is scheduled: its history, and whether to stop."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from direct_ray.engine.stopping import Rules, StopReason
from direct_ray.inference.answer import recommender_for
from direct_ray.inference.recommendation import Recommendation
from direct_ray.store.store import Entry, Store


class Iteration(NamedTuple):
    """A row of the history: the best feasible value after `nit` iterations, or the hypervolume."""

    nit: int
    nfev: int
    fun: float


def history_of(rows: Iterable[tuple[int, int, float | None]], sign: float) -> list[Iteration]:
    """From a journal's rows, which have null until a design is feasible."""
    return [
        Iteration(nit, nfev, sign * math.inf if fun is None else fun) for nit, nfev, fun in rows
    ]


class Progress:
    def __init__(
        self, store: Store, given: Sequence[Entry], known: Sequence[Iteration] = ()
    ) -> None:
        """The results that were `given` count for the best design, and cost nothing.

        Rows of the history that are `known` from the journal are not worked out again.
        """
        self.rules = Rules(store.study, store.goal.has_zero)
        self.recommender = recommender_for(store)
        self.recommender.add(given)
        self.recommender.inherit(store.inherited())
        self.counted: list[Entry] = []
        self.history: list[Iteration] = []
        self.stop: StopReason | None = None
        self._known = known
        self._latest: Recommendation | None = None
        """The recommendation at the last row, unless that row was known."""
        self._last_gain: Recommendation | None = None
        self._stalled = self._outside = 0
        self._on_iteration: Callable[[], object] | None = None

    @property
    def nfev(self) -> int:
        return len(self.counted) + self._outside

    def call_back(self, on_iteration: Callable[[], object] | None) -> None:
        self._on_iteration = on_iteration

    def reopen(self) -> None:
        """Take back a rule's verdict; the caller's own stands."""
        self.stop = self.stop if self.stop is StopReason.CALLBACK else None

    def count(self, entries: Sequence[Entry]) -> None:
        self.counted += entries
        self.recommender.add(entries)

    def count_outside(self, count: int) -> None:
        """Evaluations that used up budget, and that the variables no longer allow."""
        self._outside = count

    def add_row(self) -> None:
        last_row_at = min(self._known[-1].nfev, self.rules.budget) if self._known else 0
        if self.history and self.nfev < last_row_at:
            place = bisect_right(self._known, self.nfev, key=lambda row: row.nfev)
            self._latest, fun = None, self._known[max(place - 1, 0)].fun
        else:
            self._latest = self.recommender.so_far()
            fun = self._latest.progress
        self.history.append(Iteration(len(self.history), self.nfev, fun))

    def reached(self) -> StopReason | None:
        """By the last row of the history."""
        return self.rules.reached(self._latest.cautious) if self._latest else None

    def has_just_reached(self) -> bool:
        """Within an iteration, as far as can be told without fitting a model."""
        return bool(self.rules.reached(self.recommender.sure_score))

    def end_iteration(self, verdict: StopReason | None) -> None:
        """The search's own `verdict` comes after a reached goal, and before the limits."""
        self.add_row()
        self._stalled = self._stalled + 1 if self._stands_still() else 0
        nit = len(self.history) - 1
        self.stop = self.reached() or verdict or self.rules.spent(nit, self.nfev, self._stalled)
        try:
            if self._on_iteration:
                self._on_iteration()
        except StopIteration:
            self.stop = self.stop or StopReason.CALLBACK

    def end(self, reason: StopReason) -> None:
        """Within an iteration. An error overrules any earlier reason."""
        if self.stop is None:
            self.complete_history()
        self.stop = reason if reason is StopReason.ERROR else self.stop or reason

    def complete_history(self) -> None:
        """Add a row if evaluations have been counted since the last one."""
        if self.nfev > (self.history[-1].nfev if self.history else 0):
            self.add_row()

    def _stands_still(self) -> bool:
        if not (self._latest and self.rules.stop.stall_iters):
            return False
        if self._last_gain and not self._latest.improves_on(self._last_gain):
            return True
        self._last_gain = self._latest
        return False

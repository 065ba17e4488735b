"""How far a search has come, however it is followed: best design, history, and whether to stop."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from direct_ray.engine.noise import Estimated
from direct_ray.engine.stopping import Rules, StopReason
from direct_ray.engine.store import Entry, Store
from direct_ray.model import Array
from direct_ray.search.base import FAILED, Score
from direct_ray.search.front import Front
from direct_ray.study.study import Study

GROWTH = 1e-3
"""A front can always be filled in further, so less than this share of its volume is no gain."""


class Iteration(NamedTuple):
    """A row of the history: the best feasible value after `nit` iterations, or the hypervolume."""

    nit: int
    nfev: int
    fun: float


class Progress:
    def __init__(self, study: Study, store: Store, given: Sequence[Entry]) -> None:
        """The results that were `given` count for the best, and cost nothing."""
        self.rules = Rules(study, store.goal.has_zero)
        self.counted: list[Entry] = []
        self.history: list[Iteration] = []
        self.stop: StopReason | None = None
        self._sign = study.goal.sign
        self._merit = store.new_merit()
        self._merit.observe(given, [entry.score for entry in given])
        if self.front:
            self._merit.observe(store.inherited, [entry.score for entry in store.inherited])
        self._estimate: Callable[[], Estimated | None] | None = None
        self._estimated: Estimated | None = None
        self._known: Sequence[Iteration] = ()
        self._last_value = FAILED.value
        self._last_best: Entry | None = None
        self._last_front: Array | None = None
        self._stalled = self._outside = 0
        self._on_iteration: Callable[[], object] | None = None

    @property
    def nfev(self) -> int:
        return len(self.counted) + self._outside

    @property
    def best(self) -> Entry | None:
        return self._merit.best_point

    @property
    def score(self) -> Score:
        return self._merit.best

    @property
    def front(self) -> Front[Entry] | None:
        return self._merit.front

    def call_back(self, on_iteration: Callable[[], object] | None) -> None:
        self._on_iteration = on_iteration

    def reopen(self) -> None:
        """Take back a rule's verdict; the caller's own stands."""
        self.stop = self.stop if self.stop is StopReason.CALLBACK else None

    def count(self, entries: Sequence[Entry], barred: Collection[int] = ()) -> None:
        """Those that are `barred` use up the budget, but cannot be the best."""
        self.counted += entries
        entries = [entry for entry in entries if entry.id not in barred] if barred else entries
        self._merit.observe(entries, [entry.score for entry in entries])

    def count_outside(self, count: int) -> None:
        """Evaluations that used up budget, and that the variables no longer allow."""
        self._outside = count

    def go_by(self, estimate: Callable[[], Estimated | None], known: Sequence[Iteration]) -> None:
        """Under noise, estimates take the place of the best result. Those of a stored history are
        `known`, and are not worked out again."""
        self._estimate, self._known = estimate, known

    def add_row(self) -> None:
        best, front, self._estimated = self._merit.best, self.front, None
        if self._is_replaying():
            place = bisect_right(self._known, self.nfev, key=lambda row: row.nfev)
            fun = self._known[max(place - 1, 0)].fun
        else:
            if self._estimate and (found := self._estimate()):
                best, front, self._estimated = found.score, found.front, found
            fun = front.volume if front else self._sign * (best if best.feasible else FAILED).value
        self.history.append(Iteration(len(self.history), self.nfev, fun))

    def reached(self) -> StopReason | None:
        """Under noise, only an iteration's estimate can."""
        if self._estimated or self._is_replaying():
            return self._estimated and self.rules.reached(self._estimated.cautious())
        return self.rules.reached(self._merit.best)

    def end_iteration(self, verdict: StopReason | None) -> None:
        """The search's own `verdict` comes after a reached goal, and before the limits."""
        self.add_row()
        self._stalled = self._stalled + 1 if self._stands_still() else 0
        self._last_best, nit = self.best, len(self.history) - 1
        self.stop = self.reached() or verdict or self.rules.spent(nit, self.nfev, self._stalled)
        try:
            if self._on_iteration:
                self._on_iteration()
        except StopIteration:
            self.stop = self.stop or StopReason.CALLBACK

    def end(self, reason: StopReason) -> None:
        """Within an iteration. An error overrules any earlier reason."""
        if self.stop is None and self.nfev > (self.history[-1].nfev if self.history else 0):
            self.add_row()
        self.stop = reason if reason is StopReason.ERROR else self.stop or reason

    def _is_replaying(self) -> bool:
        return bool(self.history and self._known and self.nfev < self._known[-1].nfev)

    def _stands_still(self) -> bool:
        found = self._estimated
        if (
            (front := found.front if found else self.front)
            and front.points
            and self.rules.stop.stall_iters
        ):
            if self._last_front is not None and front.growth(self._last_front) < GROWTH:
                return True
            self._last_front = front.values
        elif found and found.score.feasible:
            if found.cautious().value >= self._last_value:
                return True
            self._last_value = found.score.value
        elif not (found or self._is_replaying()):
            return self._last_best is self.best is not None
        return False

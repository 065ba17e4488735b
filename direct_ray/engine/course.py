"""The search's way through the store.

It steps whenever the store can answer a whole round, and otherwise says what it needs. It never
learns who filled the store, or when: that is why workers, restarts and guesses cannot change it.
"""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from direct_ray.engine.start import Start
from direct_ray.engine.stopping import Rules, StopReason
from direct_ray.engine.store import Entry, Store
from direct_ray.search.base import FAILED
from direct_ray.search.merit import Merit, merit_for
from direct_ray.study.model import Study, build_search
from direct_ray.study.space import Key

log = logging.getLogger(__name__)

# Points that cost nothing, being rejected or repeated, must not keep a search going for ever.
FREE_POINTS = 100_000
FREE_POINTS_PER_EVALUATION = 100

REJECTED = Entry(b"")


class Iteration(NamedTuple):
    """A row of the history: the best feasible value after `nit` iterations."""

    nit: int
    nfev: int
    fun: float


class Course:
    def __init__(self, study: Study, store: Store, start: Start) -> None:
        self.search = build_search(study)
        self.rules = Rules(study)
        self.allowed = start.allowed
        self.used: list[Entry] = []
        """In the search's own order. The open round's come last, and may be unfinished."""
        self.history: list[Iteration] = []
        self.needed: deque[Entry] = deque()
        self.missing = 0
        self.round: list[Entry] = []
        self.cut_short = False
        """Whether the budget ends within the open round."""
        self.stop: StopReason | None = None
        self.on_iteration: Callable[[], object] | None = None
        self._store, self._start, self._sign = store, start, study.goal.sign
        self._merit: Merit[Entry] = merit_for(constrained=bool(study.goal.constraints))
        self._reached = start.reached
        self._initial: list[Entry] = []
        self._counted = self._free_points = self._stalled = self._failures = 0
        self._last_best: Entry | None = None
        self._warned: str | None = None

    @property
    def best(self) -> Entry | None:
        return self._merit.best_point

    @property
    def nfev(self) -> int:
        return len(self.used) - self.missing

    def begin(self) -> None:
        self._observe(self._start.given)
        self._initial = self._admit(self._start.designs)
        self._open()
        self.advance()

    def advance(self) -> None:
        while self.stop is None:
            if self._hopeless():
                self.halt(StopReason.ALL_FAILED, keep=self._failures)
            elif self.missing:
                return
            else:
                self._close()

    def halt(self, reason: StopReason, keep: int | None = None) -> None:
        """End now, with what has finished of the open round."""
        if self.stop is not None:
            return
        kept, tail = self.used[: self._counted], self.used[self._counted :]
        for entry in tail:
            entry.used = entry.outcome is not None and (keep is None or len(kept) < keep)
            if entry.used:
                kept.append(entry)
            else:
                self._store.guesses_used -= entry.source == "guess"
        self.used, self.missing, self.stop = kept, 0, reason
        self.needed.clear()
        self._count()
        if len(kept) > (self.history[-1].nfev if self.history else 0):
            self._add_row()

    def _open(self) -> None:
        self.round = self._admit(self._store.space.keys(self.search.points))

    def _admit(self, keys: Sequence[Key]) -> list[Entry]:
        """Put designs to use, in order, as far as the budget goes."""
        store, used, allowed, admitted = self._store, self.used, self.allowed, []
        budget = float("inf") if self.rules.stop.finish_iteration else self.rules.budget
        for key in keys:
            entry = store.entries.get(key)
            if self._reached and not (entry and entry.outcome) and (not allowed or allowed(key)):
                self._adopt_strays(keys)
            if entry is not None and entry.used:
                self._free_points += 1
            elif allowed and not allowed(key):
                self._free_points += 1
                entry = REJECTED
            elif len(used) >= budget:
                self.cut_short = True
                break
            else:
                entry = entry or store.add(key, "search")
                self._use(entry)
            admitted.append(entry)
        return admitted

    def _use(self, entry: Entry) -> None:
        entry.used = True
        self.used.append(entry)
        if entry.source == "guess":
            self._store.guesses_used += 1
        if entry.outcome is None:
            self.missing += 1
            if not entry.out:
                self.needed.append(entry)

    def _adopt_strays(self, keys: Sequence[Key]) -> None:
        """At the end of a replay: what it should have used, and did not, is still paid for."""
        coming, reached, self._reached = set(keys), self._reached, 0
        unused = [entry for entry in self._store.finished if not entry.used]
        strays = [entry for entry in unused if entry.key not in coming]
        lost = min(reached, self.rules.budget) - self.nfev - (len(unused) - len(strays))
        if lost <= 0 or not strays:
            return
        log.warning(
            "The search no longer follows its journal after %d evaluations, as can happen with "
            "another SciPy, NumPy or processor. Everything stored is kept, and counts for the "
            "best design and against the budget.",
            self.nfev,
        )
        strays.sort(key=lambda entry: (not entry.score.feasible, entry.score.value, entry.key))
        for entry in strays[:lost]:
            self._use(entry)

    def _hopeless(self) -> bool:
        """Looks in the search's order and not that of arrival, so every run gives up alike."""
        used, limit = self.used, self.rules.stop.give_up_after
        while self.best is None and self._failures < min(len(used), limit):
            entry = used[self._failures]
            if entry.outcome is None or entry.score is not FAILED:
                return False
            self._failures += 1
        return self._failures >= limit

    def _close(self) -> None:
        if not self.history:
            self._first_row()
        self._count()
        if not self.cut_short:
            self.search.step([entry.score for entry in self.round])
            if self.search.warning != self._warned:
                self._warned = self.search.warning
                log.warning("%s", self._warned)
        if self.cut_short or not self.search.mid_iteration:
            self._end_iteration()
        if self.stop is None:
            self._open()

    def _first_row(self) -> None:
        """Row 0 holds the initial designs and the search's first point, which is the centre."""
        self._count(len({e for e in (*self._initial, *self.round[:1]) if e is not REJECTED}))
        self._add_row()
        for entry in (*self._start.given, *self._initial):
            if entry is not REJECTED:
                self.search.suggest(self._store.space.point(entry.key), entry.score)

    def _end_iteration(self) -> None:
        self._add_row()
        self._stalled = self._stalled + 1 if self._last_best is self.best is not None else 0
        self._last_best = self.best
        self.stop = self._verdict()
        try:
            if self.on_iteration:
                self.on_iteration()
        except StopIteration:
            self.stop = self.stop or StopReason.CALLBACK

    def _verdict(self) -> StopReason | None:
        rules, best, nfev = self.rules, self._merit.best, len(self.used)
        if self.cut_short:
            return rules.reached(best) or StopReason.MAX_EVALS
        if self._free_points > FREE_POINTS + FREE_POINTS_PER_EVALUATION * nfev:
            return StopReason.NOTHING_ALLOWED if self.allowed else StopReason.EXHAUSTED
        if not self.search.points and not nfev:
            return StopReason.NOTHING_ALLOWED
        return (
            rules.reached(best)
            or rules.converged(best, self.search)
            or rules.spent(len(self.history) - 1, nfev, self._stalled)
        )

    def _count(self, upto: int | None = None) -> None:
        new = self.used[self._counted : upto]
        self._counted += len(new)
        self._observe(new)

    def _observe(self, entries: Sequence[Entry]) -> None:
        self._merit.observe(entries, [entry.score for entry in entries])

    def _add_row(self) -> None:
        best = self._merit.best
        value = best.value if best.feasible else FAILED.value
        self.history.append(Iteration(len(self.history), self._counted, self._sign * value))

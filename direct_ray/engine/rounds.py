"""Scheduling a search that asks in rounds.

It steps whenever the store can answer a whole round, and otherwise says what it needs. It never
learns who filled the store, or when: that is why workers, restarts and guesses cannot change it.
"""

import logging
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, islice

from direct_ray.engine.lookahead import Lookahead
from direct_ray.engine.opening.initial import InitialState
from direct_ray.engine.progress import Progress
from direct_ray.engine.scheduler import Scheduler
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.strays import Strays
from direct_ray.goal.score import FAILED
from direct_ray.search.base import Search
from direct_ray.space.space import Key
from direct_ray.store.store import Entry, Store

log = logging.getLogger(__name__)

# Points that cost nothing, being rejected or repeated, must not keep a search going for ever.
FREE_POINTS = 100_000
FREE_POINTS_PER_EVALUATION = 100

REJECTED = Entry(b"")


class Rounds(Scheduler):
    def __init__(self, search: Search, store: Store, start: InitialState) -> None:
        self.progress = Progress(store, start.given)
        self._search, self._store, self._start = search, store, start
        self._allowance = store.study.search.lookahead or 0
        self._strays = Strays(store, start)
        self._round: list[Entry] = []
        """One for each of the search's points, unless the budget ends within the round."""
        self._open: list[Entry] = []
        """The designs that this round is the first to use."""
        self._arrived = self._left_over()
        self._needed: deque[Entry] = deque()
        self._missing = self._free_points = self._failures = 0
        self._cut_short = False

    def begin(self) -> None:
        self._initial = self._admit([request.key for request in self._start.designs])
        self._round = self._admit(self._store.chart.keys(self._search.points))
        self.advance()

    def take(self, count: float) -> list[Entry]:
        needed, taken = self._needed, list[Entry]()
        while needed and len(taken) < count:
            entry = needed.popleft()
            if not entry.out and entry.outcome is None:
                taken.append(self._store.hand_out(entry))
        return taken

    def fill(self, count: int) -> list[Entry]:
        """With designs that later rounds will probably ask for."""
        store, count = self._store, min(count, self._guesses_left())
        if count <= 0 or self._needed or self._cut_short or self.progress.stop:
            return []
        keys = self._lookahead.guesses(count)
        return [store.hand_out(store.find(key) or store.add(key, "guess")) for key in keys]

    def stale(self, workers: int) -> list[Entry]:
        """Guesses that are no longer foreseen, the newest first."""
        out = self._store.out.values()
        crowding = len(out) + len(self._needed) - workers
        if not self._allowance or crowding <= 0 or all(entry.used for entry in out):
            return []
        foreseen = set() if self._cut_short else self._lookahead.foreseen(3 * len(out))
        return [e for e in reversed(out) if not e.used and e.key not in foreseen][:crowding]

    def receive(self, entries: Sequence[Entry]) -> None:
        used = [entry for entry in entries if entry.used]
        self._missing -= len(used)
        self._arrived += used

    @property
    def arrived(self) -> Sequence[Entry]:
        return self._arrived

    def advance(self) -> None:
        while self.progress.stop is None:
            if self._hopeless():
                self._halt(StopReason.ALL_FAILED, self._failures - len(self.progress.counted))
            elif self._missing:
                return
            else:
                self._close()

    def halt(self, reason: StopReason) -> None:
        self._halt(reason, len(self._open))

    def evaluations(self) -> Sequence[Entry]:
        finished = [entry for entry in self._open if entry.outcome]
        return self.progress.counted + finished if finished else self.progress.counted

    @property
    def nfev(self) -> int:
        return self._used() - self._missing

    @property
    def lower_bound(self) -> float | None:
        return self._search.lower_bound

    def notes_for_journal(self) -> dict[str, object]:
        return self._strays.mark(self._used() - self._missing)

    def _left_over(self) -> list[Entry]:
        """The evaluations that count for the answer, though no round has asked for them."""
        return []

    def _used(self) -> int:
        return len(self.progress.counted) + len(self._open)

    def _guesses_left(self) -> int:
        return self._allowance - (self._store.guesses - self._store.guesses_used)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self._search, self.progress, self._store, self._start.allowed, self._used)

    def _halt(self, reason: StopReason, most: int) -> None:
        kept = [entry for entry in self._open if entry.outcome][: max(most, 0)]
        self._store.disuse(set(self._open) - set(kept))
        self.progress.count(kept)
        self._open, self._arrived, self._missing = [], self._left_over(), 0
        self._needed.clear()
        self.progress.end(reason)

    def _admit(self, keys: Sequence[Key]) -> list[Entry]:
        """Put designs to use, in order, as far as the budget goes."""
        store, allowed, rules, admitted = self._store, self._start.allowed, self.progress.rules, []
        room = float("inf") if rules.stop.finish_iteration else rules.budget
        room -= len(self.progress.counted)
        for key in keys:
            entry = store.find(key)
            if self._strays.due and not (entry and entry.outcome) and (not allowed or allowed(key)):
                for stray in self._strays.take(keys, self._used() - self._missing, rules.budget):
                    self._use(stray)
            if entry is not None and entry.used:
                self._free_points += 1
            elif allowed and not allowed(key):
                self._free_points += 1
                entry = REJECTED
            elif len(self._open) >= room or self._is_spent_elsewhere(entry):
                self._cut_short = True
                break
            else:
                self._use(entry := entry or store.add(key, "search"))
            admitted.append(entry)
        return admitted

    def _is_spent_elsewhere(self, entry: Entry | None) -> bool:
        """A search begins again when a result changes the scores of those before it. They stay paid
        for, though the new path may never come to them."""
        store, rules = self._store, self.progress.rules
        if not store.goal.has_begun_again or entry or rules.stop.finish_iteration:
            return False
        waiting = sum(not each.out and each.outcome is None for each in self._open)
        spent = store.paid + len(store.out) + waiting - (store.guesses - store.guesses_used)
        return spent >= rules.budget

    def _use(self, entry: Entry) -> None:
        self._store.use(entry)
        self._open.append(entry)
        if entry.outcome is None:
            self._missing += 1
            if not entry.out:
                self._needed.append(entry)
        else:
            self._arrived.append(entry)

    def _hopeless(self) -> bool:
        """Looks in the search's order and not that of arrival, so every run gives up alike."""
        progress, limit = self.progress, self.progress.rules.stop.give_up_after
        if progress.recommender.best_result is None:
            counted = len(progress.counted)
            unseen = (
                progress.counted[self._failures :],
                self._open[max(self._failures - counted, 0) :],
            )
            for entry in islice(chain(*unseen), limit - self._failures):
                if entry.outcome is None or entry.score is not FAILED:
                    break
                self._failures += 1
        return self._failures >= limit

    def _close(self) -> None:
        search, progress, warned = self._search, self.progress, self._search.warning
        if not progress.history:
            self._first_row()
        progress.count(self._open)
        self._open, self._arrived = [], self._left_over()
        if not self._cut_short:
            search.step([entry.score for entry in self._round])
            if search.warning != warned:
                log.warning("%s", search.warning)
        if self._cut_short or not search.mid_iteration:
            progress.end_iteration(self._verdict())
        if progress.stop is None:
            self._round = self._admit(self._store.chart.keys(search.points))

    def _first_row(self) -> None:
        """Row 0 holds the initial designs and the search's first point, which is the centre."""
        first = len({*self._initial, *self._round[:1]} - {REJECTED})
        self.progress.count(self._open[:first])
        del self._open[:first]
        self.progress.add_row()
        for entry in (*self._start.given, *self._initial):
            if entry is not REJECTED:
                self._search.suggest(self._store.chart.point(entry.key), entry.score)

    def _verdict(self) -> StopReason | None:
        nfev = self._used()
        if self._cut_short:
            return StopReason.MAX_EVALS
        if self._free_points > FREE_POINTS + FREE_POINTS_PER_EVALUATION * nfev:
            return StopReason.NOTHING_ALLOWED if self._start.allowed else StopReason.EXHAUSTED
        if not self._search.points and not nfev:
            return StopReason.NOTHING_ALLOWED
        return self.progress.rules.converged(self.progress.recommender.sure_score, self._search)


class RoundsByHand(Rounds):
    """Every experiment is paid for out of `max_evals`, guesses too, and so every one counts."""

    def take(self, count: float) -> list[Entry]:
        return super().take(min(count, self._guesses_left()))

    def advance(self) -> None:
        super().advance()
        if self.nfev >= self.progress.rules.budget:
            self.halt(StopReason.MAX_EVALS)

    @property
    def nfev(self) -> int:
        return self._store.paid

    def receive(self, entries: Sequence[Entry]) -> None:
        super().receive(entries)
        self._arrived += (entry for entry in entries if not entry.used)

    def _left_over(self) -> list[Entry]:
        return [entry for entry in self._store.finished if not entry.used]

    def _guesses_left(self) -> int:
        return self.progress.rules.budget - self._store.paid - len(self._store.out)

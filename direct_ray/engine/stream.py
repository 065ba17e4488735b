"""Scheduling a search that gives one design at a time, and learns from whatever is stored.

Unless it is `ordered`, it is told each result on arrival. Ordered, its k-th design depends on the
results of the first k - lag alone, however they arrive; a resume then replays it.
"""

import logging
import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

from direct_ray.engine.opening.initial import InitialState
from direct_ray.engine.progress import Progress
from direct_ray.engine.scheduler import Scheduler
from direct_ray.engine.stopping import StopReason
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.space.axes import Grid
from direct_ray.space.space import Key, Request
from direct_ray.store.store import Entry, Store

if TYPE_CHECKING:
    from direct_ray.search.auto.search import Auto
    from direct_ray.store.observer import Observer

log = logging.getLogger(__name__)

# The budget lasts for at least this many turnovers of the workers, so that it can be learnt from.
WAVES = 4
# The lag, in batches. More keeps workers busy behind a slow design, and less keeps models fresh.
LAG = 1.4


class Stream(Scheduler):
    def __init__(
        self, search: "Auto[Key]", observer: "Observer", store: Store, start: InitialState
    ) -> None:
        self.progress = Progress(store, start.given, start.history)
        self._search, self._observer, self._store, self._start = search, observer, store, start
        options = store.study.search
        self._set_batch = options.batch if "batch" in options.model_fields_set else None
        self.batch = self._set_batch or start.width
        self._first: deque[Request] = deque(start.designs)
        """The user's own designs, and trials that an earlier process left open."""
        self._is_dry = self._has_warned = False
        self._expected: set[Request] = set()
        self._received: list[Entry] = []

    def begin(self) -> None:
        self._take_in()
        self._resume()

    def take(self, count: float) -> list[Entry]:
        """Only a batch that the user set is sure to find workers; the rest waits until they do."""
        wanted = max(len(self._first), (self._set_batch or 1) - len(self._store.out))
        return self._hand_out(min(count, wanted))

    def fill(self, count: int) -> list[Entry]:
        if self._set_batch is None and count >= 0:
            self.batch = max(1, len(self._store.out) + count)
        return self._hand_out(count)

    def useful(self, workers: int) -> int:
        budget = self.progress.rules.budget
        most = self._set_batch or max(1, budget // WAVES)
        if workers > most and not (self._set_batch or self._has_warned):
            self._has_warned = True
            log.warning(
                "Only %d of the %d workers are used, so that the budget of %d is not spent before "
                "auto can learn from it. Raise max_evals, or set batch.",
                *(most, workers, budget),
            )
        return min(workers, most)

    def receive(self, entries: Sequence[Entry]) -> None:
        self._received += entries

    def advance(self) -> None:
        received, self._received = self._received, []
        self._learn(received)

    @property
    def arrived(self) -> Sequence[Entry]:
        return self._received

    def notes_for_journal(self) -> dict[str, object]:
        return {"width": self.batch}

    def _take_in(self) -> None:
        """Row 0 of the history holds what was there before this search."""
        store, progress = self._store, self.progress
        own = (request.key for request in self._first if store.chart.holds(request.key))
        best = progress.recommender.best_result
        if anchor := next(own, None) or (best and best.key):
            self._search.start_from(store.chart.point(anchor))
        # They may have ended in any order, and an ordered search must not depend on that.
        entries = sorted(store.inherited(), key=lambda entry: entry.id)
        for entry in entries:
            self._tell(entry)
            store.use(entry)
        for observation in self._observer.of_others():
            self._search.tell(None, observation)
        progress.count_outside(sum(each.source != "initial" for each in store.outside))
        progress.count([entry for entry in entries if entry.source != "initial"])
        progress.add_row()
        self.taken_over = progress.nfev
        if reason := progress.reached() or self._spent():
            progress.end(reason)

    def _resume(self) -> None:
        """Only the last word on stopping counts, since the rules may have been looser before."""
        for entry in self._store.entries.values():
            if entry.outcome is None:
                self._expect(entry.request)
                if entry.out:
                    self._store.use(entry)
                self._first.append(entry.request)
        for entry in self._store.finished:
            if not entry.used:
                self.progress.reopen()
                self._learn([entry])
        self._first = deque(filter(self._is_open, self._first))

    def _hand_out(self, count: float) -> list[Entry]:
        store, entries = self._store, list[Entry]()
        while len(entries) < count and not self.progress.stop and self._unclaimed() > 0:
            if (entry := self._propose(self.batch)) is None:
                break
            entries.append(store.hand_out(entry))
        if self._is_dry and not store.out:
            self._run_dry()
        return entries

    def _propose(self, in_flight: int) -> Entry | None:
        if (request := self._next_request(in_flight)) is None:
            return None
        self._store.use(entry := self._store.entry_for(request, "search"))
        return entry

    def _next_request(self, in_flight: int) -> Request | None:
        while self._first:
            if self._is_open(request := self._first.popleft()):
                self._expect(request)
                return request
        # More threads would take the workers' cores, and are slower on matrices this small.
        with one_blas_thread():
            key = None if self._is_dry else self._search.ask(in_flight, self._unclaimed())
        self._is_dry = key is None
        return None if key is None else self._store.unused(key)

    def _expect(self, request: Request) -> None:
        if request not in self._expected and self._store.chart.holds(request.key):
            self._expected.add(request)
            self._search.expect(request.key, self._store.chart.point(request.key))

    def _is_open(self, request: Request) -> bool:
        entry, allowed = self._store.find(*request), self._start.allowed
        return not (entry and entry.used) and (not allowed or allowed(request.key))

    def _learn(self, entries: Sequence[Entry]) -> None:
        self._is_dry = False
        for entry in entries:
            self._tell(entry)
            self._count(entry)

    def _tell(self, entry: Entry) -> None:
        if observation := self._observer.of(entry):
            self._search.tell(entry.key if observation.is_candidate else None, observation)

    def _count(self, entry: Entry) -> None:
        progress = self.progress
        self._store.use(entry)
        progress.count([entry])
        if progress.stop:
            return
        if (
            not progress.recommender.best_result
            and progress.nfev >= progress.rules.stop.give_up_after
        ):
            progress.end(StopReason.ALL_FAILED)
        elif (
            progress.nfev - progress.history[-1].nfev >= self.batch
            or progress.has_just_reached()
            or self._spent()
        ):
            progress.end_iteration(None)

    def _spent(self) -> StopReason | None:
        return StopReason.MAX_EVALS if self.progress.nfev >= self.progress.rules.budget else None

    def _unclaimed(self) -> int:
        return self.progress.rules.budget - self.progress.nfev - len(self._store.out)

    def _run_dry(self) -> None:
        """As in rounds, a finite space that has been gone through is exhausted."""
        finite = all(isinstance(axis, Grid) for axis in self._store.chart.axes)
        barred = self._start.allowed and not (finite and self.nfev)
        self.progress.end(StopReason.NOTHING_ALLOWED if barred else StopReason.EXHAUSTED)


class OrderedStream(Stream):
    def __init__(
        self, search: "Auto[Key]", observer: "Observer", store: Store, start: InitialState
    ) -> None:
        super().__init__(search, observer, store, start)
        self._lag = math.floor(LAG * self.batch)
        self._window: deque[Entry] = deque()
        """Proposed, and not yet told to the search."""
        self._waiting: deque[Entry] = deque()
        self._incomplete: list[Entry] = []
        """Inherited designs that lack a case. The search begins once they have all of theirs."""

    def begin(self) -> None:
        store, allowed = self._store, self._start.allowed
        begun = (e for e in store.entries.values() if e.parts and e.id <= store.last_inherited)
        room = max(0, self.progress.rules.budget - store.paid)
        self._incomplete = [e for e in begun if not allowed or allowed(e.key)][:room]
        self._waiting += self._incomplete
        if not self._incomplete:
            super().begin()

    def take(self, count: float) -> list[Entry]:
        taken = list[Entry]()
        count = min(count, self.batch - len(self._store.out)) if count == math.inf else count
        while self._waiting and len(taken) < count and not self.progress.stop:
            if not ((entry := self._waiting.popleft()).out or entry.outcome):
                taken.append(self._store.hand_out(entry))
        return taken

    def fill(self, count: int) -> list[Entry]:
        return []

    def advance(self) -> None:
        received, self._received = self._received, []
        if not self._incomplete:
            self._learn([entry for entry in received if not entry.used])
            self._slide()
        elif all(entry.outcome for entry in self._incomplete):
            self.begin()

    @property
    def arrived(self) -> Sequence[Entry]:
        """Results behind a pending one do not count yet, since a stop rule may come before them."""
        if self._incomplete:
            return [entry for entry in self._store.finished if entry.source != "initial"]
        if not self._received:
            return ()
        in_order = (
            () if self.progress.stop else takewhile(lambda entry: entry.outcome, self._window)
        )
        return [*(entry for entry in self._received if not entry.used), *in_order]

    def _resume(self) -> None:
        self._slide()
        if strays := [entry for entry in self._store.finished if not entry.used]:
            self._adopt(strays)

    def _slide(self) -> None:
        """Fill the window with proposals, and tell the search the results at its old end."""
        window = self._window
        while not self.progress.stop:
            has_room = len(window) < self._lag and self._unclaimed() > 0
            if has_room and (entry := self._propose(self._lag)):
                window.append(entry)
                self._waiting += [entry] * (entry.outcome is None)
            elif not window:
                self._run_dry()
            elif window[0].outcome is None:
                return
            else:
                self._learn([window.popleft()])

    def _unclaimed(self) -> int:
        return self.progress.rules.budget - self.progress.nfev - len(self._window)

    def _adopt(self, strays: list[Entry]) -> None:
        """Stored designs that the replay did not come to are paid for, and take their place."""
        if self.progress.stop:
            return
        log.warning(
            "The search no longer follows its journal, as can happen with another budget, release "
            "or processor. Everything stored is used, but the answer may differ from a fresh run's."
        )
        self._learn(strays)
        while self._window and self._unclaimed() < 0:
            unpaid = next((e for e in reversed(self._window) if not (e.outcome or e.out)), None)
            if unpaid is None:
                break
            self._window.remove(unpaid)
            self._waiting.remove(unpaid)
        self._slide()
        if self.progress.stop:
            # The stop may have come before some stored results, which count all the same.
            self._learn([entry for entry in self._window if entry.outcome])
            self._window = deque(entry for entry in self._window if not entry.outcome)
            self.progress.complete_history()

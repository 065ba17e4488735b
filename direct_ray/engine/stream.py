"""Following a search that gives one design at a time, and learns from whatever is stored.

Unless it is `ordered`, it is told each result on arrival. Ordered, its k-th design depends on the
results of the first k - lag alone, however they arrive; a resume then replays it.
"""

import logging
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from direct_ray.engine.follower import Follower
from direct_ray.engine.noise import Estimated, Estimator
from direct_ray.engine.opening.initial import Start
from direct_ray.engine.progress import Iteration, Progress
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Entry, Store
from direct_ray.expressions.values import Array
from direct_ray.model.threads import one_blas_thread
from direct_ray.objectives.outcome import Outcome, Value
from direct_ray.search.axes import Grid
from direct_ray.search.base import FAILED, Score
from direct_ray.study.goal.composite import Composite
from direct_ray.study.goal.scorer import Design
from direct_ray.study.space import Key
from direct_ray.study.study import Study

if TYPE_CHECKING:
    from direct_ray.search.auto.noisy import Noisy
    from direct_ray.search.auto.seeker import Seeker

log = logging.getLogger(__name__)

WAVES = 4
"""The budget lasts for at least so many turnovers of the workers, to be learnt from."""

LAG = 1.4
"""In batches. More keeps workers busy behind a slow design; less keeps the models fresh."""


class Stream(Follower):
    def __init__(
        self,
        search: "Seeker[Key, Any] | Noisy[Key]",
        formula: Composite,
        study: Study,
        store: Store,
        start: Start,
    ) -> None:
        self._formula = formula
        self.progress = Progress(study, store, start.given)
        self._search, self._store, self._start = search, store, start
        given = "batch" in study.search.model_fields_set
        self._batch = study.search.batch if given else None
        self._width = self._batch or start.width
        self._first: deque[Key] = deque(start.designs)
        """The user's own designs, and trials that an earlier process left open."""
        self._is_dry = self._has_warned = False
        self._expected: set[Key] = set()
        self._estimator = None
        if study.search.noise:
            self._estimator = Estimator(cast("Noisy[Key]", search), store)
            none = study.goal.sign * math.inf
            known = [Iteration(i, n, none if fun is None else fun) for i, n, fun in start.history]
            self.progress.go_by(self._estimator.current, known)

    def begin(self) -> None:
        store = self._store
        if anchor := next(filter(store.chart.holds, self._first), None) or (
            self.best and self.best.key
        ):
            self._search.start_from(store.chart.point(anchor))
        self._take_in(
            [e for e in store.finished if e.source == "initial" or e.id <= store.last_inherited]
        )
        self._resume()

    def take(self, count: float) -> list[Entry]:
        """Only a batch that the user set is sure to find workers; the rest waits until they do."""
        wanted = max(len(self._first), (self._batch or 1) - len(self._store.out))
        return self._hand_out(min(count, wanted))

    def fill(self, count: int) -> list[Entry]:
        if self._batch is None and count >= 0:
            self._width = max(1, len(self._store.out) + count)
        return self._hand_out(count)

    def useful(self, workers: int) -> int:
        budget = self.progress.rules.budget
        most = self._batch or max(1, budget // WAVES)
        if workers > most and not (self._batch or self._has_warned):
            self._has_warned = True
            log.warning(
                "Only %d of the %d workers are used, so that the budget of %d is not spent before "
                "auto can learn from it. Raise max_evals, or set batch.",
                *(most, workers, budget),
            )
        return min(workers, most)

    def learn(self, entries: Sequence[Entry]) -> None:
        self._is_dry = False
        for entry in entries:
            self._tell(entry)
            self._count(entry)

    def estimate(self, *, final: bool) -> Estimated | None:
        if self._estimator and final:
            return self._estimator.current(self._width)
        return self._estimator.latest if self._estimator else None

    def notes_for_journal(self) -> dict[str, object]:
        return {"width": self._width}

    def _resume(self) -> None:
        """Only the last word on stopping counts, since the rules may have been looser before."""
        entries = self._store.entries
        for entry in entries.values():
            if entry.outcome is None:
                self._expect(entry.key)
                if entry.out:
                    self._store.use(entry)
                self._first.append(entry.key)
        for entry in self._store.finished:
            if not entry.used:
                self.progress.reopen()
                self.learn([entry])
        self._first = deque(filter(self._is_open, self._first))

    def _take_in(self, entries: Sequence[Entry]) -> None:
        """Row 0 of the history holds what was there before this search."""
        for entry in entries:
            self._tell(entry)
            self._store.use(entry)
        stored = [(each.design, each.outcome) for each in self._store.outside]
        for design, outcome in (*stored, *self._start.others):
            self._tell_outside(design, outcome)
        self.progress.count_outside(sum(each.source != "initial" for each in self._store.outside))
        paid = [entry for entry in entries if entry.source != "initial"]
        self.progress.count(paid, barred=self._store.barred)
        self.progress.add_row()
        if reason := self.progress.reached() or self._spent():
            self.progress.end(reason)

    def _hand_out(self, count: float) -> list[Entry]:
        store, entries = self._store, list[Entry]()
        while len(entries) < count and not self.progress.stop and self._unspent() > 0:
            if (key := self._propose(self._width)) is None:
                break
            entry = store.entries.get(key) or store.add(key, "search")
            store.use(entry)
            entries.append(store.hand_out(entry))
        if self._is_dry and not store.out:
            self._run_dry()
        return entries

    def _propose(self, in_flight: int) -> Key | None:
        while self._first:
            if self._is_open(key := self._first.popleft()):
                self._expect(key)
                return key
        # More threads would take the workers' cores, and are slower on matrices this small.
        with one_blas_thread():
            found = None if self._is_dry else self._search.ask(in_flight, self._unclaimed())
        self._is_dry = found is None
        return found if found is None or not self._estimator else self._store.unused(found)

    def _expect(self, key: Key) -> None:
        if key not in self._expected:
            self._expected.add(key)
            self._search.expect(self._store.space.bare(key))

    def _is_open(self, key: Key) -> bool:
        entry, allowed = self._store.entries.get(key), self._start.allowed
        return not (entry and entry.used) and (not allowed or allowed(key))

    def _tell(self, entry: Entry) -> None:
        store, key = self._store, self._store.space.bare(entry.key)
        if entry.id in store.barred and not store.goal.allows(key):
            # A constraint on the variables says nothing against the result, so the models have it.
            self._tell_outside(store.space.named(key), entry.outcome)
        elif entry.id not in store.barred or store.chart.holds(key):
            score = FAILED if entry.id in store.barred else entry.score
            found = self._quantities(score, entry.outcome, key)
            self._search.tell(key, store.chart.point(key), score, found)
            if self._estimator:
                self._estimator.note(entry)

    def _tell_outside(self, design: Mapping[str, Value], outcome: Outcome | None) -> None:
        if outcome and (point := self._store.chart.place(design)) is not None:
            score = self._store.goal.score(outcome.outputs, design)
            found = self._quantities(score, outcome, design)
            if self._estimator:
                score = self._store.goal.partial_score(outcome.outputs, design)
                self._estimator.note(None)
            self._search.tell_outside(point, score, found)

    def _quantities(self, score: Score, outcome: Outcome | None, design: Design) -> Array | None:
        return (
            None
            if score.failed or not outcome
            else self._formula.quantities(outcome.outputs, design)
        )

    def _count(self, entry: Entry) -> None:
        progress = self.progress
        self._store.use(entry)
        progress.count([entry], barred=self._store.barred)
        if progress.stop:
            return
        if progress.best is None and self.nfev >= progress.rules.stop.give_up_after:
            progress.end(StopReason.ALL_FAILED)
        elif (
            self.nfev - progress.history[-1].nfev >= self._width
            or (not self._estimator and progress.reached())
            or self._spent()
        ):
            progress.end_iteration(None)

    def _spent(self) -> StopReason | None:
        return StopReason.MAX_EVALS if self.nfev >= self.progress.rules.budget else None

    def _unspent(self) -> int:
        return self.progress.rules.budget - self.nfev - len(self._store.out)

    def _unclaimed(self) -> int:
        return self._unspent()

    def _run_dry(self) -> None:
        """As in rounds, a finite space that has been gone through is exhausted."""
        finite = all(isinstance(axis, Grid) for axis in self._store.chart.axes)
        barred = self._start.allowed and not (finite and self.nfev)
        self.progress.end(StopReason.NOTHING_ALLOWED if barred else StopReason.EXHAUSTED)


class OrderedStream(Stream):
    def __init__(
        self,
        search: "Seeker[Key, Any] | Noisy[Key]",
        formula: Composite,
        study: Study,
        store: Store,
        start: Start,
    ) -> None:
        super().__init__(search, formula, study, store, start)
        self._lag = math.floor(LAG * self._width)
        self._window: deque[Entry] = deque()
        """Proposed, and not yet told to the search."""
        self._waiting: deque[Entry] = deque()

    def _resume(self) -> None:
        self._advance()
        if strays := [entry for entry in self._store.finished if not entry.used]:
            self._adopt(strays)

    def take(self, count: float) -> list[Entry]:
        taken = list[Entry]()
        count = min(count, self._width - len(self._store.out)) if count == math.inf else count
        while self._waiting and len(taken) < count and not self.progress.stop:
            if not ((entry := self._waiting.popleft()).out or entry.outcome):
                taken.append(self._store.hand_out(entry))
        return taken

    def fill(self, count: int) -> list[Entry]:
        return []

    def learn(self, entries: Sequence[Entry]) -> None:
        super().learn([entry for entry in entries if not entry.used])
        self._advance()

    def _advance(self) -> None:
        progress, window, store = self.progress, self._window, self._store
        while not progress.stop:
            room = self._unclaimed()
            if (
                len(window) < self._lag
                and room > 0
                and (key := self._propose(self._lag)) is not None
            ):
                entry = store.entries.get(key) or store.add(key, "search")
                store.use(entry)
                window.append(entry)
                self._waiting += [entry] * (entry.outcome is None)
            elif not window:
                self._run_dry()
            elif window[0].outcome is None:
                return
            else:
                super().learn([window.popleft()])

    def _unclaimed(self) -> int:
        return self.progress.rules.budget - self.nfev - len(self._window)

    def _adopt(self, strays: list[Entry]) -> None:
        """Stored designs that the replay did not come to are paid for, and take their place."""
        if self.progress.stop:
            return
        log.warning(
            "The search no longer follows its journal, as can happen with another budget, release "
            "or processor. Everything stored is used, but the answer may differ from a fresh run's."
        )
        super().learn(strays)
        while self._window and self.nfev + len(self._window) > self.progress.rules.budget:
            unpaid = next((e for e in reversed(self._window) if not (e.outcome or e.out)), None)
            if unpaid is None:
                break
            self._window.remove(unpaid)
            self._waiting.remove(unpaid)
        self._advance()

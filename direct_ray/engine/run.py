"""A run: the search's course, its store and its journal, behind `take` and `record`.

`Optimizer`, the coordinator, sheets and the service are this one object with different hands
doing the evaluations.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Self

from direct_ray.engine.account import Account
from direct_ray.engine.course import Course
from direct_ray.engine.inherit import inherit
from direct_ray.engine.result import jsonable
from direct_ray.engine.resume import Resume, open_journal
from direct_ray.engine.start import load_start
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Entry, Store
from direct_ray.journal.format import Pending
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.initial import load_initial
from direct_ray.study.model import Study
from direct_ray.study.prepare import prepare_feasible

if TYPE_CHECKING:
    from direct_ray.engine.lookahead import Lookahead


class Run:
    """With `by_hand`, and no `lookahead` in the study, guesses are paid for out of `max_evals`."""

    def __init__(
        self, study: Study, resume: Resume | None = None, *, by_hand: bool = False
    ) -> None:
        self.study, self.store = study, Store(study)
        self.one_budget = by_hand and study.search.lookahead is None
        self._lookahead: Lookahead | None = None
        self._saved_rows = 0
        initial, feasible = load_initial(study), prepare_feasible(study)
        self.journal = open_journal(study, resume) if resume else None
        try:
            start = load_start(study, self.store, initial, feasible, self.journal)
            if start.allowed:
                self.store.bar(start.allowed)
            if resume and self.journal:
                inherit(study, feasible, self.store, self.journal, keep_results=resume.keep_results)
        except BaseException:
            self._release()
            raise
        self._start = start
        self.course = Course(study, self.store, start)
        self.account = Account(study, self.store, self.course, one_budget=self.one_budget)

    def begin(self, on_iteration: Callable[[], object] | None = None) -> Self:
        """Replay what is stored."""
        self.course.on_iteration = on_iteration
        self.course.begin()
        self._apply_limits()
        self.save()
        return self

    def close(self) -> None:
        try:
            self.account.activity = {}
            self.save()
        finally:
            self._release()

    def fail(self, error: Exception) -> None:
        self.account.error = self.account.error or error
        self.course.halt(StopReason.ERROR)
        self.course.stop = StopReason.ERROR

    @property
    def done(self) -> bool:
        self._apply_limits()
        return self.course.stop is not None

    def take(self, count: float = math.inf) -> list[Entry]:
        """Hand out designs that the search is waiting for."""
        needed, taken = self.course.needed, list[Entry]()
        count = min(count, self._unspent()) if self.one_budget else count
        self.course.rules.start_clock()
        while needed and len(taken) < count:
            entry = needed.popleft()
            if not entry.out and entry.outcome is None:
                taken.append(self.store.hand_out(entry))
        return taken

    def guess(self, count: int) -> list[Entry]:
        """Hand out designs that the search will probably ask for, as far as `lookahead` allows."""
        store = self.store
        standing = store.guesses - store.guesses_used
        room = self._unspent() if self.one_budget else (self.study.search.lookahead or 0) - standing
        if min(count, room) <= 0 or self.course.stop:
            return []
        keys = self._forecaster().guesses(min(count, room))
        return [store.hand_out(store.entries.get(key) or store.add(key, "guess")) for key in keys]

    def stale_guesses(self) -> list[Entry]:
        """The guesses that are out and no longer expected to be used, the newest first."""
        guesses = [entry for entry in self.store.out.values() if not entry.used]
        foreseen = self._forecaster().foreseen(3 * len(self.store.out)) if guesses else set()
        return [entry for entry in reversed(guesses) if entry.key not in foreseen]

    def withdraw(self, guess: Entry) -> None:
        """Forget an unanswered guess. It stays spent, even if its design is asked for later."""
        del self.store.out[guess.id], self.store.entries[guess.key]

    def lease(self, entries: Sequence[Entry], until: float = 0.0) -> None:
        """Note trials in the journal, so that another process can take their results."""
        if self.journal and entries:
            named = self.store.space.named
            self.journal.lease(Pending(e.id, named(e.key), e.source, until) for e in entries)
            self.save()

    def record(self, results: Sequence[tuple[Entry, Outcome]]) -> None:
        """Put outcomes on disk, and only then let the search use them."""
        store, course = self.store, self.course
        if self.journal:
            self.journal.append(store.records(results))
            self.save()
        for entry, outcome in results:
            self.account.calls += outcome.attempts
            if outcome.files or outcome.raised or outcome.scratch:
                outcome = outcome._replace(files=None, raised=None, scratch=None)
            store.fill(entry, outcome)
            course.missing -= entry.used
        course.advance()
        self._apply_limits()

    def retract(self, trials: Collection[int]) -> None:
        """Remove unsound evaluations, and go back to where the search first used one."""
        self.store.forget(trials)
        self.course = self.account.course = Course(self.study, self.store, self._start)
        self.course.begin()
        if self.journal:
            self.journal.remove(trials)
            if self._start.path:
                self.journal.set_meta(f"reached {self._start.path}", self.course.nfev)
        self._saved_rows = 0
        self.save()

    def save(self) -> None:
        """Commit what is staged, with the state of the run for its readers."""
        if self.journal is None:
            return
        history = self.course.history
        if self._saved_rows < len(history) or not history:
            self.journal.set_history(self._saved_rows, jsonable(history[self._saved_rows :]))
        if self._start.path and self.course.nfev > self._start.reached:
            self.journal.set_meta(f"reached {self._start.path}", self.course.nfev)
        self.journal.set_meta("summary", self.account.summary())
        self.journal.commit()
        self._saved_rows = len(history)

    def _apply_limits(self) -> None:
        """These two can end a run in the middle of a round."""
        course = self.course
        if course.rules.time_left() <= 0 and not self.study.stop.finish_iteration:
            course.halt(StopReason.MAX_TIME)
        if self.one_budget and self.store.paid >= course.rules.budget:
            course.halt(StopReason.MAX_EVALS)

    def _unspent(self) -> int:
        return self.course.rules.budget - self.store.paid - len(self.store.out)

    def _forecaster(self) -> "Lookahead":
        if self._lookahead is None:
            from direct_ray.engine.lookahead import Lookahead  # SciPy is slow to import

            self._lookahead = Lookahead(self.course, self.store)
        return self._lookahead

    def _release(self) -> None:
        if self.journal:
            self.journal.close()
            self.journal = None

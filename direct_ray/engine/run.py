"""A run: its store, its journal and the scheduler of its search, behind `take` and `record`.

Every driver uses this one object, with different hands doing the evaluations.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

from direct_ray.engine.methods import scheduler_for
from direct_ray.engine.opening.initial import load_start
from direct_ray.engine.opening.resume import Resume, open_journal
from direct_ray.engine.progress import Progress
from direct_ray.engine.result import Result, Usage
from direct_ray.engine.scheduler import Scheduler
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.summary import Effort, Summary
from direct_ray.goal.cases import light
from direct_ray.inference.notes import Notes
from direct_ray.inputs.initial import load_initial
from direct_ray.inputs.objective import prepare_feasible
from direct_ray.journal.format import Pending, Record
from direct_ray.objectives.outcome import Outcome
from direct_ray.store.evaluations import jsonable
from direct_ray.store.store import Entry, Store
from direct_ray.study.study import Study

Results = Sequence[tuple[Entry, Outcome]]


class Run:
    def __init__(
        self, study: Study, resume: Resume | None = None, *, by_hand: bool = False
    ) -> None:
        self.study, self.store, self.by_hand = study, Store(study), by_hand
        self.notes = Notes(self.store)
        self._resume, self._effort, self._saved_rows = resume, Effort(), 0
        self._saved: object = None
        self._is_behind = self._is_rescored = False
        initial, feasible = load_initial(study), prepare_feasible(study)
        self.journal = open_journal(study, resume) if resume else None
        keep = bool(resume and resume.keep_results)
        try:
            if self.journal:
                self.store.goal.dated.update(self.journal.meta("summary", {}).get("dated", ()))
            self._start = load_start(study, self.store, initial, feasible, self.journal, keep)
        except BaseException:
            self._release()
            raise
        self._scheduler: Scheduler = scheduler_for(study, self.store, self._start, by_hand)

    @property
    def progress(self) -> Progress:
        return self._scheduler.progress

    @property
    def summary(self) -> Summary:
        return Summary(self.store, self._scheduler, self._effort, self.notes)

    @property
    def nfev(self) -> int:
        return self._scheduler.nfev

    def result(self) -> Result:
        return self.summary.result()

    def begin(self, on_iteration: Callable[[], object] | None = None) -> Self:
        """Take in what is stored."""
        self.progress.call_back(on_iteration)
        self._scheduler.begin()
        self.save()
        return self

    @property
    def done(self) -> bool:
        """The clock can end a run in the middle of an iteration."""
        if self.progress.rules.time_left() <= 0 and not self.study.stop.finish_iteration:
            self.halt(StopReason.MAX_TIME)
        return self.progress.stop is not None

    def take(self, count: float = math.inf) -> list[Entry]:
        self.progress.rules.start_clock()
        return self._scheduler.take(count)

    def fill(self, count: int) -> list[Entry]:
        return self._scheduler.fill(count)

    def useful(self, workers: int) -> int:
        return self._scheduler.useful(workers)

    def drop_stale(self, workers: int) -> list[Entry]:
        for entry in (stale := self._scheduler.stale(workers)):
            self.store.drop_guess(entry)
        return stale

    def lease(self, entries: Sequence[Entry], until: float) -> None:
        """Note trials in the journal, so that another process can take their results."""
        if self.journal and entries:
            named = self.store.space.named
            self.journal.lease(
                Pending(e.id, named(e.key), e.source, until, e.replicate) for e in entries
            )
            self.save()

    def record(self, results: Results) -> None:
        """Put outcomes on disk, and only then let the search use them."""
        for _, outcome in results:
            self.store.goal.dated.update(outcome.dated)
        if self.journal:
            self.journal.append(self.store.records(results))
        revision = self.store.goal.revision
        for entry, outcome in results:
            self.store.fill(entry, light(outcome))
        self.add_calls(sum([outcome.attempts for _, outcome in results]))
        self._is_rescored |= self.store.goal.revision != revision
        self._scheduler.receive([entry for entry, _ in results])
        self._is_behind = True
        self.catch_up()

    def catch_up(self) -> None:
        """Commit the recorded results and let the search learn them, unless that is done.

        It is left undone if the journal could not be written, and can then be tried again.
        """
        if not self._is_behind:
            return
        if self._is_rescored:
            # Earlier results now have other scores, so this is another search.
            if self.journal:
                self.journal.commit()
            self._is_behind = self._is_rescored = False
            self.retract(())
        else:
            # The summary in the same commit counts these results, so a kill cannot part the two.
            self.save()
            self._is_behind = False
            self._scheduler.advance()

    def record_cases(self, results: Sequence[tuple[Entry, str, Outcome]]) -> None:
        """Cases that ended well, of designs that may still be out."""
        if self.journal and results:
            self.journal.append([self.store.record(e, o, case) for e, case, o in results])
            self.save()
        for entry, case, outcome in results:
            self.store.fill_case(entry, case, light(outcome))

    def revised(self, records: Sequence[Record], *, corrected: bool) -> "Run":
        """These are not what the search was told or asked for, so a new run takes its place."""
        assert self.journal
        assert self._resume
        self.store.goal.dated.update(name for each in records for name in each.outcome.dated)
        self.journal.append(records)
        if corrected:
            self.journal.set_meta("corrected", self.journal.last_seq())
        # Until the new run has saved its own answer, readers must work it out from the results.
        self.journal.set_meta("basis", {"is_outdated": True})
        try:
            self.journal.set_meta("summary", self.summary.as_json(refit=False))
            self.journal.commit()
        finally:
            self._release()
        resume = dataclasses.replace(self._resume, fresh=False, retry_failed=False)
        return Run(self.study, resume, by_hand=self.by_hand)

    def retract(self, trials: Collection[int]) -> None:
        """Remove unsound evaluations, and go back to where the search first used one."""
        self.store.forget(trials)
        if self.journal:
            self.journal.remove(trials)
        self._scheduler = scheduler_for(self.study, self.store, self._start, self.by_hand)
        self._saved_rows = 0
        self.begin()

    def save_progress(self) -> None:
        """Save again only if the search has come further than the last commit shows."""
        if self._saved != self._standing():
            self.save()

    def _standing(self) -> tuple[int, int, StopReason | None]:
        return self.nfev, len(self.progress.history), self.progress.stop

    def add_calls(self, calls: int) -> None:
        self._effort.calls += calls

    def observe(self, usage: Usage, activity: dict[str, Any]) -> None:
        self._effort.usage, self._effort.activity = usage, activity

    def halt(self, reason: StopReason) -> None:
        self._scheduler.halt(reason)

    def fail(self, error: Exception) -> None:
        self._effort.error = self._effort.error or error
        self.halt(StopReason.ERROR)

    def save(self, *, is_closing: bool = False) -> None:
        """Commit what is staged, with the state of the run for its readers."""
        if self.journal is None:
            return
        history = self.progress.history
        if self._saved_rows < len(history) or not history:
            self.journal.set_history(self._saved_rows, jsonable(history[self._saved_rows :]))
        try:
            notes = self._scheduler.notes_for_journal() | self.summary.for_journal(
                is_closing=is_closing
            )
            for key, value in notes.items():
                self.journal.set_meta(key, value)
        finally:
            # Results must reach the disk even if they cannot be summarised.
            self.journal.commit()
        self._saved_rows, self._saved = len(history), self._standing()

    def close(self) -> None:
        try:
            self._effort.activity = {}
            self.save(is_closing=True)
        finally:
            self._release()

    def _release(self) -> None:
        if self.journal:
            self.journal.close()
            self.journal = None

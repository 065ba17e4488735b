"""A run: its store, its journal and the follower of its search, behind `take` and `record`.

Every driver uses this one object, with different hands doing the evaluations.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

from direct_ray.engine.follower import Follower
from direct_ray.engine.methods import follower_for
from direct_ray.engine.notes import Notes
from direct_ray.engine.opening.initial import load_start
from direct_ray.engine.opening.resume import Resume, open_journal
from direct_ray.engine.progress import Progress
from direct_ray.engine.result import Result, Usage, jsonable
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Entry, Store
from direct_ray.engine.summary import Effort, Summary
from direct_ray.inputs.initial import load_initial
from direct_ray.inputs.objective import prepare_feasible
from direct_ray.journal.format import Pending, Record
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.study import Study

Results = Sequence[tuple[Entry, Outcome]]


class Run:
    def __init__(
        self, study: Study, resume: Resume | None = None, *, by_hand: bool = False
    ) -> None:
        self.study, self.store, self.by_hand = study, Store(study), by_hand
        self.notes = Notes(self.store, is_noisy=bool(study.search.noise))
        self._resume, self._effort, self._saved_rows = resume, Effort(), 0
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
        self._follower: Follower = follower_for(study, self.store, self._start, by_hand)

    @property
    def progress(self) -> Progress:
        return self._follower.progress

    @property
    def summary(self) -> Summary:
        return Summary(self.study, self.store, self._follower, self._effort, self.notes)

    @property
    def nfev(self) -> int:
        return self._follower.nfev

    def result(self) -> Result:
        return self.summary.result()

    def begin(self, on_iteration: Callable[[], object] | None = None) -> Self:
        """Take in what is stored."""
        self.progress.call_back(on_iteration)
        self._follower.begin()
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
        return self._follower.take(count)

    def fill(self, count: int) -> list[Entry]:
        return self._follower.fill(count)

    def useful(self, workers: int) -> int:
        return self._follower.useful(workers)

    def withdraw_stale(self, workers: int) -> list[Entry]:
        for entry in (stale := self._follower.stale(workers)):
            self.store.withdraw(entry)
        return stale

    def lease(self, entries: Sequence[Entry], until: float) -> None:
        """Note trials in the journal, so that another process can take their results."""
        if self.journal and entries:
            named, repeat = self.store.space.named, self.store.space.repeat_of
            self.journal.lease(
                Pending(e.id, named(e.key), e.source, until, repeat(e.key)) for e in entries
            )
            self.save()

    def record(self, results: Results) -> None:
        """Put outcomes on disk, and only then let the search use them."""
        for _, outcome in results:
            self.store.goal.dated.update(outcome.dated)
        if self.journal:
            self.journal.append(self.store.records(results))
            self.save()
        revision = self.store.goal.revision
        for entry, outcome in results:
            heavy = outcome.files or outcome.raised or outcome.scratch or outcome.sources
            self.store.fill(entry, _light(outcome) if heavy or outcome.cases else outcome)
        self.add_calls(sum([outcome.attempts for _, outcome in results]))
        if self.store.goal.revision == revision:
            self._follower.learn([entry for entry, _ in results])
        else:  # Earlier results now have other scores, so this is another search.
            self.retract(())

    def record_cases(self, results: Sequence[tuple[Entry, str, Outcome]]) -> None:
        """Cases that ended well, of designs that may still be out."""
        if self.journal and results:
            self.journal.append([self.store.record(e, o, case) for e, case, o in results])
            self.save()
        for entry, case, outcome in results:
            self.store.fill_case(entry, case, _light(outcome))

    def revised(self, records: Sequence[Record], *, corrected: bool) -> "Run":
        """These are not what the search was told or asked for, so a new run takes its place."""
        assert self.journal
        assert self._resume
        self.store.goal.dated.update(name for each in records for name in each.outcome.dated)
        self.journal.append(records)
        if corrected:
            self.journal.set_meta("corrected", self.journal.last_seq())
        self.close()
        resume = dataclasses.replace(self._resume, fresh=False, retry_failed=False)
        return Run(self.study, resume, by_hand=self.by_hand)

    def retract(self, trials: Collection[int]) -> None:
        """Remove unsound evaluations, and go back to where the search first used one."""
        self.store.forget(trials)
        if self.journal:
            self.journal.remove(trials)
        self._follower = follower_for(self.study, self.store, self._start, self.by_hand)
        self._saved_rows = 0
        self.begin()

    def add_calls(self, calls: int) -> None:
        self._effort.calls += calls

    def observe(self, usage: Usage, activity: dict[str, Any]) -> None:
        self._effort.usage, self._effort.activity = usage, activity

    def halt(self, reason: StopReason) -> None:
        self._follower.halt(reason)

    def fail(self, error: Exception) -> None:
        self._effort.error = self._effort.error or error
        self.halt(StopReason.ERROR)

    def save(self) -> None:
        """Commit what is staged, with the state of the run for its readers."""
        if self.journal is None:
            return
        history = self.progress.history
        if self._saved_rows < len(history) or not history:
            self.journal.set_history(self._saved_rows, jsonable(history[self._saved_rows :]))
        notes = self._follower.notes_for_journal() | {"summary": self.summary.as_json()}
        for key, value in notes.items():
            self.journal.set_meta(key, value)
        self.journal.commit()
        self._saved_rows = len(history)

    def close(self) -> None:
        try:
            self._effort.activity = {}
            self.save()
        finally:
            self._release()

    def _release(self) -> None:
        if self.journal:
            self.journal.close()
            self.journal = None


def _light(outcome: Outcome) -> Outcome:
    """Without what only travels with it."""
    cases = outcome.cases and {case: _light(part) for case, part in outcome.cases.items()}
    return outcome._replace(files=None, raised=None, scratch=None, sources=None, cases=cases)

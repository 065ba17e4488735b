"""What a run says of itself: a `Result` for Python, and a summary for everything that shows it."""

import dataclasses
import logging
import math
import time
from typing import Any

from direct_ray.engine.course import Course
from direct_ray.engine.notes import notes_on
from direct_ray.engine.result import Evaluation, Evaluations, Result, Usage, evaluation_of, jsonable
from direct_ray.engine.stopping import UNFINISHED
from direct_ray.engine.store import Entry, Store
from direct_ray.study.model import Study

log = logging.getLogger(__name__)

NOTES_GROWTH = 1.1


class Account:
    """With `one_budget`, guesses were paid for like any other design, and count like them."""

    def __init__(self, study: Study, store: Store, course: Course, *, one_budget: bool) -> None:
        self._study, self._store, self.course = study, store, course
        self._one_budget = one_budget
        self.calls = 0
        self.usage = Usage()
        self.error: Exception | None = None
        self.activity: dict[str, Any] = {}
        """What a live run is doing: `running`, `waiting_for` and `time_left`."""
        self._notes: tuple[int, list[str]] = 0, []

    def result(self) -> Result:
        course = self.course
        used = [entry for entry in course.used if entry.outcome] if course.missing else course.used
        evaluations = Evaluations(used, course.nfev, self._store.space, self._study.goal)
        facts = self._facts(named=False)
        return Result(**facts, history=course.history.copy(), evaluations=evaluations)

    def summary(self) -> dict[str, Any]:
        """The result's single facts and the run's counts, as JSON."""
        facts, store = self._facts(named=True), self._store
        if seen := facts["best_seen"]:
            shown = ("id", "x", "fun", "outputs", "status")
            facts["best_seen"] = {name: getattr(seen, name) for name in shown}
        facts |= {
            "usage": vars(facts["usage"]),
            "method": self._study.search.method,
            "max_evals": self.course.rules.budget,
            "stored": len(store.finished),
            "failed": store.failed,
            "pending": len(store.out),
            "notes": self.notes(),
            "updated": time.time(),
            **self.activity,
        }
        summary: dict[str, Any] = jsonable(facts)
        return summary

    def notes(self) -> list[str]:
        """They take a pass over the store, so a long run renews them only as that grows."""
        count, before = len(self._store.finished), self._notes[0]
        if count != before and (self.course.stop or not before < count < NOTES_GROWTH * before):
            self._notes = count, notes_on(self._store)
        return self._notes[1]

    def log_notes(self) -> None:
        """For callers in Python, who see no summary."""
        for note in self.notes():
            log.warning("%s", note)

    def first_failure(self) -> Evaluation | None:
        failed = (entry for entry in self.course.used if entry.outcome and entry.score.failed)
        return self._evaluation(next(failed, None), named=True)

    def _facts(self, *, named: bool) -> dict[str, Any]:
        course, store = self.course, self._store
        best = self._evaluation(
            store.best() if self._one_budget else store.answer(course.best), named=named
        )
        feasible = best is not None and best.status == "ok"
        bound = course.search.lower_bound
        return {
            "x": best.x if best else None,
            "fun": best.fun if best else math.nan,
            "outputs": best.outputs if best else {},
            "feasible": feasible,
            "nfev": store.paid if self._one_budget else course.nfev,
            "nit": max(len(course.history) - 1, 0),
            "success": feasible and course.stop not in UNFINISHED,
            "message": self._message(best),
            "stop_reason": course.stop,
            "calls": self.calls,
            "best_seen": self._evaluation(store.best(), named=named),
            "bound": None if bound is None else self._study.goal.sign * bound,
            "usage": dataclasses.replace(
                self.usage, guesses=store.guesses, guesses_used=store.guesses_used
            ),
        }

    def _message(self, best: Evaluation | None) -> str:
        if (reason := self.course.stop) is None:
            return "The run has not ended."
        if self.error:
            return str(self.error).partition("\n")[0] or type(self.error).__name__
        message = self.course.rules.message(reason)
        if best is None and (failure := self.first_failure()):
            lead = message if reason in UNFINISHED else "Every evaluation failed."
            return f"{lead} The first error, at {failure.x}: {failure.error}"
        if best and best.status != "ok":
            return f"No feasible design was found; this one has the least violation. {message}"
        return message

    def _evaluation(self, entry: Entry | None, *, named: bool) -> Evaluation | None:
        if entry is None:
            return None
        return evaluation_of(entry, self._store.space, self._study.goal, named=named)

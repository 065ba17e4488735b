"""What a run says of itself: a `Result` for Python, and a summary for everything that shows it."""

import dataclasses
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from direct_ray.engine.result import Result, Usage, result_of
from direct_ray.engine.scheduler import Scheduler
from direct_ray.engine.stopping import UNFINISHED, StopReason
from direct_ray.inference.answer import Answer
from direct_ray.inference.notes import Notes
from direct_ray.store.evaluations import Evaluation, evaluation_of, jsonable
from direct_ray.store.store import Store

# Raise this whenever estimates, a fit's errors or a front's balanced design change, so that
# readers renew stored ones.
CONCLUSIONS = 9

NO_FEASIBLE = "No feasible design was found; this one has the least violation. "


@dataclass
class Effort:
    """What this process has done for a run."""

    calls: int = 0
    usage: Usage = field(default_factory=Usage)
    error: Exception | None = None
    activity: dict[str, Any] = field(default_factory=dict)
    """What a live run is doing: `running`, `waiting_for` and `time_left`."""


class Summary(NamedTuple):
    store: Store
    scheduler: Scheduler
    effort: Effort
    notes: Notes

    def result(self) -> Result:
        answer, scheduler = self._answer(refit=True), self.scheduler
        return result_of(
            answer,
            self.notes.fit(answer.recommendation),
            self.store.space,
            scheduler.evaluations(),
            history=scheduler.progress.history.copy(),
            **self._of_run(answer),
        )

    def as_json(self, *, refit: bool = True, with_residuals: bool = False) -> dict[str, Any]:
        """The result's single facts and the run's counts.

        Unless `refit`, no model is fitted. Estimates may then be old, and a fit has no errors.
        """
        answer, store, scheduler = self._answer(refit=refit), self.store, self.scheduler
        facts = answer.as_json(scheduler.batch if refit else 0) | self._of_run(answer)
        if refit:
            facts |= self.notes.as_json(answer, with_residuals=with_residuals)
        else:
            facts |= {"fit": None, "notes": self.notes.on_results(answer, is_final=False)}
        facts |= store.goal.learnt() | {
            "usage": vars(facts["usage"]),
            "as_array": store.space.as_array,
            "method": store.study.search.method,
            "max_evals": scheduler.progress.rules.budget,
            "stored": len(store.finished),
            "given": len(store.finished) - store.paid,
            "taken_over": scheduler.taken_over,
            "failed": store.failed,
            "pending": len(store.out),
            "updated": time.time(),
            **self.effort.activity,
        }
        summary: dict[str, Any] = jsonable(facts)
        return summary

    def for_journal(self, *, is_closing: bool) -> dict[str, Any]:
        """The summary, and what a reader needs to recommend as this run would.

        A ranking of exact results is always up to date. Estimates and a fit's errors are only
        `concluded` as the run closes. Until then, readers work them out from all evaluations but
        the `uncounted` ones.
        """
        uncounted = self.scheduler.progress.recommender.uncounted(self.scheduler.arrived)
        basis = {"uncounted": uncounted, "concluded": CONCLUSIONS if is_closing else None}
        return {"summary": self.as_json(refit=is_closing), "basis": basis}

    def log_notes(self) -> None:
        """For callers in Python, who see no summary."""
        self.notes.log(self.notes.on_answer(self._answer(refit=True)))

    def first_failure(self) -> Evaluation | None:
        failed = (entry for entry in self.scheduler.evaluations() if entry.score.failed)
        entry = next(failed, None)
        if entry is None:
            return None
        return evaluation_of(entry, self.store.space, self.store.goal, named=True)

    def _answer(self, *, refit: bool) -> Answer:
        recommender = self.scheduler.progress.recommender
        found = recommender.answer(self.scheduler.arrived, refit=refit)
        return Answer(found, recommender.best_stored())

    def _of_run(self, answer: Answer) -> dict[str, Any]:
        progress, store, bound = self.scheduler.progress, self.store, self.scheduler.lower_bound
        return {
            **verdict(answer, progress.stop, self._message(answer)),
            "nfev": self.scheduler.nfev,
            "nit": max(len(progress.history) - 1, 0),
            "stop_reason": progress.stop,
            "calls": self.effort.calls,
            "bound": None if bound is None else store.goal.sign * bound,
            "usage": dataclasses.replace(
                self.effort.usage, guesses=store.guesses, guesses_used=store.guesses_used
            ),
        }

    def _message(self, answer: Answer) -> str:
        progress, error = self.scheduler.progress, self.effort.error
        if progress.stop is None:
            return "The run has not ended."
        if error:
            return str(error).partition("\n")[0] or type(error).__name__
        message = progress.rules.message(progress.stop, is_date=self.store.goal.objective_is_date)
        if answer.recommendation.best is None and (failure := self.first_failure()):
            lead = message if progress.stop in UNFINISHED else "Every evaluation failed."
            return f"{lead} The first error, at {failure.x}: {failure.error}"
        return message


def verdict(answer: Answer, stop_reason: str | None, message: str) -> dict[str, Any]:
    """`success` and `message`, which depend both on why the run stopped and on its answer."""
    found, message = answer.recommendation, message.removeprefix(NO_FEASIBLE)
    if found.best and not found.score.feasible and stop_reason not in (None, StopReason.ERROR):
        message = NO_FEASIBLE + message
    return {"success": found.score.feasible and stop_reason not in UNFINISHED, "message": message}

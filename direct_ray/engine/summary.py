"""What a run says of itself: a `Result` for Python, and a summary for everything that shows it."""

import dataclasses
import math
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from direct_ray.engine.follower import Follower
from direct_ray.engine.notes import Notes
from direct_ray.engine.result import Evaluation, Evaluations, Result, Usage, evaluation_of, jsonable
from direct_ray.engine.stopping import UNFINISHED
from direct_ray.engine.store import Entry, Store
from direct_ray.search.base import FAILED
from direct_ray.search.front import Front
from direct_ray.study.study import Study

SAMPLE = 9
"""Designs of a front that a summary shows."""

_SHOWN = ("id", "x", "fun", "outputs", "status")


@dataclass
class Effort:
    """What this process has done for a run."""

    calls: int = 0
    usage: Usage = field(default_factory=Usage)
    error: Exception | None = None
    activity: dict[str, Any] = field(default_factory=dict)
    """What a live run is doing: `running`, `waiting_for` and `time_left`."""


class Summary(NamedTuple):
    study: Study
    store: Store
    follower: Follower
    effort: Effort
    notes: Notes

    def result(self) -> Result:
        used, history = self.follower.evaluations(), self.follower.progress.history.copy()
        evaluations = Evaluations(used, len(used), self.store.space, self.store.goal)
        fit = self.notes.fit(self.store.answer(self.follower.best))
        on_front = front.in_order() if (front := self.follower.front) else []
        return Result(
            **self._facts(named=False),
            history=history,
            evaluations=evaluations,
            fit=fit,
            front=Evaluations(on_front, len(on_front), self.store.space, self.store.goal),
        )

    def as_json(self) -> dict[str, Any]:
        """The result's single facts and the run's counts."""
        facts, store = self._facts(named=True), self.store
        if seen := facts["best_seen"]:
            facts["best_seen"] = {name: getattr(seen, name) for name in _SHOWN}
        if (front := self.follower.front) and front.points:
            facts |= self._of_front(front)
        # Between sheets a run stands still, so what it says then must be current.
        final = bool(facts["stop_reason"]) or self.study.objective is None
        if fit := self.notes.fit(store.answer(self.follower.best), final=final):
            errors = (
                fit.stderr
                if isinstance(fit.stderr, dict)
                else dict(zip(store.space.names, fit.stderr.tolist(), strict=True))
            )
            facts["fit"] = {
                "stderr": errors,
                "correlation": fit.correlation.tolist(),
                "rms": fit.rms,
            }
            facts["fit"] |= {"undetermined": [name for name in errors if errors[name] == math.inf]}
            facts["fit"] |= {"count": len(fit.residuals), "notes": fit.notes}
        facts |= {
            "usage": vars(facts["usage"]),
            "method": self.study.search.method,
            "max_evals": self.follower.progress.rules.budget,
            "stored": len(store.finished),
            "failed": store.failed,
            "pending": len(store.out),
            "notes": self.notes.current(final=bool(facts["stop_reason"])),
            "updated": time.time(),
            **self.effort.activity,
        }
        summary: dict[str, Any] = jsonable(facts)
        return summary

    def first_failure(self) -> Evaluation | None:
        failed = (entry for entry in self.follower.evaluations() if entry.score.failed)
        return self._evaluation(next(failed, None), named=True)

    def _of_front(self, front: Front[Entry]) -> dict[str, Any]:
        space, goal = self.store.space, self.store.goal
        return {
            "hypervolume": front.volume,
            "reference": (front.reference * goal.formulas.signs).tolist(),
            "front_ids": [entry.id for entry in front.in_order()],
            "front_sample": [
                {"id": entry.id, "x": space.named(entry.key), "fun": goal.fun(entry.score)}
                for entry in front.sample(SAMPLE)
            ],
        }

    def _facts(self, *, named: bool) -> dict[str, Any]:
        follower, progress, store = self.follower, self.follower.progress, self.store
        best = self._evaluation(store.answer(follower.best), named=named)
        feasible = best is not None and best.status == "ok"
        bound = follower.lower_bound
        return {
            "id": best.id if best else None,
            "x": best.x if best else None,
            "fun": best.fun if best else store.goal.fun(FAILED),
            "outputs": best.outputs if best else {},
            "feasible": feasible,
            "nfev": follower.nfev,
            "nit": max(len(progress.history) - 1, 0),
            "success": feasible and progress.stop not in UNFINISHED,
            "message": self._message(best),
            "stop_reason": progress.stop,
            "calls": self.effort.calls,
            "best_seen": self._evaluation(store.best(), named=named),
            "bound": None if bound is None else self.study.goal.sign * bound,
            "usage": dataclasses.replace(
                self.effort.usage, guesses=store.guesses, guesses_used=store.guesses_used
            ),
        }

    def _message(self, best: Evaluation | None) -> str:
        if (reason := self.follower.progress.stop) is None:
            return "The run has not ended."
        if self.effort.error:
            return str(self.effort.error).partition("\n")[0] or type(self.effort.error).__name__
        message = self.follower.progress.rules.message(reason)
        if best is None and (failure := self.first_failure()):
            lead = message if reason in UNFINISHED else "Every evaluation failed."
            return f"{lead} The first error, at {failure.x}: {failure.error}"
        if best and best.status != "ok":
            return f"No feasible design was found; this one has the least violation. {message}"
        return message

    def _evaluation(self, entry: Entry | None, *, named: bool) -> Evaluation | None:
        if entry is None:
            return None
        return evaluation_of(entry, self.store.space, self.store.goal, named=named)

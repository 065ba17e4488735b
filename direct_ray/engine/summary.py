"""What a run says of itself: a `Result` for Python, and a summary for everything that shows it."""

import dataclasses
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from direct_ray.engine.follower import Follower
from direct_ray.engine.noise import Estimated, mean_outputs, repeats_of
from direct_ray.engine.notes import Notes
from direct_ray.engine.result import Evaluation, Evaluations, Result, Usage, evaluation_of, jsonable
from direct_ray.engine.stopping import UNFINISHED
from direct_ray.engine.store import Entry, Store
from direct_ray.engine.surfaces import Surfaces
from direct_ray.objectives.shown import labels_for_json
from direct_ray.search.base import FAILED, Score
from direct_ray.search.front import Front
from direct_ray.study.study import Study

if TYPE_CHECKING:
    from direct_ray.engine.calibration import Fit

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
        store, estimated = self.store, self.follower.estimate(final=True)
        on_front: Sequence[Evaluation] = ()
        if front := self._front(estimated):
            on_front = Evaluations(front.in_order(), len(front.points), store.space, store.goal)
            if estimated:
                funs = self._funs(front)
                on_front = [each._replace(fun=funs[each.id]) for each in on_front]
        return Result(
            **self._facts(estimated, named=False),
            history=history,
            evaluations=Evaluations(used, len(used), store.space, store.goal),
            fit=self.notes.fit(self._best(estimated)),
            front=on_front,
            surfaces=Surfaces(
                self.study,
                Evaluations(store.finished, len(store.finished), store.space, store.goal),
            ),
        )

    def as_json(self) -> dict[str, Any]:
        """The result's single facts and the run's counts."""
        # Between sheets a run stands still, so what it says then must be current.
        final = bool(self.follower.progress.stop) or self.study.objective is None
        estimated, store = self.follower.estimate(final=final), self.store
        facts = self._facts(estimated, named=True)
        if seen := facts["best_seen"]:
            facts["best_seen"] = {name: getattr(seen, name) for name in _SHOWN}
        if (front := self._front(estimated)) and front.points:
            facts |= self._of_front(front, is_estimated=bool(estimated))
        fit = self.notes.fit(self._best(estimated), final=final)
        facts["fit"] = self._of_fit(fit) if fit else None
        if any(store.goal.residual_counts):
            facts["residual_counts"] = store.goal.residual_counts
        if (misfit := store.goal.formulas.fit) and (seen := store.goal.seen & misfit.open_names):
            facts["model_outputs"] = sorted(seen)
        if store.goal.dated:
            facts["dated"] = sorted(store.goal.dated)
            facts["fun_is_date"] = store.goal.objective_is_date
        facts |= labels_for_json(facts["outputs"])
        if estimated:
            facts["estimate"] = self._of_estimate(estimated)
        facts |= {
            "usage": vars(facts["usage"]),
            "as_array": store.space.as_array,
            "method": self.study.search.method,
            "max_evals": self.follower.progress.rules.budget,
            "stored": len(store.finished),
            "failed": store.failed,
            "pending": len(store.out),
            "notes": self.current_notes(final=bool(facts["stop_reason"])),
            "updated": time.time(),
            **self.effort.activity,
        }
        summary: dict[str, Any] = jsonable(facts)
        return summary

    def current_notes(self, *, final: bool = True) -> list[str]:
        estimated = self.follower.estimate(final=final)
        return self.notes.current(final=final) + (
            estimated.doubts(self.store.goal) if estimated else []
        )

    def log_notes(self) -> None:
        """For callers in Python, who see no summary."""
        self.notes.log(self.current_notes())

    def first_failure(self) -> Evaluation | None:
        failed = (entry for entry in self.follower.evaluations() if entry.score.failed)
        return self._evaluation(next(failed, None), named=True)

    def _best(self, estimated: Estimated | None) -> Entry | None:
        return estimated.entry if estimated else self.store.answer(self.follower.best)

    def _front(self, estimated: Estimated | None) -> Front[Entry] | None:
        return estimated.front if estimated else self.follower.front

    def _funs(self, front: Front[Entry]) -> dict[int, tuple[float, ...]]:
        rows = (front.values * self.store.goal.formulas.signs).tolist()
        return {entry.id: tuple(row) for entry, row in zip(front.points, rows, strict=True)}

    def _of_front(self, front: Front[Entry], *, is_estimated: bool) -> dict[str, Any]:
        funs, ids = self._funs(front), [entry.id for entry in front.in_order()]
        return {
            "hypervolume": front.volume,
            "reference": (front.reference * self.store.goal.formulas.signs).tolist(),
            "front_ids": ids,
            "front_estimates": [funs[each] for each in ids if is_estimated],
            "front_sample": [
                {"id": entry.id, "x": self.store.space.named(entry.key), "fun": funs[entry.id]}
                for entry in front.sample(SAMPLE)
            ],
        }

    def _of_fit(self, fit: "Fit") -> dict[str, Any]:
        errors = fit.stderr
        if not isinstance(errors, dict):
            errors = dict(zip(self.store.space.names, errors.tolist(), strict=True))
        return {
            "stderr": errors,
            "correlation": fit.correlation.tolist(),
            "rms": fit.rms,
            "undetermined": [name for name in errors if errors[name] == math.inf],
            "count": len(fit.residuals),
            "notes": fit.notes,
        }

    def _of_estimate(self, estimated: Estimated) -> dict[str, Any]:
        pairs = zip(estimated.score.excess, estimated.errors.excess, strict=True)
        return {
            "repeats": len(repeats_of(estimated.entry, self.store)),
            "excess": dict(zip(map(str, self.store.goal.limits), pairs, strict=True)),
            "gain": estimated.gain,
            "plate": estimated.plate,
        }

    def _facts(self, estimated: Estimated | None, *, named: bool) -> dict[str, Any]:
        follower, progress, store = self.follower, self.follower.progress, self.store
        best, scatter = (
            self._evaluation(self._best(estimated), named=named),
            dict.fromkeys(("fun_error", "noise")),
        )
        if best and estimated:
            repeats = repeats_of(estimated.entry, store)
            best = best._replace(
                fun=store.goal.fun(estimated.score),
                outputs=mean_outputs(
                    [evaluation_of(e, store.space, store.goal).outputs for e in repeats]
                ),
                status="ok" if estimated.score.feasible else "infeasible",
            )
        if best and self.study.search.noise:
            none = Score.of_row([0.0] * store.goal.goals, store.goal.goals)
            errors, noise = (estimated.errors, estimated.noise) if estimated else (none, none)
            scatter = {
                name: each.values if each.others else each.value
                for name, each in (("fun_error", errors), ("noise", noise))
            }
        feasible = best is not None and best.status == "ok"
        bound = follower.lower_bound
        return {
            **scatter,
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
        message = self.follower.progress.rules.message(
            reason, is_date=self.store.goal.objective_is_date
        )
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

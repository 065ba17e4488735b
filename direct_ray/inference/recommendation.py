"""A recommendation: the best design or the front, and all that readers ask about it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray.errors import counted_ids
from direct_ray.goal.ranking import Best
from direct_ray.goal.score import Score
from direct_ray.inference.scatter import on_scatter
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.store.evaluations import evaluation_of
from direct_ray.store.store import Entry, Store

if TYPE_CHECKING:
    from direct_ray.inference.calibration.result import Fit
    from direct_ray.inference.calibration.slopes import FitSlopes

# A constraint's margin, or a design's lead, is in doubt below this many standard errors.
DOUBTFUL_ERRORS = 2


class Recommendation:
    """The best of some exact evaluations. If none is feasible, it has the least violation."""

    def __init__(self, store: Store, ranked: Best[Entry]) -> None:
        self.store, self.ranked = store, ranked
        self.best, self.score = ranked.point, ranked.score
        self.replicates = [self.best] if self.best else []
        """The results of the best design."""

    @property
    def cautious(self) -> Score:
        """The score that a target is judged by."""
        return self.score

    @property
    def progress(self) -> float:
        return self.ranked.progress(self.store.goal.sign)

    @cached_property
    def on_front(self) -> dict[Entry, Score]:
        return self.ranked.on_front

    @property
    def is_single_result(self) -> bool:
        """Whether it is one measured result, and so can be compared with others by its value."""
        return not self.ranked.is_front

    def fun(self, entry: Entry) -> Any:
        """The value that stands for an evaluation's design, with the user's signs."""
        score = self.score if entry is self.best else self.on_front.get(entry, entry.score)
        return self.store.goal.fun(score)

    def outputs(self) -> dict[str, Any]:
        """What was measured at the best design."""
        return (
            evaluation_of(self.best, self.store.space, self.store.goal).outputs if self.best else {}
        )

    def uncertainty(self) -> dict[str, Any]:
        """`fun_error` and `noise`."""
        return {"fun_error": None, "noise": None}

    def excess(self, entry: Entry) -> dict[str, tuple[float, float]]:
        """The estimated excess and its error, for each constraint that is not simply measured.

        The `entry` is the best one, or one of the front.
        """
        return {}

    def rivals(self) -> dict[Entry, Score]:
        """The allowed designs whose objective is better, and which so must break a constraint."""
        stored = sorted(self.store.finished, key=lambda entry: entry.id)
        allowed = (entry for entry in stored if not (entry.score.failed or entry.is_barred))
        return {entry: entry.score for entry in allowed if entry.score.value < self.score.value}

    def details(self, batch: int) -> dict[str, Any]:
        """What a summary says of estimates. `batch` is as for `Answer.as_json`."""
        return {}

    def doubts(self) -> list[str]:
        """Notes on what the answer leaves open."""
        if not (ids := [entry.id for entry in self.ranked.penalised]):
            return []
        return [
            "Some designs on the front have an objective far worse than all others, as a penalty "
            f"is ({counted_ids(ids)}). That swells the hypervolume. If the value stands for a "
            "failure, let the simulation fail instead."
        ]

    def on_luck(self, best_result: Entry | None) -> list[str]:
        """A note, if results that are taken as exact scatter about the best one."""
        return list(on_scatter(self.store, best_result))

    def improves_on(self, earlier: "Recommendation") -> bool:
        has_grown = self.ranked.has_grown(earlier.ranked)
        return self._is_better(earlier) if has_grown is None else has_grown

    def fit(self) -> "Fit | None":
        """A calibration's standard errors, by name."""
        if self.best is None or not self.store.goal.formulas.fit:
            return None
        # SciPy is slow to import.
        from direct_ray.inference.calibration.assessment import Calibration

        with one_blas_thread(), np.errstate(all="ignore"):
            return Calibration(self._slopes(self.best)).fit()

    def _slopes(self, best: Entry) -> "FitSlopes":
        # SciPy is slow to import.
        from direct_ray.inference.calibration.slopes import FitSlopes

        return FitSlopes(self.store, best)

    def _is_better(self, earlier: "Recommendation") -> bool:
        return self.best is None or self.best is not earlier.best

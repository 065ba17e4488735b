"""Why a run ends."""

import enum
import math
import time
from collections.abc import Callable

from direct_ray.goal.score import Score
from direct_ray.objectives.outputs.shown import as_dates
from direct_ray.search.base import Search
from direct_ray.study.study import Study, budget_of


class StopReason(enum.StrEnum):
    """Why a run ended. Each member equals its own name in lower case."""

    TARGET = enum.auto()
    F_MIN = enum.auto()
    GAP_TOL = enum.auto()
    VOL_TOL = enum.auto()
    LEN_TOL = enum.auto()
    STOP_PROBABILITY = enum.auto()
    EXHAUSTED = enum.auto()
    STALL_ITERS = enum.auto()
    MAX_EVALS = enum.auto()
    MAX_ITERS = enum.auto()
    MAX_TIME = enum.auto()
    CALLBACK = enum.auto()
    NOTHING_ALLOWED = enum.auto()
    ALL_FAILED = enum.auto()
    INTERRUPTED = enum.auto()
    ERROR = enum.auto()


UNFINISHED = (StopReason.ALL_FAILED, StopReason.INTERRUPTED, StopReason.ERROR, None)

_MESSAGES = {
    StopReason.TARGET: "Reached the target, {target}.",
    StopReason.F_MIN: "Came within {stop.f_min_rtol:g} of f_min.",
    StopReason.GAP_TOL: "The best value is within gap_tol of the proven bound.",
    StopReason.VOL_TOL: "The best design's rectangle has a volume below vol_tol.",
    StopReason.LEN_TOL: "The best design's rectangle is smaller than len_tol.",
    StopReason.STOP_PROBABILITY: "A better design became less likely than stop_probability.",
    StopReason.EXHAUSTED: "The space is exhausted: no design is left to try.",
    StopReason.STALL_ITERS: "No better design in {stop.stall_iters} iterations.",
    StopReason.MAX_EVALS: "Used the budget of {budget} evaluations. Raise max_evals to go on.",
    StopReason.MAX_ITERS: "Finished {stop.max_iters} iterations. Raise max_iters to go on.",
    StopReason.MAX_TIME: "Used the {stop.max_time:g} s of max_time.",
    StopReason.CALLBACK: "The callback ended the run.",
    StopReason.NOTHING_ALLOWED: (
        "The search found nothing more that feasible and the constraints on the variables allow. "
        "Loosen them, narrow the bounds, or give an initial design that they allow."
    ),
    StopReason.ALL_FAILED: (
        "The first {stop.give_up_after} evaluations all failed. Raise give_up_after to try more, "
        "or add --retry-failed after a fix outside the study."
    ),
    StopReason.INTERRUPTED: "Interrupted.",
    StopReason.ERROR: "The run could not go on.",
}


class Rules:
    def __init__(self, study: Study, has_zero: Callable[[], bool]) -> None:
        self._has_zero = has_zero
        self.stop, self.budget = study.stop, budget_of(study)
        self._sign, self._gap_tol = study.goal.sign, study.search.gap_tol
        self._deadline: float | None = None

    def start_clock(self) -> None:
        """From the first trial on, so that neither replay nor starting Ray eats into max_time."""
        if self._deadline is None:
            self._deadline = time.monotonic() + (self.stop.max_time or math.inf)

    def time_left(self) -> float:
        return math.inf if self._deadline is None else self._deadline - time.monotonic()

    def reached(self, best: Score) -> StopReason | None:
        stop = self.stop
        if not best.feasible:
            return None
        if stop.target is not None and best.value <= self._sign * stop.target:
            return StopReason.TARGET
        if stop.f_min is not None:
            size = abs(stop.f_min) or 1.0
            tolerance = stop.f_min_rtol * (size if self._has_zero() else min(size, 1.0))
            if best.value - self._sign * stop.f_min <= tolerance:
                return StopReason.F_MIN
        return None

    def converged(self, best: Score, search: Search) -> StopReason | None:
        stop = self.stop
        if best.feasible:
            bound = None if self._gap_tol is None else search.lower_bound
            if bound is not None and best.value - bound <= (self._gap_tol or 0):
                return StopReason.GAP_TOL
            if stop.vol_tol and (search.best_volume or 0) < stop.vol_tol:
                return StopReason.VOL_TOL
            if stop.len_tol and (search.best_size or 0) < stop.len_tol:
                return StopReason.LEN_TOL
        if not search.points:
            return StopReason.STOP_PROBABILITY if search.content else StopReason.EXHAUSTED
        return None

    def spent(self, nit: int, nfev: int, stalled: int) -> StopReason | None:
        stop = self.stop
        if stop.stall_iters and stalled >= stop.stall_iters:
            return StopReason.STALL_ITERS
        if nfev >= self.budget:
            return StopReason.MAX_EVALS
        if stop.max_iters and nit >= stop.max_iters:
            return StopReason.MAX_ITERS
        return StopReason.MAX_TIME if self.time_left() <= 0 else None

    def message(self, reason: StopReason, *, is_date: bool) -> str:
        target = self.stop.target or 0.0
        shown = as_dates(float(target)) if is_date else f"{target:g}"
        return _MESSAGES[reason].format(stop=self.stop, budget=self.budget, target=shown)

"""How busy the workers were, and what would make them busier."""

import time
from collections.abc import Sequence

from direct_ray.engine.result import Usage
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.study import Study, budget_of

IDLE = 0.5
BRIEF = 0.05
"""Seconds: if workers idle between evaluations this short, sending them out is the cause."""


class Meter:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._began = self._last = time.monotonic()
        self._offered = self._worked = 0.0
        self._workers = self._count = 0

    def tick(self, workers: int, ended: Sequence[tuple[int, Outcome]]) -> None:
        now = time.monotonic()
        self._offered += workers * (now - self._last)
        self._last, self._workers = now, max(self._workers, workers)
        self._worked += sum([(o.ended or 0) - (o.started or 0) for _, o in ended])
        self._count += len(ended)

    def usage(self, standing_guesses: int) -> Usage:
        busy = min(1.0, self._worked / self._offered) if self._offered else None
        idle = busy is not None and busy < IDLE and self._workers > 1 and self._count > 0
        advice = self._advice(standing_guesses) if idle else None
        return Usage(self._last - self._began, self._workers, busy, advice=advice)

    def _advice(self, standing_guesses: int) -> str:
        search = self._study.search
        if self._worked / self._count < BRIEF:
            return 'Evaluations this brief may be faster with backend = "serial".'
        if search.method == "auto":
            if search.ordered:
                return (
                    "ordered leaves workers idle behind slow designs. Raise batch, or drop ordered."
                )
            return "Raise max_evals or batch, or lower workers."
        return f'method = "auto" would keep every worker busy. {self._otherwise(standing_guesses)}'

    def _otherwise(self, standing_guesses: int) -> str:
        search = self._study.search
        if search.method == "hybrid":
            return f"Or raise local_runs from {search.local_runs} for wider rounds."
        if search.method in ("shubert", "stuckman"):
            return f"Or raise batch from {search.batch} to {self._workers}, for wider rounds."
        if not search.lookahead:
            return (
                f"Or set lookahead = {budget_of(self._study)}, so that idle workers evaluate ahead "
                "of the search."
            )
        if standing_guesses >= search.lookahead:
            return f"Or raise lookahead from {search.lookahead}: it was all spent."
        return "Or raise max_evals, which is small for this many workers."

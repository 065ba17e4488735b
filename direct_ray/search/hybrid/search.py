"""DIRECT to find basins, and local runs to reach their floors.

DIRECT goes its own way and never sees a local run's points, so it keeps its guarantee of
sampling densely, and it alone can be stepped ahead: a local run's points move with every digit.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from direct_ray.goal.merit import Merit
from direct_ray.goal.score import Score
from direct_ray.numerics.precision import Precision
from direct_ray.search.base import Search
from direct_ray.search.direct.search import Direct
from direct_ray.search.hybrid.probe import Asking, Probe
from direct_ray.search.hybrid.refine import Refinement
from direct_ray.search.hybrid.starts import Starts
from direct_ray.space.axes import Point

# DIRECT's evaluations: before the first run and between two runs, for each variable, ...
OPENING, INTERLUDE = 10, 5
# ... and for each evaluation of a local run.
SHARE = 0.1


class LocalRun(NamedTuple):
    solver: Asking[None]
    points: list[Point]


class Hybrid(Search):
    """With one local run at a time, evaluations are spared. With more, rounds are kept wide."""

    def __init__(self, direct: Direct, merit: Merit[Point], local_runs: int) -> None:
        self.direct = direct
        self._axes, self._merit, self._slots = direct.partition.axes, merit, local_runs
        self._precision = Precision()
        self._starts = Starts(self._axes, merit)
        self._runs: list[LocalRun] = []
        self._started = 0
        self._owed: float = OPENING * len(self._axes)
        """The evaluations that DIRECT gets before the next run starts."""
        self.points = direct.points
        self._global = len(self.points)

    def step(self, scores: Sequence[Score]) -> None:
        if self._slots:
            self._observe(self.points, scores)
            self._starts.add(self.points[: self._global], scores[: self._global])
        if self._global:
            self.direct.step(scores[: self._global])
        self._owed += SHARE * (len(scores) - self._global) - self._global
        # A solver may divide by zero or overflow on wild values; it checks what comes of that.
        with np.errstate(all="ignore"):
            self._continue_runs(scores[self._global :])
            self._start_runs()
        takes_part = self._owed > 0 or self._slots > 1 or not self._runs
        self.points = list(self.direct.points) if takes_part else []
        self._global = len(self.points)
        if self.direct.points:
            self.points += (point for run in self._runs for point in run.points)

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin.direct, twin._runs, twin._slots = self.direct.fork(), [], 0
        return twin

    def suggest(self, point: Point, score: Score) -> None:
        self._observe([point], [score])
        self._starts.add([point], [score])

    @property
    def best_size(self) -> float:
        return self.direct.best_size

    @property
    def best_volume(self) -> float:
        return self.direct.best_volume

    def _observe(self, points: Sequence[Point], scores: Sequence[Score]) -> None:
        self._merit.observe(points, scores)
        for score in scores:
            self._precision.observe(score.value)

    def _continue_runs(self, scores: Sequence[Score]) -> None:
        runs, self._runs = self._runs, []
        for solver, points in runs:
            own, scores = scores[: len(points)], scores[len(points) :]
            try:
                self._runs.append(LocalRun(solver, solver.send(own)))
            except StopIteration:
                self._owed = max(self._owed, 0) + INTERLUDE * len(self._axes)

    def _start_runs(self) -> None:
        due = self._owed <= 0 or (self._slots > 1 and self._started > 0)
        while due and self._axes and len(self._runs) < self._slots:
            trend = self._starts.trend() if self._started == 1 else None
            start = None if trend else self._starts.take()
            solver = self._from_trend(trend) if trend else self._refine(*start) if start else None
            if solver is None or (points := next(solver, None)) is None:
                self._owed = max(self._owed, len(self._axes))
                return
            self._runs.append(LocalRun(solver, points))
            self._started += 1

    def _from_trend(self, point: Point) -> Asking[None]:
        (score,) = yield [point]
        if not score.failed:
            yield from self._refine(point, score)

    def _refine(self, point: Point, score: Score) -> Asking[None]:
        probe = Probe(point, score, self._merit, self._precision)
        yield from Refinement(probe, self._axes, self._starts.is_known).run()
        self._starts.finish(probe.best)

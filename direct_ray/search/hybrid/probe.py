"""A local solver's window on the objective: arrays in, arrays out, at a scale near 1."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from direct_ray.goal.merit import Merit
from direct_ray.goal.score import Score
from direct_ray.numerics.precision import Precision
from direct_ray.space.axes import Point

LEAST_JITTER, MOST_JITTER = 1e-100, 1e-3  # never zero; and differences must stay local

Array = NDArray[np.float64]
T = TypeVar("T")
Asking = Generator[list[Point], Sequence[Score], T]
"""Yields batches of points, is sent their scores, and returns a T."""


class Sample(NamedTuple):
    x: Array
    y: Array
    """The value and then each constraint's excess; NaN throughout if the evaluation failed."""
    score: Score


class Probe:
    def __init__(
        self, point: Point, score: Score, merit: Merit[Point], precision: Precision
    ) -> None:
        self._merit, self._precision = merit, precision
        # A power of two, so that scaling rounds nothing.
        self._unit = math.ldexp(1.0, math.frexp(score.value or merit.worst)[1] - 1)
        self._failed = [math.nan] * (1 + len(score.excess))
        self.jitter = LEAST_JITTER
        """Noise that was seen hereabouts and that no rounding explains, such as a solver's."""
        self.best = self._sample(np.array(point), score)
        """The best that this probe has seen: feasible, or else with the least violation."""
        self.seen = [self.best]

    def __call__(self, points: Array) -> Asking[list[Sample]]:
        points = np.clip(np.nan_to_num(points), 0.0, 1.0)
        scores = yield [tuple(row) for row in points.tolist()]
        samples = [self._sample(x, score) for x, score in zip(points, scores, strict=True)]
        self.best = min(self.best, *samples, key=self.standing)
        self.seen += samples
        return samples

    def standing(self, sample: Sample) -> tuple[float, float]:
        return self._merit.standing(sample.score)

    def noise(self, value: float) -> float:
        return max(self._precision.resolution(value * self._unit) / self._unit, self.jitter)

    @property
    def relative_noise(self) -> float:
        return max(self._precision.relative, min(self.jitter, MOST_JITTER))

    def _sample(self, x: Array, score: Score) -> Sample:
        row = self._failed if score.failed else [score.value / self._unit, *score.excess]
        return Sample(x, np.array(row), score)

"""Results as arrays, in the form that surrogates are fitted to."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from direct_ray.goal.modelled.reduction import Reduction
from direct_ray.goal.score import Score
from direct_ray.numerics import Array, Mask
from direct_ray.space.axes import Point
from direct_ray.space.cube import Cube

# This many replicates must agree exactly before a score is taken to have no noise.
PROOFS = 2
# A stated deviation is refuted if even this multiple of it gives such scatter so seldom.
ROUGH_STATEMENT, FALSE_REFUTATIONS = 1.25, 0.002


class Observation(NamedTuple):
    point: Point
    score: Score
    """It has NaN for what rests on an output that was not measured."""
    quantities: Array | None = None
    is_candidate: bool = True
    """False for a result that only informs the models, such as one from beyond the box."""


class Observations:
    def __init__(self, cube: Cube, reduction: Reduction, noise: float) -> None:
        """`noise` is the study's setting: false, true, or the first objective's deviation."""
        self.cube, self.reduction = cube, reduction
        self.objectives, self.constraints = reduction.objectives, reduction.constraints
        self.stated_noise = self.known_noise = None if isinstance(noise, bool) else noise
        """The deviation that the study states is known, unless replicates refute it."""
        self.scores: list[Score] = []
        self.quantities: dict[int, Array] = {}
        self.differs = np.zeros(self.objectives + self.constraints, dtype=bool)
        """For each column of the scores, whether it is known to have noise."""
        self.differs[0] = self.known_noise is not None
        self._replicated: list[int] = []
        """For each repeat, the first result of its design."""
        self._objective_totals: dict[int, tuple[int, float]] = {}
        """For each design that was repeated, the count and the mean of its first objective."""
        self._squares = 0.0
        self._agrees_at_two_values = np.zeros_like(self.differs)
        self.may_be_noisy, self._first = bool(noise), dict[Point, int]()
        self._x, self._y = np.empty((1, cube.n)), np.empty((1, len(self.differs)))
        self._is_candidate = np.empty(1, dtype=bool)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def x(self) -> Array:
        return self._x[: len(self)]

    @property
    def y(self) -> Array:
        """The objectives and each constraint's excess. A failure has NaN throughout."""
        return self._y[: len(self)]

    @property
    def failed(self) -> Mask:
        return np.asarray(np.isnan(self.y).all(axis=1))

    @property
    def candidates(self) -> Mask:
        """The results that have a score, and whose designs could be recommended."""
        return self._is_candidate[: len(self)]

    @property
    def repeats(self) -> int:
        """How many results came after an earlier one of the same design."""
        return len(self._replicated)

    @property
    def needs_replicates(self) -> bool:
        """Whether a score may yet be exact, or the stated noise has not been put to the test."""
        is_untested = self.known_noise is not None and self.repeats < PROOFS
        return self.may_be_noisy and (is_untested or not self.differs.all())

    @property
    def scatter(self) -> float:
        """The deviation of the first objective within designs. There must be `repeats`."""
        return math.sqrt(self._squares / self.repeats)

    @property
    def exact(self) -> Mask:
        """For each column of the scores, whether its measured values are the true ones.

        Replicates that agree at one value prove little, since an output may be saturated there.
        They do for a flag, whose failing designs are seldom repeated.
        """
        is_flag = np.zeros_like(self.differs)
        if self.repeats >= PROOFS:
            for column in self.objectives + np.flatnonzero(~self.differs[self.objectives :]):
                values = self.y[:, column]
                is_flag[column] = len(np.unique(values[~np.isnan(values)])) == 2
        return ~self.differs & (self._agrees_at_two_values | is_flag | (not self.is_noisy))

    @property
    def is_noisy(self) -> bool:
        """A study with `noise` is noisy until its replicates have shown that it is not."""
        is_open = self.repeats < PROOFS or self.unlike_the_repeated().any()
        return self.may_be_noisy and bool(self.differs.any() or is_open)

    def unlike_the_repeated(self) -> Mask:
        """While an objective's replicates have agreed at one value only, the results at others.

        That value may be a penalty, which says nothing of their noise.
        """
        columns = np.flatnonzero(~self._agrees_at_two_values[: self.objectives])
        if self.differs.any() or not (self.repeats and len(columns)):
            return np.zeros(0, dtype=bool)
        unlike = self.y[:, columns] != self._y[self._replicated[0], columns]
        return np.asarray(unlike.any(axis=1) & self.candidates)

    def add(self, observation: Observation) -> int:
        point, score, quantities, is_candidate = observation
        if (index := len(self)) == len(self._x):
            self._grow()
        self._x[index], self._y[index] = point, math.nan if score.failed else score.row
        self._is_candidate[index] = is_candidate and not score.failed
        self.scores.append(score)
        if quantities is not None:
            self.quantities[index] = quantities
        if self.may_be_noisy and np.isfinite(self._y[index]).all():
            self._compare_with_first(index, point)
        return index

    def _grow(self) -> None:
        self._x, self._y = np.vstack([self._x, self._x]), np.vstack([self._y, self._y])
        self._is_candidate = np.tile(self._is_candidate, 2)

    def _compare_with_first(self, index: int, point: Point) -> None:
        if (first := self._first.setdefault(point, index)) != index:
            self._replicated.append(first)
            self._agrees_at_two_values |= self._y[first] != self._y[self._replicated[0]]
            self.differs |= self._y[index] != self._y[first]
            self._test_stated_noise(first, float(self._y[index, 0]))

    def _test_stated_noise(self, first: int, value: float) -> None:
        """By a chi-squared test of the scatter within designs, summed as Welford (1962) does."""
        count, mean = self._objective_totals.get(first, (1, float(self._y[first, 0])))
        self._objective_totals[first] = count + 1, mean + (value - mean) / (count + 1)
        self._squares += (value - mean) * (value - mean) * count / (count + 1)
        if stated := self.stated_noise:
            most = ROUGH_STATEMENT * stated * math.sqrt(chdtri(self.repeats, FALSE_REFUTATIONS))
            self.known_noise = None if math.sqrt(self._squares) > most else stated

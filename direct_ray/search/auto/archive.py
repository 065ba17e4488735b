"""Every result that `auto` knows of, whoever asked for it, as arrays."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from direct_ray.model import Array
from direct_ray.search.auto.fence import Fence
from direct_ray.search.auto.formula import Formula
from direct_ray.search.axes import Axis, Grid
from direct_ray.search.base import Point, Score
from direct_ray.search.merit import Merit, merit_for
from direct_ray.search.precision import Precision

CROWD = 0.003
"""The points this close to a finished descent's end would only crowd out others in later models."""


class Archive:
    def __init__(
        self, axes: Sequence[Axis], constraints: int, formula: Formula | None, goals: int = 1
    ) -> None:
        self.goals = goals
        self.axes, self.constraints, self.scores = axes, constraints, list[Score]()
        self.counts = np.array([axis.count if isinstance(axis, Grid) else 0 for axis in axes])
        self.discrete = self.counts > 0
        self.cells = self.discrete / np.maximum(self.counts, 1)
        """The distance between two values of each variable; 0 for a real one."""
        self.precision = Precision()
        self.merit: Merit[int] = merit_for(constrained=constraints > 0)
        self.outside: list[int] = []
        self.formula, self.quantities = formula, dict[int, Array]()
        self.is_fit = bool(formula and formula.is_fit)
        self.digits = defaultdict[int, Precision](Precision)
        """Of each output's quantities."""
        self.fence = (
            Fence(formula.fence, self.cells, self.snap)
            if formula and formula.is_fenced and len(axes)
            else None
        )
        self._x, self._y = np.empty((1, len(axes))), np.empty((1, goals + constraints))
        self._useful = np.empty(1, dtype=bool)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def x(self) -> Array:
        return self._x[: len(self)]

    @property
    def y(self) -> Array:
        """The values and each constraint's excess; NaN throughout for a failure."""
        return self._y[: len(self)]

    @property
    def useful(self) -> NDArray[np.bool_]:
        return self._useful[: len(self)]

    @property
    def best(self) -> int | None:
        return self.merit.best_point

    def standing(self, index: int) -> tuple[float, float]:
        return self.merit.standing(self.scores[index])

    def add(
        self, point: Point, score: Score, quantities: Array | None, *, allowed: bool = True
    ) -> int:
        """A point that is not `allowed` serves the models, but is never a centre or the best."""
        if (index := len(self)) == len(self._x):
            self._x, self._y = np.vstack([self._x, self._x]), np.vstack([self._y, self._y])
            self._useful = np.append(self._useful, self._useful)
        self._x[index], self._useful[index] = point, True
        self._y[index] = math.nan if score.failed else score.row
        self.scores.append(score)
        self.precision.observe(score.value)
        if quantities is not None and self.formula:
            self.quantities[index], self._useful[index] = quantities, np.isfinite(quantities).all()
            for output, end in enumerate(accumulate(self.formula.sizes)):
                self.digits[output].observe(float(np.nan_to_num(quantities[end - 1])))
        if allowed:
            self.merit.observe([index], [score])
        else:
            self.outside.append(index)
        return index

    def resolution(self, value: float) -> float:
        """The least change in a value that means anything. A sum of squares shows all digits,
        however few its outputs have."""
        if self.formula and self.is_fit and self.formula.sizes:
            return 2 * math.sqrt(value) * self.formula.rounding
        return self.precision.resolution(value)

    def thin_about(self, index: int) -> None:
        crowd = np.abs(self.x - self.x[index]) <= np.where(self.discrete, 0, CROWD)
        self.useful[crowd.all(axis=1)] = False
        self.useful[index] = True

    def settle(self, x: Array) -> Array:
        """To a design nearby that is allowed, as far as can be told here."""
        return self.fence.nearest(x) if self.fence else self.snap(x)

    def snap(self, x: Array) -> Array:
        """Into the cube, and onto the values of the discrete variables."""
        x = np.clip(x, 0.0, 1.0)
        if not self.discrete.any():
            return x
        index = np.minimum(np.floor(x * self.counts), self.counts - 1)
        return np.where(self.discrete, (index + 0.5) / np.maximum(self.counts, 1), x)

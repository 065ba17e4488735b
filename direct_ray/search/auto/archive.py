"""All that the policies share: the results, whoever asked for them, and what is pending."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from direct_ray.goal.merit import Merit, merit_for
from direct_ray.goal.modelled.observations import Observation, Observations
from direct_ray.goal.modelled.posterior import Posterior, Posteriors
from direct_ray.goal.modelled.reduction import Reduction
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.numerics.precision import Precision
from direct_ray.search.auto.policy import Listener
from direct_ray.search.auto.rejections import Rejections
from direct_ray.space.axes import Point
from direct_ray.space.cube import Cube
from direct_ray.space.magnitudes import GENEROUS, UNIT_IN_SIZES

# Points this near to the end of a finished descent would only crowd others out of later models.
CROWD = 0.003
# A unit grows by this factor if its variable must move by more than so many of them to matter.
UNIT_GROWTH, MOST_UNITS_TO_MATTER = 10.0, 1000.0
# The posterior is fitted at most this often for each turnover of the workers.
POSTERIORS_PER_TURNOVER = 8


class Pending(NamedTuple):
    point: Point
    listener: Listener | None
    since: int
    """How many results there were when it was handed out."""


class Archive(Observations):
    def __init__(
        self,
        cube: Cube,
        reduction: Reduction,
        noise: float,
        key_of: Callable[[Point], Hashable],
        seed: int,
        *,
        plans_by_budget: bool = True,
    ) -> None:
        """Points with the same key are one design."""
        super().__init__(cube, reduction, noise)
        self._key_of, self._keys = key_of, dict[Point, Hashable]()
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.workers, self.budget_left = 1, math.inf
        """About how many evaluations run at once, and how many more the budget allows."""
        self._plans_by_budget = plans_by_budget
        self.start: Array | None = None
        """A design of the user's, about which the initial design lies."""
        self.known: dict[Hashable, int] = {}
        """The first result of each design."""
        self.pending: dict[Hashable, list[Pending]] = {}
        self.rejections = Rejections(cube)
        self.merit: Merit[int] = merit_for(constrained=self.constraints > 0)
        self.precision = Precision()
        """The digits of the objective."""
        self.digits = defaultdict[int, Precision](Precision)
        """The digits of each output's quantities."""
        self._least_units = np.ones(cube.n)
        self._useful = np.empty(1, dtype=bool)
        self._posteriors = Posteriors()
        self._posterior: tuple[int, Posterior] | None = None

    @property
    def budget(self) -> float:
        """The evaluations that are done, are pending, or are within the horizon."""
        return len(self) + sum(map(len, self.pending.values())) + self.horizon

    @property
    def horizon(self) -> float:
        """The further evaluations that the search plans for."""
        return self.budget_left if self._plans_by_budget else math.inf

    @property
    def useful(self) -> Mask:
        """The results that a local surrogate may take."""
        return self._useful[: len(self)]

    @property
    def best(self) -> int | None:
        """The best single result, which under noise may only be lucky."""
        return self.merit.best_point

    @property
    def posterior(self) -> Posterior:
        """A recent one. There must be a `best` result."""
        due = max(1, self.workers / POSTERIORS_PER_TURNOVER)
        if self._posterior is None or len(self) - self._posterior[0] >= due:
            self._posterior = len(self), self._posteriors.fit(self)
        return self._posterior[1]

    def key_of(self, point: Point) -> Hashable:
        """A design's point may round to a neighbouring design, which would be no replicate."""
        return self._keys[point] if point in self._keys else self._key_of(point)

    def name(self, point: Point, key: Hashable) -> None:
        self._keys.setdefault(point, key)

    def standing(self, index: int) -> tuple[float, float]:
        return self.merit.standing(self.scores[index])

    def add(self, observation: Observation) -> int:
        index, (_, score, quantities, is_candidate) = super().add(observation), observation
        self._useful[index] = is_whole = not any(map(math.isnan, score.row))
        if is_whole:
            self.precision.observe(score.value)
        if quantities is not None:
            self._useful[index] &= np.isfinite(quantities).all()
            for output, end in enumerate(accumulate(self.reduction.sizes)):
                self.digits[output].observe(float(np.nan_to_num(quantities[end - 1])))
        if is_candidate:
            self.merit.observe([index], [score])
        return index

    def resolution(self, value: float) -> float:
        """The least change in the objective, at this value, that is more than rounding."""
        own = self.reduction.resolution(value)
        return self.precision.resolution(value) if own is None else own

    def units(self, index: int) -> Array:
        return self.units_at(self.x[index])

    def units_at(self, x: Array) -> Array:
        """Each coordinate's unit of distance. It is 1 unless its range has proved generous."""
        return (UNIT_IN_SIZES * np.abs(x - self.cube.zeros)).clip(self._least_units, 1)

    def apart(self, others: Indices | slice | int, index: int) -> Array:
        """The distances from a result along each coordinate, in the units there."""
        return np.asarray(np.abs(self.x[others] - self.x[index]) / self.units(index))

    def learn_sizes(self, x: Array, coordinates: Indices, reach: Array | None = None) -> bool:
        """The outputs depend on these coordinates at the sizes that they have at `x`, or over the
        `reach` if that is longer. Return whether any unit has changed."""
        before = self._least_units[coordinates]
        units = UNIT_IN_SIZES * np.abs(x - self.cube.zeros)[coordinates]
        units = units if reach is None else np.maximum(units, reach)
        units = np.where(units > 0, np.maximum(units, self.cube.cells[coordinates]), 1)
        after = np.where((units < GENEROUS) & (units < before / UNIT_IN_SIZES), units, before)
        if reach is not None:
            # A value that only stood for "nearly 0" gives a unit in which nothing happens.
            is_short = reach > MOST_UNITS_TO_MATTER * self.units_at(x)[coordinates]
            after = np.where(is_short, np.minimum(before * UNIT_GROWTH, 1), after)
        self._least_units[coordinates] = after
        return bool((after != before).any())

    def thin_about(self, index: int) -> None:
        crowd = self.apart(slice(None), index) <= np.where(self.cube.discrete, 0, CROWD)
        self.useful[crowd.all(axis=1)] = False
        self.useful[index] = True

    def _grow(self) -> None:
        super()._grow()
        self._useful = np.tile(self._useful, 2)

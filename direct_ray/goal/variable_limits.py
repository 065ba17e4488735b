"""The goal's constraints on the variables alone, as functions of a point of the unit cube."""

import contextlib

import numpy as np

from direct_ray.expressions.branches import branches
from direct_ray.expressions.nodes import ExpressionError
from direct_ray.expressions.rounding import rounding_error
from direct_ray.expressions.values import Array, side_by_side
from direct_ray.goal.scorer import Scorer
from direct_ray.goal.text.formulas import Limit
from direct_ray.space.axes import Grid
from direct_ray.space.cube import Cube
from direct_ray.space.equalities import Slice
from direct_ray.space.space import Space

# A design anywhere in the ranges may have this many times the rounding error at their centre.
ROUNDING_ERRORS = 8


def cube_of(goal: Scorer, chart: Space | Slice) -> Cube:
    has_limits = goal.prechecks or isinstance(chart, Slice)
    return Cube(chart.axes, VariableLimits(goal, chart) if has_limits else None)


class VariableLimits:
    def __init__(self, goal: Scorer, chart: Space | Slice) -> None:
        self._goal, self._chart = goal, chart
        self._slacks: dict[str, float] = {}

    def __call__(self, points: Array) -> Array:
        """A row of smooth functions for each point. Where one is above 0, no design is allowed."""
        values, found = self._chart.relaxed(points), [np.empty((len(points), 0))]
        scope = self._goal.names.scope(values)
        for limit in self._goal.prechecks:
            with contextlib.suppress(ExpressionError):
                found.append(branches(limit.excess(), scope) - self._slack(limit))
        if isinstance(self._chart, Slice):
            found += self._chart.beyond(values)
        return side_by_side(found)

    def _slack(self, limit: Limit) -> float:
        """A design on steps may lie exactly on a limit, and seem past it by a rounding error."""
        if (text := str(limit)) not in self._slacks:
            axes, self._slacks[text] = self._chart.axes, 0.0
            if any(isinstance(axis, Grid) for axis in axes):
                centre = self._chart.relaxed(np.full((1, len(axes)), 0.5))
                errors = rounding_error(limit.excess(), self._goal.names.scope(centre))
                self._slacks[text] = ROUNDING_ERRORS * float(errors.max())
        return self._slacks[text]

"""The part of the space in which linear equalities hold.

Each equality fixes one variable, given the others. A search moves only those others, so every
method keeps to the equalities without knowing of them.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from direct_ray.expressions.nodes import ExpressionError
from direct_ray.expressions.values import Array, evaluate
from direct_ray.search.base import Point
from direct_ray.study.goal.formulas import Formulas, Limit
from direct_ray.study.scales import Linear
from direct_ray.study.space import Key, Space

CLOSE = 1e-9
"""Of the size of an equality's terms: what is nearer than this is rounding."""


class Slice:
    """Like a `Space`, but its points have no coordinate for a variable that is solved for."""

    def __init__(self, space: Space, formulas: Formulas) -> None:
        self._space, self._scales = space, [space.scales[name] for name in space.free]
        equalities = [limit for limit in formulas.limits if limit.sign == "=="]
        self._ends = np.array([_ends(space, name) for name in space.free]).reshape(-1, 2)
        self._rows = np.array([self._linear(limit) for limit in equalities])
        """Coefficients, and a constant last."""
        self._solved = self._eliminate(equalities)
        self._sides = [side for side in range(len(space.free)) if side not in self._solved]
        self.axes = [space.axes[side] for side in self._sides]
        self._codec = struct.Struct(f"{len(space.free)}d")

    def keys(self, points: Sequence[Point]) -> list[Key]:
        """Where a solved variable would be out of range or between steps, `holds` is false."""
        whole = np.full((len(points), len(self._scales)), 0.5)
        whole[:, self._sides] = np.reshape(points, (len(points), len(self._sides)))
        return [self._completed(key) for key in self._space.keys(list(map(tuple, whole)))]

    def point(self, key: Key) -> Point:
        codes = self._codec.unpack_from(key)
        return tuple(self._scales[side].unit(codes[side]) for side in self._sides)

    def place(self, design: Mapping[str, Any]) -> Point | None:
        whole = self._space.place(design)
        if whole is None or not self._meets([design[name] for name in self._space.free]):
            return None
        return tuple(whole[side] for side in self._sides)

    def holds(self, key: Key) -> bool:
        codes = self._codec.unpack_from(key)
        return not any(map(math.isnan, codes)) and self._meets(self._values(codes))

    def relaxed(self, points: Array) -> dict[str, Array]:
        whole = np.full((len(points), len(self._scales)), 0.5)
        whole[:, self._sides] = points
        values = self._space.relaxed(whole)
        for side, row in self._solved.items():
            terms = (row[i] * values[self._space.free[i]] for i in self._sides if row[i])
            values[self._space.free[side]] = sum(terms, np.full((len(points), 1), row[-1]))
        return values

    def beyond(self, values: Mapping[str, Array]) -> list[Array]:
        """How far the solved variables lie past each of their bounds."""
        solved = [(values[self._space.free[side]], self._ends[side]) for side in self._solved]
        return [each for value, (low, high) in solved for each in (low - value, value - high)]

    def _values(self, codes: Sequence[float]) -> list[Any]:
        return [scale.value(code) for scale, code in zip(self._scales, codes, strict=True)]

    def _meets(self, values: Sequence[Any]) -> bool:
        terms = self._rows * [*(0 if isinstance(each, str) else each for each in values), 1]
        return bool((np.abs(terms.sum(axis=1)) <= CLOSE * np.abs(terms).sum(axis=1)).all())

    def _completed(self, key: Key) -> Key:
        codes = list(self._codec.unpack(key))
        values = [*self._values(codes), 1]
        for side, row in self._solved.items():
            value = math.fsum(c * values[i] for i, c in enumerate(row.tolist()) if c)
            (low, high), scale = self._ends[side].tolist(), self._scales[side]
            if abs((near := min(max(value, low), high)) - value) <= 1e-3 * CLOSE * (high - low):
                value = near
            try:
                codes[side] = scale.code(
                    value if isinstance(scale, Linear) else float(f"{value:.13g}")
                )
            except ValueError:
                codes[side] = math.nan
        return self._codec.pack(*codes)

    def _linear(self, limit: Limit) -> Array:
        """Read off the values at the origin and one along each axis, and checked elsewhere."""
        space, n = self._space, len(self._space.free)
        elsewhere = np.sin(np.outer([1, 2, 3, 4], np.arange(1.0, n + 1))) * (
            1 + abs(self._ends).max(1)
        )
        x = np.vstack([np.zeros(n), np.eye(n), elsewhere])
        values = space.relaxed(np.full((1, n), 0.5))
        values |= {name: x[:, side, None] for side, name in enumerate(space.free)}
        found = evaluate(limit.excess(), values.get)
        assert not isinstance(found, dict)
        y = np.broadcast_to(found, (len(x), 1))[:, 0]
        with np.errstate(all="ignore"):
            slopes = np.array([float(f"{each:.12g}") for each in y[1 : n + 1] - y[0]])
            size = np.abs(x) @ np.abs(slopes) + abs(y[0])
            if not (np.abs(x @ slopes + y[0] - y) <= CLOSE * size).all():
                raise ExpressionError(
                    f"{limit}: an equality must be linear in the variables. Solve it for one of "
                    "them under [derived], or give a narrow band."
                )
        return np.append(slopes, y[0])

    def _eliminate(self, equalities: Sequence[Limit]) -> dict[int, Array]:
        """Gauss and Jordan's method. Each solved variable as a row over the others."""
        rows, pivots = self._rows.copy(), dict[int, int]()
        for index, limit in enumerate(equalities):
            row = rows[index]
            row[np.abs(row) < CLOSE * np.abs(self._rows[index])] = 0
            if not (sides := np.flatnonzero(row[:-1]).tolist()):
                if abs(row[-1]) > CLOSE * np.abs(self._rows[:, -1]).max():
                    raise ExpressionError(f"{limit} cannot hold, given the rest of the study.")
                continue
            side = max(sides, key=lambda each: self._ease(each, abs(row[each])))
            row /= row[side]
            others = np.arange(len(rows)) != index
            rows[others] -= np.outer(rows[others, side], row)
            pivots[side] = index
        return {side: np.eye(rows.shape[1])[side] - rows[index] for side, index in pivots.items()}

    def _ease(self, side: int, coefficient: float) -> tuple[float, float]:
        """The variable with the finest steps, and then the widest range, fits the others best."""
        span = coefficient * float(np.ptp(self._ends[side]))
        count = getattr(self._scales[side].axis, "count", math.inf)
        return -float(f"{span / (count - 1):.9g}"), span


def _ends(space: Space, name: str) -> tuple[float, float]:
    scale = space.scales[name]
    if isinstance(scale, Linear):
        return scale.low, scale.high
    values = getattr(scale, "choices", None) or map(scale.value, (0, scale.axis.count - 1))  # type: ignore[union-attr]
    numbers = [float(each) for each in values if not isinstance(each, str)] or [0.0]
    return min(numbers), max(numbers)

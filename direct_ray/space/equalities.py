"""The part of the space in which linear equalities hold.

Each equality fixes one variable, given the others. A search moves only those others, so every
method keeps to the equalities without knowing of them.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from direct_ray.expressions.nodes import ExpressionError, Node
from direct_ray.expressions.values import Array, evaluate
from direct_ray.space.axes import Point
from direct_ray.space.scales import Linear
from direct_ray.space.space import Key, Space

CLOSE = 1e-9
"""Of the size of an equality's terms: what is nearer than this is rounding."""

TYPED = 0.01
"""The largest share of its range by which a typed value is moved to meet an equality."""

UNROUNDED = 1e-10
"""A value whose last digit is worth less than this share of its range was not rounded by hand."""


class Slice:
    """Like a `Space`, but its points have no coordinate for a variable that is solved for."""

    def __init__(self, space: Space, equalities: Sequence[Node]) -> None:
        """Each of the `equalities` is an expression that must be 0."""
        self._space, self._scales = space, [space.scales[name] for name in space.free]
        self._ends = np.array([_ends(space, name) for name in space.free]).reshape(-1, 2)
        self._rows = np.array([self._linear(equality) for equality in equalities])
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

    def meant(self, design: Mapping[str, Any]) -> dict[str, Any] | None:
        """The nearest design that meets the equalities, if this one misses them only because its
        numbers were rounded, as a mixture of 33.3, 33.3 and 33.3 does."""
        free = self._space.free
        values = [design.get(name) for name in free]
        if self._space.place({**self._space.named(self._space.centre()), **design}) is None:
            return None
        if None in values or self._meets(values):
            return None
        x = np.array([0 if isinstance(each, str) else each for each in values], dtype=float)
        slopes, misses = self._rows[:, :-1], self._rows @ np.append(x, 1)
        spans, tied = np.ptp(self._ends, axis=1), slopes.any(axis=0)
        halves = np.array([10.0 ** Decimal(f"{each:.15g}").as_tuple().exponent / 2 for each in x])  # type: ignore[operator]
        # 20 beside 33.3 is 20.0, if both variables have ranges of a like size.
        shares = (halves / spans)[tied]
        halves = np.minimum(halves, shares.min(where=shares > UNROUNDED, initial=1) * spans)
        if (abs(misses) > abs(slopes) @ halves).any():
            return None
        # What lies on a bound, as an ingredient that is left out does, was meant as it stands.
        inside = (self._ends[:, 0] < x) & (x < self._ends[:, 1])
        weights = halves * inside * [isinstance(each, Linear) for each in self._scales]
        if not weights[tied].any():
            weights = halves * [side in self._solved for side in range(len(x))]
            weights *= [isinstance(self._scales[i].value(0), float) for i in range(len(x))]
        moves = weights * np.linalg.lstsq(slopes * weights, -misses, rcond=None)[0]
        moved = {name: float(x[i] + moves[i]) for i, name in enumerate(free) if moves[i]}
        if (abs(moves) > TYPED * spans).any():
            return None
        try:
            key = self._space.key_of({**design, **moved})
        except ValueError:
            return None
        return self._space.named(key) if self.holds(key) else None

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

    def _linear(self, equality: Node) -> Array:
        """Read off the values at the origin and far along each axis, and checked elsewhere.

        Each step is a power of two as long as the variable's own values. A step of 1 would lose a
        small coefficient, such as that of a modulus in pascals, in the rounding of the constant.
        """
        n = len(self._space.free)
        steps = 2.0 ** np.frexp(abs(self._ends).max(axis=1))[1]
        for _ in range(2):
            y = self._excess(equality, np.vstack([np.zeros(n), np.diag(steps)]))
            with np.errstate(all="ignore"):
                slopes = (y[1:] - y[0]) / steps
                # A term that is small beside the constant is measured again from further away.
                shortfall = np.nan_to_num(abs(y[0] / (slopes * steps)), posinf=1.0)
            steps = steps * 2.0 ** np.frexp(shortfall.clip(min=1))[1]
        slopes = np.array([float(f"{each:.12g}") for each in slopes])
        x = np.sin(np.outer([1, 2, 3, 4], np.arange(1.0, n + 1))) * (1 + abs(self._ends).max(1))
        with np.errstate(all="ignore"):
            size = np.abs(x) @ np.abs(slopes) + abs(y[0])
            if not (np.abs(x @ slopes + y[0] - self._excess(equality, x)) <= CLOSE * size).all():
                raise ExpressionError(
                    f"{equality.text}: an equality must be linear in the variables. Solve it for "
                    "one of them under [derived], or give a narrow band."
                )
        return np.append(slopes, y[0])

    def _excess(self, equality: Node, x: Array) -> Array:
        space = self._space
        values = space.relaxed(np.full((1, len(space.free)), 0.5))
        values |= {name: x[:, side, None] for side, name in enumerate(space.free)}
        if not isinstance(found := evaluate(equality, values.get), np.ndarray):
            raise ExpressionError(f"{equality.text}: each side of an equality must be one number.")
        return np.broadcast_to(found, (len(x), 1))[:, 0]

    def _eliminate(self, equalities: Sequence[Node]) -> dict[int, Array]:
        """Gauss and Jordan's method. Each solved variable as a row over the others."""
        rows, pivots = self._rows.copy(), dict[int, int]()
        for index, equality in enumerate(equalities):
            row = rows[index]
            row[np.abs(row) < CLOSE * np.abs(self._rows[index])] = 0
            if not (sides := np.flatnonzero(row[:-1]).tolist()):
                if abs(row[-1]) > CLOSE * np.abs(self._rows[:, -1]).max():
                    raise ExpressionError(
                        f"{equality.text} cannot hold, given the rest of the study."
                    )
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

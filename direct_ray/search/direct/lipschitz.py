"""What a known Lipschitz constant proves about the minimum."""

import copy
import math
from collections.abc import Sequence
from typing import Self

from direct_ray.goal.score import Score
from direct_ray.search.direct.partition import Partition, Rectangle
from direct_ray.space.axes import Point


class Constant:
    """A constant in the user's coordinates, trusted until the data speak against it."""

    def __init__(self, value: float, widths: Sequence[float]) -> None:
        self.value = value
        self.widths = widths
        self.doubt: str | None = None

    def check(self, a: Point, at_a: Score, b: Point, at_b: Score) -> None:
        if self.doubt:
            return
        if at_a.failed or at_b.failed:
            self.doubt = (
                "An evaluation failed, so lipschitz proves nothing about its surroundings: "
                "no lower bound is reported and gap_tol cannot end the run."
            )
            return
        distance = math.hypot(*((p - q) * w for p, q, w in zip(a, b, self.widths, strict=True)))
        change = abs(at_a.value - at_b.value)
        rounding = 1e-12 * (abs(at_a.value) + abs(at_b.value) + self.value * max(self.widths))
        if distance and change > self.value * distance + rounding:
            self.doubt = (
                f"The data contradict lipschitz = {self.value:g}: a slope of "
                f"{change / distance:.6g} was seen. No lower bound is reported and gap_tol cannot "
                "end the run. Raise lipschitz."
            )


class RectangleBound:
    """The lowest f - K·r over a partition, r being the half diagonal in the user's coordinates."""

    def __init__(self, constant: Constant) -> None:
        self.constant = constant
        self.value = -math.inf
        # A class is ranked by its lowest value, so it is bounded by its longest radius so far.
        self._radii: dict[float, float] = {}
        self._retired = math.inf

    def include(self, partition: Partition, rectangle: Rectangle) -> None:
        sides = zip(partition.extents(rectangle), self.constant.widths, strict=True)
        radius = math.hypot(*((high - low) * width for (low, high), width in sides)) / 2
        if size := partition.measure(rectangle.levels):
            self._radii[size] = max(radius, self._radii.get(size, 0.0))
        else:
            self._retired = min(self._retired, rectangle.key - self.constant.value * radius)

    def update(self, partition: Partition) -> float:
        """Tighten the bound. Return the steepest slope that is worth trying in the diagram."""
        dots, k = partition.lowest(), self.constant.value
        if self.constant.doubt or not dots:
            return math.inf
        bounds = [key - k * self._radii[size] for size, key in dots]
        self.value = max(self.value, min(self._retired, *bounds))
        return max(k * self._radii[size] / size for size, _ in dots)

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin.constant = copy.copy(self.constant)
        twin._radii = self._radii.copy()
        return twin

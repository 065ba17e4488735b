"""Stuckman's dual square sinc functions (1988, equations 29 to 32): integer values, no gradient."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class DualSquareSinc:
    """A function to maximise: one peak on each side of the plane x₁ = `border`."""

    border: float
    heights: tuple[int, int]
    peaks: tuple[tuple[float, ...], tuple[float, ...]]
    w: float

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((0, 10),) * len(self.peaks[0])

    @property
    def maximum(self) -> float:
        return float(max(self.heights))

    def __call__(self, x: Iterable[float]) -> float:
        design = list(x)
        side = 0 if design[0] <= self.border else 1
        a = self.w * sum(abs(u - peak) for u, peak in zip(design, self.peaks[side], strict=True))
        return float(math.floor((self.heights[side] + 0.5) * (math.sin(a) / a if a else 1.0)))


def dual_square_sinc(seed: int, variables: int = 2, w: float = 1.0) -> DualSquareSinc:
    """Draw one function of the class. The paper gives no `w`; a larger one narrows the peaks."""
    draw = random.Random(seed)
    border = draw.uniform(0, 10)
    left, right = (
        (draw.uniform(*side), *(draw.uniform(0, 10) for _ in range(variables - 1)))
        for side in ((0, border), (border, 10))
    )
    return DualSquareSinc(border, (draw.randint(0, 100), draw.randint(0, 100)), (left, right), w)

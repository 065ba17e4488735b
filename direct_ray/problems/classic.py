"""The nine functions of Jones, Perttunen and Stuckman (1993), table 1.

The scanned sources misprint some constants. These are the ones that give the published minima:
c₃ = 3 and p₄₁ = 0.03815 in Hartman 3, and a₄₃ = 0.05 in Hartman 6.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    """A function to minimise. Call it with a design."""

    name: str
    function: Callable[[Vector], float]
    bounds: tuple[tuple[float, float], ...]
    minimum: float

    def __call__(self, x: ArrayLike) -> float:
        return float(self.function(np.asarray(x, dtype=float)))


_SHEKEL_A = np.array([
    [4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7],
    [2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6],
])  # fmt: skip
_SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])

_HARTMAN_C = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMAN3_A = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMAN3_P = np.array([
    [0.3689, 0.1170, 0.2673], [0.4699, 0.4387, 0.7470],
    [0.1091, 0.8732, 0.5547], [0.03815, 0.5743, 0.8828],
])  # fmt: skip
_HARTMAN6_A = np.array([
    [10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14],
])  # fmt: skip
_HARTMAN6_P = np.array([
    [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
    [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
    [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
    [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
])  # fmt: skip


def _shekel(terms: int, x: Vector) -> float:
    return -float(np.sum(1 / (((x - _SHEKEL_A[:terms]) ** 2).sum(axis=1) + _SHEKEL_C[:terms])))


def _hartman(a: Vector, p: Vector, x: Vector) -> float:
    return -float(np.sum(_HARTMAN_C * np.exp(-(a * (x - p) ** 2).sum(axis=1))))


def _goldstein_price(x: Vector) -> float:
    u, v = map(float, x)
    first = 19 - 14 * u + 3 * u**2 - 14 * v + 6 * u * v + 3 * v**2
    second = 18 - 32 * u + 12 * u**2 + 48 * v - 36 * u * v + 27 * v**2
    return (1 + (u + v + 1) ** 2 * first) * (30 + (2 * u - 3 * v) ** 2 * second)


def _branin(x: Vector) -> float:
    u, v = map(float, x)
    valley = v - 5.1 * u**2 / (4 * math.pi**2) + 5 * u / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(u) + 10


def _six_hump_camel(x: Vector) -> float:
    u, v = map(float, x)
    return (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (-4 + 4 * v**2) * v**2


def _shubert(x: Vector) -> float:
    return math.prod(sum(j * math.cos((j + 1) * u + j) for j in range(1, 6)) for u in x)


shekel5 = Problem("shekel5", partial(_shekel, 5), ((0, 10),) * 4, -10.1531996790582)
shekel7 = Problem("shekel7", partial(_shekel, 7), ((0, 10),) * 4, -10.4029405668187)
shekel10 = Problem("shekel10", partial(_shekel, 10), ((0, 10),) * 4, -10.536409816692)
hartman3 = Problem(
    "hartman3", partial(_hartman, _HARTMAN3_A, _HARTMAN3_P), ((0, 1),) * 3, -3.86278214782076
)
hartman6 = Problem(
    "hartman6", partial(_hartman, _HARTMAN6_A, _HARTMAN6_P), ((0, 1),) * 6, -3.32236801141551
)
goldstein_price = Problem("goldstein_price", _goldstein_price, ((-2, 2),) * 2, 3.0)
branin = Problem("branin", _branin, ((-5, 10), (0, 15)), 0.397887357729739)
six_hump_camel = Problem("six_hump_camel", _six_hump_camel, ((-3, 3), (-2, 2)), -1.03162845348988)
shubert = Problem("shubert", _shubert, ((-10, 10),) * 2, -186.730908831024)

CLASSIC = (
    shekel5,
    shekel7,
    shekel10,
    hartman3,
    hartman6,
    goldstein_price,
    branin,
    six_hump_camel,
    shubert,
)
"""The nine, in the order of the papers' tables."""

"""Problems with two and three objectives, on the unit cube.

In the synthetic ones the first variables place a design along the front, and the others have their
best values on a seeded, curved surface inside the box. The engineering ones are the usual
welded beam and disc brake.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import moocore
import numpy as np
from numpy import cos, exp, pi, sin, sqrt

Columns = Callable[[np.ndarray, np.random.Generator], list[np.ndarray]]


class Problem(NamedTuple):
    name: str
    n: int
    goals: int
    columns: Columns
    """From a row for each variable: the objectives, and then what must not be above 0."""

    def __call__(self, x: np.ndarray, seed: int) -> np.ndarray:
        return np.array(self.columns(np.atleast_2d(x).T, np.random.default_rng([seed, self.n]))).T


def off(x: np.ndarray, along: int, rng: np.random.Generator, ripple: float = 0) -> np.ndarray:
    """The squared distance from the surface, in turned and stretched coordinates."""
    k = len(x) - along
    base, phase = rng.uniform(0.25, 0.75, (k, 1)), rng.uniform(0, 2 * pi, (k, 1))
    z = np.linalg.qr(rng.normal(size=(k, k)))[0] @ (
        x[along:] - base - 0.2 * sin(2 * x[:along].sum(0) + phase)
    )
    return np.geomspace(1, 10, k) @ (z * z) + ripple * (1 - cos(25 * z)).sum(0)


def zdt(shape: Callable[[np.ndarray], np.ndarray], ripple: float = 0) -> Columns:
    return lambda x, rng: [x[0] + (g := off(x, 1, rng, ripple)), shape(x[0]) + g]


def sphere(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    r, (a, b) = 1 + off(x, 2, rng), x[:2] * pi / 2
    return [r * cos(a) * cos(b), r * cos(a) * sin(b), r * sin(a)]


def holed(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    f = sphere(x, rng)
    return [*f, 0.16 - sum((each - 0.577) ** 2 for each in f)]


def patches(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    return [x[0], x[1], 6 + 3 * off(x, 2, rng) - (x[:2] * (1 + sin(3 * pi * x[:2]))).sum(0)]


def bowls(count: int) -> Columns:
    def columns(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        n = len(x)
        turns = np.linalg.qr(rng.normal(size=(count, n, n)))[0]
        z = turns @ (x - rng.uniform(0.15, 0.85, (count, n, 1)))
        return list(np.geomspace(1, 30, n) @ (z * z))

    return columns


def wells(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    return [1 - exp(-each / 2) for each in bowls(2)(x, rng)]


def kinks(x: np.ndarray, along: int, rng: np.random.Generator, bend: float = 0) -> np.ndarray:
    """The distances from a surface along each coordinate. It is flat unless it has a bend."""
    base, phase = rng.uniform(0.25, 0.75, (2, len(x) - along, 1))
    return np.abs(x[along:] - base - bend * sin(2 * x[:along].sum(0) + 4 * pi * phase))


def kinked_zdt(power: float, bend: float = 0) -> Columns:
    """As in Zitzler, Deb and Thiele's, a design that is far off is best at one end of the front."""

    def columns(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        g = 1 + 9 * kinks(x, 1, rng, bend).mean(0)
        return [x[0], g * (1 - (x[0] / g) ** power)]

    return columns


def kinked_arc(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    r = 1 + 2 * kinks(x, 1, rng).max(0)
    return [r * cos(x[0] * pi / 2), r * sin(x[0] * pi / 2)]


def kinked_sphere(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    r, (a, b) = 1 + kinks(x, 2, rng, 0.1).sum(0), x[:2] * pi / 2
    return [r * cos(a) * cos(b), r * cos(a) * sin(b), r * sin(a)]


def ripples(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    a, b = pi * (x + rng.uniform(-0.05, 0, (2, 1)))
    return [
        a,
        b,
        1 + 0.1 * cos(16 * np.arctan2(a, b)) - a * a - b * b,
        (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5,
    ]


def welded(x: np.ndarray, _: np.random.Generator) -> list[np.ndarray]:
    h, length, t, b = 0.125 + 4.875 * x[0], 0.1 + 9.9 * x[1], 0.1 + 9.9 * x[2], 0.125 + 4.875 * x[3]
    r, first = sqrt((length**2 + (h + t) ** 2) / 4), 6000 / (sqrt(2) * h * length)
    second = (
        6000 * (14 + length / 2) * r / (sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4))
    )
    shear = sqrt(first**2 + second**2 + first * second * length / r)
    buckling = 64746.022 * (1 - 0.0282346 * t) * t * b**3
    cost = 1.10471 * h * h * length + 0.04811 * t * b * (14 + length)
    return [
        cost,
        2.1952 / (b * t**3),
        shear - 13600,
        504000 / (b * t * t) - 30000,
        h - b,
        6000 - buckling,
    ]


def brake(x: np.ndarray, _: np.random.Generator) -> list[np.ndarray]:
    inner, outer, force, count = (
        55 + 25 * x[0],
        75.01 + 35 * x[1],
        1000 + 2000 * x[2],
        2 + 18 * x[3],
    )
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    return [
        4.9e-5 * squares * (count - 1),
        9.82e6 * squares / (force * count * cubes),
        20 - (outer - inner),
        2.5 * (count + 1) - 30,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 0.0266 * force * count * cubes / squares,
    ]


PROBLEMS = [
    Problem("convex", 8, 2, zdt(lambda t: 1 - sqrt(t))),
    Problem("concave", 6, 2, zdt(lambda t: 1 - t * t)),
    Problem("five pieces", 5, 2, zdt(lambda t: 1 - sqrt(t) - t * sin(10 * pi * t))),
    Problem("rippled", 4, 2, zdt(lambda t: (1 - t) ** 2, 0.03)),
    Problem("two bowls", 10, 2, bowls(2)),
    Problem("two wells", 4, 2, wells),
    Problem("wavy edge", 2, 2, ripples),
    Problem("welded beam", 4, 2, welded),
    Problem("disc brake", 4, 2, brake),
    Problem("sphere", 7, 3, sphere),
    Problem("sphere with a hole", 6, 3, holed),
    Problem("four patches", 6, 3, patches),
    Problem("three bowls", 5, 3, bowls(3)),
    Problem("kinked concave", 6, 2, kinked_zdt(2)),
    Problem("kinked concave, bent", 5, 2, kinked_zdt(2, 0.15)),
    Problem("kinked concave, wide", 10, 2, kinked_zdt(2)),
    Problem("kinked convex", 8, 2, kinked_zdt(0.5)),
    Problem("kinked arc", 6, 2, kinked_arc),
    Problem("kinked sphere", 6, 3, kinked_sphere),
]


@cache
def true_front(index: int, seed: int) -> np.ndarray:
    """As near as 600,000 evaluations come: differential evolution among the front's neighbours."""
    problem, rng = PROBLEMS[index], np.random.default_rng(0)
    x, kept = rng.random((100_000, problem.n)), np.empty((0, problem.n))
    for _ in range(100):
        rows = problem(x := np.vstack([kept, x]), seed)
        inside = np.flatnonzero((rows[:, problem.goals :] <= 0).all(axis=1))
        best = inside[moocore.is_nondominated(rows[inside, : problem.goals])]
        kept = x[rng.permutation(best)[:8000]]
        a, b, c = kept[rng.integers(len(kept), size=(3, 5000))]
        steps = (b - c) * rng.uniform(size=(5000, 1)) ** 2 + rng.normal(
            size=a.shape
        ) * 10 ** rng.uniform(-4, -1, (5000, 1))
        x = (a + steps * (rng.random(a.shape) < rng.uniform(0.2, 1.5, (5000, 1)))).clip(0, 1)
    return rows[best, : problem.goals]


def share(index: int, seed: int, designs: list[np.ndarray]) -> float:
    """Of the true front's hypervolume, from a tenth of its span beyond its worst values."""
    problem, truth = PROBLEMS[index], true_front(index, seed)
    rows = problem(np.reshape(designs, (-1, problem.n)), seed)
    values = rows[(rows[:, problem.goals :] <= 0).all(axis=1), : problem.goals]
    low, high = np.quantile(truth, [0, 0.999], axis=0)
    ours, theirs = (
        moocore.hypervolume((each - low) / (high - low), ref=[1.1] * problem.goals)
        if len(each)
        else 0
        for each in (values, truth)
    )
    return ours / theirs

"""Steps for discrete variables that are too coarse to round: the best neighbouring designs."""

from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.trust.subproblem.local_problem import LocalProblem

# The random neighbours that are ranked.
CANDIDATES = 500
# The most variables that one neighbour changes. The sum of more changes is predicted badly.
MOST_CHANGED = 4
# This share of the changes go further than the next value.
JUMP_SHARE = 0.3
# The real variables are solved for again at this many neighbours at a time.
ADJUSTED = 3
# A violation costs this many times its Lagrange multiplier.
PENALTY = 2.0


def moves(problem: LocalProblem, radius: float, rng: np.random.Generator) -> Iterator[Array]:
    """Offsets, the best first."""
    relaxed = problem.step(radius)
    z = problem.z(np.unique(_candidates(problem, problem.x(relaxed), rng), axis=0))
    scaled = problem.scaled(z)
    if problem.archive.cube.discrete.all():
        if problem.archive.cube.constraints:
            z, scaled = z[scaled[:, -1] <= 0], scaled[scaled[:, -1] <= 0]
        yield from z[np.lexsort((scaled[:, 0], np.maximum(scaled[:, 1:], 0).sum(axis=1)))]
        return
    # The real variables may make up for a small violation, at the price of its multiplier. At that
    # price a large one would cost just what it gains, so the penalty is higher.
    multipliers = problem.multipliers(relaxed, radius)
    prices = np.where(multipliers[1:] > 0, PENALTY * multipliers[1:], 1)
    costs = multipliers[0] * scaled[:, 0] + np.maximum(scaled[:, 1:], 0) @ prices
    order = np.argsort(costs, kind="stable")
    for start in range(0, len(order), ADJUSTED):
        solved = np.array(
            [problem.step(radius, held) for held in z[order[start : start + ADJUSTED]]]
        )
        solved = problem.z(problem.x(solved))
        found = problem.scaled(solved)
        broken = np.maximum(found[:, 1:] - 1e-6, 0).sum(axis=1)
        yield from solved[np.lexsort((found[:, 0], broken))]


def _candidates(problem: LocalProblem, rounded: Array, rng: np.random.Generator) -> Array:
    """The rounded step and the centre, each with a few of its discrete variables changed."""
    archive = problem.archive
    discrete = problem.coordinates[archive.cube.discrete[problem.coordinates]]
    x = np.tile(rounded, (CANDIDATES, 1))
    x[1::2, discrete] = problem.origin[discrete]
    changes = rng.integers(1, MOST_CHANGED + 1, CANDIDATES)
    changes[:2] = 0
    for turn in range(MOST_CHANGED):
        which = np.flatnonzero(changes > turn)
        changed = rng.choice(discrete, len(which))
        strides = rng.choice([-1, 1], len(which)) * rng.geometric(1 - JUMP_SHARE, len(which))
        x[which, changed] += strides * archive.cube.cells[changed]
    return archive.cube.snap(x)

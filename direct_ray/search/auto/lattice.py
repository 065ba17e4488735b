"""Steps where discrete variables are too coarse for rounding: neighbours, ranked by the models."""

from collections.abc import Iterator

import numpy as np

from direct_ray.model import Array
from direct_ray.search.auto.fit import Fit
from direct_ray.search.axes import Grid

CANDIDATES, MOST_CHANGED = 500, 4  # sums of more changes than this are predicted badly
JUMPS = 0.3  # the share of changes that go further than the next value
ADJUSTED = 3  # candidates at a time for which the real variables are solved again


def moves(fit: Fit, radius: float, rng: np.random.Generator) -> Iterator[Array]:
    """Offsets, the most promising first."""
    relaxed = fit.step(radius)
    z = fit.z(np.unique(_candidates(fit, fit.x(relaxed), rng), axis=0))
    scaled = fit.scaled(z)
    if fit.archive.discrete.all():
        if fit.archive.fence:
            z, scaled = z[scaled[:, -1] <= 0], scaled[scaled[:, -1] <= 0]
        yield from z[np.lexsort((scaled[:, 0], np.maximum(scaled[:, 1:], 0).sum(axis=1)))]
        return
    # The real variables can make up for a violation, at the price of its multiplier.
    prices = fit.prices(relaxed, radius)
    costs = scaled @ prices + np.maximum(scaled[:, 1:], 0) @ (prices[1:] == 0)
    order = np.argsort(costs, kind="stable")
    for start in range(0, len(order), ADJUSTED):
        solved = np.array([fit.step(radius, held) for held in z[order[start : start + ADJUSTED]]])
        solved = fit.z(fit.x(solved))
        found = fit.scaled(solved)
        broken = np.maximum(found[:, 1:] - 1e-6, 0).sum(axis=1)
        yield from solved[np.lexsort((found[:, 0], broken))]


def _candidates(fit: Fit, rounded: Array, rng: np.random.Generator) -> Array:
    """The rounded step and the centre, each with a few of its discrete variables changed."""
    archive, discrete = fit.archive, np.flatnonzero(fit.archive.discrete)
    x = np.tile(rounded, (CANDIDATES, 1))
    x[1::2, discrete] = fit.origin[discrete]
    listed = np.array([isinstance(axis, Grid) and not axis.ordered for axis in archive.axes])
    changes = rng.integers(1, MOST_CHANGED + 1, CANDIDATES)
    changes[:2] = 0
    for turn in range(MOST_CHANGED):
        which = np.flatnonzero(changes > turn)
        sides = rng.choice(discrete, len(which))
        strides = rng.choice([-1, 1], len(which)) * rng.geometric(1 - JUMPS, len(which))
        moved = x[which, sides] + strides * archive.cells[sides]
        x[which, sides] = np.where(listed[sides], rng.random(len(which)), moved)
    return archive.snap(x)

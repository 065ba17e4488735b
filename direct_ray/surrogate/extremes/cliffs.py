"""Results that lie beyond a jump, which the search classifies, since no slope leads up to them."""

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.gaps import has_few_levels, sizes_of

# A value is made up, as the 1e20 that stands for a failure is, if it is this many times the others.
MADE_UP = 1e5
# A cliff is this many times as high as the range of the results below it.
HEIGHT = 1.5
# The lowest result on a cliff has at least this share of the median height, unlike one in a bowl.
FLAT_TOP = 0.75
# So many results on top show a cliff.
LEAST_ON_TOP = 3
# So many designs must pass a constraint with one value before it is taken to have no slope.
LEAST_PASSES = 3


def made_up(values: Array) -> Mask:
    """The values that are far above the sizes of all others, and at only a few levels."""
    sizes = sizes_of(np.nan_to_num(values))
    rising = np.sort(sizes[~np.isnan(values)])
    for least in rising[1:][rising[1:] / MADE_UP > rising[:-1]]:
        if has_few_levels(sizes[sizes >= least]):
            return np.asarray(values >= least)
    return np.zeros(len(values), dtype=bool)


def is_pass_or_fail(excess: Array) -> bool:
    """Whether a constraint says nothing of how near a design that passes it is to failing."""
    passes = excess[excess <= 0]
    return len(passes) >= LEAST_PASSES and not np.ptp(passes)


def cliff_height(rises: Array, least_below: int) -> float:
    """Half-way up the lowest cliff about a point, or infinity if there is none.

    `rises` are those of its neighbours, the nearest first. The slope toward far ones may hide a
    cliff, so ever fewer are looked at.
    """
    while len(rises) >= least_below + LEAST_ON_TOP:
        if (height := _height_among(rises, least_below)) < np.inf:
            return height
        rises = rises[: len(rises) * 2 // 3]
    return np.inf


def _height_among(rises: Array, least_below: int) -> float:
    """On a steep slope the highest are the furthest, but a cliff has some among the nearer half."""
    order = np.argsort(rises, kind="stable")
    rising = rises[order]
    feet = np.maximum(rising[:-1], 0)
    gaps = rising[1:] - feet
    is_high = gaps > HEIGHT * (feet - min(rising[0], 0))
    for below in least_below + np.flatnonzero(is_high[least_below - 1 : 1 - LEAST_ON_TOP]):
        top, is_near = rising[below:], order[below:].min() < np.median(order[:below])
        if is_near and top[0] > FLAT_TOP * top[len(top) // 2]:
            return float(top[0] - gaps[below - 1] / 2)
    return np.inf

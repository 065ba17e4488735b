"""Penalties, such as the 1e9 that a simulator prints for a design that it cannot solve.

A smooth model takes the cliff before a penalty for noise, however the values are warped. So such
results are left out of the Gaussian process, and classified by the nearest design instead.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.replicates import Replicates, designs_of

# Values lie beyond a gap if they are this many times as large as all others are.
GAP = 100.0
# Beyond a gap of this size, they are more likely made up than a rare event.
WIDE_GAP = 1e4
# So many other designs must show that.
LEAST_ORDINARY = 3
# A smaller value counts as this large, so that a step up from about zero is no gap.
LEAST_SIZE = 1.0
# Penalties lie at no more than so many levels, unlike the results on a steep slope.
MOST_LEVELS = 3
# Values are at distinct levels if their sizes differ by this factor.
DISTINCT_RATIO = 1.01
# From this share on, results beyond a gap are no rare events, and would pass for typical ones.
MANY_FAR = 0.3


class Penalties(NamedTuple):
    results: Replicates
    shares: Array
    """For each design, the share of its results that are penalties."""
    unordered: Mask
    are_huge: bool = False
    """Whether they lie beyond a wide gap."""

    @classmethod
    def among(cls, x: Array, y: Array, is_good: Mask, unordered: Mask) -> Self:
        """The results beyond the first gap that leaves only a few levels there."""
        results, design = Replicates.of(x, y), designs_of(x)[1]
        sizes = np.abs(y).max(axis=1).clip(LEAST_SIZE)
        for is_far in filter(lambda far: _has_few_levels(sizes[far]), beyond_gaps(sizes)):
            are_huge = sizes[is_far].min() > WIDE_GAP * sizes[~is_far].max()
            is_penalty = _side_of_penalties(y, is_far, is_good, are_huge=are_huge)
            found = cls(
                results, np.bincount(design, is_penalty) / results.counts, unordered, are_huge
            )
            # A good result that a replicate does not bear out was a rare event.
            is_luck = (found.shares[design[is_good]] % 1).any()
            if is_penalty.any() and not is_luck and np.sum(~found.is_penalty) >= LEAST_ORDINARY:
                return found
        return cls(results, np.zeros(len(results.x)), unordered)

    @property
    def is_penalty(self) -> Mask:
        return self.shares > 0

    @property
    def is_intermittent(self) -> bool:
        """Whether some design has had both a penalty and an ordinary result."""
        return bool((self.shares % 1).any())

    @property
    def ordinary(self) -> Replicates:
        return self.results.subset(np.flatnonzero(~self.is_penalty))

    def cleared(self) -> Self:
        return self._replace(shares=np.zeros_like(self.shares))

    def cover(self, x: Array) -> Mask:
        """For each point, whether the nearest design has a penalty."""
        if not self.shares.any():
            return np.zeros(len(x), dtype=bool)
        return np.asarray(self.is_penalty[self._nearest(x)])

    def imposed(self, x: Array, values: Array) -> Array:
        """The `values` at these points, with the nearest design's own where that has a penalty."""
        if not self.shares.any():
            return values
        nearest = self._nearest(x)
        return np.where(self.is_penalty[nearest, None], self.results.means[nearest], values)

    def _nearest(self, x: Array) -> Indices:
        return np.asarray(squared_distances(x, self.results.x, self.unordered).argmin(axis=1))


def squared_distances(a: Array, b: Array, unordered: Mask) -> Array:
    """Two distinct labels are as far apart as the ends of a range."""
    of_labels = sum(a[:, [each]] != b[:, each] for each in np.flatnonzero(unordered))
    return np.asarray(cdist(a * ~unordered, b * ~unordered, "sqeuclidean") + of_labels)


def beyond_gaps(sizes: Array) -> Iterator[Mask]:
    """For each gap, from the nearest on, the values that lie beyond it."""
    rising = np.sort(sizes)[LEAST_ORDINARY - 1 :]
    for least in rising[1:][(rising[1:] > GAP * rising[:-1]) & (rising[:-1] > 0)]:
        yield sizes >= least


def _has_few_levels(sizes: Array) -> bool:
    for _ in range(MOST_LEVELS):
        sizes = sizes[sizes > DISTINCT_RATIO * sizes.min(initial=np.inf)]
    return not len(sizes)


def _side_of_penalties(y: Array, is_far: Mask, is_good: Mask, *, are_huge: bool) -> Mask:
    """The results beyond the gap, those before it, or none.

    A penalty's own value is not smoothed, so good results are penalties only if they look made up.
    """
    if not is_far[is_good].any():
        return is_far
    far_values, near_values = (len(np.unique(y[side], axis=0)) for side in (is_far, ~is_far))
    if far_values < is_far.sum() and far_values <= min(MOST_LEVELS, near_values):
        # The large values recur exactly, as one that stands for "safe" does.
        return is_far
    if is_far.mean() >= MANY_FAR and (is_far[is_good].all() or near_values == 1):
        # The simulation's results vary about a high level, and the penalty may be a zero.
        return ~is_far
    return is_far & are_huge

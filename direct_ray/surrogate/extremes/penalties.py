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

# Values lie beyond a gap if they are this many times as far from a good result as all others are.
GAP = 100.0
# So many other designs must show that.
LEAST_ORDINARY = 3
# Penalties take at most so many distinct values, unlike the results on a steep slope.
MOST_LEVELS = 3
# Values are distinct if their distances from a good result differ by this factor.
DISTINCT_RATIO = 1.01


class Penalties(NamedTuple):
    results: Replicates
    shares: Array
    """For each design, the share of its results that are penalties."""
    unordered: Mask

    @classmethod
    def among(cls, x: Array, y: Array, good: Array, unordered: Mask) -> Self:
        """The results beyond the first gap that leaves only a few values there."""
        results, design = Replicates.of(x, y), designs_of(x)[1]
        distances = distances_from(y, good)
        for is_far in beyond_gaps(distances):
            shares = np.bincount(design, is_far) / results.counts
            rising = np.sort(distances[is_far])
            levels = 1 + np.sum(rising[1:] > DISTINCT_RATIO * rising[:-1])
            if levels <= MOST_LEVELS and np.sum(shares == 0) >= LEAST_ORDINARY:
                return cls(results, shares, unordered)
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


def distances_from(y: Array, good: Array) -> Array:
    """From the smallest of the `good` rows, since a design on a front may have a penalty too."""
    if not len(good):
        return np.zeros(len(y))
    return np.asarray(np.abs(y - good[np.abs(good).max(axis=1).argmin()]).max(axis=1))


def beyond_gaps(distances: Array) -> Iterator[Mask]:
    """For each gap, from the nearest on, the values that lie beyond it."""
    rising = np.sort(distances)[LEAST_ORDINARY - 1 :]
    for least in rising[1:][(rising[1:] > GAP * rising[:-1]) & (rising[:-1] > 0)]:
        yield distances >= least

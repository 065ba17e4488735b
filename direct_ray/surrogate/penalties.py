"""Penalties, such as the 1e9 that a simulator prints for a design that it cannot solve.

A smooth model takes the cliff before a penalty for noise, however the values are warped. So such
results are left out of the Gaussian process, and classified by the nearest design instead.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.replicates import Replicates

# Values lie beyond a gap if they are this many times as far from the best result as all others are.
GAP = 100.0
# So many other designs must show that.
LEAST_ORDINARY = 3


class Penalties(NamedTuple):
    results: Replicates
    is_penalty: Mask

    @classmethod
    def among(cls, results: Replicates, is_far: Mask) -> Self:
        """The results beyond a gap are penalties if they all have nearly the same value.

        Those of a steep slope differ between designs, and those of a rare event between replicates.
        """
        if not is_far.any():
            return cls(results, is_far)
        far = results.subset(np.flatnonzero(is_far))
        height = np.abs(far.means[0] - results.means[~is_far][0]).max()
        variation = max(np.ptp(far.means, axis=0).max(), np.sqrt(far.squares.max()))
        return cls(results, is_far & (GAP * variation < height))

    @property
    def ordinary(self) -> Replicates:
        return self.results.subset(np.flatnonzero(~self.is_penalty))

    def cover(self, x: Array) -> Mask:
        """For each point, whether the nearest design has a penalty."""
        if not self.is_penalty.any():
            return np.zeros(len(x), dtype=bool)
        return np.asarray(self.is_penalty[cdist(x, self.results.x).argmin(axis=1)])

    def imposed(self, x: Array, values: Array) -> Array:
        """The `values` at these points, with the penalty wherever it is expected."""
        if not (is_covered := self.cover(x)).any():
            return values
        penalty = self.results.means[self.is_penalty].mean(axis=0)
        return np.where(is_covered[:, None], penalty, values)


def beyond_gap(y: Array, kept: Array) -> Mask:
    """The rows that lie far further from the best results, those `kept`, than all others do."""
    if not len(kept):
        return np.zeros(len(y), dtype=bool)
    distances = np.abs(y - kept[0]).max(axis=1)
    rising = np.sort(distances)
    near = np.maximum(rising[:-1], np.abs(kept - kept[0]).max())
    is_gap = (rising[1:] > GAP * near) & (near > 0)
    count = np.flatnonzero(is_gap).max(initial=-1) + 1
    return np.asarray((distances >= rising[count]) & (count >= LEAST_ORDINARY))

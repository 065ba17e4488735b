"""Penalties, such as the 1e9 that a simulator prints for a design that it cannot solve.

A smooth model takes the cliff before a penalty for noise, however the values are warped. So such
results are left out of the Gaussian process, and classified by the nearest design instead.
"""

from typing import NamedTuple, Self

import numpy as np

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.extremes.gaps import (
    LEAST_ORDINARY,
    MANY_FAR,
    MOST_LEVELS,
    FarDesigns,
    beyond_gaps,
    has_few_levels,
    sizes_of,
)
from direct_ray.surrogate.extremes.neighbours import (
    are_clustered,
    scattered,
    squared_distances,
    surround,
)
from direct_ray.surrogate.replicates import Replicates, designs_of

# Beyond a gap of this size, they are more likely made up than a rare event.
WIDE_GAP = 1e4
# Fewer penalties than this can seldom show that they are a cluster.
LEAST_CLUSTER = 5
# It takes this many designs to show by their replicates that a penalty recurs.
CONFIRMATIONS = 2
# A point is near a cliff if the other side is at most this many times as far as its own.
NEAR_CLIFF = 2.0


class Penalties(NamedTuple):
    results: Replicates
    is_penalty: Mask
    """For each design."""
    unordered: Mask

    @classmethod
    def among(cls, x: Array, y: Array, is_good: Mask, unordered: Mask) -> Self:
        """Split the results at the first gap that leaves a few levels in a part of the cube."""
        results, design = Replicates.of(x, y), designs_of(x)[1]
        sizes = sizes_of(y).max(axis=1)
        for is_far in filter(lambda far: has_few_levels(sizes[far]), beyond_gaps(sizes)):
            are_huge = sizes[is_far].min() > WIDE_GAP * sizes[~is_far].max()
            side = _side_of_penalties(y, is_far, is_good, are_huge=are_huge)
            designs = FarDesigns.of(design, side)
            found = cls(results, designs.any_far, unordered)
            is_proven = designs.confirmed.sum() >= CONFIRMATIONS and not designs.mixed.any()
            is_likely = is_proven or (are_huge and designs.any_far.sum() < LEAST_CLUSTER)
            if (
                side.any()
                and _are_steady(designs, has_good=bool(is_far[is_good].any()))
                and found._keep_to_a_region(is_likely=is_likely)
            ):
                return found
        return cls(results, np.zeros(len(results.x), dtype=bool), unordered)

    @property
    def ordinary(self) -> Replicates:
        return self.results.subset(np.flatnonzero(~self.is_penalty))

    def cover(self, x: Array) -> Mask:
        """For each point, whether the nearest design has a penalty."""
        if not self.is_penalty.any():
            return np.zeros(len(x), dtype=bool)
        return np.asarray(self.is_penalty[self._nearest(x)])

    def imposed(self, x: Array, values: Array) -> Array:
        """The `values` at these points, with the nearest design's own where that has a penalty."""
        if not self.is_penalty.any():
            return values
        nearest = self._nearest(x)
        return np.where(self.is_penalty[nearest, None], self.results.means[nearest], values)

    def deviation(self, x: Array, values: Array) -> Array:
        """Half of the largest step to what a design about as near as the nearest one would give.

        There must be penalties. `values` are those that the ordinary designs would give.
        """
        distances = squared_distances(x, self.results.x, self.unordered)
        imposed, levels = self.imposed(x, values), self.results.means
        is_near = distances <= NEAR_CLIFF**2 * distances.min(axis=1, keepdims=True)
        steps = is_near[:, ~self.is_penalty].any(axis=1, keepdims=True) * np.abs(values - imposed)
        for design in np.flatnonzero(self.is_penalty):
            near = is_near[:, design]
            steps[near] = np.maximum(steps[near], np.abs(levels[design] - imposed[near]))
        return np.asarray(steps / 2)

    def _keep_to_a_region(self, *, is_likely: bool) -> bool:
        """A band has ordinary designs on both sides, as spikes do, but it has none within it.

        A few spikes enclose nothing either, so unless it `is_likely` they must be a cluster.
        """
        x, is_penalty, unordered = self.results.x, self.is_penalty, self.unordered
        if np.sum(~is_penalty) < LEAST_ORDINARY:
            return False
        if not (inner := list(scattered(x, is_penalty, unordered))):
            return True
        if not (is_likely or are_clustered(x, is_penalty, unordered)):
            return False
        return not any(surround(x[inner], each, unordered) for each in x[~is_penalty])

    def _nearest(self, x: Array) -> Indices:
        return np.asarray(squared_distances(x, self.results.x, self.unordered).argmin(axis=1))


def _are_steady(designs: FarDesigns, *, has_good: bool) -> bool:
    """What replicates do not bear out is a rare event, and no property of the design.

    But a design on the edge of a region may fall either way. If the far results are bad ones, a
    few such designs count as penalised.
    """
    spared = max(designs.confirmed.sum(), designs.any_far.sum() > LEAST_CLUSTER)
    return bool(designs.mixed.sum() <= (0 if has_good else spared))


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

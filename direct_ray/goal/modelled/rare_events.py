"""Rare results so large that the noise they make hides all the other results.

A Gaussian process takes its noise to be symmetric, so it may put a mean far below every result of a
positive cost. But such an event can only move a design's mean towards itself.
"""

import numpy as np

from direct_ray.goal.modelled.observations import Observations
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.extremes.gaps import (
    FarDesigns,
    beyond_gaps,
    few_far,
    has_few_levels,
    sizes_of,
)
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE
from direct_ray.surrogate.replicates import designs_of

# Far results are taken for noise if the noise is this share of their root mean square.
SHARE_AS_NOISE = 0.25
# Far results at more designs than this bear each other out.
MOST_LONE = 2


class RareEvents:
    def __init__(self, observations: Observations, results: Indices) -> None:
        """Find them among these `results`, which are in order and have all their scores."""
        self._results, self._y = results, observations.y[results]
        self._design = designs_of(observations.x[results])[1]
        self._is_far = np.column_stack(list(map(self._far, self._y.T))) & ~observations.exact
        self._objectives = observations.objectives

    def __bool__(self) -> bool:
        return bool(self._is_far.any())

    def that_matter(self, noise: Array, best: int) -> Indices:
        """Those that hide the other results, that a replicate belies, or that alone make `best`.

        Other far results may be those of a blow-up or of a peak, which are no cause for doubt.
        """
        matters = self._hide_others(noise)
        own = self._designs_of(np.array([best]))[0]
        for column, is_far in enumerate(self._is_far.T):
            far, mixed, confirmed = FarDesigns.of(self._design, is_far)
            is_lone = far[own] and far.sum() <= MOST_LONE and not confirmed.any()
            matters[column] |= mixed.any() or (is_lone and column < self._objectives)
        return np.compress((self._is_far & matters).any(axis=1), self._results)

    def count_mixed(self, designs: Indices) -> int:
        mixed = np.any([FarDesigns.of(self._design, far).mixed for far in self._is_far.T], axis=0)
        return int(mixed[self._designs_of(designs)].sum())

    def bounded(self, designs: Indices, estimates: Array, noise: Array) -> Array:
        """The `estimates`, with none on the wrong side of its own design's ordinary results."""
        estimates, own = estimates.copy(), self._designs_of(designs)
        for column in np.flatnonzero(self._hide_others(noise)):
            y, is_far = self._y[:, column], self._is_far[:, column]
            if len(signs := np.unique(np.sign(y[is_far]))) == 1:
                bound = np.maximum if signs[0] > 0 else np.minimum
                means = self._ordinary_means(y, is_far)
                estimates[:, column] = bound(estimates[:, column], means[own])
        return estimates

    def _designs_of(self, results: Indices) -> Indices:
        return self._design[np.searchsorted(self._results, results)]

    def _far(self, y: Array) -> Mask:
        """They may be most of the results, if replicates show that they come and go.

        They must then be alike, unlike results that vary above a floor of zero.
        """
        for is_far in beyond_gaps(sizes := sizes_of(y)):
            is_mixed = FarDesigns.of(self._design, is_far).mixed.any()
            if is_mixed and (is_far.mean() < 0.5 or has_few_levels(sizes[is_far])):
                return is_far
        return few_far(y)

    def _hide_others(self, noise: Array) -> Mask:
        """For each score, whether such events make a `noise` that is above its ordinary range."""
        ranges = [np.ptp(y[~far]) for y, far in zip(self._y.T, self._is_far.T, strict=True)]
        size = np.sqrt(
            np.mean((self._y * self._is_far).clip(-LARGEST_VALUE, LARGEST_VALUE) ** 2, 0)
        )
        return np.asarray((size > 0) & (noise > np.maximum(ranges, SHARE_AS_NOISE * size)))

    def _ordinary_means(self, y: Array, is_far: Mask) -> Array:
        """For each design. One that has had only rare events takes the mean of all others."""
        counts = np.bincount(self._design, ~is_far)
        sums = np.bincount(self._design, np.where(is_far, 0, y))
        return np.asarray(np.where(counts > 0, sums / counts.clip(1), y[~is_far].mean()))

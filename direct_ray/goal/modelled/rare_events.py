"""Rare results so large that the noise they make hides all the other results.

A Gaussian process takes its noise to be symmetric, so it may put a mean far below every result of a
positive cost. But such an event can only move a design's mean towards itself.
"""

import numpy as np

from direct_ray.goal.modelled.observations import Observations
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.extremes.gaps import few_far
from direct_ray.surrogate.replicates import designs_of


class RareEvents:
    def __init__(self, observations: Observations, results: Indices) -> None:
        """Find them among these `results`, which are in order and have all their scores."""
        self._results, self._y = results, observations.y[results]
        self._design = designs_of(observations.x[results])[1]
        self._is_far = np.column_stack([few_far(y) for y in self._y.T]) & ~observations.exact

    def __bool__(self) -> bool:
        return bool(self._is_far.any())

    def that_matter(self, noise: Array, best: int) -> Indices:
        """Those that hide the other results, that a replicate belies, or of the `best` design.

        Other far results may be those of a blow-up, which does no harm.
        """
        design, matters = self._design, self._hide_others(noise)
        for column, is_far in enumerate(self._is_far.T):
            matters[column] |= np.isin(design[is_far], design[~is_far]).any()
        is_of_best = design == design[np.searchsorted(self._results, best)]
        return np.compress((self._is_far & (matters | is_of_best[:, None])).any(1), self._results)

    def bounded(self, designs: Indices, estimates: Array, noise: Array) -> Array:
        """The `estimates`, with none on the wrong side of its own design's ordinary results."""
        estimates, own = estimates.copy(), self._design[np.searchsorted(self._results, designs)]
        for column in np.flatnonzero(self._hide_others(noise)):
            y, is_far = self._y[:, column], self._is_far[:, column]
            if len(signs := np.unique(np.sign(y[is_far]))) == 1:
                bound = np.maximum if signs[0] > 0 else np.minimum
                means = self._ordinary_means(y, is_far)
                estimates[:, column] = bound(estimates[:, column], means[own])
        return estimates

    def _hide_others(self, noise: Array) -> Mask:
        """For each score, whether it has such events and a `noise` above its ordinary range."""
        ranges = [np.ptp(y[~far]) for y, far in zip(self._y.T, self._is_far.T, strict=True)]
        return np.asarray(self._is_far.any(axis=0) & (noise > ranges))

    def _ordinary_means(self, y: Array, is_far: Mask) -> Array:
        """For each design. One that has had only rare events takes the mean of all others."""
        counts = np.bincount(self._design, ~is_far)
        sums = np.bincount(self._design, np.where(is_far, 0, y))
        return np.asarray(np.where(counts > 0, sums / counts.clip(1), y[~is_far].mean()))

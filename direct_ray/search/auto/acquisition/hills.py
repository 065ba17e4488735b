"""Whether the results rule out one convex bowl, in which a descent is all that is needed."""

import numpy as np
from scipy.optimize import linprog

from direct_ray.numerics import Array
from direct_ray.search.auto.acquisition.training_set import TrainingSet
from direct_ray.search.auto.archive import Archive
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE

# A hill rises above a chord by this share of the first results' median height above the best.
LEAST_HEIGHT = 0.05
# Hills are sought again when the designs have grown by this factor.
GROWTH = 1.3
# They are sought at no more than this many designs, those nearest to the middle of the others.
MOST_TESTED = 24
# Heights are cut off at this many times that median, so that the linear program stays well scaled.
HIGHEST = 1e6


class Hills:
    def __init__(self, archive: Archive, training: TrainingSet) -> None:
        self._archive, self._training = archive, training
        self._tested_at, self._are_seen = 0, False

    @property
    def are_seen(self) -> bool:
        if not self._are_seen:
            rows = self._training.rows()
            if self._training.changes > GROWTH * self._tested_at:
                self._tested_at = self._training.changes
                rows = rows[self._archive.candidates[rows]]
                self._are_seen = _has_hill(self._archive.x[rows], self._archive.y[rows, 0])
        return self._are_seen


def _has_hill(x: Array, values: Array) -> bool:
    """Whether a design lies above a mixture of the others that has the same coordinates."""
    if len(x) < 3:
        return False
    heights = values.clip(-LARGEST_VALUE, LARGEST_VALUE)
    heights = heights - heights.min()
    heights = (heights / (np.median(heights[: 2 * x.shape[1] + 1]) or 1)).clip(max=HIGHEST)
    mixing = np.vstack([x.T, np.ones(len(x))])
    inmost = np.argsort(((x - x.mean(axis=0)) ** 2).sum(axis=1))
    for index in inmost[heights[inmost] > LEAST_HEIGHT][:MOST_TESTED]:
        lowest = linprog(heights, A_eq=mixing, b_eq=mixing[:, index])
        if lowest.success and heights[index] - lowest.fun > LEAST_HEIGHT:
            return True
    return False

"""Whether extreme results are rare events that may befall any design.

Such spikes are part of the true mean everywhere, so compressing them would bias it. A spike lies
among ordinary designs on all sides. A blow-up or a penalty keeps to a part of the cube.
"""

import math

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.gaps import FarDesigns, beyond_gaps, sizes_of
from direct_ray.surrogate.extremes.neighbours import LEAST_SCATTERED, neighbours_needed, scattered
from direct_ray.surrogate.replicates import Replicates, designs_of


def spike_deviation(results: Replicates, is_extreme: Mask, unordered: Mask) -> float:
    """The noise that is due to extreme values, or 0 if they belong to a part of the cube."""
    if np.sum(~is_extreme) < neighbours_needed(len(unordered)):
        return 0.0
    squares = [
        np.mean((results.means[spike] - np.median(results.means[near], axis=0)) ** 2)
        for spike, near in scattered(results.x, is_extreme, unordered).items()
    ]
    return math.sqrt(sum(squares) / len(results.x))


def shown_by_replicates(x: Array, y: Array, unordered: Mask) -> bool:
    """Whether some designs have had both a far result and an ordinary one, as with spikes.

    So may a design on the edge of a blow-up. But then the far results are not scattered, and
    replicates mostly confirm them.
    """
    for is_far in beyond_gaps(sizes_of(y).max(axis=1)):
        first, design = designs_of(x)
        far, mixed, confirmed = FarDesigns.of(design, is_far)
        are_belied = mixed.sum() >= max(LEAST_SCATTERED, confirmed.sum() + 1)
        if are_belied or (mixed.any() and scattered(x[first], far, unordered)):
            return True
    return False

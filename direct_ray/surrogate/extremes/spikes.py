"""Whether extreme results are rare events that may befall any design.

Such spikes are part of the true mean everywhere, so compressing them would bias it. A spike lies
among ordinary designs on all sides. A blow-up or a penalty keeps to a part of the cube.
"""

import math

import numpy as np

from direct_ray.numerics import Mask
from direct_ray.surrogate.extremes.neighbours import neighbours_needed, scattered
from direct_ray.surrogate.replicates import Replicates


def spike_deviation(results: Replicates, is_extreme: Mask, unordered: Mask) -> float:
    """The noise that is due to extreme values, or 0 if they belong to a part of the cube."""
    if np.sum(~is_extreme) < neighbours_needed(len(unordered)):
        return 0.0
    squares = [
        np.mean((results.means[spike] - np.median(results.means[near], axis=0)) ** 2)
        for spike, near in scattered(results.x, is_extreme, unordered).items()
    ]
    return math.sqrt(sum(squares) / len(results.x))

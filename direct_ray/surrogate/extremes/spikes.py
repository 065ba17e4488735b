"""Whether extreme results are rare events that may befall any design.

Such spikes are part of the true mean everywhere, so compressing them would bias it. A spike lies
among ordinary designs on all sides. A blow-up or a penalty keeps to a part of the cube.
"""

import contextlib
import math

import numpy as np
from scipy.optimize import nnls
from scipy.special import bdtrc

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.penalties import Penalties, squared_distances

# One extreme result may be a slip. From this many on, they can be part of the noise.
LEAST_SPIKES = 2
# They must also be this share of all extreme results.
LEAST_SPIKE_SHARE = 0.15
# A spike is judged among this many ordinary neighbours for each variable, and as many more.
NEIGHBOURS_EACH = 8
# Spikes that fall at random are taken for a cluster at most this often.
SIGNIFICANCE = 0.05
# Fewer penalties than this can seldom show that they are a cluster.
LEAST_CLUSTER = 5


def spike_deviation(penalties: Penalties, is_compressed: Mask) -> float:
    """The noise that is due to extreme values, or 0 if they belong to a part of the cube."""
    results, unordered = penalties.results, penalties.unordered
    is_extreme = is_compressed | penalties.is_penalty
    ordinary, heights = results.subset(np.flatnonzero(~is_extreme)), dict[int, Array]()
    count = NEIGHBOURS_EACH * (len(unordered) + 1)
    for spike in np.flatnonzero(is_extreme).tolist() if len(ordinary.x) >= count else ():
        distances = squared_distances(results.x[[spike]], ordinary.x, unordered)[0]
        near = np.argsort(distances, kind="stable")[:count]
        if _surround(ordinary.x[near], results.x[spike], unordered):
            heights[spike] = results.means[spike] - np.median(ordinary.means[near], axis=0)
    if len(heights) < max(LEAST_SPIKES, LEAST_SPIKE_SHARE * is_extreme.sum()):
        return 0.0
    if _is_band(penalties, results.x[list(heights)], ordinary.x):
        return 0.0
    return math.sqrt(np.square(list(heights.values())).mean(axis=1).sum() / len(results.x))


def _is_band(penalties: Penalties, spikes: Array, ordinary: Array) -> bool:
    """A band of penalties has ordinary designs on both sides too, but none within it.

    A few spikes enclose nothing either, so their size or their places must also speak for it.
    """
    if not penalties.is_penalty.any() or penalties.is_intermittent:
        return False
    are_few = penalties.is_penalty.sum() < LEAST_CLUSTER
    is_likely = (are_few and penalties.are_huge) or _are_clustered(penalties)
    return is_likely and not any(_surround(spikes, each, penalties.unordered) for each in ordinary)


def _are_clustered(penalties: Penalties) -> bool:
    """Whether more pairs of nearest neighbours both have a penalty than chance would give.

    This is the test of Cuzick and Edwards (1990), with each pair counted once.
    """
    x, is_penalty = penalties.results.x, penalties.is_penalty
    distances = squared_distances(x, x, penalties.unordered)
    np.fill_diagonal(distances, np.inf)
    pairs = np.unique(np.sort(np.c_[np.arange(len(x)), distances.argmin(axis=1)]), axis=0)
    chance = math.comb(is_penalty.sum(), 2) / math.comb(len(x), 2)
    return bool(bdtrc(is_penalty[pairs].all(axis=1).sum() - 1, len(pairs), chance) < SIGNIFICANCE)


def _surround(points: Array, centre: Array, unordered: Mask) -> bool:
    """Whether they have each of its labels, and it is otherwise in their convex hull.

    Some weights with a sum of 1 then balance the directions in which they lie from it.
    """
    if not (points == centre).any(axis=0)[unordered].all():
        return False
    offsets = (points - centre)[:, ~unordered]
    lengths = np.linalg.norm(offsets, axis=1)
    system = np.vstack([offsets.T / np.where(lengths > 0, lengths, 1), np.ones(len(offsets))])
    with contextlib.suppress(RuntimeError, ValueError):
        return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-9)
    return False

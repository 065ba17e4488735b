"""How the designs with extreme results lie among the others."""

import contextlib
import math

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import bdtrc

from direct_ray.numerics import Array, Indices, Mask

# One extreme result may be a slip. From this many on, they can be part of the noise.
LEAST_SCATTERED = 2
# They must also be this share of all extreme results.
LEAST_SCATTERED_SHARE = 0.15
# A design is judged among this many ordinary neighbours for each variable, and as many more.
NEIGHBOURS_EACH = 8
# Designs that are picked at random are taken for a cluster at most this often.
SIGNIFICANCE = 0.05


def neighbours_needed(variables: int) -> int:
    return NEIGHBOURS_EACH * (variables + 1)


def scattered(x: Array, is_extreme: Mask, unordered: Mask) -> dict[int, Indices]:
    """The extreme designs that have ordinary neighbours on all sides, each with those neighbours.

    It is empty if there are too few of them to matter.
    """
    ordinary, found = np.flatnonzero(~is_extreme), dict[int, Indices]()
    for design in np.flatnonzero(is_extreme).tolist():
        distances = squared_distances(x[[design]], x[ordinary], unordered)[0]
        near = ordinary[np.argsort(distances, kind="stable")[: neighbours_needed(x.shape[1])]]
        if surround(x[near], x[design], unordered):
            found[design] = near
    least = max(LEAST_SCATTERED, LEAST_SCATTERED_SHARE * is_extreme.sum())
    return found if len(found) >= least else {}


def are_clustered(x: Array, is_extreme: Mask, unordered: Mask) -> bool:
    """Whether more pairs of nearest neighbours are both extreme than chance would give.

    This is the test of Cuzick and Edwards (1990), with each pair counted once.
    """
    distances = squared_distances(x, x, unordered)
    np.fill_diagonal(distances, np.inf)
    pairs = np.unique(np.sort(np.c_[np.arange(len(x)), distances.argmin(axis=1)]), axis=0)
    chance = math.comb(is_extreme.sum(), 2) / math.comb(len(x), 2)
    return bool(bdtrc(is_extreme[pairs].all(axis=1).sum() - 1, len(pairs), chance) < SIGNIFICANCE)


def surround(points: Array, centre: Array, unordered: Mask) -> bool:
    """Whether they have each of its labels, and it is otherwise in their convex hull.

    Some weights with a sum of 1 then balance the directions in which they lie from it.
    """
    # SciPy's `nnls` corrupts its memory if it is given no columns.
    if not len(points) or not (points == centre).any(axis=0)[unordered].all():
        return False
    offsets = (points - centre)[:, ~unordered]
    lengths = np.linalg.norm(offsets, axis=1)
    system = np.vstack([offsets.T / np.where(lengths > 0, lengths, 1), np.ones(len(offsets))])
    with contextlib.suppress(RuntimeError, ValueError):
        return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-9)
    return False


def squared_distances(a: Array, b: Array, unordered: Mask) -> Array:
    """Two distinct labels are as far apart as the ends of a range."""
    if not unordered.any():
        return np.asarray(cdist(a, b, "sqeuclidean"))
    of_labels = sum(a[:, [each]] != b[:, each] for each in np.flatnonzero(unordered))
    return np.asarray(cdist(a * ~unordered, b * ~unordered, "sqeuclidean") + of_labels)

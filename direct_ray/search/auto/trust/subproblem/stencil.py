"""Quadratic expansions of exact functions, by finite differences."""

from functools import cache

import numpy as np

from direct_ray.numerics import Array, Indices
from direct_ray.surrogate.local_process import Expansion

# The finite differences are this share of the radius.
NUDGE = 0.01
# A constraint is out of a step's reach if it is this many times further off than it can rise.
REACH = 2.0
# The most functions that get a surrogate or a place in a subproblem, and so many more per variable.
MOST_PIECES, MOST_PIECES_EACH = 10, 2


def most_pieces(n: int) -> int:
    return MOST_PIECES + MOST_PIECES_EACH * n


@cache
def stencil(n: int) -> Array:
    """The origin, a step each way along every axis, and one along each pair of them."""
    axes, (i, j) = np.eye(n), np.triu_indices(n, 1)
    return np.vstack([np.zeros(n), axes, -axes, axes[i] + axes[j]])


def nearest_pieces(values: Array, n: int, h: float, radius: float) -> list[tuple[int, Expansion]]:
    """Expand the functions that a step could take above 0, and give each with its column.

    `values` has a column for each function, on a stencil of size `h`.
    """
    here, ahead, behind = values[0], values[1 : n + 1], values[n + 1 : 2 * n + 1]
    # Beyond a bound, a formula may have no value.
    ahead, behind = (
        np.where(np.isfinite(a), a, 2 * here - b) for a, b in ((ahead, behind), (behind, ahead))
    )
    slopes, curvatures = (
        np.nan_to_num((ahead - behind) / (2 * h)),
        np.nan_to_num((ahead + behind - 2 * here) / h**2),
    )
    rise = radius * (np.linalg.norm(slopes, axis=0) + radius * np.linalg.norm(curvatures, axis=0))
    distances = np.where(np.isfinite(here), -here / np.maximum(rise, 1e-300), np.inf)
    order = np.argsort(distances, kind="stable")
    order = order[distances[order] <= 2 * REACH]
    if len(order) > (most := most_pieces(n)):
        order = _varied(order, distances, slopes / np.maximum(rise, 1e-300) * radius, most)
    found, (i, j) = [], np.triu_indices(n, 1)
    for each in order.tolist():
        hessian = np.diag(curvatures[:, each])
        across = values[2 * n + 1 :, each] - ahead[i, each] - ahead[j, each] + here[each]
        hessian[i, j] = hessian[j, i] = np.where(np.isfinite(across), across / h**2, 0)
        found.append((each, Expansion(float(here[each]), slopes[:, each], hessian)))
    return found


def _varied(order: Indices, distances: Array, directions: Array, count: int) -> Indices:
    """Choose so many functions. Neighbours in a series say much the same, so each next one is that
    which the chosen ones represent worst."""
    gaps, directions, chosen = distances[order], directions[:, order].T, [0]
    missed = np.full(len(order), np.inf)
    while len(chosen) < count:
        apart = np.linalg.norm(directions - directions[last := chosen[-1]], axis=1)
        missed = np.minimum(missed, apart - (gaps - gaps[last]))
        missed[last] = -np.inf
        chosen.append(int((missed - np.maximum(gaps, 0)).argmax()))
    return order[chosen]

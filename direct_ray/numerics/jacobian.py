"""The slopes of a series at a point, from whatever points lie about it, and how sure they are.

This chooses the points that can be believed, and `taylor` fits them.
"""

import itertools
import math

import numpy as np

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.numerics.taylor import LEAST_SPARE, Jacobian, Points, Regression, likeliest_metric

# So many points for each variable count as the nearest.
NEAR_EACH = 4
# The cost is cubic in the points, so there are about this many at most, or so many per variable.
MOST_POINTS, MOST_POINTS_EACH = 150, 5
# Each window that is tried is narrower than the last by this factor.
WINDOW_FACTOR = 3.0
# A point says nothing of the slopes if it lies this many units away along each variable.
MOST_UNITS = 3.0
# A point is left out if it rises this many times as steeply as those nearby, as in a blow-up.
WILD = 100.0


def neighbours(offsets: Array, units: Array | None = None) -> Indices:
    """Of many points, the nearest beyond each scale, and those that add a direction to them."""
    (count, n), z = offsets.shape, offsets / (1 if units is None else units)
    most, distances = max(MOST_POINTS, MOST_POINTS_EACH * n), np.linalg.norm(z, axis=1)
    if count > (enough := 2 * (n + LEAST_SPARE)):
        furthest = max(MOST_UNITS * math.sqrt(n), np.partition(distances, enough)[enough])
        if len(kept := np.flatnonzero(distances <= furthest)) < count:
            return kept[neighbours(z[kept])]
    if count <= most or not distances.any():
        return np.arange(min(count, most))
    decades = np.floor(np.log10(distances.clip(distances[distances > 0].min())))
    ranks = np.empty(count)
    for decade in np.unique(decades):
        own = np.flatnonzero(decades == decade)
        own = own[np.argsort(distances[own], kind="stable")]
        ranks[own] = np.arange(len(own)) + n
        left = z[own] / (100.0**decade + distances[own] ** 2)[:, None]
        for rank in range(n):
            best = int(np.linalg.norm(left, axis=1).argmax())
            ranks[own[best]] = min(rank, ranks[own[best]])
            left = left - np.outer(left @ left[best], left[best]) / (left[best] @ left[best] or 1)
    return np.sort(np.lexsort((distances, ranks))[:most])


def jacobian(
    offsets: Array, changes: Array, noise: float, units: Array | None = None
) -> Jacobian | None:
    """None if a direction is missing, or the points determine no slopes.

    `noise` is the least length of the rounding errors of one series. `units` are lengths over which
    the variables may bend it alike. The points' own evidence can overrule them.
    """
    try:
        with np.errstate(all="ignore"):
            return _jacobian(offsets, changes, noise, units)
    except np.linalg.LinAlgError:
        return None


def _jacobian(offsets: Array, changes: Array, noise: float, units: Array | None) -> Jacobian | None:
    n = offsets.shape[1]
    units = np.ones(n) if units is None else units
    distances, lengths = (np.linalg.norm(each, axis=1) for each in (offsets / units, changes))
    rises = np.where(distances > 0, lengths / distances, 0)
    steepest = rises[np.where(distances > 0, distances, np.inf).argsort()[: NEAR_EACH * n]]
    tame = np.isfinite(lengths) & (rises <= WILD * (steepest.max(initial=0) or np.inf))
    tame &= ~_beyond_cliff(offsets / units, np.where(tame, lengths, np.inf))
    offsets, changes, rises = offsets[tame], changes[tame], rises[tame]
    if len(offsets) < n or not _spans(offsets / units):
        return None
    size = float(np.median(rises[rises > 0])) if rises.any() else 1.0
    changes, noise = changes / size, noise / size
    distances, inside = distances[tame], np.ones(len(offsets), dtype=bool)
    tries: list[tuple[Points, Regression]] = []
    # Far points can make the errors of near ones seem large, so ever narrower windows are tried.
    while not tries or (
        changes[inside].any(axis=1).sum() >= 2 * (n + LEAST_SPARE)
        and _spans(offsets[inside] / units)
    ):
        points = Points(offsets[inside], changes[inside], noise)
        tries.append((points, likeliest_metric(points, units)))
        if len(tries) > 2 and tries[-1][1].doubt > tries[-2][1].doubt > tries[-3][1].doubt:
            break
        inside = distances < distances[inside].max() / WINDOW_FACTOR
    points, regression = min(tries, key=lambda each: each[1].doubt)
    found = points.jacobian(points.with_own_units(regression), size, units)
    return (
        found if np.isfinite(found.slopes).all() and np.isfinite(found.covariance).all() else None
    )


def _beyond_cliff(offsets: Array, lengths: Array) -> Mask:
    """The points whose changes dwarf those of others as far away, as penalties do."""
    sizes, distances = np.sort(lengths), np.linalg.norm(offsets, axis=1)
    enough = 2 * (offsets.shape[1] + LEAST_SPARE)
    for low, high in itertools.pairwise(sizes[enough - 1 :]):
        if 0 < WILD**2 * low < high < np.inf:
            is_far = lengths >= high
            is_among = distances[is_far].min() < distances[~is_far].max()
            if is_among and _spans(offsets[~is_far]):
                return np.asarray(is_far)
    return np.zeros(len(lengths), dtype=bool)


def _spans(offsets: Array) -> bool:
    offsets = offsets[offsets.any(axis=1)]
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    directions = directions / (np.linalg.norm(directions, axis=0) + 1e-300)
    return len(offsets) > 0 and np.linalg.matrix_rank(directions, tol=1e-6) == offsets.shape[1]

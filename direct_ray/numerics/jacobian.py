"""The slopes of a series at a point, from whatever points lie about it, and how sure they are.

A change strays from the plane by noise and by curvature, which grows with the square of the
distance. Each point is weighed by the two, and their sizes are those under which the points are
likeliest (restricted maximum likelihood). So finite differences count most, wherever there are any.
"""

from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array

# From each scale of distance, this many points are taken for each variable.
NEAR_EACH = 4
SCALES = 10.0 ** np.arange(-7, 1)
# The sizes of the noise that are tried, as multiples of the least that is known.
NOISES = 10.0 ** np.arange(0, 12.1, 0.5)
# The least noise beside the slopes, in the unit cube.
LEAST_NOISE = 1e-13
# The curvature beside the slopes that is assumed if there are too few points to estimate it.
BEND = 3.0
# A point is left out if it rises this many times as steeply as those nearby, as in a blow-up.
WILD = 100.0
# A slope within this many of its own standard errors may be 0.
HIDDEN = 3.0
# A variable may have no effect if its slope is also below this share of the largest.
SLIGHT = 0.1
# The range of the finite differences that are advised, in the unit cube.
SHORTEST, LONGEST = 1e-6, 0.03


class Jacobian(NamedTuple):
    slopes: Array
    """A row for each element, and a column for each variable."""
    covariance: Array
    """Along v, the slopes are off by a vector about √(v·covariance·v) long."""
    step: float
    """The best length for a finite difference."""

    def errors(self, directions: Array) -> Array:
        squares: Array = np.einsum("ki,ij,kj->k", directions, self.covariance, directions)
        return np.asarray(np.sqrt(squares.clip(0)))


def neighbours(offsets: Array) -> list[int]:
    """The nearest points beyond each scale, and more where those leave a direction out."""
    distances, n = np.linalg.norm(offsets, axis=1), offsets.shape[1]
    order = np.argsort(distances, kind="stable")
    starts = np.searchsorted(distances[order], SCALES)
    chosen = {i for start in starts for i in order[start : start + NEAR_EACH * n].tolist()}
    for scale in SCALES[1::2]:
        left = offsets / (scale**2 + distances**2)[:, None]
        for _ in range(n * (len(offsets) > 0)):
            chosen.add(best := int(np.linalg.norm(left, axis=1).argmax()))
            left = left - np.outer(left @ left[best], left[best]) / (left[best] @ left[best] or 1)
    return [i for i in sorted(chosen) if distances[i] > 0]


def jacobian(offsets: Array, changes: Array, noise: float) -> Jacobian | None:
    """`noise` is the length of the rounding errors of one series. None if a direction is
    missing, or the points determine no slopes."""
    try:
        return _jacobian(offsets, changes, noise)
    except np.linalg.LinAlgError:
        return None


def _jacobian(offsets: Array, changes: Array, noise: float) -> Jacobian | None:
    n, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    rises = np.linalg.norm(changes, axis=1) / distances
    tame = rises <= WILD * (rises[distances.argsort()[: NEAR_EACH * n]].max(initial=0) or np.inf)
    offsets, changes, distances, count = offsets[tame], changes[tame], distances[tame], tame.sum()
    if count < n or np.linalg.matrix_rank(offsets / distances[:, None], tol=1e-6) < n:
        return None
    size = float(np.median(rises[tame])) or 1.0
    changes, noise = changes / size, noise / size
    cost, found = _likeliest(offsets, changes, distances, noise)
    # A move along a variable without effect adds no curvature. If it counted as distance, the
    # points that are nearest in the other variables would be given the least weight.
    sizes = np.linalg.norm(found.slopes, axis=0)
    active = sizes >= np.minimum(HIDDEN * found.errors(np.eye(n)), SLIGHT * sizes.max())
    if count > n + 1 and not active.all():
        nearer = np.linalg.norm(offsets[:, active], axis=1)
        other_cost, other = _likeliest(offsets, changes, nearer, noise)
        if other_cost < cost:
            # The centre's own rounding is in every change, and would pass for a slope here.
            found = other._replace(slopes=other.slopes * active)
    return Jacobian(size * found.slopes, size**2 * found.covariance, found.step)


def _likeliest(
    offsets: Array, changes: Array, distances: Array, noise: float
) -> tuple[float, Jacobian]:
    """Return the negative log-likelihood and the slopes, for errors that grow with `distances`."""
    (count, n), least = offsets.shape, max(noise, LEAST_NOISE)
    # With more elements than points, their products are all that the likelihood needs.
    brief = changes if changes.shape[1] <= count else np.linalg.qr(changes.T).R.T
    # The weights depend only on noise over curvature; the misfit then gives the size of both.
    ratios = (
        least / BEND * np.append(10.0 ** np.arange(-3, 0), NOISES)
        if count > n + 1
        else [least / BEND]
    )
    fits = [_fit(offsets, brief, ratio + distances**2) for ratio in ratios]
    best = int(np.argmin([cost for cost, *_ in fits]))
    cost, solver, bend = fits[best]
    ratio = float(ratios[best])
    bend = max(bend, noise / ratio / 3) if count > n + 1 else BEND
    step = float(np.clip(2 * np.sqrt(ratio), SHORTEST, LONGEST))
    slopes = (solver @ (changes / (ratio + distances**2)[:, None])).T
    return cost, Jacobian(slopes, bend**2 * solver @ solver.T, step)


def _fit(offsets: Array, changes: Array, errors: Array) -> tuple[float, Array, float]:
    """Minus the likelihood's logarithm, the weighted points' pseudo-inverse, and the misfit."""
    (count, n), weighted = offsets.shape, changes / errors[:, None]
    q, r = np.linalg.qr(offsets / errors[:, None])
    misfit = np.linalg.norm(weighted - q @ (q.T @ weighted)) / np.sqrt(max(count - n, 1)) + 1e-300
    cost = (count - n) * np.log(misfit) + np.log(errors).sum() + np.log(abs(r.diagonal())).sum()
    return float(cost), np.linalg.solve(r, q.T), float(misfit)

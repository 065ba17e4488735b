"""The plane that stands for an edge, between the designs that passed it and those that did not.

The plane of the widest margin would turn only just enough after each failure, and the next step
would fail in the same place. This one is the analytic centre of all planes that part the two sides,
so each result turns it by as much as the result tells. A few on the wrong side are borne.
"""

import numpy as np
from scipy.special import expit

from direct_ray.numerics import Array
from direct_ray.search.border import Wall

# An edge is out of view if no design beyond it lies within this many radii.
VIEW = 4.0
# Designs count for less from this many radii on, since an edge is flat only from nearby.
FLAT_WITHIN = 2.0
# Before any result, the plane is expected to pass this many radii from the centre.
TYPICAL_OFFSET = 0.1
# The barrier is logarithmic down to an angle of one over this, and linear on the wrong side.
SHARPNESS = 3000.0
# A step goes at most this share of the way to the plane.
SHARE_OF_THE_WAY = 0.5
# The most Newton steps, and the fall in the barrier at which they end.
NEWTON_STEPS, SETTLED = 30, 1e-3
# Below this argument, the logarithm of a softplus is linear to all digits.
LINEAR = -30.0


def wall_between(passed: Array, barred: Array, radius: float) -> Wall | None:
    """Both are offsets from the centre, which has passed."""
    z = np.vstack([np.zeros(barred.shape[1]), passed, barred]) / radius
    squares, is_barred = (z * z).sum(axis=1), np.arange(len(z)) > len(passed)
    if not squares[is_barred].min() <= VIEW**2:
        return None
    rows = np.column_stack([z, np.full(len(z), TYPICAL_OFFSET)])
    rows *= (np.where(is_barred, SHARPNESS, -SHARPNESS) / np.linalg.norm(rows, axis=1))[:, None]
    try:
        *tilt, offset = _analytic_centre(rows, 1 / (1 + (squares / FLAT_WITHIN**2) ** 2))
    except np.linalg.LinAlgError:
        return None
    if not 0 < (size := float(np.linalg.norm(tilt))) < np.inf:
        return None
    room = SHARE_OF_THE_WAY * max(-offset * TYPICAL_OFFSET, 0) / size
    return Wall(np.array(tilt) / size / radius, room)


def _analytic_centre(rows: Array, weights: Array) -> Array:
    """The vector of about unit length whose products with the rows are best kept above 0."""
    total, w = weights.sum(), np.zeros(rows.shape[1])

    def barrier(w: Array) -> float:
        margins = rows @ w
        logs = np.where(margins < LINEAR, margins, np.log(np.logaddexp(0, margins.clip(LINEAR))))
        return float(total * (w @ w) / 2 - weights @ logs)

    for _ in range(NEWTON_STEPS):
        margins, before = (rows @ w).clip(LINEAR), barrier(w)
        slopes = expit(margins) / np.logaddexp(0, margins)
        curvatures = (slopes * (slopes - expit(-margins))).clip(0)
        hessian = total * np.eye(len(w)) + (rows.T * (weights * curvatures)) @ rows
        step = np.linalg.solve(hessian, (weights * slopes) @ rows - total * w)
        while barrier(w + step) > before and np.abs(step).max() > 1e-9:
            step /= 2
        if before - barrier(w := w + step) < SETTLED:
            break
    return w

"""The quadratic model's best step under linear constraints (Lawson and Hanson, chapter 23)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from direct_ray.numerics import Array

CONDITION = 1e-14  # curvatures below this share of the largest are rounding
TINY, FAR = 1e-150, 1e9  # against division by zero, and against constraints too far off to matter
EMPTY, SWEEPS = 1e-12, 30  # a residual this small means that nothing fits; a cap, against cycling
DAMPED = 0.2  # the least share of the expected curvature that an update keeps (Powell 1978)


class Solution(NamedTuple):
    move: Array
    multipliers: Array


def best_step(
    hessian: Array, gradient: Array, rows: Array, room: Array, low: Array, high: Array
) -> Solution | None:
    """Minimise g·d + d·H·d/2 with rows·d <= room and low <= d <= high. None if none is found."""
    try:
        values, vectors = np.linalg.eigh(hessian)
    except np.linalg.LinAlgError:
        return None
    root = vectors / np.sqrt(np.maximum(values, CONDITION * values[-1]))
    free = -root @ (root.T @ gradient)
    identity = np.eye(len(gradient))
    normals = np.vstack([rows, identity, -identity])
    beyond = normals @ free - np.concatenate([room, high, -low])
    if (beyond <= 0).all():
        return Solution(free, np.zeros(len(room)))
    # With d = free + root·z, this is the shortest z in a polyhedron: non-negative least squares.
    turned = -normals @ root
    lengths = np.maximum(np.linalg.norm(turned, axis=1), TINY)
    size = (beyond / lengths).max()
    system = np.vstack([turned.T / lengths, np.maximum(beyond / lengths / size, -FAR)])
    if not np.isfinite(system).all():
        return None
    target = np.eye(len(system))[-1]
    try:
        weights, _ = nnls(system, target, maxiter=SWEEPS * system.shape[1])
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    residual = system @ weights - target
    if -residual[-1] < EMPTY:
        return None
    move = free - root @ residual[:-1] * (size / residual[-1])
    multipliers = weights / lengths * (size / -residual[-1])
    return Solution(np.clip(move, low, high), multipliers[: len(room)])


def bfgs(hessian: Array, move: Array, change: Array, *, cautious: bool) -> Array:
    """Powell's damping keeps the model convex. Only a Lagrangian needs it before it is lost."""
    pushed = hessian @ move
    expected, seen = move @ pushed, move @ change
    if not expected > 0:
        return hessian
    if seen <= DAMPED * expected * cautious:
        share = (1 - DAMPED) * expected / (expected - seen)
        change, seen = share * change + (1 - share) * pushed, DAMPED * expected
    updated = hessian + np.outer(change, change / seen) - np.outer(pushed, pushed / expected)
    return updated if np.isfinite(updated).all() else hessian

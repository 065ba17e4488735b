"""Slopes by finite differences, in one parallel batch.

The differences follow the model's own axes, each as long as it takes to change the value by one
set amount. That spreads rounding error evenly over an ill-conditioned valley, where differences
along the coordinates would drown its gentle direction.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direct_ray.numerics.quadratic import CONDITION
from direct_ray.search.hybrid.probe import Array, Asking, Sample

SHORTEST, TINY = 1e-13, 1e-3  # floats resolve no less; over so little, a true bend is upward

Evaluate = Callable[[Array], Asking[list[Sample]]]


class Slopes(NamedTuple):
    jacobian: Array
    """A row for each variable, and a column for the value and for each constraint."""
    offsets: Array
    bends: Array
    """The second difference along each offset, or NaN where it was not measured."""
    samples: list[Sample]

    @property
    def jitter(self) -> float:
        """Near a minimum, a value that bends downwards over a tiny step does so by noise."""
        tiny = np.linalg.norm(self.offsets, axis=1) < TINY
        return float(np.max(-np.nan_to_num(self.bends[tiny, 0]), initial=0.0))


def stencil(x: Array, hessian: Array, change: float, longest: float) -> Array:
    """Orthogonal offsets, a row each. Variables near a bound keep their own axis."""

    def lengths(curvatures: Array) -> Array:
        wanted: Array = np.sqrt(2 * change / np.maximum(curvatures, CONDITION * curvatures.max()))
        return wanted.clip(SHORTEST, longest)

    offsets, room = np.diag(lengths(np.diag(hessian))), np.minimum(x, 1 - x)
    free = np.flatnonzero(room > np.diag(offsets))
    if len(free) > 1:
        try:
            curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        except np.linalg.LinAlgError:
            return offsets
        fitting = (room[free] / abs(axes.T)).min(axis=1)
        offsets[np.ix_(free, free)] = axes.T * np.minimum(lengths(curvatures), fitting)[:, None]
    return offsets


def measure(
    evaluate: Evaluate, x: Array, y: Array, offsets: Array, hessian: Array | None, *, central: bool
) -> Asking[Slopes]:
    """One-sided differences are corrected by the model's curvature, and turn back at a failure."""
    offsets = np.where(_inside(x + offsets), offsets, -offsets)
    back = np.where(_inside(x - offsets), -1.0, 0.5)
    others, n = x + back * offsets, len(x)
    samples = yield from evaluate(np.vstack([x + offsets, others]) if central else x + offsets)
    changes = np.array([sample.y for sample in samples]) - y
    ahead, behind = changes[:n], changes[n:] if central else np.full_like(changes, np.nan)
    failed = np.isnan(ahead[:, :1])
    if failed.any() and not central:
        turned = yield from evaluate(others[failed[:, 0]])
        behind[failed[:, 0]] = np.array([sample.y for sample in turned]) - y
        samples += turned
    bends = 2 * (behind - back * ahead) / (back * back - back)
    one_sided = np.where(failed, behind / back, ahead)
    if hessian is not None:
        one_sided[:, 0] -= along(offsets, hessian) / 2 * np.where(failed, back, 1.0)[:, 0]
    rises = np.nan_to_num(np.where(np.isnan(bends), one_sided, ahead - bends / 2))
    duals = offsets / (offsets * offsets).sum(axis=1, keepdims=True)
    return Slopes(duals.T @ rises, offsets, bends, samples)


def along(offsets: Array, hessian: Array) -> Array:
    """The model's second difference along each offset."""
    bends: Array = ((offsets @ hessian) * offsets).sum(axis=1)
    return bends


def _inside(points: Array) -> NDArray[np.bool_]:
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=1, keepdims=True))

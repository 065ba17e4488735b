"""A quadratic model of the Lagrangian with linear constraints, as in SQP (Powell 1978)."""

import numpy as np

from direct_ray.numerics.quadratic import Solution, best_step, bfgs
from direct_ray.search.border import Wall
from direct_ray.search.hybrid.probe import Array
from direct_ray.search.hybrid.slopes import Slopes, along

SOFTEST = 0.05
"""One measurement may stretch an axis of the model by at most its inverse."""
FLATTEST, SLOPE_SHARE = 1e-9, 1e-3  # floors on a first curvature, so that no step is endless
UNBENT, STIFFEST = 0.3, 1e8  # an axis that showed no bend is softened; none may swamp the rest
REPAIRS = (1.0, 0.5, 0.1, 0.01, 0.0)  # shares of a violation to remove, until one is possible
PENALTY = 1.5  # in multipliers; above 1, the merit's minimum is feasible (Han 1977)


class Model:
    def __init__(self, slopes: Slopes, radius: float, noise: float) -> None:
        """Start from central differences along the coordinates."""
        gradient = abs(slopes.jacobian[:, 0])
        bends = np.nan_to_num(slopes.bends[:, 0]) / (slopes.offsets**2).sum(axis=1)
        least = FLATTEST * max(float(np.linalg.norm(gradient)), abs(bends).max() * radius, noise)
        # Where the value does not bend upwards, the first step goes two radii.
        floor = least + np.where(bends > 0, SLOPE_SHARE * gradient, gradient / (2 * radius))
        self.hessian: Array = np.diag(np.maximum(abs(bends), floor))
        self.jacobian = slopes.jacobian
        self.multipliers = self.penalties = self.margins = np.zeros(slopes.jacobian.shape[1] - 1)

    def update(self, slopes: Slopes, move: Array | None, noise: float) -> None:
        """Take new slopes, measured after `move` if the last ones can be compared with them."""
        weights = np.append(1.0, self.multipliers)
        if move is not None:
            change = (slopes.jacobian - self.jacobian) @ weights
            self.hessian = bfgs(self.hessian, move, change, cautious=len(weights) > 1)
        self.jacobian, seen = slopes.jacobian, slopes.bends @ weights
        if np.isnan(seen).all():
            return
        expected = along(slopes.offsets, self.hessian)
        seen = np.where(abs(seen) < 2 * noise, np.minimum(expected, 2 * noise), seen)
        ratios = np.nan_to_num(np.where(seen <= 0, UNBENT, seen / expected), nan=1.0)
        axes = slopes.offsets / np.linalg.norm(slopes.offsets, axis=1, keepdims=True)
        stretch = axes.T @ (np.sqrt(np.clip(ratios, SOFTEST**2, STIFFEST))[:, None] * axes)
        self.hessian = stretch @ self.hessian @ stretch

    def keep_clear(self, distance: float) -> None:
        """Aim this far inside each constraint, since SQP closes in from the wrong side."""
        self.margins = np.linalg.norm(self.jacobian[:, 1:], axis=0) * distance

    def step(
        self,
        x: Array,
        excess: Array,
        *,
        insist: bool = False,
        reach: float = 1.0,
        wall: Wall | None = None,
    ) -> Solution | None:
        """Where the constraints cannot all be met, their violation is only reduced."""
        excess = excess + self.margins
        gradient, rows = self.jacobian[:, 0], self.jacobian[:, 1:].T
        rows = np.vstack([rows, wall.normal]) if wall else rows
        low, high = np.maximum(-x, -reach), np.minimum(1 - x, reach)
        for share in (1.0,) if insist else REPAIRS:
            room = -np.where(excess > 0, share * excess, excess)
            room = np.append(room, wall.room) if wall else room
            if (step := best_step(self.hessian, gradient, rows, room, low, high)) is not None:
                return Solution(step.move, step.multipliers[: len(excess)])
        return None

    def adopt(self, step: Solution) -> None:
        self.multipliers = step.multipliers
        self.penalties = np.maximum(
            PENALTY * step.multipliers, self.penalties / 2 + PENALTY / 2 * step.multipliers
        )

    def merit(self, y: Array) -> float:
        merit = float(y[0] + np.maximum(y[1:] + self.margins, 0) @ self.penalties)
        return merit if merit == merit else np.inf

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.hessian).all() and np.isfinite(self.jacobian).all())

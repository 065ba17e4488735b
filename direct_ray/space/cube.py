"""The unit cube as a search sees it: its discrete coordinates, and the known constraints."""

from collections.abc import Callable, Sequence

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.space.axes import Axis, Grid
from direct_ray.space.constraints import KnownConstraints
from direct_ray.space.magnitudes import zeros_of


class Cube:
    def __init__(
        self, axes: Sequence[Axis], excess: Callable[[Array], Array] | None = None
    ) -> None:
        """`excess` gives smooth functions of the points, which are above 0 where one is barred."""
        self.n = len(axes)
        self.centre = np.array([axis.centre for axis in axes])
        self.counts = np.array([axis.count if isinstance(axis, Grid) else 0 for axis in axes], int)
        """How many values each discrete coordinate has, and 0 for a real one."""
        self.discrete = self.counts > 0
        self.unordered = np.array([isinstance(a, Grid) and not a.ordered for a in axes], bool)
        self.ordered_coordinates = np.flatnonzero(~self.unordered)
        """Those along which a slope has a meaning."""
        self.cells = self.discrete / np.maximum(self.counts, 1)
        """The distance between two values of each coordinate, and 0 for a real one."""
        self.zeros = zeros_of(axes)
        self.constraints = (
            KnownConstraints(excess, self.cells, self.snap) if excess and axes else None
        )

    def snap(self, x: Array) -> Array:
        """Move points into the cube, and onto the values of the discrete coordinates."""
        x = np.clip(x, 0.0, 1.0)
        if not self.discrete.any():
            return x
        index = np.minimum(np.floor(x * self.counts), self.counts - 1)
        return np.where(self.discrete, (index + 0.5) / np.maximum(self.counts, 1), x)

    def project(self, x: Array) -> Array:
        """Move points to the nearest designs that meet the known constraints, if any are found."""
        return self.constraints.nearest(x) if self.constraints else self.snap(x)

    def allows(self, x: Array) -> Mask:
        """Whether a point, or each row of points, meets the known constraints."""
        if not self.constraints:
            return np.ones(x.shape[:-1], dtype=bool)
        return self.constraints.hold(np.atleast_2d(x)).reshape(x.shape[:-1])

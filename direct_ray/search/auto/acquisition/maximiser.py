"""Where an acquisition function is greatest, among the designs that the known constraints allow."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive

# A finite space of up to this many designs is gone through whole.
MOST_LISTED = 5_000
# Otherwise this many tries lie anywhere, and this many about the leaders.
ANYWHERE, ABOUT_LEADERS = 150, 300
# The shortest of those moves, as a power of ten of the length scales.
SHORTEST = -1.5
# The best few tries then move again, each so many times, and by each of these reaches in turn.
BEST_FEW, MOVES_EACH, REACHES = 4, 20, (0.2, 0.05)
# L-BFGS-B then climbs from the best for this many steps, with finite differences of this size.
CLIMBING_STEPS, DIFFERENCE = 15, 1e-5


class Maximiser:
    def __init__(
        self, archive: Archive, acquisition: Callable[[Array], Array], lengths: Array, box: Array
    ) -> None:
        """`lengths` are the surrogate's length scales, to which the moves are fitted. It searches
        the `box`, which is a row of lower bounds and one of upper bounds."""
        self._cube, self._rng, self._acquisition = archive.cube, archive.rng, acquisition
        self._scales, self._box = lengths.clip(max=1), box
        self._x, self._values = np.empty((0, archive.cube.n)), np.empty(0)

    def ranked(self, leaders: Array) -> Array:
        """Points, the best first. The search favours the first of the `leaders`."""
        cube = self._cube
        if cube.discrete.all() and math.prod(cube.counts.tolist()) <= MOST_LISTED:
            grid = np.indices(cube.counts.tolist()).reshape(cube.n, -1).T
            # Ties then do not favour the labels that were listed first.
            self._try(self._rng.permutation((grid + 0.5) / cube.counts))
        else:
            self._search(leaders)
        return self._x[np.argsort(-self._values, kind="stable")]

    def _search(self, leaders: Array) -> None:
        rng, (low, high) = self._rng, self._box
        self._try(self._cube.snap(rng.uniform(low, high, (ANYWHERE, self._cube.n))))
        centres = leaders[(rng.random(ABOUT_LEADERS) ** 3 * len(leaders)).astype(int)]
        self._try(self._moved(centres, 10 ** rng.uniform(SHORTEST, 0, (ABOUT_LEADERS, 1))))
        for reach in REACHES:
            best = self._x[np.argsort(-self._values)[:BEST_FEW]]
            self._try(self._moved(best.repeat(MOVES_EACH, axis=0), reach))
        if len(self._x) and not self._cube.discrete.all():
            self._try(self._cube.project(self._climbed(self._x[self._values.argmax()])[None]))

    def _try(self, x: Array) -> None:
        if len(x) and len(x := x[self._cube.allows(x)]):
            values = self._acquisition(x)
            self._x = np.vstack([self._x, x[np.isfinite(values)]])
            self._values = np.append(self._values, values[np.isfinite(values)])

    def _moved(self, x: Array, reach: Array | float) -> Array:
        """Each move changes a random share of the coordinates (Eriksson et al. 2019)."""
        cube, rng = self._cube, self._rng
        is_moved = rng.random(x.shape) < np.maximum(rng.random((len(x), 1)), 1 / cube.n)
        steps = np.maximum(reach * self._scales, cube.cells) * rng.standard_normal(x.shape)
        moved = np.where(cube.unordered, rng.random(x.shape), x + steps)
        return cube.snap(np.where(is_moved, moved, x).clip(*self._box))

    def _climbed(self, start: Array) -> Array:
        """The local maximum along the real coordinates."""
        reals = np.flatnonzero(~self._cube.discrete)
        scales = self._scales[reals]
        stencil = DIFFERENCE * np.vstack([0 * start, np.diag(self._scales)[reals]])

        def placed(z: Array) -> Array:
            x = start.copy()
            x[reals] = z * scales
            return x

        def cost(z: Array) -> tuple[float, Array]:
            values = -self._acquisition(placed(z) + stencil)
            return float(values[0]), (values[1:] - values[0]) / DIFFERENCE

        found = minimize(
            cost,
            start[reals] / scales,
            jac=True,
            method="L-BFGS-B",
            bounds=(self._box[:, reals] / scales).T,
            options={"maxfun": CLIMBING_STEPS, "maxiter": CLIMBING_STEPS, "ftol": 1e-4},
        )
        return placed(found.x) if np.isfinite(found.x).all() else start

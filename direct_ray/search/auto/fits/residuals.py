"""A fit's results as series, and their Jacobian about any one of them."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.numerics import Array
from direct_ray.numerics.jacobian import jacobian, neighbours
from direct_ray.numerics.taylor import Jacobian
from direct_ray.search.auto.archive import Archive

# Luck in the outputs' last digits may change a sum by this many of their deviations.
LUCK = 2.0
# The shares of a Gauss-Newton step that are tried against the curvature.
BACKTRACKS = 0.5 ** np.arange(8)


class Residuals:
    """With a robust loss, they are the signed roots of the losses."""

    def __init__(self, archive: Archive, reduction: LeastSquares) -> None:
        self._archive, self._reduction = archive, reduction
        self.reals = ~archive.cube.discrete
        """The coordinates that have slopes."""
        self._latest: tuple[tuple[int, int], Jacobian | None] | None = None

    def are_known(self, index: int | None) -> bool:
        quantities = None if index is None else self._archive.quantities.get(index)
        is_whole = quantities is not None and not np.isnan(quantities).any()
        return bool(is_whole and self._reduction.sizes)

    def of(self, *results: int) -> Array:
        """A row for each result, whose residuals must be known."""
        quantities = np.array([self._archive.quantities[index] for index in results])
        return self._reduction.roots(self._archive.x[list(results)], quantities)

    def variance(self, centre: int) -> float:
        """How far the sum rises when a parameter is a standard error off, or 0 if unknown."""
        if not self.are_known(centre):
            return 0.0
        (series,) = self.of(centre)
        return float(series @ series) / max(len(series) - self._archive.cube.n, 1)

    def luck(self, centre: int) -> float:
        """How far the outputs' roughness may change the sum."""
        found = self.slopes(centre)
        return 2 * LUCK * math.sqrt(self.variance(centre)) * found.noise if found else 0.0

    def slopes(self, centre: int) -> Jacobian | None:
        if self._latest is None or self._latest[0] != (centre, len(self._archive)):
            self._latest = (centre, len(self._archive)), self._slopes(centre)
        return self._latest[1]

    def step(self, centre: int) -> tuple[Array, float]:
        """The point of the least sum by the slopes, and the gain that they predict."""
        x = self._archive.x[centre].copy()
        if not (found := self.slopes(centre)):
            return x, 0.0
        series, at, units = self.of(centre)[0] + found.shift, x[self.reals], found.units
        try:
            # The slopes' own errors add to the expected sum, so no step runs down a flat valley.
            sizes, axes = np.linalg.eigh(found.covariance * np.outer(units, units))
            rows = np.vstack([found.slopes * units, (axes * np.sqrt(sizes.clip(0))).T])
            limits = np.maximum(-at / units, -1), np.minimum((1 - at) / units, 1)
            solved = lsq_linear(rows, np.append(-series, 0 * at), limits, method="bvls")
        except np.linalg.LinAlgError:
            return x, 0.0
        moves = BACKTRACKS[:, None] * solved.x * units
        bends, errors = found.curvature.at(moves)
        sums = ((series + moves @ found.slopes.T + bends) ** 2).sum(axis=1)
        sums += errors**2 + found.errors(moves) ** 2
        x[self.reals] += moves[sums.argmin()]
        return self._archive.cube.project(x), float(series @ series - sums.min())

    def _slopes(self, centre: int) -> Jacobian | None:
        archive, reals = self._archive, self.reals
        if not (self.are_known(centre) and reals.any()):
            return None
        known = np.array([i for i in archive.quantities if i != centre and self.are_known(i)], int)
        offsets, units = archive.x[known] - archive.x[centre], archive.units(centre)[reals]
        alike = np.flatnonzero(~offsets[:, ~reals].any(axis=1))
        near = alike[neighbours(offsets[alike][:, reals], units)]
        series = self.of(centre, *known[near])
        changes = series[1:] - series[0]
        return jacobian(offsets[near][:, reals], changes, self._reduction.rounding, units)

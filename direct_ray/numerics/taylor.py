"""A regression of a series on Taylor's expansion about a point.

The series is a plane plus errors: noise, and the higher terms of Taylor's series, which are a
Gaussian process. Their sizes are those under which the points are likeliest (restricted maximum
likelihood), and the plane is fitted by generalised least squares. So finite differences count most
if the series is smooth, central ones cancel the curvature, and a rough series is averaged.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from direct_ray.numerics import Array, Indices

# It takes this many points more than a plane needs to estimate the errors.
LEAST_SPARE = 2
# The points show noise if a tenth as much is less likely by this logarithm.
EVIDENCE = 3.0
# The least noise beside the changes across the unit cube.
LEAST_NOISE = 1e-13
# The curvature beside the slopes, in the unit cube, if the points are too few to show it.
BEND = 3.0
# The deviation of the logarithm of the length at which the third powers overtake the second, about
# that at which the second overtake the first.
LOG_REACH_DEVIATION = 1.5
# This share of the third powers' size is taken as unrelated from point to point, as at kinks.
UNRELATED = 0.3
# The share of each variance that is added, so that the covariance can be factorised.
JITTER = 1e-10
# A slope within this many of its own standard errors may be 0.
HIDDEN = 3.0
# No variable's unit of distance is more than this many times another's.
MOST_STRETCH = 1e14
# A unit is lengthened by this factor if the points are then likelier by this logarithm.
STRETCH, STRETCH_EVIDENCE = 3.0, 1.0
# That takes four regressions for each variable, so it is not tried with more than this many.
MOST_STRETCHED = 12
# The longest finite difference that is advised, in the unit cube.
LONGEST = 0.35


class Curvature(NamedTuple):
    """The posterior of the second-order term, in a space where offsets are divided by `units`."""

    units: Array
    points: Array
    weights: Array
    precision: Array
    size: float

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """The term at each offset, and the length of its error."""
        z = offsets / self.units
        across = (z @ self.points.T) ** 2
        left = (z * z).sum(axis=1) ** 2 - ((across @ self.precision.T) ** 2).sum(axis=1)
        return across @ self.weights, self.size * np.sqrt(left.clip(0))


class Jacobian(NamedTuple):
    slopes: Array
    """A row for each element, and a column for each variable."""
    covariance: Array
    """Along v, the slopes are off by a vector about √(v·covariance·v) long."""
    noise_covariance: Array
    """The part of that which is due to noise."""
    noise: float
    """The length of the noise in one series, or 0 if curvature would explain the points as well."""
    units: Array
    """As they were given."""
    steps: Array
    """For each variable, the best length of a central difference."""
    forward_steps: Array
    shift: Array
    """What takes the noise out of the series at the centre, as far as the other points allow."""
    leftovers: Array
    """Rows whose outer products add up to the covariance of the noise that is then left."""
    curvature: Curvature

    def errors(self, directions: Array) -> Array:
        squares: Array = np.einsum("ki,ij,kj->k", directions, self.covariance, directions)
        return np.asarray(np.sqrt(squares.clip(0)))


class Regression(NamedTuple):
    cost: float
    """Minus the logarithm of the likelihood and of the prior."""
    units: Array
    noise: float
    """Over the curvature's size, which is `size`."""
    reach: float
    """The distance at which the third powers are as large as the second."""
    size: float
    plane: Array
    """The series at the centre, and then a row of slopes for each variable; all in brief."""
    inverse: Array
    """Of the whitened design's triangular factor."""
    order: Indices
    deviations: Array
    lower: Array
    """With the `deviations`, the Cholesky factor of the points' covariance, in that `order`."""
    basis: Array

    @property
    def widened_size(self) -> float:
        """Few spare points may well show too little of the errors."""
        spare = len(self.order) - len(self.plane)
        return self.size * (1 + LEAST_SPARE / spare if spare >= LEAST_SPARE else 1)

    @property
    def doubt(self) -> float:
        """The mean logarithm of the slopes' errors."""
        doubt = np.log(self.widened_size * np.abs(self.inverse.diagonal()[1:])).mean()
        return float(doubt) if np.isfinite(doubt) else math.inf


class Points:
    """The centre is a point like any other, since it has noise too."""

    def __init__(self, offsets: Array, changes: Array, least_noise: float) -> None:
        self._offsets = np.vstack([np.zeros(offsets.shape[1]), offsets])
        self._changes = np.vstack([np.zeros(changes.shape[1]), changes])
        # With more elements than points, their products are all that the likelihood needs.
        is_long = changes.shape[1] > len(self._changes)
        self._brief = np.linalg.qr(self._changes.T).R.T if is_long else self._changes
        self._least_noise = max(least_noise, LEAST_NOISE)
        self.spare = len(offsets) - offsets.shape[1]

    def likeliest(self, units: Array) -> Regression:
        """A coarse scan of the noise, and then a pattern search of it and of the reach."""
        if self.spare < LEAST_SPARE:
            return self._regression(units, self._least_noise / BEND, 1 / BEND)
        distances = np.linalg.norm(self._offsets / units, axis=1)
        farthest = distances.max()
        noises = 10 ** np.arange(math.log10(self._least_noise) - 3, 2 * math.log10(farthest), 1.5)
        best = min(
            (self._regression(units, noise, 1 / BEND) for noise in (*noises, 1e3 * farthest**2)),
            key=lambda each: each.cost,
        )
        for factor in (10.0, 3.0):
            for along, across in ((1.0, factor), (factor, 1.0)):
                for power in (1, -1):
                    while True:
                        noise, reach = best.noise * along**power, best.reach * across**power
                        if (
                            not (found := self._regression(units, noise, reach)).cost
                            < best.cost - 0.1
                        ):
                            break
                        best = found
        return best

    def with_own_units(self, found: Regression) -> Regression:
        """Lengthen the unit of each variable along which the series proves to be straighter."""
        n, best = len(found.units), found
        if n > MOST_STRETCHED or self.spare < 2 * (n + LEAST_SPARE):
            return found
        for is_stretched in [*np.eye(n, dtype=bool)] * 2:
            units = np.where(is_stretched, STRETCH * best.units, best.units)
            tries = [self._regression(units, best.noise / each, best.reach) for each in (1, 2)]
            if (
                tried := min(tries, key=lambda each: each.cost)
            ).cost < best.cost - STRETCH_EVIDENCE:
                best = tried
        return best

    def _regression(self, units: Array, noise: float, reach: float) -> Regression:
        z = self._offsets / units
        order = np.argsort((z * z).sum(axis=1), kind="stable")
        products = z[order] @ z[order].T
        squares, covariance = (
            products.diagonal() / reach**2,
            products**2 * (1 + products / reach**2),
        )
        own = noise**2 + products.diagonal() ** 2 * squares * (UNRELATED**2 + squares)
        deviations = np.sqrt(covariance.diagonal() + own)
        covariance /= np.outer(deviations, deviations)
        np.fill_diagonal(covariance, 1 + JITTER)
        lower = np.linalg.cholesky(covariance)
        n = z.shape[1]
        both = np.column_stack([np.ones(len(z)), self._offsets, self._brief])[order]
        white = _solve(lower, both / deviations[:, None])
        basis, upper = np.linalg.qr(white[:, : n + 1])
        explained = basis.T @ white[:, n + 1 :]
        misfit = float(np.linalg.norm(white[:, n + 1 :] - basis @ explained))
        inverse = solve_triangular(upper, np.eye(n + 1), check_finite=False)
        plane = inverse @ explained
        size, cost = BEND, 0.0
        if self.spare >= LEAST_SPARE:
            size = max(misfit / math.sqrt(self.spare), self._least_noise / noise / HIDDEN)
            volume = np.log(np.abs([*deviations, *lower.diagonal(), *upper.diagonal()])).sum()
            steepest = np.linalg.norm(plane[1:] * units[:, None], axis=1).max() or size
            prior = (np.log(reach * size / steepest) / LOG_REACH_DEVIATION) ** 2
            cost = self.spare * np.log(size) + volume + ((misfit / size) ** 2 + prior) / 2
        cost = float(cost) if np.isfinite(cost) else math.inf
        return Regression(
            cost, units, noise, reach, size, plane, inverse, order, deviations, lower, basis
        )

    def _shows_noise(self, found: Regression) -> bool:
        quieter = (
            self._regression(found.units, found.noise / 10, found.reach * each).cost
            for each in (1 / 3, 1, 3)
        )
        return min(quieter) > found.cost + EVIDENCE

    def jacobian(self, found: Regression, scale: float, units: Array) -> Jacobian:
        order, basis, count = found.order, found.basis, len(found.order)
        whiten = _solve(found.lower, np.diag(1 / found.deviations))
        white = whiten @ (scale * self._changes[order])
        plane = found.inverse @ (basis.T @ white)
        precision = (np.eye(count) - basis @ basis.T) @ whiten
        weights = precision.T @ white
        size = scale * found.widened_size
        leftovers = weights * found.noise**2
        leftovers *= size * np.linalg.norm(found.inverse[0]) / (np.linalg.norm(leftovers) or 1)
        central, forward = (found.noise * found.reach) ** (1 / 3), 2 * math.sqrt(found.noise)
        by_noise = size * found.noise * found.inverse[1:] @ basis.T @ whiten
        return Jacobian(
            slopes=plane[1:].T,
            covariance=size**2 * found.inverse[1:] @ found.inverse[1:].T,
            noise_covariance=by_noise @ by_noise.T,
            noise=scale * found.size * found.noise * self._shows_noise(found),
            units=units,
            steps=np.minimum(found.units * max(central, forward), LONGEST * units),
            forward_steps=np.minimum(found.units * forward, LONGEST * units),
            shift=plane[0],
            leftovers=leftovers,
            curvature=Curvature(
                found.units, self._offsets[order] / found.units, weights, precision, size
            ),
        )


def _solve(lower: Array, right: Array) -> Array:
    return np.asarray(solve_triangular(lower, right, lower=True, check_finite=False))


def likeliest_metric(points: Points, units: Array) -> Regression:
    tries = list(map(points.likeliest, _first_units(units)))
    if points.spare >= LEAST_SPARE:
        tries += map(points.likeliest, _units_by_effect(min(tries, key=lambda each: each.cost)))
    return min(tries, key=lambda each: each.cost)


def _first_units(units: Array) -> list[Array]:
    return [units] if (units == 1).all() else [units, np.ones_like(units)]


def _units_by_effect(found: Regression) -> Iterator[Array]:
    """A variable may bend the series only as much as it moves it: one without effect not at all."""
    sizes = np.linalg.norm(found.plane[1:], axis=1) * found.units
    errors = found.size * np.linalg.norm(found.inverse[1:], axis=1) * found.units
    if len(sizes) > 1 and (sizes := np.where(sizes > HIDDEN * errors, sizes, errors / 100)).all():
        yield found.units * (sizes.max() / sizes).clip(max=MOST_STRETCH)

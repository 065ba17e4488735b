"""The covariance function of the global Gaussian process.

It is the sum of a constant, a trend of planes and parabolas, and a product with one factor for each
variable. Each factor is part constant and part Matérn 5/2, which is the ANOVA kernel of Durrande et
al. (2013). So a variable may act alone, together with others, or not at all.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array, Mask

# The prior variance of the constant. Outputs are standardised, so this leaves it nearly free.
CONSTANT_VARIANCE = 4.0


class Kernel(NamedTuple):
    unordered: Mask
    """The variables whose values are labels. All distinct labels are equally far apart."""
    lengths: Array
    """The length scale of each variable."""
    shares: Array
    """The share of each variable's factor that varies. At 0 the variable has no effect."""
    signal_variance: float
    trend_variance: float

    def __call__(self, a: Array, b: Array) -> Array:
        return self._with_trend(self._product(a, b), a, b)

    def variances(self, x: Array) -> Array:
        trend = (trend_features(x, self.unordered) ** 2).sum(axis=1)
        return np.asarray(CONSTANT_VARIANCE + self.signal_variance + self.trend_variance * trend)

    def swapped(self, a: Array, other: Array, b: Array) -> Iterator[Array]:
        """The covariances with `b` of the points `a`, with one variable at a time from `other`."""
        product = self._product(a, b)
        for variable, is_swapped in enumerate(np.eye(len(self.lengths), dtype=bool)):
            changed = product / self._factor(variable, a, b) * self._factor(variable, other, b)
            yield self._with_trend(changed, np.where(is_swapped, other, a), b)

    def _with_trend(self, product: Array, a: Array, b: Array) -> Array:
        trend = trend_features(a, self.unordered) @ trend_features(b, self.unordered).T
        varying = self.signal_variance * product + self.trend_variance * trend
        return np.asarray(CONSTANT_VARIANCE + varying)

    def _product(self, a: Array, b: Array) -> Array:
        factors = (self._factor(variable, a, b) for variable in range(len(self.lengths)))
        return reduce(np.multiply, factors, np.ones((len(a), len(b))))

    def _factor(self, variable: int, a: Array, b: Array) -> Array:
        apart = distances(a[:, variable], b[:, variable], unordered=self.unordered[variable])
        correlation, _ = matern(apart / self.lengths[variable])
        return np.asarray(1 - self.shares[variable] * (1 - correlation))


def trend_features(x: Array, unordered: Mask) -> Array:
    """The first two Legendre polynomials of each ordered variable, up to a factor."""
    u = (2 * x - 1) * ~unordered
    return np.asarray(np.hstack([u, 2 * u * u - 2 / 3]) / np.sqrt(x.shape[1]))


def distances(a: Array, b: Array, *, unordered: bool) -> Array:
    return np.asarray((a[:, None] != b) / 2 if unordered else np.abs(a[:, None] - b))


def matern(scaled_distances: Array) -> tuple[Array, Array]:
    """The Matérn 5/2 correlation, and its derivative by the logarithm of the length scale."""
    r = np.sqrt(5) * scaled_distances
    decay, third = np.exp(-r), r * r / 3
    return (1 + r + third) * decay, third * (1 + r) * decay

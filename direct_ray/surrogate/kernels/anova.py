"""The ANOVA kernel of Durrande et al. (2013), from which importances are read.

It is a product with one factor for each variable, which is part constant and part Matérn. So a
variable may act alone, together with others, or not at all.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.kernels.base import (
    CONSTANT_VARIANCE,
    Gram,
    Kernel,
    KernelPrior,
    VariancePrior,
    joined,
    polynomials,
    pooled_cost,
)

# The prior deviation of the mean log length scale, and of each one about that mean.
LOG_LENGTH_DEVIATION = 0.7
# The prior on the variances of the Matérn part and of the trend.
VARIANCES = VariancePrior(medians=(1.0, 0.3), log_deviations=(1.5, 2.0))


@dataclass(frozen=True)
class AnovaKernel(Kernel):
    unordered: Mask
    """The variables whose values are labels. All distinct labels are equally far apart."""
    lengths: Array
    shares: Array
    """The share of each variable's factor that varies. At 0 the variable has no effect."""
    signal_variance: float
    trend_variance: float

    def __call__(self, a: Array, b: Array) -> Array:
        return self._with_trend(self._product(a, b), a, b)

    def variances(self, x: Array) -> Array:
        trend = (_trend_features(x, self.unordered) ** 2).sum(axis=1)
        return np.asarray(CONSTANT_VARIANCE + self.signal_variance + self.trend_variance * trend)

    def swapped(self, a: Array, other: Array, b: Array) -> Iterator[Array]:
        product = self._product(a, b)
        for variable, is_swapped in enumerate(np.eye(len(self.lengths), dtype=bool)):
            changed = product / self._factor(variable, a, b) * self._factor(variable, other, b)
            yield self._with_trend(changed, np.where(is_swapped, other, a), b)

    def _with_trend(self, product: Array, a: Array, b: Array) -> Array:
        trend = _trend_features(a, self.unordered) @ _trend_features(b, self.unordered).T
        varying = self.signal_variance * product + self.trend_variance * trend
        return np.asarray(CONSTANT_VARIANCE + varying)

    def _product(self, a: Array, b: Array) -> Array:
        factors = (self._factor(variable, a, b) for variable in range(len(self.lengths)))
        return reduce(np.multiply, factors, np.ones((len(a), len(b))))

    def _factor(self, variable: int, a: Array, b: Array) -> Array:
        apart = _distances(a[:, variable], b[:, variable], unordered=self.unordered[variable])
        correlation, _ = _matern(apart / self.lengths[variable])
        return np.asarray(1 - self.shares[variable] * (1 - correlation))


class AnovaPrior(KernelPrior):
    """Its parameters are the log lengths, the log-odds of the shares, and the log variances."""

    def __init__(self, unordered: Mask, length: float, log_odds: float, deviation: float) -> None:
        """The median length scale, and the mean and the deviation of the shares' log-odds."""
        self._unordered, self._n = unordered, len(unordered)
        self._log_length, self._log_odds, self._deviation = np.log(length), log_odds, deviation

    def ranges(self) -> tuple[Array, Array, Array]:
        n = self._n
        return VARIANCES.ranges_after(
            np.log([0.02] * n + [1e-6] * n),
            np.repeat([self._log_length, self._log_odds], n),
            np.log([20.0] * n + [1e3] * n),
        )

    def cost(self, parameters: Array) -> tuple[float, Array]:
        log_lengths, log_odds = parameters[:-2].reshape(2, -1)
        return joined(
            pooled_cost(log_lengths - self._log_length, LOG_LENGTH_DEVIATION, LOG_LENGTH_DEVIATION),
            pooled_cost(log_odds - self._log_odds, self._deviation, self._deviation / 2),
            VARIANCES.cost(parameters),
        )

    def kernel(self, parameters: Array) -> AnovaKernel:
        lengths, odds = np.exp(parameters[:-2]).reshape(2, -1)
        signal, trend = np.exp(parameters[-2:]).tolist()
        return AnovaKernel(self._unordered, lengths, odds / (1 + odds), signal, trend)

    def gram(self, x: Array) -> Gram:
        pairs, columns = np.tril_indices(len(x), -1), zip(x.T, self._unordered, strict=True)
        apart = np.array([_distances(each, each, unordered=u)[pairs] for each, u in columns])
        features = _trend_features(x, self._unordered)
        trend = features @ features.T

        def at(parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
            kernel = self.kernel(parameters)
            shares, signal = kernel.shares, kernel.signal_variance
            correlations, by_log_length = _matern(apart / kernel.lengths[:, None])
            factors = 1 - shares[:, None] * (1 - correlations)
            product = np.eye(len(x))
            product[pairs] = product.T[pairs] = factors.prod(axis=0)

            def chain(by_covariance: Array) -> Array:
                by_pair = 2 * signal * (by_covariance * product)[pairs]
                by_lengths = shares * ((by_log_length / factors) @ by_pair)
                by_odds = shares * (shares - 1) * (((1 - correlations) / factors) @ by_pair)
                by_signal = signal * (by_covariance * product).sum()
                by_trend = kernel.trend_variance * (by_covariance * trend).sum()
                return np.concatenate([by_lengths, by_odds, [by_signal, by_trend]])

            return CONSTANT_VARIANCE + signal * product + kernel.trend_variance * trend, chain

        return at


def _trend_features(x: Array, unordered: Mask) -> Array:
    return np.asarray(polynomials(np.where(unordered, 0.5, x)) / np.sqrt(x.shape[1]))


def _distances(a: Array, b: Array, *, unordered: bool) -> Array:
    return np.asarray((a[:, None] != b) / 2 if unordered else np.abs(a[:, None] - b))


def _matern(scaled_distances: Array) -> tuple[Array, Array]:
    """The Matérn 5/2 correlation, and its derivative by the logarithm of the length scale."""
    r = np.sqrt(5) * scaled_distances
    decay, third = np.exp(-r), r * r / 3
    return (1 + r + third) * decay, third * (1 + r) * decay

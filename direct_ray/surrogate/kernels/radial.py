"""A squared exponential with a length scale for each variable, for a search and for many variables.

It takes only products of matrices, so it is quick in hundreds of variables. The prior's lengths
grow with the root of their number (Hvarfner et al. 2024). The trend is a sum of main effects: a
parabola for each ordered variable, and a level for each label. A short length also makes that
effect large.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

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

# The prior median of the length scales, over the root of the number of variables.
LENGTH = 0.25
# It is at least so many cells for a discrete variable, and at least this for a label.
LENGTH_IN_CELLS, LABEL_LENGTH = 4.0, 0.75
# The prior deviation of the mean log length scale, and of each one about that mean.
COMMON_DEVIATION, OWN_DEVIATION = 0.7, 1.0
# The range of the length scales.
SHORTEST, LONGEST = 0.02, 200.0
# The distance between any two labels, beside 1 for the whole range of an ordered variable.
LABEL_DISTANCE = 0.5
# The variance of a label's main effect, which is about that of an ordered variable's.
LABEL_VARIANCE = 0.7
# The prior on the variances of the squared exponential and of the trend.
VARIANCES = VariancePrior(medians=(2.5, 0.5), log_deviations=(0.7, 1.2))


@dataclass(frozen=True)
class RadialKernel(Kernel):
    unordered: Mask
    lengths: Array
    signal_variance: float
    trend_variances: Array
    """That of each variable's main effect."""

    def __call__(self, a: Array, b: Array) -> Array:
        squares, trend = self.parts(a, b)
        return np.asarray(CONSTANT_VARIANCE + self.signal_variance * np.exp(-squares / 2) + trend)

    def variances(self, x: Array) -> Array:
        ordered = polynomials(x) ** 2 @ np.tile(self.trend_variances * ~self.unordered, 2)
        labels = LABEL_VARIANCE * self.trend_variances[self.unordered].sum()
        return np.asarray(CONSTANT_VARIANCE + self.signal_variance + ordered + labels)

    def parts(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The squared distances, in length scales, and the trend's covariances."""
        scales, variances = ~self.unordered / self.lengths, self.trend_variances * ~self.unordered
        p, q = (a - 0.5) * scales, (b - 0.5) * scales
        squares = ((p * p).sum(axis=1)[:, None] + (q * q).sum(axis=1) - 2 * p @ q.T).clip(0)
        trend = polynomials(a) @ (polynomials(b) * np.tile(variances, 2)).T
        for variable in np.flatnonzero(self.unordered):
            differ = a[:, variable, None] != b[:, variable]
            squares += differ * (LABEL_DISTANCE / self.lengths[variable]) ** 2
            trend += ~differ * (LABEL_VARIANCE * self.trend_variances[variable])
        return squares, trend


class RadialPrior(KernelPrior):
    """Its parameters are the log lengths and the log variances."""

    def __init__(self, unordered: Mask, cells: Array | float = 0.0) -> None:
        self._unordered, self._n = unordered, len(unordered)
        least = np.where(unordered, LABEL_LENGTH, LENGTH_IN_CELLS * cells)
        self._log_lengths = np.log(np.maximum(LENGTH * math.sqrt(self._n), least))

    def ranges(self) -> tuple[Array, Array, Array]:
        return VARIANCES.ranges_after(
            np.log([SHORTEST] * self._n), self._log_lengths, np.log([LONGEST] * self._n)
        )

    def cost(self, parameters: Array) -> tuple[float, Array]:
        offsets = parameters[:-2] - self._log_lengths
        return joined(
            pooled_cost(offsets, OWN_DEVIATION, COMMON_DEVIATION),
            VARIANCES.cost(parameters),
        )

    def kernel(self, parameters: Array) -> RadialKernel:
        lengths, (signal, trend) = np.exp(parameters[:-2]), np.exp(parameters[-2:]).tolist()
        shares = lengths**-2 / (lengths**-2).sum()
        return RadialKernel(self._unordered, lengths, signal, trend * shares)

    def gram(self, x: Array) -> Gram:
        features, centred = polynomials(x), x - 0.5
        differ = {each: x[:, each, None] != x[:, each] for each in np.flatnonzero(self._unordered)}

        def at(parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
            kernel = self.kernel(parameters)
            squares, trend = kernel.parts(x, x)
            correlations = np.exp(-squares / 2)
            signal, variances = kernel.signal_variance, kernel.trend_variances

            def chain(by_covariance: Array) -> Array:
                by_square = -signal * by_covariance * correlations / 2
                # These sums over all pairs need no array of the pairs' differences.
                apart = by_square.sum(axis=1) @ centred**2
                apart = 2 * (apart - (centred * (by_square @ centred)).sum(axis=0))
                alike = (features * (by_covariance @ features)).reshape(-1, self._n).sum(axis=0)
                for variable, pairs in differ.items():
                    apart[variable] = LABEL_DISTANCE**2 * by_square[pairs].sum()
                    alike[variable] = LABEL_VARIANCE * by_covariance[~pairs].sum()
                by_effects = variances * alike
                by_shares = by_effects - by_effects.sum() * variances / variances.sum()
                by_lengths = -2 * (apart / kernel.lengths**2 + by_shares)
                by_signal = signal * (by_covariance * correlations).sum()
                return np.append(by_lengths, [by_signal, by_effects.sum()])

            return CONSTANT_VARIANCE + signal * correlations + trend, chain

        return at

"""A Gaussian process over the whole cube, for one output or one block of them.

Replicates are averaged in the user's units before anything else, so that a rare large result counts
in full. The means are then warped and standardised, and every answer is mapped back.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri, dtrtri

from direct_ray.numerics import Array, Indices
from direct_ray.numerics.cholesky import lower_factor
from direct_ray.surrogate.hyperparameters import NUGGET, Hyperparameters, Prior, most_probable
from direct_ray.surrogate.interface import Prediction, Sampler, Surrogate, correlated_draws
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import Warp

# Values are clipped to this size, since their squares must not overflow.
LARGEST_VALUE = 1e150
# Means are predicted for this many points at a time, to bound the memory.
POINTS_AT_ONCE = 4096
# Beside a design's own scatter, the common noise counts as this many replicates.
COMMON_NOISE_WEIGHT = 8.0


class GaussianProcess(Surrogate):
    def __init__(
        self,
        results: Replicates,
        warp: Warp,
        prior: Prior | Hyperparameters,
        *,
        noise: float | None = None,
        typical: int | None = None,
    ) -> None:
        """Fit it, and find its hyperparameters unless they are given in place of a `prior`.

        `noise` is a deviation that is known. If most designs crowd in one place, only the first
        `typical` ones set the scale and the hyperparameters.
        """
        self.warp, self._x = warp, results.x
        means = warp.forward(results.means)
        self.has_extremes = bool((means != results.means).any())
        scatter, slopes = np.sqrt(results.squares), warp.slope(results.means)
        results = results._replace(squares=(scatter * slopes) ** 2)
        self._level = np.median(means[:typical], axis=0)
        if isinstance(prior, Prior):
            self._scale = max(_scale_of(means - self._level, results, typical), noise or 0)
        else:
            self._scale = prior.scale
        unit = self._scale or 1.0
        results = results._replace(
            means=(means - self._level) / unit, squares=results.squares / unit / unit
        )
        known = None if noise is None else max((noise / unit) ** 2, NUGGET)
        self._counts, self._repeats = results.counts, float((results.counts - 1).sum())
        self._pure_variance = float(results.squares.mean(axis=1).sum()) / max(self._repeats, 1)
        self.resolves_noise = not 0 < ((noise or 0) / unit) ** 2 + self._pure_variance < NUGGET
        """False if the values span so much that the least noise it can have is above theirs."""
        if isinstance(prior, Prior):
            self._pure_variance = max(self._pure_variance, min(prior.least_noise / unit, 1) ** 2)
            fixed = known or (max(self._pure_variance, NUGGET) if prior.is_noise_pure else None)
            prior = most_probable(results.subset(slice(typical)), self._scale, prior, fixed)
        self.hyperparameters, self._kernel = prior, prior.kernel
        self._noise_variance, self._is_noise_known = known or prior.noise_variance, bool(noise)
        # A design with many replicates shows its own scatter (Smyth's moderated variance, 2004).
        pooled = COMMON_NOISE_WEIGHT * self._noise_variance + results.squares.mean(axis=1)
        own = pooled / (COMMON_NOISE_WEIGHT + results.counts - 1)
        self._error_variances = (known or own) / results.counts
        covariance = self._kernel(self._x, self._x) + np.diag(self._error_variances)
        self._lower = lower_factor(covariance)
        self._alpha = cho_solve((self._lower, True), results.means)
        between = (results.means * self._alpha).sum(axis=0).mean()
        squares = between + results.squares.mean(axis=1).sum() / self._noise_variance
        self.misfit = float(squares / results.counts.sum())
        """The mean square of the results in deviations, near 1 if the hyperparameters suit them."""
        volume = self._repeats * math.log(self._noise_variance) / 2
        volume += np.log(self._lower.diagonal()).sum()
        jacobian = results.counts @ np.log(slopes / unit).mean(axis=1)
        self.log_evidence = float(jacobian - squares / 2 - volume)
        """For each column, and in the user's units, so that warps can be compared by it."""

    @property
    def noise(self) -> Array:
        """Where the warp leaves the values as they are. Elsewhere it is in warped units."""
        return np.full(self._alpha.shape[1], self._scale * math.sqrt(self._noise_variance))

    @cached_property
    def degrees_of_freedom(self) -> float:
        """How many results are left to show the noise, once the mean has been fitted to them."""
        if self._is_noise_known:
            return math.inf
        left = (self._precision.diagonal() * self._error_variances).sum()
        return (self._repeats + float(left) * bool(self._scale)) * int(self._alpha.shape[1])

    def mean(self, x: Array) -> Array:
        starts = range(0, max(len(x), 1), POINTS_AT_ONCE)
        return np.vstack(
            [self._mean(self._kernel(x[i : i + POINTS_AT_ONCE], self._x)) for i in starts]
        )

    def predict(self, x: Array) -> Prediction:
        warped, variance, _ = self._warped_posterior(x)
        return self._unwarped_prediction(warped, variance)

    def predict_result(self, x: Array, widening: float, *, with_pure_error: bool) -> Prediction:
        """The mean and the deviation of one more result, allowing for a model that may be wrong.

        The pure error, which is the scatter between replicates, does not rest on the model. So
        neither it nor what it passes on to the mean is widened. The lack of fit is.
        """
        warped, variance, explained = self._warped_posterior(x)
        variance, pure = variance + self._noise_variance, np.zeros(len(x))
        if self._pure_variance:
            weights = solve_triangular(self._lower, explained, lower=True, trans="T")
            passed_on = (weights**2 / self._counts[:, None]).sum(axis=0)
            pure = np.minimum(self._pure_variance * (1 + passed_on), variance)
        variance = with_pure_error * pure + widening**2 * (variance - pure)
        mean, deviation = self._unwarped_prediction(warped, variance)
        # One result's deviation is never less than the distance from its median to its mean.
        return Prediction(mean, np.maximum(deviation, np.abs(mean - self.warp.inverse(warped))))

    def sampler(self, x: Array) -> Sampler:
        covariance = self._kernel(x, self._x)
        explained = solve_triangular(self._lower, covariance.T, lower=True)
        root = self._scale * lower_factor(self._kernel(x, x) - explained.T @ explained)
        warped = self._warped_mean(covariance)

        def draw(rng: np.random.Generator, count: int) -> Array:
            return self._unwarped(warped + correlated_draws(root, rng, count, warped.shape[1]))

        return draw

    def given(self, pending: Array) -> Callable[[Array], Prediction]:
        """Predicts as if these designs had given their means, which narrows only the deviations."""
        known = np.vstack([self._x, pending])
        errors = np.append(self._error_variances, np.full(len(pending), self._noise_variance))
        lower = self._lower
        if len(pending):
            lower = lower_factor(self._kernel(known, known) + np.diag(errors))
        # A product with the inverse is several times as quick as a triangular solve.
        inverse = dtrtri(lower, lower=True)[0]

        def predict(x: Array) -> Prediction:
            covariance = self._kernel(x, known)
            explained = covariance @ inverse.T
            variance = self._kernel.variances(x) - np.einsum("ij,ij->i", explained, explained)
            warped = self._warped_mean(covariance[:, : len(self._x)])
            return self._unwarped_prediction(warped, variance.clip(0))

        return predict

    def warped_residuals(self, x: Array, y: Array) -> Array:
        """The results less their means. An extreme one stays compressed."""
        return self.warp.forward(y) - self._warped_mean(self._kernel(x, self._x))

    def cross_validation_residuals(self, group: Indices) -> Array:
        """How far these designs lie from what all the others predict, in deviations.

        The formula needs no second fit (Rasmussen and Williams 2006, equation 5.12).
        """
        precision = self._precision[np.ix_(group, group)]
        try:
            covariance = np.linalg.inv(precision)
        except np.linalg.LinAlgError:
            # Each design is then left out by itself.
            covariance = np.diag(1 / precision.diagonal())
        deviations = np.sqrt(np.abs(covariance.diagonal()))
        return np.asarray(covariance @ self._alpha[group] / deviations[:, None])

    def left_out_residuals(self) -> tuple[Array, Array]:
        """The designs, and the cross-validation residual of each when it alone is left out."""
        return self._x, self._alpha / np.sqrt(self._precision.diagonal())[:, None]

    def swapped_means(self, x: Array, other: Array) -> Iterator[Array]:
        """The means at `x`, with one variable at a time taken from `other`."""
        return map(self._mean, self._kernel.swapped(x, other, self._x))

    def _warped_posterior(self, x: Array) -> tuple[Array, Array, Array]:
        """The means, their standardised variances, and L⁻¹k for the Cholesky factor L."""
        covariance = self._kernel(x, self._x)
        explained = solve_triangular(self._lower, covariance.T, lower=True)
        variance = (self._kernel.variances(x) - (explained**2).sum(axis=0)).clip(0)
        return self._warped_mean(covariance), variance, explained

    def _unwarped_prediction(self, warped: Array, variance: Array) -> Prediction:
        deviation = self._scale * np.sqrt(variance)[:, None]
        return Prediction(self._unwarped(warped), self.warp.deviation(warped, deviation))

    def _mean(self, covariance: Array) -> Array:
        return self._unwarped(self._warped_mean(covariance))

    def _warped_mean(self, covariance: Array) -> Array:
        return np.asarray(self._level + self._scale * (covariance @ self._alpha))

    def _unwarped(self, warped: Array) -> Array:
        return self.warp.mean(warped, float(self.noise[0]))

    @cached_property
    def _precision(self) -> Array:
        half = dpotri(self._lower, lower=True)[0]
        return np.asarray(half + np.tril(half, -1).T)


def _scale_of(offsets: Array, results: Replicates, typical: int | None) -> float:
    """The spread between or within the designs. It is 0 for a constant, which is then exact."""
    within = math.sqrt(results.squares.mean(axis=1).sum() / results.counts.sum())
    if not (size := float(np.abs(offsets).max())):
        return within
    # Dividing by the largest offset first keeps the squares of tiny values from vanishing.
    between = size * float(np.sqrt((offsets[:typical] / size).var(axis=0).mean()) or 1)
    return max(between, within)

"""The kernel and the noise under which the results are likeliest, given weak priors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from direct_ray.numerics import Array, Mask
from direct_ray.numerics.cholesky import lower_factor
from direct_ray.surrogate.kernel import CONSTANT_VARIANCE, Kernel, distances, matern, trend_features
from direct_ray.surrogate.replicates import Replicates

# Each step of the optimiser is cubic in the designs, so it sees an even share of at most this many.
MOST_DESIGNS = 200
# The limit on the steps of L-BFGS-B. Later ones hardly change a prediction.
MOST_STEPS = 40
# The prior deviation of the mean log length scale, and of each one about that mean.
LOG_LENGTH_DEVIATION = 0.7
# The prior medians of the variances of the Matérn product, the trend and the noise.
TYPICAL_VARIANCES = np.array([1.0, 0.3, 0.02])
# The prior deviations of the logarithms of those three.
LOG_VARIANCE_DEVIATIONS = np.array([1.5, 2.0, 3.5])
# The least noise variance at which double precision can factorise the covariance.
NUGGET = 1e-8


class Prior(NamedTuple):
    unordered: Mask
    length: float
    """The median length scale."""
    log_odds: float
    """The mean log-odds of the share of a variable's factor that varies. If it is high, all
    variables are expected to interact."""
    log_odds_deviation: float
    """If it is high, some variables are expected to matter far more than others."""
    least_noise: float = 0.0
    """A deviation that the noise is known to have at least."""
    is_noise_pure: bool = False
    """Whether the noise is just the scatter between replicates, and so hides no lack of fit."""


class Hyperparameters(NamedTuple):
    kernel: Kernel
    noise_variance: float
    scale: float
    """The size, in the warped output's units, whose square the variances are multiples of."""


def most_probable(
    results: Replicates, scale: float, prior: Prior, noise: float | None
) -> Hyperparameters:
    """The maximum a posteriori, for results that were divided by their `scale`.

    `noise` is their noise variance, if that is known.
    """
    n = results.x.shape[1]
    # The parameters are the log lengths, the log-odds of the shares, and the three log variances.
    least = max(min(prior.least_noise / (scale or 1), 1.0) ** 2, NUGGET)
    low = np.log([0.02] * n + [1e-6] * n + [1e-3, 1e-4, noise or least])
    high = np.log([20.0] * n + [1e3] * n + [1e4, 1e3, noise or 2 * results.counts.max()])
    start = np.append(
        np.repeat([np.log(prior.length), prior.log_odds], n), np.log(TYPICAL_VARIANCES)
    )
    some = np.unique(np.linspace(0, len(results.x) - 1, MOST_DESIGNS).astype(int))
    found = minimize(
        NegativeLogPosterior(results.subset(some), prior),
        start.clip(low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(low, high, strict=True)),
        options={"maxiter": MOST_STEPS, "ftol": 1e-5},
    )
    lengths, odds = np.exp(found.x[:-3]).reshape(2, n)
    signal, trend, noise_variance = np.exp(found.x[-3:]).tolist()
    kernel = Kernel(prior.unordered, lengths, odds / (1 + odds), signal, trend)
    return Hyperparameters(kernel, noise_variance, scale)


class NegativeLogPosterior:
    """With its gradient (Rasmussen and Williams 2006, equations 5.8 and 5.9).

    The columns of a block are far from independent, so together they count as one output.
    """

    def __init__(self, results: Replicates, prior: Prior) -> None:
        self._prior, self._counts = prior, results.counts
        y = results.means / np.sqrt(results.means.shape[1])
        # The likelihood needs only y·yᵀ, which a triangular factor gives with fewer columns.
        self._y = y if y.shape[1] <= len(y) else np.linalg.qr(y.T).R.T
        self._squares = float(results.squares.mean(axis=1).sum())
        self._repeats = float((results.counts - 1).sum())
        self._pairs = np.tril_indices(len(y), -1)
        columns = zip(results.x.T, prior.unordered, strict=True)
        self._apart = np.array([distances(x, x, unordered=u)[self._pairs] for x, u in columns])
        features = trend_features(results.x, prior.unordered)
        self._trend = features @ features.T

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        likelihood, by_likelihood = self.of_likelihood(parameters)
        prior, by_prior = self.of_prior(parameters)
        return likelihood + prior, by_likelihood + by_prior

    def of_likelihood(self, parameters: Array) -> tuple[float, Array]:
        log_lengths, log_odds = parameters[:-3].reshape(2, -1)
        signal, trend, noise = np.exp(parameters[-3:])
        correlations, by_log_length = matern(self._apart / np.exp(log_lengths)[:, None])
        shares = 1 / (1 + np.exp(-log_odds))
        factors = 1 - shares[:, None] * (1 - correlations)
        product = np.eye(len(self._y))
        product[self._pairs] = product.T[self._pairs] = factors.prod(axis=0)
        covariance = CONSTANT_VARIANCE + signal * product + trend * self._trend
        lower = lower_factor(covariance + np.diag(noise / self._counts))
        alpha = cho_solve((lower, True), self._y)
        value = (self._y * alpha).sum() / 2 + np.log(lower.diagonal()).sum()
        value += (self._squares / noise + self._repeats * np.log(noise)) / 2

        half = dpotri(lower, lower=True)[0]
        by_covariance = (half + np.tril(half, -1).T - alpha @ alpha.T) / 2
        by_pair = 2 * signal * (by_covariance * product)[self._pairs]
        by_lengths = shares * ((by_log_length / factors) @ by_pair)
        by_odds = shares * (shares - 1) * (((1 - correlations) / factors) @ by_pair)
        by_signal = signal * (by_covariance * product).sum()
        by_trend = trend * (by_covariance * self._trend).sum()
        by_noise = noise * (by_covariance.diagonal() / self._counts).sum()
        by_noise += (self._repeats - self._squares / noise) / 2
        return float(value), np.concatenate([by_lengths, by_odds, [by_signal, by_trend, by_noise]])

    def of_prior(self, parameters: Array) -> tuple[float, Array]:
        """The variables' parameters scatter about a common mean, which has a prior of its own."""
        prior, each = self._prior, parameters[:-3].reshape(2, -1)
        common = each.mean(axis=1, keepdims=True)
        own_deviations = np.array([[LOG_LENGTH_DEVIATION], [prior.log_odds_deviation]])
        common_deviations = np.array([[LOG_LENGTH_DEVIATION], [prior.log_odds_deviation / 2]])
        own = (each - common) / own_deviations
        shared = (common - [[np.log(prior.length)], [prior.log_odds]]) / common_deviations
        variances = (parameters[-3:] - np.log(TYPICAL_VARIANCES)) / LOG_VARIANCE_DEVIATIONS
        value = sum((z**2).sum() for z in (own, shared, variances)) / 2
        by_each = own / own_deviations + shared / common_deviations / each.shape[1]
        return float(value), np.append(by_each, variances / LOG_VARIANCE_DEVIATIONS)

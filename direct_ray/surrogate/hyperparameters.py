"""The kernel and the noise under which the results are likeliest, given weak priors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from direct_ray.numerics import Array
from direct_ray.numerics.cholesky import lower_factor
from direct_ray.surrogate.kernels.base import Kernel, KernelPrior, joined, normal_cost
from direct_ray.surrogate.replicates import Replicates

# Each step of the optimiser is cubic in the designs, so it sees an even share of at most this many.
MOST_DESIGNS = 200
# The limit on the steps of L-BFGS-B. Later ones hardly change a prediction.
MOST_STEPS = 40
# The prior median of the noise's variance, and the prior deviation of its logarithm.
TYPICAL_NOISE, LOG_NOISE_DEVIATION = 0.02, 3.5
# The least noise variance at which double precision can factorise the covariance.
NUGGET = 1e-8


class Prior(NamedTuple):
    kernels: KernelPrior
    least_noise: float = 0.0
    """A deviation that the noise is known to have at least."""
    is_noise_pure: bool = False
    """Whether the noise is just the scatter between replicates, and so hides no lack of fit."""
    typical_noise: float = TYPICAL_NOISE
    """As a share of the results' variance."""
    log_noise_deviation: float = LOG_NOISE_DEVIATION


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
    least = max(min(prior.least_noise / (scale or 1), 1.0) ** 2, NUGGET)
    of_noise = np.log([noise or least, prior.typical_noise, noise or 2 * results.counts.max()])
    low, start, high = np.column_stack([prior.kernels.ranges(), of_noise])
    some = np.unique(np.linspace(0, len(results.x) - 1, MOST_DESIGNS).astype(int))
    found = minimize(
        NegativeLogPosterior(results.subset(some), prior),
        start.clip(low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(low, high, strict=True)),
        options={"maxiter": MOST_STEPS, "ftol": 1e-5},
    )
    return Hyperparameters(prior.kernels.kernel(found.x[:-1]), float(np.exp(found.x[-1])), scale)


class NegativeLogPosterior:
    """With its gradient (Rasmussen and Williams 2006, equations 5.8 and 5.9).

    Its parameters are the kernel's, and then the logarithm of the noise's variance. The columns of
    a block are far from independent, so together they count as one output.
    """

    def __init__(self, results: Replicates, prior: Prior) -> None:
        self._prior, self._counts = prior, results.counts
        y = results.means / np.sqrt(results.means.shape[1])
        # The likelihood needs only y·yᵀ, which a triangular factor gives with fewer columns.
        self._y = y if y.shape[1] <= len(y) else np.linalg.qr(y.T).R.T
        self._squares = float(results.squares.mean(axis=1).sum())
        self._repeats = float((results.counts - 1).sum())
        self._gram = prior.kernels.gram(results.x)

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        likelihood, by_likelihood = self.of_likelihood(parameters)
        from_typical = parameters[-1:] - np.log(self._prior.typical_noise)
        prior, by_prior = joined(
            self._prior.kernels.cost(parameters[:-1]),
            normal_cost(from_typical, self._prior.log_noise_deviation),
        )
        return likelihood + prior, by_likelihood + by_prior

    def of_likelihood(self, parameters: Array) -> tuple[float, Array]:
        (covariance, chain), noise = self._gram(parameters[:-1]), np.exp(parameters[-1])
        lower = lower_factor(covariance + np.diag(noise / self._counts))
        alpha = cho_solve((lower, True), self._y)
        value = (self._y * alpha).sum() / 2 + np.log(lower.diagonal()).sum()
        value += (self._squares / noise + self._repeats * np.log(noise)) / 2

        half = dpotri(lower, lower=True)[0]
        by_covariance = (half + np.tril(half, -1).T - alpha @ alpha.T) / 2
        by_noise = noise * (by_covariance.diagonal() / self._counts).sum()
        by_noise += (self._repeats - self._squares / noise) / 2
        return float(value), np.append(chain(by_covariance), by_noise)

"""The global surrogate against the textbook: Rasmussen and Williams (2006), chapters 2, 4 and 5."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from direct_ray.surrogate.gaussian_process import GaussianProcess
from direct_ray.surrogate.global_surrogate import GlobalSurrogate
from direct_ray.surrogate.hyperparameters import Hyperparameters, NegativeLogPosterior, Prior
from direct_ray.surrogate.interface import Data
from direct_ray.surrogate.kernels.anova import AnovaKernel, AnovaPrior
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import CompressedTails, Identity, Logarithm

ORDERED = np.zeros(2, dtype=bool)
KERNEL = AnovaKernel(ORDERED, np.array([0.3, 0.7]), np.array([0.9, 0.4]), 1.5, 0.2)
PRIOR = Prior(AnovaPrior(ORDERED, 0.5, 1.0, 2.0))
RNG = np.random.default_rng(0)
DESIGNS, OTHERS = RNG.random((12, 2)), RNG.random((5, 2))
# The first three designs have three results each.
X = np.vstack([DESIGNS, DESIGNS[:3], DESIGNS[:3]])
Y = np.sin(5 * X[:, :1]) + X[:, 1:] + 0.1 * RNG.standard_normal((len(X), 1))


def matern(distance, nu=2.5):
    """The general form, with Bessel's function (equation 4.14)."""
    r = np.sqrt(2 * nu) * np.maximum(distance, 1e-12)
    return 2 ** (1 - nu) / gamma(nu) * r**nu * kv(nu, r)


def covariance(a, b, kernel=KERNEL):
    def between(p, q):
        factors = 1 - kernel.shares + kernel.shares * matern(abs(p - q) / kernel.lengths)
        u, v = 2 * p - 1, 2 * q - 1
        trend = (u @ v + (2 * u * u - 2 / 3) @ (2 * v * v - 2 / 3)) / 2
        return 4 + kernel.signal_variance * factors.prod() + kernel.trend_variance * trend

    return np.array([[between(p, q) for q in b] for p in a])


def textbook(x, y, others, level):
    """Equations 2.23 and 2.24, with every result as a row of its own and a noise of 0.1."""
    inverse = np.linalg.inv(covariance(x, x) + 0.01 * np.eye(len(x)))
    across = covariance(others, x)
    return level + across @ inverse @ (y - level), covariance(
        others, others
    ) - across @ inverse @ across.T


def process(x=X, y=Y):
    return GaussianProcess(
        Replicates.of(x, y), Identity(), Hyperparameters(KERNEL, 0.01, 1.0), noise=0.1
    )


def level_of(x, y):
    return np.median([y[(x == design).all(axis=1)].mean() for design in np.unique(x, axis=0)])


def test_the_kernel_is_the_stated_sum_of_matern_factors_and_a_trend():
    assert KERNEL(OTHERS, DESIGNS) == pytest.approx(covariance(OTHERS, DESIGNS))
    assert KERNEL.variances(OTHERS) == pytest.approx(covariance(OTHERS, OTHERS).diagonal())


def test_labels_are_all_equally_far_apart():
    kernel = replace(KERNEL, unordered=np.array([True, False]))
    x = np.array([[0.1, 0.5], [0.3, 0.5], [0.9, 0.5]])
    (same, near, far), *_ = kernel(x, x)
    assert same > near == far


def test_averaged_replicates_give_the_posterior_of_all_the_results():
    mean, joint = textbook(X, Y, OTHERS, level_of(X, Y))
    found = process().predict(OTHERS)
    assert found.mean == pytest.approx(mean)
    assert found.deviation[:, 0] == pytest.approx(np.sqrt(joint.diagonal()))


def test_draws_have_the_posterior_mean_and_covariance():
    mean, joint = textbook(X, Y, OTHERS, level_of(X, Y))
    draws = process().sample(OTHERS, np.random.default_rng(1), 40_000)[:, :, 0]
    assert draws.mean(axis=0) == pytest.approx(mean[:, 0], abs=0.01)
    assert np.cov(draws.T) == pytest.approx(joint, abs=0.03 * joint.max())


def test_cross_validation_residuals_are_those_of_a_fit_without_the_group():
    y, group = Y[:12], np.array([2, 7])
    rest = np.setdiff1d(range(12), group)
    mean, joint = textbook(DESIGNS[rest], y[rest], DESIGNS[group], np.median(y))
    expected = (y[group] - mean)[:, 0] / np.sqrt(joint.diagonal() + 0.01)
    assert process(DESIGNS, y).cross_validation_residuals(group)[:, 0] == pytest.approx(expected)


def test_the_likelihood_is_the_normal_density_of_all_the_results():
    cost = NegativeLogPosterior(Replicates.of(X, Y), PRIOR)

    def gap(parameters):
        lengths, odds = np.exp(parameters[:4]).reshape(2, 2)
        signal, trend, noise = np.exp(parameters[4:])
        kernel = AnovaKernel(ORDERED, lengths, odds / (1 + odds), signal, trend)
        density = multivariate_normal(cov=covariance(X, X, kernel) + noise * np.eye(len(X)))
        return cost.of_likelihood(parameters)[0] + density.logpdf(Y[:, 0])

    first, second = np.random.default_rng(2).normal(-1, 0.7, (2, 7))
    assert gap(first) == pytest.approx(gap(second), abs=1e-5)


@pytest.mark.parametrize("columns", [1, 3, 30])
def test_the_gradient_is_that_of_the_cost(columns):
    y = Y + np.random.default_rng(3).normal(0, 0.3, (len(Y), columns))
    cost = NegativeLogPosterior(Replicates.of(X, y), PRIOR)
    parameters = np.random.default_rng(4).normal(-1, 0.7, 7)
    differences = approx_fprime(parameters, lambda each: cost(each)[0], 1e-7)
    assert cost(parameters)[1] == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize("warp", [Logarithm(), CompressedTails(np.ones(1), np.full(1, 3.0), 0.5)])
def test_a_warp_is_undone_and_has_its_stated_slope(warp):
    y = np.geomspace(1e-3, 1e12, 40)[:, None]
    assert warp.inverse(warp.forward(y)) == pytest.approx(y)
    difference = (warp.forward(y * (1 + 1e-6)) - warp.forward(y)) / (y * 1e-6)
    assert warp.slope(y) == pytest.approx(difference, rel=1e-4)


def sampled(function, count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((count, 2))
    return x, function(x, rng)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e40, 0), (1, 1e6)])
def test_outputs_and_their_noise_come_back_in_the_users_units(scale, offset):
    def truth(x):
        return np.column_stack([np.sin(3 * x[:, 0]), 100 * x[:, 1] ** 2])

    x, y = sampled(lambda x, rng: truth(x) + [0.05, 2] * rng.standard_normal((len(x), 2)), 120)
    y[:10, 1] = np.nan
    surrogate = GlobalSurrogate(Data(x, offset + scale * y, [1, 1]), ORDERED)
    mean, deviation = surrogate.predict(OTHERS)
    assert surrogate.noise / scale == pytest.approx([0.05, 2], rel=0.2)
    assert (abs((mean - offset) / scale - truth(OTHERS)) < 3 * deviation / scale).all()
    assert (deviation < surrogate.noise).all()


def test_a_blow_up_neither_flattens_the_rest_nor_is_reported_compressed():
    def truth(x):
        return x[:, :1] + np.exp(40 * (x[:, 1:] - 0.7))

    x, y = sampled(lambda x, rng: truth(x) + 0.01 * rng.standard_normal((len(x), 1)), 150)
    low, high = GlobalSurrogate(Data(x, y, [1]), ORDERED).mean(np.array([[0.5, 0.2], [0.5, 0.9]]))
    assert (low, high) == (pytest.approx(0.5, abs=0.05), pytest.approx(np.exp(8), rel=0.5))


def test_scattered_spikes_count_in_the_mean():
    x, y = sampled(
        lambda x, rng: rng.normal(0, 0.1, (len(x), 1)) + 50 * (rng.random((len(x), 1)) < 0.1), 300
    )
    assert GlobalSurrogate(Data(x, y, [1]), ORDERED).mean(x).mean() == pytest.approx(
        y.mean(), rel=0.1
    )


def test_the_elements_of_a_series_share_one_noise():
    t = np.linspace(0, 1, 50)
    x, y = sampled(lambda x, rng: x[:, :1] + x[:, 1:] * t + rng.normal(0, 0.02, (len(x), 50)), 20)
    surrogate = GlobalSurrogate(Data(x, y, [50]), ORDERED)
    assert surrogate.noise == pytest.approx(np.full(50, 0.02), rel=0.15)
    assert surrogate.mean(OTHERS) == pytest.approx(OTHERS[:, :1] + OTHERS[:, 1:] * t, abs=0.05)

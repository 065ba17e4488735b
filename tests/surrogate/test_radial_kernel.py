"""The kernel of the search's global surrogate."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from direct_ray.surrogate.gaussian_process import GaussianProcess
from direct_ray.surrogate.hyperparameters import NegativeLogPosterior, Prior
from direct_ray.surrogate.kernels.radial import RadialPrior
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import Identity

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.random((30, 2)), (RNG.integers(4, size=30) + 0.5) / 4])
RESULTS = Replicates.of(X, np.sin(5 * X[:, :1]) + (X[:, 2:] > 0.5))
PRIOR = Prior(RadialPrior(np.array([False, False, True])))


def test_the_gradient_is_that_of_the_cost():
    cost, parameters = NegativeLogPosterior(RESULTS, PRIOR), np.linspace(-1.5, 0.3, 6)
    differences = approx_fprime(parameters, lambda each: cost(each)[0], 1e-7)
    assert cost(parameters)[1] == pytest.approx(differences, abs=1e-3)


def test_any_two_labels_are_equally_far_apart():
    kernel = PRIOR.kernels.kernel(np.zeros(5))
    designs = np.array([[0.3, 0.6, label] for label in (0.125, 0.375, 0.875)])
    covariances = kernel(designs, designs)
    assert covariances[0, 1] == covariances[0, 2] < covariances[0, 0]
    assert covariances.diagonal() == pytest.approx(kernel.variances(designs))


def test_a_left_out_residual_is_that_of_a_group_of_one():
    process = GaussianProcess(RESULTS, Identity(), PRIOR)
    designs, residuals = process.left_out_residuals()
    assert designs == pytest.approx(RESULTS.x)
    assert residuals[7] == pytest.approx(process.cross_validation_residuals(np.array([7]))[0])

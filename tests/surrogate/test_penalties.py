"""A penalty changes nothing in the model of the other results."""

import numpy as np
import pytest

from direct_ray.surrogate.global_surrogate import GlobalSurrogate
from direct_ray.surrogate.interface import Data

X = np.random.default_rng(0).random((60, 2))
BOWL = ((X - 0.3) ** 2).sum(axis=1) + np.random.default_rng(1).normal(0, 0.01, 60)
BEYOND = X[:, 0] > 0.7


def fitted(x, y):
    return GlobalSurrogate(Data(x, y[:, None], [1]), np.zeros(2, bool), of_interest=y == y.min())


def test_each_side_of_a_cliff_is_predicted_as_if_the_other_were_not_there():
    whole, one_side = fitted(X, np.where(BEYOND, 1e9, BOWL)), fitted(X[~BEYOND], BOWL[~BEYOND])
    near, far = np.array([[0.3, 0.3], [0.55, 0.8]]), np.array([[0.9, 0.5]])
    assert np.array(whole.predict(near)) == pytest.approx(np.array(one_side.predict(near)))
    assert whole.noise == pytest.approx(one_side.noise)
    assert whole.mean(far) == whole.sample(far, np.random.default_rng(0))[0] == 1e9


def test_a_steep_slope_is_no_penalty():
    assert not fitted(X, np.where(BEYOND, 1e9 * X[:, 0], BOWL)).is_penalised(X).any()


def test_a_large_result_that_a_replicate_does_not_repeat_is_no_penalty():
    assert not fitted(np.vstack([X, X[:1]]), np.append(BOWL, 1e9)).is_penalised(X).any()


def test_large_results_of_one_value_among_ordinary_ones_count_in_the_mean():
    is_spike = (np.arange(60) % 8 == 0) & (abs(X - 0.5) < 0.4).all(axis=1)
    means = fitted(X, BOWL + 1e3 * is_spike).mean(X)
    assert np.median(means) == pytest.approx(1e3 * is_spike.mean(), rel=0.5)

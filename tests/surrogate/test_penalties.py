"""A penalty changes nothing in the model of the other results."""

import numpy as np
import pytest

from direct_ray.surrogate.global_surrogate import GlobalSurrogate
from direct_ray.surrogate.interface import Data

X = np.random.default_rng(0).random((60, 2))
BOWL = ((X - 0.3) ** 2).sum(axis=1) + np.random.default_rng(1).normal(0, 0.01, 60)
BEYOND, BAND = X[:, 0] > 0.7, abs(X[:, 0] - 0.55) < 0.12


def fitted(x, y, also_of_interest=False):
    unordered, of_interest = np.arange(x.shape[1]) == 2, (y == y.min()) | also_of_interest
    return GlobalSurrogate(Data(x, y[:, None], [1]), unordered, of_interest=of_interest)


def test_each_side_of_a_cliff_is_predicted_as_if_the_other_were_not_there():
    whole, one_side = fitted(X, np.where(BEYOND, 1e9, BOWL)), fitted(X[~BEYOND], BOWL[~BEYOND])
    near, far = np.array([[0.3, 0.3], [0.55, 0.8]]), np.array([[0.9, 0.5]])
    assert np.array(whole.predict(near)) == pytest.approx(np.array(one_side.predict(near)))
    assert whole.noise == pytest.approx(one_side.noise)
    assert whole.mean(far) == whole.sample(far, np.random.default_rng(0))[0] == 1e9


@pytest.mark.parametrize(
    "penalty",
    [1e9 * BAND, np.where(BEYOND, 1e9, 1e6 * (X[:, 1] > 0.8))],
    ids=["a band", "two values"],
)
@pytest.mark.parametrize("is_on_front", [False, True])
def test_penalties_are_found_however_they_lie(penalty, is_on_front):
    surrogate = fitted(X, BOWL + penalty, is_on_front & (np.arange(60) == penalty.argmax()))
    assert list(surrogate.is_penalised(X)) == list(penalty > 0)
    assert surrogate.mean(X)[:, 0] == pytest.approx(BOWL + penalty, abs=0.04)
    assert surrogate.noise == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("bad", range(3))
def test_a_labels_penalty_is_found_wherever_the_label_is_listed(bad):
    labels = np.arange(60) % 3
    surrogate = fitted(x := np.c_[X, (labels + 0.5) / 3], BOWL + 1e9 * (labels == bad))
    assert list(surrogate.is_penalised(x + np.array([0.03, 0.03, 0]))) == list(labels == bad)
    assert surrogate.noise == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("is_on_front", [False, True])
def test_a_steep_slope_is_no_penalty_and_sends_no_mean_far_below_all_results(is_on_front):
    y = np.where(BEYOND, 1e9 * X[:, 0], BOWL)
    surrogate = fitted(X, y, is_on_front & (y == y.max()))
    assert not surrogate.is_penalised(X).any()
    assert surrogate.mean(X).min() > -y.max()


def test_a_steep_slope_in_most_of_the_results_does_not_pass_for_typical():
    y = np.where(is_far := X[:, 0] > 0.4, 1e9 * X[:, 0], BOWL)
    assert np.median(abs(fitted(X, y).mean(X)[:, 0] - y)[~is_far]) < 1


@pytest.mark.parametrize("value", [1e9, -1e9])
def test_a_huge_value_in_one_of_two_replicates_counts_and_leaves_a_wide_error(value):
    surrogate = fitted(np.vstack([X, X[:1]]), np.append(BOWL, value))
    mean, deviation = np.ravel(surrogate.predict(X[:1]))
    assert not surrogate.is_penalised(X).any()
    # The event is one of the design's 2 results, and one of all 61.
    assert 0.5 / 61 < mean / value <= 1 / 2
    assert deviation > 1e9 / 61


@pytest.mark.parametrize("size", [5e2, 1e9])
def test_large_results_that_mix_with_a_few_ordinary_ones_are_no_penalties(size):
    x, is_large = X[:30], (np.arange(30) % 2 == 0) & ~BEYOND[:30]
    assert not fitted(x, np.where(is_large, size, BOWL[:30])).is_penalised(x).any()


def test_a_tuning_that_left_out_penalties_is_not_kept_once_they_prove_to_be_rare_events():
    y = np.where(BEYOND, 1e3, BOWL)
    later = Data(np.vstack([X, X[BEYOND]]), np.append(y, BOWL[BEYOND])[:, None], [1])
    surrogate = GlobalSurrogate(later, np.zeros(2, dtype=bool), tunings=fitted(X, y).tunings)
    assert surrogate.noise == pytest.approx(GlobalSurrogate(later, np.zeros(2, dtype=bool)).noise)


def test_large_results_of_one_value_among_ordinary_ones_count_in_the_mean():
    is_spike = (np.arange(60) % 8 == 0) & (abs(X - 0.5) < 0.4).all(axis=1)
    means = fitted(X, BOWL + 1e3 * is_spike).mean(X)
    assert np.median(means) == pytest.approx(1e3 * is_spike.mean(), rel=0.5)


@pytest.mark.parametrize("scatter", [0, 0.01])
def test_spikes_that_are_too_few_to_enclose_a_design_are_no_band(scatter):
    places = [[0.3, 0.35], [0.65, 0.7]]
    x, spikes = np.vstack([X, places]), 500 + scatter * np.array([1, -1])
    surrogate = fitted(x, np.append(BOWL, spikes))
    assert not surrogate.is_penalised(x).any()
    assert surrogate.mean(X).mean() == pytest.approx(1000 / 62, rel=0.5)


@pytest.mark.parametrize(
    "y",
    [
        np.where(BEYOND, 50, 10) + BOWL / 100,
        np.where(BEYOND, 4, 0) + BOWL / 1e4,
        BEYOND + BOWL * 1e-16,
    ],
    ids=["two levels", "a step up from zero", "rounding errors"],
)
def test_the_levels_of_an_ordinary_step_are_no_penalties(y):
    assert not fitted(X, y).is_penalised(X).any()


def test_a_dense_range_of_large_values_is_no_level():
    y = np.where(BEYOND, 0, 1000 * 1.005 ** np.arange(60))
    assert not fitted(X, y).is_penalised(X).any()


@pytest.mark.parametrize("is_zero_on_front", [False, True])
@pytest.mark.parametrize("readings", [BOWL, np.arange(60) % 3 / 80], ids=["fine", "coarse"])
def test_a_zero_among_good_results_at_a_high_level_is_the_penalty(is_zero_on_front, readings):
    y = np.where(BEYOND, 0, readings - 1000)
    surrogate = fitted(X, y, is_zero_on_front & (np.arange(60) == BEYOND.argmax()))
    assert list(surrogate.is_penalised(X)) == list(BEYOND)
    assert surrogate.noise == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("is_on_front", [False, True])
def test_a_high_level_is_a_penalty_unless_it_has_good_results(is_on_front):
    surrogate = fitted(X, BOWL + 800 * BAND, is_on_front & (np.arange(60) == BAND.argmax()))
    assert list(surrogate.is_penalised(X)) == list(BAND & (not is_on_front))


def test_rare_good_results_count_in_the_mean_and_make_no_penalties_of_the_others():
    is_spike = (np.arange(60) % 8 == 0) & (abs(X - 0.5) < 0.4).all(axis=1)
    surrogate = fitted(X, BOWL - 500 * is_spike)
    assert not surrogate.is_penalised(X).any()
    assert np.median(surrogate.mean(X)) == pytest.approx(-500 * is_spike.mean(), rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_many_huge_spikes_count_even_where_they_enclose_no_design(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.random((100, 5)), rng.normal(0, 0.01, 100) + 1e5 * (np.arange(100) < 12)
    surrogate = GlobalSurrogate(Data(x, y[:, None], [1]), np.zeros(5, dtype=bool))
    assert surrogate.noise == pytest.approx(y.std(), rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_thin_band_in_many_variables_is_found_once_replicates_confirm_it(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((100, 5))
    x = np.vstack([x, x[abs(x[:, 0] - 0.65) < 0.05][:2]])
    is_band = abs(x[:, 0] - 0.65) < 0.05
    y = np.where(is_band, 1e9, rng.normal(0, 0.01, 102))
    surrogate = GlobalSurrogate(Data(x, y[:, None], [1]), np.zeros(5, dtype=bool))
    assert list(surrogate.is_penalised(x)) == list(is_band)


@pytest.mark.parametrize("slip", [-5, -999])
def test_a_tuning_is_not_kept_once_a_result_does_not_fit_it(slip):
    x, y = np.vstack([X, X[:1] + 1e-3]), np.append(BOWL, slip)
    data, unordered = Data(x, y[:, None], [1]), np.zeros(2, dtype=bool)
    later = GlobalSurrogate(data, unordered, of_interest=y == slip, tunings=fitted(X, BOWL).tunings)
    assert later.noise == pytest.approx(y.std(), rel=0.3)


def test_a_tuning_at_a_tiny_scale_does_not_overflow_on_huge_results():
    y = np.append(1e-300 * BOWL[:-6], 10.0 ** np.arange(95, 101))
    tunings, every = fitted(X, 1e-300 * BOWL).tunings, np.ones(60, dtype=bool)
    data, unordered = Data(X, y[:, None], [1]), np.zeros(2, dtype=bool)
    later = GlobalSurrogate(data, unordered, of_interest=every, tunings=tunings)
    assert np.isfinite(later.predict(X)).all()


def test_every_design_may_have_had_a_huge_result():
    x, y = X[[0, 0, 0, 0, 1, 1, 2, 2]], np.array([0, 1, 2, *[1e9] * 5])
    assert fitted(x, y).noise > 1e8

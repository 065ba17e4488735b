"""A fit's errors where the slopes are hard to come by. The benchmark has more seeds."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import curve_fit

import direct_ray as dr
from benchmarks.coverage import fit_intervals, joined
from benchmarks.support.awkward_fits import KINDS, TUNED_ON

T = np.linspace(0, 8, 20)
DATA = 10 * np.exp(-0.4 * T) + 0.1 * np.random.default_rng(0).standard_normal(len(T))
VALUES, COVARIANCE = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, DATA, [10, 0.4])
ERRORS = np.sqrt(COVARIANCE.diagonal())
BOX = [(1, 50), (0.01, 3)]


def decay(x):
    return x[0] * np.exp(-x[1] * T)


def fit(model=decay, bounds=BOX, data=DATA, **keywords):
    return dr.calibrate(model, bounds, data, **{"max_evals": 60, "backend": "serial"} | keywords)


def assert_is_curve_fits(result):
    assert np.abs((result.x - VALUES) / ERRORS).max() < 0.05
    assert result.fit.stderr == pytest.approx(ERRORS, rel=0.03)
    assert result.fit.notes == []


@cache
def intervals(kind):
    first, count = 4 * list(KINDS).index(kind), 2 if "ois" in kind else 4
    curves = [*range(len(TUNED_ON))]
    return joined([fit_intervals(kind, curves, seed) for seed in range(first, first + count)])


@pytest.mark.parametrize("kind", KINDS)
def test_errors_are_about_those_of_a_fit_with_exact_slopes(kind):
    widths = intervals(kind).widths
    assert 0.75 < widths.min() <= widths.max() < 1.5


def test_nominal_intervals_cover_the_truth_over_all_kinds():
    assert 0.9 <= joined([intervals(kind) for kind in KINDS]).holds.mean() <= 0.98


@pytest.mark.parametrize(
    ("bounds", "keywords"),
    [
        ([(0, 1e9), (0.01, 3)], {}),
        ([(-1e9, 1e9), (0, 3)], {}),
        ([(1, 50), (0, 1e7)], {}),
        ([(1, 50), (1e-6, 1e7)], {}),
        ([(1, 50), (0, 1e7)], {"options": {"batch": 4}, "max_evals": 120}),
        ([(1, 50), (0, 1e7)], {"options": {"batch": 2, "ordered": True}, "max_evals": 120}),
        ([(0, 1e9), (0, 1e9)], {"max_evals": 100}),
        ([(0, 100), (0, 1e4)], {"initial": [9, 0.5]}),
        ([(0, 50), (0, 3)], {"initial": [1e-9, 1e-9], "max_evals": 100}),
    ],
)
def test_a_generous_range_changes_neither_the_values_nor_their_errors(bounds, keywords):
    assert_is_curve_fits(fit(bounds=bounds, **keywords))


def test_a_resumed_fit_in_a_generous_range_goes_on_at_the_values_own_size(tmp_path):
    keywords = {"bounds": [(1, 50), (0, 1e7)], "journal": tmp_path}
    assert fit(max_evals=11, **keywords).x[1] < 100
    assert_is_curve_fits(fit(max_evals=45, **keywords))


def test_a_model_that_overflows_in_nearly_all_of_its_range_is_fitted():
    def overflowing(x):
        return [x[0] / math.exp(x[1] * t) for t in T]

    result = fit(overflowing, [(1, 50), (0, 1e7)])
    assert np.abs((result.x - VALUES) / ERRORS).max() < 0.05


def test_an_offset_that_is_0_by_chance_keeps_its_error():
    def shifted(t, a, k, level):
        return a * np.exp(-k * t) + level

    data = DATA - curve_fit(shifted, T, DATA, [10, 0.4, 0])[0][2]
    errors = np.sqrt(curve_fit(shifted, T, data, [10, 0.4, 0])[1].diagonal())
    result = fit(lambda x: shifted(T, *x), [*BOX, (-2, 3)], data)
    assert abs(result.x[2]) < 1e-4
    assert (result.fit.stderr, result.fit.notes) == (pytest.approx(errors, rel=0.03), [])


@pytest.mark.parametrize("decimals", [2, 3])
def test_rounded_outputs_leave_the_budget_for_another_basin(decimals):
    def wave(x):
        return np.round(x[0] * np.sin(x[1] * T), decimals)

    data = np.sin(1.1 * T) + 0.02 * np.random.default_rng(1).standard_normal(len(T))
    values, covariance = curve_fit(lambda t, a, w: a * np.sin(w * t), T, data, [1, 1.1])
    errors = np.sqrt(covariance.diagonal())
    result = fit(wave, [(0.2, 3), (0.5, 5)], data, max_evals=100)
    assert np.abs((result.x - values) / errors).max() < 1
    assert result.fit.stderr == pytest.approx(errors, rel=0.25)


@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_robust_errors_do_not_grow_with_the_outlier(loss):
    small, large = (
        fit(data=DATA + size * (np.arange(len(T)) == 14), sigma=0.1, loss=loss) for size in (1, 1e3)
    )
    assert large.fit.stderr == pytest.approx(small.fit.stderr, rel=0.05)
    assert large.fit.stderr == pytest.approx(1.1 * ERRORS, rel=0.2)


def test_a_value_between_two_steps_has_that_distance_in_its_error():
    step = float(f"{2.5 * ERRORS[0]:.2g}")
    low = round(float(VALUES[0]) - 20.5 * step, 3)
    result = fit(bounds=[dr.Real(low, low + 50 * step, step=step), BOX[1]])
    off = abs(result.x[0] - VALUES[0])
    assert off > 1.2 * ERRORS[0]
    assert result.fit.stderr[0] == pytest.approx(np.hypot(ERRORS[0], off), rel=0.1)


@pytest.mark.parametrize("sigma", [None, 0.5, 0.05 + 0.02 * T], ids=["none", "one", "each"])
def test_absolute_sigma_is_that_of_curve_fit(sigma):
    weights = np.broadcast_to(1 if sigma is None else sigma, len(T))
    _, covariance = curve_fit(
        lambda t, a, k: a * np.exp(-k * t), T, DATA, VALUES, weights, absolute_sigma=True
    )
    result = fit(sigma=sigma, absolute_sigma=True)
    assert result.fit.stderr == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)


def test_absolute_sigma_gives_errors_with_no_data_to_spare():
    result = fit(lambda x: [x[0] + x[1], x[0] - x[1]], data=[11, 9], sigma=0.1, absolute_sigma=True)
    assert result.fit.stderr == pytest.approx([0.1 / 2**0.5] * 2, rel=1e-3)
    assert (result.fit.dof, result.fit.p_value) == (0, None)


def test_absolute_sigma_is_refused_without_a_fit_or_as_a_text():
    with pytest.raises(dr.ConfigError, match="absolute_sigma: applies only to a fit"):
        dr.minimize(sum, BOX, absolute_sigma=True, backend="serial")
    with pytest.raises(dr.ConfigError, match="absolute_sigma"):
        fit(absolute_sigma="no")

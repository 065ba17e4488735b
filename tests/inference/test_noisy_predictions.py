"""What is foretold of noisy results agrees with the recommendation, and with the truth."""

import logging

import numpy as np
import pytest

import direct_ray as dr
from tests.support import cli, cli_json, serial, write

SQUARE = {"a": (0, 1), "b": (0, 1)}
TIMES = np.linspace(0, 10, 120)


def peak(d):
    return d["a"] * np.exp(-d["k"] * TIMES) + 3 * np.exp(-(((TIMES - d["mu"]) / d["w"]) ** 2))


def noisy_peak(d, seed):
    return peak(d) + np.random.default_rng(seed).normal(0, 0.1, len(TIMES))


@pytest.fixture(scope="module")
def long_fit(tmp_path_factory):
    """The curve is far larger in the corner of a high `a` and a low `k` than anywhere else."""
    data, folder = noisy_peak({"a": 10, "k": 0.6, "mu": 5, "w": 1}, 5), tmp_path_factory.mktemp("f")
    bounds = {"a": (1, 30), "k": (0.05, 3), "mu": (3, 7), "w": (0.3, 3)}
    keywords = {"noise": True, "max_evals": 60, "backend": "serial", "options": {"seed": 2}}
    result = dr.calibrate(noisy_peak, bounds, data, sigma=0.1, journal=folder, **keywords)
    # A result's sum has a noncentral chi-squared distribution.
    offset = float(np.sum((peak(result.x) - data) ** 2) / 0.01)
    return folder, result, len(TIMES) + offset, np.sqrt(2 * (len(TIMES) + 2 * offset))


def test_a_long_fits_sum_has_the_right_mean_and_noise(long_fit):
    _, result, mean, deviation = long_fit
    assert abs(result.fun - mean) < 2.5 * result.fun_error < deviation
    assert result.noise == pytest.approx(deviation, rel=0.4)


def test_a_long_fit_is_predicted_with_the_noise_of_its_results(long_fit):
    _, result, mean, deviation = long_fit
    predicted = result.predict(result.x)
    assert predicted[0] == pytest.approx(mean, abs=deviation / 2)
    assert predicted[1] == pytest.approx(deviation, rel=0.4)


def test_no_accuracy_is_claimed_for_a_variance_that_comes_from_an_unseen_corner(long_fit, caplog):
    folder, result, _, _ = long_fit
    text = cli("explain", folder).stdout
    assert "where next to nothing was run" in text
    assert "should predict" not in text
    with caplog.at_level(logging.WARNING):
        result.importance()
    assert "the importances are rough" in caplog.text


def plane_from_a_sheet(folder, x, scatter, **keywords):
    y = 10 + 30 * x.sum(axis=1) + np.random.default_rng(0).normal(0, scatter, len(x))
    rows = "".join(f"{a},{b},{value}\n" for (a, b), value in zip(x, y, strict=True))
    initial = write(folder, "old.csv", f"a,b,value\n{rows}")
    return dr.Optimizer(SQUARE, initial=initial, **keywords).result(), y


def test_the_scatter_of_repeats_is_not_widened(tmp_path):
    x = np.vstack([np.random.default_rng(1).random((15, 2)), np.zeros((80, 2))])
    result, y = plane_from_a_sheet(tmp_path, x, 2, noise=True)
    deviation = result.predict({"a": 0, "b": 0})[1]
    assert deviation == pytest.approx(y[15:].std(ddof=1) * np.sqrt(1 + 1 / 80), rel=0.03)


@pytest.mark.parametrize("stated", [0.3, 5, 500])
def test_a_stated_noise_holds_for_predictions(tmp_path, stated):
    x = np.random.default_rng(1).random((30, 2))
    result, _ = plane_from_a_sheet(tmp_path, x, 0.01, noise=stated)
    assert result.noise == pytest.approx(stated)
    assert stated <= result.predict(result.x)[1] < 1.5 * stated


def gain_beside_a_limit(folder, excess):
    """Each step up gains 1. The fifth step's mean load is over the limit by the `excess`."""
    rows = "".join(
        f"{step},{10 - step + sign * 0.01},{1 + excess + 0.5 * (step - 5) + sign * 0.1}\n"
        for step in range(1, 9)
        for sign in (-1, 1)
    )
    initial = write(folder, "old.csv", f"step,cost,load\n{rows}")
    keywords = {"objective": "cost", "constraints": ["load <= 1"], "options": {"batch": 12}}
    keywords |= {"noise": True, "initial": initial, "journal": folder / "run"}
    dr.Optimizer({"step": dr.Integer(1, 8)}, **keywords).close()
    status = cli_json("status", folder / "run")
    assert status["x"] == {"step": 4}
    return status["estimate"]["gain"], cli("status", folder / "run").stdout


def test_a_design_that_may_yet_prove_feasible_counts_for_the_next_plates_gain(tmp_path):
    gain, text = gain_beside_a_limit(tmp_path, 0.002)
    assert gain == pytest.approx(0.5, abs=0.12)
    assert "12 more would gain about 0." in text


def test_a_design_that_is_far_past_a_limit_does_not(tmp_path):
    gain, text = gain_beside_a_limit(tmp_path, 0.25)
    assert gain < 1e-3
    assert "12 more would gain less than 0.000" in text


def test_show_says_that_a_verdict_is_that_of_one_result(long_fit):
    assert ": ok in this one result\n" in cli("show", long_fit[0]).stdout


def test_evaluations_from_before_a_changed_goal_are_in_no_iteration(tmp_path):
    def function(d):
        return {"y": (d["a"] - 0.3) ** 2 + d["b"], "z": d["a"]}

    keywords = {"method": "auto", "objective": "y", "journal": tmp_path}
    serial(function, SQUARE, max_evals=10, **keywords)
    assert "10 in 10 iterations of auto" in cli("status", tmp_path).stdout
    serial(function, SQUARE, max_evals=14, constraints=["z >= 0.5"], **keywords)
    assert "14: 10 from an earlier search, and 4 in 4 iterations" in cli("status", tmp_path).stdout

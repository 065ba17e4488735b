import math

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

import direct_ray as dr

T = np.linspace(0, 5, 30)
NOISE = 0.03 * np.random.default_rng(0).standard_normal(len(T))
BOX = {"a": (0.5, 10), "k": (0.1, 5)}


def decay(d):
    return d["a"] * np.exp(-d["k"] * T)


DATA = decay({"a": 3, "k": 0.8}) + NOISE


def fit(model=decay, bounds=BOX, data=DATA, **keywords):
    return dr.calibrate(model, bounds, data, **{"max_evals": 50, "backend": "serial"} | keywords)


def said(result):
    return " ".join(result.fit.notes)


@pytest.mark.parametrize("sigma", [None, 0.03, 0.02 + 0.01 * T], ids=["none", "one", "each"])
@pytest.mark.parametrize("digits", [6, 17])
def test_values_errors_and_correlations_are_those_of_curve_fit(sigma, digits):
    result = fit(lambda d: [float(f"{y:.{digits}g}") for y in decay(d)], sigma=sigma)
    weights = np.broadcast_to(1 if sigma is None else sigma, len(T))
    values, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, DATA, sigma=weights)
    errors = np.sqrt(covariance.diagonal())
    assert list(result.x.values()) == pytest.approx(values, rel=1e-4)
    assert list(result.fit.stderr.values()) == pytest.approx(errors, rel=0.02)
    assert result.fit.correlation == pytest.approx(covariance / np.outer(errors, errors), abs=0.01)
    assert result.fit.residuals == pytest.approx((decay(result.x) - DATA) / weights, abs=1e-3)
    assert result.fun == pytest.approx(len(T) * result.fit.rms**2)
    assert (result.nfev, result.fit.notes) == (50, [])


def test_errors_are_in_the_variables_own_units_on_a_log_scale():
    logs = fit(bounds={"a": dr.Real(0.1, 100, log=True), "k": dr.Real(0.01, 10, log=True)})
    assert logs.fit.stderr == pytest.approx(fit().fit.stderr, rel=0.02)


def test_without_data_the_model_gives_residuals_and_an_array_gets_an_array():
    result = fit(lambda x: x[0] * np.exp(-x[1] * T) - DATA, list(BOX.values()), None)
    assert result.fit.stderr == pytest.approx(np.array([*fit().fit.stderr.values()]), rel=0.02)


def test_a_few_steps_do_what_takes_the_sum_alone_many():
    target = 1.01 * fit().fun
    alone = dr.minimize(
        lambda d: np.sum((decay(d) - DATA) ** 2), BOX, target=target, backend="serial"
    )
    assert fit(target=target).nfev <= 15 < alone.nfev / 4


@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_a_robust_loss_is_scipys_and_resists_an_outlier(loss):
    data = DATA + 3 * (np.arange(len(T)) == 4)
    theirs = least_squares(lambda x: (x[0] * np.exp(-x[1] * T) - data) / 0.03, [3, 1], loss=loss)
    result = fit(data=data, sigma=0.03, loss=loss, max_evals=80)
    assert result.fun == pytest.approx(2 * theirs.cost, rel=1e-5)
    assert abs(result.x["a"] - 3) < 0.05 < abs(fit(data=data).x["a"] - 3)


def test_parameters_that_appear_as_a_product_are_not_determined():
    result = fit(lambda d: d["b"] * decay(d), BOX | {"b": (0.5, 3)}, max_evals=80)
    assert result.fit.stderr["a"] == result.fit.stderr["b"] == math.inf
    assert result.fit.stderr["k"] == pytest.approx(fit().fit.stderr["k"], rel=0.05)
    assert "do not determine a, b: a change in one" in said(result)


def test_a_parameter_that_does_nothing_is_named():
    result = fit(bounds=BOX | {"idle": (0, 1)}, max_evals=80)
    assert result.fit.stderr == pytest.approx(fit().fit.stderr | {"idle": math.inf}, rel=0.05)
    assert "do not determine idle: it has no effect" in said(result)


def test_a_parameter_on_its_bound_has_no_error():
    result = fit(bounds=BOX | {"a": (0.5, 2.5)})
    assert (result.x["a"], result.fit.stderr["a"]) == (pytest.approx(2.5), math.inf)
    assert "a ended on a bound" in said(result)


def test_another_basin_that_fits_as_well_is_named():
    result = fit(lambda d: decay({"a": 3, "k": d["k"] ** 2}), {"k": (-2, 2.5)}, max_evals=120)
    assert f"k = {-result.x['k']:.3f}" in said(result)
    assert "Another basin" in said(result)


@pytest.mark.parametrize(
    "steps",
    [
        {"a": dr.Real(2.9, 3.1, step=0.01)},
        {"k": dr.Real(0.1, 5, step=0.001)},
        {"a": dr.Real(0.5, 10, step=0.001), "k": dr.Real(0.1, 5, step=0.001)},
    ],
)
def test_fine_steps_leave_the_errors_as_they_are(steps):
    covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, DATA)[1]
    result = fit(bounds=BOX | steps, max_evals=120)
    errors = list(result.fit.stderr.values())
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.03)
    assert result.fit.notes == []


@pytest.mark.parametrize("budget", [60, 150])
def test_so_they_do_in_a_narrow_curved_valley(budget):
    kelvin = np.linspace(300, 360, len(T))

    def rate(t, level, energy):
        return np.exp(level - energy / t)

    data, bounds = (
        rate(kelvin, 12, 4000) + NOISE,
        {"level": (10, 14), "energy": dr.Real(3000, 5000, step=10)},
    )
    covariance = curve_fit(rate, kelvin, data, (12, 4000))[1]
    result = fit(lambda d: rate(kelvin, **d), bounds, data, max_evals=budget)
    errors = list(result.fit.stderr.values())
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.06)
    assert result.fit.notes == []


def test_a_fine_step_that_another_parameter_makes_up_for_is_not_determined():
    result = fit(lambda d: d["n"] * decay(d), BOX | {"n": dr.Real(1, 5, step=0.01)})
    assert (result.fit.stderr["a"], result.fit.stderr["n"]) == (math.inf, math.inf)
    assert "The data do not determine a, n" in said(result)


def test_a_fine_step_on_its_bound_has_no_error():
    result = fit(bounds=BOX | {"a": dr.Real(1, 2.9, step=0.001)})
    assert (result.x["a"], result.fit.stderr["a"]) == (2.9, math.inf)
    assert "a ended on a bound" in said(result)


@pytest.mark.parametrize(("top", "is_held_back"), [(2, True), (3, False)])
def test_so_has_a_coarse_one_if_the_next_step_would_fit_better(top, is_held_back):
    result = fit(bounds=BOX | {"a": dr.Integer(0, top)})
    assert (result.x["a"], "a ended on a bound" in said(result)) == (top, is_held_back)
    assert math.isinf(result.fit.stderr["a"]) == is_held_back


@pytest.mark.parametrize("idle", [dr.Integer(0, 20), dr.Integer(0, 20_000)])
def test_a_stepped_parameter_with_no_effect_leaves_the_others_their_errors(idle):
    result = fit(bounds=BOX | {"a": dr.Real(0.5, 10, step=0.01), "n": idle}, max_evals=100)
    assert result.fit.stderr == pytest.approx(fit().fit.stderr | {"n": math.inf}, rel=0.03)
    assert "The data do not determine n" in said(result)


def test_a_switch_with_little_effect_is_on_no_bound():
    result = fit(lambda d: decay(d) + 0.005 * d["on"], BOX | {"on": dr.Integer(0, 1)}, max_evals=90)
    assert "Another value of on fits about as well" in said(result)
    assert "bound" not in said(result)


@pytest.mark.parametrize("step", [None, 0.01])
def test_a_range_far_from_zero_has_the_same_errors(step):
    bounds = BOX | {"a": dr.Real(1.7e9 + 2.9, 1.7e9 + 3.1, step=step)}
    result = fit(lambda d: decay(d | {"a": d["a"] - 1.7e9}), bounds, max_evals=100)
    assert result.fit.stderr == pytest.approx(fit().fit.stderr, rel=0.03)


def test_a_choice_that_an_equality_gives_has_no_error():
    bounds = {"a": dr.Real(2.9, 3.1, step=0.02), "c": dr.Choice([1.07, 1.08, 1.09, 1.1, 1.11])}
    result = fit(bounds=BOX | bounds, constraints=["a + c == 4.1"], max_evals=100)
    assert result.x["a"] + result.x["c"] == pytest.approx(4.1)
    assert math.isnan(result.fit.stderr["c"])


def test_the_next_choice_of_a_variable_is_no_other_basin():
    result = fit(bounds=BOX | {"a": dr.Choice([2.98, 2.99, 3.0, 3.01, 3.02])}, max_evals=120)
    assert "Another value of a fits about as well" in said(result)
    assert "basin" not in said(result)


def test_the_right_frequency_is_found_among_many():
    def wave(d):
        return d["a"] * np.sin(d["w"] * T)

    data = wave({"a": 1, "w": 8.3}) + NOISE
    result = fit(wave, {"a": (0.2, 3), "w": (0.5, 10)}, data, max_evals=200)
    assert (result.x["w"], result.fit.notes) == (pytest.approx(8.3, abs=0.01), [])


def test_a_budget_too_small_for_errors_says_so():
    assert "Raise max_evals" in said(fit(max_evals=4))


def test_constraints_and_failures_hold_in_a_fit():
    def model(d):
        if d["k"] > 2:
            raise RuntimeError("diverged")
        return {"y": decay(d), "area": d["a"] / d["k"]}

    result = fit(model, objective="y", constraints=["area <= 3.5"], max_evals=70)
    assert 3.49 < result.outputs["area"] <= 3.5
    assert "A constraint holds the fit back" in said(result)


def test_cases_each_have_their_data():
    data = {"slow": DATA, "fast": decay({"a": 3, "k": 1.6}) - NOISE}
    result = fit(
        lambda d: decay(d | {"k": d["k"] * d["heat"]}),
        data=data,
        cases={"slow": {"heat": 1}, "fast": {"heat": 2}},
    )
    assert result.x == pytest.approx({"a": 3, "k": 0.8}, rel=0.02)
    assert len(result.fit.residuals) == 2 * len(T)


@pytest.mark.parametrize("method", ["direct", "hybrid"])
def test_other_methods_minimise_the_sum(method):
    assert fit(method=method, max_evals=400).fun == pytest.approx(fit().fun, rel=0.02)


def test_a_coarsely_stepped_parameter_has_no_error():
    result = fit(bounds=BOX | {"a": dr.Integer(1, 9)})
    assert result.x["a"] == 3
    assert math.isnan(result.fit.stderr["a"])
    assert 0 < result.fit.stderr["k"] < 0.01
    assert "The errors take a as known exactly" in said(result)


def test_a_gap_in_the_data_is_skipped_and_counted():
    result = fit(data=np.where(np.arange(len(T)) == 3, np.nan, DATA))
    assert len(result.fit.residuals) == len(T) - 1
    assert "1 of the 30 rows" in said(result)


def test_a_series_of_another_length_ends_the_run_with_both_lengths():
    with pytest.raises((dr.RunError, dr.ConfigError), match=r"is 30, but the data have 29 rows"):
        fit(data=DATA[1:])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sigma": 0}, "sigma"),
        ({"sigma": T}, "element 0: sigma is 0"),
        ({"sigma": [1, 2]}, "data has 30, sigma has 2"),
        ({"loss": "cauchy"}, "loss"),
        ({"data": "measured"}, "data: must be a list"),
        ({"data": []}, "data"),
        ({"maximize": True}, "both a fit and an objective"),
    ],
)
def test_bad_settings_are_refused_by_name(keywords, message):
    with pytest.raises(dr.ConfigError, match=message):
        fit(**keywords)


@pytest.mark.parametrize(
    ("top", "k", "worse", "is_held_back"), [(10, 3, -1e-3, False), (2.5, 0.9, 1e-3, True)]
)
def test_a_fit_that_passes_along_a_bound_has_not_settled(top, k, worse, is_held_back):
    """The best design lies on the upper bound of `a`, with `k` far from its best value there."""
    beside = [(0, 0), (0, 1), (0, 2), (1, 1), (2, 2), (3, 1)]
    start = [{"a": top - 1e-4 * i, "k": k + worse * j} for i, j in beside]
    early = fit(bounds=BOX | {"a": (0.5, top)}, initial=start, max_evals=len(start))
    assert early.x["a"] == top
    assert ("has not settled" in said(early), "holds the fit back" in said(early)) == (True, False)
    assert early.fit.stderr["a"] == math.inf
    late = fit(bounds=BOX | {"a": (0.5, top)}, initial=start)
    assert ("has not settled" in said(late), "on a bound" in said(late)) == (False, is_held_back)


@pytest.mark.parametrize("how", ["failing", "feasible"])
def test_a_bound_still_takes_the_error_away_beside_an_edge_that_the_slopes_cannot_see(how):
    def model(d):
        return decay(d) * (1 if d["k"] < 0.3 else math.nan)

    feasible = (lambda d: d["k"] < 0.3) if how == "feasible" else None
    result = fit(model, {"a": (2, 5), "k": (0.05, 0.5)}, feasible=feasible, max_evals=100)
    assert (result.x["a"], result.fit.stderr["a"]) == (pytest.approx(2), math.inf)
    assert "a lies on a bound" in said(result)
    assert "unless failures or `feasible` bar the way" in said(result)


@pytest.mark.parametrize("seed", [48, 53, 54])
def test_on_a_small_budget_errors_are_right_or_the_budget_is_blamed(seed):
    t = np.linspace(0.2, 8, 25)

    def curve(t, a, k, level):
        return a * np.exp(-k * t) + level

    data = curve(t, 10, 0.5, 1) + 0.1 * np.random.default_rng(seed).normal(size=len(t))
    values, covariance = curve_fit(curve, t, data, (10, 0.5, 1))
    errors = np.sqrt(covariance.diagonal())
    for budget in range(6, 20):
        bounds = [(values[0] - errors[0], 20), (0.05, 2), (0, 3)]
        result = fit(lambda x: curve(t, *x), bounds, data, max_evals=budget)
        assert "do not determine" not in said(result)
        if "Raise max_evals" not in said(result):
            # A best design that is still off the minimum has that distance in its errors.
            assert (0.75 * errors < result.fit.stderr).all()
            assert (result.fit.stderr < 1.3 * np.hypot(errors, result.x - values)).all()
    assert not result.fit.notes

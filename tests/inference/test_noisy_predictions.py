"""What is foretold of noisy results agrees with the recommendation, and with the truth."""

import re

import numpy as np
import pytest
from scipy.optimize import curve_fit

import direct_ray as dr
from direct_ray.surrogate.replicates import pure_error_freedom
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


def from_a_sheet(folder, x, y, **keywords):
    rows = "".join(f"{a},{b},{value}\n" for (a, b), value in zip(x, y, strict=True))
    initial = write(folder, "old.csv", f"a,b,value\n{rows}")
    with dr.Optimizer(SQUARE, initial=initial, journal=folder / "run", **keywords) as optimizer:
        return optimizer.result()


def plane_from_a_sheet(folder, x, scatter, **keywords):
    y = 10 + 30 * x.sum(axis=1) + np.random.default_rng(0).normal(0, scatter, len(x))
    return from_a_sheet(folder, x, y, **keywords), y


@pytest.mark.parametrize("in_corner", [0, 5])
def test_no_accuracy_is_claimed_for_a_variance_from_an_unseen_corner(tmp_path, caplog, in_corner):
    x = np.random.default_rng(0).random((60, 2))
    x = np.vstack([x[x.sum(axis=1) < 1.6], 1 - x[:in_corner] / 20])
    result = from_a_sheet(tmp_path, x, 1 / (2.4 - x.sum(axis=1)) ** 4, method="auto")
    text = cli("explain", tmp_path / "run").stdout
    assert ("next to nothing was run" in text) == ("should predict" not in text) == (not in_corner)
    result.importance()
    assert ("the importances are rough" in caplog.text) == (not in_corner)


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


def gain_beside_a_limit(folder, excess, scatter=0.1):
    """Each step up gains 1. The fifth step's mean load is over the limit by the `excess`."""
    rows = "".join(
        f"{step},{10 - step + sign * 0.01},{1 + excess + 0.5 * (step - 5) + sign * scatter}\n"
        for step in range(1, 9)
        for sign in (-1, 1)
    )
    initial = write(folder, "old.csv", f"step,cost,load\n{rows}")
    keywords = {"objective": "cost", "constraints": ["load <= 1"], "options": {"batch": 12}}
    keywords |= {"noise": True, "initial": initial, "journal": folder / "run"}
    dr.Optimizer({"step": dr.Integer(1, 8)}, **keywords).close()
    status = cli_json("status", folder / "run")
    assert status["x"] == {"step": 4 if status["feasible"] else 1}
    return status["estimate"]["gain"], cli("status", folder / "run").stdout


def test_a_design_that_may_yet_prove_feasible_counts_for_the_next_plates_gain(tmp_path):
    gain, text = gain_beside_a_limit(tmp_path, 0.002)
    assert gain == pytest.approx(0.5, abs=0.12)
    assert "12 more would gain about 0." in text


@pytest.mark.parametrize(("excess", "scatter"), [(0.25, 0.1), (1e-5, 0)])
def test_a_design_that_is_surely_past_a_limit_does_not(tmp_path, excess, scatter):
    gain, text = gain_beside_a_limit(tmp_path, excess, scatter)
    assert gain < 1e-3
    assert "12 more would gain less than 0.000" in text


def test_no_gain_is_foretold_until_a_design_is_feasible(tmp_path):
    gain, text = gain_beside_a_limit(tmp_path, 2.01)
    assert gain is None
    assert "is in doubt" in text
    assert "would gain" not in text
    assert "tighten" not in text


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_on_a_limit_makes_no_other_result_extreme(tmp_path, seed):
    def function(d, seed):
        noise = 0.02 * np.random.default_rng(seed).normal()
        return {"y": noise - d["a"] - d["b"], "w": d["a"] ** 2 + d["b"] ** 2}

    keywords = {"objective": "y", "constraints": ["w <= 1"], "noise": True, "journal": tmp_path}
    serial(function, SQUARE, max_evals=32, options={"seed": seed, "batch": 8}, **keywords)
    assert cli_json("status", tmp_path)["estimate"]["gain"] < 0.01


def test_a_crowd_on_a_contour_makes_no_spikes_of_the_results_inside_it(tmp_path):
    rng, angles = np.random.default_rng(1), np.linspace(0, 6, 30)
    x = 0.5 + np.vstack([0.4 * np.c_[np.cos(angles), np.sin(angles)], rng.normal(0, 0.1, (8, 2))])
    y = -200 * ((x - 0.5) ** 2).sum(axis=1) + rng.normal(0, 0.5, len(x))
    assert from_a_sheet(tmp_path, x, y, noise=True).noise == pytest.approx(0.5, rel=0.3)


@pytest.mark.parametrize("penalties", [14, 15, 20])
def test_penalties_in_half_of_the_results_do_not_pass_for_typical(tmp_path, penalties):
    rng = np.random.default_rng(0)
    x = rng.random((30, 2)) * [0.4, 1] + np.outer(np.arange(30) < penalties, [0.6, 0])
    true = (x[:, 0] - 0.3) ** 2 + (x[:, 1] - 0.5) ** 2
    y = np.where(x[:, 0] > 0.5, 1e9, true + rng.normal(0, 0.01, 30))
    assert abs(from_a_sheet(tmp_path, x, y, noise=True).fun) < 0.5
    assert "would gain" not in cli("status", tmp_path / "run").stdout


@pytest.mark.parametrize("penalty", [1e3, 1e9, 1e20])
@pytest.mark.parametrize("edge", [0.35, 0.6, 0.95])
def test_the_cliff_before_a_penalty_is_not_taken_for_noise(tmp_path, penalty, edge):
    rng = np.random.default_rng(0)
    x = rng.random((40, 2))
    y = np.where(x[:, 0] > edge, penalty, ((x - 0.3) ** 2).sum(axis=1)) + rng.normal(0, 0.01, 40)
    result = from_a_sheet(tmp_path, x, y, noise=True)
    true = sum((each - 0.3) ** 2 for each in result.x.values())
    assert result.noise < 0.015
    assert abs(result.fun - true) < 2.5 * result.fun_error < 0.03
    (note,) = cli_json("status", tmp_path / "run")["notes"]
    assert f"as penalties are ({np.sum(x[:, 0] > edge)} in all" in note


@pytest.mark.parametrize("scatter", [0, 1])
def test_a_limit_holds_if_a_huge_value_stands_for_safe(scatter):
    def function(d, seed):
        noise = np.random.default_rng(seed).normal(size=2)
        life = 1e9 + scatter * noise[0] if d["a"] > 0.5 else 20 + 60 * d["a"] + noise[0]
        return {"y": (d["a"] - 0.3) ** 2 + (d["b"] - 0.6) ** 2 + noise[1] / 100, "life": life}

    keywords = {"objective": "y", "constraints": ["life >= 100"], "noise": True}
    assert 0.5 < serial(function, SQUARE, max_evals=32, **keywords).x["a"] < 0.65


def test_a_front_with_a_penalty_in_one_objective_has_the_true_means():
    def true(d):
        return np.array([1e9 if d["a"] > 0.6 else d["a"] + d["b"] ** 2, (1 - d["a"]) ** 2])

    def function(d, seed):
        return dict(
            zip("uv", true(d) + np.random.default_rng(seed).normal(0, 0.01, 2), strict=True)
        )

    result = serial(function, SQUARE, objective=["u", "v"], noise=True, max_evals=40)
    assert len(result.front) > 3
    assert max(abs(each.fun - true(each.x)).max() for each in result.front) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_fit_beside_a_penalty_has_the_errors_of_one_without(seed):
    times = np.linspace(0, 8, 15)
    data = 10 * np.exp(-0.4 * times) + np.random.default_rng(5).normal(0, 0.1, 15)

    def function(d, seed):
        noise = np.random.default_rng(seed).normal(0, 0.1, 15)
        return d["a"] * np.exp(-d["k"] * times) + noise + 1e9 * (d["k"] > 0.4)

    keywords = {"noise": True, "max_evals": 50, "backend": "serial", "options": {"seed": seed}}
    result = dr.calibrate(function, {"a": (1, 20), "k": (0.05, 1.2)}, data, sigma=0.1, **keywords)
    fitted, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), times, data, (10, 0.4))
    ratios = list(result.fit.stderr.values()) / np.sqrt(covariance.diagonal())
    assert ratios == pytest.approx([1.3, 1.3], abs=0.7)
    # The slope along k is seen from one side only.
    assert all(note.startswith("The errors are rough") for note in result.fit.notes)
    # The simulator's noise adds 1 to the sum for each point.
    least = np.sum((fitted[0] * np.exp(-fitted[1] * times) - data) ** 2) / 0.01
    assert result.fun == pytest.approx(least + 15, abs=6)


@pytest.mark.parametrize("goal", [{"objective": "u + v"}, {"constraints": ["v <= 0.5"]}])
def test_a_search_finds_an_optimum_beside_a_penalty_in_any_output(goal):
    def function(d, seed):
        u, v = np.random.default_rng(seed).normal(0, 0.01, 2)
        return {"u": u + (d["a"] - 0.5) ** 2 + (d["b"] - 0.3) ** 2, "v": v + 1e9 * (d["a"] > 0.55)}

    result = serial(function, SQUARE, noise=True, max_evals=40, **{"objective": "u"} | goal)
    true = (result.x["a"] - 0.5) ** 2 + (result.x["b"] - 0.3) ** 2
    assert result.x["a"] <= 0.55
    assert true < 0.01
    assert abs(result.fun - true) < 2.5 * result.fun_error < 0.02


@pytest.mark.parametrize("breach", [lambda step: step > 5, lambda step: max(0, step - 5)])
def test_no_gain_is_foretold_beside_a_pass_or_fail_constraint(tmp_path, breach):
    rows = "".join(
        f"{step},{10 - step + sign * 0.01},{breach(step):d}\n"
        for step in range(1, 9)
        for sign in (-1, 1)
    )
    initial = write(tmp_path, "old.csv", f"step,cost,cracks\n{rows}")
    keywords = {"objective": "cost", "constraints": ["cracks <= 0.5"], "options": {"batch": 12}}
    keywords |= {"noise": True, "initial": initial, "journal": tmp_path / "run"}
    dr.Optimizer({"step": dr.Integer(1, 8)}, **keywords).close()
    status = cli_json("status", tmp_path / "run")
    assert (status["x"], status["estimate"]["gain"]) == ({"step": 5}, None)


def test_a_stated_noise_holds_for_a_response_that_spans_decades(tmp_path):
    rng = np.random.default_rng(0)
    x = np.vstack([rng.random((20, 2)), 0.3 + rng.normal(0, 0.003, (40, 2))])
    y = 1e4 * ((x - 0.3) ** 2).sum(axis=1) + rng.normal(0, 0.01, 60)
    assert from_a_sheet(tmp_path, x, y, noise=0.01).noise == pytest.approx(0.01)


def test_without_repeats_a_formulas_stated_noise_stands(tmp_path, caplog):
    values = np.random.default_rng(0).random((12, 4))
    rows = "".join(",".join(map(str, row)) + "\n" for row in values)
    initial = write(tmp_path, "old.csv", f"a,b,u,v\n{rows}")
    result = dr.Optimizer(SQUARE, objective="u + v", noise=0.01, initial=initial).result()
    assert result.noise == 0.01
    assert "too much for noise" not in caplog.text


def test_a_limit_that_bars_a_better_step_is_named_under_noise(tmp_path):
    gain_beside_a_limit(tmp_path, 0.25, 0)
    text = cli("explain", tmp_path / "run").stdout
    (estimate,) = re.findall(r"bars id \d+, whose estimated objective is (.*)", text)
    assert float(estimate) == pytest.approx(5, abs=0.01)


def test_the_report_draws_a_noisy_fits_mean_residuals(tmp_path):
    rows = "".join(f'{a},"{[a + sign, 2 * a]}"\n' for a in range(7) for sign in (-1, 1))
    fit = {"data": {"y": [3, 6]}, "measured": "y", "model": "curve"}
    search = {"noise": True, "initial": str(write(tmp_path, "old.csv", f"a,curve\n{rows}"))}
    tables = {"variables": {"a": {"low": 0, "high": 6}}, "goal": {"fit": fit}, "search": search}
    dr.Optimizer(dr.Study.from_dict(tables), journal=tmp_path / "run").close()
    (drawn,) = dr.report.figures(tmp_path / "run")["residuals"].data
    assert list(drawn.y) == list(dr.load(tmp_path / "run").fit.residuals) == [0, 0]
    assert "0 iterations of auto; initial gave 14 results" in cli("status", tmp_path / "run").stdout


def decay_fit(scatter, **keywords):
    times, rng = np.linspace(0, 8, 12), np.random.default_rng(2)
    data = 10 * np.exp(-0.4 * times) + 0.1 * rng.normal(size=12)

    def function(d):
        return d["a"] * np.exp(-d["k"] * times) + scatter * rng.normal(size=12)

    bounds = {"a": (1, 30), "k": (0.05, 2)}
    return dr.calibrate(
        function, bounds, data, sigma=0.1, max_evals=40, backend="serial", **keywords
    )


def test_a_very_noisy_fit_names_no_far_worse_design_as_another_basin():
    assert decay_fit(1, noise=True, options={"seed": 2}).fit.notes == []


@pytest.mark.parametrize(("stated", "is_refuted"), [(9, False), (1, True)])
def test_a_fits_stated_noise_is_judged_at_the_recommended_design(caplog, stated, is_refuted):
    """The sum's deviation there is about 9, and far more at a poor design."""
    assert decay_fit(0.1, noise=stated).noise == pytest.approx(9, rel=0.4 * is_refuted)
    assert ("too much for noise" in caplog.text) == is_refuted


def test_one_repeat_does_not_settle_a_noise_that_moves_a_whole_series():
    rng = np.random.default_rng(0)
    x, own = np.zeros((6, 1)), rng.normal(size=(6, 100))
    assert pure_error_freedom(x, own) == pytest.approx(500, rel=0.3)
    assert pure_error_freedom(x[:2], own[:2]) == 1
    assert pure_error_freedom(x, own[:, :1] * np.arange(100)) == pytest.approx(5)


def test_a_steep_corner_of_a_grid_that_was_all_run_is_no_blind_spot(caplog):
    def function(d):
        return np.exp(d["a"] + d["b"]) + 30 * (d["a"] * d["b"] % 3)

    result = serial(function, dict.fromkeys("ab", dr.Integer(1, 6)), max_evals=40)
    result.importance()
    assert (result.nfev, caplog.text) == (36, "")


def test_show_calls_no_result_noisy_that_repeats_have_proved_exact(tmp_path):
    serial(lambda d: d["a"] + d["b"], SQUARE, noise=True, max_evals=20, journal=tmp_path)
    assert "nois" not in cli("show", tmp_path).stdout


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

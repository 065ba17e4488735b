import logging
import pickle
import shutil

import numpy as np
import pytest

import direct_ray as dr
from benchmarks.explanations import PROBLEMS
from direct_ray.analysis.explanation import Explanation
from direct_ray.analysis.findings import Findings
from direct_ray.analysis.stored_run import StoredRun
from tests.support import ROOT, cli, serial

BOX = {"a": (0, 1), "b": (0, 1), "idle": (0, 1)}


def bowl(d):
    return {"y": 5 + 20 * (d["a"] - 0.4) ** 2 + 5 * (d["b"] - 0.4) ** 2, "sum": d["a"] + 3 * d["b"]}


@pytest.fixture(scope="module", params=["auto", "direct"])
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    keywords = {"objective": "y", "method": request.param, "max_evals": 90, "journal": folder}
    return folder, serial(bowl, BOX, **keywords)


def explained(folder):
    with StoredRun.open(folder) as run:
        return Explanation(Findings(run))


def test_a_loaded_run_is_the_result_that_was_returned(stored):
    folder, result = stored
    loaded = dr.load(folder)
    for name in ("x", "fun", "outputs", "id", "nfev", "history", "stop_reason", "success"):
        assert getattr(loaded, name) == getattr(result, name)
    frame = loaded.to_frame()
    assert (len(frame), frame["y"].min()) == (90, result.fun)
    assert frame.loc[result.id, ["a", "b", "idle"]].to_dict() == result.x


def test_importances_are_the_shares_of_the_variance(stored):
    result = pickle.loads(pickle.dumps(stored[1]))
    assert list(result.importance()) == ["a", "b", "idle"]
    assert result.importance() == pytest.approx({"a": 16 / 17, "b": 1 / 17, "idle": 0}, abs=0.02)
    assert result.importance("sum") == pytest.approx({"a": 0.1, "b": 0.9, "idle": 0}, abs=0.02)
    with pytest.raises(dr.ConfigError, match="Did you mean 'sum'"):
        result.importance("summ")


def test_predictions_come_with_honest_deviations(stored):
    result = stored[1]
    fresh = [dict(zip(BOX, x, strict=True)) for x in np.random.default_rng(0).random((200, 3))]
    mean, deviation = result.predict(fresh)
    errors = np.abs(mean - [bowl(each)["y"] for each in fresh])
    assert np.mean(errors <= 2 * deviation) >= 0.85
    assert np.median(deviation) < 0.5
    assert result.predict(fresh[0]) == pytest.approx((mean[0], deviation[0]), rel=1e-3)
    with pytest.raises(dr.ConfigError, match="a: 2 is not a number from 0 to 1"):
        result.predict(fresh[0] | {"a": 2})


def test_the_range_within_one_percent(stored):
    explanation = explained(stored[0])
    assert explanation.leeway("a") == pytest.approx([0.35, 0.45], abs=0.01)
    assert explanation.leeway("b") == pytest.approx([0.3, 0.5], abs=0.015)


def test_the_price_of_a_limit_that_binds_in_two_cases(tmp_path):
    # The least a + 2 b with 1 / a and 4 / b both up to L is 9 / L, so 1% more gains 0.045.
    serial(
        lambda d: {"stress": 1 / d["a"] if d["first"] else 4 / d["b"]},
        {"a": (0.1, 3), "b": (0.1, 5), "c": (1, 2)},
        cases={"one": {"first": 1}, "two": {"first": 0}},
        objective="a + 2 * b + c",
        constraints=["stress <= 2", "a + b <= 7"],
        method="auto",
        max_evals=50,
        journal=tmp_path,
    )
    stress, size = (explanation := explained(tmp_path)).prices
    assert (stress.binds, stress.gain) == (True, pytest.approx(0.045, rel=0.05))
    assert (size.binds, size.margin) == (False, pytest.approx(4.5, abs=0.01))
    assert [explanation.bound(name) for name in "abc"] == ["", "", "lower"]
    assert "binds; relaxing it by 0.02 would gain about 0.04" in cli("explain", tmp_path).stdout


def test_a_model_that_the_crowded_designs_cannot_support_is_not_drawn(tmp_path, caplog):
    function, bounds = PROBLEMS["Ishigami"]
    result = serial(function, bounds, max_evals=200, journal=tmp_path)
    with caplog.at_level(logging.WARNING):
        result.importance()
    assert "too little to trust" in caplog.text
    assert not {"importance", "slice1"} & dr.report.figures(tmp_path).keys()
    assert dr.load(tmp_path).x.tolist() == result.x.tolist()


def test_too_few_evaluations_are_said_to_be(tmp_path):
    serial(bowl, BOX, objective="y", max_evals=5, journal=tmp_path)
    assert "needs 9 designs with results, and there are 5" in cli("explain", tmp_path).stdout


def test_a_run_of_format_1_is_loaded_and_left_as_it_is(tmp_path):
    journal = shutil.copy(ROOT / "tests/journal/format-1/journal.sqlite", tmp_path)
    before, result = (tmp_path / journal).read_bytes(), dr.load(tmp_path)
    assert (len(result.evaluations), result.x["n"] >= 2) == (40, True)
    assert result.importance() == pytest.approx({"r": 1, "n": 0, "kind": 0}, abs=0.02)
    assert (tmp_path / journal).read_bytes() == before


def test_a_notebooks_table_keeps_text_as_text():
    shown = serial(lambda d: d["<b>"], {"<b>": (0, 1)}, max_evals=3)._repr_html_()
    assert "<tr><th>&lt;b&gt;</th><td>0.166667</td></tr>" in shown


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_fits_sum_is_predicted_through_its_residuals(noise):
    t, rng = np.linspace(0, 5, 30), np.random.default_rng(1)

    def curve(x):
        return x[0] * np.exp(-x[1] * t) + x[2]

    data, bounds = curve([4, 1.2, 0.5]), [(1, 10), (0.1, 5), (-2, 2)]
    keywords = {"noise": bool(noise), "max_evals": 45, "backend": "serial"}
    result = dr.calibrate(lambda x: curve(x) + rng.normal(0, noise, 30), bounds, data, **keywords)
    near = result.x + rng.uniform(-0.1, 0.1, (100, 3))
    true = np.array([np.sum((curve(x) - data) ** 2) for x in near]) + 30 * noise**2
    means, deviations = result.predict(near)
    assert means.min() >= 0
    assert np.median(abs(means / true - 1)) < 0.3
    assert np.mean(abs(means - true) <= 2 * deviations) >= 0.9
    assert np.median(deviations / true) < 2
    assert pickle.loads(pickle.dumps(result)).predict(near)[0] == pytest.approx(means)


@pytest.mark.parametrize("objective", ["u ** 2", "abs(u) / 4"])
def test_a_formula_with_no_pole_is_kept_where_its_output_passes_all_that_was_measured(objective):
    initial = np.random.default_rng(0).uniform(0.45, 0.55, (20, 2)).tolist()
    keywords = {"objective": objective, "initial": initial, "max_evals": 20}
    result = serial(lambda x: {"u": x[0] - x[1]}, [(0, 1)] * 2, **keywords)
    along_the_valley = [[each, each] for each in np.linspace(0.45, 0.55, 11)]
    means, _ = result.predict(along_the_valley)
    assert 0 <= means.min() <= means.max() < 1e-3


def test_the_worst_of_two_outputs_keeps_its_kink_and_the_variables_in_the_formula():
    def function(d):
        return {"up": d["a"], "down": 1 - d["a"]}

    keywords = {"objective": "min(up, down) - b / 4", "maximize": True, "max_evals": 40}
    result = serial(function, BOX, **keywords)
    a = np.linspace(0, 1, 21)
    means, _ = result.predict([{"a": each, "b": 0.8, "idle": 0.3} for each in a])
    assert means == pytest.approx(np.minimum(a, 1 - a) - 0.2, abs=2e-3)
    # The two terms have the variances 1/48 and 1/192.
    assert result.importance() == pytest.approx({"a": 0.8, "b": 0.2, "idle": 0}, abs=0.01)


def test_a_limit_that_holds_a_stepped_variable_names_the_design_that_it_bars(tmp_path):
    def function(d):
        return {"cost": float(d["n"]), "stress": 100 / d["n"], "sag": 1.0}

    keywords = {"objective": "cost", "constraints": ["stress <= 30", "sag <= 2"]}
    result = serial(function, {"n": dr.Integer(1, 9)}, journal=tmp_path, **keywords)
    three = next(each.id for each in result.evaluations if each.x["n"] == 3)
    stress, sag = cli("explain", tmp_path).stdout.splitlines()[-2:]
    assert stress.endswith(f"bars id {three}, whose objective is 3")
    assert sag.endswith("does not bind")


def test_results_that_fall_through_thirty_decades_predict_nothing_huge():
    result = serial(lambda x: np.sum((x - 0.3) ** 2), [(0, 1)] * 3, method="auto", max_evals=30)
    assert 0 < min(each.fun for each in result.evaluations) < 1e-12
    designs = np.random.default_rng(0).random((50, 3))
    means, deviations = result.predict(designs)
    assert means.max() < 3
    assert np.mean(abs(means - np.sum((designs - 0.3) ** 2, axis=1)) <= 2 * deviations) > 0.8


@pytest.mark.parametrize(
    ("edge", "state"), [(0.2, "is met; the results do not show"), (0.55, "bars id")]
)
def test_a_flag_is_never_said_to_bind_for_its_margin_of_zero(tmp_path, edge, state):
    serial(
        lambda d: bowl(d) | {"ok": d["a"] > edge},
        BOX,
        objective="y",
        constraints=["ok >= 1"],
        method="auto",
        max_evals=60,
        journal=tmp_path,
    )
    assert not explained(tmp_path).prices[0].binds
    assert f"ok >= 1  margin 0  {state}" in cli("explain", tmp_path).stdout


@pytest.mark.parametrize("limit", ["a + b >= 1", "a + b - 1 >= 0"])
def test_a_limit_binds_even_if_most_designs_lie_on_it(tmp_path, limit):
    serial(
        lambda d: {"y": (d["a"] - 0.3) ** 2 + (d["b"] - 0.4) ** 2, "ok": d["a"] > 0.55},
        {"a": (0, 1), "b": (0, 1)},
        objective="y",
        constraints=[limit, "ok >= 1"],
        method="auto",
        max_evals=35,
        journal=tmp_path,
    )
    assert explained(tmp_path).prices[0].binds

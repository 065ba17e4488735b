"""Results that dwarf all others are named, and make no answer that the others rule out."""

import numpy as np
import pytest

import direct_ray as dr
from tests.support import cli_json, serial, write

SQUARE = {"a": (0, 1), "b": (0, 1)}
X = np.random.default_rng(0).random((40, 2))
NOISE = np.random.default_rng(1).normal(0, 0.01, 40)
BOWL = 20 + ((X - 0.3) ** 2).sum(axis=1) + NOISE


def status_of(folder, x, outputs, **keywords):
    table = np.column_stack([x, *outputs.values()])
    lines = [",".join(map(str, row)) + "\n" for row in [["a", "b", *outputs], *table]]
    initial = write(folder, "old.csv", "".join(lines))
    dr.Optimizer(SQUARE, method="auto", initial=initial, journal=folder / "run", **keywords).close()
    return cli_json("status", folder / "run")


def with_events(y, size, past=0.5):
    """Six designs whose `a` is `past` this are run again, and those results have this size."""
    again = np.flatnonzero(X[:, 0] > past)[:6]
    return np.vstack([X, X[again]]), np.append(y, [size] * 6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [1e5, 1e30])
@pytest.mark.parametrize("past", [0.3, 0.5, 0.8])
def test_rare_bad_results_put_no_estimate_beyond_the_ordinary_ones(tmp_path, past, size, sign):
    x, y = with_events(BOWL, size, past)
    status = status_of(tmp_path, x, {"value": sign * y}, noise=True, maximize=sign < 0)
    assert 19.95 < sign * status["fun"] < size / 10
    (note,) = status["notes"]
    ids = [str(each.id) for each in dr.load(tmp_path / "run").evaluations if abs(each.fun) == size]
    assert f"far from all others (6 in all: id {', '.join(ids)})" in note


@pytest.mark.parametrize("limit", [0.2, 0.7])
def test_a_rare_huge_load_makes_no_design_feasible_that_was_measured_past_the_limit(
    tmp_path, limit
):
    x, load = with_events(X[:, 1] + NOISE, 1e30)
    outputs = {"cost": x[:, 0] - x[:, 1] + np.append(NOISE, NOISE[:6]), "load": load}
    keywords = {"objective": "cost", "constraints": [f"load <= {limit}"], "noise": True}
    status = status_of(tmp_path, x, outputs, **keywords)
    assert status["feasible"] == (status["outputs"]["load"] <= limit) == (limit == 0.7)
    assert any("let the simulation fail" in note for note in status["notes"])


def test_a_typo_that_would_be_the_best_result_is_named(tmp_path):
    y = np.where(np.arange(40) == 7, 1000 * BOWL, BOWL)
    notes = status_of(tmp_path, X, {"value": y}, noise=True, maximize=True)["notes"]
    assert any("(1 in all: id 8)" in note for note in notes)


def test_a_blow_up_that_sways_no_estimate_gets_no_note(tmp_path):
    y = np.where(X[:, 0] > 0.8, 1e9 * X[:, 1], BOWL)
    status = status_of(tmp_path, X, {"value": y}, noise=True)
    assert status["notes"] == []
    assert status["fun"] == pytest.approx(20, abs=0.2)


def test_rare_events_that_fall_side_by_side_are_found_out_by_a_repeat(tmp_path, caplog):
    rows = zip(X, np.where(X[:, 0] > 0.8, 1e5, BOWL), strict=True)
    text = "a,b,value\n0,0,20.17\n0,0,20.19\n" + "".join(f"{a},{b},{y}\n" for (a, b), y in rows)

    def calm(d, seed):
        return (
            20
            + (d["a"] - 0.3) ** 2
            + (d["b"] - 0.3) ** 2
            + np.random.default_rng(seed).normal(0, 0.01)
        )

    serial(calm, SQUARE, noise=True, max_evals=6, initial=write(tmp_path, "old.csv", text))
    assert "so the estimates are in doubt" in caplog.text
    assert "as penalties are" not in caplog.text


def test_true_penalties_cost_two_repeats():
    def function(d, seed):
        return 1e9 if d["a"] > 0.6 else d["b"] + np.random.default_rng(seed).normal(0, 0.01)

    results = serial(function, SQUARE, noise=True, max_evals=30, options={"batch": 6}).evaluations
    penalised = [tuple(each.x.values()) for each in results if each.fun == 1e9]
    assert len(penalised) - len(set(penalised)) == 2


@pytest.mark.parametrize("reading", [99999, -99999])
def test_ties_at_an_instruments_limit_do_not_show_that_a_variable_has_no_effect(tmp_path, reading):
    x = np.array([[0.1, 0.9], [0.2, 0.9], [0.3, 0.9], [0.4, 0.1], [0.5, 0.2], [0.6, 0.3]])
    assert not status_of(tmp_path, x, {"value": np.where(x[:, 1] > 0.5, reading, x[:, 0])})["notes"]


@pytest.mark.parametrize("noise", [False, True])
def test_a_penalty_on_a_front_does_not_move_its_balanced_design(tmp_path, noise):
    a = np.linspace(0, 1, 21)
    outputs = {"u": a + NOISE[:21] / 10, "v": np.where(a == 0, 1e20, 1 - a + NOISE[19:] / 10)}
    status = status_of(tmp_path, np.c_[a, a], outputs, objective=["u", "v"], noise=noise)
    assert status["x"]["a"] == pytest.approx(0.525, abs=0.03)
    assert "as a penalty is (1 in all: id 1)" in status["notes"][-1]
    assert dr.report.figures(tmp_path / "run")["front"].layout.yaxis.range[1] < 1.2


def test_a_huge_good_value_on_a_front_is_no_penalty(tmp_path):
    a = np.linspace(0, 1, 21)
    outputs = {"u": a, "v": np.where(a == 1, -1e20, 1 - a)}
    assert status_of(tmp_path, np.c_[a, a], outputs, objective=["u", "v"])["notes"] == []


def test_a_front_that_an_earlier_release_balanced_has_one_answer(tmp_path, monkeypatch):
    a = np.linspace(0, 1, 21)
    outputs = {"u": a, "v": np.where(a == 0, 1e20, 1 - a)}
    with monkeypatch.context() as earlier:
        earlier.setattr("direct_ray.engine.summary.CONCLUSIONS", 1)
        earlier.setattr("direct_ray.goal.front.few_far", lambda values: np.isnan(values))
        table = np.column_stack([a, a, *outputs.values()])
        text = "a,b,u,v\n" + "".join(",".join(map(str, row)) + "\n" for row in table)
        keywords = {"objective": ["u", "v"], "initial": write(tmp_path, "old.csv", text)}
        with dr.Optimizer(SQUARE, journal=tmp_path / "run", **keywords) as optimizer:
            assert optimizer.result().x["a"] == 0.05
    assert cli_json("status", tmp_path / "run")["x"] == dr.load(tmp_path / "run").x
    assert dr.load(tmp_path / "run").x["a"] > 0.4


@pytest.mark.parametrize("seed", range(2))
def test_the_search_for_a_front_does_not_dwell_on_a_penalty(seed):
    def function(d, seed):
        loss = (1 - d["a"]) ** 2 + d["b"] ** 2 + np.random.default_rng(seed).normal(0, 0.02)
        return {"cost": d["a"], "loss": 1e9 if d["a"] < 0.1 else loss}

    keywords = {"objective": ["cost", "loss"], "noise": True, "options": {"seed": seed}}
    result = serial(function, SQUARE, max_evals=40, **keywords)
    assert sum(each.x["a"] < 0.15 for each in result.evaluations) < 20
    assert len(result.front) > 10


def test_a_best_result_that_stands_alone_is_repeated_in_the_next_plate(tmp_path):
    x, y = np.vstack([X, X[:2]]), np.append(np.where(np.arange(40) == 7, 1000, 1) * BOWL, [20, 21])
    status_of(tmp_path, x, {"value": y}, noise=True, maximize=True)
    keywords = {"noise": True, "maximize": True, "initial": tmp_path / "old.csv"}
    with dr.Optimizer(SQUARE, **keywords) as optimizer:
        assert list(optimizer.ask(8)[0].x.values()) == pytest.approx(X[7])


@pytest.mark.parametrize("seed", range(4))
def test_huge_results_that_come_and_go_count_in_the_mean_however_many_they_are(tmp_path, seed):
    is_huge = np.random.default_rng(seed).random(50) < 0.56
    y = np.where(is_huge, 1e9, np.append(BOWL, BOWL[:10] + NOISE[10:20]))
    status = status_of(tmp_path, np.vstack([X, X[:10]]), {"value": y}, noise=True)
    assert status["noise"] == pytest.approx(5e8, rel=0.3)
    assert "so the estimates are in doubt" in status["notes"][-1]


@pytest.mark.parametrize("edge", [0.4, 0.7])
def test_one_flaky_design_on_its_edge_does_not_cancel_a_region_of_penalties(tmp_path, edge):
    flaky = np.where(X[:, 0] > edge, X[:, 0], np.inf).argmin()
    y = np.append(np.where(X[:, 0] > edge, 1e9, BOWL), BOWL[flaky])
    status = status_of(tmp_path, np.vstack([X, X[flaky]]), {"value": y}, noise=True)
    true = 20 + sum((each - 0.3) ** 2 for each in status["x"].values())
    assert abs(status["fun"] - true) < 2.5 * status["fun_error"] < 0.03


def test_repeats_of_a_penalty_do_not_prove_the_other_results_exact(tmp_path):
    y = np.where(is_penalised := X[:, 0] > 0.7, 1e9, BOWL + 20 * NOISE)
    x = np.vstack([X, X[is_penalised][:2]])
    status = status_of(tmp_path, x, {"value": np.append(y, [1e9, 1e9])}, noise=True)
    assert status["noise"] == pytest.approx(0.2, rel=0.4)


def test_an_exact_function_is_proved_so_though_its_first_repeats_were_penalties():
    def function(d):
        return 1e9 if max(abs(d["a"] - 0.5), d["b"] - 0.7) < 0.3 else d["a"] + d["b"]

    result = serial(function, SQUARE, noise=True, max_evals=30)
    assert [each.fun for each in result.evaluations[:4]] == [1e9] * 4
    assert (result.fun_error, result.fun < 1) == (0, True)


@pytest.mark.parametrize("ordinary", [0 * BOWL, BOWL - 18])
def test_a_region_of_large_good_results_is_no_cause_for_doubt(tmp_path, ordinary):
    y = np.where(X[:, 0] > 0.7, 1000 + 800 * X[:, 1] + 500 * NOISE, ordinary)
    assert status_of(tmp_path, X, {"value": y}, noise=True, maximize=True)["notes"] == []


def test_of_more_results_than_the_model_takes_the_right_ones_are_called_penalties(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.random((1100, 2))
    y = np.where(x[:, 0] > 0.7, 1e9, ((x - 0.3) ** 2).sum(axis=1) + rng.normal(0, 0.01, 1100))
    (note,) = status_of(tmp_path, x, {"value": y}, noise=True)["notes"]
    assert f"({np.sum(x[:, 0] > 0.7)} in all" in note


def test_a_variable_with_no_effect_is_named_when_the_objective_has_two_values(caplog):
    bounds = {"kind": dr.Choice(["p", "q"]), "idle": (0, 1)}
    serial(lambda d: {"p": 2.0, "q": 1.0}[d["kind"]], bounds, method="direct", max_evals=30)
    assert "idle had no effect" in caplog.text


@pytest.mark.parametrize("noise", [False, True])
def test_predictions_hold_on_both_sides_of_a_cliff_and_are_unsure_at_it(tmp_path, noise):
    status_of(tmp_path, X, {"value": np.where(X[:, 0] > 0.6, 1e9, BOWL)}, noise=noise)
    result = dr.load(tmp_path / "run")
    mean, deviation = result.predict(result.x)
    assert abs(mean - result.fun) < 2 * deviation < 0.1
    assert result.predict({"a": 0.95, "b": 0.5})[0] == 1e9
    assert max(result.predict({"a": a, "b": 0.5})[1] for a in (0.55, 0.6, 0.65)) > 4e8
    assert result.importance()["a"] > 0.8


@pytest.mark.parametrize("seed", [100, 106])
def test_penalties_do_not_end_the_initial_design_on_the_wrong_side_of_a_band(seed):
    def function(d, seed):
        bowl = (d["a"] - 0.3) ** 2 + (d["b"] - 0.6) ** 2
        return 1e9 if 0.45 < d["a"] < 0.7 else np.random.default_rng(seed).normal(bowl, 0.01)

    assert serial(function, SQUARE, noise=True, max_evals=24, options={"seed": seed}).x["a"] < 0.45


@pytest.mark.parametrize(("method", "budget"), [("auto", 14), ("auto", 40), ("direct", 40)])
def test_a_steep_smooth_slope_is_predicted_as_no_penalty(method, budget):
    result = serial(lambda d: np.exp(40 * d["a"]), SQUARE, method=method, max_evals=budget)
    assert result.predict({"a": 0.7, "b": 0.2})[0] == pytest.approx(np.exp(28), rel=0.01)
    assert result.importance()["b"] < 0.01


def test_a_cost_in_whole_steps_is_predicted_as_no_penalty():
    result = serial(lambda d: 500.0 * d["k"], {"k": dr.Integer(0, 3), "b": (0, 1)}, max_evals=40)
    assert result.predict(result.x) == pytest.approx((0, 0), abs=1)


def test_results_that_vary_above_a_floor_of_zero_are_no_rare_events(tmp_path):
    y = np.append(np.where(np.arange(40) < 3, 0, 1e5 * (BOWL - 19.9)), 1e3)
    assert status_of(tmp_path, np.vstack([X, X[:1]]), {"value": y}, noise=True)["notes"] == []


def test_a_stated_noise_holds_for_predictions_of_results_that_are_all_but_zero(tmp_path):
    status_of(tmp_path, X, {"value": 1e-300 * BOWL}, noise=0.1)
    result = dr.load(tmp_path / "run")
    assert result.predict(result.x)[0] == pytest.approx(0, abs=1e-290)


def test_slopes_that_overflow_do_not_break_the_report(tmp_path):
    outputs = {"cost": np.where(X[:, 0] > 0.5, -1e306, 1) * X[:, 1], "load": 2 * X[:, 1]}
    x, limit = 0.5 + X / 1e3, 2 * X[X[:, 0] > 0.5, 1].max()
    status_of(tmp_path, x, outputs, objective="cost", constraints=[f"load <= {limit}"])
    assert "convergence" in dr.report.figures(tmp_path / "run")

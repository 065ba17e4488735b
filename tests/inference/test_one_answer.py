"""The recommendation where it is easy to get wrong: luck, rare results, kills and edited input."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.inference.calibration.assessment import Calibration
from direct_ray.surrogate.gaussian_process import GaussianProcess
from tests.support import cli, cli_json, designs, serial, write

UNIT, SQUARE = {"a": (0, 1)}, {"a": (0, 1), "b": (0, 1)}


def normal(seed, size=None):
    return np.random.default_rng(seed).standard_normal(size)


def told(optimizer, count, function):
    for trial in optimizer.ask(count):
        optimizer.tell(trial, function(trial.x, trial.id))
    return optimizer.result()


def test_one_result_has_no_error_and_reaches_no_target(tmp_path):
    with dr.Optimizer(UNIT, noise=True, target=-0.5, journal=tmp_path) as optimizer:
        result = told(optimizer, 1, lambda x, seed: -1.0)
        assert (result.fun, result.fun_error, optimizer.done) == (-1, np.inf, False)
    assert "-1, with no error yet" in cli("status", tmp_path).stdout
    assert "too few results" in cli_json("status", tmp_path)["notes"][0]
    cli("report", tmp_path)


def test_a_design_with_rare_large_results_loses_to_a_steady_one():
    def function(x, seed):
        return (1 if x["k"] == "steady" else 50 * (seed % 10 == 0)) + 0.1 * normal(seed)

    initial = [{"k": "steady"}] * 30 + [{"k": "risky"}] * 100
    optimizer = dr.Optimizer({"k": dr.Choice(["risky", "steady"])}, noise=True, initial=initial)
    result = told(optimizer, 130, function)
    assert (result.x, result.fun) == ({"k": "steady"}, pytest.approx(1, abs=2 * result.fun_error))


def test_an_output_that_replicates_show_to_be_exact_is_judged_as_measured():
    def function(d, seed):
        return {
            "y": 0.05 * normal(seed) - d["a"] - d["b"],
            "cost": np.ceil(10 * d["a"]) + np.ceil(10 * d["b"]),
        }

    keywords = {"noise": True, "max_evals": 48, "options": {"batch": 8, "seed": 1}}
    result = serial(function, SQUARE, objective="y", constraints=["cost <= 10.9"], **keywords)
    assert (result.success, result.outputs["cost"]) == (True, 10)


def test_a_formula_is_averaged_over_noise_that_the_cases_share():
    """With one seed the cases have one noise, so the mean of their maximum is the larger mean."""
    cases = {"one": {"shift": 0}, "two": {"shift": 0.01}}
    result = serial(
        lambda d, seed: d["n"] + d["shift"] + normal(seed),
        {"n": dr.Integer(1, 2)},
        objective="max(value)",
        cases=cases,
        noise=True,
        max_evals=120,
        options={"batch": 30},
    )
    there = [each for each in result.evaluations if each.x == result.x]
    assert result.fun == pytest.approx(np.mean([each.fun for each in there]), abs=0.1)
    assert result.outputs["value"]["one"] == pytest.approx(
        np.mean([e.outputs["value"]["one"] for e in there])
    )


def test_predictions_and_importances_use_every_replicate():
    bounds = {"a": dr.Integer(0, 2), "inert": dr.Integer(0, 2)}
    grid = [[a, b] for a in range(3) for b in range(3)]
    optimizer = dr.Optimizer(bounds, noise=True, initial=grid * 20)
    result = told(optimizer, 180, lambda x, seed: 10 + 2 * x["a"] + normal(seed))
    assert result.predict(grid)[0] == pytest.approx([10 + 2 * a for a, _ in grid], abs=0.5)
    assert result.importance()["inert"] < 0.05


@pytest.mark.parametrize("budget", [40, 90])
@pytest.mark.parametrize("search_seed", range(3))
def test_a_noisy_fit_comes_well_within_the_noise_and_has_errors_or_says_so(budget, search_seed):
    """The slope along its valley is near the noise, and 40 evaluations may not show it."""
    t, truth = np.linspace(0, 5, 40), np.array([3.0, 0.9, 0.4, 0.1])

    def curve(x):
        return x[0] * np.exp(-x[1] * t) + x[2] + x[3] * t

    bounds = [(1, 6), (0.3, 3), (-1, 1), (-0.3, 0.3)]
    result = dr.calibrate(
        lambda x, seed: curve(x) + 0.05 * normal(seed, 40),
        bounds,
        curve(truth),
        noise=True,
        max_evals=budget,
        backend="serial",
        options={"seed": search_seed},
    )
    assert np.sqrt(np.mean((curve(result.x) - curve(truth)) ** 2)) < 0.5 * 0.05
    if "Too few designs" in " ".join(result.fit.notes):
        assert (budget, np.isnan(result.fit.stderr).all()) == (40, True)
    else:
        assert (abs(result.x - truth) < 3 * result.fit.stderr).all()
        assert (result.fit.stderr < 0.2).all()


@pytest.mark.parametrize("kind", ["noise", "fit"])
def test_telling_a_result_fits_nothing_and_readers_are_still_up_to_date(
    tmp_path, monkeypatch, kind
):
    fit = {"fit": [{"data": {"y": [0.2, 0.5, 0.9]}, "measured": "y", "model": "y"}]}
    tables = {"search": {"noise": True}} if kind == "noise" else {"goal": fit}
    study = dr.Study.from_dict({"variables": {"a": [0, 1]}} | tables)

    def function(x, seed):
        return x["a"] + 0.1 * normal(seed) if kind == "noise" else {"y": x["a"] * np.arange(3)}

    with dr.Optimizer(study, journal=tmp_path) as optimizer:
        trials = optimizer.ask(12)[:-1]
        with monkeypatch.context() as patched:
            for model in (GaussianProcess, Calibration):
                patched.setattr(model, "__init__", None)
            for trial in trials:
                optimizer.tell(trial, function(trial.x, trial.id))
        result, status = optimizer.result(), cli_json("status", tmp_path)
    assert (status["nfev"], status["id"], status["fun"]) == (11, result.id, result.fun)
    assert status["fun_error"] == result.fun_error
    assert (status["fit"] and status["fit"]["stderr"]) == (result.fit and result.fit.stderr)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "direct"},
        {"method": "auto"},
        {"method": "auto", "options": {"ordered": True, "batch": 1}},
    ],
)
def test_after_a_kill_the_answer_counts_the_last_stored_result(tmp_path, keywords):
    script = f"""
        import os
        import direct_ray as dr
        values = [60.0, 70.0, 80.0, 90.0]
        dr.minimize(
            lambda d: values.pop() if values else os.kill(os.getpid(), 9),
            {SQUARE}, journal="run", backend="serial", **{keywords}
        )
        """
    subprocess.run([sys.executable, write(tmp_path, "job.py", script)], cwd=tmp_path, check=False)
    result = dr.load(tmp_path / "run")
    assert (result.fun, result.nfev, len(result.evaluations)) == (60, 4, 4)


def sheet(folder, rows):
    return write(folder, "old.csv", "\n".join(["a,value", *(f"{a},{value}" for a, value in rows)]))


@pytest.mark.parametrize("keywords", [{"noise": True}, {"method": "auto"}, {"method": "direct"}])
def test_a_row_that_leaves_initial_leaves_every_reader_until_it_comes_back(tmp_path, keywords):
    good, slip, run = [(0.1, 3), (0.3, 2), (0.5, 4), (0.7, 5)], [(0.9, -900)] * 2, tmp_path / "run"
    for rows, best in ((good + slip, 0.9), (good, 0.3), (good + slip, 0.9)):
        with dr.Optimizer(
            UNIT, initial=sheet(tmp_path, rows), journal=run, **keywords
        ) as optimizer:
            result = optimizer.result()
        loaded = dr.load(run)
        cli("export", run, "--to", export := tmp_path / "all.jsonl")
        exported = {json.loads(line)["x"]["a"] for line in export.read_text().splitlines()}
        assert (result.x, loaded.x, loaded.best_seen.x) == ({"a": best},) * 3
        assert exported == {a for (a,) in designs(loaded)} == {a for a, _ in rows}


def test_rows_are_not_doubled_when_noise_is_switched_and_stay_if_initial_is_left_out(tmp_path):
    initial, run = sheet(tmp_path, [(0.2, 10), (0.2, 20), (0.5, 16)]), tmp_path / "run"
    for keywords, values in (
        ({"noise": True, "initial": initial}, [10, 16, 20]),
        ({"method": "auto", "initial": initial}, [15, 16]),
        ({"method": "auto"}, [15, 16]),
    ):
        dr.Optimizer(UNIT, journal=run, **keywords).close()
        assert sorted(each.fun for each in dr.load(run).evaluations) == values
    assert dr.load(run).fun == 15


def test_rows_that_only_inform_the_models_do_so_for_readers_too(tmp_path, caplog):
    rows = [
        f"{a:.3f},{a + 0.1 * normal(i):.3f},1" for i, a in enumerate(np.linspace(0.01, 0.99, 20))
    ]
    text = "\n".join(["a,y,load", "NaN,1,1", "0.5,,1.2", "0,0.4,1", *rows])
    keywords = {
        "objective": "y",
        "constraints": "load <= 2",
        "noise": True,
        "journal": tmp_path / "run",
    }
    with dr.Optimizer(
        {"a": dr.Real(0, 1, step=0.5)}, initial=write(tmp_path, "old.csv", text), **keywords
    ) as optimizer:
        result = optimizer.result()
    assert "row 2" in caplog.text
    assert (result.x, result.fun) == ({"a": 0}, pytest.approx(0.1, abs=0.15))
    assert dr.load(tmp_path / "run").fun == result.fun


def test_a_design_that_breaks_a_new_constraint_on_the_variables_is_infeasible(tmp_path):
    def function(d):
        return (d["a"] - 0.2) ** 2 + (d["b"] - 0.2) ** 2

    serial(function, SQUARE, max_evals=10, journal=tmp_path)
    serial(function, SQUARE, max_evals=16, constraints=["a + b >= 1"], journal=tmp_path)
    cli("export", tmp_path, "--to", tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    expected = [
        "ok" if float(row["a"]) + float(row["b"]) > 1 - 1e-9 else "infeasible" for row in rows
    ]
    assert (
        [row["status"] for row in rows]
        == expected
        == [each.status for each in dr.load(tmp_path).evaluations]
    )
    assert "infeasible" in expected


def test_an_ordered_run_completes_its_designs_when_a_case_is_added_and_then_replays(
    tmp_path, caplog
):
    def run(cases, budget):
        return serial(
            lambda d: (d["a"] - 0.2 * d["load"]) ** 2 + d["b"],
            SQUARE,
            objective="max(value)",
            cases={f"load{load}": {"load": load} for load in cases},
            method="auto",
            options={"ordered": True, "batch": 2},
            max_evals=budget,
            journal=tmp_path,
        )

    run([1], 10)
    assert [run([1, 4], budget).calls for budget in (10, 14, 14)] == [10, 8, 0]
    assert "no longer follows" not in caplog.text


def test_a_result_from_initial_is_corrected_in_its_sheet(tmp_path):
    sheet(tmp_path, [(0.1, 3), (0.3, 2)])
    study = write(tmp_path, "study.toml", 'variables.a = [0, 1]\nsearch.initial = "old.csv"')
    cli("ask", study, "-n", 1, "--to", tmp_path / "batch.csv")
    correction = write(tmp_path, "fix.csv", "id,a,value\n2,0.3,-9")
    assert "change it there" in cli("tell", study, correction, "--correct", status=2).stderr
    assert dr.load(study).fun == 2


def test_no_earlier_value_of_a_deleted_row_comes_back_with_cases(tmp_path):
    keywords = {
        "objective": "max(y)",
        "cases": {"lo": {"load": 1}, "hi": {"load": 2}},
        "max_evals": 1,
    }
    for rows in ("0.9,-8,-8", "0.9,-7,-7", ""):
        initial = write(tmp_path, "old.csv", f"a,y[lo],y[hi]\n0.1,1,2\n{rows}")
        serial(lambda d: {"y": 5.0}, UNIT, initial=initial, journal=tmp_path / "run", **keywords)
    cli("export", tmp_path / "run", "--to", export := tmp_path / "all.jsonl")
    assert [json.loads(line)["fun"] for line in export.read_text().splitlines()] == [2, 5]


def test_a_sheet_of_a_noisy_front_has_its_estimates_and_can_be_written_again(tmp_path):
    def function(d, seed):
        return dict(zip("fg", [d["a"], 1 - d["a"]] + 0.05 * normal(seed, 2), strict=True))

    result = serial(
        function, UNIT, objective=["f", "2 * g"], noise=True, max_evals=16, journal=tmp_path
    )
    for _ in range(2):
        cli("export", tmp_path, "--front", "--to", export := tmp_path / "front.csv")
    rows = list(csv.DictReader(export.read_text().splitlines()))
    assert [(float(row["estimated f"]), float(row["estimated 2 * g"])) for row in rows] == [
        each.fun for each in result.front
    ]
    assert [float(row["f"]) for row in rows] == [each.outputs["f"] for each in result.front]
    assert "estimated 2 * g" in cli("status", tmp_path).stdout


def test_a_front_that_proves_exact_has_one_hypervolume_while_it_is_open(tmp_path):
    with dr.Optimizer(SQUARE, objective=["f", "g"], noise=True, journal=tmp_path) as optimizer:
        for _ in range(10):
            result = told(
                optimizer, 4, lambda x, _: {"f": x["a"] + 5 * x["b"], "g": 1 - x["a"] + 5 * x["b"]}
            )
        assert result.fun_error == (0, 0)
        assert cli_json("status", tmp_path)["hypervolume"] == result.history[-1].fun


def test_a_stalled_noisy_run_stays_stopped(tmp_path):
    keywords = {"noise": True, "stall_iters": 3, "options": {"ordered": True, "batch": 4}}
    first, again = (
        serial(lambda d, seed: d["a"] + normal(seed), UNIT, journal=tmp_path, **keywords)
        for _ in range(2)
    )
    assert (first.stop_reason, again.nfev, again.fun) == ("stall_iters", first.nfev, first.fun)


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_objective_does_not_chase_luck_at_a_noisy_limit(seed):
    keywords = {"noise": True, "max_evals": 40, "options": {"seed": seed}}
    result = serial(
        lambda d, seed: {"load": 4 / d["x"] ** 2 + 0.1 * normal(seed)},
        {"x": (1, 6)},
        objective="x",
        constraints=["load <= 1"],
        **keywords,
    )
    assert result.x["x"] == pytest.approx(2, abs=0.1)
    assert np.std([each.x["x"] for each in result.evaluations[-20:]]) > 0.005


def test_repeats_where_an_output_is_saturated_do_not_prove_it_exact(caplog):
    def function(x, seed):
        return {
            "cost": x["a"] + 0.01 * normal(seed),
            "fill": min(1, 0.7 + x["a"] + 0.02 * normal(seed + 99)),
        }

    initial = [{"a": a} for a in (0.9, 0.9, 0.8, 0.8, 0.5, 0.24, 0.27, 0.3, 0.2)]
    keywords = {"objective": "cost", "constraints": "fill >= 0.95", "max_evals": len(initial)}
    told(dr.Optimizer(UNIT, noise=True, initial=initial, **keywords), len(initial), function)
    assert "fill >= 0.95 is in doubt" in caplog.text or "too few results" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_event_at_the_best_design_is_found_to_be_noise(seed):
    def function(d, seed):
        return d["stock"] + 30.0 * (
            np.random.default_rng(seed).random() < 0.5 * np.exp(-d["stock"] / 2)
        )

    assert (
        serial(function, {"stock": (0, 10)}, noise=True, max_evals=40, options={"seed": seed}).noise
        > 1
    )


def test_outputs_near_the_smallest_float_can_be_explained():
    result = serial(
        lambda d: np.exp(-2800 * (d["a"] - 0.5) ** 2), UNIT, maximize=True, max_evals=30
    )
    assert result.predict({"a": 0.5})[0] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("stated", "is_refuted"), [(0.5, False), (0.005, True)])
def test_a_stated_noise_that_repeats_refute_is_estimated_instead(tmp_path, stated, is_refuted):
    errors = []

    def function(d, seed):
        errors.append(0.5 * normal(seed))
        return 10 * (d["a"] - 0.3) ** 2 + errors[-1]

    result = serial(function, UNIT, noise=stated, max_evals=40, journal=tmp_path)
    drawn = pytest.approx(np.std(errors, ddof=1), rel=0.15)
    assert result.noise == (drawn if is_refuted else pytest.approx(stated, rel=1e-9))
    assert abs(result.fun - 10 * (result.x["a"] - 0.3) ** 2) < 3 * result.fun_error
    assert ("too much for noise" in cli("status", tmp_path).stdout) == is_refuted


def test_the_summary_gives_a_constraints_noise_beside_an_exact_objective(tmp_path):
    def function(d, seed):
        return {"cost": d["a"], "load": 5 - 4 * d["a"] + 0.2 * normal(seed)}

    keywords = {"objective": "cost", "constraints": ["load <= 3"], "max_evals": 40}
    result = serial(function, UNIT, noise=True, journal=tmp_path, **keywords)
    added = [each.outputs["load"] - 5 + 4 * each.x["a"] for each in result.evaluations]
    (noise,) = cli_json("status", tmp_path)["estimate"]["excess_noise"].values()
    assert noise == pytest.approx(np.std(added), rel=0.15)
    text = cli("status", tmp_path).stdout
    assert f"none in the objective, {noise:.2g} in load <= 3" in text
    assert "± 0\n" not in text


@pytest.mark.parametrize("noise", [False, True])
def test_a_result_off_the_steps_is_named_since_only_some_readers_list_it(tmp_path, noise):
    bounds = {"n": dr.Integer(1, 20)}
    with dr.Optimizer(bounds, method="auto", noise=noise, journal=tmp_path) as optimizer:
        first, second = optimizer.ask(2)
        optimizer.tell(first, 2.0)
        optimizer.tell(second, 1.0, x={"n": 4.5})
    status = cli_json("status", tmp_path)
    assert status["id"] == first.id
    assert any(f"1 in all: id {second.id})" in note for note in status["notes"])
    assert "4.5" in cli("show", tmp_path, str(second.id)).stdout


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_least_violation_is_the_same_design_for_every_reader(tmp_path, noise, seed):
    def function(d):
        return {
            "f": (d["a"] - 0.05 * seed) ** 2 + (d["b"] - 0.4) ** 2,
            "g": (d["a"] - 0.9) ** 2 + d["b"],
        }

    keywords = {"objective": "f", "method": "auto", "noise": noise, "journal": tmp_path}
    serial(function, SQUARE, max_evals=14, constraints=["g <= 1.5"], **keywords)
    keywords |= {"max_evals": 24, "constraints": ["g <= -1", "f <= -1"]}
    results = [serial(function, SQUARE, **keywords), dr.load(tmp_path)]
    results += [serial(function, SQUARE, **keywords), dr.load(tmp_path)]
    assert len({(each.id, each.best_seen.id) for each in results}) == 1
    assert not results[0].feasible


@pytest.mark.parametrize("objective", ["f", ["f", "g"]])
def test_an_added_column_that_looks_like_an_estimate_is_not_written_over(tmp_path, objective):
    def function(d, seed):
        return {"f": d["a"] + 0.01 * normal(seed), "g": 1 - d["a"]}

    serial(function, UNIT, objective=objective, noise=True, max_evals=4, journal=tmp_path)
    cli("export", tmp_path, "--to", export := tmp_path / "all.csv")
    header, *rows = (line.split(",") for line in export.read_text().splitlines())
    header.insert(4, "estimated cost")
    for row in rows:
        row.insert(4, "123")
    export.write_text(text := "\n".join(map(",".join, [header, *rows])))
    assert "would be lost" in cli("export", tmp_path, "--to", export, status=2).stderr
    assert export.read_text() == text


def test_a_noisy_history_forgets_a_row_that_left_initial(tmp_path):
    def function(d, seed):
        return d["a"] + 0.02 * normal(seed)

    for rows in ("0.9,-100", ""):
        initial = write(tmp_path, "old.csv", f"a,value\n0.5,0.5\n{rows}")
        result = serial(
            function, UNIT, noise=True, initial=initial, max_evals=12, journal=tmp_path / "run"
        )
    assert min(row.fun for row in result.history) > -1


@pytest.mark.parametrize("change", [{"target": 0.1}, {"max_evals": 18}])
def test_an_ordered_noisy_run_that_is_opened_under_other_rules_ends_on_its_estimate(
    tmp_path, change
):
    def function(d, seed):
        return (d["a"] - 0.2) ** 2 + d["b"] ** 2 + 0.02 * normal(seed)

    keywords = {"noise": True, "max_evals": 40, "options": {"ordered": True, "batch": 4}}
    serial(function, SQUARE, journal=tmp_path, **keywords)
    again = serial(function, SQUARE, journal=tmp_path, **keywords | change)
    fresh = serial(function, SQUARE, **keywords | change)
    assert again.stop_reason == fresh.stop_reason
    assert again.history[-1][1:] == (again.nfev, again.fun) == (fresh.nfev, fresh.fun)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_model_that_overshoots_a_step_in_a_divisor_gives_no_pole(seed):
    result = serial(
        lambda d: {"u": 1 + d["a"], "s": 1.7 if d["b"] > 0.5 else 0.2},
        SQUARE | {"c": (0, 1)},
        objective="u / s",
        method="auto",
        max_evals=40,
        options={"seed": seed},
    )
    points = np.random.default_rng(0).random((300, 3))
    means, _ = result.predict([dict(zip("abc", each, strict=True)) for each in points])
    assert -5 < means.min() < means.max() < 15  # The true values lie between 0.59 and 10.
    assert result.importance()["c"] < 0.05

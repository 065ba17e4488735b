import csv
import logging
import sqlite3

import numpy as np
import pytest

import direct_ray as dr
from benchmarks.support.clock import simulate
from benchmarks.support.design_problems import DESIGNS
from direct_ray.problems import shubert
from tests.support import cli, cli_json, designs, serial, write

BOX = {"a": (0, 1), "b": (0, 1)}
STEPS = {"a": dr.Real(0, 1, step=0.05), "b": dr.Real(0, 1, step=0.05)}


def bowl(d):
    return 10 * (d["a"] - 0.3) ** 2 + 10 * (d["b"] - 0.6) ** 2


def scatter(seed):
    return np.random.default_rng(seed).standard_normal()


def noisy(d, seed):
    return bowl(d) + 0.2 * scatter(seed)


def plates(optimizer, function, count, size=12):
    for _ in range(count):
        trials = optimizer.ask(size)
        assert len(trials) == size
        for trial in trials:
            optimizer.tell(trial, function(trial.x, trial.id))
    return optimizer.result()


@pytest.mark.parametrize("noise", [True, 0.2])
def test_the_answer_is_an_honest_estimate_at_an_evaluated_design(noise):
    result = plates(dr.Optimizer(STEPS, noise=noise, max_evals=60), noisy, 5)
    assert bowl(result.x) < 0.1
    assert abs(result.fun - bowl(result.x)) < 2.5 * result.fun_error < 0.25
    assert result.noise == pytest.approx(0.2, rel=0.3)
    assert result.fun > min(each.fun for each in result.evaluations) + 0.1
    assert designs(result).count(tuple(result.x.values())) > 1


def test_a_lucky_outlier_is_not_recommended():
    lucky = {"a": 0.55, "b": 0.6}
    optimizer = dr.Optimizer(STEPS, noise=True, max_evals=49, initial=lucky)
    optimizer.tell(optimizer.ask(1)[0], -0.8)
    assert bowl(plates(optimizer, noisy, 4).x) < 0.15


def test_constraints_go_by_their_means_and_a_doubtful_one_is_flagged(caplog):
    def function(d, seed):
        return {"y": noisy(d, seed), "load": d["a"] + 0.05 * scatter(seed + 999)}

    keywords = {"objective": "y", "constraints": ["load >= 0.6", "load <= 2"], "max_evals": 60}
    result = plates(dr.Optimizer(BOX, noise=True, **keywords), function, 5)
    assert (result.feasible, result.x["a"]) == (True, pytest.approx(0.61, abs=0.04))
    assert "load >= 0.6 is in doubt" in caplog.text
    assert "load <= 2" not in caplog.text


def test_exact_values_get_the_ordinary_search():
    result = serial(bowl, BOX, noise=True, max_evals=40)
    assert (result.fun < 1e-8, result.fun_error, result.noise) == (True, 0, 0)


def test_noise_that_is_tiny_beside_the_range_is_still_found():
    def function(d, seed):
        return bowl(d) + bowl(d) ** 4 + 0.01 * scatter(seed)

    result = plates(dr.Optimizer(BOX, noise=True, max_evals=144), function, 12)
    assert bowl(result.x) < 0.01
    assert result.noise == pytest.approx(0.01, rel=0.6)


def test_failures_choices_and_a_small_space():
    def function(d, seed):
        return None if d["n"] == 3 else d["n"] * (d["kind"] == "x") + 0.1 * scatter(seed)

    bounds = {"n": dr.Integer(1, 3), "kind": dr.Choice(["x", "y", "z"])}
    result = plates(dr.Optimizer(bounds, noise=True, maximize=True, max_evals=36), function, 3)
    assert (result.x, result.fun) == ({"n": 2, "kind": "x"}, pytest.approx(2, abs=0.1))


def test_a_mixture_keeps_its_sum_and_its_steps():
    bounds = dict.fromkeys("abc", dr.Real(0, 1, step=0.05))
    optimizer = dr.Optimizer(bounds, noise=True, constraints="a + b + c == 1", max_evals=48)
    result = plates(optimizer, noisy, 4)
    assert {sum(round(20 * each, 9) for each in x) for x in designs(result)} == {20}
    assert bowl(result.x) < 0.15


def test_a_noisy_front_is_one_of_estimates():
    def function(d, seed):
        off = (d["b"] - 0.6) ** 2
        y = d["a"] + off + 0.05 * scatter(seed)
        return {"y": y, "z": (1 - d["a"]) ** 2 + off + 0.05 * scatter(seed + 999)}

    result = plates(dr.Optimizer(BOX, noise=True, objective=["y", "z"], max_evals=60), function, 5)
    errors = [each.fun[0] - each.x["a"] - (each.x["b"] - 0.6) ** 2 for each in result.front]
    assert np.sqrt(np.mean(np.square(errors))) < 0.03
    assert np.ptp([each.x["a"] for each in result.front]) > 0.6
    assert result.noise == pytest.approx((0.05, 0.05), rel=0.35)


@pytest.mark.slow
def test_a_noisy_fit():
    t = np.linspace(0, 1, 20)

    def model(d, seed):
        return d["a"] + d["b"] * t + 0.03 * np.random.default_rng(seed).standard_normal(len(t))

    result = dr.calibrate(model, BOX, 0.3 + 0.6 * t, noise=True, max_evals=60, backend="serial")
    assert result.x == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.05)
    assert result.fun == pytest.approx(20 * 0.03**2, rel=0.6)


def test_repeats_and_seeds_are_stored_and_a_resume_runs_nothing(tmp_path):
    keywords = {"noise": True, "journal": tmp_path, "options": {"batch": 6}}
    first = serial(noisy, STEPS, max_evals=36, **keywords)
    again = serial(noisy, STEPS, max_evals=36, **keywords)
    assert (again.calls, again.x, again.fun) == (0, first.x, first.fun)
    assert again.history[:-1] == first.history[:-1]
    assert serial(noisy, STEPS, max_evals=42, **keywords).calls == 6
    with sqlite3.connect(tmp_path / "journal.sqlite") as journal:
        rows = journal.execute("SELECT design, repeat, seed FROM evaluations").fetchall()
    assert len({row[:2] for row in rows}) == len({row[2] for row in rows}) == 42
    assert len({row[0] for row in rows}) < 42


def test_ordered_gives_the_same_answer_on_any_workers():
    keywords = {"noise": True, "max_evals": 30, "options": {"ordered": True, "batch": 4}}

    def function(given):
        return noisy(*given)

    one, many = (simulate(function, STEPS, workers, **keywords).result for workers in (1, 6))
    assert (designs(one), one.fun) == (designs(many), many.fun)


def test_luck_does_not_reach_a_target():
    keywords = {"noise": True, "max_evals": 40, "options": {"batch": 8}}
    assert serial(noisy, BOX, target=-0.15, **keywords).stop_reason == "max_evals"
    assert serial(noisy, BOX, target=0.3, **keywords).stop_reason == "target"


def test_a_seed_is_left_alone_without_noise_or_if_args_fill_it():
    def function(d, seed=7):
        return {"y": bowl(d), "seed": seed}

    assert serial(function, BOX, objective="y", max_evals=3).outputs["seed"] == 7
    assert (
        serial(function, BOX, objective="y", max_evals=3, noise=True, args=(5,)).outputs["seed"]
        == 5
    )


@pytest.mark.slow
def test_a_program_gets_its_seed_on_ray_and_again_in_a_rerun(tmp_path, address):
    text = """
        [variables]
        a = [0, 1]
        [cases]
        one = { load = 1 }
        [objective]
        command = ["sh", "-c", "echo {{a}} {{load}}; echo {{seed}}"]
        [goal]
        minimize = "max(value)"
        [stop]
        max_evals = 6
        """
    study = write(tmp_path, "study.toml", text)
    assert "{{seed}} needs noise = true" in cli("run", study, status=2).stderr
    study.write_text(study.read_text() + "[search]\nnoise = true\n")
    cli("run", study, "--address", address)
    row = cli_json("show", study, 3)
    assert row["fun"] == row["seed"]
    study.write_text(study.read_text() + "seed = 9\n")
    done = cli("rerun", study, 3, "--to", tmp_path / "again")
    assert (str(row["seed"]) in done.stdout, "differ" in done.stderr) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "warned"), [(0.05, True), (0, False)])
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_without_noise_results_that_scatter_name_the_setting(caplog, method, size, warned):
    rng = np.random.default_rng(0)
    serial(lambda d: bowl(d) + size * rng.normal(), BOX, method=method, max_evals=300)
    assert caplog.text.count("set noise = true") == warned


@pytest.mark.parametrize(
    ("name", "method", "budget"),
    [
        ("shubert", "direct", 100),
        ("shubert", "direct-l", 1000),
        ("three-bar truss", "direct", 600),
    ],
)
def test_a_steep_well_or_a_constraints_edge_is_not_taken_for_noise(caplog, name, method, budget):
    problem = next(each for each in (shubert, *DESIGNS) if each.name == name)
    serial(problem, problem.bounds, method=method, max_evals=budget, **getattr(problem, "goal", {}))
    assert "noise" not in caplog.text


def test_a_step_in_a_cost_is_not_taken_for_noise(caplog):
    def trucks(x):
        return 50 * np.ceil(x[0] / 12) + 4000 / x[0] + (x[1] - 3) ** 2

    serial(trucks, [(1, 100), (0, 10)], method="auto", max_evals=80)
    assert "noise" not in caplog.text


@pytest.mark.parametrize(("size", "least", "most"), [(0.1, 2, 5), (0, 0, 0)])
def test_a_noisy_constraint_that_is_narrowly_met_names_the_setting(caplog, size, least, most):
    rng = np.random.default_rng(0)

    def beam(x):
        return {"mass": x.sum(), "stress": 1 / x.prod() + size * rng.normal()}

    goal = {"objective": "mass", "constraints": ["stress <= 1"]}
    for _ in range(5):
        serial(beam, [(0.2, 3)] * 2, method="auto", max_evals=60, **goal)
    assert least <= caplog.text.count("margins of stress <= 1 that scatter") <= most


def test_an_old_sheet_as_a_lab_keeps_it_informs_the_first_plate(tmp_path, caplog):
    rows = [["Date", "a", "b", "y", "load", "Operator"]]
    for i, (a, b) in enumerate(np.random.default_rng(1).uniform(-0.1, 1.1, (40, 2)).round(2)):
        rows.append(["3 May", a, b, noisy({"a": a, "b": b}, i), "" if i % 5 else 1, "A"])
    rows += [["", 0.5, 0.5, 0.4, 1, ""], ["", 0.5, 0.5, 0.7, 1, ""], ["", "", 0.5, 9, 1, ""]]
    with (tmp_path / "old.csv").open("w") as file:
        csv.writer(file).writerows(rows)
    keywords = {"objective": "y", "constraints": "load <= 2", "initial": tmp_path / "old.csv"}
    with (
        caplog.at_level(logging.WARNING),
        dr.Optimizer(STEPS, noise=True, journal=tmp_path / "run", **keywords) as optimizer,
    ):
        assert np.median([bowl(trial.x) for trial in optimizer.ask(12)]) < 0.15
    assert "row 44: a" in caplog.text
    assert "inform the models" in caplog.text
    assert cli_json("status", tmp_path / "run")["stored"] >= 2


@pytest.mark.parametrize("noise", ["yes", 0, -1.0, float("nan")])
def test_noise_is_a_flag_or_a_deviation(noise):
    with pytest.raises(dr.ConfigError, match="noise: must be true, false or a standard deviation"):
        serial(bowl, BOX, noise=noise)


def test_other_methods_refuse_noise():
    with pytest.raises(dr.ConfigError, match="noise: direct takes each value as true"):
        serial(bowl, BOX, noise=True, method="direct")

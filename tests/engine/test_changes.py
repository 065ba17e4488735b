"""A study that has changed never does worse than what its journal holds."""

import pytest

import direct_ray as dr
from direct_ray import report
from tests.support import path_of, serial

BOX = {"x": (0, 1), "y": (0, 1)}


def model(d):
    return {"cost": (d["x"] - 0.31) ** 2 + (d["y"] - 0.77) ** 2, "heat": d["x"] + d["y"]}


def run(journal, bounds=BOX, function=model, **keywords):
    return serial(function, bounds, objective="cost", journal=journal, **keywords)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"bounds": {"x": (0, 1.7), "y": (0, 1.3)}, "keep_results": True}),
        ({"constraints": "heat <= 1.07"}, {"constraints": "heat <= 1.5"}),
        ({"method": "hybrid"}, {"method": "direct"}),
        ({"feasible": lambda d: d["x"] < 0.4}, {"feasible": lambda d: d["x"] < 0.9}),
    ],
)
def test_the_best_stored_design_is_the_answer_and_stays_so(tmp_path, before, after):
    first = run(tmp_path, max_evals=150, **before)
    second = run(tmp_path, max_evals=20, **after)
    assert second.fun == second.best_seen.fun <= first.fun
    assert path_of(second) == path_of(run(None, max_evals=20, **after))
    assert run(tmp_path, max_evals=20, **after | {"keep_results": False}).fun == second.fun


def test_a_stored_design_that_is_no_longer_allowed_is_never_the_best(tmp_path):
    run(tmp_path, max_evals=150)
    result = run(tmp_path, max_evals=20, feasible=lambda d: d["x"] > 0.45)
    assert min(result.x["x"], result.best_seen.x["x"]) > 0.45
    assert report.figures(tmp_path)["convergence"].data[-1].y[-1] == result.fun


def test_unused_guesses_of_the_same_study_do_not_change_its_answer(tmp_path):
    settings = {"objective": "cost", "max_evals": 12, "lookahead": 200}
    with dr.Optimizer(BOX, journal=tmp_path, **settings | {"max_evals": 200}) as optimizer:
        for trial in optimizer.ask(100):
            optimizer.tell(trial, model(trial.x))
    again = serial(model, BOX, journal=tmp_path, **settings)
    assert again.fun == serial(model, BOX, **settings).fun > again.best_seen.fun


def test_an_added_output_is_missed_aloud_and_fetched_on_request(tmp_path, caplog):
    run(tmp_path, function=lambda d: {"cost": model(d)["cost"]}, max_evals=20)
    settings = {"constraints": "heat <= 1", "max_evals": 40}
    run(tmp_path, keep_results=True, **settings)
    assert "20 stored evaluations have no output 'heat'" in caplog.text
    fetched = run(tmp_path, retry_failed=True, **settings)
    assert path_of(fetched) == path_of(run(None, **settings))


def test_earlier_results_that_do_not_count_are_mentioned(tmp_path, caplog):
    run(tmp_path, max_evals=5)
    (sheet := tmp_path / "old.csv").write_text("x,y,cost\n0.5,0.5,-1\n0.95,0.1,-2\n")
    assert run(tmp_path, max_evals=5, initial=sheet, feasible=lambda d: d["x"] < 0.9).fun > 0
    assert "1 results in initial differ from this run's own" in caplog.text
    assert "feasible rejects 1 of the designs in initial" in caplog.text

"""An answer that means less than it seems to says so."""

import math

import pytest

import direct_ray as dr
from direct_ray import report
from direct_ray.engine.run import Run
from direct_ray.objectives.outcome import Outcome
from direct_ray.problems import CLASSIC
from direct_ray.study.keywords import study_from_keywords
from tests.support import bowl_study, cli, cli_json, serial

BOX = {"x": (0, 1), "width": (0, 1), "kind": dr.Choice(["a", "b"])}


@pytest.mark.parametrize("method", ["direct", "hybrid"])
@pytest.mark.parametrize(
    ("function", "note"),
    [
        (lambda d: (d["x"] - 0.3) ** 2, "width, kind had no effect on any output"),
        (lambda d: d["x"] + d["width"], "kind had no effect on any output"),
        (lambda d: 4, "The objective is constant: all 60 results are 4,"),
        (lambda d: round(d["x"] + d["width"] + (d["kind"] == "a")), "tie for the best value, 0,"),
    ],
)
def test_a_result_that_means_nothing_is_named(caplog, method, function, note):
    serial(function, BOX, method=method, max_evals=60)
    assert note in caplog.text


@pytest.mark.parametrize("method", ["direct", "hybrid"])
def test_sound_problems_get_no_note(caplog, method):
    for problem in CLASSIC:
        serial(problem, problem.bounds, method=method, max_evals=300)
    assert caplog.text == ""


def test_a_variable_that_acts_on_a_constraint_or_on_failing_has_an_effect(caplog):
    def model(d):
        return {"y": d["x"] if d["kind"] == "a" else math.nan, "stress": d["width"]}

    serial(model, BOX, objective="y", max_evals=60)
    assert "no effect" not in caplog.text


def test_the_commonest_cause_of_failure_is_shown_wherever_the_run_is(tmp_path):
    study = bowl_study(tmp_path / "s")
    (study.parent / "shape.py").write_text(
        "def bowl(a, b):\n    assert a < 0.2, f'cell {a} is inverted'\n    return a * b / (b < 0.6)"
    )
    ran = cli("run", study, "--backend", "serial")
    assert "waiting for" not in ran.stderr
    (note,) = cli_json("status", study)["notes"]
    assert " of 40 failed, " in note
    for shown in (ran.stdout, cli("status", study).stdout, report.write_report(study).read_text()):
        assert note in shown


def test_a_node_on_which_everything_fails_is_named():
    run = Run(study_from_keywords(None, [(0, 1)] * 2, {"max_evals": 60})).begin()
    while not run.done:
        run.record(
            [
                (e, Outcome(float(e.id), node="a") if e.id % 3 else Outcome(None, "no", node="b"))
                for e in run.take()
            ]
        )
    assert "All 20 evaluations on b failed" in run.summary.as_json()["notes"][-1]

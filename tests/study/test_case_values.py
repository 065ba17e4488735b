"""Case values that stand for variables, and series within cases."""

import numpy as np
import pytest

import direct_ray as dr
from tests.support import cli, serial, write

FLAPS = {"up": (0, 10), "down": (0, 40)}
CASES = {"climb": {"flap": "{{up}}"}, "land": {"flap": "{{ twice }}"}, "cruise": {"flap": 0}}


def given(bounds, **keywords):
    seen = []
    serial(lambda d: seen.append(d) or 1.0, bounds, objective="sum(value)", max_evals=1, **keywords)
    return seen


def test_a_function_gets_the_value_itself():
    seen = given(FLAPS, cases=CASES, derived={"twice": "2 * down", "chord": "1 + flap / 10"})
    assert [(d["flap"], d["chord"]) for d in seen] == [(5.0, 1.5), (40.0, 5.0), (0, 1.0)]


def test_text_around_a_placeholder_makes_text():
    bounds = {"n": dr.Integer(1, 5), "kind": dr.Choice(["naca"])}
    cases = {"a": {"mesh": "{{kind}}_{{n:03d}}.msh", "tag": "{{kind}}"}}
    assert given(bounds, cases=cases)[0] | {"n": 0} == {
        "n": 0,
        "kind": "naca",
        "mesh": "naca_003.msh",
        "tag": "naca",
    }


def test_the_goal_computes_with_it_and_a_limit_on_it_costs_nothing():
    result = serial(
        lambda d: {"drag": (d["flap"] - 30) ** 2},
        FLAPS,
        cases=CASES,
        derived={"twice": "2 * down"},
        objective="sum(drag + flap)",
        constraints=["flap <= 20"],
        method="auto",
        max_evals=20,
    )
    assert result.x == pytest.approx({"up": 10, "down": 10}, abs=1e-4)
    assert max(each.x["down"] for each in result.evaluations) <= 10


@pytest.mark.parametrize(
    ("flap", "derived", "message"),
    [
        ("{{upp}}", {}, "cases.*Did you mean 'up'"),
        ("{{d}}", {"d": "flap + 1"}, "depends on itself"),
        ("{{d}}", {"d": "drag + 1"}, "depends on an output"),
        ("{{up:d}}", {}, "cannot be written with the format"),
    ],
)
def test_a_placeholder_without_a_value_is_refused(flap, derived, message):
    with pytest.raises(dr.ConfigError, match=message):
        given(FLAPS, cases={"climb": {"flap": flap}}, derived=derived)


def test_a_deck_gets_it_and_a_resume_watches_what_it_stands_for(tmp_path):
    write(tmp_path, "deck.txt", "{{flap}}\n")
    text = """
        variables.down = [0, 40]
        derived.twice = "2 * down"
        cases.land.flap = "{{twice}}"
        goal.minimize = "sum(value)"
        objective = { command = ["cat", "deck.txt"], templates = ["deck.txt"] }
        """
    keywords = {"max_evals": 1, "backend": "serial", "journal": tmp_path / "run"}
    assert dr.run(dr.Study.load(write(tmp_path, "s.toml", text)), **keywords).fun == 40
    more = dr.run(dr.Study.load(write(tmp_path, "s.toml", text + "cases.go.flap = 3")), **keywords)
    assert (more.fun, more.calls) == (43, 1)
    with pytest.raises(dr.ConfigError, match="derived value twice changed"):
        dr.run(dr.Study.load(write(tmp_path, "s.toml", text.replace("2 *", "3 *"))), **keywords)


LOADS = {"light": {"load": 1}, "heavy": {"load": 3}}


@pytest.mark.parametrize("wrap", [list, np.array, tuple])
@pytest.mark.parametrize("limit", ["modes[0]", "mean(modes)", "last(modes)"])
def test_a_series_of_one_element_stays_within_its_case(tmp_path, wrap, limit):
    def model(d):
        return {"modes": wrap([12 / d["load"]]), "mass": 1.0}

    goal = {"objective": "max(mass)", "constraints": [f"{limit} >= 7"]}
    result = serial(model, {"a": (0, 1)}, cases=LOADS, max_evals=1, journal=tmp_path, **goal)
    assert (result.feasible, result.outputs["modes"]) == (False, [[12], [4]])
    assert "violated by 3 in heavy" in cli("status", tmp_path).stdout


def test_an_objective_that_needs_a_number_takes_one_element_for_it(caplog):
    result = serial(
        lambda d: {"drag": np.array([d["load"]])},
        {"a": (0, 1)},
        cases=LOADS,
        objective="mean(drag)",
        max_evals=1,
    )
    assert (result.fun, result.outputs["drag"]["heavy"], caplog.text) == (2, 3, "")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_export_with_cases_is_reused_whole(tmp_path, suffix):
    def model(d):
        if d["a"] > 0.8:
            raise RuntimeError("diverged")
        return {"y": (d["a"] - 0.2) ** 2 * d["load"], "modes": [d["a"], d["load"]]}

    keywords = {"cases": LOADS, "objective": "max(y)", "max_evals": 9}
    first = serial(model, {"a": (0, 1)}, journal=tmp_path / "run", **keywords)
    cli("export", tmp_path / "run", "--to", sheet := tmp_path / f"old{suffix}")
    for _ in range(2):
        again = serial(model, {"a": (0, 1)}, initial=sheet, journal=tmp_path / "new", **keywords)
        assert (again.calls, again.fun, again.outputs) == (0, first.fun, first.outputs)
    assert dr.load(tmp_path / "new").fun == first.fun

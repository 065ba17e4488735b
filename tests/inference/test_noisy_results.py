"""Noisy results that are nearly repeats, or that lie along a noisy constraint."""

import csv
import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import direct_ray as dr
from tests.support import cli, cli_json, serial, write

SQUARE = {"a": (0, 1), "b": (0, 1)}


@pytest.mark.parametrize("seed", range(4))
def test_near_repeats_are_predicted_by_their_mean_and_not_by_the_luckiest(tmp_path, seed):
    rng = np.random.default_rng(seed)
    x = np.vstack([rng.random((12, 2)), 0.5 + 1e-6 * rng.random((30, 2))])
    y = 8 + 4 * ((x - 0.5) ** 2).sum(axis=1) + rng.normal(size=42)
    rows = "".join(f"{a},{b},{value}\n" for (a, b), value in zip(x, y, strict=True))
    initial = write(tmp_path, "old.csv", f"a,b,value\n{rows}")
    result = dr.Optimizer(SQUARE, noise=True, initial=initial).result()
    assert result.predict({"a": 0.5, "b": 0.5})[0] == pytest.approx(y[12:].mean(), abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_makes_no_twins_of_a_design_in_a_corner(seed):
    def function(d, seed):
        return d["a"] + d["b"] + 0.1 * np.random.default_rng(seed).normal()

    result = serial(function, SQUARE, noise=True, max_evals=60, options={"seed": seed})
    designs = np.unique([list(each.x.values()) for each in result.evaluations], axis=0)
    assert pdist(designs).min() > 1e-9


@pytest.mark.parametrize(("rows", "high", "gone"), [("0.8,2", 1, ["1"]), ("0.8,1\n0.8,2", 0.5, [])])
def test_only_rows_that_left_initial_are_said_to_be_gone(tmp_path, caplog, rows, high, gone):
    for text, end in (("0.8,1\n0.8,2", 1), (rows, high)):
        initial = write(tmp_path, "old.csv", f"a,value\n{text}")
        keywords = {"initial": initial, "journal": tmp_path / "run", "keep_results": True}
        dr.Optimizer({"a": (0, end)}, noise=True, **keywords).close()
    assert re.findall(r"no longer count: (\d+)", caplog.text) == gone


@pytest.fixture(scope="module")
def along_a_limit(tmp_path_factory):
    """The whole true front lies on the constraint."""

    def function(d, seed):
        f, g, c = 0.05 * np.random.default_rng(seed).normal(size=3)
        return {"f": d["a"] + f, "g": d["b"] + g, "c": d["a"] + d["b"] + c}

    folder = tmp_path_factory.mktemp("front")
    keywords = {"objective": ["f", "g"], "constraints": ["c >= 1"], "noise": True}
    return folder, serial(function, SQUARE, max_evals=48, journal=folder, **keywords)


def test_a_front_names_the_designs_whose_constraint_is_in_doubt(along_a_limit):
    folder, result = along_a_limit
    (note,) = (each for each in cli_json("status", folder)["notes"] if "on the front" in each)
    named = set(map(int, note.partition("id ")[2].rstrip(".").split(",")))
    margins = {each.id: sum(each.x.values()) - 1 for each in result.front}
    assert {each for each in margins if margins[each] < 0.005} <= named
    assert not {each for each in margins if margins[each] > 0.1} & named
    assert f"for {len(named)} of the {len(margins)} on the front" in cli("explain", folder).stdout


def test_a_front_design_is_feasible_by_its_estimate_whatever_one_result_says(along_a_limit):
    folder, result = along_a_limit
    assert min(each.outputs["c"] for each in result.front) < 1
    cli("export", folder, "--front", "--to", sheet := folder / "front.csv")
    exported = {row["status"] for row in csv.DictReader(sheet.read_text().splitlines())}
    assert exported == {each.status for each in result.front} == {"ok"}


def test_the_report_of_a_noisy_front_calls_no_single_result_beaten(along_a_limit):
    folder, _ = along_a_limit
    cli("report", folder, "--to", page := folder / "page.html")
    assert re.findall(r'"name": ?"(beaten|single results)"', page.read_text()) == ["single results"]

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
    assert f"as large as all others (6 in all: id {', '.join(ids)})" in note


@pytest.mark.parametrize("past", [0.3, 0.5, 0.6])
def test_a_rare_huge_load_makes_no_design_feasible_that_was_measured_past_the_limit(tmp_path, past):
    x, load = with_events(X[:, 1] + NOISE, 1e30, past)
    outputs = {"cost": x[:, 0] - x[:, 1] + np.append(NOISE, NOISE[:6]), "load": load}
    keywords = {"objective": "cost", "constraints": ["load <= 0.2"], "noise": True}
    status = status_of(tmp_path, x, outputs, **keywords)
    assert status["feasible"] == (status["outputs"]["load"] <= 0.2)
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

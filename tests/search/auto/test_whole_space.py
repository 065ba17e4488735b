"""`auto` searches the whole space: labels, many variables, several basins, and edges."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import direct_ray as dr
from benchmarks.support.design_problems import DESIGNS
from tests.support import serial

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def auto(function, bounds, budget, **keywords):
    return serial(function, bounds, method="auto", max_evals=budget, **keywords)


@pytest.mark.parametrize("without_slack", [[], ["fixed <= 1"], ["max(x0 - 2, 0) <= 0"]])
def test_positions_in_order_start_at_the_centroid_of_what_is_allowed(without_slack, capfd):
    names = [f"x{i}" for i in range(11)]
    order = [f"{a} + 0.03 <= {b}" for a, b in pairwise(names)]
    space = dict.fromkeys(names, (0.1, 2.8)) | {"fixed": (1, 1)}
    (first,) = dr.Optimizer(space, constraints=order + without_slack, method="auto").ask(1)
    assert [first.x[name] for name in names] == pytest.approx(0.3 + 0.23 * np.arange(11), abs=0.05)
    assert not capfd.readouterr().out


@pytest.mark.parametrize("ligand", "agl")
def test_the_only_ligand_that_works_is_found_wherever_it_is_listed(ligand):
    space = {
        "ligand": dr.Choice(list("abcdefghijkl")),
        "heat": dr.Choice([90, 105, 120]),
        "base": dr.Choice(list("wxyz")),
    }
    assert auto(lambda d: (d["ligand"] == ligand) * d["heat"], space, 20, maximize=True).fun == 120


def test_five_variables_among_a_hundred_give_most_of_the_gain_in_eighty_evaluations():
    def function(x):
        return float(np.sum((x[3::20] - [0.1, 0.8, 0.25, 0.9, 0.3]) ** 2))

    ends = [auto(function, [(0, 1)] * 100, 80, options={"seed": seed}).fun for seed in range(3)]
    left = np.array(ends) / function(np.full(100, 0.5))
    assert left.max() < 0.15
    assert np.median(left) < 0.05


def test_ripples_along_each_variable_are_searched_one_line_at_a_time():
    def rastrigin(x):
        z = x - [1.3, -2.2, 3.1, -0.6]
        return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))

    # Four seeds in five succeed, and which ones do depends on the processor's rounding.
    runs = (auto(rastrigin, [(-5, 5)] * 4, 500, target=0.01, options={"seed": s}) for s in range(6))
    assert sum(each.fun <= 0.01 for each in runs) >= 3


@pytest.mark.parametrize("beyond", ["fails", "is made up", "is on a cliff", "is flagged"])
def test_a_minimum_on_an_edge_is_reached_along_it(beyond):
    def function(x):
        value, is_beyond = float(np.sum((x - 0.9) ** 2)), x @ [1, 2, 3] > 3.6
        if is_beyond and beyond == "fails":
            raise ValueError("It does not converge.")
        value += is_beyond * {"is made up": 1e20, "is on a cliff": 5}.get(beyond, 0)
        return {"value": value, "flag": float(is_beyond and beyond == "is flagged")}

    result = auto(function, [(0, 1)] * 3, 150, objective="value", constraints=["flag <= 0"])
    assert result.fun == pytest.approx(1.8**2 / 14, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_among_labels_a_minimum_on_an_edge_is_not_asked_for_again_and_again(seed):
    def function(d):
        value = (d["x"] - 0.2) ** 2 + (d["y"] - 0.3) ** 2 + 0.03 * int(d["label"])
        return {"value": value, "flag": float(d["x"] + d["y"] < 0.8)}

    space = {"x": (0, 1), "y": (0, 1), "label": dr.Choice([str(i) for i in range(16)])}
    keywords = {"objective": "value", "constraints": ["flag <= 0"], "options": {"seed": seed}}
    result = auto(function, space, 100, **keywords)
    places = Counter((*np.round([e.x["x"], e.x["y"]], 2), e.x["label"]) for e in result.evaluations)
    del places[0.35, 0.45, "0"]  # This is the minimum, which a descent rightly polishes.
    assert max(places.values()) <= 8
    assert result.fun == pytest.approx(0.3**2 / 2, abs=2e-3)


def test_a_small_budget_among_labels_still_ends_with_a_descent():
    def function(d):
        return (d["x"] - 0.37) ** 2 + np.cosh(d["y"] - 0.61) + 0.1 * int(d["label"])

    space = {"x": (0, 1), "y": (0, 1), "label": dr.Choice(list("012345"))}
    assert auto(function, space, 40).fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_high_prices_beside_a_free_option_are_not_taken_for_failures(unit):
    prices = {"none": 0, "small": 2, "middle": 5, "large": 9}

    def function(d):
        price = prices[d["filter"]]
        return {"cost": price * unit, "loss": 10 - price + int(d["maker"]) / 8 + d["x"] ** 2}

    space = {"filter": dr.Choice(list(prices)), "maker": dr.Choice(list("37051624")), "x": (-1, 1)}
    front = auto(function, space, 60, objective=["cost", "loss"]).front
    assert sorted(each.outputs["loss"] for each in front) == pytest.approx([1, 5, 8, 10], abs=0.15)


def test_an_objective_that_never_changes_does_not_stop_the_search_for_the_other():
    def function(x):
        return {"bowl": float(np.sum((x - 0.3) ** 2)), "flat": 1.0, "mean": float(x[:3].mean())}

    keywords = {"objective": ["bowl", "flat"], "constraints": ["mean <= 0.55"]}
    (best, *_) = auto(function, [(0, 1)] * 15, 45, **keywords).front
    assert best.outputs["bowl"] < 15 * 0.2**2 / 4


def test_an_ordered_noisy_search_keeps_its_path_under_a_higher_budget():
    def path(budget):
        rng = np.random.default_rng(0)
        result = auto(
            lambda x: (x[0] - 0.3) ** 2 + abs(x[1] - 0.6) + 0.05 * rng.normal(),
            [(0, 1)] * 2,
            budget,
            noise=True,
            options={"ordered": True, "batch": 4},
        )
        return [each.x.tolist() for each in result.evaluations]

    assert path(55)[:40] == path(40)


@pytest.mark.parametrize("noise", [False, True])
def test_a_first_plate_among_labels_covers_the_ranges(noise):
    space = {"solvent": dr.Choice(list("abcd")), "x": (0, 1), "y": (0, 1)}
    plate = dr.Optimizer(space, method="auto", noise=noise).ask(48)
    for solvent in "abcd":
        x = np.array([[t.x["x"], t.x["y"]] for t in plate if t.x["solvent"] == solvent])
        assert (x.min(axis=0) < 0.2).all()
        assert (x.max(axis=0) > 0.8).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_poor_label_that_always_passes_does_not_hide_a_good_one_that_sometimes_does(seed):
    def function(d):
        height = {"a": 80, "b": 100, "c": 60, "d": 70}[d["solvent"]] - 5 * int(d["catalyst"])
        value = height * np.exp(-(((d["heat"] - 70) / 50) ** 2) - (d["time"] - 0.2) ** 2)
        return {"value": value, "clear": int(d["heat"] < 59 or d["solvent"] == "c")}

    labels = {"solvent": dr.Choice(list("abcd")), "catalyst": dr.Choice(list("37051624"))}
    keywords = {"objective": "value", "maximize": True, "constraints": ["clear >= 1"]}
    space = labels | {"heat": (30, 150), "time": (0, 1)}
    assert auto(function, space, 60, options={"seed": seed}, **keywords).x["solvent"] == "b"


@pytest.mark.parametrize("island", [(0.75, 0.7), (0.3, 0.8), (0.8, 0.25), (0.68, 0.68)])
def test_a_flag_that_has_never_passed_is_sought_all_over_the_box(island):
    def function(x):
        return {"cost": float(x.sum()), "ok": int(np.linalg.norm(x - island) < 0.115)}

    assert auto(function, [(0, 1)] * 2, 60, objective="cost", constraints=["ok >= 1"]).feasible


def test_a_beam_of_twenty_sections_is_sized_in_five_evaluations_for_each():
    ends = np.arange(20, -1, -1) / 20
    weights = ends[:-1] ** 3 - ends[1:] ** 3

    def function(heights):
        return {"mass": heights.mean(), "sag": float(weights @ heights**-3)}

    # By Lagrange's rule, each height goes with the fourth root of its weight.
    least = (weights**0.25).sum() ** (4 / 3) / 20
    goal = {"objective": "mass", "constraints": ["sag <= 1"]}
    runs = [auto(function, [(0.05, 3)] * 20, 100, options={"seed": s}, **goal) for s in range(5)]
    assert all(each.feasible for each in runs)
    assert np.median([each.fun for each in runs]) < 1.1 * least


def test_plates_in_stock_sizes_follow_a_radius_down_their_constraints():
    (vessel,) = (each for each in DESIGNS if each.name == "pressure vessel")
    runs = [auto(vessel, vessel.bounds, 70, options={"seed": s}, **vessel.goal) for s in range(10)]
    # This is Sandgren's pressure vessel. Its least cost is 6,060, and the next plate costs 6,091.
    assert sum(each.feasible and each.fun < 6080 for each in runs) >= 2


def test_a_strip_that_always_fails_is_left_alone_once_the_rest_is_known():
    def function(x):
        return np.nan if x[0] > 2.5 else np.sin(3 * x[0]) * np.cos(2 * x[1]) + x[0] / 9

    result = auto(function, [(-3, 3), (-2, 3)], 400)
    assert np.mean([each.x[0] > 2.5 for each in result.evaluations[200:]]) < 0.25


def test_a_fit_on_a_small_budget_spends_it_on_steps_and_not_on_errors():
    slopes, truth = np.random.default_rng(0).normal(size=(60, 12)), np.linspace(0.1, 0.9, 12)
    keywords = {"max_evals": 24, "backend": "serial"}
    result = dr.calibrate(lambda x: slopes @ x, [(0, 1)] * 12, slopes @ truth, **keywords)
    assert result.x == pytest.approx(truth, abs=1e-3)


def test_under_noise_a_flag_that_every_repeat_passes_is_not_in_doubt(caplog):
    rng = np.random.default_rng(0)

    def function(d):
        value = {"a": 1, "b": 0, "c": 2}[d["solvent"]] + (d["heat"] - 60) ** 2 / 400
        value += (d["time"] - 0.5) ** 2 + 0.1 * rng.normal()
        return {"value": value, "clear": int(d["heat"] + 20 * d["time"] < 95)}

    space = {"solvent": dr.Choice(list("abc")), "heat": dr.Integer(30, 150), "time": (0, 1)}
    keywords = {"objective": "value", "constraints": ["clear >= 1"], "options": {"batch": 12}}
    result = auto(function, space, 36, noise=True, **keywords)
    assert result.feasible
    assert "clear >= 1" not in caplog.text


@pytest.mark.parametrize(("n", "budget", "left"), [(4, 6, 0.05), (30, 40, 1e-3)])
def test_a_fit_whose_budget_just_passes_its_parameters_takes_gauss_newton_steps(n, budget, left):
    slopes, truth = np.random.default_rng(0).normal(size=(2 * n, n)), np.linspace(0.3, 0.75, n)
    keywords = {"max_evals": budget, "backend": "serial"}
    result = dr.calibrate(lambda x: slopes @ (x - truth), [(0, 1)] * n, **keywords)
    assert result.fun < left * np.sum((slopes @ (0.5 - truth)) ** 2)


@pytest.mark.parametrize("noise", [False, True])
def test_the_surrogate_keeps_away_from_what_feasible_has_rejected(noise):
    asked = []

    def fits(d):
        asked.append(d)
        return d["a"] + d["b"] + d["c"] >= 1.4

    def cost(d):
        return sum((d[name] - 0.15) ** 2 for name in "abc") + 0.2 * (d["kind"] != "q")

    space = dict.fromkeys("abc", (0, 1)) | {"kind": dr.Choice(list("pqr"))}
    result = auto(cost, space, 22, feasible=fits, noise=noise)
    assert result.fun == pytest.approx(3 * (1.4 / 3 - 0.15) ** 2, abs=0.03)
    assert len(asked) < 20 * 22


def test_noise_among_forty_variables_is_measured_and_the_few_that_matter_are_found():
    rng = np.random.default_rng(0)

    def true(x):
        return float(np.sum((x[3::8] - [0.1, 0.8, 0.25, 0.9, 0.3]) ** 2))

    optimizer = dr.Optimizer([(0, 1)] * 40, noise=True, max_evals=160)
    for _ in range(16):
        for trial in optimizer.ask(10):
            optimizer.tell(trial, true(trial.x) + 0.01 * rng.normal())
    result = optimizer.result()
    assert true(result.x) < 0.05 * true(np.full(40, 0.5))
    assert result.noise == pytest.approx(0.01, rel=0.3)
    assert result.fun == pytest.approx(true(result.x), abs=3 * result.fun_error)


def test_with_few_noisy_results_for_each_variable_the_noise_is_not_explained_away():
    rng = np.random.default_rng(2)
    best = rng.uniform(0.15, 0.85, 60)

    def bowl(x):
        return 4 * float(np.sum((x - best) ** 2)) + 0.1 * rng.normal()

    assert auto(bowl, [(0, 1)] * 60, 150, noise=True, options={"seed": 2}).noise > 0.07


def test_feasible_may_leave_a_thousandth_of_a_box_of_twelve_variables():
    result = auto(lambda x: -x[0], [(0, 1)] * 12, 30, feasible=lambda x: x.sum() <= 3)
    assert (result.nfev, result.x.sum() <= 3) == (30, True)

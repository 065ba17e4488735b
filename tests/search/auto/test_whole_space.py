"""`auto` searches the whole space: labels, many variables, several basins, and edges."""

from itertools import pairwise

import numpy as np
import pytest

import direct_ray as dr
from tests.support import serial

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")


def auto(function, bounds, budget, **keywords):
    return serial(function, bounds, method="auto", max_evals=budget, **keywords)


def test_positions_in_order_start_at_the_centroid_of_what_is_allowed():
    names = [f"x{i}" for i in range(11)]
    order = [f"{a} + 0.03 <= {b}" for a, b in pairwise(names)]
    (first,) = dr.Optimizer(dict.fromkeys(names, (0.1, 2.8)), constraints=order, method="auto").ask(
        1
    )
    assert list(first.x.values()) == pytest.approx(0.3 + 0.23 * np.arange(11), abs=0.05)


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

    assert auto(rastrigin, [(-5, 5)] * 4, 500, target=0.01).fun <= 0.01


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

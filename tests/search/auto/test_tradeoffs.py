import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import direct_ray as dr
from benchmarks.support.clock import simulate
from direct_ray.goal.front import Front
from tests.support import path_of, serial

BOX = {"t": (0, 1), "u": (0, 1), "v": (0, 1)}


def curve(shape, scales=(1, 1)):
    def function(d):
        off = (d["u"] - 0.3 - 0.3 * d["t"]) ** 2 + 2 * (d["v"] - 0.7) ** 2
        return {"a": scales[0] * (d["t"] + off), "b": scales[1] * (shape(d["t"]) + off)}

    return function


CONCAVE = curve(lambda t: 1 - t * t)


def front_of(function=CONCAVE, bounds=BOX, **keywords):
    return serial(function, bounds, **{"objective": ["a", "b"], "max_evals": 70} | keywords)


def values(result):
    return np.array([each.fun for each in result.front])


@given(st.lists(st.tuples(*[st.integers(0, 5)] * 3), min_size=1, max_size=30))
def test_a_front_holds_the_unbeaten_and_its_volume_never_falls(rows):
    front, volumes = Front(3), []
    for place, row in enumerate(rows):
        front.add(place, row)
        volumes.append(front.volume)
    assert front.points == np.flatnonzero(moocore.is_nondominated(rows)).tolist()
    assert (np.diff(volumes) >= -1e-9).all()


@pytest.mark.parametrize("scales", [(1, 1), (1e-9, 1e9)])
def test_a_concave_front_is_covered_evenly_whatever_the_units(scales):
    result = front_of(curve(lambda t: 1 - t * t, scales))
    a, b = (values(result) / scales).T
    assert np.diff([0, *a, 1]).max() < 0.15
    assert np.median(b - (1 - a * a)) < 1e-3
    assert result.fun in [each.fun for each in result.front]
    assert result.x["t"] == pytest.approx(0.618, abs=0.04)


@pytest.mark.slow
def test_every_piece_of_a_front_with_gaps_is_found():
    result = front_of(curve(lambda t: 1 - t + 0.25 * np.cos(6 * np.pi * t)), max_evals=120)
    assert set(np.floor(3 * values(result)[:, 0])) == {0, 1, 2}


def test_objectives_that_agree_give_one_design():
    result = front_of(lambda d: {"a": (a := CONCAVE(d)["a"]), "b": 3 * a + 1})
    assert len(result.front) == 1
    assert result.fun == pytest.approx((0, 1), abs=1e-3)


@pytest.mark.slow
def test_signs_order_expressions_and_a_constraint_on_an_objective():
    result = front_of(objective=["2 - b", "a"], maximize=[True, False], constraints="a <= 0.5")
    high, low = values(result).T
    assert (np.diff(high) < 0).all()
    assert 0.48 < low.max() <= 0.5
    assert result.fun == (2 - result.outputs["b"], result.outputs["a"])


@pytest.mark.slow
def test_failures_discrete_variables_and_cases():
    def function(d):
        if d["t"] > 0.8 or d["kind"] == "brittle":
            raise RuntimeError("diverged")
        found = CONCAVE(d | {"u": d["u"] / 10})
        return {"a": found["a"], "b": d["load"] * found["b"] + (d["kind"] == "heavy")}

    bounds = BOX | {"u": dr.Integer(0, 10), "kind": dr.Choice(["light", "heavy", "brittle"])}
    cases = {"one": {"load": 0.5}, "two": {"load": 1}}
    result = front_of(function, bounds, objective=["max(a)", "max(b)"], cases=cases, max_evals=120)
    a, b = values(result).T
    assert a.min() < 0.1 < 0.7 < a.max()
    assert np.median(b - (1 - a * a)) < 0.02


def test_with_nothing_feasible_there_is_no_front():
    result = front_of(constraints="a + b <= 0.5", max_evals=30)
    assert (len(result.front), result.success, result.history[-1].fun) == (0, False, 0)
    assert sum(result.fun) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_history_is_the_hypervolume_and_stall_iters_follows_it():
    result = front_of(max_evals=2000, stall_iters=15)
    volumes = [row.fun for row in result.history]
    assert (result.stop_reason, volumes) == ("stall_iters", sorted(volumes))
    assert 30 < result.nfev < 400


def test_six_objectives_work_and_seven_are_refused():
    def function(d):
        return {f"f{i}": (d["t"] - np.cos(i)) ** 2 + (d["u"] - np.sin(i)) ** 2 for i in range(7)}

    names = [f"f{i}" for i in range(7)]
    result = front_of(function, {"t": (-3, 2), "u": (-2, 3)}, objective=names[:6], max_evals=40)
    assert len(result.front) > 25
    with pytest.raises(dr.ConfigError, match="7 objectives, and the limit is 6"):
        front_of(function, objective=names)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "direct", "lookahead": 100},
        {"method": "direct-l"},
        {"options": {"ordered": True, "batch": 4}},
    ],
    ids=str,
)
def test_the_same_answer_on_any_workers(keywords):
    keywords = keywords | {"objective": ["a", "b"], "constraints": "a >= 0.2", "max_evals": 90}
    one, many = (simulate(CONCAVE, BOX, workers, **keywords).result for workers in (1, 8))
    assert path_of(one) == path_of(many)
    assert values(one).tolist() == values(many).tolist()
    assert len(one.front) > 5


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_adding_an_objective_and_going_back_reuse_the_store(tmp_path, method):
    keywords = {"journal": tmp_path, "method": method}
    alone = front_of(objective="a", max_evals=30, **keywords)
    both = front_of(max_evals=60, **keywords)
    assert both.calls < 60
    assert both.front[0].fun[0] <= alone.fun
    back = front_of(objective="a", max_evals=30, **keywords)
    assert (back.calls, back.fun) == (0, both.front[0].fun[0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "hybrid"}, "hybrid takes one objective"),
        ({"target": 0}, "target: is for one objective"),
        ({"method": "direct", "options": {"eps": 0.1}}, "eps: is for one objective"),
        ({"maximize": [True]}, "1 values for 2 objectives"),
        ({"objective": ["a", "a"]}, "twice"),
        ({"objective": ["a", 3]}, "name of an output"),
    ],
)
def test_what_cannot_serve_several_objectives_says_so(keywords, message):
    with pytest.raises(dr.ConfigError, match=message):
        front_of(**keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1.0, 1.7e308, 1e-200])
def test_a_fronts_shares_and_growth_are_the_same_in_any_unit(unit):
    front = Front(2)
    for name, values in {"left": (-1, 1), "right": (1, -1)}.items():
        front.add(name, unit * np.array(values))
    earlier = front.values
    front.add("middle", (0, 0))
    assert front.shares().tolist() == [[0, 1], [1, 0], [0.5, 0.5]]
    assert front.points[front.balanced] == "middle"
    # Up to (1.2, 1.2) the ends dominate 0.84, and the middle adds a unit square.
    assert front.growth(earlier) == pytest.approx(1 / 1.84)
    assert front.volume == pytest.approx(1.84 * unit * unit)

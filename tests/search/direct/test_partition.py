import math
import random
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import direct_ray as dr
from direct_ray.engine.methods import build_search
from direct_ray.goal.score import FAILED, Score
from direct_ray.search.direct.selection import lower_hull
from direct_ray.store.store import Store
from direct_ray.study.keywords import study_from_keywords
from tests.support import designs, serial

VARIANTS = ["direct", "direct-l", "aggressive", "direct-gl"]
variables = st.one_of(st.just((0, 1)), st.integers(1, 12).map(lambda high: dr.Integer(0, high)))


@given(
    st.lists(variables, min_size=1, max_size=4),
    st.sampled_from(VARIANTS),
    st.sampled_from(["all", "one"]),
    st.integers(),
)
def test_the_rectangles_tile_the_cube(bounds, method, split, seed):
    settings = {"method": method, "options": {"split": split}}
    study, draw = study_from_keywords(None, bounds, settings), random.Random(seed)
    search = build_search(study, Store(study))
    sampled = 0
    while search.points and sampled < 100:
        sampled += len(search.points)
        search.step([draw.choice([FAILED, Score(1), Score(draw.random())]) for _ in search.points])
    rectangles = search.rectangles()
    boxes = [search.partition.extents(each) for each in rectangles]
    assert len(boxes) == sampled
    assert sum(math.prod(high - low for low, high in box) for box in boxes) == pytest.approx(1)
    for a, b in combinations(boxes, 2):
        assert any(min(p[1], q[1]) - max(p[0], q[0]) < 1e-14 for p, q in zip(a, b, strict=True))
    for rectangle, box in zip(rectangles, boxes, strict=True):
        assert all(low < c < high for c, (low, high) in zip(rectangle.centre, box, strict=True))


def test_collinear_points_are_on_the_hull_and_those_above_are_not():
    assert lower_hull([(4, 3), (3, 2), (2.5, 1.9), (2, 1), (1, 1.5)]) == [(4, 3), (3, 2), (2, 1)]


def test_the_first_round_goes_side_by_side_with_plus_before_minus():
    trials = dr.Optimizer([(0, 6), (0, 12)]).ask()
    assert [t.x.round(9).tolist() for t in trials] == [[3, 6], [5, 6], [1, 6], [3, 10], [3, 2]]


def test_split_one_cuts_a_single_side():
    assert len(dr.Optimizer([(0, 1)] * 5, options={"split": "one"}).ask()) == 3


def test_aggressive_divides_a_rectangle_of_every_size():
    study = study_from_keywords(None, [(0, 1)] * 2, {"method": "aggressive"})
    search = build_search(study, Store(study))
    for _ in range(6):
        search.step([Score(math.dist(point, (0.2, 0.7))) for point in search.points])
    measure = search.partition.measure
    sizes = sorted({measure(each.levels) for each in search.rectangles()}, reverse=True)
    assert [measure(each.levels) for each in search.selected()] == sizes


def test_max_depth_limits_the_grid():
    result = serial(lambda x: x[0], [(0, 9)], options={"max_depth": 2})
    assert sorted(x for (x,) in designs(result)) == pytest.approx([i + 0.5 for i in range(9)])
    assert result.stop_reason == "exhausted"


def test_rectangles_retire_before_their_points_run_together():
    result = serial(lambda x: x[0], [(1e6, 1e6 + 1e-7)], options={"eps": 0})
    assert result.stop_reason == "exhausted"
    assert len(set(designs(result))) == result.nfev > 20

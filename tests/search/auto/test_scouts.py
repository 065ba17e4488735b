"""What `auto` reads from the results when it looks for a better basin."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import qmc

from direct_ray.goal.modelled.observations import Observation
from direct_ray.goal.score import Score
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.restarts.bandit import Bandit
from direct_ray.search.auto.restarts.lines import Lines
from direct_ray.search.auto.restarts.scouts import Hops
from direct_ray.search.auto.restarts.tunnels import Tunnels
from direct_ray.search.auto.trust.subproblem.wall import wall_between
from direct_ray.space.axes import Interval
from direct_ray.space.cube import Cube
from direct_ray.surrogate.extremes.cliffs import cliff_height

POINTS = qmc.Sobol(2, rng=0).random(64)


def bowl(x):
    return float((x[0] + x[1] - 0.9) ** 2 + 30 * (x[0] - x[1]) ** 2)


def two_valleys(x):
    return math.cos(4 * math.pi * x[0]) + 0.2 * x[0] + 8 * (x[1] - 0.5) ** 2


def archive_of(function, points):
    """The results of one objective in two real variables, where each point is its own key."""
    one_objective = SimpleNamespace(objectives=1, constraints=0, sizes=[])
    archive = Archive(Cube([Interval()] * 2), one_objective, False, tuple, 0)
    for x in np.array(points):
        archive.known[tuple(x)] = archive.add(Observation(tuple(x), Score(float(function(x)))))
    return archive


def landscape_of(function):
    landscape = Landscape(archive_of(function, POINTS))
    landscape.update()
    return landscape


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_hills_are_seen_only_where_the_objective_is_not_convex(scale):
    assert not landscape_of(lambda x: scale * bowl(x)).hills.are_seen
    assert landscape_of(lambda x: scale * two_valleys(x)).hills.are_seen


def test_the_surrogate_has_most_say_among_smooth_hills_and_least_among_ripples():
    smooth, convex, rippled = (
        landscape_of(each).say
        for each in (two_valleys, bowl, lambda x: bowl(x) + 5 * math.sin(999 * x[0] * x[1]))
    )
    assert smooth > convex == 1 > rippled


def test_a_result_in_a_narrow_dent_is_the_greatest_surprise():
    landscape = landscape_of(lambda x: bowl(x) - 4 * (x == POINTS[9]).all())
    assert landscape.surprises(POINTS).argmax() == 9


def test_a_tunnel_leads_along_one_coordinate_to_the_next_valley_and_only_once():
    archive = archive_of(two_valleys, [*POINTS[:48], [0.25, 0.5]])
    tunnels = Tunnels(archive, 1, Landscape(archive))
    assert next(tunnels.proposals()).point == pytest.approx((0.75, 0.5), abs=0.04)
    assert not list(tunnels.proposals())


def test_hops_grow_longer_while_they_lead_back():
    archive = archive_of(bowl, POINTS)

    def least_radius(*, came_back):
        hops = Hops(archive, 1)
        for _ in range(3):
            hops.after_descent(came_back=came_back)
        return min(hops.landing([0]).radius for _ in range(50))

    assert least_radius(came_back=True) > 0.1 > 0.02 > least_radius(came_back=False)


def test_lines_lose_their_boost_once_the_variables_are_seen_to_act_together():
    def ripples(x):
        return float(np.sum((x - 0.5) ** 2 - 0.1 * np.cos(40 * (x - 0.5))))

    archive = archive_of(ripples, [[0.5, 0.5]])
    lines = Lines(archive, 1)
    bandit = Bandit(archive, [lines])

    def share_after_two_rounds(function):
        for _ in range(2 * lines.size):
            new = (each for each in bandit.proposals() if each.point not in archive.known)
            point, listener, *_ = next(new)
            listener.sent()
            archive.known[point] = archive.add(Observation(point, Score(function(np.array(point)))))
            listener.learn(archive.known[point], is_free=False)
        return lines.share

    assert share_after_two_rounds(ripples) > 1
    assert share_after_two_rounds(lambda x: ripples(x) + (x != 0.5).all()) == 1


def test_a_wall_faces_the_failures_and_stops_short_of_them():
    z = 2 * POINTS - 1
    is_beyond = z @ [0.6, 0.8] > 0.2
    normal, room = wall_between(z[~is_beyond], z[is_beyond], 1.0)
    assert normal == pytest.approx([0.6, 0.8], abs=0.1)
    assert 0 < room < 0.2


def test_a_jump_is_a_cliff_and_a_steep_bowl_is_none():
    distances = np.linspace(0.1, 1, 12)
    assert 1 < cliff_height(distances + 9 * (np.arange(12) % 3 == 1), 2) < 9
    assert cliff_height(distances**6, 2) == math.inf

"""When a descent from an infeasible design gives up."""

from types import SimpleNamespace

import numpy as np
import pytest

from direct_ray.goal.modelled.observations import Observation
from direct_ray.goal.score import Score
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.controller import TrustRegion
from direct_ray.search.auto.trust.convergence import Convergence, Prospect
from direct_ray.space.axes import Interval
from direct_ray.space.cube import Cube


def results_until_it_ends(excess_elsewhere, predicted_share, is_interior):
    """No result moves its centre, while each step promises this share of the violation."""
    goal = SimpleNamespace(objectives=1, constraints=1, sizes=[], resolution=lambda value: None)
    archive = Archive(Cube([Interval()] * 2), goal, False, tuple, 0)
    archive.add(Observation((0.8, 0.8), Score(5.0, (excess_elsewhere,))))
    centre = archive.add(Observation((0.1, 0.1), Score(1.0, (2.0,))))
    convergence, count = Convergence(archive, centre, np.zeros(2)), 0
    step = Prospect(predicted_share * archive.standing(centre)[0], 0.01, is_interior)
    while not convergence.is_reached:
        convergence.after_prediction(centre, step, TrustRegion(0.1, np.zeros(2)))
        convergence.after_result(centre, workers=1)
        count += 1
    return count


@pytest.mark.parametrize(
    ("excess_elsewhere", "predicted_share", "is_interior", "results"),
    [(-1.0, 0.01, True, 3), (-1.0, 0.01, False, 12), (-1.0, 0.9, True, 12), (3.0, 0.01, True, 23)],
    ids=["hopeless", "held back by its radius", "hopeful", "with no feasible design"],
)
def test_a_restart_that_cannot_become_feasible_ends_soon(
    excess_elsewhere, predicted_share, is_interior, results
):
    assert results_until_it_ends(excess_elsewhere, predicted_share, is_interior) == results

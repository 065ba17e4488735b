"""The one trust-region controller, against the rules of Conn, Scheinberg and Vicente (2009)."""

import numpy as np
import pytest

from direct_ray.search.auto.trust.controller import TrustRegion
from tests.support import serial


def after(ratio, length, *, is_poised):
    trust = TrustRegion(0.1, np.zeros(2))
    trust.is_poised = is_poised
    trust.after_step(ratio, length, 0, has_moved=ratio > 0)
    return trust


def test_a_good_step_to_the_edge_grows_the_region_and_a_fair_one_keeps_it():
    assert [after(ratio, 0.1, is_poised=True).radius for ratio in (0.9, 0.4)] == [0.2, 0.1]


def test_a_miss_blames_the_geometry_before_the_radius():
    poised, unpoised = (after(-1, 0.1, is_poised=each) for each in (True, False))
    assert poised.radius < unpoised.radius < 0.1
    assert (poised.needs_geometry_step(), unpoised.needs_geometry_step()) == (False, True)


def test_a_region_always_reaches_the_next_discrete_value():
    trust = TrustRegion(1e-6, np.array([0.25, 0.0]))
    assert trust.radius * np.linalg.norm(trust.shape[0]) >= 0.25


def test_the_shape_makes_a_valley_round():
    trust, hessian = TrustRegion(0.1, np.zeros(2)), np.array([[51.0, 49], [49, 51]])
    for _ in range(40):
        trust.reshape(trust.shape.T @ hessian @ trust.shape, rate=1, flattest=1e-3)
    assert np.linalg.cond(trust.shape.T @ hessian @ trust.shape) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "keywords", [{"objective": "f"}, {"objective": ["f", "g"]}, {"objective": "f", "noise": 1e-4}]
)
def test_it_judges_the_steps_for_one_objective_for_several_and_under_noise(monkeypatch, keywords):
    ratios, judge = [], TrustRegion.after_step

    def noted(self, ratio, *others, **named):
        ratios.append(ratio)
        judge(self, ratio, *others, **named)

    monkeypatch.setattr(TrustRegion, "after_step", noted)
    serial(
        lambda x: {"f": x @ x, "g": (x - 1) @ (x - 1)},
        [(-1, 2)] * 2,
        method="auto",
        max_evals=20,
        **keywords,
    )
    assert np.median(ratios) > 0.5

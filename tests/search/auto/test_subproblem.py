"""The trust region's subproblems, against closed forms and SciPy's bounded least squares."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from direct_ray.search.auto.trust.subproblem.solvers import Limits, minimise, minimise_constrained
from direct_ray.surrogate.local_process import Expansion


def lowest(gradient, hessian, radius, limits):
    def expansion(z):
        return Expansion(gradient @ z + z @ hessian @ z / 2, gradient + hessian @ z, hessian)

    with np.errstate(all="ignore"):
        return minimise(expansion, radius, limits)


def test_a_step_from_a_corner_leaves_the_limits_that_hold_nothing_back():
    rng = np.random.default_rng(0)
    for n in rng.integers(2, 5, 100):
        matrix, aim = rng.normal(size=(n + 1, n)), rng.normal(size=n + 1)
        corner = Limits(np.eye(n), np.zeros(n), np.ones(n))
        step = lowest(-matrix.T @ aim, matrix.T @ matrix, 9, corner)
        assert step == pytest.approx(lsq_linear(matrix, aim, (0, 1), "bvls").x, abs=0.01)


def test_a_step_follows_negative_curvature_that_the_gradient_has_no_part_in():
    wide = Limits(np.eye(2), np.full(2, -9), np.full(2, 9))
    step = lowest(np.array([0, 0.1]), np.diag([-1.0, 1]), 1, wide)
    assert [abs(step[0]), step[1]] == pytest.approx([np.sqrt(1 - 0.05**2), -0.05])


def test_a_constraint_that_can_be_met_is_met():
    rng = np.random.default_rng(0)
    for n in rng.integers(2, 5, 100):
        root, (gradient, normal) = rng.normal(size=(n, n)), rng.normal(size=(2, n))
        pieces = [Expansion(0.0, gradient, root @ root.T), Expansion(-0.05, normal, np.eye(n))]
        limits = Limits(np.eye(n), -rng.random(n), rng.random(n))
        step = minimise_constrained(np.zeros(n), pieces, 1, 1.0, limits)
        assert normal @ step + step @ step / 2 < 0.05 + 1e-6

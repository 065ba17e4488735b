import numpy as np
import pytest

from direct_ray.numerics.jacobian import jacobian

T = np.linspace(0, 5, 30)
SLOPES = np.column_stack([10 * np.exp(-0.8 * T), -15 * T * np.exp(-0.8 * T), 0 * T])


def decay(offset):
    return (3 + 10 * offset[0]) * np.exp(-(0.8 + 5 * offset[1]) * T)


@pytest.mark.parametrize("decimals", [6, 15])
@pytest.mark.parametrize("seed", range(5))
def test_a_long_move_along_an_idle_variable_does_not_spoil_a_short_one_along_the_others(
    seed, decimals
):
    rng = np.random.default_rng(seed)
    near = rng.standard_normal((8, 3)) * [1e-4, 1e-4, 0.3]
    offsets = np.vstack([near, 0.05 * rng.standard_normal((12, 3))])
    centre, *others = np.round([decay(each) for each in [np.zeros(3), *offsets]], decimals)
    found = jacobian(offsets, others - centre, noise=10.0**-decimals * np.sqrt(len(T) / 12))
    assert found.slopes == pytest.approx(SLOPES, abs=0.02)
    assert np.linalg.norm(found.slopes[:, 2]) < min(1e-4, 3 * found.errors(np.eye(3))[2])


def found_among(offsets, noise=0.0, penalty=0.0):
    errors = noise * np.random.default_rng(1).standard_normal((len(offsets) + 1, len(T)))
    centre, *others = np.array([decay(each) for each in [np.zeros(2), *offsets]]) + errors
    return jacobian(offsets, others - centre + penalty * (offsets[:, 1:] > 0), 0.0)


def test_central_differences_cancel_the_curvature():
    found = found_among(0.01 * np.vstack([np.eye(2), -np.eye(2)]))
    # A one-sided difference of this length is off by 0.2.
    assert found.slopes == pytest.approx(SLOPES[:, :2], abs=0.02)


@pytest.mark.parametrize("penalty", [0, 1e9])
def test_noise_is_found_and_averaged_beside_far_points_and_penalties(penalty):
    rng = np.random.default_rng(0)
    offsets = np.vstack([0.01 * rng.standard_normal((40, 2)), rng.uniform(-0.15, 0.8, (60, 2))])
    found = found_among(offsets, 0.002, penalty)
    assert found.noise == pytest.approx(0.002 * np.sqrt(len(T)), rel=0.3)
    missed = np.linalg.norm(found.slopes - SLOPES[:, :2], axis=0)
    assert (missed < 3 * found.errors(np.eye(2))).all()
    assert (missed < 0.05 * np.linalg.norm(SLOPES[:, :2], axis=0)).all()

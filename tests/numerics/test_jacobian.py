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
    assert not found.slopes[:, 2].any()

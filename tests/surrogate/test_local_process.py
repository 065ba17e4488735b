import numpy as np
import pytest

from direct_ray.surrogate.local_process import LocalKernel, LocalProcess

POINTS = np.random.default_rng(0).standard_normal((40, 3))
OTHERS = np.random.default_rng(1).standard_normal((200, 3))
HESSIAN = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 900]])
KERNEL = LocalKernel(POINTS, np.eye(3))


def bowl(z):
    return z @ [1, -2, 0.5] + ((z @ HESSIAN) * z).sum(axis=-1) / 2


def wavy(z):
    return np.sin(z @ [1, 0.5, -0.7]) + np.abs(z[..., 0]) ** 1.5


def fitted(changes):
    return LocalProcess(KERNEL, changes, np.zeros(len(changes)))


@pytest.mark.parametrize("scale", [1e-21, 1, 1e250])
def test_a_quadratic_is_recovered_at_any_scale(scale):
    model = fitted(scale * bowl(POINTS))
    _, gradient, hessian = model.at(np.zeros(3))
    assert gradient * model.unit / scale == pytest.approx([1, -2, 0.5], abs=1e-2)
    assert hessian * model.unit / scale == pytest.approx(HESSIAN, abs=1e-2)


def test_noise_is_smoothed_and_not_followed():
    noise = 20 * np.random.default_rng(2).standard_normal(len(POINTS))
    model = fitted(bowl(POINTS) + noise)
    errors = model.unit * model.means(KERNEL.parts_at(POINTS))[:, 0] - bowl(POINTS)
    assert errors.std() < 0.8 * noise.std()


def test_the_gradient_is_that_of_the_mean():
    model, z, steps = fitted(wavy(POINTS)), OTHERS[0], 1e-4 * np.eye(3)
    ahead, behind = (model.means(KERNEL.parts_at(z + sign * steps))[:, 0] for sign in (1, -1))
    assert model.at(z).value == pytest.approx(model.means(KERNEL.parts_at(z[None]))[:, 0][0])
    assert model.at(z).gradient == pytest.approx((ahead - behind) / 2e-4, rel=1e-3)


def test_deviations_are_about_the_size_of_the_errors():
    model, kernels = fitted(wavy(POINTS)), KERNEL.parts_at(OTHERS)
    errors = model.means(kernels)[:, 0] - wavy(OTHERS) / model.unit
    assert 0.3 < (errors / model.deviations(OTHERS, kernels)).std() < 3

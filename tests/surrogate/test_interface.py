"""What holds for every surrogate, and the local one against closed forms."""

import numpy as np
import pytest
from scipy.stats import qmc

from direct_ray.inference.output_model import OutputModel
from direct_ray.inference.sensitivity import total_indices
from direct_ray.surrogate.global_surrogate import GlobalSurrogate
from direct_ray.surrogate.interface import Data
from direct_ray.surrogate.local import LocalSurrogate
from direct_ray.surrogate.local_process import NOISE, PLANE, LocalKernel, LocalProcess
from direct_ray.surrogate.validated import ValidatedSurrogate

X, OTHERS = np.random.default_rng(0).random((60, 2)), np.random.default_rng(1).random((6, 2))
ORDERED, COVER = np.zeros(2, dtype=bool), qmc.Sobol(2, rng=0).random(256)


def truth(x):
    return 500 + 30 * x[:, :1] - 20 * (x[:, 1:] - 0.4) ** 2


def local(data):
    rounding = [np.zeros(len(data.x))]
    centre = truth(np.zeros((1, 2)))[0]
    return LocalSurrogate(data, centre, np.eye(2), rounding=rounding, names=[0], weights={})


@pytest.mark.parametrize(
    "fit",
    [
        local,
        lambda data: GlobalSurrogate(data, ORDERED),
        lambda data: ValidatedSurrogate(data, ORDERED, COVER),
    ],
    ids=["local", "global", "validated"],
)
def test_a_surrogate_predicts_and_samples_in_the_users_units(fit):
    y = truth(X) + 0.3 * np.random.default_rng(2).standard_normal((len(X), 1))
    surrogate = fit(Data(X, y, [1]))
    mean, deviation = surrogate.predict(OTHERS)
    draws = surrogate.sample(OTHERS, np.random.default_rng(3), 4000)
    assert mean == pytest.approx(surrogate.mean(OTHERS))
    assert mean == pytest.approx(truth(OTHERS), abs=0.4)
    assert surrogate.noise == pytest.approx([0.3], rel=0.4)
    assert draws.shape == (4000, len(OTHERS), 1)
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert draws.std(axis=0) == pytest.approx(deviation, rel=0.1)


def test_the_local_process_with_only_its_plane_is_bayesian_linear_regression(monkeypatch):
    """Bishop (2006), equations 3.53 and 3.54. The centre's own noise is an intercept."""
    weights = np.zeros(NOISE + 1)
    weights[[PLANE, NOISE]] = 2.0, 0.1
    monkeypatch.setattr(LocalProcess, "_likelier_weights", lambda self: weights)
    kernel, changes = LocalKernel(X, np.eye(2)), np.sin(4 * X[:, 0]) + X[:, 1]
    process = LocalProcess(kernel, changes, np.zeros(len(X)))
    features = np.column_stack([X, np.ones(len(X))])
    posterior = np.linalg.inv(np.diag([1 / 2.0, 1 / 2.0, 1 / 0.1]) + features.T @ features / 0.1)
    slopes = (posterior @ features.T @ changes / 0.1)[:2]
    assert process.unit * process.means(kernel.parts_at(OTHERS))[:, 0] == pytest.approx(
        OTHERS @ slopes
    )
    assert process.covariance(OTHERS) == pytest.approx(OTHERS @ posterior[:2, :2] @ OTHERS.T)


def test_the_total_indices_are_those_of_the_ishigami_function():
    """Its exact indices, for a = 7 and b = 0.1, are in Saltelli et al. (2008)."""
    x = qmc.Sobol(3, rng=1).random(256)
    a, b, c = (2 * np.pi * x - np.pi).T
    y = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    cover = qmc.Sobol(3, rng=2).random(1024)
    model = OutputModel(x, y, np.zeros(3, dtype=bool), cover)
    found = total_indices(model, *np.hsplit(qmc.Sobol(6, rng=3).random(4096), 2))
    assert found == pytest.approx([0.558, 0.442, 0.244], abs=0.03)

"""Optuna's two samplers and BoTorch's default model. All but TPE need `pip install botorch`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import qmc

from benchmarks.support.peers import Bounds, Function, Solver

if TYPE_CHECKING:
    import optuna
    from botorch.acquisition import AcquisitionFunction

# BoTorch gets this many designs before its first model.
FIRST_DESIGNS = 5
# It climbs its acquisition function from so many of the best of so many points.
RESTARTS, RAW_SAMPLES = 10, 512


def optuna_study(sampler: str, seed: int, objectives: int = 1) -> "optuna.Study":
    """Both samplers have their defaults, with which they allow for pending trials."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kind = {"TPE": optuna.samplers.TPESampler, "GPSampler": optuna.samplers.GPSampler}[sampler]
    return optuna.create_study(sampler=kind(seed=seed), directions=["minimize"] * objectives)


def suggested(trial: "optuna.Trial", bounds: Bounds) -> np.ndarray:
    return np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(bounds)])


def optuna_in_a_box(sampler: str) -> Solver:
    """It begins at the centre, as every other solver does."""

    def solver(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
        study = optuna_study(sampler, seed)
        study.enqueue_trial({f"x{i}": (low + high) / 2 for i, (low, high) in enumerate(bounds)})
        for _ in range(budget):
            trial = study.ask()
            study.tell(trial, function(suggested(trial, bounds)))

    return solver


def botorch_in_a_box(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    import torch
    from botorch.optim import optimize_acqf

    torch.manual_seed(seed)
    (low, high), n = np.transpose(bounds), len(bounds)
    x = np.vstack([np.full(n, 0.5), qmc.Sobol(n, rng=seed).random(FIRST_DESIGNS - 1)])
    values = [function(low + each * (high - low)) for each in x]
    cube = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)
    while len(values) < budget:
        best, _ = optimize_acqf(_log_improvement(x, values, 1), cube, 1, RESTARTS, RAW_SAMPLES)
        x = np.vstack([x, best.numpy()])
        values.append(function(low + x[-1] * (high - low)))


def botorch_batch(
    listed: np.ndarray, tried: Sequence[int], values: Sequence[float], size: int
) -> list[int]:
    """The rows to try next, of designs that are `listed` in the unit cube."""
    import torch
    from botorch.optim import optimize_acqf_discrete

    acquisition = _log_improvement(listed[tried], values, size)
    left = torch.tensor(np.delete(listed, tried, axis=0))
    batch, _ = optimize_acqf_discrete(acquisition, size, left)
    return [int(np.abs(listed - each).sum(axis=1).argmin()) for each in batch.numpy()]


def _log_improvement(x: np.ndarray, values: Sequence[float], size: int) -> "AcquisitionFunction":
    """Expected improvement has a closed form only for one design at a time."""
    import torch
    from botorch.acquisition import LogExpectedImprovement, qLogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    gains = -torch.tensor(values, dtype=torch.double)[:, None]
    model = SingleTaskGP(torch.tensor(x), gains)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return (LogExpectedImprovement if size == 1 else qLogExpectedImprovement)(model, gains.max())

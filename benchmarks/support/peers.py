"""Other optimisers behind one signature, each with its own defaults and a hard budget."""

import contextlib
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy.optimize

import direct_ray as dr
from benchmarks.support.tables import printed

# BOBYQA restarts when its steps are this share of the box. Six digits show little of shorter ones.
BOBYQA_TOLERANCE = 1e-4
# The first step of every CMA-ES, as a share of the box.
CMA_STEP = 0.2

Function = Callable[[np.ndarray], float]
Bounds = Sequence[tuple[float, float]]
Solver = Callable[[Function, Bounds, int, int], None]
"""Takes a function, its bounds, a budget and a seed."""


class SpentError(Exception):
    """Raised through a solver by a function whose budget is used up, or whose aim is reached."""


def solve(
    solver: Solver, function: Function, bounds: Bounds, budget: int, seed: int, aim: float = -np.inf
) -> list[float]:
    """The true values of what it tried, up to the first at or below `aim`. It sees six digits."""
    values: list[float] = []

    def seen(x: np.ndarray) -> float:
        if len(values) == budget or (values and values[-1] <= aim):
            raise SpentError
        values.append(float(function(np.asarray(x))))
        return printed(values[-1])

    with contextlib.suppress(SpentError), warnings.catch_warnings(action="ignore"):
        solver(seen, bounds, budget, seed)
    return values


def ours(method: str) -> Solver:
    def solver(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
        optimizer = dr.Optimizer(bounds, method=method, max_evals=budget, give_up_after=budget)
        while trials := optimizer.ask(1):
            optimizer.tell(trials[0], function(trials[0].x))

    return solver


def scipy_direct(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    scipy.optimize.direct(
        function, list(bounds), maxfun=budget, maxiter=10**5, vol_tol=0, len_tol=0
    )


def bobyqa(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    import nlopt

    def objective(x: np.ndarray, gradient: np.ndarray) -> float:
        try:
            return function(x)
        except SpentError:  # An exception cannot pass through NLopt.
            solver.force_stop()
            return 0.0

    low, high = np.array(bounds, dtype=float).T
    with contextlib.suppress(nlopt.ForcedStop):
        for start in starts(bounds, budget, seed):
            solver = nlopt.opt(nlopt.LN_BOBYQA, len(bounds))
            solver.set_lower_bounds(low)
            solver.set_upper_bounds(high)
            solver.set_xtol_abs(BOBYQA_TOLERANCE * (high - low))
            solver.set_min_objective(objective)
            with contextlib.suppress(nlopt.RoundoffLimited):
                solver.optimize(start)


def cma_es(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    for restart, start in enumerate(starts(bounds, budget, seed)):
        strategy = new_cma(start, bounds, seed + restart)
        while not strategy.stop():
            designs = strategy.ask()
            strategy.tell(designs, [function(x) for x in designs])


def new_cma(start: np.ndarray, bounds: Bounds, seed: int, population: int | None = None):  # noqa: ANN201
    import cma

    options = cma_options(bounds, seed) | ({"popsize": population} if population else {})
    return cma.CMAEvolutionStrategy(start, CMA_STEP, options)


def cma_options(bounds: Bounds, seed: int) -> dict[str, object]:
    low, high = np.array(bounds, dtype=float).T
    return {"bounds": [low, high], "CMA_stds": high - low, "seed": seed + 1, "verbose": -9}


def starts(bounds: Bounds, count: int, seed: int) -> np.ndarray:
    """The centre, then random points."""
    low, high = np.array(bounds, dtype=float).T
    return np.vstack(
        [(low + high) / 2, np.random.default_rng(seed).uniform(low, high, (count, len(low)))]
    )

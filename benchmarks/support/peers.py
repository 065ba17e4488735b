"""Other optimisers behind one signature, each with its own defaults and a hard budget."""

import contextlib
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy.optimize

import direct_ray as dr

Function = Callable[[np.ndarray], float]
Bounds = Sequence[tuple[float, float]]
Solver = Callable[[Function, Bounds, int, int], None]
"""Takes a function, its bounds, a budget and a seed."""


class SpentError(Exception):
    """Raised through a solver by a function whose budget is used up."""


def solve(solver: Solver, function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    calls = 0

    def counted(x: np.ndarray) -> float:
        nonlocal calls
        if (calls := calls + 1) > budget:
            raise SpentError
        return function(np.asarray(x))

    with contextlib.suppress(SpentError), warnings.catch_warnings(action="ignore"):
        solver(counted, bounds, budget, seed)


def ours(method: str, **options: object) -> Solver:
    def solver(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
        stop = {"max_evals": budget, "give_up_after": budget}
        dr.minimize(function, bounds, method=method, options=options, backend="serial", **stop)

    return solver


def scipy_direct(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    scipy.optimize.direct(
        function, list(bounds), maxfun=budget, maxiter=10**5, vol_tol=0, len_tol=0
    )


def dual_annealing(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    scipy.optimize.dual_annealing(function, bounds, maxfun=budget, rng=seed)


def slsqp_restarts(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    for start in starts(bounds, budget, seed):
        _slsqp(function, bounds, start)


def direct_then_slsqp(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    """`hybrid`'s plan with SciPy's local solver: 15n of DIRECT, a run from its best, and again."""
    search = dr.Optimizer(bounds, method="direct-l", options={"split": "one"}, max_evals=budget)
    untried: list[tuple[float, int, np.ndarray]] = []
    while not search.done:
        enough = len(untried) + 15 * len(bounds)
        while len(untried) < enough and (trials := search.ask()):
            for trial in trials:
                untried.append((value := function(trial.x), trial.id, trial.x))
                search.tell(trial, value)
        untried.sort(reverse=True, key=lambda each: each[:2])
        _slsqp(function, bounds, untried.pop()[2])


def bobyqa_restarts(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    import nlopt

    for start in starts(bounds, budget, seed):
        solver = nlopt.opt(nlopt.LN_BOBYQA, len(bounds))
        solver.set_lower_bounds([low for low, _ in bounds])
        solver.set_upper_bounds([high for _, high in bounds])
        solver.set_xtol_abs(1e-10)
        solver.set_maxeval(budget)  # an exception cannot pass through NLopt
        solver.set_min_objective(lambda x, gradient: function(x))
        with contextlib.suppress(nlopt.RoundoffLimited):
            solver.optimize(start)
        if (budget := budget - solver.get_numevals()) <= 0:
            return


def cma_es(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    for restart, start in enumerate(starts(bounds, budget, seed)):
        strategy = new_cma(start, bounds, seed + restart)
        while not strategy.stop():
            designs = strategy.ask()
            strategy.tell(designs, [function(x) for x in designs])


def new_cma(start: np.ndarray, bounds: Bounds, seed: int, population: int | None = None):  # noqa: ANN201
    import cma

    low, high = np.array(bounds, dtype=float).T
    options = {"bounds": [low, high], "CMA_stds": high - low, "seed": seed + 1, "verbose": -9}
    return cma.CMAEvolutionStrategy(
        start, 0.2, options | ({"popsize": population} if population else {})
    )


def tpe(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    study = new_tpe(seed)
    for _ in range(budget):
        trial = study.ask()
        study.tell(trial, function(suggested(trial, bounds)))


def new_tpe(seed: int, **options: object):  # noqa: ANN201
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        return optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, **options))


def suggested(trial, bounds: Bounds) -> np.ndarray:  # noqa: ANN001
    return np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(bounds)])


def _slsqp(function: Function, bounds: Bounds, start: np.ndarray) -> None:
    options = {"ftol": 1e-15, "maxiter": 10**4}
    scipy.optimize.minimize(function, start, method="SLSQP", bounds=bounds, options=options)


def starts(bounds: Bounds, count: int, seed: int) -> np.ndarray:
    """The centre, then random points."""
    low, high = np.array(bounds, dtype=float).T
    return np.vstack(
        [(low + high) / 2, np.random.default_rng(seed).uniform(low, high, (count, len(low)))]
    )

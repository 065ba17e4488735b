"""BBOB on many workers, by time: the real coordinator on a simulated clock.

Solvers see six digits, and are scored on true values.
"""

import itertools
import warnings

import cocoex
import numpy as np

from benchmarks.frugal import TARGETS
from benchmarks.support.clock import SimulatedWorkers, drive, duration
from benchmarks.support.model_peers import asynchronous_cma
from benchmarks.support.tables import chosen_tables, in_parallel, printed, show

CMA = "CMA-ES"
TIMES = (5, 15, 45)
TABLES = {
    "32": (32, (2, 5, 10), 3, ("auto", "hybrid", CMA)),
    "ordered": (32, (2, 5, 10), 1, ("auto, ordered",)),
    "4": (4, (2, 5, 10), 1, ("auto", "hybrid", CMA)),
}
"""Workers, variables, instances, and solvers."""


def keywords(solver: str, workers: int) -> dict[str, object]:
    method, _, variant = solver.partition(", ")
    options = {"ordered": True, "batch": workers} if variant else {}
    return {"method": method, "max_evals": 10**6, "options": options}


def run(solver: str, workers: int, *case: int) -> list[float]:
    """The score at each time, and the share of the workers that were busy."""
    problem, seed = cocoex.BareProblem("bbob", *case), 100 * case[2] + case[0]
    bounds, best, busy = [(-5, 5)] * case[1], np.full(len(TIMES), np.inf), 1.0

    def seen(x: np.ndarray, now: float) -> float:
        value = problem(x)
        np.minimum(best, value - problem.best_value(), out=best, where=now <= np.array(TIMES))
        return printed(value)

    if solver == CMA:
        with warnings.catch_warnings(action="ignore"):
            asynchronous_cma(seen, bounds, workers, lambda x: duration(x, seed), TIMES[-1], seed)
    else:
        clock = SimulatedWorkers(lambda x: seen(x, clock.now), workers, seed)
        drive(
            clock,
            bounds,
            keywords(solver, workers),
            lambda: clock.now > TIMES[-1] or best[-1] <= TARGETS[-1],
        )
        busy = clock.busy
    return [*(best[:, None] <= TARGETS).mean(axis=1), busy]


def row(solver: str, workers: int, sizes: tuple[int, ...], count: int) -> list[str]:
    cases = itertools.product(sizes[::-1], range(1, 25), range(1, 1 + count))
    found = in_parallel(run, [(solver, workers, f, n, i) for n, f, i in cases])
    *scores, busy = np.mean(found, axis=0)
    return [solver, *(f"{score:.3f}" for score in scores), f"{busy:.0%}"]


if __name__ == "__main__":
    for workers, sizes, count, solvers in chosen_tables(__doc__, TABLES):
        show(
            f"{workers} workers, n = {sizes}, instances 1 to {count}",
            ["Solver", *(f"T = {time}" for time in TIMES), "Busy"],
            (row(solver, workers, sizes, count) for solver in solvers),
        )

"""BBOB on many workers, by time: the real coordinator on a simulated clock.

Durations are lognormal with mean 1. Solvers see six digits, and are scored on true values.
"""

import argparse
import itertools
import math
import warnings

import cocoex
import numpy as np

from benchmarks.bbob import TARGETS
from benchmarks.support.clock import SimulatedWorkers, drive, duration
from benchmarks.support.model_peers import asynchronous_cma
from benchmarks.support.tables import in_parallel, printed, show

SIGMA = 0.5
MEAN = math.exp(SIGMA**2 / 2)
CMA = "CMA-ES, asynchronous, with its model"
SOLVERS = ("auto", "auto, ordered", "direct-l, look-ahead", "hybrid", CMA)
UNORDERED = ("auto", *SOLVERS[2:])
TABLES = {
    "32": (32, (2, 5, 10), 3, (5, 15, 45), ("auto", "auto, ordered", "hybrid", CMA)),
    "32-slow": (32, (2, 5, 10), 1, (5, 15), ("auto", "direct-l, look-ahead")),
    "4": (4, (2, 5, 10), 1, (5, 15, 45), UNORDERED),
    "256": (256, (2, 5, 10), 1, (2, 5), UNORDERED),
    "wide": (32, (20,), 1, (5, 15, 45), UNORDERED),
}
"""Workers, variables, instances, times, and solvers."""


def keywords(solver: str, workers: int) -> dict[str, object]:
    method, _, variant = solver.partition(", ")
    more = {
        "ordered": {"options": {"ordered": True, "batch": workers}},
        "look-ahead": {"lookahead": 10**6},
    }
    return {"method": method, "max_evals": 10**6, **more.get(variant, {})}


def run(solver: str, workers: int, times: tuple[int, ...], *case: int) -> list[float]:
    """The score at each time, and the share of the workers that were busy."""
    problem, seed = cocoex.BareProblem("bbob", *case), 100 * case[2] + case[0]
    bounds, best, busy = [(-5, 5)] * case[1], np.full(len(times), np.inf), 1.0

    def seen(x: np.ndarray, now: float) -> float:
        value = problem(x)
        np.minimum(
            best, value - problem.best_value(), out=best, where=now / MEAN <= np.array(times)
        )
        return printed(value)

    if solver == CMA:
        with warnings.catch_warnings(action="ignore"):
            asynchronous_cma(
                seen, bounds, workers, lambda x: duration(x, SIGMA, seed), times[-1] * MEAN, seed
            )
    else:
        clock = SimulatedWorkers(lambda x: seen(x, clock.now), workers, SIGMA, seed, 0.0)
        drive(
            clock,
            bounds,
            keywords(solver, workers),
            lambda: clock.now > times[-1] * MEAN or best[-1] <= TARGETS[-1],
        )
        busy = clock.busy
    return [*(best[:, None] <= TARGETS).mean(axis=1), busy]


def row(
    solver: str, workers: int, sizes: tuple[int, ...], count: int, times: tuple[int, ...]
) -> list[str]:
    cases = itertools.product(sizes[::-1], range(1, 25), range(1, 1 + count))
    found = in_parallel(run, [(solver, workers, times, f, n, i) for n, f, i in cases])
    *scores, busy = np.mean(found, axis=0)
    return [solver, *(f"{score:.3f}" for score in scores), f"{busy:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--only", nargs="+", help="these solvers")
    arguments = parser.parse_args()
    for workers, sizes, count, times, solvers in map(TABLES.get, arguments.tables):
        chosen = [name for name in solvers if name in (arguments.only or solvers)]
        show(
            f"{workers} workers, n = {sizes}, instances 1 to {count}",
            ["Solver", *(f"T = {time}" for time in times), "Busy"],
            (row(name, workers, sizes, count, times) for name in chosen),
        )


if __name__ == "__main__":
    main()

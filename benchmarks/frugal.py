"""BBOB on one worker: the share of 51 targets, from 1e2 to 1e-8, reached by evaluations used.

Solvers see six digits, and are scored on true values. Instances from 11 on were for tuning.
"""

import itertools

import cocoex
import numpy as np

from benchmarks.support import peers
from benchmarks.support.solvers import SOLVERS
from benchmarks.support.tables import chosen_tables, in_parallel, show

TARGETS = 10.0 ** np.linspace(2, -8, 51)
MARKS = (10, 20, 50, 100)
QUICK = ("auto", "hybrid", "direct-l", "BOBYQA", "lq-CMA-ES")
TABLES = {
    "main": ((2, 5, 10), 3, 100, QUICK),
    "slow": ((3,), 1, 20, ("auto", "COBYQA", "NOMAD", "TPE", "GPSampler", "BoTorch")),
    "wide": ((20,), 1, 50, QUICK),
}
"""Variables, instances, evaluations for each variable, and solvers."""


def scores(solver: str, each: int, function: int, n: int, instance: int) -> list[float]:
    problem = cocoex.BareProblem("bbob", function, n, instance)
    least, seed = problem.best_value(), 100 * instance + function
    values = peers.solve(SOLVERS[solver], problem, [(-5, 5)] * n, each * n, seed, least + 1e-8)
    return [(min(values[: mark * n]) - least <= TARGETS).mean() for mark in MARKS if mark <= each]


def row(solver: str, sizes: tuple[int, ...], count: int, each: int) -> list[str]:
    cases = itertools.product(sizes[::-1], range(1, 25), range(1, 1 + count))
    found = in_parallel(scores, [(solver, each, f, n, i) for n, f, i in cases])
    return [solver, *(f"{score:.3f}" for score in np.mean(found, axis=0))]


if __name__ == "__main__":
    for sizes, count, each, solvers in chosen_tables(__doc__, TABLES):
        show(
            f"n = {sizes}, instances 1 to {count}",
            ["Solver", *(f"{mark}n" for mark in MARKS if mark <= each)],
            (row(solver, sizes, count, each) for solver in solvers),
        )

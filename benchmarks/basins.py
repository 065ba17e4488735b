"""Problems with several basins: the share that is solved to 1%, by evaluations used.

Solvers see six digits, and are scored on true values. Numbers from 1,000 on were for tuning.
"""

import itertools

import numpy as np

from benchmarks.support import peers
from benchmarks.support.basin_problems import FAMILIES, solved_below
from benchmarks.support.solvers import SOLVERS
from benchmarks.support.tables import chosen_tables, in_parallel, show

TABLES = {
    "main": (60, (20, 50, 200), ("auto", "hybrid", "direct-l", "BOBYQA", "lq-CMA-ES")),
    "slow": (10, (10, 20), ("auto", "NOMAD", "TPE", "GPSampler", "BoTorch")),
}
"""Problems of each family, evaluations for each variable, and solvers."""


def cost(solver: str, most: int, family: str, number: int) -> float:
    """The evaluations for each variable that it took, or infinity."""
    problem = FAMILIES[family](number)
    n, aim = len(problem.bounds), solved_below(problem)
    values = peers.solve(SOLVERS[solver], problem.function, problem.bounds, most * n, number, aim)
    return len(values) / n if values[-1] <= aim else np.inf


def row(solver: str, count: int, marks: tuple[int, ...]) -> list[str]:
    cases = list(itertools.product([solver], [marks[-1]], FAMILIES, range(count)))
    costs = np.reshape(in_parallel(cost, cases), (len(FAMILIES), count))
    shares = [*((costs <= mark).mean() for mark in marks), *(costs <= marks[1]).mean(axis=1)]
    return [solver, *(f"{share:.3f}" for share in shares)]


if __name__ == "__main__":
    for count, marks, solvers in chosen_tables(__doc__, TABLES):
        show(
            f"{count} problems of each family",
            ["Solver", *(f"{mark}n" for mark in marks), *(f"{f}, {marks[1]}n" for f in FAMILIES)],
            (row(solver, count, marks) for solver in solvers),
        )

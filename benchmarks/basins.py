"""Problems with several basins: the share that is solved to 1%, by evaluations used.

Solvers see six digits, and are scored on true values. Numbers from 1,000 on were for tuning.
"""

import itertools

import numpy as np

from benchmarks.bbob import SOLVERS
from benchmarks.support import peers
from benchmarks.support.basin_problems import FAMILIES, solved_below
from benchmarks.support.tables import chosen_solvers, in_parallel, printed, show

MARKS, COUNT = (20, 50, 200), 60
COMPARED = ("auto", "hybrid", "direct-l", "BOBYQA with restarts", "lq-CMA-ES")


def cost(solver: str, family: str, number: int) -> float:
    """The evaluations for each variable that it took, or infinity."""
    problem, values = FAMILIES[family](number), list[float]()
    n, aim = len(problem.bounds), solved_below(problem)

    def seen(x: np.ndarray) -> float:
        values.append(float(problem.function(x)))
        return printed(values[-1])

    peers.solve(SOLVERS[solver], seen, problem.bounds, MARKS[-1] * n, number)
    return next((count / n for count, value in enumerate(values, 1) if value <= aim), np.inf)


def row(solver: str) -> list[str]:
    cases = list(itertools.product([solver], FAMILIES, range(COUNT)))
    costs = np.reshape(in_parallel(cost, cases), (len(FAMILIES), COUNT))
    shares = [*((costs <= mark).mean() for mark in MARKS), *(costs <= MARKS[1]).mean(axis=1)]
    return [solver, *(f"{share:.2f}" for share in shares)]


if __name__ == "__main__":
    show(
        f"{COUNT} problems of each family",
        ["Solver", *(f"{mark}n" for mark in MARKS), *(f"{f}, {MARKS[1]}n" for f in FAMILIES)],
        map(row, chosen_solvers(__doc__, COMPARED)),
    )

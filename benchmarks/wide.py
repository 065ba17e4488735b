"""30 to 100 variables of unlike weight: the mean share of the centre's gap that is left.

Solvers see six digits, and are scored on true values. Numbers from 1,000 on were for tuning.
"""

import numpy as np

from benchmarks.support import peers
from benchmarks.support.solvers import SOLVERS
from benchmarks.support.tables import chosen_tables, in_parallel, show
from benchmarks.support.wide_problems import wide

TABLES = {
    "main": (30, (40, 100, 250), ("auto", "direct-l", "BOBYQA", "CMA-ES", "TPE")),
    "slow": (10, (40, 100), ("auto", "GPSampler", "BoTorch")),
}
"""Problems, evaluations, and solvers."""


def gaps(solver: str, marks: tuple[int, ...], number: int) -> list[float]:
    problem = wide(number)
    values = peers.solve(SOLVERS[solver], problem, problem.bounds, marks[-1], number)
    whole = problem(np.mean(problem.bounds, axis=1)) - problem.minimum
    return [(min(values[:mark]) - problem.minimum) / whole for mark in marks]


def row(solver: str, count: int, marks: tuple[int, ...]) -> list[str]:
    found = in_parallel(gaps, [(solver, marks, number) for number in range(count)])
    return [solver, *(f"{gap:.4f}" for gap in np.mean(found, axis=0))]


if __name__ == "__main__":
    for count, marks, solvers in chosen_tables(__doc__, TABLES):
        show(f"{count} problems", ["Solver", *marks], (row(each, count, marks) for each in solvers))

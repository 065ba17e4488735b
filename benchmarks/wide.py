"""30 to 100 variables of unlike weight: the mean share of the centre's gap that is left.

Solvers see six digits, and are scored on true values. Numbers from 1,000 on were for tuning.
"""

import numpy as np

from benchmarks.bbob import SOLVERS
from benchmarks.support import peers
from benchmarks.support.tables import chosen_solvers, in_parallel, printed, show
from benchmarks.support.wide_problems import wide

MARKS, COUNT = (40, 100, 250), 30
COMPARED = ("auto", "direct-l", "BOBYQA with restarts", "CMA-ES")


def gaps(solver: str, number: int) -> list[float]:
    problem, values = wide(number), list[float]()

    def seen(x: np.ndarray) -> float:
        values.append(problem(x))
        return printed(values[-1])

    peers.solve(SOLVERS[solver], seen, problem.bounds, MARKS[-1], number)
    whole = problem(np.mean(problem.bounds, axis=1)) - problem.minimum
    return [(min(values[:mark]) - problem.minimum) / whole for mark in MARKS]


def row(solver: str) -> list[str]:
    found = in_parallel(gaps, [(solver, number) for number in range(COUNT)])
    return [solver, *(f"{gap:.3f}" for gap in np.mean(found, axis=0))]


if __name__ == "__main__":
    show(f"{COUNT} problems", ["Solver", *MARKS], map(row, chosen_solvers(__doc__, COMPARED)))

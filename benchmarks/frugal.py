"""BBOB on one worker, by evaluations used: `auto` beside peers that build models.

Solvers see six digits, and are scored on true values. Slow peers run on a subset, beside `auto`.
"""

import argparse
import itertools

import numpy as np

from benchmarks.bbob import progress
from benchmarks.support.tables import in_parallel, show

MARKS = (10, 20, 50, 100)
TABLES = {
    "main": (
        (2, 5, 10),
        3,
        100,
        ["auto", "hybrid", "direct-l", "BOBYQA with restarts", "lq-CMA-ES"],
    ),
    "slow": ((2, 5, 10), 1, 50, ["auto", "COBYQA with restarts"]),
    "slowest": ((2, 5), 1, 20, ["auto", "NOMAD", "pybads"]),
    "wide": ((20,), 1, 50, ["auto", "hybrid", "direct-l", "BOBYQA with restarts", "lq-CMA-ES"]),
}
"""Variables, instances, evaluations for each variable, and solvers."""


def scores(solver: str, sizes: tuple[int, ...], instances: range, each: int) -> list[str]:
    cases = itertools.product(sizes[::-1], range(1, 25), instances)
    found = np.array(in_parallel(progress, [(solver, f, n, i, True, each) for n, f, i in cases]))
    return [f"{found[:, mark - 1].mean():.3f}" for mark in MARKS if mark <= each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--only", nargs="+", help="these solvers")
    arguments = parser.parse_args()
    for sizes, count, each, solvers in map(TABLES.get, arguments.tables):
        chosen = [name for name in solvers if name in (arguments.only or solvers)]
        rows = ([name, *scores(name, sizes, range(1, 1 + count), each)] for name in chosen)
        header = ["Solver", *(f"{mark}n" for mark in MARKS if mark <= each)]
        show(f"n = {sizes}, instances 1 to {count}", header, rows)


if __name__ == "__main__":
    main()

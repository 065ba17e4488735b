"""Constrained design problems on small budgets, with outputs printed to six digits.

The score is the share of 26 relative gaps, from 1 to 1e-5, that a feasible design has reached.
"""

import contextlib
import math
import warnings

import numpy as np

import direct_ray as dr
from benchmarks.support import model_peers
from benchmarks.support.design_problems import DESIGNS, Design
from benchmarks.support.peers import SpentError
from benchmarks.support.tables import in_parallel, printed, show, solver_parser
from benchmarks.support.unseen_designs import UNSEEN

GAPS = 10.0 ** np.linspace(0, -5, 26)
MARKS = (10, 30, 100)
SOLVERS = ("auto", "hybrid", "COBYQA", "NOMAD")


def score(solver: str, design: Design) -> list[float]:
    n, gaps = len(design.bounds), dict[tuple[float, ...], float]()
    steps = [1 if isinstance(each, dr.Integer) else each.step for each in design.bounds]
    asked = 0

    def seen(x: np.ndarray) -> dict[str, float]:
        value, *excess = (outputs := design(x)).values()
        gaps.setdefault(tuple(x), design.gap(value) if max(excess) <= 0 else math.inf)
        return {name: printed(each) for name, each in outputs.items()}

    def by_index(x: np.ndarray) -> list[float]:
        """For peers: a discrete variable is its index, rounded, and a repeat costs nothing."""
        nonlocal asked
        if len(gaps) >= MARKS[-1] * n or (asked := asked + 1) > 20 * MARKS[-1] * n:
            raise SpentError
        x = np.clip(x, *np.array(box).T)
        x = np.array([round(v) * step if step else v for v, step in zip(x, steps, strict=True)])
        return np.nan_to_num(list(seen(x).values()), nan=1e20).tolist()

    pairs = zip(design.bounds, steps, strict=True)
    box = [(each.low / (step or 1), each.high / (step or 1)) for each, step in pairs]
    with contextlib.suppress(SpentError), warnings.catch_warnings(action="ignore"):
        if solver == "COBYQA":
            model_peers.cobyqa(by_index, box, MARKS[-1] * n, 0)
        elif solver == "NOMAD":
            model_peers.nomad(by_index, box, MARKS[-1] * n, 0, list(map(bool, steps)))
        else:
            settings = {"method": solver, "max_evals": MARKS[-1] * n, "backend": "serial"}
            dr.minimize(seen, design.bounds, **settings, **design.goal)
    return [float((min(list(gaps.values())[: mark * n]) <= GAPS).mean()) for mark in MARKS]


def row(solver: str) -> list[str]:
    found = np.array(in_parallel(score, [(solver, each) for each in (*DESIGNS, *UNSEEN)]))
    halves = found[: len(DESIGNS)].mean(axis=0), found[len(DESIGNS) :].mean(axis=0)
    return [solver, *(f"{each:.2f}" for each in np.concatenate(halves))]


def main() -> None:
    rows = map(row, solver_parser(__doc__, SOLVERS).parse_args().only)
    header = [f"{kind}, {mark}n" for kind in ("Tuned on", "Unseen") for mark in MARKS]
    show(f"{len(DESIGNS)} and {len(UNSEEN)} problems", ["Solver", *header], rows)


if __name__ == "__main__":
    main()

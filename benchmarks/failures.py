"""Optima on the edge of a failing region, beside SciPy's DIRECT, which uses Gablonsky's rule."""

import math
import statistics

import numpy as np

from benchmarks.support import peers
from benchmarks.support.solvers import SOLVERS
from benchmarks.support.tables import in_parallel, show

COMPARED = ("auto", "hybrid", "direct-l", "SciPy direct")
SIZES = (2, 3, 5)


def edge(solver: str, size: int, seed: int) -> tuple[float, float]:
    """A bowl whose floor lies behind a random plane. The relative gap, and the share failed."""
    draw = np.random.default_rng(seed)
    lowest, normal = draw.uniform(0.3, 0.7, size), draw.normal(size=size)
    normal, depth = normal / np.linalg.norm(normal), draw.uniform(0.1, 0.25)

    def function(x: np.ndarray) -> float:
        return float((x - lowest) @ (x - lowest)) if (x - lowest) @ normal >= depth else math.nan

    values = peers.solve(SOLVERS[solver], function, [(0, 1)] * size, 200 * size, seed)
    return float(np.nanmin(values)) / depth**2 - 1, float(np.isnan(values).mean())


def main() -> None:
    rows = []
    for solver in COMPARED:
        found = [in_parallel(edge, [(solver, size, seed) for seed in range(20)]) for size in SIZES]
        gaps = (f"{statistics.median(gap for gap, _ in each):.1e}" for each in found)
        failed = statistics.mean(share for each in found for _, share in each)
        rows.append([solver, *gaps, f"{failed:.0%}"])
    header = ["Solver", *(f"Gap, n = {size}" for size in SIZES), "Failed"]
    show("Median relative gap over 20 planes, at 200 evaluations a variable", header, rows)


if __name__ == "__main__":
    main()

"""`direct` against `hybrid` on each example, at the example's own budget."""

from pathlib import Path

import direct_ray as dr
from benchmarks.support.tables import in_parallel, show

EXAMPLES = Path(__file__).parents[1] / "examples"
NAMES = ("coating", "filter", "servo", "pipes")


def solve(name: str, method: str) -> str:
    result = dr.run(
        dr.Study.load(EXAMPLES / name / f"{name}.toml"), method=method, backend="serial"
    )
    if not result.feasible:
        return f"infeasible after {result.nfev:,}"
    near = next(row.nfev for row in result.history if row.fun <= 1.01 * result.fun)
    return f"{result.fun:.6g} (within 1% of it at {near:,} of {result.nfev:,})"


if __name__ == "__main__":
    found = in_parallel(
        solve, [(name, method) for name in NAMES for method in ("direct", "hybrid")]
    )
    rows = ([name, *found[2 * i : 2 * i + 2]] for i, name in enumerate(NAMES))
    show("The best value", ["Example", "direct", "hybrid"], rows)

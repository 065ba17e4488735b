"""Each example: `direct` and `hybrid` on a full budget, and `auto` on a quarter of it."""

from pathlib import Path

import direct_ray as dr
from benchmarks.support.tables import in_parallel, show

EXAMPLES = Path(__file__).parents[1] / "examples"
BUDGETS = {"coating": 1500, "filter": 1500, "servo": 600, "pipes": 4000}
SHARES = {"direct": 1, "hybrid": 1, "auto": 4}


def solve(name: str, method: str) -> dr.Result:
    study, budget = dr.Study.load(EXAMPLES / name / f"{name}.toml"), BUDGETS[name] // SHARES[method]
    return dr.run(study, method=method, backend="serial", max_evals=budget)


def cells(results: list[dr.Result]) -> list[str]:
    best = min(each.fun for each in results if each.feasible)
    near = (next((r.nfev for r in each.history if r.fun <= 1.01 * best), 0) for each in results)
    return [f"{each.fun:.6g} ({at or 'never':})" for each, at in zip(results, near, strict=True)]


if __name__ == "__main__":
    found = in_parallel(solve, [(name, method) for name in BUDGETS for method in SHARES])
    rows = (
        [name, BUDGETS[name], *cells(found[3 * i : 3 * i + 3])] for i, name in enumerate(BUDGETS)
    )
    show(
        "The best value (and when within 1% of the best of all)",
        ["Example", "Budget", *SHARES],
        rows,
    )

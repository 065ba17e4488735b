"""The examples under three methods, and how often `auto` finds the coating's best basin."""

import runpy
from pathlib import Path

import numpy as np

import direct_ray as dr
from benchmarks.support.clock import SimulatedWorkers, drive
from benchmarks.support.tables import in_parallel, run_tables, show

EXAMPLES = Path(__file__).parents[1] / "examples"
BUDGETS = {"coating": 1500, "filter": 1500, "servo": 600, "pipes": 4000}
SHARES = {"direct": 1, "hybrid": 1, "auto": 4}
"""Each method has the budget divided by this."""
# The floor of the coating's best basin is 0.2289, and that of the next is 0.2470.
BEST_BASIN = 0.24
COATING_BUDGET, RUNS = 500, 20


def solve(name: str, method: str) -> dr.Result:
    study, budget = dr.Study.load(EXAMPLES / name / f"{name}.toml"), BUDGETS[name] // SHARES[method]
    return dr.run(study, method=method, backend="serial", max_evals=budget)


def cells(results: list[dr.Result]) -> list[str]:
    best = min(each.fun for each in results if each.feasible)
    near = (next((r.nfev for r in each.history if r.fun <= 1.01 * best), 0) for each in results)
    return [f"{each.fun:.6g} ({at or 'never':})" for each, at in zip(results, near, strict=True)]


def methods() -> None:
    found = in_parallel(solve, [(name, method) for name in BUDGETS for method in SHARES])
    rows = (
        [name, BUDGETS[name], *cells(found[3 * i : 3 * i + 3])] for i, name in enumerate(BUDGETS)
    )
    show(
        "The best value (and when within 1% of the best of all)",
        ["Example", "Budget", *SHARES],
        rows,
    )


def to_best_basin(workers: int, is_ordered: bool, seed: int) -> float:
    """The evaluations that it took, or infinity. The seed is also that of the durations."""
    model, means = runpy.run_path(str(EXAMPLES / "coating" / "coating.py")), list[float]()

    def mean(design: dict[str, float]) -> float:
        means.append(model["reflectance"](design)["mean"])
        return means[-1]

    options = {"seed": seed} | ({"ordered": True, "batch": workers} if is_ordered else {})
    drive(
        SimulatedWorkers(mean, workers, seed),
        dict.fromkeys(model["INDICES"], (5, 200)),
        {"method": "auto", "max_evals": COATING_BUDGET, "options": options},
        lambda: min(means, default=np.inf) < BEST_BASIN,
    )
    return next((count for count, each in enumerate(means, 1) if each < BEST_BASIN), np.inf)


def coating() -> None:
    def row(workers: int, is_ordered: bool) -> list[object]:
        counts = in_parallel(to_best_basin, [(workers, is_ordered, seed) for seed in range(RUNS)])
        found = f"{np.isfinite(counts).sum()} of {RUNS}"
        return [f"{workers}{', ordered' * is_ordered}", found, f"{np.median(counts):.0f}"]

    show(
        f"The coating's best basin within {COATING_BUDGET} evaluations",
        ["Workers", "Runs", "Median evaluations"],
        (row(*each) for each in ((1, False), (2, False), (16, False), (4, True))),
    )


if __name__ == "__main__":
    run_tables(__doc__, methods=methods, coating=coating)

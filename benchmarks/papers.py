"""The papers' tables beside ours, SciPy's and NLopt's."""

import contextlib
import math

import nlopt
import scipy.optimize

import direct_ray as dr
from benchmarks.support import published
from benchmarks.support.tables import (
    SHORT_NAMES,
    geometric_mean,
    in_parallel,
    run_tables,
    show,
)
from direct_ray.problems import CLASSIC, CONTEST, Problem, dual_square_sinc

MOST = 10_000


def ours(problem: Problem, method: str, rtol: float = 1e-4, **options: object) -> int | None:
    stop = {"f_min": problem.minimum, "f_min_rtol": rtol, "max_evals": MOST}
    result = dr.minimize(
        problem, problem.bounds, method=method, options=options, backend="serial", **stop
    )
    return result.nfev if result.stop_reason == "f_min" else None


def with_scipy(problem: Problem, row: published.Row) -> int | None:
    stop = {"f_min": problem.minimum, "f_min_rtol": row.rtol, "maxfun": MOST, "maxiter": MOST}
    local = row.method == "direct-l"
    result = scipy.optimize.direct(
        problem, problem.bounds, eps=row.eps, locally_biased=local, vol_tol=0, len_tol=0, **stop
    )
    return result.nfev if result.status == 3 else None


def with_nlopt(problem: Problem, row: published.Row) -> int | None:
    """NLopt stops in the middle of an iteration, so its counts have a head start."""
    kind = nlopt.GN_DIRECT_L if row.method == "direct-l" else nlopt.GN_DIRECT
    solver, (low, high) = nlopt.opt(kind, len(problem.bounds)), zip(*problem.bounds, strict=True)
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_min_objective(lambda x, gradient: problem(x))
    solver.set_param("magic_eps", row.eps)
    solver.set_stopval(problem.minimum + row.rtol * abs(problem.minimum))
    solver.set_maxeval(MOST)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(low)
    return solver.get_numevals() if solver.last_optimize_result() == nlopt.STOPVAL_REACHED else None


def shown(counts: list[int | None]) -> list[object]:
    return [count or "-" for count in counts]


def direct_tables() -> None:
    for row in published.TO_TOLERANCE:
        mine = [ours(problem, row.method, row.rtol, eps=row.eps) for problem in CLASSIC]
        lines = {
            row.source: list(row.nfev),
            "direct-ray": mine,
            "SciPy": [with_scipy(problem, row) for problem in CLASSIC],
            "NLopt": [with_nlopt(problem, row) for problem in CLASSIC],
        }
        exact = "reproduced" if tuple(mine) == row.nfev else "NOT reproduced"
        title = f"{row.method}, eps {row.eps:g}, to {row.rtol:.2%}: {exact}"
        show(title, ["", *SHORT_NAMES], ([name, *shown(counts)] for name, counts in lines.items()))


def method_table() -> None:
    rows = []
    for method, options in [
        ("direct", {}),
        ("direct", {"split": "one"}),
        ("direct-l", {}),
        ("direct-l", {"split": "one"}),
        ("direct-gl", {}),
        ("aggressive", {}),
        ("hybrid", {}),
        ("auto", {}),
    ]:
        counts = [ours(problem, method, **options) for problem in CLASSIC]
        ratio = geometric_mean(
            (a or MOST) / b for a, b in zip(counts, published.TO_TOLERANCE[1].nfev, strict=True)
        )
        rows.append([method + ', split = "one"' * bool(options), *shown(counts), f"{ratio:.2f}"])
    show(f"Evaluations to 0.01%; - is over {MOST:,}", ["Method", *SHORT_NAMES, "Over direct"], rows)


def on_the_contest(number: int, method: str, budget: int) -> str:
    problem = CONTEST[number]
    stop = {"f_min": problem.minimum, "max_evals": budget, "finish_iteration": method != "auto"}
    result = dr.minimize(problem, problem.bounds, method=method, backend="serial", **stop)
    return ending(result.nfev, 1 - result.fun / problem.minimum)


def ending(nfev: int, error: float) -> str:
    return f"{nfev:,}" + f" ({error:.2f})" * (error > 1e-4)


def contest_tables() -> None:
    tables = {100: published.CONTEST_BUDGET_100, 20_000: published.CONTEST_TO_TOLERANCE}
    for budget, table in tables.items():
        columns = {"Problem": [problem.name for problem in CONTEST]}
        for method in (*table, "auto"):
            if method in table:
                columns[f"{method}, published"] = [ending(*row) for row in table[method]]
            cases = [(number, method, budget) for number in range(len(CONTEST))]
            columns[method] = in_parallel(on_the_contest, cases)
        title = f"Evaluations to 0.01%, or the relative error after {budget:,}"
        show(title, list(columns), zip(*columns.values(), strict=True))


def finds_sinc_maximum(seed: int) -> bool:
    function, settings = (
        dual_square_sinc(seed),
        {"method": "stuckman", "options": {"discrete": True}},
    )
    stop = {"maximize": True, "target": function.maximum, "max_evals": 1000}
    return (
        dr.minimize(function, function.bounds, backend="serial", **settings, **stop).stop_reason
        == "target"
    )


def stuckman_table() -> None:
    rows = []
    for problem in (each for each in CLASSIC if each.name in published.STUCKMAN_TABLE_I):
        papers = published.STUCKMAN_TABLE_I[problem.name]
        results = (
            dr.minimize(
                problem, problem.bounds, method="stuckman", max_evals=budget, backend="serial"
            )
            for budget in (papers, 2000)
        )
        errors = (f"{math.fabs(result.fun / problem.minimum - 1):.0e}" for result in results)
        rows.append([SHORT_NAMES[CLASSIC.index(problem)], papers, *errors])
    show("stuckman", ["Problem", "Table I", "Our relative error at that budget", "At 2000"], rows)
    found = in_parallel(finds_sinc_maximum, [(seed,) for seed in range(500)])
    print(f"\nSinc maxima found: {sum(found[:100])} of the first 100, {sum(found)} of 500")


if __name__ == "__main__":
    run_tables(
        __doc__,
        direct=direct_tables,
        methods=method_table,
        contest=contest_tables,
        stuckman=stuckman_table,
    )

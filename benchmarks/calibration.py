"""`calibrate` beside DFO-LS and SciPy's `least_squares`, both with restarts and in the same box."""

import contextlib
import itertools
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import direct_ray as dr
from benchmarks.support import peers
from benchmarks.support.clock import SimulatedWorkers, duration
from benchmarks.support.fits import CURVES, certified
from benchmarks.support.tables import geometric_mean, in_parallel, printed, show, solver_parser
from direct_ray.drivers.coordinator.loop import Coordinator
from direct_ray.drivers.coordinator.signals import Signals
from direct_ray.engine.run import Run
from direct_ray.goal.fit.keywords import fit_tables
from direct_ray.study.keywords import study_from_keywords

Model = Callable[[np.ndarray], np.ndarray]
SOLVERS = ("auto", "DFO-LS", "least_squares")
# Every solver may make this many evaluations for each parameter, and for one more.
BUDGET = 100
WORKERS = 16
# The peers' settings suit six digits, and a box whose sides differ in length.
DFOLS_SETTINGS = {"rhoend": 1e-4, "scaling_within_bounds": True}
SCIPY_SETTINGS = {"diff_step": 1e-3, "ftol": 1e-4}


def printing(model: Model) -> Model:
    return lambda x: np.array([printed(each) for each in model(x)])


def needed(
    solver: str,
    model: Model,
    data: np.ndarray,
    bounds: list,
    aim: float,
    start: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The designs up to the first whose sum is below `aim`; none if the budget ends first."""
    budget, designs = BUDGET * (len(bounds) + 1), []
    low, high = np.array(bounds, dtype=float).T
    seen = printing(model)
    with warnings.catch_warnings(action="ignore"):
        if solver == "auto":
            keywords = {"max_evals": budget, "target": aim, "backend": "serial", "initial": start}
            result = dr.calibrate(seen, bounds, data, **keywords)
            return [each.x for each in result.evaluations] * bool(result.fun <= aim)

        def residuals(x: np.ndarray) -> np.ndarray:
            designs.append(x.copy())
            found = np.nan_to_num(seen(x) - data, nan=1e50).clip(-1e50, 1e50)
            if found @ found <= aim or len(designs) >= budget:
                del designs[: len(designs) * bool(found @ found > aim)]
                raise peers.SpentError
            return found

        import dfols

        np.random.seed(0)
        with contextlib.suppress(peers.SpentError):
            for x in itertools.chain(
                [] if start is None else [start], peers.starts(bounds, budget, 0)
            ):
                if solver == "DFO-LS":
                    dfols.solve(residuals, x, bounds=(low, high), maxfun=budget, **DFOLS_SETTINGS)
                else:
                    box = {"bounds": (low, high), "x_scale": high - low}
                    least_squares(residuals, x, **box, **SCIPY_SETTINGS)
    return designs


def more_wild_counts(solver: str, name: str, shift: float) -> int:
    """In a box that holds the start and the answer, with neither at its centre."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    problem = MORE_WILD_PROBLEMS[name]
    start, best = np.array(problem["start_x"], dtype=float), problem["solution_criterion"]
    answer = np.array(
        start if problem["solution_x"] is None else problem["solution_x"], dtype=float
    )
    answer = np.where(np.isfinite(answer), answer, start)
    room = max(1, np.abs(start).max())
    low, high = np.minimum(start, answer) - shift * room, np.maximum(start, answer) + 2 * room
    first = np.asarray(problem["fun"](start))
    aim, bounds = best + 1e-5 * (first @ first - best), list(zip(low, high, strict=True))
    count = len(needed(solver, problem["fun"], 0 * first, bounds, aim, start))
    return -(-count // (len(start) + 1))


def more_wild(solvers: list[str], shift: float = 1.3) -> None:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    names, marks = list(MORE_WILD_PROBLEMS)[:53], (5, 10, 100)
    found = (
        (s, in_parallel(more_wild_counts, [(s, name, shift) for name in names])) for s in solvers
    )
    rows = ([s, *(sum(0 < c <= mark for c in counts) for mark in marks)] for s, counts in found)
    show("Moré and Wild's 53, solved within", ["Solver", *(f"{m}(n + 1)" for m in marks)], rows)


def from_a_box(solver: str, index: int, seed: int) -> tuple[float, float]:
    """Evaluations and simulated time to within 1% of the best sum; 0 if that is not reached."""
    curve = CURVES[index]
    model, data, truth = curve.instance(seed)
    aim = (
        2.02 * least_squares(lambda x: model(x) - data, truth, bounds=np.array(curve.bounds).T).cost
    )
    if solver != "auto, 16 workers":
        designs = needed(solver, model, data, curve.bounds, aim)
        return len(designs), sum(duration(x, seed) for x in designs)
    keywords = {"max_evals": BUDGET * (len(curve.bounds) + 1), "target": aim}
    study = study_from_keywords(
        len, curve.bounds, keywords, fit_tables(data, None, "squares", None, None)
    )
    clock, run = SimulatedWorkers(printing(model), WORKERS, seed), Run(study).begin()
    Coordinator(run, clock, Signals(), None).drive()
    return (run.nfev, clock.now) if run.progress.stop == "target" else (0, 0)


def boxes(solvers: list[str], seeds: range = range(1, 4)) -> None:
    cases = list(itertools.product(range(len(CURVES)), seeds))
    budgets = np.array([BUDGET * (len(CURVES[index].bounds) + 1) for index, _ in cases])
    hard = np.array([CURVES[index].multimodal for index, _ in cases])

    def row(solver: str) -> list[str]:
        counts, times = np.array(in_parallel(from_a_box, [(solver, *each) for each in cases])).T
        solved = f"{np.count_nonzero(counts)} of {len(cases)}"
        counts, times = (np.where(each > 0, each, budgets) for each in (counts, times))
        means = (geometric_mean(each) for each in (counts, counts[~hard], counts[hard], times))
        return [solver, solved, *(f"{mean:.1f}" for mean in means)]

    header = ["Solver", "Solved", "Evaluations", "With one basin", "With many", "Time"]
    show(
        "From a box alone",
        header,
        map(row, [*solvers, *["auto, 16 workers"] * ("auto" in solvers)]),
    )


def nist_row(path: Path) -> list[object]:
    problem = certified(path)
    held = np.vstack([problem.starts, problem.values])
    room = np.maximum(np.ptp(held, axis=0), 0.1 * np.abs(problem.values))
    low, high = held.min(axis=0) - 0.1 * room, held.max(axis=0) + 0.3 * room
    low = np.where(held.min(axis=0) > 0, np.maximum(low, held.min(axis=0) / 2), low)
    keywords = {"max_evals": BUDGET * (len(low) + 1), "backend": "serial"}
    result = dr.calibrate(
        problem.model, list(zip(low, high, strict=True)), problem.data, **keywords
    )
    values, errors = (
        np.abs(ours / theirs - 1).max()
        for ours, theirs in ((result.x, problem.values), (result.fit.stderr, problem.errors))
    )
    return [problem.name, f"{values:.0e}", f"{errors:.0e}", values < 1e-4 and errors < 0.1]


def nist(folder: Path) -> None:
    rows = in_parallel(nist_row, [(path,) for path in sorted(folder.glob("*.dat"))])
    title = (
        f"NIST: {sum(row[-1] for row in rows)} of {len(rows)} to four digits and 10%; the others"
    )
    show(title, ["Problem", "Parameters", "Errors"], (row[:3] for row in rows if not row[-1]))


def cost(count: int) -> list[float]:
    t, rates = np.linspace(0, 10, count), np.linspace(1, 3, 5)
    began = time.process_time()

    def model(x: np.ndarray) -> np.ndarray:
        return x[:5] @ np.exp(-np.outer(x[5:], t)) + np.sin(x[0] * t)

    data, each = model(np.append(rates, rates / 2)), time.process_time() - began
    dr.calibrate(model, [(0, 5)] * 10, data, max_evals=2000, backend="serial")
    return [
        (time.process_time() - began) / 2000 - each,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    ]


def size() -> None:
    found = zip((1000, 10_000), in_parallel(cost, [(1000,), (10_000,)]), strict=True)
    rows = (
        [count, f"{1000 * each:.1f} ms", f"{peak / 1024:.0f} MB"] for count, (each, peak) in found
    )
    show("10 variables, 2,000 evaluations", ["Residuals", "For each design", "Peak"], rows)


def main() -> None:
    parser = solver_parser(__doc__, SOLVERS)
    parser.add_argument("tables", nargs="*", default=["more-wild", "boxes", "size"])
    parser.add_argument("--nist", type=Path, help="the folder NIST_STRD of lmfit's source package")
    arguments = parser.parse_args()
    if arguments.nist:
        nist(arguments.nist)
    tables = {
        "more-wild": lambda: more_wild(arguments.only),
        "boxes": lambda: boxes(arguments.only),
        "size": size,
    }
    for name in arguments.tables:
        tables[name]()


if __name__ == "__main__":
    main()

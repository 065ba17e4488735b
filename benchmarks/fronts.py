"""Several objectives, beside NSGA-II and Optuna's TPE. Every design that a solver tried counts."""

import argparse
import heapq
import itertools
import math
import time
import warnings
from collections.abc import Callable

import numpy as np

import direct_ray as dr
from benchmarks.support.clock import SimulatedWorkers, drive, duration
from benchmarks.support.tables import in_parallel, printed, show
from benchmarks.support.trade_offs import PROBLEMS, Problem, share

SIGMA, WORKERS, TIMES = 0.5, 32, (5, 15, 45)
MEAN = math.exp(SIGMA**2 / 2)
SERIAL = (("auto", 30), ("direct", 30), ("TPE", 30), ("NSGA-II", 30), ("NSGA-II", 300))

Tell = Callable[[np.ndarray], None]
Ask = Callable[[], tuple[np.ndarray, Tell]]


def tpe(problem: Problem, budget: int, seed: int) -> Ask:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(
        seed=seed, constant_liar=True, constraints_func=lambda trial: trial.user_attrs["excess"]
    )
    study = optuna.create_study(directions=["minimize"] * problem.goals, sampler=sampler)

    def ask() -> tuple[np.ndarray, Tell]:
        trial = study.ask()

        def tell(row: np.ndarray) -> None:
            trial.set_user_attr("excess", row[problem.goals :].tolist() or [0])
            study.tell(trial, row[: problem.goals].tolist())

        return np.array([trial.suggest_float(str(i), 0, 1) for i in range(problem.n)]), tell

    return ask


def nsga(problem: Problem, budget: int, seed: int) -> Ask:
    """pymoo's, with a population of the budget's root. No worker waits for a generation's end."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.population import Population
    from pymoo.core.problem import Problem as Box

    limits = problem(np.full(problem.n, 0.5), seed).shape[1] - problem.goals
    box = Box(n_var=problem.n, n_obj=problem.goals, n_ieq_constr=limits, xl=0, xu=1)
    algorithm = NSGA2(pop_size=(size := max(8, round(budget**0.5))))
    algorithm.setup(box, seed=seed, termination=("n_gen", 10**9))
    waiting, done = [], []

    def ask() -> tuple[np.ndarray, Tell]:
        if not waiting:
            waiting.extend(algorithm.ask())
        child = waiting.pop()

        def tell(row: np.ndarray) -> None:
            child.set("F", row[: problem.goals]).set("G", row[problem.goals :])
            done.append(child)
            if len(done) == size:
                algorithm.tell(infills=Population.create(*done))
                done.clear()

        return child.X, tell

    return ask


def tried(
    solver: str, index: int, seed: int, workers: int, budget: int, scales: tuple = (1, 1, 1)
) -> list[tuple[float, np.ndarray]]:
    """Each design with the time of its result. Solvers see six digits."""
    problem, log = PROBLEMS[index], []

    def seen(x: np.ndarray, now: float) -> np.ndarray:
        log.append((now / MEAN, x))
        row = np.array([printed(each) for each in problem(x, seed)[0]])
        return np.append(row[: problem.goals] * scales[: problem.goals], row[problem.goals :])

    if solver in ("TPE", "NSGA-II"):
        with warnings.catch_warnings(action="ignore"):
            ask, running, now = (tpe if solver == "TPE" else nsga)(problem, budget, seed), [], 0.0
            for count in range(budget + workers - 1):
                x, tell = ask()
                heapq.heappush(running, (now + duration(x, SIGMA, seed), count, x, tell))
                if len(running) == workers:
                    now, _, x, tell = heapq.heappop(running)
                    tell(seen(x, now))
        return log
    names = [f"y{i}" for i in range(problem(np.full(problem.n, 0.5), seed).shape[1])]
    clock = SimulatedWorkers(
        lambda x: dict(zip(names, seen(x, clock.now), strict=True)), workers, SIGMA, seed, 0.0
    )
    keywords = {"objective": names[: problem.goals], "method": solver, "max_evals": budget}
    drive(
        clock,
        [(0, 1)] * problem.n,
        keywords | {"constraints": [f"{name} <= 0" for name in names[problem.goals :]]},
    )
    return log


def serial(index: int, seed: int, solvers: tuple = SERIAL) -> list[float]:
    n = PROBLEMS[index].n
    return [share(index, seed, [x for _, x in tried(s, index, seed, 1, k * n)]) for s, k in solvers]


def one_worker(seeds: range = range(1, 4)) -> None:
    found = in_parallel(serial, list(itertools.product(range(len(PROBLEMS)), seeds)))
    means = np.reshape(found, (len(PROBLEMS), len(seeds), -1)).mean(axis=1)
    titles = [*((p.name, p.n, p.goals) for p in PROBLEMS), ("Mean", "", "")]
    rows = (
        [*title, *(f"{each:.3f}" for each in row)]
        for title, row in zip(titles, [*means, means.mean(axis=0)], strict=True)
    )
    show("One worker", ["Problem", "n", "Objectives", *(f"{s}, {k}n" for s, k in SERIAL)], rows)


def timed(solver: str, index: int) -> list[float]:
    log = tried(solver, index, 1, WORKERS, WORKERS * (TIMES[-1] + 1))
    return [share(index, 1, [x for now, x in log if now <= time]) for time in TIMES]


def many_workers() -> None:
    def row(solver: str) -> list[str]:
        found = in_parallel(timed, [(solver, index) for index in range(len(PROBLEMS))])
        return [solver, *(f"{each:.3f}" for each in np.mean(found, axis=0))]

    show(
        "32 workers", ["Solver", *(f"T = {t}" for t in TIMES)], map(row, ("auto", "NSGA-II", "TPE"))
    )


def rescaled(index: int) -> list[float]:
    runs = (
        tried("auto", index, 1, 1, 30 * PROBLEMS[index].n, s) for s in ((1, 1, 1), (1e-9, 1e9, 1))
    )
    return [share(index, 1, [x for _, x in log]) for log in runs]


def scales() -> None:
    found = np.array(in_parallel(rescaled, [(index,) for index in range(len(PROBLEMS))]))
    row = [*found.mean(axis=0), np.ptp(found, axis=1).max()]
    show(
        "Objectives times 1e-9 and 1e9",
        ["Plain", "Rescaled", "Largest change"],
        [[f"{each:.3f}" for each in row]],
    )


def cost() -> None:
    """The store holds 5,000 designs about the front, and each is told before the next is asked."""
    problem, rows = PROBLEMS[9], []
    near = np.array([x for _, x in tried("NSGA-II", 9, 1, 1, 5000)])
    for objective in (["a"], ["a", "b", "c"]):
        keywords = {"objective": objective, "method": "auto", "initial": near, "max_evals": 9999}
        optimizer, spent = dr.Optimizer([(0, 1)] * problem.n, **keywords), []
        for _ in range(len(near) + 200):
            began = time.process_time()
            (trial,) = optimizer.ask(1)
            optimizer.tell(trial, dict(zip("abc", problem(trial.x, 1)[0], strict=True)))
            spent.append(time.process_time() - began)
        rows.append([len(objective), f"{1000 * np.mean(spent[-200:]):.1f} ms"])
    show("Choosing a design with 5,000 stored", ["Objectives", "Time"], rows)


def main() -> None:
    tables = {"one": one_worker, "many": many_workers, "scales": scales, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    for name in parser.parse_args().tables:
        tables[name]()


if __name__ == "__main__":
    main()

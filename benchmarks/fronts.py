"""Several objectives, beside NSGA-II and Optuna's TPE. Every design that a solver tried counts."""

import itertools
import time
import warnings
from collections.abc import Callable

import numpy as np

import direct_ray as dr
from benchmarks.support.bayesian_peers import optuna_study, suggested
from benchmarks.support.tables import in_parallel, printed, run_tables, show
from benchmarks.support.trade_offs import PROBLEMS, Problem, share

SERIAL = (("auto", 30), ("TPE", 30), ("NSGA-II", 30), ("NSGA-II", 300))

Tell = Callable[[np.ndarray], None]
Ask = Callable[[], tuple[np.ndarray, Tell]]


def tpe(problem: Problem, budget: int, seed: int) -> Ask:
    study = optuna_study("TPE", seed, problem.goals)

    def ask() -> tuple[np.ndarray, Tell]:
        trial = study.ask()

        def tell(row: np.ndarray) -> None:
            for number, excess in enumerate(row[problem.goals :].tolist()):
                trial.set_constraint(str(number), excess)
            study.tell(trial, row[: problem.goals].tolist())

        return suggested(trial, [(0, 1)] * problem.n), tell

    return ask


def nsga(problem: Problem, budget: int, seed: int) -> Ask:
    """pymoo's, with a population of the budget's root."""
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
    solver: str, index: int, seed: int, budget: int, scales: tuple = (1, 1, 1)
) -> list[np.ndarray]:
    """The designs. Solvers see six digits."""
    problem, designs = PROBLEMS[index], []

    def seen(x: np.ndarray) -> np.ndarray:
        designs.append(x)
        row = np.array([printed(each) for each in problem(x, seed)[0]])
        return np.append(row[: problem.goals] * scales[: problem.goals], row[problem.goals :])

    if solver in ("TPE", "NSGA-II"):
        with warnings.catch_warnings(action="ignore"):
            ask = (tpe if solver == "TPE" else nsga)(problem, budget, seed)
            for _ in range(budget):
                x, tell = ask()
                tell(seen(x))
        return designs
    names = [f"y{i}" for i in range(problem(np.full(problem.n, 0.5), seed).shape[1])]
    dr.minimize(
        lambda x: dict(zip(names, seen(x), strict=True)),
        [(0, 1)] * problem.n,
        objective=names[: problem.goals],
        constraints=[f"{name} <= 0" for name in names[problem.goals :]],
        method=solver,
        max_evals=budget,
        backend="serial",
    )
    return designs


def serial(index: int, seed: int) -> list[float]:
    n = PROBLEMS[index].n
    return [share(index, seed, tried(solver, index, seed, each * n)) for solver, each in SERIAL]


def one_worker(seeds: range = range(1, 4)) -> None:
    found = in_parallel(serial, list(itertools.product(range(len(PROBLEMS)), seeds)))
    means = np.reshape(found, (len(PROBLEMS), len(seeds), -1)).mean(axis=1)
    titles = [*((p.name, p.n, p.goals) for p in PROBLEMS), ("Mean", "", "")]
    rows = (
        [*title, *(f"{each:.3f}" for each in row)]
        for title, row in zip(titles, [*means, means.mean(axis=0)], strict=True)
    )
    show("One worker", ["Problem", "n", "Objectives", *(f"{s}, {k}n" for s, k in SERIAL)], rows)


def rescaled(index: int) -> list[float]:
    budget, factors = 30 * PROBLEMS[index].n, ((1, 1, 1), (1e-9, 1e9, 1))
    return [share(index, 1, tried("auto", index, 1, budget, each)) for each in factors]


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
    near = np.array(tried("NSGA-II", 9, 1, 5000))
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


if __name__ == "__main__":
    run_tables(__doc__, one=one_worker, scales=scales, cost=cost)

"""A table of measurements as a laboratory, in plates of five: the mean of the best result so far.

The table is a CSV file with a row for each combination of the factors. Its first column numbers the
rows, and its last is the result to maximise. Each run lists the labels in another order.
"""

import csv
import itertools
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

import direct_ray as dr
from benchmarks.support.bayesian_peers import botorch_batch, optuna_study
from benchmarks.support.tables import in_parallel, show, solver_parser

PLATE, MARKS, RUNS = 5, (15, 20, 30, 50), 50

Level = str | float
Factors = dict[str, list[Level]]
Measure = Callable[[tuple[Level, ...]], float]


def ours(measure: Measure, factors: Factors, seed: int, *, noise: bool = False) -> None:
    variables = {name: dr.Choice(levels) for name, levels in factors.items()}
    keywords = {"method": "auto", "noise": noise, "options": {"seed": seed}}
    optimizer = dr.Optimizer(variables, maximize=True, max_evals=MARKS[-1], **keywords)
    while plate := optimizer.ask(PLATE):
        for trial in plate:
            optimizer.tell(trial, measure(tuple(trial.x.values())))


def chance(measure: Measure, factors: Factors, seed: int) -> None:
    designs = list(itertools.product(*factors.values()))
    for row in np.random.default_rng(seed).permutation(len(designs))[: MARKS[-1]]:
        measure(designs[row])


def optuna(sampler: str, measure: Measure, factors: Factors, seed: int) -> None:
    study = optuna_study(sampler, seed)
    for _ in range(MARKS[-1] // PLATE):
        plate = []
        for _ in range(PLATE):
            trial = study.ask()
            design = tuple(
                trial.suggest_categorical(name, levels)
                if isinstance(levels[0], str)
                else levels[trial.suggest_int(name, 0, len(levels) - 1)]
                for name, levels in factors.items()
            )
            plate.append((trial, design))
        for trial, design in plate:
            study.tell(trial, -measure(design))


def botorch(measure: Measure, factors: Factors, seed: int) -> None:
    """Labels are coded one-hot, and numbers by their rank."""
    import torch

    torch.manual_seed(seed)
    designs = list(itertools.product(*factors.values()))
    codes = (
        np.eye(len(levels)) if isinstance(levels[0], str) else np.linspace([0], [1], len(levels))
        for levels in factors.values()
    )
    listed = np.array([np.concatenate(each) for each in itertools.product(*codes)])
    tried = np.random.default_rng(seed).permutation(len(designs))[:PLATE].tolist()
    values = [-measure(designs[row]) for row in tried]
    while len(values) < MARKS[-1]:
        tried += botorch_batch(listed, tried, values, PLATE)
        values += [-measure(designs[row]) for row in tried[-PLATE:]]


SOLVERS = {
    "auto": ours,
    "auto, noise": partial(ours, noise=True),
    "chance": chance,
    "TPE": partial(optuna, "TPE"),
    "GPSampler": partial(optuna, "GPSampler"),
    "BoTorch": botorch,
}


def level(cell: str) -> Level:
    try:
        return float(cell)
    except ValueError:
        return cell


@cache
def read(path: Path) -> tuple[list[str], dict[tuple[Level, ...], float]]:
    header, *rows = csv.reader(path.read_text().splitlines())
    return header[1:-1], {tuple(map(level, row[1:-1])): float(row[-1]) for row in rows}


def bests(solver: str, path: Path, seed: int) -> list[float]:
    """A combination that the table lacks gives its worst result."""
    (names, table), rng, results = read(path), np.random.default_rng(seed), list[float]()
    factors, worst = Factors(), min(table.values())
    for name, column in zip(names, zip(*table, strict=True), strict=True):
        factors[name] = sorted(set(column))
        if isinstance(column[0], str):
            rng.shuffle(factors[name])

    def measure(design: tuple[Level, ...]) -> float:
        results.append(table.get(design, worst))
        return results[-1]

    with warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](measure, factors, seed)
    return [max(results[:mark]) for mark in MARKS]


def row(solver: str, path: Path) -> list[str]:
    found = np.array(in_parallel(bests, [(solver, path, seed) for seed in range(RUNS)]))
    errors = found.std(axis=0, ddof=1) / RUNS**0.5
    return [solver, *map("{:.1f} ± {:.1f}".format, found.mean(axis=0), errors)]


if __name__ == "__main__":
    parser = solver_parser(__doc__, SOLVERS)
    parser.add_argument("table", type=Path)
    arguments = parser.parse_args()
    rows = (row(solver, arguments.table) for solver in arguments.only)
    show(f"{arguments.table.name}, {RUNS} runs", ["Solver", *MARKS], rows)

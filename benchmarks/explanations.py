"""Importances and predictions from an optimiser's own 50n evaluations.

Each function has one more variable, which does nothing. Two are also tried in a box that is shifted
off their symmetries, on which an optimiser sees little but zeros.
"""

import itertools
import logging
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import sobol_indices, uniform

import direct_ray as dr
from benchmarks.support.tables import in_parallel, show
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.inference.sensitivity import OutputModels
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.keywords import study_from_keywords

MATTERS, TIE = 0.05, 0.03


def ishigami(x: np.ndarray) -> float:
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def borehole(x: np.ndarray) -> float:
    well, reach, upper, head, lower, foot, length, conductivity = x[:8]
    logs = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (logs * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - foot) / (logs * resistance)


def sobol_g(x: np.ndarray) -> float:
    return np.prod([(abs(4 * x[i] - 2) + a) / (1 + a) for i, a in enumerate((0, 1, 4.5, 9, 99))], 0)


WELL = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
PROBLEMS = {
    "Ishigami": (ishigami, [(-np.pi, np.pi)] * 4),
    "Ishigami, shifted": (ishigami, [(-2.7, 3.4)] * 4),
    "borehole": (borehole, [*WELL, (1120, 1680), (9855, 12045), (0, 1)]),
    "Sobol's g": (sobol_g, [(0, 1)] * 6),
    "Sobol's g, shifted": (sobol_g, [(0.1, 1.05)] * 6),
}


def row(name: str, method: str) -> list[str]:
    logging.disable(logging.WARNING)
    function, bounds = PROBLEMS[name]
    with tempfile.TemporaryDirectory() as folder:
        keywords = {"max_evals": 50 * len(bounds), "backend": "serial", "journal": folder}
        result = dr.minimize(function, bounds, method=method, **keywords)
        with StoredRun.open(folder) as stored:
            claimed = OutputModels(stored.store).of(None).quality
    ranges = [uniform(low, high - low) for low, high in bounds]
    truth = sobol_indices(func=function, n=2**15, dists=ranges, rng=0).total_order
    ours = np.array([result.importance()[f"x{i}"] for i in range(len(bounds))])
    pairs = itertools.permutations(range(len(bounds)), 2)
    ordered = all(ours[a] > ours[b] for a, b in pairs if truth[a] > max(truth[b] + TIE, MATTERS))
    fresh = np.random.default_rng(0).uniform(*np.transpose(bounds), (1000, len(bounds)))
    (mean, deviation), true = result.predict(fresh), function(fresh.T)
    explained = max(0, 1 - np.mean((mean - true) ** 2) / true.var())
    shares = np.mean(abs(mean - true) <= 2 * deviation), claimed, explained
    errors = np.abs(ours - truth).mean(), ours[-1]
    cells = [*(f"{each:.3f}" for each in errors), *(f"{each:.0%}" for each in shares)]
    return [name, method, "yes" if ordered else "no", *cells]


def reports() -> None:
    rows = []
    for count in (100, 10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            study = study_from_keywords(len, [(-4, 6)] * 10, {"max_evals": count})
            run = Run(study, Resume(Path(folder))).begin()
            while entries := run.take():
                designs = (study.space.design(entry.key) for entry in entries)
                outcomes = (Outcome(float(x @ x + np.cos(3 * x).sum())) for x in designs)
                run.record(list(zip(entries, outcomes, strict=True)))
            run.close()
            began = time.process_time()
            size = Path(dr.report.write_report(folder)).stat().st_size
            rows.append(
                [f"{count:,}", f"{time.process_time() - began:.1f} s", f"{size / 1e6:.1f} MB"]
            )
    show("A report on 10 variables", ["Evaluations", "Time", "Size"], rows[1:])


def main() -> None:
    header = ["Function", "Method", "In order", "Error", "Inert", "Covered"]
    cases = list(itertools.product(PROBLEMS, ("auto", "direct")))
    show("Importances", [*header, "Quality claimed", "True"], in_parallel(row, cases))
    reports()


if __name__ == "__main__":
    main()

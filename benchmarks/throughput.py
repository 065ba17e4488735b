"""What the journal and the sandbox cost beside bare Ray tasks, and how quickly a run resumes."""

import statistics
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

import direct_ray as dr
from benchmarks.scaling import rastrigin
from benchmarks.support.tables import show
from direct_ray.backends.connection import start_embedded
from direct_ray.backends.embedded import available_cpus
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.objectives.base import attempt
from direct_ray.study.keywords import study_from_keywords

BOUNDS = [(-4.1, 6.2)] * 10


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def round_trip() -> float:
    import ray

    task = ray.remote(lambda: None)
    return statistics.median(timed(lambda: ray.get(task.remote())) for _ in range(300))


def beside_bare_tasks(folder: Path, budget: int = 10_000) -> list[object]:
    import ray

    serial = dr.minimize(rastrigin, BOUNDS, max_evals=budget, backend="serial")
    designs = [evaluation.x for evaluation in serial.evaluations]
    ends = [0, *(row.nfev for row in serial.history[1:])]

    def trivial(x: np.ndarray) -> float:
        return float(10 * len(x) + np.sum(x * x - 10 * np.cos(2 * np.pi * x)))

    task = ray.remote(trivial)

    def bare() -> None:
        for start, end in pairwise(ends):
            ray.get([task.remote(x) for x in designs[start:end]])

    def ours() -> None:
        result = dr.minimize(
            trivial, BOUNDS, max_evals=budget, journal=tempfile.mkdtemp(dir=folder)
        )
        assert result.history == serial.history

    ray.get([task.remote(x) for x in designs[:100]])
    theirs, mine = map(
        statistics.median, zip(*((timed(bare), timed(ours)) for _ in range(3)), strict=True)
    )
    ratio = theirs / mine
    return [
        f"Evaluations each second, {len(ends) - 1} batches",
        f"{budget / mine:,.0f}",
        f"bare tasks: {budget / theirs:,.0f}",
        f"{ratio:.2f}",
    ]


def resuming(folder: Path, budget: int = 100_000) -> list[object]:
    settings = {"max_evals": budget, "backend": "serial"}
    run = Run(study_from_keywords(rastrigin, BOUNDS, settings), Resume(folder / "long")).begin()
    while not run.done:
        design = run.store.space.design
        run.record([(entry, attempt(rastrigin, design(entry.key))) for entry in run.take()])
    run.close()

    def resume() -> None:
        result = dr.minimize(rastrigin, BOUNDS, journal=folder / "long", **settings)
        assert (result.nfev, result.calls) == (budget, 0)

    search = min(timed(lambda: dr.minimize(rastrigin, BOUNDS, **settings)) for _ in range(3))
    resumed = min(timed(resume) for _ in range(3))
    ratio = resumed / search
    return [
        f"Seconds to resume {budget:,} evaluations",
        f"{resumed:.2f}",
        f"the search alone: {search:.2f}",
        f"{ratio:.2f}",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [resuming(Path(folder))]
        with start_embedded(num_cpus=available_cpus()):
            rows.append(beside_bare_tasks(Path(folder)))
    show("With the journal on", ["Measure", "Ours", "Peer", "Ratio"], rows)


if __name__ == "__main__":
    main()

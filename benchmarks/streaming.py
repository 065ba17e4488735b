"""`auto` on real Ray, what choosing a design costs, and whether it can feed 1,024 workers."""

import random
import statistics
import time

import numpy as np

import direct_ray as dr
from benchmarks.scaling import rastrigin
from benchmarks.support.clock import SIGMA, SimulatedWorkers, drive
from benchmarks.support.tables import show
from benchmarks.throughput import BOUNDS, round_trip, timed
from direct_ray.backends.connection import start_embedded
from direct_ray.problems import Problem, hartman3, hartman6

WORKERS, SEEDS = 16, 3
# The time to choose a design is a mean over this many.
TIMED = 500


def sooner(problem: Problem) -> list[str]:
    """The mean of a few seeds, for the durations and for `auto` alike."""

    def seconds(seed: int, **keywords: object) -> float:
        def sleepy(x: np.ndarray) -> float:
            # Not the clock's `duration`, whose module would take each worker a second to import.
            time.sleep(random.Random(f"{seed} {x}").lognormvariate(-(SIGMA**2) / 2, SIGMA))
            return problem(x)

        result = dr.minimize(sleepy, problem.bounds, f_min=problem.minimum, **keywords)
        assert result.stop_reason == "f_min"
        return result.usage.elapsed

    ours = statistics.mean(seconds(n, method="auto", options={"seed": n}) for n in range(SEEDS))
    theirs = statistics.mean(seconds(n, lookahead=1000) for n in range(SEEDS))
    name = f"Hartman {len(problem.bounds)} to 0.01% on {WORKERS} workers, sleeps near 1 s"
    return [
        name,
        f"{ours:.1f} s",
        f"direct with look-ahead: {theirs:.1f} s",
        f"{theirs / ours:.2f}",
    ]


def choosing(n: int, stored: int, trip: float) -> list[str]:
    """Each design follows a new result. Half of the stored lie anywhere, and half in one basin."""
    bounds, rng = BOUNDS[:1] * n, np.random.default_rng(0)
    initial = np.vstack(
        [rng.uniform(*bounds[0], (stored // 2, n)), rng.normal(1, 0.2, (stored // 2, n))]
    )
    optimizer = dr.Optimizer(bounds, method="auto", max_evals=10**6, initial=list(initial))
    for trial in optimizer.ask(stored) if stored else ():
        optimizer.tell(trial, rastrigin(trial.x))

    def step() -> None:
        (trial,) = optimizer.ask(1)
        optimizer.tell(trial, rastrigin(trial.x))

    mean = statistics.mean(timed(step) for _ in range(TIMED))
    return [
        f"Choosing a design, {n} variables, {stored:,} stored",
        f"{1000 * mean:.1f} ms",
        f"round trip: {1000 * trip:.1f} ms",
        f"{mean / trip:.1f}",
    ]


def thousand_workers() -> list[str]:
    clock = SimulatedWorkers(rastrigin, 1024, seconds=60)
    drive(clock, BOUNDS, {"method": "auto", "max_evals": 10**6}, lambda: clock.now > 20)
    name = "1,024 simulated workers, 60 s evaluations, the coordinator's real time on the clock"
    return [name, f"{clock.busy:.1%} busy", "", ""]


def main() -> None:
    with start_embedded(num_cpus=WORKERS):
        dr.minimize(
            lambda x: time.sleep(3) or sum(x), [(0, 1)] * 8, max_iters=1
        )  # starts the workers
        rows, trip = [sooner(hartman3), sooner(hartman6)], round_trip()
    rows += [choosing(n, stored, trip) for n in (10, 100) for stored in (0, 10_000)]
    show("auto", ["Measure", "Ours", "Peer", "Ratio"], [*rows, thousand_workers()])


if __name__ == "__main__":
    main()

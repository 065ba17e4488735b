"""Look-ahead on real Ray, and what choosing a guess costs beside a bare task's round trip."""

import statistics
import time

import numpy as np

import direct_ray as dr
from benchmarks.scaling import rastrigin
from benchmarks.support.clock import duration
from benchmarks.support.tables import show
from benchmarks.throughput import BOUNDS, round_trip, timed
from direct_ray.backends.connection import start_embedded
from direct_ray.problems import hartman3

WORKERS = 16


def real_gain() -> list[object]:
    def sleepy(x: np.ndarray) -> float:
        time.sleep(duration(x, 0))
        return hartman3(x)

    settings = {"f_min": hartman3.minimum, "workers": WORKERS}
    dr.minimize(lambda x: time.sleep(3) or 0, [(0, 1)] * 8, max_iters=1)  # starts Ray's workers
    barrier, ahead = (
        dr.minimize(sleepy, hartman3.bounds, lookahead=n, **settings) for n in (0, 1000)
    )
    assert ahead.history == barrier.history
    gain = barrier.usage.elapsed / ahead.usage.elapsed
    return [
        f"Hartman 3 to 0.01%, {WORKERS} workers, sleeps near 1 s",
        f"{ahead.usage.elapsed:.1f} s, {ahead.calls} calls",
        f"barrier: {barrier.usage.elapsed:.1f} s, {barrier.calls} calls",
        f"{gain:.2f}",
    ]


def guess_cost() -> list[object]:
    """Each guess follows a new result, so the forecast is made afresh every time."""
    optimizer, costs = dr.Optimizer(BOUNDS, max_evals=10**6, lookahead=10**6), []
    while optimizer.result().nfev < 10_000:
        for trial in optimizer.ask():
            optimizer.tell(trial, rastrigin(trial.x))
    for _ in range(5):
        for trial in (trials := optimizer.ask())[-20:]:
            costs.append(timed(lambda: optimizer.ask(1)))
            optimizer.tell(trial, rastrigin(trial.x))
        for trial in trials[:-20]:
            optimizer.tell(trial, rastrigin(trial.x))
    trip = round_trip()
    ratio = statistics.median(costs) / trip
    return [
        "Choosing a guess, 10 variables, 10,000 stored",
        f"{1000 * statistics.median(costs):.1f} ms (mean {1000 * statistics.mean(costs):.1f})",
        f"round trip: {1000 * trip:.1f} ms",
        f"{ratio:.1f}",
    ]


def main() -> None:
    with start_embedded(num_cpus=WORKERS):
        rows = [real_gain(), guess_cost()]
    show("Real Ray", ["Measure", "Ours", "Peer", "Ratio"], rows)


if __name__ == "__main__":
    main()

"""Look-ahead against the plain barrier, on a simulated clock and under the real coordinator."""

import argparse

import matplotlib.pyplot as plt

from benchmarks.support.clock import SIGMA, simulate
from benchmarks.support.tables import IMAGES, geometric_mean, in_parallel, show, verdict
from direct_ray.problems import CLASSIC, Problem

PROBLEMS = CLASSIC[:8]
TARGETS = {(64, SIGMA): (4.5, 3.0), (16, SIGMA): (2.3, 1.5), (64, 0.0): (2.2, 2.3)}
WORKERS = (4, 8, 16, 32, 64)


def compare(problem: Problem, workers: int, sigma: float, seed: int) -> tuple[float, float, float]:
    """The gain in time, the factor on calls, and the barrier's speed-up over one worker."""
    settings = {"sigma": sigma, "seed": seed, "f_min": problem.minimum}
    alone, barrier = (simulate(problem, problem.bounds, n, **settings) for n in (1, workers))
    ahead = simulate(problem, problem.bounds, workers, lookahead=10**6, **settings)
    assert ahead.result.history == barrier.result.history
    calls = ahead.result.calls / barrier.result.calls
    return barrier.time / ahead.time, calls, alone.time / barrier.time


def measure(workers: int, sigma: float, seeds: range) -> list[float]:
    cases = [(p, workers, sigma, seed) for p in PROBLEMS for seed in (seeds if sigma else [0])]
    return [geometric_mean(column) for column in zip(*in_parallel(compare, cases), strict=True)]


def plot(found: dict[tuple[int, float], list[float]]) -> None:
    figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
    plain = [found[workers, SIGMA][2] for workers in WORKERS]
    ahead = [found[workers, SIGMA][0] * found[workers, SIGMA][2] for workers in WORKERS]
    axes.loglog(WORKERS, ahead, "o-", label="with look-ahead")
    axes.loglog(WORKERS, plain, "s-", color="grey", label="barrier")
    axes.set(xlabel="workers", ylabel="speed-up over one worker")
    axes.set_xticks(WORKERS, map(str, WORKERS))
    axes.set_yticks([2, 5, 10, 20, 50], ["2", "5", "10", "20", "50"])
    axes.minorticks_off()
    axes.legend(frameon=False)
    figure.savefig(IMAGES / "lookahead.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0, help="others are for tuning")
    parser.add_argument("--plot", action="store_true", help="write docs/images/lookahead.png")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + 5)
    cases = [*((workers, SIGMA) for workers in WORKERS), (16, 0.0), (64, 0.0)]
    found, rows = {case: measure(*case, seeds) for case in cases}, []
    for (workers, sigma), (gain, calls, barrier) in found.items():
        target = ""
        if wanted := TARGETS.get((workers, sigma)):
            met = verdict(gain >= wanted[0] and calls <= wanted[1])
            target = f"≥ {wanted[0]} with ≤ {wanted[1]}: {met}"
        kind = "lognormal" if sigma else "equal"
        rows.append([workers, kind, f"{barrier:.1f}", f"{gain:.2f}", f"{calls:.2f}", target])
    header = [
        "Workers",
        "Durations",
        "Barrier over 1 worker",
        "Gain over barrier",
        "Calls",
        "Target",
    ]
    show("Time to 0.01% on eight classic problems, geometric mean", header, rows)
    if arguments.plot:
        plot(found)


if __name__ == "__main__":
    main()

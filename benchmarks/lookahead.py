"""Look-ahead against the plain barrier, on a simulated clock and under the real coordinator."""

from benchmarks.support.clock import SIGMA, simulate
from benchmarks.support.tables import geometric_mean, in_parallel, show
from direct_ray.problems import CLASSIC, Problem

PROBLEMS = CLASSIC[:8]
SEEDS = range(5)


def compare(problem: Problem, workers: int, sigma: float, seed: int) -> tuple[float, float, float]:
    """The barrier's speed-up over one worker, the further gain, and the factor on calls."""
    settings = {"sigma": sigma, "seed": seed, "f_min": problem.minimum}
    alone, barrier = (simulate(problem, problem.bounds, n, **settings) for n in (1, workers))
    ahead = simulate(problem, problem.bounds, workers, lookahead=10**6, **settings)
    assert ahead.result.history == barrier.result.history
    calls = ahead.result.calls / barrier.result.calls
    return alone.time / barrier.time, barrier.time / ahead.time, calls


def row(workers: int, sigma: float) -> list[object]:
    cases = [(p, workers, sigma, seed) for p in PROBLEMS for seed in (SEEDS if sigma else [0])]
    columns = zip(*in_parallel(compare, cases), strict=True)
    kind = "lognormal" if sigma else "equal"
    return [workers, kind, *(f"{geometric_mean(column):.2f}" for column in columns)]


if __name__ == "__main__":
    show(
        "Time to 0.01% on eight classic problems, geometric mean",
        ["Workers", "Durations", "Barrier over 1 worker", "Gain over barrier", "Calls"],
        (row(*each) for each in ((4, SIGMA), (16, SIGMA), (64, SIGMA), (64, 0.0))),
    )

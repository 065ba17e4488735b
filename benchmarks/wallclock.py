"""Simulated time to 0.01% on 64 workers beside asynchronous peers, and the limits at 1,024."""

import heapq
import itertools
import math
import statistics

import numpy as np

from benchmarks.scaling import rastrigin
from benchmarks.support import peers
from benchmarks.support.clock import SIGMA, duration, simulate
from benchmarks.support.tables import SHORT_NAMES, in_parallel, show
from direct_ray.problems import CLASSIC, Problem

WORKERS, SEEDS = 64, 3
CMA_BUDGET, TPE_BUDGET = 20_000, 2_000
OURS = {
    "direct": {},
    "direct, look-ahead": {"lookahead": 10**6},
    "hybrid": {"method": "hybrid"},
    "hybrid, local_runs = 8": {"method": "hybrid", "options": {"local_runs": 8}},
    "hybrid, local_runs = 8, look-ahead": {
        "method": "hybrid",
        "options": {"local_runs": 8},
        "lookahead": 10**6,
    },
}


def target(problem: Problem) -> float:
    return problem.minimum + 1e-4 * abs(problem.minimum)


def tpe_time(problem: Problem, seed: int) -> float:
    """A new trial starts the moment that a worker is free."""
    study, running, now = peers.new_tpe(seed, constant_liar=True), [], 0.0
    for _ in range(TPE_BUDGET):
        x = peers.suggested(trial := study.ask(), problem.bounds)
        heapq.heappush(running, (now + duration(x, SIGMA, seed), trial.number, problem(x)))
        if len(running) == WORKERS:
            now, number, value = heapq.heappop(running)
            if value <= target(problem):
                return now
            study.tell(number, value)
    return math.inf


def cma_time(problem: Problem, seed: int) -> float:
    """Workers never wait: a generation is the next 64 results, from whichever sampled them."""
    low, high = np.array(problem.bounds, dtype=float).T
    draw, running, now, order = np.random.default_rng(seed), [], 0.0, itertools.count()
    strategy, ended = peers.new_cma((low + high) / 2, problem.bounds, seed, WORKERS), []
    for _ in range(CMA_BUDGET):
        (x,) = strategy.ask(1)
        heapq.heappush(running, (now + duration(x, SIGMA, seed), next(order), x, strategy))
        if len(running) < WORKERS:
            continue
        now, _, x, sampler = heapq.heappop(running)
        if (value := problem(x)) <= target(problem):
            return now
        ended += [(x, value)] * (sampler is strategy)
        if len(ended) == WORKERS:
            strategy.tell(*map(list, zip(*ended, strict=True)))
            ended = []
            if strategy.stop():
                strategy = peers.new_cma(
                    draw.uniform(low, high), problem.bounds, int(draw.integers(10**6)), WORKERS
                )
    return math.inf


PEERS = {"CMA-ES, asynchronous": cma_time, "Optuna TPE, asynchronous": tpe_time}


def time_to_target(solver: str, problem: Problem, seed: int) -> float:
    if solver in PEERS:
        return PEERS[solver](problem, seed)
    stop = {"f_min": problem.minimum, "max_evals": CMA_BUDGET}
    run = simulate(problem, problem.bounds, WORKERS, seed=seed, **stop, **OURS[solver])
    return run.time if run.result.stop_reason == "f_min" else math.inf


def beside_peers() -> None:
    rows = []
    for solver in (*OURS, *PEERS):
        seeds = 1 if "TPE" in solver else SEEDS  # it is slow
        cases = [(solver, problem, seed) for problem in CLASSIC[:8] for seed in range(seeds)]
        found = in_parallel(time_to_target, cases)
        medians = (statistics.median(found[i : i + seeds]) for i in range(0, len(found), seeds))
        rows.append([solver, *(f"{each:.0f}" if each < math.inf else "-" for each in medians)])
    show(
        f"Time to 0.01% on {WORKERS} workers, in median evaluations",
        ["Solver", *SHORT_NAMES[:8]],
        rows,
    )


def at_1024_workers() -> None:
    rows = []
    for seconds in (0.1, 1.0, 10.0):
        settings = {"seconds": seconds, "max_evals": 6000}
        barrier, ahead = (
            simulate(rastrigin, [(-4.1, 6.2)] * 10, 1024, lookahead=lookahead, **settings)
            for lookahead in (0, 10**6)
        )
        share = ahead.overhead / (ahead.time * seconds)
        gain, calls = barrier.time / ahead.time, ahead.result.calls / barrier.result.calls
        rows.append([f"{seconds:g} s", f"{gain:.1f}", f"{calls:.1f}", f"{share:.0%}"])
    header = ["Median evaluation", "Gain over barrier", "Calls", "Coordinator busy"]
    show(
        "1,024 workers, 10-variable Rastrigin, the coordinator's real time on the clock",
        header,
        rows,
    )


if __name__ == "__main__":
    beside_peers()
    at_1024_workers()

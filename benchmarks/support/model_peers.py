"""Peers that build models, each with its own defaults. They take constraints where they can."""

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.optimize

from benchmarks.support import peers
from benchmarks.support.peers import Bounds, Function

Outputs = Callable[[np.ndarray], Sequence[float]]
"""The value, and then constraints that must not be above 0."""


def cobyqa(outputs: Outputs, bounds: Bounds, budget: int, seed: int) -> None:
    """In the unit cube, since its own `scale` does not reach the constraints."""
    low, high = np.array(bounds, dtype=float).T

    def scaled(u: np.ndarray) -> Sequence[float]:
        return outputs(low + u * (high - low))

    # It ends within its tolerance of a constraint, on either side.
    limits = scipy.optimize.NonlinearConstraint(lambda u: scaled(u)[1:], -np.inf, -1e-6)
    for start in peers.starts([(0, 1)] * len(low), budget, seed):
        scipy.optimize.minimize(
            lambda u: scaled(u)[0],
            start,
            method="COBYQA",
            bounds=[(0, 1)] * len(low),
            constraints=[limits] if len(scaled(start)) > 1 else [],
            options={"initial_tr_radius": 0.1, "final_tr_radius": 1e-9},
        )


def nomad(
    outputs: Outputs, bounds: Bounds, budget: int, seed: int, whole: Sequence[bool] = ()
) -> None:
    import PyNomad

    def black_box(point) -> int:  # noqa: ANN001
        try:
            found = outputs(np.array([point.get_coord(i) for i in range(point.size())]))
        except peers.SpentError:  # an exception cannot pass through NOMAD
            return 0
        point.setBBO(" ".join(map(str, found)).encode())
        return 1

    low, high = np.array(bounds, dtype=float).T
    whole = whole or [False] * len(low)
    centre = np.where(whole, np.round((low + high) / 2), (low + high) / 2)
    settings = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * (len(outputs(centre)) - 1)}",
        f"BB_INPUT_TYPE ( {' '.join('I' if each else 'R' for each in whole)} )",
        *(
            f"MAX_BB_EVAL {budget}",
            f"SEED {seed}",
            "DISPLAY_DEGREE 0",
            "NB_THREADS_PARALLEL_EVAL 1",
        ),
    ]
    PyNomad.optimize(black_box, centre.tolist(), low.tolist(), high.tolist(), settings)


def plain(solver: Callable[[Outputs, Bounds, int, int], None]) -> peers.Solver:
    """Without constraints. A point that is asked for twice in a row is paid for once."""

    def solve(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
        last: dict[bytes, float] = {}

        def outputs(x: np.ndarray) -> list[float]:
            if (key := x.tobytes()) not in last:
                last.clear()
                last[key] = function(x)
            return [last[key]]

        solver(outputs, bounds, budget, seed)

    return solve


def lq_cma(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    import cma

    start, options = iter(peers.starts(bounds, 20, seed)), peers.cma_options(bounds, seed)
    cma.fmin_lq_surr2(function, lambda: next(start), peers.CMA_STEP, options, restarts=9)


def asynchronous_cma(
    function: Callable[[np.ndarray, float], float],
    bounds: Bounds,
    workers: int,
    duration: Callable[[np.ndarray], float],
    until: float,
    seed: int,
) -> None:
    """Workers never wait: a generation is the next results, from whichever generation sampled them,
    and the optimum of lq-CMA-ES's model joins each. `function` is also told the time."""
    from cma.fitness_models import LQModel

    low, high = np.array(bounds, dtype=float).T
    now, order, running = 0.0, itertools.count(), []
    for restart, start in enumerate(peers.starts(bounds, 1000, seed)):
        strategy = peers.new_cma(
            start, bounds, seed + restart, size := max(workers, 4 + int(3 * np.log(len(low))))
        )
        model, ended, optima = LQModel(), [], []
        while now < until and (ended or not strategy.stop()):
            while len(running) < workers:
                x = optima.pop() if optima else strategy.ask(1)[0]
                heapq.heappush(running, (now + duration(x), next(order), x, restart))
            now, _, x, sampler = heapq.heappop(running)
            value = function(x, now)
            ended += [(x, value)] * (sampler == restart)
            if len(ended) == size:
                strategy.tell(*map(list, zip(*ended, strict=True)))
                for x, value in ended:
                    model.add_data_row(x, value)
                optima = [np.clip(np.nan_to_num(model.xopt), low, high)]
                ended = []
        if now >= until:
            return

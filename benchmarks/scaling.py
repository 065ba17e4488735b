"""The coordinator's own time and memory, beside scipy.optimize.direct. Serial, with no journal."""

import multiprocessing
import resource
import time
from typing import NamedTuple

import numpy as np
import scipy.optimize

import direct_ray as dr
from benchmarks.support.tables import show

SCIPY_PATIENCE = 90.0


class Cost(NamedTuple):
    seconds: float
    nfev: int
    memory: float

    @property
    def each(self) -> float:
        return self.seconds / self.nfev


def rastrigin(x: np.ndarray) -> float:
    return float(10 * len(x) + np.sum(x * x - 10 * np.cos(2 * np.pi * x)))


def solve(solver: str, local: bool, variables: int, budget: int) -> Cost:
    bounds, minimize = [(-4.1, 6.2)] * variables, dr.minimize
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    if solver == "ours":
        method = "direct-l" if local else "direct"
        nfev = minimize(rastrigin, bounds, method=method, max_evals=budget, backend="serial").nfev
    else:
        limits = {"maxfun": budget, "maxiter": 10**6, "vol_tol": 0, "len_tol": 0}
        nfev = scipy.optimize.direct(rastrigin, bounds, locally_biased=local, **limits).nfev
    seconds = time.perf_counter() - started
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return Cost(seconds, nfev, 1024 * grown / nfev)


def measure(solver: str, local: bool, variables: int, budget: int) -> Cost | None:
    """The fastest of a few tries, each in a fresh process. None if it takes too long."""
    costs = []
    for _ in range(3 if budget <= 10**5 else 1):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                job = pool.apply_async(solve, (solver, local, variables, budget))
                costs.append(job.get(SCIPY_PATIENCE))
            except multiprocessing.TimeoutError:
                return None
    return min(costs)


def main() -> None:
    rows, ours_by_case = [], {}
    for local, variables, budget in (
        (True, 10, 10**5),
        (True, 10, 10**6),
        (False, 10, 10**5),
        (False, 10, 10**6),
        (True, 100, 10**5),
        (False, 100, 10**5),
    ):
        ours, theirs = (measure(solver, local, variables, budget) for solver in ("ours", "scipy"))
        assert ours is not None
        ours_by_case[local, variables, budget] = ours
        # For each evaluation, since SciPy overshoots a budget, or gives up before it.
        ratio = ours.each / (theirs.each if theirs else SCIPY_PATIENCE / budget)
        rows.append([
            "direct-l" if local else "direct",
            variables,
            f"{budget:,}",
            f"{ours.seconds:.2f}",
            f"{theirs.seconds:.2f} for {theirs.nfev:,}" if theirs else f"> {SCIPY_PATIENCE:.0f}",
            f"{'' if theirs else '< '}{ratio:.2f}",
            f"{ours.memory:.0f}",
        ])  # fmt: skip
    header = ["Method", "Variables", "Budget", "Ours, s", "SciPy, s", "Ratio", "Bytes each"]
    show("Rastrigin on [-4.1, 6.2]", header, rows)
    for local in (True, False):
        growth = ours_by_case[local, 10, 10**6].each / ours_by_case[local, 10, 10**5].each
        name = "direct-l" if local else "direct"
        print(f"{name}: time for each evaluation grows {growth:.2f} times")


if __name__ == "__main__":
    main()

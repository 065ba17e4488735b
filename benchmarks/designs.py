"""Constrained and mixed-integer design problems at 500 evaluations a variable, beside peers.

The peers are random. Differential evolution gets the median of three seeds. Optuna gets one unless
asked, since its cost grows with the square of the budget and is most of this benchmark's time.
"""

import argparse
import math
import statistics
import warnings

import numpy as np
import scipy.optimize

import direct_ray as dr
from benchmarks.support.design_problems import DESIGNS, Design
from benchmarks.support.peers import SpentError, new_tpe
from benchmarks.support.tables import in_parallel, show, verdict


class Tally:
    """A design problem whose discrete variables are indices, and the best feasible value seen."""

    def __init__(self, design: Design) -> None:
        self.design, self.budget, self.best = design, 500 * len(design.bounds), math.inf
        self.steps = [1 if isinstance(each, dr.Integer) else each.step for each in design.bounds]
        self.bounds = [
            (round(each.low / step), round(each.high / step)) if step else (each.low, each.high)
            for each, step in zip(design.bounds, self.steps, strict=True)
        ]
        self._seen: dict[tuple[float, ...], list[float]] = {}

    def __call__(self, x: np.ndarray) -> list[float]:
        key = tuple(round(v) * step if step else v for v, step in zip(x, self.steps, strict=True))
        if key not in self._seen:
            if len(self._seen) == self.budget:
                raise SpentError
            values = self._seen[key] = np.nan_to_num(
                list(self.design(key).values()), nan=1e30
            ).tolist()
            if max(values[1:]) <= 0:
                self.best = min(self.best, values[0])
        return self._seen[key]


def evolution(tally: Tally, seed: int) -> None:
    scipy.optimize.differential_evolution(
        lambda x: tally(x)[0],
        tally.bounds,
        constraints=scipy.optimize.NonlinearConstraint(lambda x: tally(x)[1:], -np.inf, 0),
        integrality=[bool(step) for step in tally.steps],
        rng=seed,
        tol=0,
        polish=False,
    )


def optuna(tally: Tally, seed: int) -> None:
    study = new_tpe(seed, constraints_func=lambda trial: trial.user_attrs["excess"])
    for _ in range(tally.budget):
        trial = study.ask()
        draws = (trial.suggest_int if step else trial.suggest_float for step in tally.steps)
        value, *excess = tally([draw(f"x{i}", *tally.bounds[i]) for i, draw in enumerate(draws)])
        trial.set_user_attr("excess", excess)
        study.tell(trial, value)


PEERS = {"differential_evolution": evolution, "Optuna TPE": optuna}


def gap(solver: str, design: Design, seed: int) -> float:
    tally = Tally(design)
    if solver not in PEERS:
        settings = {"method": solver, "max_evals": tally.budget, "backend": "serial"}
        result = dr.minimize(design, design.bounds, **settings, **design.goal)
        return design.gap(result.fun) if result.feasible else math.inf
    try:
        with warnings.catch_warnings(action="ignore"):
            PEERS[solver](tally, seed)
    except SpentError:
        pass
    return design.gap(tally.best)


def percent(gap: float) -> str:
    if gap == math.inf:
        return "infeasible"
    return "< 0.0001" if gap < 1e-6 else f"{100 * gap:.2g}" if gap < 1 else f"{100 * gap:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optuna-seeds", type=int, default=1)
    seeds = {"hybrid": 1, "direct": 1, "direct-gl": 1, "differential_evolution": 3}
    seeds["Optuna TPE"] = parser.parse_args().optuna_seeds
    gaps = {}
    for solver, count in seeds.items():
        found = in_parallel(
            gap, [(solver, each, seed) for each in DESIGNS for seed in range(count)]
        )
        gaps[solver] = [
            statistics.median(found[i : i + count]) for i in range(0, len(found), count)
        ]
    rows = (
        [
            each.name,
            len(each.bounds),
            f"{each.best:.7g}",
            *(percent(column[i]) for column in gaps.values()),
        ]
        for i, each in enumerate(DESIGNS)
    )
    show("Gap to the best known value, in percent", ["Problem", "n", "Best known", *gaps], rows)
    near = sum(each <= 0.01 for each in gaps["hybrid"])
    ahead = sum(
        mine < min(theirs)
        for mine, *theirs in zip(gaps["hybrid"], *map(gaps.get, PEERS), strict=True)
    )
    print(
        f"\nhybrid is within 1% on {near} of {len(DESIGNS)}: {verdict(near >= 0.75 * len(DESIGNS))}"
    )
    print(f"hybrid is ahead of both peers on {ahead}: {verdict(ahead > len(DESIGNS) / 2)}")


if __name__ == "__main__":
    main()

"""Random problems in 30 to 100 variables of unlike weight. A number always gives the same one."""

import numpy as np
from scipy.stats import special_ortho_group

from direct_ray.problems import Problem, branin, hartman6

SIZES = (30, 50, 100)


def _weights(rng: np.random.Generator, n: int) -> np.ndarray:
    """They fall off geometrically, so that about five to fifteen variables matter much."""
    return rng.permutation(rng.uniform(0.7, 0.9) ** np.arange(n))


def bowl(rng: np.random.Generator, n: int) -> tuple:
    weights, best = _weights(rng, n), rng.uniform(0.1, 0.9, n)
    return (lambda x: float(weights @ (x - best) ** 2)), 0.0


def coupled_bowl(rng: np.random.Generator, n: int) -> tuple:
    """A bowl that is turned a little, and whose sides level off."""
    roots, best = np.sqrt(_weights(rng, n)), rng.uniform(0.1, 0.9, n)
    mixing = np.eye(n) + 0.5 * special_ortho_group(n).rvs(random_state=rng)
    return (lambda x: float(np.log1p(3 * ((mixing @ (roots * (x - best))) ** 2).sum()))), 0.0


def slopes(rng: np.random.Generator, n: int) -> tuple:
    """Costs that rise steeply to one side, as a stress does. Some are least on a bound."""
    weights, best = _weights(rng, n), rng.uniform(-0.3, 1.3, n)
    rates = rng.choice([-1, 1], n) * rng.uniform(1, 3, n)

    def function(x: np.ndarray) -> float:
        return float(weights @ (np.exp(rates * (x - best)) - rates * (x - best)))

    return function, function(best.clip(0, 1))


def _among_idle(problem: Problem, rng: np.random.Generator, n: int) -> tuple:
    active, (low, high) = rng.permutation(n)[: len(problem.bounds)], np.transpose(problem.bounds)
    is_flipped = rng.random(len(active)) < 0.5
    return (lambda x: problem(low + np.abs(is_flipped - x[active]) * (high - low))), problem.minimum


def hartman_among_idle(rng: np.random.Generator, n: int) -> tuple:
    return _among_idle(hartman6, rng, n)


def branin_among_idle(rng: np.random.Generator, n: int) -> tuple:
    return _among_idle(branin, rng, n)


KINDS = (bowl, coupled_bowl, slopes, hartman_among_idle, branin_among_idle)


def wide(number: int) -> Problem:
    """Fifteen numbers in a row give each kind in each size."""
    kind, n = KINDS[number % len(KINDS)], SIZES[number % len(SIZES)]
    function, least = kind(np.random.default_rng([4, number]), n)
    return Problem(f"{kind.__name__} {n}", function, ((0.0, 1.0),) * n, least)

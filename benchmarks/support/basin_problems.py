"""Random problems with several basins, in four families. A number always gives the same problem."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc, special_ortho_group

from direct_ray.problems import CLASSIC, Problem

# A coating's minimum is the best of local searches from so many of the best of so many points.
POLISHED, SCREENED = 150, 2**15


def coating(number: int) -> Problem:
    """The mean reflectance, in percent, of three to five layers on glass at normal incidence."""
    rng, n = np.random.default_rng([1, number]), 3 + number % 3
    indices = np.resize([rng.uniform(1.35, 1.5), rng.uniform(1.9, 2.4)], n)
    shortest, glass = rng.uniform(380, 480), rng.uniform(1.45, 1.8)
    wavelengths = np.linspace(shortest, shortest * rng.uniform(1.5, 1.9), 15)

    def reflectance(thickness: np.ndarray) -> np.ndarray:
        """The admittance is carried from the glass outwards, for each row of thicknesses."""
        admittance = glass + 0j
        for layer in reversed(range(n)):
            index = indices[layer]
            tangent = np.tan(2 * np.pi * index * thickness[..., layer, None] / wavelengths)
            admittance = (admittance + 1j * index * tangent) / (
                1 + 1j * admittance * tangent / index
            )
        return 100 * (np.abs((1 - admittance) / (1 + admittance)) ** 2).mean(axis=-1)

    bounds = ((5.0, float(rng.uniform(160, 240))),) * n
    screened = qmc.scale(qmc.Sobol(n, rng=0).random(SCREENED), *np.transpose(bounds))
    starts = screened[reflectance(screened).argsort()[:POLISHED]]
    least = min(
        minimize(reflectance, x, method="SLSQP", bounds=bounds, tol=1e-9).fun for x in starts
    )
    return Problem(f"coating {n}", reflectance, bounds, float(least))


def wells(number: int) -> Problem:
    """The deepest of four to ten Gaussian wells, each turned and stretched in its own way."""
    rng, n = np.random.default_rng([2, number]), 2 + number % 5
    count = rng.integers(4, 11)
    centres = rng.uniform(0.1, 0.9, (count, n))
    depths = np.append(1.0, rng.uniform(0.4, 0.9, count - 1))
    widths = 0.1 * math.sqrt(n) * np.exp(rng.uniform(-0.7, 0.7, (count, n, 1)))
    axes = special_ortho_group(n).rvs(count, random_state=rng) / widths

    def function(x: np.ndarray) -> float:
        squares = (np.einsum("wij,wj->wi", axes, x - centres) ** 2).sum(axis=1)
        return -float((depths * np.exp(-squares / 2)).max())

    return Problem(f"wells {n}", function, ((0.0, 1.0),) * n, -1.0)


def gkls(number: int) -> Problem:
    """A bowl with nine dents, of which one is deeper than its floor (Gaviano et al. 2003)."""
    from gkls import GKLS

    n, settings = 2 + number % 3, {"global_dist": 2 / 3, "global_radius": 1 / 3}
    function = GKLS(n, 10, [-1, 1], -1, gen=number, **settings)
    return Problem(f"gkls {n}", lambda x: function.get_d_f(list(x)), ((-1.0, 1.0),) * n, -1.0)


def _ackley(x: np.ndarray) -> float:
    ripples = math.exp(np.cos(2 * np.pi * x).mean())
    return 20 + math.e - 20 * math.exp(-0.2 * math.sqrt((x * x).mean())) - ripples


def _levy(x: np.ndarray) -> float:
    w = x / 4
    between = w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = w[-1] ** 2 * (1 + math.sin(2 * np.pi * w[-1]) ** 2)
    return math.sin(np.pi * w[0]) ** 2 + float(between.sum()) + last


def _rastrigin(x: np.ndarray) -> float:
    return float((x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum())


def _styblinski_tang(x: np.ndarray) -> float:
    return float((x**4 - 16 * x * x + 5 * x).sum() / 2)


def _in_a_cube(name: str, function: Callable, n: int, reach: float, least: float = 0.0) -> Problem:
    return Problem(f"{name} {n}", function, ((-reach, reach),) * n, least)


CLASSICS = (
    *CLASSIC,
    *(_in_a_cube("ackley", _ackley, n, 20) for n in (2, 4)),
    *(_in_a_cube("levy", _levy, n, 10) for n in (3, 5)),
    _in_a_cube("rastrigin", _rastrigin, 2, 5),
    _in_a_cube("styblinski_tang", _styblinski_tang, 4, 4.5, 4 * -39.16616570377142),
)


def moved_classic(number: int) -> Problem:
    """Each face of the box moves by up to a tenth of its width, which keeps a minimum inside."""
    rng, problem = np.random.default_rng([3, number]), CLASSICS[number % len(CLASSICS)]
    low, high = np.transpose(problem.bounds)
    moves = (high - low) * rng.uniform(-0.1, 0.1, (2, len(low)))
    bounds = tuple(zip((low + moves[0]).tolist(), (high + moves[1]).tolist(), strict=True))
    return Problem(problem.name, problem.function, bounds, problem.minimum)


FAMILIES = {"coatings": coating, "wells": wells, "GKLS": gkls, "classics": moved_classic}


def solved_below(problem: Problem) -> float:
    """Within 1% of the minimum as the papers count it, which is within 0.01 of a minimum of 0."""
    return problem.minimum + 0.01 * (abs(problem.minimum) or 1)

"""Published test functions, with their bounds and minima.

>>> from direct_ray import problems
>>> problems.branin.bounds
((-5, 10), (0, 15))
"""

from direct_ray.problems.classic import (
    CLASSIC,
    Problem,
    branin,
    goldstein_price,
    hartman3,
    hartman6,
    shekel5,
    shekel7,
    shekel10,
    shubert,
    six_hump_camel,
)
from direct_ray.problems.contest import (
    CONTEST,
    foxholes5,
    foxholes10,
    langerman5,
    langerman10,
    michalewicz5,
    michalewicz10,
    odd_square5,
    odd_square10,
)
from direct_ray.problems.sinc import DualSquareSinc, dual_square_sinc

__all__ = [
    "CLASSIC",
    "CONTEST",
    "DualSquareSinc",
    "Problem",
    "branin",
    "dual_square_sinc",
    "foxholes5",
    "foxholes10",
    "goldstein_price",
    "hartman3",
    "hartman6",
    "langerman5",
    "langerman10",
    "michalewicz5",
    "michalewicz10",
    "odd_square5",
    "odd_square10",
    "shekel5",
    "shekel7",
    "shekel10",
    "shubert",
    "six_hump_camel",
]

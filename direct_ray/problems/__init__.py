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
from direct_ray.problems.sinc import DualSquareSinc, dual_square_sinc

__all__ = [
    "CLASSIC",
    "DualSquareSinc",
    "Problem",
    "branin",
    "dual_square_sinc",
    "goldstein_price",
    "hartman3",
    "hartman6",
    "shekel5",
    "shekel7",
    "shekel10",
    "shubert",
    "six_hump_camel",
]

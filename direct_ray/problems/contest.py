"""Problems 10 to 17 of Gablonsky and Kelley (2001): four functions, in 5 and in 10 variables.

They and their constants are from the Second International Contest on Evolutionary Optimization
(1997). Each `minimum` is the paper's, which is the contest's value to reach. Lower values exist.
"""

import math

import numpy as np

from direct_ray.problems.classic import Problem, Vector

# A problem in n variables takes the first n columns.
_A = np.array([
    [9.681, 0.667, 4.783, 9.095, 3.517, 9.325, 6.544, 0.211, 5.122, 2.02],
    [9.4, 2.041, 3.788, 7.931, 2.882, 2.672, 3.568, 1.284, 7.033, 7.374],
    [8.025, 9.152, 5.114, 7.621, 4.564, 4.711, 2.996, 6.126, 0.734, 4.982],
    [2.196, 0.415, 5.649, 6.979, 9.51, 9.166, 6.304, 6.054, 9.377, 1.426],
    [8.074, 8.777, 3.467, 1.863, 6.708, 6.349, 4.534, 0.276, 7.633, 1.567],
    [7.65, 5.658, 0.72, 2.764, 3.278, 5.283, 7.474, 6.274, 1.409, 8.208],
    [1.256, 3.605, 8.623, 6.905, 0.584, 8.133, 6.071, 6.888, 4.187, 5.448],
    [8.314, 2.261, 4.224, 1.781, 4.124, 0.932, 8.129, 8.658, 1.208, 5.762],
    [0.226, 8.858, 1.42, 0.945, 1.622, 4.698, 6.228, 9.096, 0.972, 7.637],
    [7.305, 2.228, 1.242, 5.928, 9.133, 1.826, 4.06, 5.204, 8.713, 8.247],
    [0.652, 7.027, 0.508, 4.876, 8.807, 4.632, 5.808, 6.937, 3.291, 7.016],
    [2.699, 3.516, 5.874, 4.119, 4.461, 7.496, 8.817, 0.69, 6.593, 9.789],
    [8.327, 3.897, 2.017, 9.57, 9.825, 1.15, 1.395, 3.885, 6.354, 0.109],
    [2.132, 7.006, 7.136, 2.641, 1.882, 5.943, 7.273, 7.691, 2.88, 0.564],
    [4.707, 5.579, 4.08, 0.581, 9.698, 8.542, 8.077, 8.515, 9.231, 4.67],
    [8.304, 7.559, 8.567, 0.322, 7.128, 8.392, 1.472, 8.524, 2.277, 7.826],
    [8.632, 4.409, 4.832, 5.768, 7.05, 6.715, 1.711, 4.323, 4.405, 4.591],
    [4.887, 9.112, 0.17, 8.967, 9.693, 9.867, 7.508, 7.77, 8.382, 6.74],
    [2.44, 6.686, 4.299, 1.007, 7.008, 1.427, 9.398, 8.48, 9.95, 1.675],
    [6.306, 8.583, 6.084, 1.138, 4.35, 3.134, 7.853, 6.061, 7.457, 2.258],
    [0.652, 2.343, 1.37, 0.821, 1.31, 1.063, 0.689, 8.819, 8.833, 9.07],
    [5.558, 1.272, 5.756, 9.857, 2.279, 2.764, 1.284, 1.677, 1.244, 1.234],
    [3.352, 7.549, 9.817, 9.437, 8.687, 4.167, 2.57, 6.54, 0.228, 0.027],
    [8.798, 0.88, 2.37, 0.168, 1.701, 3.68, 1.231, 2.39, 2.499, 0.064],
    [1.46, 8.057, 1.336, 7.217, 7.914, 3.615, 9.981, 9.198, 5.292, 1.224],
    [0.432, 8.645, 8.774, 0.249, 8.081, 7.461, 4.416, 0.652, 4.002, 4.644],
    [0.679, 2.8, 5.523, 3.049, 2.968, 7.225, 6.73, 4.199, 9.614, 9.229],
    [4.263, 1.074, 7.286, 5.599, 8.291, 5.2, 9.214, 8.272, 4.398, 4.506],
    [9.496, 4.83, 3.15, 8.27, 5.079, 1.231, 5.731, 9.494, 1.883, 9.732],
    [4.138, 2.562, 2.532, 9.661, 5.611, 5.5, 6.886, 2.341, 9.699, 6.5],
])  # fmt: skip
_B = np.array([1, 1.3, 0.8, -0.4, -1.3, 1.6, -0.2, -0.6, 0.5, 1.4])
_C = np.array([
    0.806, 0.517, 0.1, 0.908, 0.965, 0.669, 0.524, 0.902, 0.531, 0.876,
    0.462, 0.491, 0.463, 0.714, 0.352, 0.869, 0.813, 0.811, 0.828, 0.964,
    0.789, 0.36, 0.369, 0.992, 0.332, 0.817, 0.632, 0.883, 0.608, 0.326,
])  # fmt: skip


def _michalewicz(x: Vector) -> float:
    """The epistatic form, in which each pair of variables is turned by 30°."""
    y, paired = x.copy(), len(x) - len(x) % 2
    first, second = x[0:paired:2], x[1:paired:2]
    cos, sin = math.cos(math.pi / 6), math.sin(math.pi / 6)
    y[0:paired:2], y[1:paired:2] = first * cos - second * sin, first * sin + second * cos
    return -float((np.sin(y) * np.sin(np.arange(1, len(y) + 1) * y**2 / math.pi) ** 20).sum())


def _odd_square(x: Vector) -> float:
    squares = (x - _B[: len(x)]) ** 2
    box, ball = math.sqrt(len(x) * squares.max()), math.sqrt(squares.sum())
    wave = math.exp(-box / (2 * math.pi)) * math.cos(math.pi * box)
    return -wave * (1 + 0.2 * ball / (box + 0.01))


def _foxholes(x: Vector) -> float:
    """Shekel's function with 30 wells. The paper misprints its box as [-10, 10]."""
    return -float((1 / (((x - _A[:, : len(x)]) ** 2).sum(axis=1) + _C)).sum())


def _langerman(x: Vector) -> float:
    squares = ((x - _A[:5, : len(x)]) ** 2).sum(axis=1)
    return -float((_C[:5] * np.exp(-squares / math.pi) * np.cos(math.pi * squares)).sum())


_TEN, _FIVE_PI = ((0, 10),), ((-5 * math.pi, 5 * math.pi),)

michalewicz5 = Problem("michalewicz5", _michalewicz, 5 * _TEN, -4.64)
michalewicz10 = Problem("michalewicz10", _michalewicz, 10 * _TEN, -9.03)
odd_square5 = Problem("odd_square5", _odd_square, 5 * _FIVE_PI, -0.898)
odd_square10 = Problem("odd_square10", _odd_square, 10 * _FIVE_PI, -0.772)
foxholes5 = Problem("foxholes5", _foxholes, 5 * _TEN, -10.4)
foxholes10 = Problem("foxholes10", _foxholes, 10 * _TEN, -10.2)
langerman5 = Problem("langerman5", _langerman, 5 * _TEN, -0.964)
langerman10 = Problem("langerman10", _langerman, 10 * _TEN, -0.513)

CONTEST = (
    michalewicz5,
    michalewicz10,
    odd_square5,
    odd_square10,
    foxholes5,
    foxholes10,
    langerman5,
    langerman10,
)
"""In the paper's order."""

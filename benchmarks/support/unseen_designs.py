"""Published constrained problems that no method here was tuned on, with their best known values."""

import math

import direct_ray as dr
from benchmarks.support.design_problems import Design, Values, reals


def g06(a: float, b: float) -> Values:
    rings = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, rings


def g07(*x: float) -> Values:
    a, b, c, d, e, f, g, h, i, j = x
    value = a * a + b * b + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + 45
    value += (e - 3) ** 2 + 2 * (f - 1) ** 2 + 5 * g * g + 7 * (h - 11) ** 2
    return value + 2 * (i - 10) ** 2 + (j - 7) ** 2, [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e * e - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g09(*x: float) -> Values:
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return value + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g, [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


def g24(a: float, b: float) -> Values:
    return -a - b, [
        -2 * a**4 + 8 * a**3 - 8 * a * a + b - 2,
        -4 * a**4 + 32 * a**3 - 88 * a * a + 96 * a + b - 36,
    ]


def i_beam(height: float, width: float, web: float, flange: float) -> Values:
    inner = height - 2 * flange
    inertia = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    stress = 180_000 * height / inertia + 15_000 * width / (inner * web**3 + 2 * flange * width**3)
    return 60_000 / inertia, [2 * width * flange + web * inner - 300, stress - 16]


def bulkhead(width: float, depth: float, length: float, plate: float) -> Values:
    span = width + math.sqrt(abs(length**2 - depth**2))
    return 5.885 * plate * (width + length) / span, [
        8.94 * span - plate * depth * (0.4 * width + length / 6),
        2.2 * (8.94 * span) ** (4 / 3) - plate * depth**2 * (0.2 * width + length / 12),
        0.0156 * width + 0.15 - plate,
        0.0156 * length + 0.15 - plate,
        1.05 - plate,
        depth - length,
    ]


def concrete_beam(steel: float, width: float, depth: float) -> Values:
    area = (6, 6.16, 6.32, 6.6, 7, 7.11, 7.2, 7.8, 7.9, 8, 8.4)[round(steel)]
    strength = 180 + 7.375 * area**2 / depth - area * width
    return 29.4 * area + 0.6 * width * depth, [width / depth - 4, strength]


UNSEEN = (
    Design("g06", g06, reals((13, 100), (0, 100)), -6961.813876),
    Design("g07", g07, reals(*[(-10, 10)] * 10), 24.30620907),
    Design("g09", g09, reals(*[(-10, 10)] * 7), 680.6300574),
    Design("g24", g24, reals((0, 3), (0, 4)), -5.508013272),
    Design("I-beam", i_beam, reals((10, 80), (10, 50), (0.9, 5), (0.9, 5)), 0.01307412),
    Design("corrugated bulkhead", bulkhead, reals(*[(0, 100)] * 3, (0, 5)), 6.842958),
    Design(
        "concrete beam",
        concrete_beam,
        [dr.Integer(0, 10), dr.Integer(28, 40), dr.Real(5, 10)],
        359.208,
    ),
)

"""Published constrained and mixed-integer design problems, each with its best known value.

Every constraint is written g <= 0, in its customary form and units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import direct_ray as dr

Values = tuple[float, list[float]]


@dataclass(frozen=True)
class Design:
    name: str
    model: Callable[..., Values]
    bounds: Sequence[dr.Real | dr.Integer]
    best: float

    def __call__(self, x: Sequence[float]) -> dict[str, float]:
        try:
            value, limits = self.model(*map(float, x))
        except ZeroDivisionError:
            return {"f": math.nan} | dict.fromkeys(self.names, math.nan)
        return {"f": value} | dict(zip(self.names, limits, strict=True))

    @property
    def names(self) -> list[str]:
        off_centre = [
            0.3 * each.low + 0.7 * each.high + 1e-3 * i for i, each in enumerate(self.bounds)
        ]
        return [f"g{i}" for i in range(len(self.model(*off_centre)[1]))]

    @property
    def goal(self) -> dict[str, Any]:
        return {"objective": "f", "constraints": [f"{name} <= 0" for name in self.names]}

    def gap(self, value: float) -> float:
        return (value - self.best) / abs(self.best)


def spring(wire: float, coil: float, turns: float) -> Values:
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def pressure_vessel(shell: float, head: float, radius: float, length: float) -> Values:
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


def three_bar_truss(outer: float, middle: float) -> Values:
    root = math.sqrt(2)
    stiffness = root * outer**2 + 2 * outer * middle
    stresses = (root * outer + middle) / stiffness, middle / stiffness, 1 / (outer + root * middle)
    return 100 * (2 * root * outer + middle), [2 * stress - 2 for stress in stresses]


def speed_reducer(
    b: float, m: float, z: float, l1: float, l2: float, d1: float, d2: float
) -> Values:
    weight = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    weight += -1.508 * b * (d1**2 + d2**2) + 7.4777 * (d1**3 + d2**3)
    weight += 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        1.93 * l1**3 / (m * z * d1**4),
        1.93 * l2**3 / (m * z * d2**4),
        math.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        math.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        m * z / 40,
        5 * m / b,
        b / (12 * m),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return weight, [ratio - 1 for ratio in ratios]


def welded_beam(weld: float, length: float, height: float, width: float) -> Values:
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    arm = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct, torsion = (
        load / (math.sqrt(2) * weld * length),
        load * (span + length / 2) * arm / inertia,
    )
    shear = math.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    buckling = 4.013 * young * height * width**3 / 6 / span**2
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    bar = 0.04811 * height * width * (span + length)
    return 1.10471 * weld**2 * length + bar, [
        shear - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]


def gomez3(u: float, v: float) -> Values:
    camel = (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (-4 + 4 * v**2) * v**2
    return camel, [-math.sin(4 * math.pi * u) + 2 * math.sin(2 * math.pi * v) ** 2]


def cantilever(*sides: float) -> Values:
    bending = sum(c / side**3 for c, side in zip((61, 37, 19, 7, 1), sides, strict=True))
    return 0.0624 * sum(sides), [bending - 1]


def himmelblau(a: float, b: float, c: float, d: float, e: float) -> Values:
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return value, [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def heat_exchanger(*x: float) -> Values:
    a, b, c, d, e, f, g, h = x
    return a + b + c, [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1_250_000 + c * e - 2500 * e,
    ]


def tubular_column(diameter: float, wall: float) -> Values:
    load, strength, young, length = 2500, 500, 0.85e6, 250
    buckling = math.pi**3 * young * diameter * wall * (diameter**2 + wall**2) / (8 * length**2)
    return 9.82 * diameter * wall + 2 * diameter, [
        load / (math.pi * diameter * wall * strength) - 1,
        load / buckling - 1,
    ]


def process_synthesis(*x: float) -> Values:
    a, b, c, p, q, r, s = x
    value = (p - 1) ** 2 + (q - 2) ** 2 + (r - 1) ** 2 - math.log(s + 1)
    return value + (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2, [
        p + q + r + a + b + c - 5,
        r**2 + a**2 + b**2 + c**2 - 5.5,
        p + a - 1.2,
        q + b - 1.8,
        r + c - 2.5,
        s + a - 1.2,
        q**2 + b**2 - 1.64,
        r**2 + c**2 - 4.25,
        q**2 + c**2 - 4.64,
    ]


def reals(*pairs: tuple[float, float]) -> list[dr.Real | dr.Integer]:
    return [dr.Real(*pair) for pair in pairs]


_PLATE = dr.Real(0.0625, 6.1875, step=0.0625)

DESIGNS = (
    Design("tension spring", spring, reals((0.05, 2), (0.25, 1.3), (2, 15)), 0.012665233),
    Design(
        "pressure vessel",
        pressure_vessel,
        [_PLATE, _PLATE, *reals((10, 200), (10, 200))],
        6059.714335,
    ),
    Design("three-bar truss", three_bar_truss, reals((0, 1), (0, 1)), 263.8958434),
    Design(
        "speed reducer",
        speed_reducer,
        [
            *reals((2.6, 3.6), (0.7, 0.8)),
            dr.Integer(17, 28),
            *reals((7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)),
        ],
        2994.471066,
    ),
    Design(
        "welded beam", welded_beam, reals((0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)), 1.724852309
    ),
    Design("Gomez 3", gomez3, reals((-1, 1), (-1, 1)), -0.9711040673),
    Design("cantilever", cantilever, reals(*[(0.01, 100)] * 5), 1.339956361),
    Design(
        "Himmelblau (g04)", himmelblau, reals((78, 102), (33, 45), *[(27, 45)] * 3), -30665.53867
    ),
    Design(
        "heat exchanger (g10)",
        heat_exchanger,
        reals((100, 10_000), *[(1000, 10_000)] * 2, *[(10, 1000)] * 5),
        7049.248021,
    ),
    Design("tubular column", tubular_column, reals((2, 14), (0.2, 0.8)), 26.53132788),
    Design(
        "process synthesis",
        process_synthesis,
        [*reals((0, 1.2), (0, 1.8), (0, 2.5)), *[dr.Integer(0, 1)] * 4],
        4.579582,
    ),
)

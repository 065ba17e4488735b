"""Curve fits with made-up, seeded data; and NIST's, read from lmfit's source package."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, sin, sqrt

from direct_ray.expressions.syntax import parse
from direct_ray.expressions.values import as_value, evaluate, flat


class Curve(NamedTuple):
    name: str
    model: Callable[..., np.ndarray]
    span: tuple[float, float]
    bounds: list[tuple[float, float]]
    multimodal: bool = False

    def instance(
        self, seed: int
    ) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray, np.ndarray]:
        """The model, data with noise of 2% of their spread, and the true parameters."""
        rng, t = np.random.default_rng([seed, len(self.name)]), np.linspace(*self.span, 40)
        low, high = np.array(self.bounds, dtype=float).T
        truth = low + (high - low) * rng.uniform(0.1, 0.9, len(low))
        clean = self.model(t, *truth)
        return (
            lambda x: self.model(t, *x),
            clean + 0.02 * clean.std() * rng.standard_normal(40),
            truth,
        )


CURVES = [
    Curve("decay", lambda t, a, k, c: a * exp(-k * t) + c, (0, 5), [(1, 10), (0.1, 5), (-2, 2)]),
    Curve(
        "two decays",
        lambda t, a, k, b, m: a * exp(-k * t) + b * exp(-m * t),
        (0, 6),
        [(1, 10), (0.05, 0.8), (1, 10), (2, 9)],
    ),
    Curve(
        "Hill",
        lambda t, a, k, h: a * t**h / (k**h + t**h),
        (0.1, 20),
        [(1, 10), (0.5, 12), (0.5, 5)],
    ),
    Curve(
        "logistic",
        lambda t, a, m, s, c: a / (1 + exp((m - t) / s)) + c,
        (0, 10),
        [(1, 9), (1, 9), (0.2, 2), (-1, 1)],
    ),
    Curve(
        "diode",
        lambda t, s, n, r: 0.026 * n * (log(t) - s) + r * t,
        (0.001, 0.2),
        [(-30, -12), (1, 2), (0, 5)],
    ),
    Curve(
        "two reactions",
        lambda t, a, k, m: a * k / (m - k) * (exp(-k * t) - exp(-m * t)),
        (0, 10),
        [(1, 5), (0.05, 0.9), (1, 5)],
    ),
    Curve(
        "Voce",
        lambda t, y, q, b, h: y + q * (1 - exp(-b * t)) + h * t,
        (0, 0.3),
        [(100, 500), (50, 400), (5, 60), (0, 900)],
    ),
    Curve(
        "ringing",
        lambda t, a, d, w, p: a * exp(-d * t) * cos(w * t + p),
        (0, 6),
        [(0.5, 5), (0, 0.8), (1, 12), (-3, 3)],
        True,
    ),
    Curve(
        "sine and slope",
        lambda t, a, w, b: a * sin(w * t) + b * t,
        (0, 8),
        [(0.5, 3), (0.5, 9), (-1, 1)],
        True,
    ),
    Curve(
        "two peaks",
        lambda t, a, m, s, b, k: a * exp(-(((t - m) / s) ** 2)) + b / (1 + 4 * (t - k) ** 2),
        (0, 12),
        [(1, 5), (0, 12), (0.4, 1.5), (1, 5), (0, 12)],
        True,
    ),
    Curve(
        "resonance",
        lambda t, a, w, z: a / sqrt((1 - (t / w) ** 2) ** 2 + (2 * z * t / w) ** 2),
        (1, 20),
        [(0.5, 5), (2, 20), (0.02, 0.15)],
        True,
    ),
    Curve(
        "fringes",
        lambda t, d, v, c: c * (1 + v * cos(d / t)),
        (0.4, 0.8),
        [(2, 30), (0.2, 1), (0.5, 2)],
        True,
    ),
]


class Certified(NamedTuple):
    name: str
    model: Callable[[np.ndarray], np.ndarray]
    data: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def certified(path: Path) -> Certified:
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^\s*b\d+ =(.*)", text)], dtype=float)
    heading, _, rows = text.rpartition("Data:")[2].partition("\n")
    columns = dict(zip(heading.split(), np.loadtxt(rows.splitlines()).T, strict=True))
    left, right = re.search(
        r"(?s)(log\[y\]|\by) += (.*?)\+ +e\b\s*\n", text.partition("Model:")[2]
    ).groups()
    right = right.translate(str.maketrans("[]", "()"))
    tree = parse(re.sub(r"arctan\((\w+)/(\(.*?\))\)", r"atan2(\1/\2, 1)", right))

    def model(b: np.ndarray) -> np.ndarray:
        names = columns | {f"b{i + 1}": each for i, each in enumerate(b)}
        return flat(evaluate(tree, lambda n: as_value(names[n]) if n in names else None))[0]

    data = log(columns["y"]) if "log" in left else columns["y"]
    return Certified(path.stem, model, data, table[:, :2].T, table[:, 2], table[:, 3])

"""Fits that are awkward in one way each, with a known truth and a fit by exact slopes beside it."""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy import exp, log, sqrt, tanh
from scipy.optimize import least_squares

import direct_ray as dr
from benchmarks.support.fits import CURVES, Curve
from benchmarks.support.tables import printed

# Each fit has this many evaluations for each parameter, and for one more.
BUDGET = 20
# The data's noise, as a share of their spread.
NOISE = 0.02
ROWS = 40

TUNED_ON = [curve for curve in CURVES if not curve.multimodal]
OTHERS = [
    Curve("saturation", lambda t, v, k: v * t / (k + t), (0.2, 30), [(1, 20), (0.5, 10)]),
    Curve(
        "Gompertz",
        lambda t, a, b, c: a * exp(-b * exp(-c * t)),
        (0, 12),
        [(2, 30), (2, 9), (0.3, 1.2)],
    ),
    Curve("power law", lambda t, a, p, c: a * t**p + c, (0.1, 9), [(0.5, 6), (0.3, 2), (-4, 4)]),
    Curve(
        "Tafel and ohmic",
        lambda t, e, b, r: e - b * log(1 + t / 0.02) - r * t,
        (0, 1.5),
        [(0.8, 1.2), (0.02, 0.09), (0.05, 0.4)],
    ),
    Curve(
        "magnetisation",
        lambda t, m, h, chi, shift: m * tanh((t - shift) / h) + chi * t,
        (-10, 10),
        [(1, 8), (0.8, 3), (0.02, 0.5), (-2, 2)],
    ),
    Curve(
        "infiltration",
        lambda t, s, k, a, r: s * sqrt(t) + k * t + a * exp(-r * t),
        (0, 25),
        [(1, 5), (0.1, 1), (8, 25), (0.8, 3)],
    ),
]


@dataclass(frozen=True)
class Job:
    curve: Curve
    seed: int
    truth: np.ndarray
    sigma: float
    data: np.ndarray
    bounds: list[Any]
    seen: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda x, y: np.array([*map(printed, y)])
    """What the simulator reports, from the parameters and the exact curve."""
    keywords: dict[str, Any] = field(default_factory=dict)
    outliers: tuple[int, ...] = ()

    @classmethod
    def of(cls, curve: Curve, seed: int) -> "Job":
        rng = np.random.default_rng([seed, zlib.crc32(curve.name.encode())])
        low, high = np.array(curve.bounds, dtype=float).T
        truth = low + (high - low) * rng.uniform(0.2, 0.8, len(low))
        clean = curve.model(np.linspace(*curve.span, ROWS), *truth)
        sigma = NOISE * float(clean.std())
        data = clean + sigma * rng.standard_normal(ROWS)
        return cls(curve, seed, truth, sigma, data, list(curve.bounds))

    def exact(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.curve.model(np.linspace(*self.curve.span, ROWS), *x)

    def calibrated(self, **keywords: Any) -> dr.Result:
        settings = {"max_evals": BUDGET * (len(self.truth) + 1), "sigma": self.sigma}
        settings |= {"backend": "serial"} | self.keywords | keywords
        return dr.calibrate(
            lambda x: self.seen(x, self.exact(x)), self.bounds, self.data, **settings
        )

    def by_exact_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The values and errors of least squares on the exact curve, without the outliers."""
        rows = np.delete(np.arange(ROWS), self.outliers)
        found = least_squares(
            lambda x: (self.exact(x) - self.data)[rows], self.truth, "3-point", x_scale="jac"
        )
        variance = 2 * found.cost / (len(rows) - len(self.truth))
        return found.x, sqrt(variance * np.linalg.inv(found.jac.T @ found.jac).diagonal())

    def with_range(self, index: int, given: Any) -> "Job":
        return replace(self, bounds=[*self.bounds[:index], given, *self.bounds[index + 1 :]])

    def with_keywords(self, **keywords: Any) -> "Job":
        return replace(self, keywords=self.keywords | keywords)


def _stepped(job: Job, indices: list[int], errors: float) -> Job:
    """Each step is so many of its parameter's standard errors, to one digit."""
    for index, error in zip(indices, job.by_exact_slopes()[1][indices], strict=True):
        step = float(f"{errors * error:.1g}")
        job = job.with_range(index, dr.Real(*job.bounds[index], step=step))
    return job


def _one(job: Job) -> int:
    return job.seed % len(job.truth)


def _generous(job: Job, size: float, index: int) -> Job:
    """The range keeps the signs that it had."""
    low, high = job.bounds[index]
    return job.with_range(index, (-size if low < 0 else 0.0, size if high > 0 else 0.0))


def _all_generous(job: Job) -> Job:
    """With a guess that is up to 30% off."""
    for index in range(len(job.truth)):
        job = _generous(job, 1e9, index)
    off = np.random.default_rng(job.seed).uniform(0.7, 1.3, len(job.truth))
    return job.with_keywords(initial=(job.truth * off).tolist())


def _with_outliers(job: Job, loss: str) -> Job:
    rng, data = np.random.default_rng(job.seed), job.data.copy()
    rows = rng.choice(np.arange(3, ROWS), 2, replace=False)
    data[rows] += job.sigma * rng.choice([-1, 1], 2) * 10 ** rng.uniform(1, 3, 2)
    return replace(job, data=data, outliers=tuple(rows)).with_keywords(loss=loss)


def _rounded(job: Job, quantum: float) -> Job:
    """To the decimal place that is nearest to so many sigmas, and then in another unit if the
    seed is odd, so that the digits do not show it."""
    place = 10.0 ** round(np.log10(quantum * job.sigma))
    if job.seed % 2:
        place = quantum * job.sigma
        return replace(job, seen=lambda x, y: np.round(y / place) * place)
    return replace(job, seen=lambda x, y: np.round(y, round(-np.log10(place))))


def _rough(job: Job) -> Job:
    """As from an adaptive solver: the same each time, but with errors that jump about."""

    def seen(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        errors = np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(ROWS).cumsum()
        return y + 0.01 * job.sigma * errors

    return replace(job, seen=seen)


def _noisy(job: Job, each: float, together: float = 0.0) -> Job:
    """The noise of each row, and that which moves the whole curve, are in sigmas."""
    calls = itertools.count()

    def seen(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng([job.seed, next(calls)])
        return y + job.sigma * (each * rng.standard_normal(ROWS) + together * rng.normal())

    return replace(job, seen=seen).with_keywords(noise=True)


KINDS: dict[str, Callable[[Job], Job]] = {
    "Six digits": lambda job: job,
    "`absolute_sigma`": lambda job: job.with_keywords(absolute_sigma=True),
    "Batches of 8": lambda job: job.with_keywords(options={"batch": 8}),
    "One fine step": lambda job: _stepped(job, [_one(job)], 0.05),
    "One step of an error": lambda job: _stepped(job, [_one(job)], 1.0),
    "All in fine steps": lambda job: _stepped(job, [*range(len(job.truth))], 0.05),
    "One range to 1e7": lambda job: _generous(job, 1e7, _one(job)),
    "All ranges to 1e9, and a guess": _all_generous,
    "Two outliers, `huber`": lambda job: _with_outliers(job, "huber"),
    "Two outliers, `soft_l1`": lambda job: _with_outliers(job, "soft_l1"),
    "Rounded to 0.1 sigma": lambda job: _rounded(job, 0.1),
    "Rounded to 0.5 sigma": lambda job: _rounded(job, 0.5),
    "A rough solver": _rough,
    "A noisy simulator": lambda job: _noisy(job, 1.0),
    "Noise that moves the whole curve": lambda job: _noisy(job, 0.3, 0.3),
}

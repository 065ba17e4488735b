"""One output over the whole cube: a Gaussian process with a length for each variable.

Its covariance is a product of one term for each variable, a trend of planes and parabolas, and
noise.
Each term is part constant and part Matérn 5/2, so a variable may act alone, with others, or not at
all (Durrande et al. 2013). All settings are the likeliest under weak priors.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from direct_ray.model import Array

TUNED_ON, STEPS = 200, 40  # the most points from which the settings are found; and iterations
LENGTH_DOUBT, LENGTH_VARIETY = 0.7, 0.7  # deviations of the lengths' logarithms: mean, and each
LONGEST = 20.0
SIZES = np.log([1.0, 0.3, 0.02])  # variances of the Matérn term, the trend and the noise
SIZE_DOUBTS = np.array([1.5, 2.0, 3.5])
LEVEL = 4.0  # the variance of the mean
QUIET = 1e-8  # the least noise that double precision can factorise
BLOCK = 4096
LARGEST = 1e300  # differences of larger values can overflow, and LAPACK takes no infinity


class Prior(NamedTuple):
    listed: NDArray[np.bool_]
    """The variables whose values have no order."""
    length: float
    """The typical one."""
    part: float
    """The typical log-odds of a variable's varying part. If it is high, all act together."""
    variety: float
    """The deviation of those log-odds."""
    noise: float | None = None
    """Its deviation, if that is known."""
    typical: int | None = None
    """So many of the first points stand for the whole, if the others crowd."""


class WideModel:
    def __init__(self, x: Array, y: Array, prior: Prior, settings: Array | None = None) -> None:
        """`settings` are those of an earlier model, to be kept."""
        y = y.clip(-LARGEST, LARGEST)
        self._x, self._listed, self._level = x, prior.listed, float(np.median(y[: prior.typical]))
        size = float(np.abs(y - self._level).max())
        self._unit = size and size * float(np.std((y[: prior.typical] - self._level) / size) or 1)
        """0 for a constant."""
        self._unit = max(self._unit, prior.noise or 0)
        scaled = (y - self._level) / (self._unit or 1)
        known = None if prior.noise is None else max((prior.noise / (self._unit or 1)) ** 2, QUIET)
        some = np.unique(np.linspace(0, len(x[: prior.typical]) - 1, TUNED_ON).astype(int))
        self.settings = (
            _tuned(x[some], scaled[some], prior, known) if settings is None else settings
        )
        self._lengths, odds = np.exp(self.settings[:-3]).reshape(2, -1)
        self._signal, self._trend, noise = np.exp(self.settings[-3:])
        self._parts, noise = odds / (1 + odds), known or noise
        self.noise = prior.noise or self._unit * float(np.sqrt(noise))
        """The deviation of one result."""
        self._factor = factor(self._kernel(x, x) + noise * np.eye(len(x)))
        self._alpha = cho_solve((self._factor, True), scaled)

    def mean(self, x: Array) -> Array:
        blocks = (self._kernel(x[at : at + BLOCK], self._x) for at in range(0, len(x), BLOCK))
        return self._level + self._unit * np.concatenate([each @ self._alpha for each in blocks])

    def deviation(self, x: Array) -> Array:
        """Of the mean, and so without the noise."""
        own = LEVEL + self._signal + self._trend * (_shapes(x, self._listed) ** 2).sum(axis=1)
        left = own - (self._explained(x) ** 2).sum(axis=0)
        return np.asarray(self._unit * np.sqrt(left.clip(0)))

    def spread(self, x: Array) -> Array:
        """A matrix that turns independent normal numbers into joint errors of the means."""
        explained = self._explained(x)
        return self._unit * factor(self._kernel(x, x) - explained.T @ explained)

    def surprises(self, group: NDArray[np.intp]) -> Array:
        """How far each of these points lies from what the others predict, in deviations."""
        precision = self._precision[np.ix_(group, group)]
        try:
            covariance = np.linalg.inv(precision)
        except np.linalg.LinAlgError:
            covariance = np.diag(1 / precision.diagonal())  # Each point is left out by itself.
        return np.asarray(
            abs(covariance @ self._alpha[group]) / np.sqrt(abs(covariance.diagonal()))
        )

    @cached_property
    def _precision(self) -> Array:
        half = dpotri(self._factor, lower=True)[0]
        return np.asarray(half + np.tril(half, -1).T)

    def _explained(self, x: Array) -> Array:
        return np.asarray(solve_triangular(self._factor, self._kernel(self._x, x), lower=True))

    def swapped(self, x: Array, other: Array) -> Iterator[Array]:
        """The means with one variable at a time taken from `other`."""
        product = self._product(x, self._x)
        for side, own in enumerate(np.eye(len(self._lengths), dtype=bool)):
            changed = product / self._term(side, x, self._x) * self._term(side, other, self._x)
            kernel = self._sum(changed, np.where(own, other, x), self._x)
            yield self._level + self._unit * (kernel @ self._alpha)

    def _kernel(self, a: Array, b: Array) -> Array:
        return self._sum(self._product(a, b), a, b)

    def _sum(self, product: Array, a: Array, b: Array) -> Array:
        trend = _shapes(a, self._listed) @ _shapes(b, self._listed).T
        return np.asarray(LEVEL + self._signal * product + self._trend * trend)

    def _product(self, a: Array, b: Array) -> Array:
        return reduce(np.multiply, (self._term(side, a, b) for side in range(len(self._lengths))))

    def _term(self, side: int, a: Array, b: Array) -> Array:
        apart = _apart(a[:, side], b[:, side], listed=self._listed[side])
        return np.asarray(1 - self._parts[side] * (1 - _matern(apart / self._lengths[side])[0]))


def factor(covariance: Array) -> Array:
    """Cholesky's, with as little added to the diagonal as it takes."""
    for jitter in 10.0 ** np.arange(-10, -1, 2):
        lower, failed = dpotrf(
            covariance + jitter * np.eye(len(covariance)), lower=True, clean=True
        )
        if not failed:
            return np.asarray(lower)
    try:
        return np.asarray(cholesky(covariance + np.eye(len(covariance)), lower=True))
    except (ValueError, np.linalg.LinAlgError):
        # Rounding has left nothing of the correlations, so the points count as independent.
        return np.diag(np.sqrt(1 + np.nan_to_num(covariance.diagonal()).clip(0)))


def _shapes(x: Array, listed: NDArray[np.bool_]) -> Array:
    u = (2 * x - 1) * ~listed
    return np.asarray(np.hstack([u, 2 * u * u - 2 / 3]) / np.sqrt(x.shape[1]))


def _apart(a: Array, b: Array, *, listed: bool) -> Array:
    return np.asarray((a[:, None] != b) / 2 if listed else np.abs(a[:, None] - b))


def _matern(distances: Array) -> tuple[Array, Array]:
    """The correlation, and its slope in the logarithm of the length."""
    r = np.sqrt(5) * distances
    fall, third = np.exp(-r), r * r / 3
    return (1 + r + third) * fall, third * (1 + r) * fall


def _tuned(x: Array, y: Array, prior: Prior, noise: float | None) -> Array:
    """The logarithms of the lengths, of the odds of the varying parts, and of the three sizes."""
    (count, n), shapes, pairs = x.shape, _shapes(x, prior.listed), np.tril_indices(len(x), -1)
    apart = np.array(
        [_apart(c, c, listed=own)[pairs] for c, own in zip(x.T, prior.listed, strict=True)]
    )
    trend, usual = shapes @ shapes.T, np.array([[np.log(prior.length)], [prior.part]])
    varieties, doubts = (
        np.array([[LENGTH_VARIETY], [prior.variety]]),
        np.array([[LENGTH_DOUBT], [prior.variety / 2]]),
    )

    def cost(logs: Array) -> tuple[float, Array]:
        each, sizes = logs[:-3].reshape(2, n), np.exp(logs[-3:])
        near, slope = _matern(apart / np.exp(each[0, :, None]))
        parts = 1 / (1 + np.exp(-each[1]))
        terms = 1 - parts[:, None] * (1 - near)
        product = np.eye(count)
        product[pairs] = product.T[pairs] = terms.prod(axis=0)
        lower = factor(LEVEL + sizes[0] * product + sizes[1] * trend + sizes[2] * np.eye(count))
        alpha, half = cho_solve((lower, True), y), dpotri(lower, lower=True)[0]
        misfit = (half + np.tril(half, -1).T - np.outer(alpha, alpha)) / 2
        weights = 2 * sizes[0] * (misfit * product)[pairs]
        by_each = parts * [
            (slope / terms) @ weights,
            (parts - 1) * (((1 - near) / terms) @ weights),
        ]
        by_size = sizes * [(misfit * product).sum(), (misfit * trend).sum(), misfit.trace()]
        means = each.mean(axis=1, keepdims=True)
        own, shared, off = (
            (each - means) / varieties,
            (means - usual) / doubts,
            (logs[-3:] - SIZES) / SIZE_DOUBTS,
        )
        penalty = sum((part**2).sum() for part in (own, shared, off))
        by_each += own / varieties + shared / doubts / n
        value = (y @ alpha + penalty) / 2 + np.log(lower.diagonal()).sum()
        return float(value), np.append(by_each, by_size + off / SIZE_DOUBTS)

    low = np.log([0.02] * n + [1e-6] * n + [1e-3, 1e-4, noise or QUIET])
    high = np.log([LONGEST] * n + [1e3] * n + [1e4, 1e3, noise or 2])
    start = np.append(usual.repeat(n), SIZES).clip(low, high)
    options = {"maxiter": STEPS, "ftol": 1e-5}
    bounds = list(zip(low, high, strict=True))
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return np.asarray(found.x)

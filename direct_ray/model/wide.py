"""One output over the whole cube: a Gaussian process with a length for each variable.

Its covariance is a Matérn 5/2 term, a trend of planes and parabolas, and noise. Their sizes and the
lengths are the likeliest under weak priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from direct_ray.model import Array

TUNED_ON, STEPS = 200, 40  # the most points from which the settings are found; and iterations
LENGTH, LENGTH_DOUBT = 0.35, 0.7  # the typical one, over the root of n; and its log's deviation
SIZES = np.log([1.0, 0.3, 0.02])  # variances of the Matérn term, the trend and the noise
SIZE_DOUBTS = np.array([1.5, 2.0, 3.5])
LEVEL = 4.0  # the variance of the mean
QUIET = 1e-8  # the least noise that double precision can factorise
BLOCK = 4096


class Prior(NamedTuple):
    listed: NDArray[np.bool_]
    """The variables whose values have no order."""
    variety: float = 0.7
    """The deviation of the lengths' logarithms from their mean."""
    noise: float | None = None
    """Its deviation, if that is known."""
    typical: int | None = None
    """So many of the first points stand for the whole, if the others crowd."""


class WideModel:
    def __init__(self, x: Array, y: Array, prior: Prior, settings: Array | None = None) -> None:
        """`settings` are those of an earlier model, to be kept."""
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
        *lengths, self._signal, self._trend, noise = np.exp(self.settings)
        self._lengths, noise = np.array(lengths), known or noise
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

    def held_out(self, groups: Sequence[NDArray[np.intp]]) -> tuple[Array, Array]:
        """For the first point of each group: by how much it lies above what the points outside
        the group predict, and the deviation of that."""
        half = dpotri(self._factor, lower=True)[0]
        precision = half + np.tril(half, -1).T
        rows = [np.linalg.solve(precision[np.ix_(g, g)], np.eye(len(g))[0]) for g in groups]
        errors = [row @ self._alpha[group] for row, group in zip(rows, groups, strict=True)]
        return self._unit * np.array(errors), self._unit * np.sqrt([abs(row[0]) for row in rows])

    def _explained(self, x: Array) -> Array:
        return np.asarray(solve_triangular(self._factor, self._kernel(self._x, x), lower=True))

    def _kernel(self, a: Array, b: Array) -> Array:
        weights = ~self._listed / self._lengths
        squares = cdist(a * weights, b * weights, "sqeuclidean")
        for side in np.flatnonzero(self._listed):
            squares += (a[:, side, None] != b[:, side]) / (2 * self._lengths[side]) ** 2
        trend = _shapes(a, self._listed) @ _shapes(b, self._listed).T
        return np.asarray(LEVEL + self._signal * _matern(squares)[0] + self._trend * trend)


def factor(covariance: Array) -> Array:
    """Cholesky's, with as little added to the diagonal as it takes."""
    for jitter in 10.0 ** np.arange(-10, -1, 2):
        lower, failed = dpotrf(
            covariance + jitter * np.eye(len(covariance)), lower=True, clean=True
        )
        if not failed:
            return np.asarray(lower)
    return np.asarray(cholesky(covariance + np.eye(len(covariance)), lower=True))


def _shapes(x: Array, listed: NDArray[np.bool_]) -> Array:
    u = (2 * x - 1) * ~listed
    return np.asarray(np.hstack([u, 2 * u * u - 2 / 3]) / np.sqrt(x.shape[1]))


def _matern(squares: Array) -> tuple[Array, Array]:
    """The correlation, and minus twice its slope in the square of the distance."""
    r = np.sqrt(5 * squares)
    fall = np.exp(-r)
    return (1 + r + r * r / 3) * fall, 5 / 3 * (1 + r) * fall


def _tuned(x: Array, y: Array, prior: Prior, noise: float | None) -> Array:
    (count, n), shapes = x.shape, _shapes(x, prior.listed)
    apart = (x.T[:, :, None] - x.T[:, None, :]).reshape(n, -1) ** 2
    apart[prior.listed] = (apart[prior.listed] > 0) / 4
    trend, usual = shapes @ shapes.T, np.log(LENGTH * np.sqrt(n))

    def cost(logs: Array) -> tuple[float, Array]:
        weights, sizes = np.exp(-2 * logs[:n]), np.exp(logs[n:])
        near, slope = _matern((weights @ apart).reshape(count, count))
        lower = factor(LEVEL + sizes[0] * near + sizes[1] * trend + sizes[2] * np.eye(count))
        alpha, half = cho_solve((lower, True), y), dpotri(lower, lower=True)[0]
        misfit = (half + np.tril(half, -1).T - np.outer(alpha, alpha)) / 2
        by_length = sizes[0] * weights * (apart @ (misfit * slope).ravel())
        by_size = sizes * [(misfit * near).sum(), (misfit * trend).sum(), misfit.trace()]
        mean = logs[:n].mean()
        own, shared = (logs[:n] - mean) / prior.variety, (mean - usual) / LENGTH_DOUBT
        off = (logs[n:] - SIZES) / SIZE_DOUBTS
        value = (y @ alpha + own @ own + shared**2 + off @ off) / 2 + np.log(lower.diagonal()).sum()
        by_length += own / prior.variety + shared / LENGTH_DOUBT / n
        return float(value), np.append(by_length, by_size + off / SIZE_DOUBTS)

    low, high = np.log(
        [[0.01] * n + [1e-3, 1e-4, noise or QUIET], [300] * n + [1e4, 1e3, noise or 2]]
    )
    start = np.append(np.full(n, usual), SIZES).clip(low, high)
    options = {"maxiter": STEPS, "ftol": 1e-5}
    bounds = list(zip(low, high, strict=True))
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return np.asarray(found.x)

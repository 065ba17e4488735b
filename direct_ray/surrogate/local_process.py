"""One output about a point: a Gaussian process that is a sum of simple parts.

The parts are a plane, a bowl, separable and full quadratics, higher powers, a rough term (the cubic
spline's |x - y|³), a sum of such terms in one variable each, and noise. None has a length scale, so
near and far points serve together. How much each part counts comes from the marginal likelihood, by
MacKay's (1992) fixed-point updates. So the model is Newton's where the output is smooth, a spline
where it has kinks, and a regression where it ripples.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs, dtrtrs

from direct_ray.numerics import Array

PLANE, BOWL, SEPARABLE, QUADRATIC, HIGHER, ROUGH, ADDITIVE, RELATIVE, NOISE = range(9)
# The parts before this one are functions of the point, and the others are noise.
SHAPES = RELATIVE

# The prior variance of each part, before any data.
FIRST_WEIGHTS = np.array([10, 1, 1, 0.1, 1e-3, 1e-3, 1e-3, 1e-6, 1e-5])
# The additive part takes no product of matrices, so it is left out in more variables than this.
MOST_ADDITIVE = 20
# The fixed-point updates in a first fit. The weights carry over, so a later fit makes only one.
FIRST_UPDATES = 6
# Carried weights are drawn this far back toward the first ones, so that a part can revive.
FORGETTING = 0.1
# The largest factor by which one update changes a weight.
MOST_CHANGE = 100.0
# The range of the weights, which is what double precision can factorise.
LEAST_WEIGHT, MOST_WEIGHT = 1e-15, 1e8
# The low powers weigh at least this share of the misfit, or the model goes flat.
SMOOTH_FLOOR = 0.7
# The plane weighs at least this many times any other part, or the origin passes for the minimum.
PLANE_FLOOR = 3.0
# Each kind of misfit keeps this share of the largest, so that none is ruled out for good.
MISFIT_FLOOR = 1e-8
# The weight of the fourth powers beside that of the third.
QUARTIC = 0.05
# A change of more units than this, such as a penalty, is clipped.
LARGEST_CHANGE = 1e12
# The weights of a series are found from at most this many of its elements.
MOST_COLUMNS = 64
# The shares of the diagonal that are added in turn, until the covariance can be factorised.
JITTERS = (1e-14, 1e-10, 1e-6, 1.0)


class Expansion(NamedTuple):
    value: float
    gradient: Array
    hessian: Array


class LocalKernel:
    """The parts' covariances among offsets from the origin, which have lengths near 1.

    All outputs at those points share it.
    """

    def __init__(self, points: Array, axes: Array) -> None:
        """`axes` turns an offset into the coordinates in which an output may be separable."""
        self.points, self.axes = points, axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self.lengths = np.sqrt((points * points).sum(axis=1))
        self.squares = (points @ self.axes.T) ** 2
        self.spline_axes = self.axes if len(axes) <= MOST_ADDITIVE else self.axes[:0]
        self.knots = points @ self.spline_axes.T
        self.parts = self.parts_at(points)

    def parts_at(self, others: Array) -> Array:
        """Each part's covariance between `others` and the points, with the origin's value known."""
        dot = others @ self.points.T
        a, b = np.sqrt((others * others).sum(axis=1))[:, None], self.lengths
        apart = np.maximum(a * a + b * b - 2 * dot, 0)
        parts = np.empty((SHAPES, *dot.shape))
        parts[PLANE], parts[BOWL], parts[QUADRATIC] = dot, (a * a) * (b * b), dot * dot
        parts[SEPARABLE] = (others @ self.axes.T) ** 2 @ self.squares.T
        parts[HIGHER] = parts[QUADRATIC] * (dot + QUARTIC * parts[QUADRATIC])
        parts[ROUGH] = apart * np.sqrt(apart) - a**3 - b**3 + 3 * (a + b) * dot
        parts[ADDITIVE] = self.splines((others @ self.spline_axes.T)[:, None])
        return parts

    def splines(self, u: Array) -> Array:
        """The additive part's covariance with each point, for coordinates along the axes."""
        a, b, apart = np.abs(u), np.abs(self.knots), np.abs(u - self.knots)
        terms = apart * apart * apart - a * a * a - b * b * b + 3 * (a + b) * u * self.knots
        return np.asarray(terms.sum(axis=-1))

    def variances(self, others: Array) -> Array:
        """Each part's variance at `others`."""
        r2, separable = (others * others).sum(axis=1), ((others @ self.axes.T) ** 4).sum(axis=1)
        higher, additive = r2**3 * (1 + QUARTIC * r2), np.abs(others @ self.spline_axes.T) ** 3
        return np.array([r2, r2**2, separable, r2**2, higher, 4 * r2**1.5, 4 * additive.sum(1)])


class LocalProcess:
    """It predicts changes from the origin's value, in multiples of its own `unit`.

    The elements of a series may share one, as its columns: they then share its weights too.
    """

    def __init__(
        self, kernel: LocalKernel, changes: Array, rounding: Array, weights: Array | None = None
    ) -> None:
        """Each change is off by about its `rounding`. `weights` are those of the last fit."""
        self._kernel, changes = kernel, changes.reshape(len(changes), -1)
        sizes = np.sort(np.abs(changes).mean(axis=1))
        self.unit = float(sizes[len(sizes) // 2] or sizes[-1] or 1)
        y = np.clip(changes / self.unit, -LARGEST_CHANGE, LARGEST_CHANGE)
        typical = np.abs(y).mean(axis=0)
        self.shares: Array = typical / typical.mean() if typical.any() else 1 + typical
        """How far each column moves, beside the average one."""
        self._y = y[:, :: -(-y.shape[1] // MOST_COLUMNS)]
        self._squares = (self._y * self._y).mean(axis=1)
        self._floor = np.minimum(rounding / self.unit, LARGEST_CHANGE) ** 2
        w = FIRST_WEIGHTS if weights is None else weights * (FIRST_WEIGHTS / weights) ** FORGETTING
        self._solve(w)
        for _ in range(FIRST_UPDATES if weights is None else 1):
            self._solve(self._likelier_weights())
        if self._y.shape != y.shape:
            self._alphas: Array = dpotrs(self._factor, y, lower=True)[0]
        w, alpha = self.weights, self._alphas[:, 0]
        self._plain = (kernel.axes.T * (2 * w[SEPARABLE] * (alpha @ kernel.squares))) @ kernel.axes
        self._plain += 2 * w[BOWL] * (alpha @ kernel.lengths**2) * np.eye(len(self._plain))

    def at(self, z: Array) -> Expansion:
        """The first column's Taylor expansion. The Hessian leaves out the rough parts, whose
        curvature changes at every point."""
        w, alpha, points, lengths = (
            self.weights,
            self._alphas[:, 0],
            self._kernel.points,
            self._kernel.lengths,
        )
        dot, offsets, length = points @ z, z - points, np.sqrt(z @ z)
        apart = np.sqrt((offsets * offsets).sum(axis=1))
        p, q, h, h4, r = w[PLANE], w[QUADRATIC], w[HIGHER], w[HIGHER] * QUARTIC, w[ROUGH]
        rough = apart**3 - length**3 - lengths**3 + 3 * (length + lengths) * dot
        value = alpha @ (dot * (p + dot * (q + dot * (h + h4 * dot))) + r * rough)
        slopes = p + dot * (2 * q + dot * (3 * h + 4 * h4 * dot)) + 3 * r * (length + lengths)
        gradient = (alpha * slopes) @ points + self._plain @ z + 3 * r * (alpha * apart) @ offsets
        gradient += 3 * r * z * ((alpha @ dot) / (length or 1) - length * alpha.sum())
        u, v = self._kernel.spline_axes @ z, self._kernel.knots
        value += w[ADDITIVE] * alpha @ self._kernel.splines(u)
        along = np.abs(u - v) * (u - v) - np.abs(u) * u + (2 * np.abs(u) + np.abs(v)) * v
        gradient += 3 * w[ADDITIVE] * (alpha @ along) @ self._kernel.spline_axes
        hessian = (points.T * (alpha * (2 * q + dot * (6 * h + 12 * h4 * dot)))) @ points
        return Expansion(float(value + z @ self._plain @ z / 2), gradient, hessian + self._plain)

    def means(self, parts: Array) -> Array:
        """A row for each point for which the kernel gave these `parts`."""
        mixed = self.weights[:SHAPES] @ parts.reshape(SHAPES, -1)
        means: Array = mixed.reshape(parts.shape[1:]) @ self._alphas
        return means

    def deviations(self, others: Array, parts: Array) -> Array:
        w = self.weights[:SHAPES]
        explained = dtrtrs(self._factor, np.tensordot(w, parts, 1).T, lower=True)[0]
        left = w @ self._kernel.variances(others) - (explained**2).sum(axis=0)
        deviations: Array = np.sqrt(np.maximum(left, 0))
        return deviations

    def covariance(self, others: Array) -> Array:
        """The joint posterior covariance at `others`."""
        w = self.weights[:SHAPES]
        across = np.tensordot(w, self._kernel.parts_at(others), 1)
        explained = dtrtrs(self._factor, across.T, lower=True)[0]
        prior = np.tensordot(w, LocalKernel(others, self._kernel.axes).parts, 1)
        return np.asarray(prior - explained.T @ explained)

    def _solve(self, w: Array) -> None:
        y, floor, m = self._y, self._floor, len(self._y)
        # The origin's own noise is in every change.
        covariance = (w[:SHAPES] @ self._kernel.parts.reshape(SHAPES, -1)).reshape(m, m)
        covariance += w[NOISE] + floor.min()
        diagonal = covariance.diagonal() + w[RELATIVE] * self._squares + w[NOISE] + floor
        for jitter in JITTERS:
            covariance.flat[:: m + 1] = diagonal * (1 + jitter)
            self._factor, failed = dpotrf(covariance, lower=True, clean=True)
            if not failed:
                break
        self._alphas = dpotrs(self._factor, y, lower=True)[0]
        self.weights = w

    def _likelier_weights(self) -> Array:
        """Scale each weight by how much its part explains, over how much it was expected to."""
        lower, squares = dpotri(self._factor, lower=True)[0], self._squares
        outer = self._alphas @ self._alphas.T / self._alphas.shape[1]
        parts, own = self._kernel.parts, lower.diagonal()
        flat = parts.reshape(SHAPES, -1)
        explained = [*flat @ outer.ravel(), outer.diagonal() @ squares]
        expected = [*2 * flat @ lower.ravel() - parts.diagonal(0, 1, 2) @ own, own @ squares]
        explained.append(outer.trace() + outer.sum())
        expected.append(2 * lower.sum())
        ratios = [abs(a) / b if b > 0 else 1.0 for a, b in zip(explained, expected, strict=True)]
        w: Array = (self.weights * np.clip(ratios, 1 / MOST_CHANGE, MOST_CHANGE)).clip(
            LEAST_WEIGHT, MOST_WEIGHT
        )
        w[ADDITIVE] *= bool(len(self._kernel.spline_axes))
        misfit = w[QUADRATIC:].max()
        w[:HIGHER] = np.maximum(w[:HIGHER], SMOOTH_FLOOR * misfit)
        w[HIGHER:] = np.maximum(w[HIGHER:], MISFIT_FLOOR * misfit)
        w[PLANE] = max(w[PLANE], PLANE_FLOOR * w[BOWL:].max())
        return w

"""The models of all outputs about a centre, and the steps that they suggest.

Offsets here are in a region's own coordinates, in which its ellipsoid is a ball.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from direct_ray.model.local import Array, Expansion, Layout, LocalModel
from direct_ray.search.auto import steps
from direct_ray.search.auto.archive import Archive
from direct_ray.search.base import Score
from direct_ray.search.border import border

Indices = NDArray[np.intp]

NEAR, SPARE = 1.25, 2  # neighbours: so many for each term of a quadratic, and a few more
WIDE = 0.7  # and up to so many more, where many workers sample alike
MOST_NEAR, LEAST_EACH = 110, 4  # the cost of a fit is cubic in them; each variable needs a few
THIN = 0.02  # a point this close to another, as seen from the centre, adds nothing
ROUNDING = 0.22  # the deviation of a rounding error, in units of the last digit
MARGIN = 0.5  # steps aim this many deviations inside a constraint
REFINEMENTS = 2  # of a constrained step, each with the models expanded about the last
REACH = 2.0  # a constraint this many times further off than its model can rise is left out
BINDING = 0.05  # a constraint this near to a step, in its lengths, counts as met
WALL_VIEW = 4  # in radii: failures further off say little about the edge here
MODELLED, MODELLED_EACH = 10, 2  # the most constraints that get a model: the nearest to binding


def terms(variables: int) -> int:
    return (variables + 1) * (variables + 2) // 2


class Fit:
    def __init__(
        self,
        archive: Archive,
        centre: int,
        sides: Indices,
        shape: Array,
        weights: dict[int, Array],
        width: int,
    ) -> None:
        """Only the variables in `sides` move. `weights` holds each output's, from fit to fit."""
        self.archive, self.sides, self.score = archive, sides, archive.scores[centre]
        self.origin, self._base, inverse = (
            archive.x[centre].copy(),
            archive.y[centre],
            np.linalg.inv(shape),
        )
        offsets, usable = archive.x - self.origin, archive.useful
        if len(sides) < len(self.origin):
            usable = usable & (np.delete(offsets, sides, axis=1) == 0).all(axis=1)
            offsets = offsets[:, sides]
        z = offsets @ inverse.T
        squares, failed = np.einsum("ij,ij->i", z, z), np.isnan(archive.y[:, 0])
        count = NEAR * terms(n := len(sides)) + SPARE + min(width - 1, WIDE * terms(n))
        count = min(count, max(MOST_NEAR, LEAST_EACH * n))
        near = _nearest(z, squares, usable & ~failed & (squares > 0), int(count))
        self.scale = math.sqrt(squares[near[len(near) // 2]]) if len(near) else 1.0
        self.to_x, self._from_x = shape * self.scale, inverse / self.scale
        self.points = z[near] / self.scale
        self.failures = z[_nearest(z, squares, usable & failed, int(count))] / self.scale
        self._layout = Layout(self.points, shape)
        self.models = {
            output: self._model(near, output, weights.get(output))
            for output in (self._outputs(near) if len(near) else ())
        }
        weights |= {output: model.weights for output, model in self.models.items()}

    def x(self, z: Array) -> Array:
        x = np.broadcast_to(self.origin, (*z.shape[:-1], len(self.origin))).copy()
        x[..., self.sides] += z @ self.to_x.T
        return self.archive.snap(x)

    def z(self, x: Array) -> Array:
        z: Array = (x - self.origin)[..., self.sides] @ self._from_x.T
        return z

    def predict(self, z: Array) -> Array:
        """A row like the archive's for each offset. Outputs without a model stay as they are."""
        rows, kernels = np.tile(self._base, (len(z), 1)), self._layout.kernels(z)
        for output, model in self.models.items():
            rows[:, output] += model.unit * model.means(kernels)
        return rows

    def promise(self, z: Array) -> float:
        """The predicted fall in the value or, from an infeasible centre, in the violation."""
        if self.score.feasible:
            return -self.models[0].at(z).value * self.models[0].unit
        value, *excess = self.predict(z[None])[0].tolist()
        violation = self.archive.merit.violation
        return violation(self.score) - violation(Score(value, tuple(excess)))

    def step(self, radius: float, held: Array | None = None) -> Array:
        """The best point of the ball; with `held`, of those with that point's discrete values."""
        limits = self._limits(radius, held)
        z = np.zeros(len(self.sides)) if held is None else held
        radius = radius if held is None else math.hypot(radius, float(np.linalg.norm(held)))
        if not (outputs := self._within_reach(radius)) and held is None:
            return steps.lowest(self.models[0], radius, limits)
        for _ in range(REFINEMENTS):
            z = steps.lowest_allowed(z, self._expansions(z, outputs), radius, limits)
        return z

    def curvature(self, z: Array) -> Array:
        """The Lagrangian's Hessian at the centre, with the multipliers of the step `z`."""
        at_centre = list(self._at_centre.values())
        if len(at_centre) == 1:
            return at_centre[0].hessian
        return np.tensordot(self.multipliers(z), [each.hessian for each in at_centre], 1)

    def multipliers(self, z: Array) -> Array:
        """For each model in its own unit, the objective's first."""
        values, slopes, _ = map(
            np.array, zip(*self._expansions(z, list(self.models)[1:]), strict=True)
        )
        reach = BINDING * np.linalg.norm(z) * np.linalg.norm(slopes, axis=1)
        found, binding = np.eye(len(values))[0], 1 + np.flatnonzero(values[1:] >= -reach[1:])
        if len(binding) and np.isfinite(slopes).all():
            found[binding] = nnls(slopes[binding].T, -slopes[0], maxiter=100 * len(binding))[0]
        return np.asarray(found)

    @cached_property
    def _at_centre(self) -> dict[int, Expansion]:
        return {
            output: model.at(np.zeros(len(self.sides))) for output, model in self.models.items()
        }

    def _within_reach(self, radius: float) -> list[int]:
        """The constraints that a step could break."""
        return [
            output
            for output in list(self.models)[1:]
            for _, gradient, hessian in [self._at_centre[output]]
            for change in [radius * (np.linalg.norm(gradient) + radius * np.linalg.norm(hessian))]
            if self._base[output] + REACH * change * self.models[output].unit >= 0
        ]

    def _expansions(self, z: Array, constraints: list[int]) -> list[Expansion]:
        kernels, found = self._layout.kernels(z[None]), [self.models[0].at(z)]
        for output, model in ((each, self.models[each]) for each in constraints):
            value, gradient, hessian = model.at(z)
            value += (
                self._base[output] / model.unit + MARGIN * model.deviations(z[None], kernels)[0]
            )
            found.append(Expansion(value, gradient, hessian))
        return found

    def _limits(self, radius: float, held: Array | None) -> steps.Limits:
        at, half = self.origin[self.sides], self.archive.cells[self.sides] / 2
        rows, low, high = self.to_x, half - at, 1 - half - at
        if held is not None:
            low, high = (
                np.where(half > 0, rows @ held + sign * half / 100, end)
                for sign, end in ((-1, low), (1, high))
            )
        if len(self.failures):
            points = np.vstack([0 * at, self.points, self.failures])
            failed = np.arange(len(points)) > len(self.points)
            if wall := border(points, failed, list(range(len(at))), WALL_VIEW * radius):
                rows = np.vstack([rows, wall.normal])
                low, high = np.append(low, -np.inf), np.append(high, wall.room)
        return steps.Limits(rows, low, high)

    def _outputs(self, near: Indices) -> list[int]:
        """The objective, and the constraints that are nearest to breaking, in changes seen."""
        spread = np.median(np.abs(self.archive.y[near, 1:] - self._base[1:]), axis=0)
        order = np.argsort(-self._base[1:] / np.maximum(spread, 1e-300), kind="stable")
        return [0, *sorted(1 + order[: MODELLED + MODELLED_EACH * len(self.sides)])]

    def _model(self, near: Indices, output: int, weights: Array | None) -> LocalModel:
        values, precision = self.archive.y[near, output], self.archive.precision
        least = 0.0 if output else precision.resolution(self.score.value)
        rounding = ROUNDING * np.maximum(np.abs(values) * precision.relative * ROUNDING, least)
        return LocalModel(self._layout, values - self._base[output], rounding, weights)


def _nearest(z: Array, squares: Array, usable: NDArray[np.bool_], count: int) -> Indices:
    near = np.flatnonzero(usable)
    if not len(near):
        return near
    if len(near) > 2 * count:
        near = near[np.argpartition(squares[near], 2 * count)[: 2 * count]]
    near = near[np.argsort(squares[near], kind="stable")]
    close = cdist(z[near], z[near], "sqeuclidean") < THIN**2 * squares[near, None]
    return near[~np.tril(close, -1).any(axis=1)][:count]

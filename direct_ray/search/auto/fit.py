"""The models of all outputs about a centre, and the steps that they suggest.

Offsets here are in a region's own coordinates, in which its ellipsoid is a ball.
"""

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from direct_ray.model import Array
from direct_ray.model.local import Layout
from direct_ray.search.auto import steps
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fence import INSIDE
from direct_ray.search.auto.surrogates import (
    NUDGE,
    Indices,
    OfQuantities,
    OfScores,
    Piece,
    Surrogate,
    Weights,
    nearest_pieces,
    stencil,
)
from direct_ray.search.base import Score
from direct_ray.search.border import border

NEAR, SPARE = 1.25, 2  # neighbours: so many for each term of a quadratic, and a few more
WIDE = 0.7  # and up to so many more, where many workers sample alike
MOST_NEAR, LEAST_EACH = 110, 4  # the cost of a fit is cubic in them; each variable needs a few
THIN = 0.02  # a point this close to another, as seen from the centre, adds nothing
REFINEMENTS = 2  # of a constrained step, each with the models expanded about the last
BINDING = 0.05  # a constraint this near to a step, in its lengths, counts as met
WALL_VIEW = 4  # in radii: failures further off say little about the edge here
FENCE = -1  # the column of its pieces


def terms(variables: int) -> int:
    return (variables + 1) * (variables + 2) // 2


class Fit:
    def __init__(
        self,
        archive: Archive,
        centre: int,
        sides: Indices,
        shape: Array,
        weights: Weights,
        width: int,
    ) -> None:
        """Only the variables in `sides` move."""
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
        # Not a method: the models would then hold this fit in a cycle, and be freed late.
        self._point_at = partial(_point_at, self.origin, sides, self.to_x)
        self.points = z[near] / self.scale
        self.failures = z[_nearest(z, squares, usable & failed, int(count))] / self.scale
        self.models: Surrogate | None = None
        if len(near):
            about = archive, centre, near, Layout(self.points, shape), weights
            composed = archive.formula and archive.formula.sizes and archive.useful[centre]
            self.models = OfQuantities(*about, self._point_at) if composed else OfScores(*about)

    def x(self, z: Array) -> Array:
        return self.archive.settle(self._point_at(z))

    def z(self, x: Array) -> Array:
        z: Array = (x - self.origin)[..., self.sides] @ self._from_x.T
        return z

    def predict(self, z: Array) -> Array:
        """A row like the archive's for each offset. Columns without a model stay as they are."""
        return self.models.predict(z) if self.models else np.tile(self._base, (len(z), 1))

    def scaled(self, z: Array) -> Array:
        """The columns that are modelled, each in its unit; and last, the worst of the fence."""
        assert self.models
        units, fence = self.models.units, self.archive.fence
        rows: Array = self.predict(z)[:, list(units)] / list(units.values())
        return (
            np.column_stack([rows, fence(self._point_at(z)).max(axis=1) - INSIDE])
            if fence
            else rows
        )

    def promise(self, z: Array) -> float:
        """The predicted fall in the value or, from an infeasible centre, in the violation."""
        if self.score.feasible and self.models:
            return self.models.gain(z)
        value, *excess = self.predict(z[None])[0].tolist()
        violation = self.archive.merit.violation
        return violation(self.score) - violation(Score(value, tuple(excess)))

    def step(self, radius: float, held: Array | None = None) -> Array:
        """The best point of the ball; with `held`, of those with that point's discrete values."""
        assert self.models
        limits = self.limits(radius, held)
        z = np.zeros(len(self.sides)) if held is None else held
        radius = radius if held is None else math.hypot(radius, float(np.linalg.norm(held)))
        if held is None and (smooth := self.models.smooth(radius)) and not self.fence(z, radius):
            return steps.lowest(smooth, radius, limits)
        exact = isinstance(self.models, OfQuantities)
        for _ in range(REFINEMENTS + exact):
            pieces = [*self.models.pieces(z, radius), *self.fence(z, radius)]
            goals = sum(not piece.column for piece in pieces)
            target = steps.lowest_allowed(z, [p.expansion for p in pieces], goals, radius, limits)
            z = self._toward(z, target) if exact else target
        return z

    def curvature(self, z: Array, radius: float) -> Array:
        """The Lagrangian's Hessian, with the multipliers of the step `z`."""
        assert self.models
        pieces = [*self.models.pieces(z, radius, every=True), *self.fence(z, radius)]
        return np.tensordot(_multipliers(z, pieces), self.models.hessians(pieces), 1)

    def prices(self, z: Array, radius: float) -> Array:
        """Those multipliers, for each column of `scaled`."""
        assert self.models
        pieces = [*self.models.pieces(z, radius, every=True), *self.fence(z, radius)]
        found, owners = _multipliers(z, pieces), np.array([piece.column for piece in pieces])
        columns = [*self.models.units, *[FENCE] * bool(self.archive.fence)]
        return np.array([found[owners == column].sum() for column in columns])

    def fence(self, z: Array, radius: float) -> list[Piece]:
        if not self.archive.fence:
            return []
        h = NUDGE * radius
        values = self.archive.fence(self._point_at(z + h * stencil(len(z)))) + INSIDE
        return [Piece(FENCE, each) for _, each in nearest_pieces(values, len(z), h, radius)]

    def _toward(self, z: Array, target: Array) -> Array:
        """A formula may be far from quadratic: go only as far as it is seen to fall."""
        tries = z + np.array([*steps.SHARES, 0])[:, None] * (target - z)
        rows = self.scaled(tries)
        if (rows[-1, 1:] > -INSIDE).any():
            return np.asarray(tries[np.isfinite(rows).all(axis=1).argmax()])
        return np.asarray(tries[(rows[:, 0] <= rows[-1, 0]).argmax()])

    def limits(self, radius: float, held: Array | None = None) -> steps.Limits:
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


def _point_at(origin: Array, sides: Indices, to_x: Array, z: Array) -> Array:
    x = np.broadcast_to(origin, (*z.shape[:-1], len(origin))).copy()
    x[..., sides] += z @ to_x.T
    return x


def _multipliers(z: Array, pieces: Sequence[Piece]) -> Array:
    """Those of the objective's pieces add up to 1."""
    found, goals = np.eye(len(pieces))[0], sum(not piece.column for piece in pieces)
    values, slopes, _ = map(np.array, zip(*(piece.expansion for piece in pieces), strict=True))
    reach = BINDING * np.linalg.norm(z) * np.linalg.norm(slopes, axis=1)
    binding = 1 + np.flatnonzero(values[1:] >= -reach[1:])
    if len(binding) and np.isfinite(slopes).all():
        rivals = binding < goals
        columns = slopes[binding] - np.outer(rivals, slopes[0])
        # At its iteration limit, or if the slopes overflow, no constraint is taken to bind.
        with contextlib.suppress(RuntimeError, ValueError, np.linalg.LinAlgError):
            found[binding] = nnls(columns.T, -slopes[0], maxiter=100 * len(binding))[0]
        found[0] = max(0.0, 1 - found[binding[rivals]].sum())
    return np.asarray(found)


def _nearest(z: Array, squares: Array, usable: NDArray[np.bool_], count: int) -> Indices:
    near = np.flatnonzero(usable)
    if not len(near):
        return near
    if len(near) > 2 * count:
        near = near[np.argpartition(squares[near], 2 * count)[: 2 * count]]
    near = near[np.argsort(squares[near], kind="stable")]
    close = cdist(z[near], z[near], "sqeuclidean") < THIN**2 * squares[near, None]
    return near[~np.tril(close, -1).any(axis=1)][:count]

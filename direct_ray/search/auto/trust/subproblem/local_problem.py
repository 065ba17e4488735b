"""The local surrogate about a centre, and the step that it suggests.

An offset `z` is in the region's own coordinates, in which its ellipsoid is a ball. A point `x` is
in the unit cube.
"""

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from direct_ray.goal.score import Score
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.subproblem import solvers
from direct_ray.search.auto.trust.subproblem.edges import Edges
from direct_ray.search.auto.trust.subproblem.local_scores import (
    GaussNewtonScores,
    LocalReducedScores,
    LocalScores,
    Neighbourhood,
    Piece,
    PlainLocalScores,
)
from direct_ray.search.auto.trust.subproblem.stencil import NUDGE, nearest_pieces, stencil
from direct_ray.search.auto.trust.subproblem.wall import wall_between
from direct_ray.search.border import Wall
from direct_ray.space.constraints import INSIDE
from direct_ray.space.magnitudes import GENEROUS, UNIT_IN_SIZES, reach_of
from direct_ray.surrogate.local import Weights

# The surrogate takes this many neighbours for each term of a quadratic, and so many more.
NEIGHBOURS_PER_TERM, SPARE_NEIGHBOURS = 1.25, 2
# Many workers sample alike, so with them it takes up to this many more for each term.
PARALLEL_NEIGHBOURS_PER_TERM = 0.7
# The cost of a fit is cubic in the neighbours, so there are at most this many.
MOST_NEIGHBOURS = 110
# Even so, there may always be this many for each variable.
LEAST_NEIGHBOURS_EACH = 4
# Along a generous range, a point says nothing of the centre if it lies this many units from it.
MOST_UNITS = 5.0
# A point adds nothing if it is nearer to another than this share of its distance from the centre.
REDUNDANT = 0.02
# A constrained step is solved this many times, each with the surrogate expanded about the last.
REFINEMENTS = 2
# A constraint is active if a step ends within this share of its own length from it.
ACTIVE = 0.05
# A held discrete value may move by this share of half its cell. A step would use more room to meet
# a constraint, and miss it once the value is rounded.
HELD_WITHIN = 1e-8
# The column of the pieces that are known constraints.
KNOWN = -1


def quadratic_terms(variables: int) -> int:
    return (variables + 1) * (variables + 2) // 2


class LocalProblem:
    def __init__(
        self,
        archive: Archive,
        centre: int,
        coordinates: Indices,
        shape: Array,
        *,
        weights: Weights,
        workers: int,
        reduced_scores: type[LocalReducedScores] = LocalReducedScores,
    ) -> None:
        """Only these `coordinates` move."""
        self.archive, self.centre, self.coordinates = archive, centre, coordinates
        self.origin, self._base = archive.x[centre].copy(), archive.y[centre]
        inverse, n = np.linalg.inv(shape), len(coordinates)
        offsets, usable, failed = archive.x - self.origin, archive.useful, archive.failed
        self.units = archive.units(centre)
        if (self.units < 1).any():
            usable = usable & (np.abs(offsets) <= MOST_UNITS * self.units).all(axis=1)
        if n < len(self.origin):
            usable = usable & (np.delete(offsets, coordinates, axis=1) == 0).all(axis=1)
            offsets = offsets[:, coordinates]
        z = offsets @ inverse.T
        squares, count = np.einsum("ij,ij->i", z, z), _neighbour_count(n, workers)
        near = _nearest(z, squares, usable & ~failed & (squares > 0), count)
        self.edges = Edges(archive, centre, near, n)
        beyond = self.edges.beyond(near)
        barred = [
            _nearest(z, squares, usable & failed, count)[:count],
            *(near[each] for each in beyond.T),
        ]
        near = near[~beyond.any(axis=1)][:count]
        self.scale = math.sqrt(squares[near[len(near) // 2]]) if len(near) else 1.0
        """The median distance of the neighbours, which is the unit of an offset."""
        self.to_x, self._from_x = shape * self.scale, inverse / self.scale
        # As a method, this would be held by the scores in a cycle, and they would be freed late.
        self._point_at = partial(_point_at, self.origin, coordinates, self.to_x)
        self.points = z[near] / self.scale
        self._barred = [z[each] / self.scale for each in barred]
        self._walls_by_radius: dict[float, list[Wall]] = {}
        self.failures = np.vstack(self._barred)
        """The offsets of the neighbours that failed, or lie beyond an edge."""
        self.scores: LocalScores | None = None
        """None until the centre has a neighbour."""
        if len(near):
            kind = (
                reduced_scores
                if archive.reduction.sizes and archive.useful[centre]
                else PlainLocalScores
            )
            self.scores = kind(
                archive, Neighbourhood(centre, near, self.points, shape, self._point_at), weights
            )

    def x(self, z: Array) -> Array:
        return self.archive.cube.project(self._point_at(z))

    def z(self, x: Array) -> Array:
        z: Array = (x - self.origin)[..., self.coordinates] @ self._from_x.T
        return z

    def predict(self, z: Array) -> Array:
        """A row like the archive's for each offset. Columns without a model stay as they are."""
        return self.scores.predict(z) if self.scores else np.tile(self._base, (len(z), 1))

    def scaled(self, z: Array) -> Array:
        """The columns that are modelled, each in its unit; and last, the worst known constraint."""
        assert self.scores
        units, known = self.scores.units, self.archive.cube.constraints
        rows: Array = self.predict(z)[:, list(units)] / list(units.values())
        return (
            np.column_stack([rows, known(self._point_at(z)).max(axis=1) - INSIDE])
            if known
            else rows
        )

    def predicted_reduction(self, z: Array) -> float:
        """The predicted fall in the value or, from an infeasible centre, in the violation."""
        score = self.archive.scores[self.centre]
        if score.feasible and self.scores:
            return self.scores.reduction(z)
        value, *excess = self.predict(z[None])[0].tolist()
        violation = self.archive.merit.violation
        return violation(score) - violation(Score(value, tuple(excess)))

    def reach(self) -> Array | None:
        """For a fit, how far each coordinate must move to matter. None unless one is all but 0."""
        sizes = np.abs(self.origin - self.archive.cube.zeros)[self.coordinates]
        if not isinstance(self.scores, GaussNewtonScores) or UNIT_IN_SIZES * sizes.min() > GENEROUS:
            return None
        roots, slopes = self.scores.slopes(np.zeros(len(sizes)), 1.0)
        return reach_of(np.linalg.norm(self._from_x.T @ slopes, axis=1), sizes, roots)

    def step(self, radius: float, held: Array | None = None) -> Array:
        """The best point of the ball; with `held`, of those with that point's discrete values."""
        assert self.scores
        limits = self.limits(radius, held)
        z = np.zeros(len(self.coordinates)) if held is None else held
        radius = radius if held is None else math.hypot(radius, float(np.linalg.norm(held)))
        if (
            held is None
            and (smooth := self.scores.smooth(radius))
            and not self.known_pieces(z, radius)
        ):
            return solvers.minimise(smooth, radius, limits)
        has_formula = isinstance(self.scores, LocalReducedScores)
        for _ in range(REFINEMENTS + has_formula):
            pieces = [*self.scores.pieces(z, radius), *self.known_pieces(z, radius)]
            objectives = sum(not piece.column for piece in pieces)
            target = solvers.minimise_constrained(
                z, [p.expansion for p in pieces], objectives, radius, limits
            )
            z = self._toward(z, target) if has_formula else target
        return z

    def lagrangian_hessian(self, z: Array, radius: float) -> Array:
        """With the Lagrange multipliers of the step `z`."""
        assert self.scores
        pieces = [*self.scores.pieces(z, radius, every=True), *self.known_pieces(z, radius)]
        return np.tensordot(_multipliers(z, pieces), self.scores.hessians(pieces), 1)

    def multipliers(self, z: Array, radius: float) -> Array:
        """The Lagrange multipliers of the step `z`, for each column of `scaled`."""
        assert self.scores
        pieces = [*self.scores.pieces(z, radius, every=True), *self.known_pieces(z, radius)]
        found, owners = _multipliers(z, pieces), np.array([piece.column for piece in pieces])
        columns = [*self.scores.units, *[KNOWN] * bool(self.archive.cube.constraints)]
        return np.array([found[owners == column].sum() for column in columns])

    def known_pieces(self, z: Array, radius: float) -> list[Piece]:
        if not self.archive.cube.constraints:
            return []
        h = NUDGE * radius
        values = self.archive.cube.constraints(self._point_at(z + h * stencil(len(z)))) + INSIDE
        return [Piece(KNOWN, each) for _, each in nearest_pieces(values, len(z), h, radius)]

    def _toward(self, z: Array, target: Array) -> Array:
        """A formula may be far from quadratic: go only as far as it is seen to fall."""
        tries = z + np.array([*solvers.BACKTRACKS, 0])[:, None] * (target - z)
        rows = self.scaled(tries)
        if (rows[-1, 1:] > -INSIDE).any():
            return np.asarray(tries[np.isfinite(rows).all(axis=1).argmax()])
        return np.asarray(tries[(rows[:, 0] <= rows[-1, 0]).argmax()])

    def limits(self, radius: float, held: Array | None = None) -> solvers.Limits:
        """The faces of the cube, any `held` discrete values, and the edges nearby."""
        at, half = self.origin[self.coordinates], self.archive.cube.cells[self.coordinates] / 2
        rows, low, high = self.to_x, half - at, 1 - half - at
        if held is not None:
            low, high = (
                np.where(half > 0, rows @ held + sign * HELD_WITHIN * half, end)
                for sign, end in ((-1, low), (1, high))
            )
        for wall in self._walls(radius):
            rows = np.vstack([rows, wall.normal])
            low, high = np.append(low, -np.inf), np.append(high, wall.room)
        return solvers.Limits(rows, low, high)

    def overshoot(self, z: Array, radius: float) -> Array:
        """How far each offset lies beyond the edges, in radii."""
        beyond = ((z @ normal - room).clip(0) for normal, room in self._walls(radius))
        return sum(beyond, np.zeros(len(z)))

    def _walls(self, radius: float) -> list[Wall]:
        if radius not in self._walls_by_radius:
            found = (wall_between(self.points, each, radius) for each in self._barred if len(each))
            self._walls_by_radius[radius] = list(filter(None, found))
        return self._walls_by_radius[radius]


def _neighbour_count(n: int, workers: int) -> int:
    terms = quadratic_terms(n)
    count = NEIGHBOURS_PER_TERM * terms + SPARE_NEIGHBOURS
    count += min(workers - 1, PARALLEL_NEIGHBOURS_PER_TERM * terms)
    return int(min(count, max(MOST_NEIGHBOURS, LEAST_NEIGHBOURS_EACH * n)))


def _point_at(origin: Array, coordinates: Indices, to_x: Array, z: Array) -> Array:
    x = np.broadcast_to(origin, (*z.shape[:-1], len(origin))).copy()
    x[..., coordinates] += z @ to_x.T
    return x


def _multipliers(z: Array, pieces: Sequence[Piece]) -> Array:
    """By non-negative least squares. Those of the objective's pieces add up to 1."""
    found, objectives = np.eye(len(pieces))[0], sum(not piece.column for piece in pieces)
    values, slopes, _ = map(np.array, zip(*(piece.expansion for piece in pieces), strict=True))
    reach = ACTIVE * np.linalg.norm(z) * np.linalg.norm(slopes, axis=1)
    active = 1 + np.flatnonzero(values[1:] >= -reach[1:])
    if len(active) and np.isfinite(slopes).all():
        rivals = active < objectives
        columns = slopes[active] - np.outer(rivals, slopes[0])
        # At its iteration limit, or if the slopes overflow, no constraint is taken to bind.
        with contextlib.suppress(RuntimeError, ValueError, np.linalg.LinAlgError):
            found[active] = nnls(columns.T, -slopes[0], maxiter=100 * len(active))[0]
        found[0] = max(0.0, 1 - found[active[rivals]].sum())
    return np.asarray(found)


def _nearest(z: Array, squares: Array, usable: Mask, count: int) -> Indices:
    """Twice `count` usable points, the nearest to the centre first, less the redundant ones."""
    near = np.flatnonzero(usable)
    if not len(near):
        return near
    if len(near) > 2 * count:
        near = near[np.argpartition(squares[near], 2 * count)[: 2 * count]]
    near = near[np.argsort(squares[near], kind="stable")]
    close = cdist(z[near], z[near], "sqeuclidean") < REDUNDANT**2 * squares[near, None]
    return near[~np.tril(close, -1).any(axis=1)]

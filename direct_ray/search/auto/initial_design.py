"""The first designs, from which the surrogates are first fitted."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.exploration import INSET
from direct_ray.search.auto.opening import has_many_variables
from direct_ray.search.auto.policy import Policy, Proposal, proposing
from direct_ray.surrogate.extremes.neighbours import squared_distances

# About the centre, the points lie where DIRECT puts its first ones, so that it can use them too.
REACH_FROM_CENTRE = 1 / 3
# Under noise, the surrogates wait for this many more results than there are variables.
SPARE_RESULTS = 4
# A result that merely recurs, as a penalty does, shows no slope. So many such count as one.
RECURRING_AS_ONE = 3
# The most designs that are spread out at first, and the number among labels, which is one plate.
SPREAD, SPREAD_AMONG_LABELS = 10, 5
# They lie within this reach of the centre. Further out, what they show is mostly curvature.
SPREAD_REACH = 0.25
# While their results are awaited or show nothing, up to this many cover the whole cube.
MOST_SPREAD = 100
# An ordered variable with at most this many values uses them all evenly, as labels do.
FEW_VALUES = 6
# Each is the best of this many tries.
SPREAD_TRIES = 100


class InitialDesign(Policy):
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    @cached_property
    def _centre(self) -> Array:
        """The user's design, or else the middle of what the known constraints allow."""
        cube = self._archive.cube
        if self._archive.start is not None:
            return self._archive.start
        if cube.constraints and not cube.constraints.is_well_inside(cube.centre):
            return cube.constraints.centroid
        return cube.centre

    @property
    @abstractmethod
    def is_sufficient(self) -> bool:
        """Whether enough is known for the policies that follow."""


class Cross(InitialDesign):
    """A centre, with one or two `arms` along each coordinate."""

    def __init__(self, archive: Archive, *, arms: int, reach_from_start: float) -> None:
        super().__init__(archive)
        self.size, self._reach_from_start = arms * archive.cube.n + 1, reach_from_start

    @property
    def is_sufficient(self) -> bool:
        archive = self._archive
        enough = min(self.size, max(archive.cube.n + 2, archive.workers))
        return len(archive) >= enough or not archive.pending

    def proposals(self) -> Iterator[Proposal]:
        if len(self._archive.known) < self.size:
            yield from proposing(self._points[: max(self.size, self._archive.workers)])

    @cached_property
    def _points(self) -> Array:
        """Where a face of the cube is in the way, both points go to the other side."""
        cube, centre = self._archive.cube, self._centre
        reach = REACH_FROM_CENTRE if self._archive.start is None else self._reach_from_start
        reaches, offsets = (
            np.maximum(reach * self._archive.units_at(centre), cube.cells),
            [np.zeros((1, cube.n))],
        )
        for step in (reaches, -reaches):
            has_room = np.abs(centre + step - 0.5) <= 0.5
            offsets.append(np.diag(np.where(has_room, step, -2 * step)))
        return cube.project(centre + np.vstack(offsets))


class Centre(InitialDesign):
    """Noise would swamp the differences along a cross. So this is only the centre, and leaves the
    rest to the space-filling policy, each of whose points informs every slope."""

    @property
    def is_sufficient(self) -> bool:
        archive = self._archive
        valued = archive.y[~np.isnan(archive.y[:, 0])]
        needed = archive.cube.n + SPARE_RESULTS
        if len(valued) >= RECURRING_AS_ONE * needed:
            return True
        distinct = len(np.unique(valued, axis=0))
        return distinct + (len(valued) - distinct) / RECURRING_AS_ONE >= needed

    def proposals(self) -> Iterator[Proposal]:
        if not (self._archive.known or self._archive.pending):
            yield from proposing([self._archive.cube.project(self._centre)])


class Spread(InitialDesign):
    """A few designs that each change every variable, and use the discrete values evenly."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        cube = archive.cube
        self._size = SPREAD_AMONG_LABELS if cube.unordered.any() else min(SPREAD, cube.n + 2)

    @property
    def is_sufficient(self) -> bool:
        return len(self._archive) >= self._size or not self._archive.pending

    def proposals(self) -> Iterator[Proposal]:
        archive, cube = self._archive, self._archive.cube
        count = len(archive.known) + len(archive.pending)
        if not count:
            # The label in the middle of a list is no more typical than any other.
            is_drawn = cube.unordered & (archive.start is None)
            x = np.where(is_drawn, archive.rng.random(cube.n), self._centre)
            yield from proposing([cube.project(x)])
        if count < self._size or (count < MOST_SPREAD and self._has_shown_nothing()):
            yield from proposing(map(cube.project, self._points(is_first=count < self._size)))

    def _has_shown_nothing(self) -> bool:
        """Whether too few results are in, or all are alike, as when most labels yield nothing."""
        y = self._archive.y
        return len(y) < self._size or bool(((y == y[0]) | (np.isnan(y) & np.isnan(y[0]))).all())

    def _points(self, *, is_first: bool) -> Array:
        """Those that share the fewest discrete values with any earlier design come first, and of
        those the furthest from all. Among many variables, a first batch stays near the centre."""
        archive, cube, rng = self._archive, self._archive.cube, self._archive.rng
        pending = [each[0].point for each in archive.pending.values()]
        earlier = np.reshape([*archive.x, *pending], (-1, cube.n))
        taken, x = earlier[:, cube.discrete], rng.random((SPREAD_TRIES, cube.n))
        is_near = is_first or (has_many_variables(cube) and len(archive) < self._size)
        if is_near:
            x = self._centre + SPREAD_REACH * (2 * x - 1)
        else:
            x = x + INSET * (1 - 2 * x) * ~cube.discrete
        for used, axis in zip(taken.T, np.flatnonzero(cube.discrete), strict=True):
            if (count := cube.counts[axis]) <= FEW_VALUES or cube.unordered[axis]:
                uses = np.bincount((used * count).astype(int).clip(0, count - 1), minlength=count)
                x[:, axis] = (rng.choice(np.flatnonzero(uses == uses.min()), len(x)) + 0.5) / count
        shared = (np.abs(x[:, None, cube.discrete] - taken) < 1e-9).sum(axis=2)
        gaps = squared_distances(x, earlier, cube.unordered).min(axis=1, initial=cube.n)
        return x[
            np.lexsort((-gaps * (not is_near), (shared**2).sum(axis=1), ~cube.allows(cube.snap(x))))
        ]

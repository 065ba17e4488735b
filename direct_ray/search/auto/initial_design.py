"""The first designs, from which the surrogates are first fitted."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, proposing

# About the centre, the points lie where DIRECT puts its first ones, so that it can use them too.
REACH_FROM_CENTRE = 1 / 3
# Under noise, the surrogates wait for this many more results than there are variables.
SPARE_RESULTS = 4
# A result that merely recurs, as a penalty does, shows no slope. So many such count as one.
RECURRING_AS_ONE = 3


class InitialDesign(Policy):
    def __init__(self, archive: Archive) -> None:
        self._archive, cube = archive, archive.cube
        self.start: Array | None = None
        """A design of the user's, which takes the place of the centre."""
        self._centre = cube.centre
        if cube.constraints and not cube.allows(cube.centre):
            self._centre = cube.constraints.middle

    @property
    @abstractmethod
    def is_sufficient(self) -> bool:
        """Whether enough is known for the policies that follow."""


class Cross(InitialDesign):
    """A centre, with one or two `arms` along each coordinate."""

    def __init__(self, archive: Archive, *, arms: int, reach_from_start: float) -> None:
        super().__init__(archive)
        self._size, self._reach_from_start = arms * archive.cube.n + 1, reach_from_start

    @property
    def is_sufficient(self) -> bool:
        archive = self._archive
        enough = min(self._size, max(archive.cube.n + 2, archive.workers))
        return len(archive) >= enough or not archive.pending

    def proposals(self) -> Iterator[Proposal]:
        if len(self._archive.known) < self._size:
            yield from proposing(self._points[: max(self._size, self._archive.workers)])

    @cached_property
    def _points(self) -> Array:
        """Where a face of the cube is in the way, both points go to the other side."""
        cube, centre, reach = self._archive.cube, self._centre, REACH_FROM_CENTRE
        if self.start is not None:
            centre, reach = self.start, self._reach_from_start
        reaches, offsets = np.maximum(reach, cube.cells), [np.zeros((1, cube.n))]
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
            centre = self._centre if self.start is None else self.start
            yield from proposing([self._archive.cube.project(centre)])

"""Where the next descent begins, and which coordinates it moves."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices
from direct_ray.search.auto.archive import Archive

# The radius of the first descent, which is about the reach of the initial design.
FIRST_RADIUS = 0.35
# The radius of later descents, which is that of a typical basin.
LATER_RADIUS = 0.12
# Among the points of an earlier descent, the radius is this many times their spacing.
SPACINGS = 3.0
# A radius below this shows that an earlier run has finished there.
SETTLED = 1e-7
# A restart lies this far from every earlier start and end, in its largest coordinate.
FAR = 0.12
# Once no point is that far, this share of the furthest one's distance will do.
CROWDED_SHARE = 0.7
# A descent this near to a better one's centre is in the same basin.
SAME_BASIN = 0.01
# This share of restarts keep their discrete values, or they would walk back to the best design.
HOLDING_SHARE = 0.7
# A descent after a jump has a radius of this share of the jump's length.
JUMP_RADIUS_SHARE = 0.9
# This share of restarts hop from the best design.
HOP_SHARE = 0.55
# The range of a hop's length, from the width of a ripple to that of a basin.
SHORTEST_HOP, LONGEST_HOP = 0.04, 0.25
# This share of a fit's restarts leap.
LEAP_SHARE = 0.85
# A leap draws this share of the coordinates anew, and counts as this long.
REDRAWN_SHARE, LEAP_LENGTH = 0.6, 0.2
# Of this many leaps, so many that land furthest from all known points are evaluated.
LEAPS_DRAWN, LEAPS_TAKEN = 16, 2


class Start(NamedTuple):
    centre: int
    radius: float
    coordinates: Indices


class Jumps(ABC):
    """Random moves from the best design, as in basin hopping. A descent starts from their best."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self.length = archive, 0.0
        self.results: list[int] = []

    @abstractmethod
    def landings(self) -> list[Array]:
        """The points of the next jump, or none if DIRECT is to have a turn instead."""

    def sent(self) -> None:  # noqa: B027
        """Only the result matters."""

    def learn(self, index: int, *, is_free: bool) -> None:
        self.results.append(index)


class Hops(Jumps):
    """Short jumps, which get past the ripples on a funnel."""

    def landings(self) -> list[Array]:
        archive, rng, n = self._archive, self._archive.rng, self._archive.cube.n
        if archive.best is None or rng.random() > HOP_SHARE:
            return []
        self.length = float(np.exp(rng.uniform(*np.log((SHORTEST_HOP, LONGEST_HOP)))))
        moves = rng.standard_normal((math.ceil(n / 2), n)) * self.length / math.sqrt(n)
        return list(archive.cube.project(archive.x[archive.best] + moves))


class Leaps(Jumps):
    """Long jumps, for a fit, whose basins are wide and cheap to descend."""

    def landings(self) -> list[Array]:
        archive, rng = self._archive, self._archive.rng
        if archive.best is None or rng.random() > LEAP_SHARE:
            return []
        self.length, (draws, places) = LEAP_LENGTH, rng.random((2, LEAPS_DRAWN, archive.cube.n))
        leaps = np.where(draws < REDRAWN_SHARE, places, archive.x[archive.best])
        gaps = cdist(leaps, archive.x).min(axis=1)
        return list(archive.cube.project(leaps[gaps.argsort()[-LEAPS_TAKEN:]]))


class Starts:
    def __init__(self, archive: Archive, jumps: Jumps) -> None:
        self._archive, self._jumps, self._count, cube = archive, jumps, 0, archive.cube
        self._all, self._reals = np.arange(cube.n), np.flatnonzero(~cube.discrete)
        self._is_mixed = 0 < len(self._reals) < cube.n
        # The real coordinates can be polished only while the discrete ones are held.
        self._stages = [self._all, self._reals] if self._is_mixed else [self._all]
        self._visited: list[int] = []
        self._ends: list[int] = []
        self._done: set[tuple[int, int]] = set()
        """The centres at which a descent over so many coordinates has ended."""
        # Another value of a coarse variable is another place, however near it lies.
        stretch = np.maximum(1, 1.01 * FAR * cube.counts)
        self._stretch = np.where(cube.cells > SAME_BASIN, stretch, 1)

    def is_new(self, centre: int) -> bool:
        return any((centre, len(stage)) not in self._done for stage in self._stages)

    def next(self, busy: list[int]) -> Start:
        """From the best design, the last jump or a good point elsewhere. `busy` are the centres of
        the descents that are under way."""
        archive, best = self._archive, self._archive.best
        assert best is not None
        self._count += 1
        if best not in busy and self.is_new(best):
            stage = next(each for each in self._stages if (best, len(each)) not in self._done)
            widest = FIRST_RADIUS if self._count == 1 else LATER_RADIUS
            if (radius := self._radius(best, widest, stage)) > SETTLED:
                return Start(best, radius, stage)
            self.finish(best, stage)
        if self._jumps.results:
            centre, self._jumps.results = min(self._jumps.results, key=archive.standing), []
            if not archive.scores[centre].failed:
                self._visited.append(centre)
                return Start(centre, self._jumps.length * JUMP_RADIUS_SHARE, self._all)
        centre = self._best_apart([*self._visited, *self._ends, *busy, best])
        self._visited.append(centre)
        is_held = self._is_mixed and archive.rng.random() < HOLDING_SHARE
        stage = self._reals if is_held else self._all
        return Start(centre, max(self._radius(centre, LATER_RADIUS, stage), SAME_BASIN), stage)

    def finish(self, centre: int, coordinates: Indices) -> None:
        self._ends.append(centre)
        self._done.add((centre, len(coordinates)))
        if len(coordinates) == len(self._reals):
            self._archive.thin_about(centre)

    def is_known(self, centre: int, others: list[int]) -> bool:
        """Whether a descent has ended, or is under way, about here and at a better point."""
        archive, rivals = self._archive, np.array([*self._ends, *others], dtype=np.intp)
        apart = np.abs(archive.x[rivals] - archive.x[centre])
        near = rivals[(apart <= np.where(archive.cube.discrete, 0, SAME_BASIN)).all(axis=1)]
        return any(archive.standing(each) < archive.standing(centre) for each in near)

    def _radius(self, centre: int, widest: float, coordinates: Indices) -> float:
        x = self._archive.x
        if len(coordinates) > len(self._reals):
            return widest
        distances = np.linalg.norm(x - x[centre], axis=1)
        count = min(2 * len(coordinates), len(x) - 1)
        return min(widest, SPACINGS * float(np.partition(distances, count)[count]) or widest)

    def _best_apart(self, places: list[int]) -> int:
        archive, x = self._archive, self._archive.x * self._stretch
        gaps = np.where(archive.candidates, cdist(x, x[places], "chebyshev").min(axis=1), -1)
        far = np.flatnonzero(gaps >= min(FAR, gaps.max() * CROWDED_SHARE))
        if not archive.constraints:
            return int(far[archive.y[far, 0].argmin()])
        return min(far.tolist(), key=lambda index: archive.merit.key(archive.scores[index]))

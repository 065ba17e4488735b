"""Where the next region begins, and which variables it moves."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.surrogates import Indices
from direct_ray.search.base import Point

FIRST_RADIUS, LATER_RADIUS = 0.35, 0.12  # the opening points' reach, and a typical basin's
DENSE = 3.0  # among points of an earlier descent, a region starts at this many of their distances
FAR = 0.12  # from every earlier start and end, in the largest coordinate
HOPS = 0.55  # the share of starts that hop from the best design
SCOUTS = 0.5  # and the tries of each, for each variable
LEAPS, LEAP_TRIES = 0.85, 2  # the same for a fit, whose basins are wide and cheap to descend
REDRAWN, LEAP_RADIUS = 0.6, 0.2  # a leap draws this share of the variables anew
HOP_LOW, HOP_HIGH = 0.04, 0.25  # from a ripple's width to a basin's
HOP_RADIUS = 0.9  # of the hop's length
CROWDED = 0.7  # once no point is that far, this share of the furthest one's distance will do
HELD = 0.7  # of other starts, the share that keep their discrete values, lest they walk back
SAME = 0.01  # a region this close to a better one's end is in its basin
SETTLED = 1e-7  # neighbours this close show that an earlier run finished here


class Start(NamedTuple):
    centre: int
    radius: float
    sides: Indices


class Starts:
    def __init__(self, archive: Archive, rng: np.random.Generator) -> None:
        self._archive, self._rng, self._count = archive, rng, 0
        self._all, self._reals = np.arange(len(archive.axes)), np.flatnonzero(~archive.discrete)
        self._mixed = 0 < len(self._reals) < len(self._all)
        self._visited: list[int] = []
        self._scouted: list[int] = []
        self._reach = 0.0
        self._ends: list[int] = []
        self._done: set[tuple[int, int]] = set()
        """Centres at which a region over so many variables has ended."""
        # Another value of a coarse variable is another place, however near it lies.
        self._stretch = np.where(
            archive.cells > SAME, np.maximum(1, 1.01 * FAR * archive.counts), 1
        )

    def is_new(self, centre: int) -> bool:
        return any((centre, len(sides)) not in self._done for sides in self._stages())

    def next(self, busy: list[int]) -> Start:
        """`busy` are the centres of the regions at work."""
        archive, best = self._archive, self._archive.best
        assert best is not None
        self._count += 1
        if best not in busy and self.is_new(best):
            sides = next(each for each in self._stages() if (best, len(each)) not in self._done)
            widest = FIRST_RADIUS if self._count == 1 else LATER_RADIUS
            if (radius := self._radius(best, widest, sides)) > SETTLED:
                return Start(best, radius, sides)
            self.finish(best, sides)
        if self._scouted:
            centre, self._scouted = min(self._scouted, key=archive.standing), []
            if not archive.scores[centre].failed:
                self._visited.append(centre)
                return Start(centre, self._reach * HOP_RADIUS, self._all)
        centre = self._best_apart([*self._visited, *self._ends, *busy, best])
        self._visited.append(centre)
        sides = self._reals if self._mixed and self._rng.random() < HELD else self._all
        return Start(centre, max(self._radius(centre, LATER_RADIUS, sides), SAME), sides)

    def scouts(self) -> list[Point]:
        """Now and then, points about the best design; a region will start from their best."""
        archive, n = self._archive, len(self._all)
        if archive.best is None or self._rng.random() > (LEAPS if archive.is_fit else HOPS):
            return []
        if archive.is_fit:
            self._reach, (draws, places) = LEAP_RADIUS, self._rng.random((2, 8 * LEAP_TRIES, n))
            leaps = np.where(draws < REDRAWN, places, archive.x[archive.best])
            gaps = cdist(leaps, archive.x).min(axis=1)
            return list(map(tuple, archive.settle(leaps[gaps.argsort()[-LEAP_TRIES:]]).tolist()))
        self._reach = float(np.exp(self._rng.uniform(*np.log((HOP_LOW, HOP_HIGH)))))
        moves = self._rng.standard_normal((math.ceil(SCOUTS * n), n)) * self._reach / math.sqrt(n)
        return list(map(tuple, archive.settle(archive.x[archive.best] + moves).tolist()))

    def note_scout(self, index: int) -> None:
        self._scouted.append(index)

    def finish(self, centre: int, sides: Indices) -> None:
        self._ends.append(centre)
        self._done.add((centre, len(sides)))
        if len(sides) == len(self._reals):
            self._archive.thin_about(centre)

    def is_known(self, centre: int, others: list[int]) -> bool:
        """Whether a region has ended, or is at work, about here and at a better point."""
        archive, rivals = self._archive, np.array([*self._ends, *others], dtype=np.intp)
        apart = np.abs(archive.x[rivals] - archive.x[centre])
        near = rivals[(apart <= np.where(archive.discrete, 0, SAME)).all(axis=1)]
        return any(archive.standing(each) < archive.standing(centre) for each in near)

    def _stages(self) -> list[Indices]:
        """The real variables can be polished only while the discrete ones are held."""
        return [self._all, self._reals] if self._mixed else [self._all]

    def _radius(self, centre: int, widest: float, sides: Indices) -> float:
        x = self._archive.x
        if len(sides) > len(self._reals):
            return widest
        distances = np.linalg.norm(x - x[centre], axis=1)
        count = min(2 * len(sides), len(x) - 1)
        return min(widest, DENSE * float(np.partition(distances, count)[count]) or widest)

    def _best_apart(self, places: list[int]) -> int:
        archive, x = self._archive, self._archive.x * self._stretch
        gaps = cdist(x, x[places], "chebyshev").min(axis=1)
        gaps[np.isnan(archive.y[:, 0])] = gaps[archive.outside] = -1
        far = np.flatnonzero(gaps >= min(FAR, gaps.max() * CROWDED))
        if not archive.constraints:
            return int(far[archive.y[far, 0].argmin()])
        return min(far.tolist(), key=lambda index: archive.merit.key(archive.scores[index]))

"""Where the next descent begins, and which coordinates it moves."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Indices
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.restarts.scouts import AtResult, Landing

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
# One that the surrogate puts in a basin of its own need lie only this far.
APART = 0.05
# Such a start is sought among this share of the results, the best first.
PROMISING_SHARE = 0.15
# A result that lies so many deviations below what the others predict shows a basin of its own.
SURPRISE = 4.0
# A hill must part it from each of so many of the nearest better results.
LINKS = 2
# The shares of the way to such a result at which the hill is sought.
ALONG_THE_WAY = np.array([0.1, 0.25, 0.5, 0.75])
# Once no point is far, this share of the furthest one's distance will do.
CROWDED_SHARE = 0.7
# A descent this near to a better one's centre is in the same basin.
SAME_BASIN = 0.01
# This share of restarts keep their discrete values, or they would walk back to the best design.
HOLDING_SHARE = 0.7


class Start(NamedTuple):
    centre: int
    radius: float
    coordinates: Indices


class Starts:
    """A descent holds its labels, since no slope leads from one to another."""

    def __init__(self, archive: Archive, landscape: Landscape, *, begins_wide: bool) -> None:
        """Unless it `begins_wide`, the first descent has the radius of the later ones."""
        self._archive, self._landscape, cube = archive, landscape, archive.cube
        self._ordered, self._reals = cube.ordered_coordinates, np.flatnonzero(~cube.discrete)
        self._is_mixed = 0 < len(self._reals) < len(self._ordered)
        # The real coordinates can be polished only while the discrete ones are held.
        self._stages = [self._ordered, self._reals] if self._is_mixed else [self._ordered]
        self._widest = FIRST_RADIUS if begins_wide else LATER_RADIUS
        self._visited: list[int] = []
        self._ends: list[int] = []
        self._claimed: set[int] = set()
        self._done: set[tuple[int, int]] = set()
        """The centres at which a descent over so many coordinates has ended."""
        # Another value of a coarse variable is another place, however near it lies.
        stretch = np.maximum(1, 1.01 * FAR * cube.counts)
        self._stretch = np.where((cube.cells > SAME_BASIN) | cube.unordered, stretch, 1)

    def is_new(self, centre: int) -> bool:
        return any(len(stage) and (centre, len(stage)) not in self._done for stage in self._stages)

    def at_best(self, busy: list[int]) -> Start | None:
        """None if that is done or under way. `busy` are the centres of the descents under way."""
        best = self._archive.best
        if best is None or best in busy or not self.is_new(best):
            return None
        stage = next(each for each in self._stages if (best, len(each)) not in self._done)
        widest, self._widest = self._widest, LATER_RADIUS
        if (radius := self._radius(best, widest, stage)) > SETTLED:
            return Start(best, radius, stage)
        self.finish(best, stage)
        return None

    def at(self, landing: Landing, busy: list[int]) -> Start | None:
        """None if there is no place worth a descent."""
        archive, stage = self._archive, self._ordered
        if not len(stage) or archive.best is None:
            return None
        if isinstance(landing, AtResult):
            self._visited.append(landing.centre)
            is_open = not archive.scores[landing.centre].failed and landing.centre not in busy
            return Start(*landing, stage) if is_open else None
        taken = [*self._visited, *self._ends, *busy, archive.best]
        if (centre := self._in_new_basin(taken)) is None:
            if not landing.insists:
                return None
            centre = self._best_apart(taken)
        self._visited.append(centre)
        if self._is_mixed and archive.rng.random() < HOLDING_SHARE:
            stage = self._reals
        return Start(centre, max(self._radius(centre, LATER_RADIUS, stage), SAME_BASIN), stage)

    def claim(self, index: int) -> None:
        """This result is a descent's own, and so lies in a basin that is known."""
        self._claimed.add(index)

    def finish(self, centre: int, coordinates: Indices) -> None:
        self._ends.append(centre)
        self._done.add((centre, len(coordinates)))
        if len(coordinates) == len(self._reals):
            self._archive.thin_about(centre)

    def is_known(self, centre: int, others: list[int]) -> bool:
        """Whether a descent has ended, or is under way, about here and at a better point."""
        archive, rivals = self._archive, np.array([*self._ends, *others], dtype=np.intp)
        apart = archive.apart(rivals, centre)
        near = rivals[(apart <= np.where(archive.cube.discrete, 0, SAME_BASIN)).all(axis=1)]
        return any(archive.standing(each) < archive.standing(centre) for each in near)

    def _radius(self, centre: int, widest: float, coordinates: Indices) -> float:
        x = self._archive.x
        if len(coordinates) > len(self._reals):
            return widest
        distances = np.linalg.norm(self._archive.apart(slice(None), centre), axis=1)
        count = min(2 * len(coordinates), len(x) - 1)
        return min(widest, SPACINGS * float(np.partition(distances, count)[count]) or widest)

    def _best_apart(self, places: list[int]) -> int:
        archive, x = self._archive, self._archive.x * self._stretch
        gaps = np.where(archive.candidates, cdist(x, x[places], "chebyshev").min(axis=1), -1)
        far = np.flatnonzero(gaps >= min(FAR, gaps.max() * CROWDED_SHARE))
        if not archive.constraints:
            return int(far[archive.y[far, 0].argmin()])
        return min(far.tolist(), key=lambda index: archive.merit.key(archive.scores[index]))

    def _in_new_basin(self, taken: list[int]) -> int | None:
        """The best result that no way downhill joins to a better one, as the surrogate sees it.

        That is the hill-valley test of Ursem (1999), which here costs no evaluations. A narrow
        basin hides its hill, and shows only as a result that is surprisingly low.
        """
        archive, landscape = self._archive, self._landscape
        landscape.update()
        if not landscape.objectives:
            return None
        rows = landscape.rows[archive.candidates[landscape.rows]].tolist()
        rows.sort(key=lambda index: archive.merit.key(archive.scores[index]))
        x, places = archive.x[rows], archive.x[taken] * self._stretch
        is_apart = cdist(x * self._stretch, places, "chebyshev").min(axis=1) > APART
        free = [i for i in range(1, len(rows)) if is_apart[i] and rows[i] not in self._claimed]
        if free and (surprises := landscape.surprises(x[free])).max() > SURPRISE:
            return int(rows[free[surprises.argmax()]])
        for i in free[: max(1, int(PROMISING_SHARE * len(free)))]:
            moves = x[:i] - x[i]
            # No descent leads to other labels, so a better result there is not joined to this one.
            moves = moves[~moves[:, archive.cube.unordered].any(axis=1)]
            moves = moves[np.argsort((moves**2).sum(axis=1))[:LINKS]]
            ways = (x[i] + ALONG_THE_WAY[:, None, None] * moves).reshape(-1, x.shape[1])
            here, along = np.split(landscape.objectives[0].mean(np.vstack([x[i], ways])), [1])
            if (along.reshape(len(ALONG_THE_WAY), len(moves)) > here).any(axis=0).all():
                return int(rows[i])
        return None

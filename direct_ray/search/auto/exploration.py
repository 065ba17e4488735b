"""The policies that look at the whole cube: DIRECT, and a space-filling sequence."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.stats import qmc

from direct_ray.goal.score import FAILED, Score
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, point_of
from direct_ray.search.direct.search import Direct
from direct_ray.space.axes import Point

# DIRECT goes on without a result that is still pending after this many turnovers of the workers.
LATE_TURNOVERS = 3
# After this many of DIRECT's points in a row break the known constraints, it yields its turn.
MOST_BARRED = 50
# Space-filling points keep this far from the faces, where simulators fail most often.
INSET = 0.05
# If this many space-filling points in a row are all known, the space counts as full.
DRAWS = 1_000
# A finite space of up to this many designs is then gone through one by one.
MOST_LISTED = 100_000


class Rectangles(Policy):
    """DIRECT's points, with the scores of whichever results the archive has for them."""

    def __init__(self, archive: Archive, direct: Direct) -> None:
        self._archive, self._direct = archive, direct
        self._scores: list[Score] = []
        self._offered = 0
        self.credit = 0.0
        """How many points DIRECT may propose ahead of the trust regions, which grant them."""

    def proposals(self) -> Iterator[Proposal]:
        """The rest of DIRECT's round, and its next rounds as far as the results allow."""
        direct, barred = self._direct, 0
        while direct.points:
            while self._offered < len(direct.points):
                point = direct.points[self._offered]
                self._offered += 1
                barred += not self._archive.cube.allows(np.array(point))
                if barred == MOST_BARRED:
                    return
                yield Proposal(point)
            for point in direct.points[len(self._scores) :]:
                if (score := self._score_of(point)) is None:
                    return
                self._scores.append(score)
            direct.step(self._scores)
            self._scores, self._offered = [], 0

    def on_credit(self) -> Iterator[Proposal]:
        if self.credit >= 1:
            self.credit -= 1
            yield from self.proposals()
            # None was taken, or the search would not have read on.
            self.credit += 1

    def _score_of(self, point: Point) -> Score | None:
        """None while DIRECT should wait. A rejected or late point counts as failed."""
        archive = self._archive
        if (key := archive.key_of(point)) in archive.known:
            return archive.scores[archive.known[key]]
        waiting = archive.pending.get(key)
        if waiting and len(archive) - waiting[0].since <= LATE_TURNOVERS * archive.workers:
            return None
        return FAILED


class SpaceFilling(Policy):
    """A scrambled Sobol' sequence, for workers that the other policies have nothing for."""

    def __init__(self, archive: Archive) -> None:
        self._archive, cube = archive, archive.cube
        self._sobol = qmc.Sobol(max(1, cube.n), rng=archive.seed)
        self._is_listed = cube.discrete.all() and math.prod(cube.counts.tolist()) <= MOST_LISTED
        values = (((np.arange(count) + 0.5) / count).tolist() for count in cube.counts)
        self._unlisted = itertools.product(*values) if self._is_listed else iter(())

    def proposals(self) -> Iterator[Proposal]:
        archive, cube, rejections = self._archive, self._archive.cube, self._archive.rejections
        inset = np.where(cube.discrete, 0, INSET)
        # Moving a point inside the known constraints is slow, so a list takes over sooner there.
        draws = MOST_BARRED if cube.constraints and self._is_listed else DRAWS + len(archive)
        # What `feasible` allows may be rare. With no design to go on from, its rejections are free.
        is_last_hope = archive.best is None and not archive.pending and not self._is_listed
        while draws:
            x = cube.snap(inset + (1 - 2 * inset) * self._sobol.random(1)[0, : cube.n])
            x, before = cube.constraints.scattered(x) if cube.constraints else x, rejections.count
            yield Proposal(point_of(x))
            if not (is_last_hope and rejections.count > before and cube.allows(x)):
                draws -= 1
        # `yield from` would close the list along with this generator.
        while (point := next(self._unlisted, None)) is not None:
            yield Proposal(point)


class FirstPass(Policy):
    """Space-filling points, while the best design breaks only constraints that have never varied.

    Nothing then shows which way to go, and a descent would polish a design that cannot be used.
    """

    def __init__(self, archive: Archive, filling: SpaceFilling) -> None:
        self._archive, self._filling = archive, filling

    def proposals(self) -> Iterator[Proposal]:
        archive, best = self._archive, self._archive.best
        if best is None or archive.scores[best].feasible:
            return
        excess = archive.y[:, archive.objectives :]
        broken = excess[:, excess[best] > 0]
        if ((broken == broken[best]) | np.isnan(broken)).all():
            yield from self._filling.proposals()

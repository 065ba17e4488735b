"""The points that look at the whole box: DIRECT's, and evenly spread ones when DIRECT must wait."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import qmc

from direct_ray.search.auto.archive import Archive
from direct_ray.search.base import Point, Score
from direct_ray.search.direct.search import Direct

INSET = 0.05  # spread points keep this far from the faces, where simulators fail most
DRAWS = 1_000  # of spread points, before a space counts as full
FENCED_OFF = 50  # of DIRECT's points in a row, before a spread point is the quicker way
LISTED = 100_000  # a finite space up to this size is gone through instead


class Explorer:
    def __init__(
        self, direct: Direct, archive: Archive, score_of: Callable[[Point], Score | None], seed: int
    ) -> None:
        """`score_of` gives None for a point that DIRECT must still get, or wait for."""
        self._direct, self._archive, self._score_of = direct, archive, score_of
        self._sobol = qmc.Sobol(max(1, len(archive.axes)), rng=seed)
        self._scores: list[Score] = []
        self._offered = 0
        self._finite = finite = (
            archive.discrete.all() and math.prod(archive.counts.tolist()) <= LISTED
        )
        values = ((np.arange(count) + 0.5) / count for count in archive.counts)
        self._unlisted = itertools.product(*map(list, values)) if finite else iter(())

    def rectangles(self) -> Iterator[Point]:
        """The rest of DIRECT's round, and its next ones as far as results allow."""
        direct, fence, left = self._direct, self._archive.fence, FENCED_OFF
        while direct.points:
            while self._offered < len(direct.points):
                self._offered += 1
                point = direct.points[self._offered - 1]
                if fence and not fence.holds(np.array(point)) and not (left := left - 1):
                    return
                yield point
            for point in direct.points[len(self._scores) :]:
                if (score := self._score_of(point)) is None:
                    return
                self._scores.append(score)
            direct.step(self._scores)
            self._scores, self._offered = [], 0

    def spread(self) -> Iterator[Point]:
        archive = self._archive
        inset = np.where(archive.discrete, 0, INSET)
        for _ in range(FENCED_OFF if archive.fence and self._finite else DRAWS + len(archive)):
            share = self._sobol.random(1)[0, : len(inset)]
            x = archive.snap(inset + (1 - 2 * inset) * share)
            yield tuple((archive.fence.scattered(x) if archive.fence else x).tolist())
        # Not `yield from`, which would close the list along with this generator.
        while (point := next(self._unlisted, None)) is not None:
            yield point

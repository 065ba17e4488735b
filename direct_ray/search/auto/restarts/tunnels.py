"""Jumps along one coordinate of the best design, to the next valley that the surrogate sees there.

Good designs often share all but one of their values, as two coatings do that differ by half a wave
in one layer.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Proposal, point_of
from direct_ray.search.auto.restarts.scouts import AtResult, Scout

# The surrogate is read at these positions along each line.
POSITIONS = np.linspace(0.02, 0.98, 25)
# A valley counts as this many deviations lower than its mean.
OPTIMISM = 0.3
# It lies this far from the best design and from earlier tunnels, in its largest coordinate.
APART = 0.15
# It is known already if so many results lie within this reach.
CROWD, CROWD_REACH = 4, 0.1
# The radius of the descent that follows.
RADIUS = 0.12


class Tunnels(Scout):
    def __init__(self, archive: Archive, share: float, landscape: Landscape) -> None:
        super().__init__(archive, share, 1)
        self._landscape = landscape
        self._taken: list[Array] = []

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        self._landscape.update()
        if not self._landscape.objectives or archive.cube.unordered.all():
            return
        best = archive.x[archive.best]
        for x in self._valleys(best):
            if cdist([x], [best, *self._taken], "chebyshev").min() <= APART:
                continue
            if (cdist([x], archive.x, "chebyshev") < CROWD_REACH).sum() < CROWD:
                self._taken.append(x := archive.cube.project(x))
                yield Proposal(point_of(x))

    def landing(self, results: list[int]) -> AtResult:
        return AtResult(results[0], RADIUS)

    def _valleys(self, best: Array) -> Array:
        """The local minima along all lines, the lowest first."""
        cube = self._archive.cube
        moves = np.eye(cube.n, dtype=bool)[~cube.unordered, None]
        lines = np.where(moves, POSITIONS[:, None], best)
        means, deviations = self._landscape.objectives[0].predict(lines.reshape(-1, cube.n))
        hopes = (means - OPTIMISM * deviations).reshape(lines.shape[:2])
        inner = hopes[:, 1:-1]
        is_valley = (inner < hopes[:, :-2]) & (inner < hopes[:, 2:])
        return np.asarray(lines[:, 1:-1][is_valley][np.argsort(inner[is_valley])])

"""Whether a descent has come down to the outputs' rounding, where it would only chase luck."""

from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fits.residuals import Residuals
from direct_ray.search.auto.policy import Policy, Proposal, point_of

# The noise is tested again once its estimate has changed by this factor.
RETEST_FACTOR = 4.0


class Roughness(Policy):
    """Curvature among far points can pass for noise, so a move that should change the residuals by
    just that much is put to the test. If they are smooth, it comes out as predicted."""

    def __init__(self, archive: Archive, residuals: Residuals) -> None:
        self._archive, self._residuals = archive, residuals
        self._tested = self._missed = 0.0
        """The noise that was last tested, and how far that result was from its prediction."""
        self._due = 0
        self._point: Array | None = None
        self._expected = np.empty(0)

    def hides(self, centre: int, gain: float) -> bool:
        """Whether luck would give such a gain. It looks only now and then, as that is slow."""
        archive, residuals = self._archive, self._residuals
        if len(archive) < self._due or gain >= residuals.variance(centre):
            return False
        self._due = len(archive) + archive.cube.n + 2
        if gain >= (luck := residuals.luck(centre)) or not (found := residuals.slopes(centre)):
            return False
        if 1 / RETEST_FACTOR < self._tested / found.noise < RETEST_FACTOR:
            return gain < luck * self._missed / found.noise
        steepness = np.linalg.norm(found.slopes, axis=0)
        column, x = int((steepness * found.units).argmax()), archive.x[centre].copy()
        coordinate = np.flatnonzero(residuals.reals)[column]
        move = np.copysign(found.noise / steepness[column], 0.5 - x[coordinate])
        x[coordinate] += move
        self._point, self._tested, self._missed = archive.cube.snap(x), found.noise, 0.0
        self._expected = residuals.of(centre)[0] + move * found.slopes[:, column]
        return False

    def proposals(self) -> Iterator[Proposal]:
        point, self._point = self._point, None
        if point is not None:
            yield Proposal(point_of(point), self)

    def sent(self) -> None:
        """Only the result matters."""

    def learn(self, index: int, *, is_free: bool) -> None:
        if self._residuals.are_known(index):
            self._missed = float(np.linalg.norm(self._residuals.of(index)[0] - self._expected))
            self._due = 0

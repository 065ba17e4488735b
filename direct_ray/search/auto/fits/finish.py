"""What ends a fit's descent, and what follows it."""

from collections.abc import Iterator

from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fits.decades import Decades
from direct_ray.search.auto.fits.probes import Probes
from direct_ray.search.auto.fits.residuals import Residuals
from direct_ray.search.auto.fits.roughness import Roughness
from direct_ray.search.auto.policy import Policy, Proposal
from direct_ray.search.auto.restarts.scouts import AtResult
from direct_ray.search.auto.trust.starts import FIRST_RADIUS

# A descent has stalled if its recent gain is below this share of the sum.
STALLED = 0.02


class FitFinish(Policy):
    def __init__(self, archive: Archive, residuals: Residuals) -> None:
        self._archive, self._decades = archive, Decades(archive, residuals)
        self._roughness, self._probes = Roughness(archive, residuals), Probes(archive, residuals)

    def proposals(self) -> Iterator[Proposal]:
        yield from self._decades.proposals()
        if not self._decades.landings:
            yield from self._roughness.proposals()
            yield from self._probes.proposals()

    def is_spent(self, centre: int, gain: float, predicted: float) -> bool:
        if centre == self._archive.best and gain < STALLED * self._archive.y[centre, 0]:
            self._decades.after_stall(has_ended=False)
        return self._roughness.hides(centre, max(gain, predicted))

    def after_descent(self, centre: int) -> None:
        if centre == self._archive.best:
            self._decades.after_stall(has_ended=True)
        self._probes.after_descent(centre)

    def landing(self) -> AtResult | None:
        landings = self._decades.landings
        return AtResult(landings.pop(), FIRST_RADIUS) if landings else None

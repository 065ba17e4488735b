"""The trust-region policy under noise: one descent, while the noise does not hide its slope."""

from collections.abc import Iterator

import numpy as np

from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal
from direct_ray.search.auto.trust.descent import Descent, DescentSettings
from direct_ray.search.auto.trust.starts import FAR, FIRST_RADIUS, LATER_RADIUS

# Noise hides a predicted reduction or a margin that is below this many of its deviations.
HIDDEN_BY_NOISE = 3.0


class SteepDescent(Policy):
    """Where its slope is hidden, the region neither steps nor shrinks. It waits, while Thompson
    sampling gathers results that may show the slope again."""

    def __init__(self, archive: Archive, settings: DescentSettings) -> None:
        self._archive, self._settings = archive, settings
        self._descent: Descent | None = None

    def proposals(self) -> Iterator[Proposal]:
        archive, best = self._archive, self._archive.best
        if best is None or not archive.scores[best].feasible or archive.cube.unordered.all():
            return
        descent = self._descent_from(best)
        descent.workers = archive.workers
        noise = np.where(archive.exact, 0, archive.posterior.scores.noise(archive.x[best]))
        hidden = HIDDEN_BY_NOISE * noise
        # Near a noisy limit, the best result is the one that was luckiest in meeting it.
        if (archive.y[best, 1:] > -hidden[1:]).any() or descent.convergence.is_reached:
            return
        if descent.predicted_reduction() < hidden[0]:
            return
        for plan in descent.plans():
            # Thompson sampling makes better use of the other workers than samples would.
            if not plan.predicted and archive.workers > 1:
                return
            yield plan.proposal._replace(learns_edge=False)

    def _descent_from(self, best: int) -> Descent:
        archive, descent = self._archive, self._descent
        if descent and descent.centre == best:
            return descent
        if descent and not descent.convergence.is_reached and descent.is_near(best, FAR):
            descent.move_to(best)
            return descent
        radius = LATER_RADIUS if descent else FIRST_RADIUS
        ordered = archive.cube.ordered_coordinates
        self._descent = Descent(archive, best, radius, ordered, self._settings)
        return self._descent

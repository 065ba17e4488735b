"""Expected improvement, times the chance that a design neither fails nor breaks a constraint."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import erfcx, ndtr

from direct_ray.numerics import Array
from direct_ray.search.auto.acquisition.landscape import Forecast, Landscape
from direct_ray.search.auto.acquisition.maximiser import Maximiser
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.epsilon_indicator import EpsilonIndicator
from direct_ray.search.auto.policy import Policy, Proposal, point_of

# Candidates are scattered about this many of the best designs.
LEADERS = 40
# With more of its designs pending than this, the surrogate has little more to say, and is slow.
MOST_PENDING = 64
# A design is hopeless below the first chance of passing, and likely to pass above the second.
HOPELESS, LIKELY = 0.01, 0.5

Gain = Callable[[Forecast], Array]
"""The logarithm of the expected improvement at each point of a forecast."""


class ExpectedImprovement(Policy):
    def __init__(
        self, archive: Archive, landscape: Landscape, *, margin: float = 0.0, reach: float = 1.0
    ) -> None:
        """Only what passes the best by the `margin` counts, in deviations of the results. Each
        ordered coordinate stays within `reach` of the best design's, or within one step."""
        self._reach = np.where(archive.cube.unordered, 1, np.maximum(reach, archive.cube.cells))
        self._archive, self._landscape, self._margin = archive, landscape, margin
        self._pending: list[Array] = []

    def proposals(self) -> Iterator[Proposal]:
        archive, landscape = self._archive, self._landscape
        self._pending = [x for x in self._pending if archive.key_of(point_of(x)) in archive.pending]
        if len(self._pending) >= MOST_PENDING or not archive.cube.n:
            return
        landscape.update()
        if not (landscape.objectives or (landscape.limits and not len(landscape.feasible))):
            return
        latest = [each[0].point for each in archive.pending.values()][-2 * MOST_PENDING :]
        pending = np.reshape(latest, (-1, archive.cube.n))
        forecast = landscape.given(pending)
        gain, leaders = self._gain_and_leaders(forecast, pending)

        def acquisition(x: Array) -> Array:
            found = forecast(x)
            return found.log_chance + gain(found)

        box = (leaders[0] + [-self._reach, self._reach]).clip(0, 1)
        ranked = Maximiser(archive, acquisition, landscape.lengths, box).ranked(leaders[:LEADERS])
        # Once little is left to gain, what the surrogate cannot see in a failing region outweighs
        # all else, however sure it is that designs fail there.
        is_hopeless = len(ranked) and forecast(ranked[:1]).log_chance[0] < math.log(HOPELESS)
        if is_hopeless and len(landscape.feasible):
            ranked = ranked[forecast(ranked).log_chance > math.log(LIKELY)]
        # A result that the surrogate is not fitted to would leave it asking for the same place.
        ranked = ranked[landscape.training.would_take(ranked)]
        allowed = archive.x[landscape.rows[~archive.failed[landscape.rows]]]
        for x in archive.rejections.doubtful_last(ranked, allowed, landscape.lengths):
            self._pending.append(x)
            yield Proposal(point_of(x))
            self._pending.pop()

    def _gain_and_leaders(
        self, forecast: Callable[[Array], Forecast], pending: Array
    ) -> tuple[Gain, Array]:
        """Pending designs count at their means, so that a batch does not crowd about one hope."""
        archive, landscape = self._archive, self._landscape
        leaders = archive.x[sorted(landscape.rows.tolist(), key=archive.standing)]
        if not len(landscape.feasible):
            return (lambda found: 0 * found.log_chance), leaders
        x = np.vstack([archive.x[landscape.feasible], pending])
        means, _, log_chance = forecast(x)
        is_likely = (log_chance > math.log(LIKELY)) | (np.arange(len(x)) < len(landscape.feasible))
        x, means = x[is_likely], means[is_likely]
        if len(landscape.objectives) == 1:
            aim = means.min() - self._margin
            return lambda found: log_improvement(
                aim - found.means[:, 0], found.deviations[:, 0]
            ), leaders
        indicator = EpsilonIndicator(means, means[:0], np.ones(len(landscape.objectives)))

        def gain(found: Forecast) -> Array:
            deviations = (found.deviations / indicator.spans).mean(axis=1)
            return log_improvement(indicator(found.means), deviations)

        return gain, archive.rng.permutation(x[indicator.is_proper])


def log_improvement(lead: Array, deviation: Array) -> Array:
    """In a form that never underflows (Ament et al. 2023).

    `lead` is how far the mean lies below the value to improve on.
    """
    deviation = np.maximum(deviation, 1e-9)
    z, log_peak = lead / deviation, -math.log(2 * math.pi) / 2
    tail, bulk = z.clip(-1e5, -1), z.clip(-1, None)
    mills_ratio = math.sqrt(math.pi / 2) * erfcx(-tail / math.sqrt(2))
    of_tail = log_peak - tail**2 / 2 + np.log1p(tail * mills_ratio)
    of_bulk = np.log(np.exp(log_peak - bulk**2 / 2) + bulk * ndtr(bulk))
    return np.asarray(np.log(deviation) + np.where(z > -1, of_bulk, of_tail))

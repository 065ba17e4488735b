"""Thompson sampling: each design is the best candidate in one random draw from the posterior.

So a batch spreads over all that may be best, and the leaders are replicated as they stand out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from direct_ray.goal.modelled.posterior import Posterior
from direct_ray.numerics import Array
from direct_ray.search.auto.acquisition.candidates import Candidates
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.epsilon_indicator import EpsilonIndicator
from direct_ray.search.auto.policy import Policy, Proposal, point_of
from direct_ray.surrogate.interface import Sampler

# This share of the draws is widened by this factor, since slopes show best from further off.
WIDENED_SHARE, WIDENING = 0.5, 1.6
# Only an evaluated design can be recommended, so one design in this many goes to the best mean.
GREEDY_PERIOD = 8
# In the last batch, one design in this many does.
LAST_GREEDY_PERIOD = 3
# The replicates of one design take at most this share of the workers.
REPLICATE_SHARE = 1 / 6


class Pool(NamedTuple):
    posterior: Posterior
    x: Array
    means: Array
    sampler: Sampler


class ThompsonSampling(Policy):
    def __init__(self, archive: Archive) -> None:
        self._archive, self._draws = archive, 0
        self._pool: Pool | None = None

    def proposals(self) -> Iterator[Proposal]:
        archive, rng = self._archive, self._archive.rng
        if archive.best is None or not archive.cube.n:
            return
        pool = self._current_pool()
        self._draws += 1
        is_last = archive.horizon <= max(archive.workers, archive.cube.n)
        rows = pool.means.copy()
        if self._draws % (LAST_GREEDY_PERIOD if is_last else GREEDY_PERIOD):
            widening = WIDENING if rng.random() < WIDENED_SHARE and not is_last else 1.0
            rows += widening * (pool.sampler(rng, 1)[0] - pool.means)
        rows[:, 0] = self._losses(pool, rows)
        most = max(1, int(REPLICATE_SHARE * archive.workers))
        for x in pool.x[pool.posterior.order(rows)]:
            yield Proposal(point_of(x), most_pending=most)

    def _current_pool(self) -> Pool:
        posterior = self._archive.posterior
        if self._pool is None or self._pool.posterior is not posterior:
            x = self._candidates(Candidates(self._archive, posterior, self._archive.rng))
            self._pool = Pool(posterior, x, posterior.scores.means(x), posterior.scores.sampler(x))
        return self._pool

    def _candidates(self, candidates: Candidates) -> Array:
        return candidates.about_best()

    def _losses(self, pool: Pool, rows: Array) -> Array:
        """The measure by which feasible candidates are ranked, the least first."""
        return rows[:, 0]


class FrontThompsonSampling(ThompsonSampling):
    """For several objectives, a candidate is ranked by what it would add to the estimated front."""

    def _candidates(self, candidates: Candidates) -> Array:
        return candidates.about_front()

    def _losses(self, pool: Pool, rows: Array) -> Array:
        archive, posterior = self._archive, pool.posterior
        objectives, leaders = slice(archive.objectives), posterior.rows
        # A penalty in one objective would extend the front, but to designs that nobody can use.
        is_usable = ~posterior.have_bad_penalties(archive.x[posterior.leaders], leaders)
        if not len(feasible := leaders[is_usable & (posterior.violation(leaders) == 0)]):
            return rows[:, 0]
        is_usable = ~posterior.have_bad_penalties(pool.x, pool.means)
        is_pending = [archive.key_of(point_of(x)) in archive.pending for x in pool.x]
        pending = pool.means[is_usable & is_pending, objectives]
        indicator = EpsilonIndicator(feasible[:, objectives], pending, posterior.spans[objectives])
        return np.where(is_usable, -indicator(rows[:, objectives]), np.inf)

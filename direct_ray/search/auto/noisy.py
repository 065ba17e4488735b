"""`auto` under noise, by Thompson sampling.

Each design is the best of a set of candidates, in one random draw of what the true means could be.
So a plate spreads over all that may be best, and the leaders are repeated as they stand out.
If repeats agree exactly, there is no noise after all, and the ordinary search takes over.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from direct_ray.model import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.belief import Belief, Estimate, Tuning
from direct_ray.search.auto.gains import Gains
from direct_ray.search.auto.seeker import Key, Seeker
from direct_ray.search.base import Point, Score

OPENING, INSET = 4, 0.05  # spread designs: so many more than the variables; this far from the faces
LEADERS, ABOUT, ANYWHERE = 12, 420, 80  # candidates: evaluated; near those; in the whole box
NEAREST, FURTHEST = 0.03, 0.3  # how far those lie from a leader, in each variable
CLIMBS, CLIMBERS = 6, 48  # rounds and tries, to find the best mean
BOLD, BOLDNESS = 0.5, 1.6  # this share of the draws is widened: slopes show best from further off
REPEATS = 6  # one design takes at most one in so many places of a plate
PROOFS = 2  # repeats that agree, to show that there is no noise; and one more as results double
TRIES = 2_000


class Pool(NamedTuple):
    x: Array
    """The best mean first."""
    means: Array
    spreads: list[Array]


class Noisy(Generic[Key]):
    def __init__(
        self,
        exact: Seeker[Key, Any],
        archive: Archive,
        key_of: Callable[[Point], Key],
        allowed: Callable[[Key], bool] | None,
        seed: int,
        noise: float | None,
    ) -> None:
        """It is asked and told as `exact` is, but may name a design again."""
        self._exact, self._archive, self._noise, self._n = exact, archive, noise, len(archive.axes)
        self._key_of, self._allowed, self._seed = key_of, allowed, seed
        self._rng, self._sobol = np.random.default_rng(seed), qmc.Sobol(max(self._n, 1), rng=seed)
        self._first: dict[Key, int] = {}
        self._out = Counter[Key]()
        self._agreed, self._differ, self._checks = 0, noise is not None, 0
        self._centre = np.array([axis.centre for axis in archive.axes])
        self._tunings: tuple[Tuning, Tuning] = {}, {}
        """Of the search and of the estimates, so that looking at a run does not change it."""
        self._believed: tuple[int, Belief, Pool] | None = None
        self._drawn = 0

    @property
    def is_exact(self) -> bool:
        return self._agreed >= PROOFS and not self._differ

    def start_from(self, point: Point) -> None:
        self._centre = np.array(point)
        self._exact.start_from(point)

    def expect(self, key: Key) -> None:
        self._out[key] += 1
        if key not in self._first:
            self._exact.expect(key)

    def tell(self, key: Key, point: Point, score: Score, quantities: Array | None = None) -> None:
        archive = self._archive
        index = archive.add(point, score, None)
        self._out -= Counter([key])
        if (first := self._first.setdefault(key, index)) == index:
            self._exact.tell(key, point, score, quantities)
        elif not (score.failed or archive.scores[first].failed):
            self._agreed += score == archive.scores[first]
            self._differ |= score != archive.scores[first]

    def tell_outside(self, point: Point, score: Score, quantities: Array | None = None) -> None:
        """Its score may have NaN for what was not measured."""
        self._archive.add(point, score, None, allowed=False)
        if not any(map(math.isnan, score.row)):
            self._exact.tell_outside(point, score, quantities)

    def ask(self, width: int, left: float = math.inf) -> Key | None:
        if (key := self._check()) is None and self.is_exact:
            key = self._exact.ask(width, left)
        elif key is None:
            with np.errstate(all="ignore"):
                key = self._choose(width, left)
        if key is not None:
            self._out[key] += 1
        return key

    def estimate(self, plate: int = 0) -> tuple[Estimate, float | None] | None:
        """With a `plate`, the models are tuned afresh, and what one more would gain comes too."""
        if self._archive.best is None or self.is_exact:
            return None
        with np.errstate(all="ignore"):
            belief = Belief(self._archive, self._noise, {} if plate else self._tunings[1])
            if not plate or self._archive.goals > 1:
                return belief.estimate(), None
            rng = np.random.default_rng(self._seed)
            return belief.estimate(), belief.gain(self._candidates(belief, rng), plate, rng)

    def _check(self) -> Key | None:
        """Until repeats have differed, the best design is run again now and then."""
        archive = self._archive
        due = PROOFS + math.log2(1 + len(archive) / (8 * self._n + 8))
        if self._differ or archive.best is None or max(self._checks, self._agreed) + 1 > due:
            return None
        ranked = sorted(self._first, key=lambda key: archive.standing(self._first[key]))
        fit = (k for k in ranked if not (self._out[k] or archive.scores[self._first[k]].failed))
        self._checks += (key := next(fit, None)) is not None
        return key

    def _choose(self, width: int, left: float) -> Key | None:
        most, tried = max(1, width // REPEATS), list[Key]()
        for x in self._proposals(width, left):
            key = self._key_of(tuple(x.tolist()))
            has_failed = key in self._first and self._archive.scores[self._first[key]].failed
            if not has_failed and (not self._allowed or self._allowed(key)):
                if self._out[key] < most:
                    return key
                if len(tried := [*tried, key]) > ABOUT:
                    break
        return min(tried, key=self._out.__getitem__, default=None)

    def _proposals(self, width: int, left: float) -> Iterator[Array]:
        archive = self._archive
        if not (self._first or self._out):
            yield archive.settle(self._centre)
        valued = np.count_nonzero(~np.isnan(archive.y[:, 0]))
        if archive.best is not None and self._n and valued >= self._n + OPENING:
            yield from self._drawn_best(width, is_last=left <= max(width, self._n))
        inset = np.where(archive.discrete, 0, INSET)
        for count in range(TRIES + len(archive)):
            x = archive.snap(inset + (1 - 2 * inset) * self._sobol.random(1)[0, : self._n])
            x = archive.fence.scattered(x) if archive.fence else x
            if count > LEADERS or not self._out[self._key_of(tuple(x.tolist()))]:
                yield x
        yield from archive.x[list(self._first.values())]

    def _drawn_best(self, width: int, *, is_last: bool) -> Iterator[Array]:
        archive, rng, goals = self._archive, self._rng, self._archive.goals
        if not self._believed or len(archive) - self._believed[0] >= max(1, width / 8):
            belief = Belief(archive, self._noise, self._tunings[0])
            x = self._candidates(belief, rng)
            pool = Pool(x, belief.means(x), [model.spread(x) for model in belief.models])
            self._believed = len(archive), belief, pool
        _, belief, pool = self._believed
        self._drawn += 1
        # Only an evaluated design can be recommended, so the last ones go to the best mean.
        boldness = BOLDNESS if rng.random() < BOLD and not is_last else 1.0
        boldness *= self._drawn % (3 if is_last else 8) > 0
        errors = np.column_stack([each @ rng.standard_normal(len(each)) for each in pool.spreads])
        rows = pool.means + boldness * errors
        if goals > 1 and len(front := belief.rows[belief.violation(belief.rows) == 0, :goals]):
            coming = [self._key_of(tuple(each)) in self._out for each in pool.x.tolist()]
            gains = Gains(front, pool.means[coming, :goals], belief.scales[:goals])
            rows[:, 0] = -gains(rows[:, :goals])
        yield from pool.x[belief.order(rows)]

    def _candidates(self, belief: Belief, rng: np.random.Generator) -> Array:
        archive, (low, high) = self._archive, belief.box
        leaders = archive.x[belief.leaders[:LEADERS]]
        if (front := belief.estimate().front) and front.points:
            leaders = archive.x[rng.permutation(front.points)[: 4 * LEADERS]]

        def about(centres: Array, nearest: float, furthest: float) -> Array:
            reach = np.exp(rng.uniform(math.log(nearest), math.log(furthest), (len(centres), 1)))
            moves = rng.standard_normal(centres.shape) * np.maximum(
                reach * (high - low), archive.cells / 2
            )
            return self._sound((centres + moves).clip(low, high))

        top = leaders[:1]
        for reach in np.geomspace(FURTHEST / 2, NEAREST / 3, CLIMBS * (archive.goals == 1)):
            tries = np.vstack([top, leaders, about(np.repeat(top, CLIMBERS, 0), reach / 2, reach)])
            top = tries[belief.order(belief.means(tries))[:1]]
        centres = leaders[rng.integers(len(leaders), size=ABOUT)]
        centres[:: 2 if archive.goals == 1 else ABOUT] = top
        anywhere = self._sound(rng.uniform(low, high, (ANYWHERE, self._n)))
        x = np.vstack([top, leaders, about(centres, NEAREST, FURTHEST), anywhere])
        return x[np.sort(np.unique(x, axis=0, return_index=True)[1])]

    def _sound(self, x: Array) -> Array:
        """On the steps, within the constraints on the variables, and nearer to a success."""
        archive, x = self._archive, self._archive.snap(x)
        if archive.fence:
            inside = (archive.fence(x) <= 1e-12).all(axis=1)
            x = np.vstack([x[inside], archive.settle(x[~inside][: CLIMBERS // 4])])
        if (failed := np.asarray(np.isnan(archive.y).all(axis=1))).any():
            x = x[~failed[cdist(x, archive.x).argmin(axis=1)]]
        return x

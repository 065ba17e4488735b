"""What noisy results say of the true objectives and constraints.

The search draws from this posterior and the recommendation ranks the designs by it, so the two
cannot disagree about what the results mean. It is a function of the observations alone.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from direct_ray.goal.merit import P
from direct_ray.goal.modelled.observations import Observations
from direct_ray.goal.modelled.predicted_scores import PredictedScores, ReducedScores
from direct_ray.goal.modelled.rare_events import RareEvents
from direct_ray.goal.ranking import Best, ranked
from direct_ray.goal.score import Score
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.global_surrogate import MOST_FOR_ANOVA, Tuning
from direct_ray.surrogate.replicates import designs_of

# The most results in a model. Of more, it takes those nearest to the best and a share of the rest.
MOST_RESULTS = 800
# The hyperparameters are found again whenever the results have grown by this factor.
RETUNING_GROWTH = 1.1
# A model of the nearer half of the results takes over if it finds only this share of the noise.
ZOOM_NOISE_SHARE = 0.4
# Such a model needs this many results, and so many more for each variable.
ZOOM_LEAST, ZOOM_LEAST_EACH = 20, 8
# Errors are widened by this factor, since the hyperparameters are uncertain too.
WIDENING = 1.15
# Among many variables they are more so, and the best estimate is about an error too good by luck.
WIDENING_AMONG_MANY = 1.7

Tunings = list[Sequence[Tuning]]
"""Those of the model of the whole cube, and then of each nearer one."""


class Posterior:
    def __init__(
        self, observations: Observations, count: int, tunings: Tunings | None = None
    ) -> None:
        """Fit it to the first `count` observations, of which at least one is a candidate."""
        self._observations = observations
        self.tunings: Tunings = []
        candidates = np.flatnonzero(observations.candidates[:count])
        self._designs = candidates[designs_of(observations.x[candidates])[0]]
        self._kind = ReducedScores if is_reducible(observations, count) else PredictedScores
        self._best = self._measured_best()
        valued = np.flatnonzero(~observations.failed[:count])
        near, rest = np.split(self._by_distance(valued, self._best[0]), [MOST_RESULTS // 2])
        share = np.linspace(0, len(rest) - 1, min(len(rest), MOST_RESULTS // 2)).astype(int)
        whole = self._fitted(sample := np.append(near, rest[share]), tunings)
        self._is_penalised = whole.surrogate.is_penalised
        self.penalised = self._settle_penalties(sample)
        """The designs whose results were taken for penalties."""
        self._rare_events = RareEvents(observations, candidates)
        self._adopt(whole, np.outer([0.0, 1.0], np.ones(observations.cube.n)))
        # With spikes in the noise, a nearer model would find less of it only by luck.
        has_spikes = any(each.has_spikes for each in self.tunings[0])
        if observations.objectives == 1 and observations.known_noise is None and not has_spikes:
            self._zoom(valued, tunings)

    def best(self, name_of: Callable[[int], P]) -> Best[P]:
        """The evaluated design with the best estimate, or the front of the estimates.

        Each design goes by the name of its first observation.
        """
        pairs = zip(self.leaders.tolist(), self.rows.tolist(), strict=True)
        objectives = self._observations.objectives
        return ranked({name_of(index): Score.of_row(row, objectives) for index, row in pairs})

    def rare_events(self, best: int) -> Indices:
        """The results, penalties aside, whose size puts this `best` design in doubt."""
        x = self._observations.x
        events = self._rare_events.that_matter(self.scores.noise(x[best]), best)
        return events[~self._is_penalised(x[events])]

    def count_mixed(self, designs: Indices) -> int:
        """How many of them have had both an ordinary result and one far from all others."""
        return self._rare_events.count_mixed(designs)

    def have_bad_penalties(self, x: Array, means: Array) -> Mask:
        """The points with a penalty that makes an objective far worse than any ordinary one."""
        is_worse = (means > self._worst + self.spans)[:, : self._observations.objectives]
        return np.asarray(is_worse.any(axis=1) & self._is_penalised(x))

    def order(self, rows: Array) -> Indices:
        """Sort rows of scores by their violation, and then by the first objective."""
        return np.lexsort((rows[:, 0], self.violation(rows)))

    def violation(self, rows: Array) -> Array:
        limits = slice(self._observations.objectives, None)
        return np.asarray((rows[:, limits].clip(0) / self.spans[limits]).sum(axis=1))

    def uncertainty(self, index: int) -> tuple[Score, Score]:
        """The standard errors of a design's mean scores, and the deviations of one result.

        Until enough results show the noise, the errors are infinite and the deviations NaN.
        """
        observations, point = self._observations, self._observations.x[index]
        # Student's t allows for the few results from which the noise may have been estimated.
        freedom = self.scores.degrees_of_freedom
        factor = WIDENING_AMONG_MANY if len(point) > MOST_FOR_ANOVA else WIDENING
        widening = factor * stdtrit(np.maximum(freedom, 1), 0.975) / 1.96
        errors = np.where(freedom >= 1, widening * self.scores.errors(point), np.inf)
        noise = self.scores.noise(point)
        noise[np.isinf(errors)] = np.nan
        errors[observations.exact] = noise[observations.exact] = 0
        return (
            Score.of_row(errors.tolist(), observations.objectives),
            Score.of_row(noise.tolist(), observations.objectives),
        )

    def _settle_penalties(self, sample: Indices) -> Indices:
        """The penalised designs. One outside the model goes by the most similar result in it.

        If its neighbours say otherwise, the model has no estimate for it, and it cannot lead.
        """
        designs, y = self._designs, np.arcsinh(np.nan_to_num(self._observations.y))
        by_place = self._is_penalised(self._observations.x[designs])
        if not by_place.any():
            return designs[by_place]
        is_known, by_value = np.isin(designs, [*sample, self._best[0]]), by_place.copy()
        likest = KDTree(y[designs[is_known]]).query(y[designs[~is_known]])[1]
        by_value[~is_known] = by_place[is_known][likest]
        self._designs = designs[by_value == by_place]
        return designs[by_value]

    def _adopt(self, scores: PredictedScores, box: Array) -> None:
        observations = self._observations
        self.scores, self.box = scores, box
        """The model that is believed, and the corners of the part of the cube where it holds."""
        self.tunings.append(scores.surrogate.tunings)
        x = observations.x[self._designs]
        inside = self._designs[((box[0] <= x) & (x <= box[1])).all(axis=1)]
        rows, measured = scores.means(observations.x[inside]), observations.y[inside]
        if self._rare_events:
            noise = scores.noise(observations.x[self._best[0]])
            rows = self._rare_events.bounded(inside, rows, noise)
        rows = np.where(observations.exact | ~np.isfinite(rows), measured, rows)
        # Until replicates have shown a constraint's noise, a measured violation may be a true one.
        unproven = ~observations.differs & (np.arange(rows.shape[1]) >= observations.objectives)
        rows = np.where(unproven & (measured > 0), np.maximum(rows, measured), rows)
        ordinary = rows[scores.without_penalties(observations.x[inside])]
        spans, self._worst = np.ptp(ordinary, axis=0), ordinary.max(axis=0)
        self.spans = np.where(spans > 0, spans, 1.0)
        order = self.order(rows)
        self.leaders, self.rows = inside[order], rows[order]
        """The evaluated designs in the order of their estimated scores, and those scores."""

    def _zoom(self, valued: Indices, tunings: Tunings | None) -> None:
        """A model of the whole cube takes for noise whatever it cannot follow, such as a narrow
        valley. A model of the results near the best design then finds far less."""
        x, count = self._observations.x, min(len(valued), MOST_RESULTS)
        least = ZOOM_LEAST + ZOOM_LEAST_EACH * x.shape[1]
        while (count := count // 2) >= least and len(self.tunings) != len(tunings or ()):
            near = self._by_distance(valued, best := self.leaders[0])[:count]
            nearer = self._fitted(near, tunings)
            if not tunings and (
                nearer.noise(x[best])[0] >= ZOOM_NOISE_SHARE * self.scores.noise(x[best])[0]
            ):
                return
            self._adopt(nearer, np.array([x[near].min(axis=0), x[near].max(axis=0)]))

    def _measured_best(self) -> Indices:
        """The design with the best first result, followed by the front of those results."""
        best = ranked({each: self._observations.scores[each] for each in self._designs.tolist()})
        return np.array([best.point, *best.on_front])

    def _by_distance(self, indices: Indices, to: int) -> Indices:
        distances = np.linalg.norm(self._observations.x[indices] - self._observations.x[to], axis=1)
        return indices[np.argsort(distances, kind="stable")]

    def _fitted(self, rows: Indices, tunings: Tunings | None) -> PredictedScores:
        # The best design's result has every output, so that no block is without data.
        rows, level = np.union1d(rows, self._best[:1]), len(self.tunings)
        return self._kind(self._observations, rows, self._best, tunings[level] if tunings else None)


class Posteriors:
    """Fits posteriors to growing observations, and tunes their hyperparameters only now and then.

    The hyperparameters come from the first results, up to a count that depends only on how many
    there are. So a reader who starts afresh gets the same posterior as the run that wrote them.
    """

    def __init__(self) -> None:
        self._tuned: tuple[object, Tunings] | None = None

    def fit(self, observations: Observations) -> Posterior:
        count = len(observations)
        tuned_on = _tuning_count(count)
        is_reduced = is_reducible(observations, count)
        with np.errstate(all="ignore"):
            if not observations.candidates[:tuned_on].any() or (
                is_reducible(observations, tuned_on) != is_reduced
            ):
                return Posterior(observations, count)
            first = observations.x[:tuned_on].tobytes(), observations.y[:tuned_on].tobytes()
            exact, differs = observations.exact.tobytes(), observations.differs.tobytes()
            evidence = is_reduced, exact, differs, observations.known_noise
            if self._tuned is None or self._tuned[0] != (first, evidence):
                tuned = Posterior(observations, tuned_on)
                self._tuned = (first, evidence), tuned.tunings
                if tuned_on == count:
                    return tuned
            return Posterior(observations, count, self._tuned[1])


def is_reducible(observations: Observations, count: int) -> bool:
    """Whether the goal has a formula, and the first results give it finite quantities."""
    candidates = np.flatnonzero(observations.candidates[:count]).tolist()
    return bool(observations.reduction.sizes) and all(
        np.isfinite(observations.quantities[index]).all() for index in candidates
    )


def _tuning_count(count: int) -> int:
    """The last rung that `count` has reached, of a ladder that grows geometrically."""
    rung = 1
    while (following := math.ceil(RETUNING_GROWTH * rung)) <= count:
        rung = following
    return rung

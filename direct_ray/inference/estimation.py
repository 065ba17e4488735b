"""The recommendation under noise: the evaluated design with the best posterior mean."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from direct_ray.errors import counted_ids, shorten
from direct_ray.goal.modelled.observations import Observation, Observations
from direct_ray.goal.modelled.posterior import Posterior, Posteriors
from direct_ray.goal.score import FAILED, Score
from direct_ray.inference.calibration.slopes import FitSlopes, NoisySlopes
from direct_ray.inference.knowledge_gradient import expected_gain
from direct_ray.inference.recommendation import DOUBTFUL_ERRORS, Recommendation
from direct_ray.inference.recommender import Recommender
from direct_ray.numerics import Indices
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.store.observer import Observer
from direct_ray.store.store import Entry, Store

# The cost of a batch's expected gain is cubic in its size, so it is given for at most this many.
LARGEST_BATCH = 200
# A target must be passed by this many standard errors, since it is tested after every iteration.
TARGET_ERRORS = 2


class EstimatingRecommender(Recommender):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._observer, self._posteriors = Observer(store), Posteriors()
        self._observed: dict[Entry, Observation | None] = {}
        self._added: set[Entry] = set()
        self._latest: tuple[set[Entry], Recommendation] | None = None
        self._left_out: list[Entry] = []
        self._checked = 0

    def add(self, entries: Sequence[Entry]) -> None:
        super().add(entries)
        self._added.update(entries)

    def inherit(self, entries: Sequence[Entry]) -> None:
        super().inherit(entries)
        self._added.update(entries)

    def restore(self, unbeaten: Sequence[Entry], uncounted: Collection[int]) -> None:
        self.add([entry for entry in self._store.finished if entry.id not in uncounted])

    @property
    def sure_score(self) -> Score:
        return FAILED

    def so_far(self) -> Recommendation:
        return self._of(set(self._added))

    def answer(self, arrived: Sequence[Entry] = (), *, refit: bool = True) -> Recommendation:
        if refit:
            return self._of({*self._added, *arrived})
        if self._latest and isinstance(self._latest[1], Estimated):
            return self._latest[1]
        return ProvedExact(self._store, super().answer(arrived).ranked)

    def uncounted(self, arrived: Collection[Entry]) -> list[int]:
        new, self._checked = self._store.finished[self._checked :], len(self._store.finished)
        self._left_out = [entry for entry in (*self._left_out, *new) if entry not in self._added]
        return [entry.id for entry in self._left_out if entry not in arrived]

    def _of(self, entries: set[Entry]) -> Recommendation:
        if self._latest is None or entries != self._latest[0]:
            with one_blas_thread(), np.errstate(all="ignore"):
                # In the order of the ids, so that the order of arrival makes no difference.
                self._latest = entries, self._estimated(sorted(entries, key=lambda each: each.id))
        return self._latest[1]

    def _estimated(self, entries: list[Entry]) -> Recommendation:
        """The measured scores decide if they have proved to be exact, or if all have failed."""
        observer, store = self._observer, self._store
        self._observed |= {
            each: observer.of(each) for each in entries if each not in self._observed
        }
        observations = Observations(observer.cube, observer.reduction, store.study.search.noise)
        for observation in observer.of_others():
            observations.add(observation)
        by_index = {observations.add(found): e for e in entries if (found := self._observed[e])}
        if not (observations.is_noisy and observations.candidates.any()):
            return ProvedExact(store, self._best_of(entries))
        return Estimated(store, observations, self._posteriors.fit(observations), by_index)


class UnderNoise(Recommendation):
    def on_luck(self, best_result: Entry | None) -> list[str]:
        """The study expects scatter already."""
        return []


class ProvedExact(UnderNoise):
    """Of a study with `noise` whose replicates have all agreed."""

    def uncertainty(self) -> dict[str, Any]:
        goal = self.store.goal
        zero = goal.sizes(Score.of_row([0.0] * goal.goals, goal.goals))
        return dict.fromkeys(("fun_error", "noise"), zero if self.best else None)


class Estimated(UnderNoise):
    def __init__(
        self,
        store: Store,
        observations: Observations,
        posterior: Posterior,
        entries: dict[int, Entry],
    ) -> None:
        """`entries` has the evaluation behind each observation that is one."""
        super().__init__(store, posterior.best(entries.__getitem__))
        self._observations, self._posterior = observations, posterior
        self._index_of = {entry: index for index, entry in entries.items()}
        self._best = best = cast(Entry, self.best)
        self._errors, self._noise = posterior.uncertainty(self._index_of[best])
        self.replicates = [e for e in entries.values() if e.key == best.key and not e.score.failed]
        self._gains: dict[int, float | None] = {0: None}

    @property
    def cautious(self) -> Score:
        """Somewhat worse than the estimate, since luck must not reach a target."""
        return self.score._replace(value=self.score.value + TARGET_ERRORS * self._errors.value)

    @property
    def is_single_result(self) -> bool:
        return False

    def outputs(self) -> dict[str, Any]:
        """The mean of what was measured there."""
        return self._outputs

    def uncertainty(self) -> dict[str, Any]:
        sizes = self.store.goal.sizes
        return {"fun_error": sizes(self._errors), "noise": sizes(self._noise)}

    def excess(self, entry: Entry) -> dict[str, tuple[float, float]]:
        score, errors = self.score, self._errors
        if entry is not self.best and score.excess:
            score = self.on_front[entry]
            errors, _ = self._posterior.uncertainty(self._index_of[entry])
        limits = zip(self.store.goal.limits, score.excess, errors.excess, strict=True)
        return {str(limit): (excess, error) for limit, excess, error in limits if error}

    def rivals(self) -> dict[Entry, Score]:
        """By their estimates, where those are better by more than luck would give."""
        posterior, found = self._posterior, dict[Entry, Score]()
        entries = {index: entry for entry, index in self._index_of.items()}
        for index, row in zip(posterior.leaders.tolist(), posterior.rows.tolist(), strict=True):
            if (lead := self.score.value - row[0]) > 0:
                error = math.hypot(self._errors.value, posterior.uncertainty(index)[0].value)
                if lead >= DOUBTFUL_ERRORS * error:
                    found[entries[index]] = Score.of_row(row, self.store.goal.goals)
        return found

    def details(self, batch: int) -> dict[str, Any]:
        batch = min(batch, LARGEST_BATCH)
        goal, values = self.store.goal, np.array([each.score.values for each in self.replicates])
        measured = Score.of_row((values / len(values)).sum(axis=0).tolist(), goal.goals)
        limits = zip(goal.limits, self._noise.excess, strict=True)
        estimate = {"repeats": len(values), "measured": goal.fun(measured)}
        estimate["excess"] = self.excess(self._best)
        estimate["excess_noise"] = {str(limit): noise for limit, noise in limits if noise > 0}
        return {
            "estimate": estimate | {"gain": self._gain(batch), "plate": batch},
            "front_estimates": list(map(self.fun, self.on_front)),
        }

    def doubts(self) -> list[str]:
        observations = self._observations
        if math.isinf(self._errors.value):
            return [
                "There are too few results to tell the noise from the variables' effects, so the "
                "estimate has no error yet."
            ]
        notes = [
            f"{limit} is in doubt: its estimated margin is {-excess:.2g}"
            + (f" ± {error:.2g}" if math.isfinite(error) else ", with no error yet")
            + (". Repeat the design, or tighten the limit." if excess <= 0 else ".")
            for limit, (excess, error) in self._in_doubt(self._best).items()
        ]
        notes += self._doubts_on_front()
        notes += [*self._doubts_on_extremes(), *super().doubts()]
        point = observations.x[self._index_of[self._best]]
        if scatter := self._posterior.scores.refuting_scatter(point):
            notes.append(
                f"Repeats of a design scatter by about {scatter:.2g}, which is too "
                f"much for noise = {observations.stated_noise:g}. The noise was estimated instead."
            )
        return notes

    def _in_doubt(self, entry: Entry) -> dict[str, tuple[float, float]]:
        """The part of `excess` whose sign could be wrong."""
        return {
            limit: (excess, error)
            for limit, (excess, error) in self.excess(entry).items()
            if abs(excess) < DOUBTFUL_ERRORS * error
        }

    def _doubts_on_front(self) -> list[str]:
        doubtful = defaultdict[str, list[int]](list)
        for entry in self.on_front:
            for limit in self._in_doubt(entry):
                doubtful[limit].append(entry.id)
        return [
            f"{limit} is in doubt for {len(ids):,} of the {len(self.on_front):,} on the front: "
            f"id {shorten(', '.join(map(str, sorted(ids))), 120)}."
            for limit, ids in doubtful.items()
            if ids != [self._best.id]
        ]

    def _doubts_on_extremes(self) -> Iterator[str]:
        if ids := self._ids(self._posterior.penalised):
            yield (
                "Some designs have results far from all others, as penalties are "
                f"({counted_ids(ids)}). They do not count in the estimates of other designs, which "
                "are wrong if any design may get such a result."
            )
        if ids := self._ids(self._posterior.rare_events(self._index_of[self._best])):
            yield (
                f"Some results are far from all others ({counted_ids(ids)}), so the estimates are "
                "in doubt. Correct any that is a slip. If such a value stands for a failure, let "
                "the simulation fail instead."
            )

    def _ids(self, observed: Indices) -> list[int]:
        wanted = set(observed.tolist())
        return [entry.id for entry, index in self._index_of.items() if index in wanted]

    @cached_property
    def _outputs(self) -> dict[str, Any]:
        results = [each.outcome and each.outcome.outputs for each in self.replicates]
        return self.store.goal.shown_mean(results, self.replicates[0].key)

    def _gain(self, batch: int) -> float | None:
        """Until a design is feasible, the search is not after a better objective."""
        if self.ranked.is_front or not (self.score.feasible and 0 < self._errors.value < math.inf):
            return None
        if batch not in self._gains:
            rng = np.random.default_rng(self.store.study.search.seed)
            with one_blas_thread(), np.errstate(all="ignore"):
                self._gains[batch] = expected_gain(self._observations, self._posterior, batch, rng)
        return self._gains[batch]

    def _slopes(self, best: Entry) -> FitSlopes:
        return NoisySlopes(self.store, self.replicates, self._posterior.scores)

    def _is_better(self, earlier: Recommendation) -> bool:
        """A gain must be larger than a standard error, once that is known."""
        is_judged = (
            self.score.feasible and earlier.score.feasible and math.isfinite(self._errors.value)
        )
        return not is_judged or self.score.value + self._errors.value < earlier.score.value

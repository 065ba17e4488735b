"""The recommendation under noise: the evaluated design with the best posterior mean."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np

from direct_ray.goal.modelled.observations import Observation, Observations
from direct_ray.goal.modelled.posterior import Posterior, Posteriors
from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.goal.score import Score
from direct_ray.inference.fit_slopes import EstimatedSlopes, FitSlopes
from direct_ray.inference.recommendation import Recommendation
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.search.auto.thompson import expected_gain
from direct_ray.store.observer import Observer
from direct_ray.store.store import Entry, Store


class Estimator:
    def __init__(self, store: Store) -> None:
        self._store, self._observer, self._posteriors = store, Observer(store), Posteriors()
        self._observed: dict[Entry, Observation | None] = {}
        self._entries: set[Entry] = set()
        self.latest: Estimated | None = None

    def of(self, entries: Iterable[Entry]) -> "Estimated | None":
        """None if no evaluation has a score, or if the results have proved to be exact."""
        if (wanted := set(entries)) != self._entries:
            with one_blas_thread(), np.errstate(all="ignore"):
                # In the order of the ids, so that the order of arrival makes no difference.
                self.latest = self._estimated(sorted(wanted, key=lambda entry: entry.id))
            self._entries = wanted
        return self.latest

    def _estimated(self, entries: list[Entry]) -> "Estimated | None":
        observer, store = self._observer, self._store
        self._observed |= {
            each: observer.of(each) for each in entries if each not in self._observed
        }
        observations = Observations(observer.cube, observer.reduction, store.study.search.noise)
        for observation in observer.of_others():
            observations.add(observation)
        by_index = {observations.add(found): e for e in entries if (found := self._observed[e])}
        if not (observations.is_noisy and observations.candidates.any()):
            return None
        return Estimated(store, observations, self._posteriors.fit(observations), by_index)


class Estimated(Recommendation):
    is_estimate = True

    def __init__(
        self,
        store: Store,
        observations: Observations,
        posterior: Posterior,
        entries: dict[int, Entry],
    ) -> None:
        """`entries` has the evaluation behind each observation that is one."""
        by_index = posterior.front
        front = by_index.relabelled([entries[i] for i in by_index.points]) if by_index else None
        super().__init__(store, best := entries[posterior.best], front)
        self._observations, self._posterior = observations, posterior
        self.score, self._errors, self._noise = posterior.estimate(posterior.best)
        self._replicates = [e for e in entries.values() if e.key == best.key and not e.score.failed]
        self._means = {best: self.score}
        if front:
            rows = zip(front.points, front.values.tolist(), strict=True)
            self._means |= {entry: Score.of_row(row, len(row)) for entry, row in rows}
        self._gains: dict[int, float | None] = {0: None}

    @property
    def cautious(self) -> Score:
        """A standard error worse, since luck must not reach a target."""
        return self.score._replace(value=self.score.value + self._errors.value)

    def fun(self, entry: Entry) -> Any:
        return self.store.goal.fun(self._means.get(entry, entry.score))

    def outputs(self) -> dict[str, Any]:
        """The mean of what was measured there."""
        return self._outputs

    def uncertainty(self) -> dict[str, Any]:
        sizes = self.store.goal.sizes
        return {"fun_error": sizes(self._errors), "noise": sizes(self._noise)}

    def excess(self) -> dict[str, tuple[float, float]]:
        limits = zip(self.store.goal.limits, self.score.excess, self._errors.excess, strict=True)
        return {str(limit): (excess, error) for limit, excess, error in limits if error}

    def details(self, batch: int) -> dict[str, Any]:
        goal, values = self.store.goal, np.array([each.score.values for each in self._replicates])
        measured = Score.of_row((values / len(values)).sum(axis=0).tolist(), goal.goals)
        estimate = {"repeats": len(values), "measured": goal.fun(measured), "excess": self.excess()}
        details = {"estimate": estimate | {"gain": self._gain(batch), "plate": batch}}
        return details | (
            {"front_estimates": list(map(self.fun, self.on_front))} if self.front else {}
        )

    @cached_property
    def _outputs(self) -> dict[str, Any]:
        results = [each.outcome and each.outcome.outputs for each in self._replicates]
        return self.store.goal.shown_mean(results, self._replicates[0].key)

    def _gain(self, batch: int) -> float | None:
        if self.front or not math.isfinite(self._errors.value):
            return None
        if batch not in self._gains:
            rng = np.random.default_rng(self.store.study.search.seed)
            with one_blas_thread(), np.errstate(all="ignore"):
                self._gains[batch] = expected_gain(self._observations, self._posterior, batch, rng)
        return self._gains[batch]

    def _slopes(self, best: Entry) -> FitSlopes:
        return EstimatedSlopes(
            self.store,
            self._replicates,
            cast(LeastSquares, self._observations.reduction),
            self._posterior.scores,
        )

    def _is_better(self, earlier: Recommendation) -> bool:
        """A gain must be larger than a standard error, once that is known."""
        is_judged = (
            self.score.feasible and earlier.score.feasible and math.isfinite(self._errors.value)
        )
        return not is_judged or self.cautious.value < earlier.score.value

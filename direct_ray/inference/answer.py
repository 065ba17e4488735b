"""A recommendation in the user's terms: the facts that a `Result` and a summary have in common."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from direct_ray.goal.score import FAILED
from direct_ray.inference.recommendation import Recommendation
from direct_ray.inference.recommender import Recommender
from direct_ray.objectives.outputs.shown import labels_for_json
from direct_ray.space.space import Space
from direct_ray.store.evaluations import Evaluation, evaluation_of
from direct_ray.store.store import Entry, Store
from direct_ray.study.study import Study

if TYPE_CHECKING:
    from direct_ray.inference.calibration.result import Fit

OPTIONAL_KEYS = (
    "labels",
    "estimate",
    "hypervolume",
    "reference",
    "front_ids",
    "front_estimates",
    "front_sample",
)
"""The keys that only some answers have in JSON."""


class Answer(NamedTuple):
    recommendation: Recommendation
    best_stored: Entry | None

    def facts(self, space: Space) -> dict[str, Any]:
        """The fields of a `Result`, with designs in the form that `space` gives them."""
        found, goal, seen = self.recommendation, self.recommendation.store.goal, self.best_stored
        return {
            **found.uncertainty(),
            "id": found.best.id if found.best else None,
            "x": space.design(found.best.key) if found.best else None,
            "fun": found.fun(found.best) if found.best else goal.fun(FAILED),
            "outputs": found.outputs(),
            "feasible": found.score.feasible,
            "best_seen": evaluation_of(seen, space, goal) if seen else None,
        }

    def front(self, space: Space) -> list[Evaluation]:
        """Under noise the estimates count, even where one result broke a constraint."""
        found, goal = self.recommendation, self.recommendation.store.goal
        return [
            evaluation_of(entry, space, goal)._replace(fun=found.fun(entry), status="ok")
            for entry in found.on_front
        ]

    def as_json(self, batch: int) -> dict[str, Any]:
        """Under noise it says what a further `batch` of evaluations would gain, if not 0."""
        found, space = self.recommendation, self.recommendation.store.space
        facts = self.facts(space)
        if found.best:
            facts["x"] = space.named(found.best.key)
        if self.best_stored:
            seen = facts["best_seen"]._replace(x=space.named(self.best_stored.key))
            facts["best_seen"] = {
                n: getattr(seen, n) for n in ("id", "x", "fun", "outputs", "status")
            }
        return facts | labels_for_json(facts["outputs"]) | self._of_front() | found.details(batch)

    def _of_front(self) -> dict[str, Any]:
        found, store = self.recommendation, self.recommendation.store

        def row_of(entry: Entry) -> dict[str, Any]:
            return {"id": entry.id, "x": store.space.named(entry.key), "fun": found.fun(entry)}

        if facts := found.ranked.describe(store.goal.formulas.signs, row_of):
            facts |= {"front_ids": [entry.id for entry in found.on_front], "front_estimates": []}
        return facts


def recommender_for(store: Store) -> Recommender:
    if not store.study.search.noise:
        return Recommender(store)
    from direct_ray.inference.estimation import EstimatingRecommender  # SciPy is slow to import.

    return EstimatingRecommender(store)


def rests_on_models(study: Study) -> bool:
    """Whether the answer has estimates or standard errors, which a live run does not keep fresh."""
    return bool(study.search.noise or study.goal.fit)


def fit_as_json(fit: "Fit | None", *, with_residuals: bool) -> dict[str, Any] | None:
    """The `stderr` of the fit must be a dict, as `Recommendation.fit` gives it."""
    if fit is None:
        return None
    return {
        "stderr": fit.stderr,
        "correlation": fit.correlation.tolist(),
        "rms": fit.rms,
        "undetermined": [name for name, error in fit.stderr.items() if error == math.inf],
        "count": len(fit.residuals),
        "notes": fit.notes,
        **{key: getattr(fit, key) for key in ("chi2", "dof", "p_value", "verdict")},
    } | ({"residuals": fit.residuals.tolist()} if with_residuals else {})

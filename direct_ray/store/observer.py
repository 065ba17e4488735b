"""Stored evaluations as the surrogates take them. The search and the recommendation share this."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from direct_ray.goal.known_outputs import Design
from direct_ray.goal.modelled.composite import reduction_of
from direct_ray.goal.modelled.observations import Observation
from direct_ray.goal.score import FAILED, Score
from direct_ray.goal.variable_limits import cube_of
from direct_ray.numerics import Array
from direct_ray.objectives.outcome import Outcome, Value
from direct_ray.space.cube import Cube
from direct_ray.store.store import Entry, Store


class Observer:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.reduction = reduction_of(store.goal, store.chart)

    @cached_property
    def cube(self) -> Cube:
        return cube_of(self._store.goal, self._store.chart)

    def of(self, entry: Entry) -> Observation | None:
        """None for a design that has no place in the cube, as it breaks an equality."""
        assert entry.outcome
        store, key = self._store, entry.key
        if not entry.is_barred:
            quantities = self._quantities(entry.score, entry.outcome, key)
            return Observation(store.chart.point(key), entry.score, quantities)
        if not store.goal.allows(key):
            # A constraint on the variables says nothing against the result, so the models have it.
            return self._informing(store.space.named(key), entry.outcome)
        # The models learn the edge of `feasible` as they learn that of failures.
        return Observation(store.chart.point(key), FAILED) if store.chart.holds(key) else None

    def of_others(self) -> Iterator[Observation]:
        """The results that are no evaluations of the study's designs, but inform the models."""
        outside = [(record.design, record.outcome) for record in self._store.outside]
        found = (self._informing(*each) for each in (*outside, *self._store.others))
        return filter(None, found)

    def _informing(self, design: Mapping[str, Value], outcome: Outcome) -> Observation | None:
        point = self._store.chart.place(design)
        if point is None or not np.isfinite(point).all():
            return None
        score = self._store.goal.partial_score(outcome.outputs, design)
        if all(map(math.isnan, score.row)):
            return None
        return Observation(
            point, score, self._quantities(score, outcome, design), is_candidate=False
        )

    def _quantities(self, score: Score, outcome: Outcome, design: Design) -> Array | None:
        if score.failed:
            return None
        if any(map(math.isnan, score.row)):
            return self.reduction.partial_quantities(outcome.outputs, design)
        return self.reduction.quantities(outcome.outputs, design)

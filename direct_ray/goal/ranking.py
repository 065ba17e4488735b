"""The best of some scores, measured or estimated: one design, or for several objectives a front."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any, Generic

import numpy as np

from direct_ray.goal.front import Front, FrontMerit
from direct_ray.goal.merit import Merit, P, merit_for
from direct_ray.goal.score import FAILED, Score

# A front can always be filled in further, so less than this share of its hypervolume is no gain.
LEAST_GROWTH = 1e-3
# The designs of a front that a summary shows.
FRONT_SAMPLE = 9

Standing = Callable[[Score], tuple[float, float]]


class Best(Generic[P]):
    """For one objective. If nothing is feasible, the best point has the least violation."""

    is_front = False

    def __init__(self, point: P | None, score: Score) -> None:
        self.point, self.score = point, score

    @property
    def unbeaten(self) -> list[P]:
        return [] if self.point is None else [self.point]

    @property
    def on_front(self) -> dict[P, Score]:
        """The objectives of each point of the front, the first objective's best first."""
        return {}

    @property
    def penalised(self) -> list[P]:
        """The points of the front that have a penalty in an objective."""
        return []

    def progress(self, sign: float) -> float:
        """For the history: the best feasible value with the user's sign, or the hypervolume."""
        return sign * (self.score if self.score.feasible else FAILED).value

    def has_grown(self, earlier: "Best[P]") -> bool | None:
        """Whether the front has. None if there is none to judge by."""
        return None

    def joined(self, others: Mapping[P, Score], standing: Standing) -> "Best[P]":
        """The best of these and a few `others`, which have scores. Of equals, its own stays."""
        rivals = dict.fromkeys(self.unbeaten, self.score) | dict(others)
        point = min(rivals, key=lambda each: standing(rivals[each]))
        return Best(point, rivals[point])

    def describe(
        self, signs: Sequence[float], row_of: Callable[[P], dict[str, Any]]
    ) -> dict[str, Any]:
        """What a summary says of the front, besides its ids."""
        return {}


class EmptyFront(Best[P]):
    """For several objectives, until a point is feasible."""

    is_front = True

    def progress(self, sign: float) -> float:
        return 0.0

    def joined(self, others: Mapping[P, Score], standing: Standing) -> Best[P]:
        if feasible := {point: score for point, score in others.items() if score.feasible}:
            return ranked(feasible)
        least = super().joined(others, standing)
        return EmptyFront(least.point, least.score)


class BestFront(Best[P]):
    """For several objectives. The best point is the front's balanced one."""

    is_front = True

    def __init__(self, front: Front[P], scores: Mapping[P, Score]) -> None:
        """It keeps the `front` as it is now."""
        super().__init__(point := front.points[front.balanced], scores[point])
        self.front, self._scores = front.copy(), scores

    @property
    def unbeaten(self) -> list[P]:
        return self.front.points

    @property
    def on_front(self) -> dict[P, Score]:
        return {point: self._scores[point] for point in self.front.in_order()}

    @property
    def penalised(self) -> list[P]:
        return list(compress(self.front.points, map(any, self.front.are_penalties)))

    def progress(self, sign: float) -> float:
        return self.front.volume

    def has_grown(self, earlier: Best[P]) -> bool:
        return (
            not isinstance(earlier, BestFront)
            or self.front.growth(earlier.front.values) >= LEAST_GROWTH
        )

    def joined(self, others: Mapping[P, Score], standing: Standing) -> Best[P]:
        front, scores = self.front.copy(), {point: self._scores[point] for point in self.unbeaten}
        scores |= {
            p: score for p, score in others.items() if score.feasible and front.add(p, score.values)
        }
        return BestFront(front, scores)

    def describe(
        self, signs: Sequence[float], row_of: Callable[[P], dict[str, Any]]
    ) -> dict[str, Any]:
        return {
            "hypervolume": self.front.volume,
            "reference": (self.front.reference * np.array(signs)).tolist(),
            "front_sample": list(map(row_of, self.front.sample(FRONT_SAMPLE))),
        }


class Ranking(Generic[P]):
    """Of scores that are added over time. Of equals, the first stays the best."""

    def __init__(self, objectives: int, constraints: int) -> None:
        self.merit: Merit[P] = (
            FrontMerit(objectives) if objectives > 1 else merit_for(constrained=constraints > 0)
        )

        self._front: tuple[int, BestFront[P]] | None = None

    def add(self, points: Sequence[P], scores: Sequence[Score]) -> None:
        self.merit.observe(points, scores)

    @property
    def best(self) -> Best[P]:
        merit = self.merit
        if not isinstance(merit, FrontMerit):
            return Best(merit.best_point, merit.best)
        if not merit.front.points:
            return EmptyFront(merit.best_point, merit.best)
        # An unchanged front keeps its hypervolume, which is slow to compute.
        if self._front is None or self._front[0] != len(merit.scores):
            self._front = len(merit.scores), BestFront(merit.front, merit.scores)
        return self._front[1]


def ranked(scores: Mapping[P, Score]) -> Best[P]:
    """There must be at least one, and none may have failed."""
    first = next(iter(scores.values()))
    ranking = Ranking[P](len(first.values), len(first.excess))
    ranking.add(list(scores), list(scores.values()))
    return ranking.best

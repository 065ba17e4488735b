"""One number to rank scores by, so that selection need not know about constraints.

Without constraints it is the value. With them it is the summed violation until a feasible point
is known. From then on it is DIRECT-GLce's f + violation + |f - f*| (Stripinis et al. 2019), less
the best feasible value f*. In that form a key can only rise as f* falls, so a heap of old keys
holds lower bounds and only its top needs refreshing.
"""

import copy
import math
import statistics
from collections.abc import Sequence
from typing import Generic, Self, TypeVar

from direct_ray.goal.score import FAILED, Score

# Symmetric problems tie only up to rounding; exact equality would drop half of the ties.
TIE_RTOL = 1e-13

P = TypeVar("P")
"""Whatever stands for a point."""


def ties(key: float, lowest: float) -> bool:
    return key == lowest or key - lowest <= TIE_RTOL * abs(lowest)


class Merit(Generic[P]):
    """Ranks by value alone. A failed point's key is infinite."""

    drifts = False
    """Whether keys rise over time."""

    def __init__(self) -> None:
        self.best = FAILED
        self.best_point: P | None = None
        self.worst = -math.inf

    def key(self, score: Score) -> float:
        return score.value

    def standing(self, score: Score) -> tuple[float, float]:
        """Sorts feasible scores by value, then the others by violation, then failures."""
        return math.inf if score.failed else self.violation(score), score.value

    def violation(self, score: Score) -> float:
        return 0.0

    def observe(self, points: Sequence[P], scores: Sequence[Score]) -> bool:
        """Take in a round. Return whether all earlier keys must be computed again."""
        for point, score in zip(points, scores, strict=True):
            value = score.value
            if value < self.best.value:
                self.best, self.best_point = score, point
            if self.worst < value < math.inf:
                self.worst = value
        return False

    def threshold(self, eps: float) -> float:
        """The key that a rectangle must promise to reach (Jones et al., definition 4.1)."""
        return self.best.value - eps * abs(self.best.value)

    def ceiling(self) -> float:
        """The stand-in key of a failed point with no successful neighbour."""
        return just_above(self.worst) if self.best_point is not None else 0.0

    def fork(self) -> Self:
        return copy.copy(self)


class ConstrainedMerit(Merit[P]):
    """Measures each output in units of its own spread, so that the user's units do not matter."""

    drifts = True

    def __init__(self) -> None:
        super().__init__()
        self._seen: list[tuple[P, Score]] = []
        self._rescale_at = 1
        self._feasible = False
        self._value_scale = 0.0
        self._scales: tuple[float, ...] = ()

    def violation(self, score: Score) -> float:
        pairs = zip(score.excess, self._scales, strict=True)
        return sum(excess / scale for excess, scale in pairs if excess > 0)

    def key(self, score: Score) -> float:
        if score.failed:
            return math.inf
        violation = self.violation(score)
        if not self._feasible:
            return violation
        above = score.value - self.best.value
        return violation * self._value_scale + 2 * max(above, 0.0) if violation else above

    def observe(self, points: Sequence[P], scores: Sequence[Score]) -> bool:
        new = [pair for pair in zip(points, scores, strict=True) if not pair[1].failed]
        self._seen += new
        rescale = bool(new) and self._outgrown([score for _, score in new])
        if rescale:
            self._rescale()
            new, self.worst = self._seen, -math.inf
        for point, score in new:
            if self.standing(score) < self.standing(self.best):
                self.best, self.best_point = score, point
        self._feasible = self.best.feasible
        self.worst = max([self.worst, *(self.key(score) for _, score in new)])
        return rescale

    def threshold(self, eps: float) -> float:
        return -eps * abs(self.best.value) if self._feasible else (1 - eps) * self.key(self.best)

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin._seen = self._seen.copy()
        return twin

    def _outgrown(self, new: list[Score]) -> bool:
        """Scales are renewed each time the data double, which costs O(1) for each point."""
        if len(self._seen) >= self._rescale_at:
            return True
        unscaled = [index for index, scale in enumerate(self._scales) if not scale]
        return any(
            (score.feasible and not self._feasible) or any(score.excess[i] for i in unscaled)
            for score in new
        )

    def _rescale(self) -> None:
        scores = [score for _, score in self._seen]
        self._rescale_at = 2 * len(scores)
        self._value_scale = _spread([score.value for score in scores]) or 1.0
        self._scales = tuple(map(_spread, zip(*(score.excess for score in scores), strict=True)))


def merit_for(*, constrained: bool) -> Merit[P]:
    return ConstrainedMerit() if constrained else Merit()


def just_above(key: float) -> float:
    return key + 1e-6 * abs(key)


def _spread(values: Sequence[float]) -> float:
    """The typical distance from the median; outputs that blow up in a corner do not move it."""
    middle = statistics.median_low(values)
    distances = [abs(value - middle) for value in values if value != middle]
    return statistics.median_low(distances) if distances else abs(middle)

"""Shubert's method for one variable and a known constant (Jones et al. 1993, section 2)."""

import copy
import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from direct_ray.goal.score import Score
from direct_ray.search.base import Search
from direct_ray.search.direct.lipschitz import Constant
from direct_ray.space.axes import THIRDS, Interval


class Span(NamedTuple):
    """The stretch between two samples. Sorts by its lowest possible value, then longest first."""

    bound: float
    shortness: float
    split: float
    left: tuple[float, Score]
    right: tuple[float, Score]


class Shubert(Search):
    interpolates = True

    def __init__(self, axis: Interval, lipschitz: float, batch: int) -> None:
        self._constant = Constant(lipschitz, [axis.width])
        self._slope = lipschitz * axis.width
        self._resolution = THIRDS[axis.depth]
        self._batch = batch
        self._spans: list[Span] = []
        self._selected: list[Span] = []
        self._retired = math.inf
        self._worst = -math.inf
        self.points = [(0.0,), (1.0,)]

    def step(self, scores: Sequence[Score]) -> None:
        self._worst = max([self._worst, *(score.value for score in scores if not score.failed)])
        if not self._selected:
            self._add((0.0, scores[0]), (1.0, scores[1]))
        for span, score in zip(self._selected, scores, strict=False):
            self._add(span.left, (span.split, score))
            self._add((span.split, score), span.right)
        count = min(self._batch, len(self._spans))
        self._selected = [heapq.heappop(self._spans) for _ in range(count)]
        self.points = [(span.split,) for span in self._selected]
        self.warning = self._constant.doubt

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin._constant = copy.copy(self._constant)
        twin._spans = self._spans.copy()
        return twin

    @property
    def lower_bound(self) -> float | None:
        bound = min([self._retired, *(span.bound for span in self._selected)])
        return None if self._constant.doubt or bound == math.inf else bound

    def _add(self, left: tuple[float, Score], right: tuple[float, Score]) -> None:
        (a, at_a), (b, at_b) = left, right
        self._constant.check((a,), at_a, (b,), at_b)
        f_a, f_b = at_a.value, at_b.value
        if at_a.failed or at_b.failed:
            # Such a span is halved, and ranked by its other end or else by the worst value so far.
            f_a = f_b = min(f_a, f_b, self._worst)
        # Equations 4 and 5; the paper's 5 lacks the last division by 2.
        bound = f_a / 2 + f_b / 2 - self._slope * (b - a) / 2
        split = (a + b) / 2 + ((f_a - f_b) / (2 * self._slope) if f_a != f_b else 0.0)
        if self._constant.doubt and not a < split < b:
            bound, split = min(f_a, f_b) - self._slope * (b - a) / 2, (a + b) / 2
        if a + self._resolution <= split <= b - self._resolution:
            heapq.heappush(self._spans, Span(bound, a - b, split, left, right))
        else:
            self._retired = min(self._retired, bound)

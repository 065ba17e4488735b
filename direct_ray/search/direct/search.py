"""DIRECT (Jones, Perttunen and Stuckman 1993).

The variants are this one loop with another size measure, selection rule or splitting rule.
"""

import copy
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from direct_ray.goal.merit import Merit
from direct_ray.goal.score import FAILED, Score
from direct_ray.search.base import Search
from direct_ray.search.direct.failures import borrow
from direct_ray.search.direct.lipschitz import Constant, RectangleBound
from direct_ray.search.direct.partition import Measure, Partition, Rectangle, Sample, shared
from direct_ray.search.direct.selection import Selection
from direct_ray.space.axes import SPENT, Axis, Point

# Ties on a plateau can select far more points than any budget allows. Such an iteration goes out
# in several rounds, which changes nothing but the memory that it takes.
ROUND_LIMIT = 20_000


@dataclass(frozen=True)
class Variant:
    measure: Measure
    select: Selection
    split_one: bool = False


class Division(NamedTuple):
    """A selected rectangle, and for each side to cut the places of its samples in the round."""

    rectangle: Rectangle
    cuts: list[tuple[int, range]]


class Direct(Search):
    def __init__(
        self,
        axes: Sequence[Axis],
        variant: Variant,
        merit: Merit[Point],
        constant: Constant | None = None,
    ) -> None:
        self.partition = Partition(axes, variant.measure, merit)
        self._variant = variant
        self._bound = RectangleBound(constant) if constant else None
        self._cut_counts = [0] * len(axes)
        self._sampled = 0
        self._waiting: deque[Rectangle] = deque()
        centre = tuple(axis.centre for axis in axes)
        levels = bytes(axis.level(axis.centre, 0) for axis in axes)
        self._best = Rectangle(math.inf, 0, centre, levels, FAILED)
        # The first samples do not depend on the centre's value, so all 2n + 1 go out together.
        self.points = [centre]
        self._divisions = [self._plan(self._best)]

    def step(self, scores: Sequence[Score]) -> None:
        """Divide each selected rectangle, best side first (Jones et al., section 4)."""
        if self.partition.merit.observe(self.points, scores):
            self.partition.rekey()
        for rectangle, cuts in self._divisions:
            if not self._sampled:
                rectangle = rectangle._replace(score=scores[0])
            self._divide(rectangle, cuts, scores)
        self._sampled += len(scores)
        self.mid_iteration = bool(self._waiting)
        if not self._waiting:
            max_slope = self._bound.update(self.partition) if self._bound else math.inf
            self._waiting.extend(self._variant.select(self.partition, max_slope))
        self.points, self._divisions = [], []
        while self._waiting and len(self.points) < ROUND_LIMIT:
            self._divisions.append(self._plan(self._waiting.popleft()))
        self.warning = self._bound.constant.doubt if self._bound else None

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin.partition = self.partition.fork()
        twin._bound = self._bound.fork() if self._bound else None
        twin._cut_counts = self._cut_counts.copy()
        twin._waiting = self._waiting.copy()
        return twin

    def rectangles(self) -> list[Rectangle]:
        """The whole tiling, the selected rectangles included."""
        return [*self.partition, *self.selected()]

    def selected(self) -> list[Rectangle]:
        return [*(division.rectangle for division in self._divisions), *self._waiting]

    @property
    def lower_bound(self) -> float | None:
        if self._bound is None or self._bound.constant.doubt or self._bound.value == -math.inf:
            return None
        return self._bound.value

    @property
    def best_size(self) -> float:
        return self.partition.measure(self._best.levels) if self._best.levels else 0.0

    @property
    def best_volume(self) -> float:
        return math.prod(high - low for low, high in self.partition.extents(self._best))

    def _plan(self, rectangle: Rectangle) -> Division:
        """Add the rectangle's samples c ± δeᵢ to the round."""
        centre, points, cuts = list(rectangle.centre), self.points, []
        for side in self._sides_to_cut(rectangle.levels):
            middle, start = centre[side], len(points)
            for sample in self.partition.axes[side].samples(middle, rectangle.levels[side]):
                centre[side] = sample
                points.append(tuple(centre))
            centre[side] = middle
            cuts.append((side, range(start, len(points))))
        return Division(rectangle, cuts)

    def _sides_to_cut(self, levels: bytes) -> list[int]:
        longest = min(levels, default=SPENT)
        sides = [side for side, level in enumerate(levels) if level == longest != SPENT]
        if self._variant.split_one and sides:
            sides = [min(sides, key=self._cut_counts.__getitem__)]
            self._cut_counts[sides[0]] += 1
        return sides

    def _divide(
        self, parent: Rectangle, cuts: list[tuple[int, range]], scores: Sequence[Score]
    ) -> None:
        axes, key, points = self.partition.axes, self.partition.merit.key, self.points
        if len(cuts) > 1:
            # In order of w, so that the best points get the largest rectangles.
            cuts = sorted(cuts, key=lambda cut: min([key(scores[i]) for i in cut[1]]))
        levels, pieces = bytearray(parent.levels), []
        for side, places in cuts:
            level_at, level = axes[side].level, levels[side] + 1
            for i in places:
                point, score = points[i], scores[i]
                levels[side] = level_at(point[side], level)
                pieces.append(
                    Rectangle(key(score), self._sampled + i, point, shared(bytes(levels)), score)
                )
            levels[side] = level_at(parent.centre[side], level)
        score = parent.score
        pieces.append(
            Rectangle(key(score), parent.age, parent.centre, shared(bytes(levels)), score)
        )
        self._place(pieces, parent)

    def _place(self, pieces: list[Rectangle], parent: Rectangle) -> None:
        partition, neighbours = self.partition, None
        best = partition.merit.best_point
        for piece in pieces:
            if piece.key == math.inf:
                neighbours = neighbours or self._successes_near(pieces, parent)
                piece = borrow(partition, piece, neighbours)
            elif piece.centre is best:
                self._best = piece
            if piece.levels:
                partition.add(piece)
            if self._bound:
                self._bound.constant.check(
                    parent.centre, pieces[-1].score, piece.centre, piece.score
                )
                self._bound.include(partition, piece)

    def _successes_near(self, pieces: list[Rectangle], parent: Rectangle) -> list[Sample]:
        merit = self.partition.merit
        found: list[Sample] = [
            (each.centre, each.score) for each in pieces if not each.score.failed
        ]
        best: Point | None = merit.best_point
        if parent.donor:
            found.append(parent.donor)
        if best is not None:
            found.append((best, merit.best))
        return found

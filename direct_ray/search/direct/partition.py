"""The rectangles that tile the unit cube, in one heap for each size class.

An iteration therefore costs time in the number of classes, not of rectangles. Rectangles are
immutable, so a fork shares them and copies only the heaps' pointers.
"""

import copy
import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple, Self

from direct_ray.goal.merit import TIE_RTOL, Merit, just_above, ties
from direct_ray.goal.score import Score
from direct_ray.space.axes import SPENT, THIRDS, Axis, Point

Sample = tuple[Point, Score]
Measure = Callable[[bytes], float]


class Rectangle(NamedTuple):
    """Sorts by key, then oldest first."""

    key: float
    age: int
    centre: Point
    levels: bytes
    score: Score
    donor: Sample | None = None
    """For a failed centre, the successful neighbour whose score it is ranked by."""


@lru_cache(maxsize=1 << 14)
def half_diagonal(levels: bytes) -> float:
    """The size of Jones et al., over the sides that can still be cut."""
    level = min(levels)
    # Only longest sides are cut, so every side that is not spent is at this level or the next.
    return _root(level, 9 * levels.count(level) + levels.count(level + 1)) if level < SPENT else 0.0


@cache
def _root(level: int, ninths: int) -> float:
    # One rounding of an exact ratio of integers: equal sizes give the very same float.
    return math.sqrt(ninths / (4 * 9 ** (level + 1)))


@lru_cache(maxsize=1 << 14)
def half_longest_side(levels: bytes) -> float:
    """The size of Gablonsky and Kelley."""
    level = min(levels)
    return THIRDS[level] / 2 if level < SPENT else 0.0


@lru_cache(maxsize=1 << 14)
def shared(levels: bytes) -> bytes:
    """One copy of a shape for all the rectangles that have it."""
    return levels


class Partition:
    """Every rectangle that is not being divided right now."""

    def __init__(self, axes: Sequence[Axis], measure: Measure, merit: Merit[Point]) -> None:
        self.axes = axes
        self.measure = measure
        self.merit = merit
        self._classes: dict[float, list[Rectangle]] = {}
        self._retired: list[Rectangle] = []

    def __iter__(self) -> Iterator[Rectangle]:
        for heap in (*self._classes.values(), self._retired):
            yield from heap

    def add(self, rectangle: Rectangle) -> None:
        size = self.measure(rectangle.levels)
        if not size:
            self._retired.append(rectangle)
        elif size in self._classes:
            heapq.heappush(self._classes[size], rectangle)
        else:
            self._classes[size] = [rectangle]

    def key(self, score: Score, donor: Sample | None) -> float:
        return self.merit.key(score) if donor is None else just_above(self.merit.key(donor[1]))

    def lowest(self) -> list[tuple[float, float]]:
        """Each class's size and lowest key, the largest class first."""
        if self.merit.drifts:
            for heap in self._classes.values():
                self._refresh_top(heap)
        lowest = [(size, heap[0].key) for size, heap in self._classes.items()]
        lowest.sort(reverse=True)
        ceiling = self.merit.ceiling()
        return [pair if pair[1] < math.inf else (pair[0], ceiling) for pair in lowest]

    def take_lowest(self, size: float, *, with_ties: bool) -> list[Rectangle]:
        """Remove a class's lowest rectangle (the oldest, among ties), or all that tie for it."""
        heap = self._classes[size]
        lowest = heap[0].key
        # Failed points tie only by what they borrow, which is no reason to divide them all.
        with_ties = with_ties and (not heap[0].score.failed or self.merit.best_point is None)
        taken = [_pop_at(heap, 0 if with_ties or self.merit.drifts else _oldest_tie(heap))]
        while heap and with_ties:
            if self.merit.drifts:
                self._refresh_top(heap)
            if not ties(heap[0].key, lowest):
                break
            taken.append(heapq.heappop(heap))
        if not heap:
            del self._classes[size]
        return taken

    def members(self, size: float) -> Sequence[Rectangle]:
        return self._classes.get(size, ())

    def take(self, size: float, rectangles: Sequence[Rectangle]) -> None:
        heap = self._classes[size]
        for rectangle in rectangles:
            _pop_at(heap, heap.index(rectangle))
        if not heap:
            del self._classes[size]

    def rekey(self) -> None:
        for heap in self._classes.values():
            heap[:] = [each._replace(key=self.key(each.score, each.donor)) for each in heap]
            heapq.heapify(heap)

    def extents(self, rectangle: Rectangle) -> list[tuple[float, float]]:
        sides = zip(self.axes, rectangle.centre, rectangle.levels, strict=True)
        return [axis.extent(centre, level) for axis, centre, level in sides]

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin.merit = self.merit.fork()
        twin._classes = {size: heap.copy() for size, heap in self._classes.items()}
        twin._retired = self._retired.copy()
        return twin

    def _refresh_top(self, heap: list[Rectangle]) -> None:
        while (key := self.key(heap[0].score, heap[0].donor)) != heap[0].key:
            heapq.heapreplace(heap, heap[0]._replace(key=key))


# On a plateau a whole class ties; looking through all of it for each pick would be quadratic.
_NEAR_TIES = 32


def _oldest_tie(heap: list[Rectangle]) -> int:
    """The place of the oldest rectangle that ties with the top. Ties hang from ties."""
    lowest, oldest = heap[0].key, 0
    ceiling, places, size = lowest + TIE_RTOL * abs(lowest), [0], len(heap)
    for place in places:
        for child in (2 * place + 1, 2 * place + 2):
            if child < size and heap[child].key <= ceiling:
                places.append(child)
                oldest = child if heap[child].age < heap[oldest].age else oldest
        if len(places) > _NEAR_TIES:
            break
    return oldest


def _pop_at(heap: list[Rectangle], place: int) -> Rectangle:
    """Its ancestors each move down a step, which leaves the top standing twice."""
    rectangle = heap[place]
    while place:
        heap[place] = heap[parent := (place - 1) // 2]
        place = parent
    heapq.heappop(heap)
    return rectangle

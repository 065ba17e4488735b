"""How one side of the unit cube is cut. A side cut `level` times is 3**-level long."""

import math
from dataclasses import dataclass
from functools import lru_cache

Point = tuple[float, ...]
"""A place in the unit cube."""

SPENT = 255
"""The level of a side that cannot be cut again."""

MAX_DEPTH = 31
"""One cut more, and neighbouring centres in the unit cube would be a few floats apart."""

THIRDS = tuple(3.0**-level for level in range(SPENT + 1))


@dataclass(frozen=True, slots=True)
class Interval:
    """A real variable, `width` long in the user's coordinates, that can be cut `depth` times."""

    depth: int = MAX_DEPTH
    width: float = 1.0
    zero: float = math.inf
    """Where the variable is 0, on the unit interval's line. A logarithmic one never is."""

    @property
    def centre(self) -> float:
        return 0.5

    def samples(self, centre: float, level: int) -> tuple[float, ...]:
        delta = THIRDS[level + 1]
        return centre + delta, centre - delta

    def level(self, centre: float, cuts: int) -> int:
        return cuts if cuts < self.depth else SPENT

    def extent(self, centre: float, level: int) -> tuple[float, float]:
        half = THIRDS[min(level, self.depth)] / 2
        return centre - half, centre + half


@dataclass(frozen=True, slots=True)
class Grid:
    """A variable with `count` values. Value i sits at (i + 1/2) / count.

    Cuts part the values into disjoint ranges, so each is reached once, the end values too.
    """

    count: int
    ordered: bool = True
    is_stepped: bool = False
    """Whether the values are steps of a range, and not a list of choices."""
    zero: float = math.inf
    """Where a stepped variable would be 0, on the unit interval's line."""

    @property
    def centre(self) -> float:
        return self._middle(0, self.count - 1)

    def samples(self, centre: float, level: int) -> tuple[float, ...]:
        outer, _ = _trisect(*self._range(centre, level))
        return tuple(self._middle(*part) for part in outer)

    def level(self, centre: float, cuts: int) -> int:
        first, last = self._range(centre, cuts)
        return cuts if first < last else SPENT

    def extent(self, centre: float, level: int) -> tuple[float, float]:
        first, last = self._range(centre, level)
        return first / self.count, (last + 1) / self.count

    def index(self, coordinate: float) -> int:
        return min(int(coordinate * self.count), self.count - 1)

    def coordinate(self, index: int) -> float:
        return (index + 0.5) / self.count

    def _middle(self, first: int, last: int) -> float:
        return self.coordinate((first + last) // 2)

    def _range(self, centre: float, level: int) -> tuple[int, int]:
        return _range_about(self.index(centre), self.count, level)


Axis = Interval | Grid


def _trisect(first: int, last: int) -> tuple[list[tuple[int, int]], tuple[int, int]]:
    """The outer parts of a range, upper first, and the part that keeps its middle value."""
    if last - first == 1:
        return [(last, last)], (first, first)
    third = (last - first + 2) // 3
    return [(last - third + 1, last), (first, first + third - 1)], (first + third, last - third)


@lru_cache(maxsize=1 << 16)
def _range_about(index: int, count: int, level: int) -> tuple[int, int]:
    first, last = 0, count - 1
    for _ in range(level):
        if first == last:
            break
        outer, inner = _trisect(first, last)
        first, last = next(part for part in (*outer, inner) if part[0] <= index <= part[1])
    return first, last

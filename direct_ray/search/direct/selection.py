"""Rules for which rectangles to divide next. Each removes its choice from the partition."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

from direct_ray.goal.front import Front
from direct_ray.goal.merit import ties
from direct_ray.search.direct.partition import Partition, Rectangle

Dot = tuple[float, float]
"""A class in the size-against-value diagram."""


class Selection(Protocol):
    def __call__(self, partition: Partition, max_slope: float) -> list[Rectangle]:
        """Take the rectangles, largest first. `max_slope` is a known Lipschitz constant, or inf."""


@dataclass(frozen=True)
class PotentiallyOptimal:
    """The lower right hull of the size-against-value diagram (Jones et al., definition 4.1)."""

    eps: float
    with_ties: bool
    has_zero: Callable[[], bool] = lambda: True
    """Whether the values have a true zero. Dates have none, so a share of one means nothing, and
    `eps` is then a share of the hull's height."""

    def __call__(self, partition: Partition, max_slope: float) -> list[Rectangle]:
        hull, merit = lower_hull(partition.lowest()), partition.merit
        if self.has_zero() or not hull:
            threshold = merit.threshold(self.eps)
        else:
            threshold = merit.threshold(0) - self.eps * (hull[0][1] - hull[-1][1])
        sizes = _promising(hull, threshold, max_slope)
        return [
            rectangle
            for size in sizes
            for rectangle in partition.take_lowest(size, with_ties=self.with_ties)
        ]


def every_class(partition: Partition, max_slope: float) -> list[Rectangle]:
    """Aggressive DIRECT: the lowest rectangle of each class."""
    return _take_one_each(partition, partition.lowest())


def global_and_local(partition: Partition, max_slope: float) -> list[Rectangle]:
    """DIRECT-GL: the Pareto fronts of size against value and against distance to the best point."""
    dots, best = partition.lowest(), partition.merit.best_point
    if best is None:
        return _take_one_each(partition, dots[:1])
    nearest = {
        size: min(
            (math.dist(each.centre, best), each.age, each) for each in partition.members(size)
        )
        for size, _ in dots
    }
    taken = _take_one_each(partition, staircase(dots))
    ages = {rectangle.age for rectangle in taken}
    for size, _ in staircase([(size, found[0]) for size, found in nearest.items()]):
        if (rectangle := nearest[size][2]).age not in ages:
            rectangle = next(each for each in partition.members(size) if each.age == rectangle.age)
            partition.take(size, [rectangle])
            taken.append(rectangle)
    return sorted(taken, key=lambda each: (-partition.measure(each.levels), each.key, each.age))


def undominated(partition: Partition, max_slope: float) -> list[Rectangle]:
    """For several objectives: those that none as large or larger beats (Al-Dujaili and Suresh
    2016). Any feasible centre beats the others, among which the least violation wins."""
    front: Front[None] | None = None
    taken, least = list[Rectangle](), None
    for size, _ in partition.lowest():
        members, chosen = partition.members(size), []
        for each in sorted(members, key=lambda each: (each.score.values, each.age)):
            if each.score.feasible:
                front = front or Front(len(each.score.values))
                chosen += [each] * front.add(None, each.score.values)
        if not front:
            closest = min(
                members, key=lambda each: (partition.merit.standing(each.score), each.age)
            )
            violation = partition.merit.standing(closest.score)[0]
            if least is None or violation < least:
                chosen, least = [closest], violation
        partition.take(size, chosen)
        taken += chosen
    return taken


def staircase(dots: Sequence[Dot]) -> list[Dot]:
    """The dots that are lower than every larger one. `dots` runs from large to small."""
    front = list(dots[:1])
    for dot in dots[1:]:
        if dot[1] < front[-1][1] and not ties(front[-1][1], dot[1]):
            front.append(dot)
    return front


def lower_hull(dots: Sequence[Dot]) -> list[Dot]:
    """The dots that are lowest for some slope K > 0. Collinear dots count."""
    hull: list[Dot] = []
    for dot in staircase(dots):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], dot):
            hull.pop()
        hull.append(dot)
    return hull


def _promising(hull: Sequence[Dot], threshold: float, max_slope: float) -> list[float]:
    """The sizes on the hull that could reach `threshold` at a slope for which they are lowest."""
    if not hull:
        return []
    slopes = [math.inf, *(_slope(*pair) for pair in pairwise(hull)), 0.0]
    allowed = [
        (size, key - min(steepest, max_slope) * size)
        for (size, key), (steepest, flattest) in zip(hull, pairwise(slopes), strict=True)
        if flattest <= max_slope
    ]
    # A known constant can rule out every class; the one with the lowest bound then narrows the gap.
    return [size for size, bound in allowed if bound <= threshold] or [allowed[0][0]]


def _slope(larger: Dot, smaller: Dot) -> float:
    return (larger[1] - smaller[1]) / (larger[0] - smaller[0])


def _take_one_each(partition: Partition, dots: Sequence[Dot]) -> list[Rectangle]:
    return [partition.take_lowest(size, with_ties=False)[0] for size, _ in dots]

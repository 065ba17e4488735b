"""What every kind of `auto` shares: a new point whenever one is asked for, never one twice."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from direct_ray.model import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.explorer import Explorer
from direct_ray.search.base import FAILED, Point, Score
from direct_ray.search.direct.search import Direct

Key = TypeVar("Key", bound=Hashable)
Reason = TypeVar("Reason")
"""Why a point was chosen, if its result has more to teach than its score."""

NEARBY, NEARBY_FIT = 0.1, 0.03  # how far the opening points lie from a design of the user's
LATE = 3  # turnovers of the workers, after which DIRECT goes on without a result
REJECTIONS = 100_000  # by `allowed`, in one search for a point
LESSONS = 20  # of those, how many a model may learn the edge from


class Seeker(ABC, Generic[Key, Reason]):
    def __init__(
        self,
        direct: Direct,
        archive: Archive,
        key_of: Callable[[Point], Key],
        allowed: Callable[[Key], bool] | None = None,
        seed: int = 0,
    ) -> None:
        """Points with the same key are one design."""
        self._archive, self._n = archive, len(archive.axes)
        self._key_of, self._allowed, self._rng = key_of, allowed, np.random.default_rng(seed)
        self._explorer = Explorer(direct, archive, self._score_for_direct, seed)
        self._known: dict[Key, int] = {}
        self._out: dict[Key, tuple[Reason | None, int]] = {}
        """Each with how many results there were when it went out."""
        self._owed, self._width, self._left = 0.0, 1, math.inf
        centre, fence = np.array([axis.centre for axis in archive.axes]), archive.fence
        outside = fence and not fence.holds(centre)
        self._opening = self._cross(fence.middle if fence and outside else centre, 1 / 3)
        self._prepare()

    def start_from(self, point: Point) -> None:
        self._opening = self._cross(np.array(point), NEARBY_FIT if self._archive.is_fit else NEARBY)

    def expect(self, key: Key) -> None:
        """Somebody is evaluating this design already."""
        self._out[key] = None, len(self._archive)

    def tell(
        self,
        key: Key,
        point: Point,
        score: Score,
        quantities: Array | None = None,
        *,
        free: bool = False,
    ) -> None:
        self._known[key] = index = self._archive.add(point, score, quantities)
        self._learn(key, index, self._out.pop(key, (None, 0))[0], free=free)

    def tell_outside(self, point: Point, score: Score, quantities: Array | None = None) -> None:
        """A result from beyond the box, or between steps."""
        self._archive.add(point, score, quantities, allowed=False)

    def ask(self, width: int, left: float = math.inf) -> Key | None:
        """A new design: one of about `width` in flight, and of `left` that the budget allows."""
        self._width, self._left, rejected = width, left, 0
        with np.errstate(all="ignore"):  # values may be wild; what comes of them is checked
            for point, reason in self._candidates():
                if (key := self._key_of(point)) in self._known or key in self._out:
                    continue
                allowed = not self._allowed or self._allowed(key)
                if not allowed and (rejected := rejected + 1) > REJECTIONS:
                    break
                fence = self._archive.fence
                if allowed or (
                    reason and rejected <= LESSONS and (not fence or fence.holds(np.array(point)))
                ):
                    self._out[key] = reason, len(self._archive)
                    if reason:
                        self._sent(key, reason)
                    if allowed:
                        return key
                    self.tell(key, point, FAILED, free=True)
        return None

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _proposals(self) -> Iterator[tuple[Point, Reason | None]]:
        """Once the opening has told enough; in order of preference."""

    def _sent(self, key: Key, reason: Reason) -> None:
        """A proposal was taken."""

    @abstractmethod
    def _learn(self, key: Key, index: int, reason: Reason | None, *, free: bool) -> None:
        """The archive has a new result. One that is `free` was rejected, and not evaluated."""

    def _candidates(self) -> Iterator[tuple[Point, Reason | None]]:
        # Each residual has a plane of its own, so a fit needs no curvature to begin with.
        opening = self._n + 1 if self._archive.is_fit else 2 * self._n + 1
        if len(self._known) < opening:
            yield from plain(self._opening[: max(opening, self._width)])
        if (
            len(self._archive) >= min(opening, max(self._n + 2, self._width))
            or not self._out
            or self._is_under_way()
        ):
            yield from self._proposals()
            yield from plain(self._explorer.rectangles())
        yield from plain(self._explorer.spread())

    def _is_under_way(self) -> bool:
        return any(reason for reason, _ in self._out.values())

    def _owed_to_direct(self) -> Iterator[tuple[Point, None]]:
        if self._owed >= 1:
            self._owed -= 1
            yield from plain(self._explorer.rectangles())
            self._owed += 1

    def _score_for_direct(self, point: Point) -> Score | None:
        if (key := self._key_of(point)) in self._known:
            return self._archive.scores[self._known[key]]
        if key in self._out and len(self._archive) - self._out[key][1] <= LATE * self._width:
            return None
        return FAILED

    def _cross(self, centre: np.ndarray, reach: float) -> list[Point]:
        """A point, and one to each side along every axis; at a face, two to the other side."""
        reach = np.maximum(reach, self._archive.cells)
        ahead, behind = (
            np.where(np.abs(centre + sign * reach - 0.5) <= 0.5, sign * reach, -2 * sign * reach)
            for sign in (1, -1)
        )
        with np.errstate(all="ignore"):
            points = self._archive.settle(
                centre + np.vstack([0 * centre, np.diag(ahead), np.diag(behind)])
            )
        return list(map(tuple, points.tolist()))


def plain(points: Iterable[Point]) -> Iterator[tuple[Point, None]]:
    return ((point, None) for point in points)

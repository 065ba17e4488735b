"""`auto` as a stream: a point whenever one is asked for, from all that is known by then.

Workers go to the regions, the best first. When one ends, the next starts from a hop about the best
design or from DIRECT's points. DIRECT also gets a share of many workers, and all that the regions
cannot use. Every result feeds every model.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Generic, TypeVar

import numpy as np

from direct_ray.model.local import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.explorer import Explorer
from direct_ray.search.auto.fit import terms
from direct_ray.search.auto.formula import Formula
from direct_ray.search.auto.probes import probes
from direct_ray.search.auto.region import Plan, Region
from direct_ray.search.auto.starts import FAR, Starts
from direct_ray.search.base import FAILED, Point, Score
from direct_ray.search.direct.search import Direct

Key = TypeVar("Key", bound=Hashable)

NEARBY, NEARBY_FIT = 0.1, 0.03  # how far the opening points lie from a design of the user's
INTERLUDE = 2  # DIRECT's points after each region, for each variable
SHARE = 0.1  # and, on several workers, for each point of a region's
ROOM, LEAD = 10, 0.5  # a region can use a quadratic's worth of workers and these; the best, more
REGIONS = 6  # at once
LATE = 3  # turnovers of the workers, after which DIRECT goes on without a result
REJECTIONS = 100_000  # by `allowed`, in one search for a point
LESSONS = 20  # of those, how many a region may learn the edge from


class Auto(Generic[Key]):
    def __init__(
        self,
        direct: Direct,
        constraints: int,
        key_of: Callable[[Point], Key],
        allowed: Callable[[Key], bool] | None = None,
        seed: int = 0,
        formula: Formula | None = None,
    ) -> None:
        """Points with the same key are one design."""
        self._archive = Archive(direct.partition.axes, constraints, formula)
        self._key_of, self._allowed, self._rng = key_of, allowed, np.random.default_rng(seed)
        self._explorer = Explorer(direct, self._archive, self._score_for_direct, seed)
        self._starts = Starts(self._archive, self._rng)
        self._known: dict[Key, int] = {}
        self._out: dict[Key, tuple[Region | None, int]] = {}
        """Whose each is, and how many results there were when it went out."""
        self._regions: list[Region] = []
        self._owed, self._width = 0.0, 1
        self._scouts: list[Point] = []
        self._probes: list[Point] = []
        self._left = math.inf
        self._scouting: set[Key] = set()
        self._n = len(direct.partition.axes)
        centre, fence = (
            np.array([axis.centre for axis in direct.partition.axes]),
            self._archive.fence,
        )
        self._opening = self._cross(
            fence.middle if fence and not fence.holds(centre) else centre, 1 / 3
        )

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
        if key in self._scouting:
            self._scouting.remove(key)
            self._starts.note_scout(index)
        region, _ = self._out.pop(key, (None, 0))
        if region in self._regions:
            assert region
            region.learn(key, index, free=free)
            others = [each.centre for each in self._regions]
            if region.trust.spent or (
                region.centre == index and self._starts.is_known(index, others)
            ):
                self._retire(region)

    def tell_outside(self, point: Point, score: Score, quantities: Array | None = None) -> None:
        """A result from beyond the box, or between steps."""
        self._archive.add(point, score, quantities, allowed=False)

    def ask(self, width: int, left: float = math.inf) -> Key | None:
        """A new design: one of about `width` in flight, and of `left` that the budget allows."""
        self._width, rejected = width, 0
        with np.errstate(all="ignore"):  # values may be wild; what comes of them is checked
            if self._archive.is_fit and left <= self._n < self._left:
                self._probes = probes(self._archive, both_sides=False)
            self._left = left
            for point, region, plan in self._candidates():
                if (key := self._key_of(point)) in self._known or key in self._out:
                    continue
                allowed = not self._allowed or self._allowed(key)
                if not allowed and (rejected := rejected + 1) > REJECTIONS:
                    break
                fence = self._archive.fence
                if allowed or (
                    region and rejected <= LESSONS and (not fence or fence.holds(np.array(point)))
                ):
                    self._out[key] = region, len(self._archive)
                    if region and plan:
                        region.out[key] = plan
                    if allowed:
                        return key
                    self.tell(key, point, FAILED, free=True)
        return None

    def _candidates(self) -> Iterator[tuple[Point, Region | None, Plan | None]]:
        """In order of preference."""
        archive, explorer, n = self._archive, self._explorer, self._n
        # Each residual has a plane of its own, so a fit needs no curvature to begin with.
        opening = n + 1 if self._archive.is_fit else 2 * n + 1
        if len(self._known) < opening:
            yield from ((point, None, None) for point in self._opening[: max(opening, self._width)])
        ready = len(archive) >= min(opening, max(n + 2, self._width)) or not self._out
        while self._probes:
            yield self._probes.pop(), None, None
        while self._scouts:
            self._scouting.add(self._key_of(point := self._scouts.pop()))
            yield point, None, None
        if ready and self._owed >= 1:
            self._owed -= 1
            yield from ((point, None, None) for point in explorer.rectangles())
            self._owed += 1
        for _ in (
            range(LESSONS) if (ready or self._regions) and archive.best is not None and n else ()
        ):
            if (region := self._free_region()) is None:
                break
            self._owed += SHARE * (self._width > 1)
            known = len(archive)
            for plan in region.plans():
                yield tuple(plan.x.tolist()), region, plan
                if len(archive) > known:
                    break
            else:
                self._retire(region)
        if ready:
            yield from ((point, None, None) for point in explorer.rectangles())
        yield from ((point, None, None) for point in explorer.spread())

    def _free_region(self) -> Region | None:
        archive, regions, left = self._archive, self._regions, self._width
        regions.sort(key=lambda region: archive.standing(region.centre))
        room = terms(self._n) + ROOM
        self._follow_best(crowded=len(regions) * room >= left or len(regions) == REGIONS)
        for place in range(REGIONS):
            if place == len(regions):
                start = self._starts.next([region.centre for region in regions])
                regions.append(Region(archive, start.centre, start.radius, start.sides, self._rng))
            region = regions[place]
            region.width = max(1, min(left, room if place else max(room, int(LEAD * left))))
            left -= region.width
            if len(region.out) < region.width:
                return region
        return None

    def _follow_best(self, *, crowded: bool) -> None:
        """A better point than any region's draws the nearest one, or takes the last one's place."""
        archive, regions, best = self._archive, self._regions, self._archive.best
        if (
            best is None
            or not regions
            or regions[0].centre == best
            or not self._starts.is_new(best)
        ):
            return
        apart = np.abs(archive.x[best] - archive.x[regions[0].centre])
        if apart.max() < FAR and not np.delete(apart, regions[0].sides).any():
            regions[0].move_to(best)
        elif crowded:
            regions.pop()

    def _retire(self, region: Region) -> None:
        if region in self._regions:
            self._regions.remove(region)
            self._starts.finish(region.centre, region.sides)
            best = self._archive.best
            if self._archive.is_fit and region.centre == best and self._left > 4 * self._n:
                with np.errstate(all="ignore"):
                    self._probes = probes(self._archive, both_sides=True)
            if best is None or not self._starts.is_new(best):
                self._scouts = self._starts.scouts()
                if not self._scouts:
                    self._owed = min(
                        self._owed + INTERLUDE * self._n, INTERLUDE * self._n + self._width
                    )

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

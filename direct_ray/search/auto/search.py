"""`auto` for one objective.

Workers go to the regions, the best first. When one ends, the next starts from a hop about the best
design or from DIRECT's points. DIRECT also gets a share of many workers, and all that the regions
cannot use. Every result feeds every model.
"""

from collections.abc import Iterator

import numpy as np

from direct_ray.search.auto.fit import terms
from direct_ray.search.auto.probes import probes
from direct_ray.search.auto.region import Plan, Region
from direct_ray.search.auto.seeker import LESSONS, Key, Seeker
from direct_ray.search.auto.starts import FAR, Starts
from direct_ray.search.base import Point

INTERLUDE = 2  # DIRECT's points after each region, for each variable
SHARE = 0.1  # and, on several workers, for each point of a region's
ROOM, LEAD = 10, 0.5  # a region can use a quadratic's worth of workers and these; the best, more
REGIONS = 6  # at once

Reason = tuple[Region, Plan]


class Auto(Seeker[Key, Reason]):
    def _prepare(self) -> None:
        self._starts = Starts(self._archive, self._rng)
        self._regions: list[Region] = []
        self._scouts: list[Point] = []
        self._scouting: set[Key] = set()
        self._probes: list[Point] = []
        self._is_probed = not self._archive.is_fit

    def _is_under_way(self) -> bool:
        return bool(self._regions)

    def _sent(self, key: Key, reason: Reason) -> None:
        region, plan = reason
        region.out[key] = plan

    def _learn(self, key: Key, index: int, reason: Reason | None, *, free: bool) -> None:
        if key in self._scouting:
            self._scouting.remove(key)
            self._starts.note_scout(index)
        if reason and (region := reason[0]) in self._regions:
            region.learn(key, index, free=free)
            others = [each.centre for each in self._regions]
            if region.trust.spent or (
                region.centre == index and self._starts.is_known(index, others)
            ):
                self._retire(region)

    def _proposals(self) -> Iterator[tuple[Point, Reason | None]]:
        archive = self._archive
        if self._left <= self._n and not self._is_probed:
            self._probes, self._is_probed = probes(archive, both_sides=False), True
        while self._probes:
            yield self._probes.pop(), None
        while self._scouts:
            self._scouting.add(self._key_of(point := self._scouts.pop()))
            yield point, None
        yield from self._owed_to_direct()
        for _ in range(LESSONS) if archive.best is not None and self._n else ():
            if (region := self._free_region()) is None:
                break
            self._owed += SHARE * (self._width > 1)
            known = len(archive)
            for plan in region.plans():
                yield tuple(plan.x.tolist()), (region, plan)
                if len(archive) > known:
                    break
            else:
                self._retire(region)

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

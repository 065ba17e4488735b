"""The trust-region policy for one objective: several descents at once, and restarts after them.

Workers go to the descents, the best first. When one ends, the next starts from a jump about the
best design or from DIRECT's points. Every result feeds every surrogate.
"""

from collections.abc import Callable, Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.exploration import Rectangles
from direct_ray.search.auto.policy import Policy, Proposal, point_of
from direct_ray.search.auto.trust.descent import Descent, DescentSettings
from direct_ray.search.auto.trust.region import MOST_REJECTED, offer
from direct_ray.search.auto.trust.starts import FAR, Jumps, Starts
from direct_ray.search.auto.trust.subproblem.local_problem import quadratic_terms

# After a descent that no jump follows, DIRECT gets this many points for each variable.
DIRECT_AFTER_DESCENT = 2
# With several workers, it also gets this many for each point of a descent.
DIRECT_SHARE = 0.1
# Workers that one descent can use beyond the (n + 1)(n + 2)/2 points of a quadratic model.
SPARE_WORKERS = 10
# The least share of all workers that the best descent gets.
BEST_SHARE = 0.5
# The most descents at once.
MOST_DESCENTS = 6


class Multistart(Policy):
    def __init__(
        self,
        archive: Archive,
        rectangles: Rectangles,
        settings: DescentSettings,
        jumps: Jumps,
        on_end: Callable[[int], None] | None = None,
    ) -> None:
        """`on_end` is told the centre of each descent that ends."""
        self._archive, self._rectangles, self._settings = archive, rectangles, settings
        self._jumps, self._on_end = jumps, on_end
        self._starts = Starts(archive, jumps)
        self._descents: list[Descent] = []
        self._landings: list[Array] = []

    @property
    def is_under_way(self) -> bool:
        return bool(self._descents)

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        while self._landings:
            yield Proposal(point_of(self._landings.pop()), self._jumps)
        yield from self._rectangles.on_credit()
        if archive.best is None or not archive.cube.n:
            return
        for _ in range(MOST_REJECTED):
            if (descent := self._free_descent()) is None:
                return
            self._rectangles.credit += DIRECT_SHARE * (archive.workers > 1)
            if (yield from offer(archive, descent.plans())):
                self._end(descent)

    def _free_descent(self) -> Descent | None:
        """Share out the workers, and return the best descent that has one to spare."""
        archive, descents, left = self._archive, self._descents, self._archive.workers
        descents.sort(key=lambda descent: archive.standing(descent.centre))
        usable = quadratic_terms(archive.cube.n) + SPARE_WORKERS
        self._follow_best(is_full=len(descents) * usable >= left or len(descents) == MOST_DESCENTS)
        for place in range(MOST_DESCENTS):
            if place == len(descents):
                start = self._starts.next([descent.centre for descent in descents])
                descents.append(Descent(archive, *start, self._settings, self._after_result))
            descent = descents[place]
            most = usable if place else max(usable, int(BEST_SHARE * left))
            descent.workers = max(1, min(left, most))
            left -= descent.workers
            if len(descent.pending) < descent.workers:
                return descent
        return None

    def _follow_best(self, *, is_full: bool) -> None:
        """A better point than any centre draws the best descent to it, or ousts the last one."""
        archive, descents, best = self._archive, self._descents, self._archive.best
        if (
            best is None
            or not descents
            or descents[0].centre == best
            or not self._starts.is_new(best)
        ):
            return
        apart = np.abs(archive.x[best] - archive.x[descents[0].centre])
        if apart.max() < FAR and not np.delete(apart, descents[0].coordinates).any():
            descents[0].move_to(best)
        elif is_full:
            descents.pop()

    def _after_result(self, descent: Descent, index: int) -> None:
        if descent not in self._descents:
            return
        centres = [each.centre for each in self._descents]
        has_met_another = descent.centre == index and self._starts.is_known(index, centres)
        if descent.convergence.is_reached or has_met_another:
            self._end(descent)

    def _end(self, descent: Descent) -> None:
        if descent not in self._descents:
            return
        archive, rectangles = self._archive, self._rectangles
        self._descents.remove(descent)
        self._starts.finish(descent.centre, descent.coordinates)
        if self._on_end:
            self._on_end(descent.centre)
        if archive.best is None or not self._starts.is_new(archive.best):
            self._landings = self._jumps.landings()
            if not self._landings:
                points = DIRECT_AFTER_DESCENT * archive.cube.n
                rectangles.credit = min(rectangles.credit + points, points + archive.workers)

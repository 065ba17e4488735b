"""The trust-region policy for one objective: several descents at once, and restarts among them.

Workers go to the descents, the best first. The scouts get those that are left over, and new
descents start where they land. Every result feeds every surrogate.
"""

from collections.abc import Iterator
from typing import Protocol

from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal
from direct_ray.search.auto.restarts.bandit import Account, Bandit
from direct_ray.search.auto.restarts.scouts import Landing
from direct_ray.search.auto.trust.descent import Descent, DescentSettings
from direct_ray.search.auto.trust.region import MOST_REJECTED, offer
from direct_ray.search.auto.trust.starts import FAR, Starts
from direct_ray.search.auto.trust.subproblem.local_problem import quadratic_terms

# With several workers, the scouts get this many designs for each one of a descent, times the
# global surrogate's say.
SCOUT_SHARE = 0.12
# They get this many for each result beyond an edge, since a descent along one is slow.
SCOUTS_PER_EDGE = 1.0
# Workers that one descent can use beyond the (n + 1)(n + 2)/2 points of a quadratic model.
SPARE_WORKERS = 10
# The least share of all workers that the best descent gets while evaluations are plentiful.
BEST_SHARE = 0.5
# A descent that is behind gets this share of the workers that it could use.
FOLLOWER_SHARE = 0.3
# More workers make a descent faster but dearer. So it has at most one for so many evaluations left.
EVALUATIONS_PER_WORKER = 150
# Even so, a descent may have this many for each variable.
LEAST_WORKERS_EACH = 0.6
# The best descent has this share of its workers while it only polishes, and may not be the last.
POLISHING_SHARE = 0.2
# The search closes once this many evaluations for each variable and worker are left.
CLOSING_EACH, CLOSING_TURNOVERS = 5, 4
# The best descent then has all workers, or this share of them while it only polishes.
CLOSING_SHARE = 0.3
# The most descents at once.
MOST_DESCENTS = 12


class Finish(Protocol):
    """What a kind of goal adds to the end of a descent."""

    def is_spent(self, centre: int, gain: float, predicted: float) -> bool:
        """Whether a descent should end, after this recent gain and what it predicted."""

    def after_descent(self, centre: int) -> None: ...

    def landing(self) -> Landing | None:
        """Where it wants the next descent to start."""


class Multistart(Policy):
    def __init__(
        self,
        archive: Archive,
        scouts: Bandit,
        landscape: Landscape,
        settings: DescentSettings,
        finish: Finish | None = None,
        *,
        begins_wide: bool = True,
    ) -> None:
        self._archive, self._scouts, self._landscape = archive, scouts, landscape
        self._starts = Starts(archive, landscape, begins_wide=begins_wide)
        self._settings, self._finish = settings, finish
        self._descents: list[Descent] = []
        self._sponsors: dict[Descent, tuple[Account, int]] = {}
        """The scout that pays for a descent until it leads, with the best result at its start."""
        self._trial: Descent | None = None
        """The last descent that the `finish` asked for. No better design displaces it."""
        self._credit = 0.0
        """How many designs the scouts may propose ahead of the descents."""

    @property
    def is_under_way(self) -> bool:
        return bool(self._descents)

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if archive.best is None or not archive.cube.n:
            return
        if (self._credit >= 1 or self._scouts.is_on_a_streak) and not self._is_closing:
            self._credit = max(self._credit - 1, 0)
            yield from self._scouts.proposals()
        for _ in range(MOST_REJECTED):
            if (descent := self._free_descent()) is None:
                break
            if archive.workers > 1:
                self._credit += SCOUT_SHARE * self._landscape.say
            if (yield from offer(archive, descent.plans())):
                self._end(descent)
        yield from self._scouts.proposals()

    @property
    def _is_closing(self) -> bool:
        archive = self._archive
        last = CLOSING_EACH * archive.cube.n + CLOSING_TURNOVERS * archive.workers
        return archive.horizon <= last

    def _free_descent(self) -> Descent | None:
        """Share out the workers, and return the best descent that has one to spare."""
        archive, descents, left = self._archive, self._descents, self._archive.workers
        descents.sort(key=lambda descent: archive.standing(descent.centre))
        if (landing := self._finish and self._finish.landing()) and (
            start := self._starts.at(landing, [])
        ):
            # What was under way has gone by units that proved wrong.
            self._trial = Descent(archive, *start, self._settings, self._after_result)
            descents[:] = [self._trial]
            self._sponsors.clear()
        if self._trial not in descents:
            self._follow_best()
        for place in range(MOST_DESCENTS):
            if place == len(descents):
                if left <= 0 or not (started := self._start()):
                    return None
                descents.append(started)
            descent = descents[place]
            if (due := self._workers_due(descent, left)) < 1 and archive.rng.random() > due:
                continue
            descent.workers = max(1, round(due))
            left -= descent.workers
            if len(descent.pending) < descent.workers:
                return descent
        return None

    def _workers_due(self, descent: Descent, left: int) -> float:
        """A share of one worker is the chance that it gets one."""
        archive, n = self._archive, self._archive.cube.n
        usable, is_best = quadratic_terms(n) + SPARE_WORKERS, descent.centre == archive.best
        if is_best and self._is_closing:
            due = min(left, max(usable, BEST_SHARE * left))
            return max(1, CLOSING_SHARE * due) if descent.is_polishing else due
        least = max(1, LEAST_WORKERS_EACH * n)
        affordable = max(least, archive.horizon / EVALUATIONS_PER_WORKER)
        if not is_best:
            due = min(affordable, FOLLOWER_SHARE * usable)
            return min(left, max(least, due, archive.workers / MOST_DESCENTS))
        due = min(left, max(usable, BEST_SHARE * left), affordable)
        can_wait = descent.is_polishing and self._landscape.hills.are_seen
        return due * (POLISHING_SHARE if can_wait or descent.convergence.is_still else 1)

    def _follow_best(self) -> None:
        """A better point than any centre draws the best descent to it, or gets one of its own."""
        descents, best = self._descents, self._archive.best
        if best is None or not descents or descents[0].centre == best:
            return
        if not self._starts.is_new(best):
            return
        if descents[0].is_near(best, FAR):
            descents[0].move_to(best)
        elif started := self._start():
            descents.insert(0, started)
            if len(descents) > MOST_DESCENTS:
                self._sponsors.pop(descents.pop(), None)

    def _start(self) -> Descent | None:
        """From the best design or, if that is done or under way, where a scout has last landed."""
        archive, busy, account = self._archive, [each.centre for each in self._descents], None
        start = self._starts.at_best(busy)
        while not start and self._scouts.landings:
            landing, account = self._scouts.landings.pop()
            start = self._starts.at(landing, busy)
        if not start:
            return None
        descent = Descent(archive, *start, self._settings, self._after_result)
        if account and archive.best is not None:
            self._sponsors[descent] = account, archive.best
        return descent

    def _after_result(self, descent: Descent, index: int, is_barred: bool) -> None:
        self._starts.claim(index)
        if descent not in self._descents:
            return
        is_best = descent.centre == self._archive.best
        self._credit += SCOUTS_PER_EDGE * is_barred
        if descent in self._sponsors:
            account, best_before = self._sponsors[descent]
            account.cost += 1
            if is_best:
                account.judge(index, best_before)
                del self._sponsors[descent]
        centres = [each.centre for each in self._descents]
        has_met_another = descent.centre == index and self._starts.is_known(index, centres)
        is_idle = not is_best and descent.is_polishing
        if self._finish and (recent := descent.convergence.recent_gains()):
            is_idle |= self._finish.is_spent(descent.centre, *recent)
        if descent.convergence.is_reached or has_met_another or is_idle:
            self._end(descent)

    def _end(self, descent: Descent) -> None:
        if descent not in self._descents:
            return
        self._descents.remove(descent)
        if sponsor := self._sponsors.pop(descent, None):
            others = [each.centre for each in self._descents]
            sponsor[0].scout.after_descent(came_back=self._starts.is_known(descent.centre, others))
        self._starts.finish(descent.centre, descent.coordinates)
        if self._finish:
            self._finish.after_descent(descent.centre)

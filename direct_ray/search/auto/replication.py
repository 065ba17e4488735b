"""Replicates that no acquisition function asks for."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from direct_ray.goal.modelled.observations import PROOFS
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, point_of
from direct_ray.surrogate.extremes.neighbours import LEAST_SCATTERED
from direct_ray.surrogate.extremes.penalties import CONFIRMATIONS

# The checks beyond the first ones begin at this many results for each variable.
RESULTS_PER_CHECK = 8
# A result jumps if it rises from its nearest neighbour this many times as steeply as is usual.
STEEPNESS_OF_A_JUMP = 5.0
# Only this many jumps are checked, since an exact function may have any number of them.
MOST_JUMPS = 6
# Only this many designs that have a penalty now and then call for further checks.
MOST_FLAKY = 2


class NoiseCheck(Policy):
    """Repeats a few designs, to find out which scores are noisy, and to test a stated noise.

    The first checks are of the best designs, one each. While any score seems exact, the best design
    is then checked each time that the results double. So is a jump, which may be a rare event.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._offered = archive, 0
        self._checked: list[int] = []
        self._slopes: list[float] = []
        self._jumps: list[int] = []
        self._seen = self._jumps_offered = 0

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if not archive.needs_replicates:
            return
        while not archive.differs[0] and (jump := self._next_jump()) is not None:
            yield Proposal(point_of(archive.x[jump]), most_pending=1)
        if archive.repeats >= PROOFS and (unlike := archive.unlike_the_repeated()).any():
            known = [index for index in archive.known.values() if unlike[index]]
            yield from islice(_repeats_of(archive, sorted(known, key=archive.standing)), 1)
        due = PROOFS + math.log2(1 + len(archive) / (RESULTS_PER_CHECK * (archive.cube.n + 1)))
        if max(len(self._checked), archive.repeats - self._jumps_offered) + 1 > due:
            return
        for index in sorted(archive.known.values(), key=archive.standing):
            if len(self._checked) >= PROOFS or index not in self._checked:
                self._offered = index
                yield Proposal(point_of(archive.x[index]), self, most_pending=1)

    def sent(self) -> None:
        self._checked.append(self._offered)

    def learn(self, index: int, *, is_free: bool) -> None:
        """The archive compares the replicates itself."""

    def _next_jump(self) -> int | None:
        while self._seen < len(self._archive) and len(self._jumps) < MOST_JUMPS:
            self._look_at(self._seen)
            self._seen += 1
        if self._jumps_offered == len(self._jumps):
            return None
        self._jumps_offered += 1
        return self._jumps[self._jumps_offered - 1]

    def _look_at(self, index: int) -> None:
        x, values, candidates = self._archive.x, self._archive.y[:, 0], self._archive.candidates
        distances = np.linalg.norm(x[:index] - x[index], axis=1)
        distances[~candidates[:index]] = np.inf
        if not (candidates[index] and 0 < distances.min(initial=np.inf) < np.inf):
            return
        nearest = int(distances.argmin())
        slope = abs(values[index] - values[nearest]) / distances[nearest]
        worse = index if values[index] > values[nearest] else nearest
        is_steep = self._slopes and slope > STEEPNESS_OF_A_JUMP * np.median(self._slopes)
        if is_steep and worse not in self._jumps:
            self._jumps.append(worse)
        self._slopes.append(float(slope))


class ExtremeCheck(Policy):
    """Repeats designs whose results are far from all others, since those may be rare events.

    They are the first designs that seem to have penalties, and a best result that stands alone.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if (best := archive.best) is None:
            return
        posterior = archive.posterior
        if best in posterior.rare_events(int(posterior.leaders[0])):
            yield from _repeats_of(archive, [best])
        if len(penalised := posterior.penalised) >= LEAST_SCATTERED:
            # Each design that has had both kinds of result calls for as many checks again.
            checks = CONFIRMATIONS * (1 + min(posterior.count_mixed(penalised), MOST_FLAKY))
            yield from _repeats_of(archive, penalised[:checks].tolist())


class LastResort(Policy):
    """Under noise, a finite space is never exhausted: its least busy designs are repeated."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        points = {key: point_of(archive.x[index]) for key, index in archive.known.items()}
        points |= {key: waiting[0].point for key, waiting in archive.pending.items()}
        for key in sorted(points, key=lambda key: len(archive.pending.get(key, ()))):
            yield Proposal(points[key], most_pending=math.inf)


def _repeats_of(archive: Archive, results: Iterable[int]) -> Iterator[Proposal]:
    """For those of the results that are the only ones of their designs."""
    for index in results:
        if (archive.x == archive.x[index]).all(axis=1).sum() == 1:
            yield Proposal(point_of(archive.x[index]), most_pending=1)

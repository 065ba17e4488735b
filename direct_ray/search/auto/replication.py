"""Replicates that no acquisition function asks for."""

import math
from collections.abc import Iterator

from direct_ray.goal.modelled.observations import PROOFS
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, point_of

# The checks beyond the first ones begin at this many results for each variable.
RESULTS_PER_CHECK = 8


class NoiseCheck(Policy):
    """Repeats the best design, to find out which scores are noisy and which are exact.

    While any seems exact, it is checked once more each time that the results double.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._sent = archive, 0

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if not archive.may_be_noisy or archive.differs.all():
            return
        due = PROOFS + math.log2(1 + len(archive) / (RESULTS_PER_CHECK * (archive.cube.n + 1)))
        if max(self._sent, archive.repeats) + 1 <= due:
            for index in sorted(archive.known.values(), key=archive.standing):
                yield Proposal(point_of(archive.x[index]), self, most_pending=1)

    def sent(self) -> None:
        self._sent += 1

    def learn(self, index: int, *, is_free: bool) -> None:
        """The archive compares the replicates itself."""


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

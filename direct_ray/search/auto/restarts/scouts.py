"""The ways of looking for a better basin. Each suits another kind of landscape."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.search.auto.acquisition.improvement import ExpectedImprovement
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, proposing

# As a scout, the surrogate seeks an improvement of at least this many deviations of the results.
MARGIN = 0.1
# The range of a hop's length, from the width of a ripple to that of a basin.
SHORTEST_HOP, LONGEST_HOP = 0.01, 0.25
# The range starts at this length. Its start grows by this factor whenever a hop leads back, and
# otherwise shrinks by it.
FIRST_SHORTEST_HOP, HOP_FACTOR = 0.04, 1.6
# A descent after a jump has a radius of this share of the jump's length.
JUMP_RADIUS_SHARE = 0.9
# A leap draws this share of the coordinates anew, and counts as this long.
REDRAWN_SHARE, LEAP_LENGTH = 0.6, 0.2
# A leap is the one of this many that lands furthest from all known points.
LEAPS_DRAWN = 8
# The leaps in a round.
LEAPS_TAKEN = 2


class AtResult(NamedTuple):
    """A descent is to start from this result."""

    centre: int
    radius: float


class InNewBasin(NamedTuple):
    """A descent is to start from the best result that lies in a basin of its own."""

    insists: bool
    """Whether a good result far from the earlier starts will do, if there is no such basin."""


Landing = AtResult | InNewBasin


class Scout(Policy):
    """It proposes a round of `size` designs at a time. There must be a best result."""

    persists = False
    """Whether a success prolongs its round, and puts that ahead of the descents."""

    def __init__(self, archive: Archive, share: float, size: int) -> None:
        self._archive, self._usual_share, self.size = archive, share, size

    @property
    def share(self) -> float:
        """Of the evaluations, beside the other scouts' shares, while none of them succeeds."""
        return self._usual_share

    @abstractmethod
    def landing(self, results: list[int]) -> Landing | None:
        """The descent that follows a round. One follows a new best result in any case."""

    def after_descent(self, *, came_back: bool) -> None:
        """One of its descents has ended. It `came_back` if that was at a known minimum."""


class Survey(Scout):
    """The designs of a policy that looks at the whole cube, for basins that lie scattered."""

    def __init__(
        self, archive: Archive, share: float, policy: Policy, size: int, *, insists: bool = False
    ) -> None:
        super().__init__(archive, share, size)
        self._policy, self._insists = policy, insists

    def proposals(self) -> Iterator[Proposal]:
        return self._policy.proposals()

    def landing(self, results: list[int]) -> Landing:
        return InNewBasin(self._insists)


class GuidedSurvey(Survey):
    """The designs that the global surrogate chooses, which are as many as its fit deserves."""

    def __init__(self, archive: Archive, share: float, landscape: Landscape) -> None:
        improvement = ExpectedImprovement(archive, landscape, margin=MARGIN)
        super().__init__(archive, share, improvement, archive.cube.n)
        self._landscape = landscape

    @property
    def share(self) -> float:
        return self._usual_share * self._landscape.say


class Hops(Scout):
    """Short jumps from the best design, which get past the ripples on a funnel."""

    def __init__(self, archive: Archive, share: float) -> None:
        super().__init__(archive, share, math.ceil(archive.cube.n / 2))
        self._shortest = FIRST_SHORTEST_HOP
        self._length = self._drawn_length()

    def proposals(self) -> Iterator[Proposal]:
        archive, cube = self._archive, self._archive.cube
        move = archive.rng.standard_normal(cube.n) * self._length / math.sqrt(cube.n)
        return proposing([cube.project(archive.x[archive.best] + move * ~cube.unordered)])

    def landing(self, results: list[int]) -> Landing:
        length, self._length = self._length, self._drawn_length()
        return AtResult(min(results, key=self._archive.standing), JUMP_RADIUS_SHARE * length)

    def after_descent(self, *, came_back: bool) -> None:
        shortest = self._shortest * (HOP_FACTOR if came_back else 1 / HOP_FACTOR)
        self._shortest = min(max(shortest, SHORTEST_HOP), LONGEST_HOP)

    def _drawn_length(self) -> float:
        return math.exp(self._archive.rng.uniform(math.log(self._shortest), math.log(LONGEST_HOP)))


class Leaps(Scout):
    """Long jumps from the best design, for a fit, whose basins are wide and cheap to descend."""

    def __init__(self, archive: Archive, share: float) -> None:
        super().__init__(archive, share, LEAPS_TAKEN)

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        draws, places = archive.rng.random((2, LEAPS_DRAWN, archive.cube.n))
        best = archive.x[archive.best]
        # Along a generous range, a leap keeps to about the variable's own size.
        if ((units := archive.units_at(best)) < 1).any():
            low, high = (best - units / 2).clip(0), (best + units / 2).clip(max=1)
            places = np.where(units < 1, low + places * (high - low), places)
        leaps = np.where(draws < REDRAWN_SHARE, places, best)
        loneliest = leaps[cdist(leaps / units, archive.x / units).min(axis=1).argmax()]
        return proposing([archive.cube.project(loneliest)])

    def landing(self, results: list[int]) -> Landing:
        return AtResult(min(results, key=self._archive.standing), JUMP_RADIUS_SHARE * LEAP_LENGTH)

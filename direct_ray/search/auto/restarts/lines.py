"""A global search along each coordinate through the best design.

Where the variables act nearly by themselves, that finds the best of many basins at a cost that is
linear in their number. It interleaves the lines as Baudiš and Pošík (2015) do.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from direct_ray.goal.score import Score
from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Proposal, point_of
from direct_ray.search.auto.restarts.profile import Profile
from direct_ray.search.auto.restarts.scouts import Scout

# A round has this many designs for each variable.
DESIGNS_EACH = 2
# The variables act by themselves if the sum of their heights predicts a result to this share.
ADDITIVE_WITHIN = 0.05
# If they do, this scout's share is so many times as large.
BOOST = 100.0
# That lasts until the lines have so many points each, or this many if those show ripples.
SKETCHED, RESOLVED = 7, 45


class Callbacks(NamedTuple):
    on_sent: Callable[[], None]
    on_result: Callable[[int], None]

    def sent(self) -> None:
        self.on_sent()

    def learn(self, index: int, *, is_free: bool) -> None:
        self.on_result(index)


class Lines(Scout):
    persists = True

    def __init__(self, archive: Archive, share: float) -> None:
        super().__init__(archive, share, DESIGNS_EACH * archive.cube.n + 1)
        self._turn, self._is_boosted = 0, False
        self._profiles = [Profile(0.5) for _ in range(archive.cube.n)]
        self._is_tested = self._is_additive = False

    @property
    def share(self) -> float:
        return self._usual_share * (BOOST if self._is_boosted else 1)

    def proposals(self) -> Iterator[Proposal]:
        archive, n = self._archive, self._archive.cube.n
        best, base = archive.x[archive.best], archive.merit.best
        self._profiles = list(map(Profile.moved_to, self._profiles, best.tolist()))
        if not self._is_tested and all(len(each.heights) > 1 for each in self._profiles):
            yield from self._test_of_additivity(base)
        for _ in range(n):
            axis, self._turn = self._turn, (self._turn + 1) % n
            profile = self._profiles[axis]
            for candidate in profile.candidates():
                x = archive.cube.snap(np.where(np.arange(n) == axis, candidate, best))
                position = float(x[axis])
                sent = partial(profile.pending.append, position)
                learn = partial(self._learn, profile, profile.position, base, position)
                yield Proposal(point_of(x), Callbacks(sent, learn))
                profile.heights.setdefault(position, self._height_of_unwanted(x, base))

    def landing(self, results: list[int]) -> None:
        points = np.mean([len(each.heights) for each in self._profiles])
        wanted = RESOLVED if any(each.has_ripples for each in self._profiles) else SKETCHED
        self._is_boosted = self._is_additive and bool(points < wanted)
        # One test may pass by chance, so each round that is boosted begins with another.
        self._is_tested &= not self._is_boosted

    def _learn(self, profile: Profile, start: float, base: Score, end: float, index: int) -> None:
        profile.pending.remove(end)
        if end != profile.position:
            profile.heights[end] = profile.heights.get(start, 0) + self._rise(base, index)

    def _test_of_additivity(self, base: Score) -> Iterator[Proposal]:
        """One design that moves along all lines at once, to a point that is known on each."""
        others = (
            [each for each in profile.heights.items() if each[0] != profile.position]
            for profile in self._profiles
        )
        x, heights = np.array([self._archive.rng.permutation(each)[0] for each in others]).T

        def learn(index: int) -> None:
            error = abs(self._rise(base, index) - heights.sum())
            self._is_additive = bool(error < ADDITIVE_WITHIN * np.abs(heights).sum() < math.inf)

        self._is_tested = True
        yield Proposal(point_of(x), Callbacks(lambda: None, learn))

    def _height_of_unwanted(self, x: Array, base: Score) -> float:
        """A design that the search did not take is known, or is not allowed."""
        known = self._archive.known.get(self._archive.key_of(point_of(x)))
        return math.inf if known is None else self._rise(base, known)

    def _rise(self, base: Score, index: int) -> float:
        return self._archive.merit.key(self._archive.scores[index]) - self._archive.merit.key(base)

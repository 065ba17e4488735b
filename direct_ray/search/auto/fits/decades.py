"""A search over the orders of magnitude of a fit's parameters.

A rate of 0.4 in (0, 1e7) has no effect almost anywhere in its range. So no slope leads to it, and
no even sample finds it.
"""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from direct_ray.numerics import Array, Indices
from direct_ray.numerics.taylor import HIDDEN
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fits.residuals import Residuals
from direct_ray.search.auto.policy import Policy, Proposal, point_of
from direct_ray.space.magnitudes import GENEROUS, UNIT_IN_SIZES

# The rungs of the ladder, as shares of the way from the least size to the largest.
RUNGS = 10.0 ** -np.arange(1.5, 14, 1.5)
# Two results are alike if they differ by less than this share of the most that any two do.
ALIKE = 0.05
# A move that changes the residuals by less than this share of their length is on a plateau.
PLATEAU = 1e-4
# A parameter is in doubt if its standard error may be above this share of its size.
DOUBTFUL = 0.5

Ladder = Generator[Array, int | None, None]
"""It gives points, and is sent the index of each one's result, or None if it was not taken."""


class Decades(Policy):
    """After a descent, it tries ever smaller sizes for the parameters that the fit hardly feels.

    Where that shows a range to be generous, the archive learns so, and a descent follows.
    """

    def __init__(self, archive: Archive, residuals: Residuals) -> None:
        self._archive, self._residuals, zeros = archive, residuals, archive.cube.zeros
        self._least = zeros.clip(0, 1)
        """Where each coordinate has its least size."""
        self._reaches_zero = UNIT_IN_SIZES * np.abs(self._least - zeros) < GENEROUS
        self._tried = ~self._reaches_zero
        self._ladders: deque[Ladder] = deque([self._out_of_failure()])
        self._has_seen_cross = False
        self._result: int | None = None
        self._is_pending, self._due = False, 0
        self.landings: deque[int] = deque()
        """The results from which a descent should start."""

    def after_stall(self, *, has_ended: bool) -> None:
        """A descent has ended, or gains little."""
        archive = self._archive
        if (has_ended or len(archive) >= self._due) and not (self._ladders or self._tried.all()):
            self._due = len(archive) + archive.cube.n + 2
            self._ladders.append(self._from_best(has_ended=has_ended))

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if not self._has_seen_cross and len(archive) >= archive.cube.n + archive.workers:
            self._has_seen_cross = True
            self._ladders.append(self._from_cross())
        # While everything fails, the space-filling policy gets every other design.
        if archive.best is None and len(archive) % 2:
            return
        while self._ladders and not self._is_pending:
            result, self._result = self._result, None
            try:
                point = point_of(archive.cube.snap(self._ladders[0].send(result)))
            except StopIteration:
                self._ladders.popleft()
                continue
            if (known := archive.known.get(archive.key_of(point))) is not None:
                self._result = known
            else:
                yield Proposal(point, self)

    def sent(self) -> None:
        self._is_pending = True

    def learn(self, index: int, *, is_free: bool) -> None:
        self._is_pending, self._result = False, index

    def _out_of_failure(self) -> Ladder:
        """A model may overflow at every size but those near the right one."""
        archive = self._archive
        for rung in RUNGS[1:6:2]:
            for coordinate in np.flatnonzero(self._reaches_zero):
                if archive.best is not None:
                    return
                chosen = np.array([coordinate])
                index = yield self._at(archive.cube.centre, chosen, rung)
                if index is not None and index == archive.best:
                    archive.learn_sizes(archive.x[index], chosen)

    def _from_cross(self) -> Ladder:
        """An arm of the first design shows a range to be generous if nearly all of the misfit is
        in proportion to its variable, or if it changes next to nothing, as on a plateau."""
        archive, residuals = self._archive, self._residuals
        first = archive.x[: 2 * archive.cube.n + archive.workers].copy()
        centre = int(np.argmax([((first != each).sum(axis=1) == 1).sum() for each in first]))
        if archive.best is None or not residuals.are_known(centre):
            return
        x, moved, signs = first[centre], first != first[centre], list[int]()
        for arm in filter(residuals.are_known, np.flatnonzero(moved.sum(axis=1) == 1).tolist()):
            coordinate, (here, there) = int(moved[arm].argmax()), residuals.of(centre, arm)
            way = (self._least - x)[coordinate] / (archive.x[arm] - x)[coordinate]
            at_zero, change = np.linalg.norm([here + way * (there - here), there - here], axis=1)
            if at_zero < GENEROUS / UNIT_IN_SIZES * np.linalg.norm(here):
                signs.insert(0, coordinate)
            elif change < PLATEAU * np.linalg.norm(here):
                signs.append(coordinate)
        for coordinate in signs:
            is_open = not self._tried[coordinate] and archive.units(centre)[coordinate] == 1
            if is_open and (yield from self._ladder(centre, np.array([coordinate]))):
                return

    def _from_best(self, *, has_ended: bool) -> Ladder:
        """Parameters that make up for each other must shrink together, which is tried last."""
        archive, centre = self._archive, self._archive.best
        if centre is None or not self._residuals.are_known(centre):
            return
        doubtful = self._doubtful(centre, has_ended=has_ended)
        for coordinate in doubtful:
            self._tried[coordinate] = True
            if (yield from self._ladder(centre, np.array([coordinate]))):
                return
        large = doubtful[np.abs(archive.x[centre] - self._least)[doubtful] > GENEROUS]
        if len(large) > 1:
            yield from self._ladder(centre, large)

    def _doubtful(self, centre: int, *, has_ended: bool) -> Indices:
        """The coordinates that are all but 0, or whose size the fit leaves open. While a descent
        goes on, only those count that it cannot follow: at the bottom, or with no slope."""
        archive, reals = self._archive, ~self._archive.cube.discrete
        sizes = np.abs(archive.x[centre] - archive.cube.zeros).clip(max=1)
        is_doubtful = np.abs(archive.x[centre] - self._least) < RUNGS[-1]
        is_doubtful |= has_ended & (UNIT_IN_SIZES * sizes < GENEROUS)
        if found := self._residuals.slopes(centre):
            steepness, identity = np.linalg.norm(found.slopes, axis=0), np.eye(reals.sum())
            errors, squares = HIDDEN * found.errors(identity), self._residuals.of(centre) ** 2
            is_doubtful[reals] |= (steepness + errors) * sizes[reals] < ALIKE * squares.sum() ** 0.5
            if has_ended:
                slopes = found.slopes * (steepness > errors) * sizes[reals]
                # These are the variances over the squared sizes, under a prior that makes them 1.
                normal = slopes.T @ slopes / (squares.mean() + 1e-300) + identity
                is_doubtful[reals] |= np.linalg.pinv(normal).diagonal() > DOUBTFUL**2
        is_doubtful &= has_ended | (sizes > GENEROUS) | (sizes < RUNGS[-1])
        return np.flatnonzero(is_doubtful & ~self._tried & (archive.units(centre) > GENEROUS))

    def _ladder(self, centre: int, group: Indices) -> Generator[Array, int | None, bool]:
        """Return whether a descent is to start from one of its rungs."""
        archive, top = self._archive, self._archive.x[centre].copy()
        sizes = np.abs(top - self._least)[group]
        # From a design that is low already, the ladder begins at the far end of the range.
        if is_low := bool((sizes < GENEROUS).all()):
            top[group] = np.where(top == self._least, self._least <= 0.5, top > self._least)[group]
        bottom = centre if (sizes < RUNGS[-1]).all() else (yield self._at(top, group, RUNGS[-1]))
        if not is_low and self._apart(centre, bottom) == 0:
            return False
        rungs, furthest = yield from self._rungs(top, group, centre, bottom)
        if not rungs:
            return False
        # On the plateau above, the results are all like the highest, and show no slope.
        highest = rungs[0] if is_low else centre
        sloping = [each for each in rungs if self._apart(each, highest) > ALIKE * furthest]
        landing = min(sloping or rungs[-1:], key=archive.standing)
        if has_landed := archive.learn_sizes(archive.x[landing], group):
            self.landings.append(landing)
        return has_landed

    def _rungs(
        self, top: Array, group: Indices, centre: int, bottom: int | None
    ) -> Generator[Array, int | None, tuple[list[int], float]]:
        """Go down until a result is like that at the `bottom`, or the best one has been passed.

        Return the results above that, and the furthest that any is from the bottom's.
        """
        archive, rungs = self._archive, list[int]()
        furthest = float(np.nan_to_num(self._apart(centre, bottom), posinf=0))
        for rung in RUNGS[:-1]:
            index = yield self._at(top, group, rung)
            if index is None or not self._residuals.are_known(index):
                continue
            gap, total = self._apart(index, bottom), archive.y[index, 0]
            if gap <= ALIKE * min(furthest, total**0.5):
                break
            furthest = max(furthest, float(np.nan_to_num(gap, posinf=0)))
            is_past = bool(rungs) and archive.best == rungs[-1] != centre
            rungs.append(index)
            if is_past and total > (1 + ALIKE) * archive.y[rungs[-2], 0]:
                break
        return rungs, furthest

    def _at(self, x: Array, group: Indices, rung: float) -> Array:
        moved = x.copy()
        moved[group] = (self._least + rung * (x - self._least))[group]
        return moved

    def _apart(self, first: int, second: int | None) -> float:
        if second is None or not (
            self._residuals.are_known(first) and self._residuals.are_known(second)
        ):
            return np.inf
        return float(np.linalg.norm(np.subtract(*self._residuals.of(first, second))))

"""Finite differences at a fit's best design, and the Gauss-Newton step that they give.

A trust region's surrogate follows its nearest points. Once their differences are lost in the
outputs' rounding or noise, only longer ones show the slopes, which the standard errors need too.
"""

import math
from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.numerics.taylor import HIDDEN, Jacobian
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fits.residuals import Residuals
from direct_ray.search.auto.policy import Policy, Proposal, point_of

# No probes are needed if the slope along each principal direction is known to this share.
ACCURACY = 0.02
# Under noise this share is enough, since noise hardly changes a slope's length.
ACCURACY_UNDER_NOISE = 0.15
# A slope whose error is above this share of it cannot be used.
UNRESOLVED = 0.6
# Its difference is then taken again, with this share of the length.
AGAIN = 0.9
# The step, in the variables' units, where the points at hand leave a direction out.
DEFAULT_STEP = 1e-3
# One-sided differences serve only if the outputs are so smooth that they can be this short.
LONGEST_ONE_SIDED = 0.01
# If a round leaves the slopes in doubt, the next one's differences are shorter by this factor.
SHORTER = 30.0
# A round follows a descent only while the budget has this many evaluations for each variable.
SPARE_BUDGET = 4
# The budget's end goes to errors only if it is above this many for each variable. Steps gain more.
LEAST_BUDGET = 3
# A step is taken if it promises this share of the residuals' variance: half of a standard error.
WORTHWHILE = 0.25
# One that promises less is taken too if the outputs are smooth enough to show it, down to this.
NEGLIGIBLE = 1e-6
# The curvature over two standard errors is known if it is off by this share of the scatter.
KNOWN_BEND = 0.3
# Under noise, the other policies get this many designs for each variable between two rounds.
BETWEEN_ROUNDS = 1.5


class Rounds(Policy):
    """A round is some differences about a centre and, once their results are in, a step."""

    def __init__(self, archive: Archive, residuals: Residuals, accuracy: float) -> None:
        self._archive, self._residuals, self._accuracy = archive, residuals, accuracy
        self._waiting: list[Array] = []
        """The most useful point is the last."""
        self._pending, self._owes_step = 0, False

    def sent(self) -> None:
        self._pending += 1

    def learn(self, index: int, *, is_free: bool) -> None:
        self._pending -= 1

    def _rest_of_round(self, centre: int) -> Iterator[Proposal]:
        while self._waiting:
            yield Proposal(point_of(self._waiting.pop()), self)
        if self._owes_step and not self._pending:
            self._owes_step, residuals = False, self._residuals
            (x, gain), variance = residuals.step(centre), residuals.variance(centre)
            if gain > np.clip(residuals.luck(centre), NEGLIGIBLE * variance, WORTHWHILE * variance):
                yield Proposal(point_of(x))

    def _differences(self, centre: int, share: float = 1.0) -> list[Array]:
        """Central ones, of this `share` of the best length, along the principal directions that
        need them. Where the box or the budget is in the way, they go along the coordinates."""
        archive, reals, x = self._archive, self._residuals.reals, self._archive.x[centre]
        if not self._residuals.are_known(centre):
            return []
        axes, units = np.eye(archive.cube.n)[reals], archive.units(centre)[reals]
        lengths, is_central = DEFAULT_STEP * units, archive.budget_left >= 2 * len(axes)
        if found := self._residuals.slopes(centre):
            directions, lengths = _in_doubt(found, self._accuracy), share * found.steps
            moves = directions / np.linalg.norm(directions / lengths, axis=1, keepdims=True) @ axes
            if found.noise:
                # A move need be no longer than it takes to stand out from the noise.
                changes = np.linalg.norm(moves[:, reals] @ found.slopes.T, axis=1, keepdims=True)
                moves *= (found.noise / (self._accuracy * changes + 1e-300)).clip(max=1)
            is_smooth = (share * found.forward_steps < LONGEST_ONE_SIDED * units).all()
            if 2 * len(moves) > archive.budget_left >= len(axes) and is_smooth:
                lengths = share * found.forward_steps
            elif all(self._is_open(x + move) or self._is_open(x - move) for move in moves):
                return self._about(x, moves, is_central=True)
        return self._about(x, lengths[:, None] * axes, is_central=is_central)

    def _about(self, x: Array, moves: Array, *, is_central: bool) -> list[Array]:
        offsets = []
        for move in moves:
            ahead = move if self._is_open(x + move) else -move
            offsets += [-ahead if self._is_open(x - ahead) else ahead / 2] * is_central + [ahead]
        return [self._archive.cube.project(x + offset) for offset in offsets]

    def _is_open(self, x: Array) -> bool:
        return bool((np.abs(x - 0.5) <= 0.5).all() and self._archive.cube.allows(x))


class Probes(Rounds):
    """After each descent to the best design, and again just before the budget ends."""

    def __init__(self, archive: Archive, residuals: Residuals) -> None:
        super().__init__(archive, residuals, ACCURACY)
        self._ended_at: int | None = None
        self._last_centre: int | None = None
        self._closed_at = math.inf

    def after_descent(self, centre: int) -> None:
        archive = self._archive
        if centre == archive.best and archive.budget_left > SPARE_BUDGET * archive.cube.n:
            self._ended_at = centre

    def proposals(self) -> Iterator[Proposal]:
        archive, n = self._archive, self._archive.cube.n
        if (best := archive.best) is None:
            return
        if self._ended_at == best:
            self._waiting, self._owes_step = self._differences(best), True
            self._last_centre = best if self._waiting else None
            self._waiting = self._along_valley(best) + self._waiting
        self._ended_at, left = None, archive.budget_left
        is_under_way = self._pending or (self._waiting and self._closed_at <= n)
        if left <= n and left < self._closed_at and not is_under_way:
            if len(archive) + len(archive.pending) + left > LEAST_BUDGET * n + 1:
                # What seemed rough may be a sharp curvature, which short steps would show.
                share = 1 / SHORTER if self._last_centre == best else 1.0
                self._waiting, self._last_centre = self._differences(best, share), None
            # The best design may yet move, but a look at its slopes is too slow for every turn.
            self._closed_at = left if self._waiting else left / 2 + 1
        yield from self._rest_of_round(best)

    def _along_valley(self, centre: int) -> list[Array]:
        """Two points that show whether the fit is linear along its longest error, if none do."""
        archive, residuals = self._archive, self._residuals
        if not (found := residuals.slopes(centre)):
            return []
        try:
            _, singular, axes = np.linalg.svd(found.slopes * found.units, full_matrices=False)
        except np.linalg.LinAlgError:
            return []
        scatter, axis = residuals.variance(centre) ** 0.5, axes[-1] * found.units
        if not scatter < singular[-1] > HIDDEN * found.errors(axis[None])[0]:
            return []
        move = 2 * scatter / singular[-1] * axis[None]
        if found.curvature.at(move)[1][0] < KNOWN_BEND * scatter:
            return []
        move, x = move @ np.eye(archive.cube.n)[residuals.reals], archive.x[centre]
        shares = (
            each
            for each in 0.5 ** np.arange(6)
            if all(map(self._is_open, (x + each * move[0], x - each * move[0])))
        )
        return self._about(x, next(shares, 0.5) * move, is_central=True)


class NoisyProbes(Rounds):
    """Under noise no descent ends, so rounds about the best estimate take turns with sampling."""

    def __init__(self, archive: Archive, residuals: Residuals) -> None:
        super().__init__(archive, residuals, ACCURACY_UNDER_NOISE)
        self._due = LEAST_BUDGET * (archive.cube.n + 1)

    def proposals(self) -> Iterator[Proposal]:
        archive = self._archive
        if archive.best is None or (len(archive) < self._due and not self._owes_step):
            return
        leader = int(archive.posterior.leaders[0])
        if not self._owes_step:
            self._waiting, self._owes_step = self._differences(leader), True
            self._due = len(archive) + len(self._waiting) + 1 + int(BETWEEN_ROUNDS * archive.cube.n)
            found = self._residuals.slopes(leader)
            if found and len(_in_doubt(found, UNRESOLVED)):
                # There would be no errors at all, so the worst direction gets more designs.
                x = archive.x[leader]
                self._waiting += [
                    archive.cube.project(x + AGAIN * (each - x)) for each in self._waiting[-2:]
                ]
        yield from self._rest_of_round(leader)


def _in_doubt(found: Jacobian, accuracy: float) -> Array:
    """The principal directions whose slopes are not known to that share, the worst last."""
    n, scales = len(found.units), np.linalg.norm(found.slopes, axis=0)
    scales = np.maximum(scales, found.errors(np.eye(n))) + 1e-300
    try:
        padded = np.vstack([found.slopes / scales, np.zeros((n, n))])
        _, singular, axes = np.linalg.svd(padded, full_matrices=False)
    except np.linalg.LinAlgError:
        return np.eye(n)
    doubts = found.errors(axes / scales) / (singular + 1e-300)
    order = np.argsort(doubts)
    return np.asarray((axes / scales)[order[doubts[order] >= accuracy]])

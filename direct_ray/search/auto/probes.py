"""Finite differences at a fit's best design, where its standard errors need them."""

from collections.abc import Iterator

import numpy as np

from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.numerics import Array
from direct_ray.numerics.jacobian import Jacobian, jacobian, neighbours
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal, point_of

# No probes are needed if the slope along each principal direction is known to this share.
ACCURACY = 0.02
# The step in the unit cube where the points at hand leave a direction out.
DEFAULT_STEP = 1e-3
# Central differences are taken only while the budget has this many evaluations for each variable.
SPARE_BUDGET = 4
# The budget's end goes to errors only after this many times n + 1 designs. Before, steps gain more.
LEAST_BEFORE_CLOSING = 2


class Probes(Policy):
    """After each descent to the best design, and once more just before the budget ends."""

    def __init__(self, archive: Archive, reduction: LeastSquares) -> None:
        self._archive, self._reduction = archive, reduction
        self._waiting: list[Array] = []
        self._has_closed = False

    def after_descent(self, centre: int) -> None:
        archive = self._archive
        if centre == archive.best and archive.budget_left > SPARE_BUDGET * archive.cube.n:
            self._waiting = self._differences(is_central=True)

    def proposals(self) -> Iterator[Proposal]:
        archive, n = self._archive, self._archive.cube.n
        if archive.budget_left <= n and not self._has_closed:
            self._has_closed = True
            if len(archive) + len(archive.pending) >= LEAST_BEFORE_CLOSING * (n + 1):
                self._waiting = self._differences(is_central=False)
        while self._waiting:
            yield Proposal(point_of(self._waiting.pop()))

    def _differences(self, *, is_central: bool) -> list[Array]:
        archive, cube = self._archive, self._archive.cube
        best, reals = archive.best, np.flatnonzero(~cube.discrete)
        if best is None or not self._reduction.sizes or not len(reals):
            return []
        found, centre = self._slopes(best), archive.x[best]
        if found and _is_accurate(found):
            return []
        moves = (found.step if found else DEFAULT_STEP) * np.eye(cube.n)[reals]
        ahead = [move if self._is_open(centre + move) else -move for move in moves]
        behind = [-move if self._is_open(centre - move) else 2 * move for move in ahead]
        return list(cube.project(centre + np.array(behind + ahead if is_central else ahead)))

    def _slopes(self, best: int) -> Jacobian | None:
        archive, discrete = self._archive, self._archive.cube.discrete
        known = np.array([i for i, each in archive.quantities.items() if not np.isnan(each).any()])
        offsets = archive.x[known] - archive.x[best]
        alike = ~offsets[:, discrete].any(axis=1)
        near = [best, *known[alike][neighbours(offsets[alike][:, ~discrete])]]
        quantities = np.array([archive.quantities[index] for index in near])
        roots = self._reduction.roots(archive.x[near], quantities)
        offsets = (archive.x[near] - archive.x[best])[1:, ~discrete]
        return jacobian(offsets, roots[1:] - roots[0], self._reduction.rounding)

    def _is_open(self, x: Array) -> bool:
        return bool((np.abs(x - 0.5) <= 0.5).all() and self._archive.cube.allows(x))


def _is_accurate(found: Jacobian) -> bool:
    scales = np.linalg.norm(found.slopes, axis=0) + 1e-300
    try:
        _, singular, axes = np.linalg.svd(found.slopes / scales, full_matrices=False)
    except np.linalg.LinAlgError:
        return False
    return bool((found.errors(axes / scales) < ACCURACY * singular).all())

"""The slopes of a fit's residuals at its best design, from the designs that are stored.

They are taken along the real variables, and along the stepped ones whose steps are too fine for
the data to tell apart. Taking such a variable as known would make the others' errors too small.
"""

import math

import numpy as np

from direct_ray.engine.store import Entry, Store
from direct_ray.expressions.values import Array
from direct_ray.model.jacobian import HIDDEN, Jacobian, jacobian, neighbours
from direct_ray.search.axes import Grid, Interval

FINE = 3.0  # a step of up to so many standard errors is one that the data cannot be sure of
KNOWN = 0.1  # of a slope along steps: with more doubt than this, it is not used
LEAST_WEIGHT = 1e-3  # of a stepped side in the distance between two designs


class FitSlopes:
    def __init__(self, store: Store, best: Entry) -> None:
        assert best.outcome
        self._goal, chart = store.goal, store.chart
        self.roots = self._roots_of(best)
        """The signed roots of the best design's losses. For squares they are its residuals."""
        self.noise = store.goal.rounding(best.outcome.outputs, best.key)
        self.others = [e for e in store.finished if not e.score.failed and chart.holds(e.key)]
        self.centre = np.array(chart.point(best.key))
        points = np.array([chart.point(e.key) for e in self.others])
        self.offsets: Array = points.reshape(len(self.others), -1) - self.centre
        self.cells = np.array(
            [1 / a.count if isinstance(a, Grid) and a.is_stepped else 0 for a in chart.axes]
        )
        """The length of a step along each side of the unit cube; 0 where there are no steps."""
        self._reals = [side for side, axis in enumerate(chart.axes) if isinstance(axis, Interval)]
        varied = np.flatnonzero((self.cells > 0) & self.offsets.any(axis=0)).tolist()
        self._stepped: list[int] = sorted(varied, key=lambda side: self.cells[side])

    def find(self) -> tuple[list[int], Jacobian | None]:
        """The sides that should have slopes, and the slopes if the designs give them."""
        # A switch of two values is always on a bound, and has no error to give.
        stepped = [side for side in self._stepped if self.cells[side] < 1 / 2]
        while stepped:
            found = self._along(sides := [*self._reals, *stepped])
            coarse = [
                side
                for side in stepped
                if found is None or not self._is_fine(found, sides.index(side), self.cells[side])
            ]
            if not coarse:
                return sides, found
            # A coarse side's far points blur the other slopes, so the finer half get another try.
            stepped = [side for side in stepped if side not in coarse[len(coarse) // 2 :]]
        return self._reals, self._along(self._reals) if self._reals else None

    def pressing(self, free: list[int]) -> list[int]:
        """The other stepped sides that are at an end, where a step past it would fit better."""
        at_ends = [
            side
            for side in self._stepped
            if side not in free and min(self.centre[side], 1 - self.centre[side]) < self.cells[side]
        ]
        return [side for side in at_ends if self._leads_past(side, self._along([*free, side]))]

    def _leads_past(self, side: int, found: Jacobian | None) -> bool:
        if found is None or not np.isfinite(found.slopes).all():
            return False
        rows, n = found.slopes.shape
        move = -np.linalg.lstsq(found.slopes, self.roots, rcond=None)[0]
        outward = move[-1] * np.sign(self.centre[side] - 0.5)
        scatter = np.linalg.norm(self.roots + found.slopes @ move) / math.sqrt(max(rows - n, 1))
        is_clear = outward * _unmatched(found.slopes, n - 1) > FINE * scatter
        return bool(is_clear and outward > self.cells[side] / 2)

    def _roots_of(self, entry: Entry) -> Array:
        return self._goal.residuals(entry.outcome and entry.outcome.outputs, entry.key, roots=True)

    def _along(self, sides: list[int]) -> Jacobian | None:
        alike = np.flatnonzero(~np.delete(self.offsets, sides, axis=1).any(axis=1))
        near = alike[neighbours(self.offsets[alike][:, sides])]
        rows = {
            i: r for i in near if (r := self._roots_of(self.others[i])).shape == self.roots.shape
        }
        changes = np.reshape(list(rows.values()), (len(rows), len(self.roots))) - self.roots
        offsets, is_stepped = self.offsets[list(rows)][:, sides], self.cells[sides] > 0
        found = jacobian(offsets, changes, self.noise)
        if found is None or not is_stepped.any():
            return found
        # A step in a narrow range is a long way in the unit cube, but bends the model only as
        # much as it moves it. So the slopes are found again, with distances that go by effect.
        sizes = np.linalg.norm(found.slopes, axis=0) + found.errors(np.eye(len(sides)))
        weights = np.where(is_stepped, sizes / (sizes.max() or 1), 1).clip(LEAST_WEIGHT)
        if (again := jacobian(offsets * weights, changes, self.noise)) is None:
            return found
        doubt = again.doubt * np.outer(weights, weights)
        return Jacobian(again.slopes * weights, doubt, found.step)

    def _is_fine(self, found: Jacobian, column: int, cell: float) -> bool:
        """Whether the next step fits about as well, once the other sides have made up for it."""
        if not np.isfinite(found.slopes).all():
            return False
        rows, n = found.slopes.shape
        size, doubt = np.linalg.norm(found.slopes[:, column]), found.errors(np.eye(n))[column]
        scatter = np.linalg.norm(self.roots) / math.sqrt(max(rows - n, 1))
        is_idle = size + HIDDEN * doubt <= scatter  # over its whole range
        is_slight = cell * _unmatched(found.slopes, column) <= FINE * scatter
        return bool(is_idle or (is_slight and doubt < KNOWN * size))


def _unmatched(slopes: Array, column: int) -> float:
    """The length of that part of a column which the others cannot make up for."""
    own, others = slopes[:, column], np.delete(slopes, column, axis=1)
    return float(np.linalg.norm(own - others @ np.linalg.lstsq(others, own, rcond=None)[0]))

"""The slopes of a fit's residuals at its best design, from the designs that are stored.

They are taken along the real variables, and along the stepped ones whose steps are too fine for
the data to tell apart. Taking such a variable as known would make the others' errors too small.
"""

import math

import numpy as np

from direct_ray.expressions.values import Array
from direct_ray.goal.modelled.predicted_scores import (
    NUMBERS_AT_ONCE,
    PredictedScores,
    ReducedScores,
)
from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.numerics.jacobian import HIDDEN, Jacobian, jacobian, neighbours
from direct_ray.space.axes import Grid, Interval
from direct_ray.store.store import Entry, Store

# The data cannot tell apart two values that lie up to this many standard errors from each other.
FINE = 3.0
# A slope along steps is not used if its error is above this share of it.
KNOWN = 0.1
# The least weight of a stepped coordinate in the distance between two designs.
LEAST_WEIGHT = 1e-3
# The step, in the unit cube, of the central differences of a posterior.
POSTERIOR_STEP = 0.01
# Luck alone may put a result this many deviations of the noise above its mean.
LUCK = 3


class FitSlopes:
    def __init__(self, store: Store, best: Entry) -> None:
        assert best.outcome
        self._goal, self._best, chart = store.goal, best, store.chart
        self.roots = self._roots_of(best)
        """The signed roots of the best design's losses. For squares they are its residuals."""
        self.residuals = store.goal.residuals(best.outcome.outputs, best.key)
        self.noise = store.goal.rounding(best.outcome.outputs, best.key)
        self.others = [e for e in store.finished if not e.score.failed and chart.holds(e.key)]
        self.centre = np.array(chart.point(best.key))
        points = np.array([chart.point(e.key) for e in self.others])
        self.offsets: Array = points.reshape(len(self.others), -1) - self.centre
        self.cells = np.array(
            [1 / a.count if isinstance(a, Grid) and a.is_stepped else 0 for a in chart.axes]
        )
        """The length of a step along each coordinate, and 0 where there are no steps."""
        self._reals = [
            coordinate for coordinate, axis in enumerate(chart.axes) if isinstance(axis, Interval)
        ]
        varied = np.flatnonzero((self.cells > 0) & self.offsets.any(axis=0)).tolist()
        self._stepped: list[int] = sorted(varied, key=lambda coordinate: self.cells[coordinate])

    def further_covariance(self, inverse: Array, step: Array) -> Array:
        """What adds to the covariance that the scatter of the data gives.

        `inverse` is that of the normal matrix, and `step` leads to the minimum of the sum.
        """
        return np.zeros_like(inverse)

    def sums(self) -> tuple[float, list[float], float]:
        """The best design's sum and those of the `others`, and the error of their roots."""
        return self._best.score.value, [each.score.value for each in self.others], self.noise

    def find(self) -> tuple[list[int], Jacobian | None]:
        """The coordinates that should have slopes, and the slopes if the designs give them."""
        # A switch of two values is always on a bound, and has no error to give.
        stepped = [coordinate for coordinate in self._stepped if self.cells[coordinate] < 1 / 2]
        while stepped:
            found = self._along(coordinates := [*self._reals, *stepped])
            coarse = [
                coordinate
                for coordinate in stepped
                if found is None
                or not self._is_fine(found, coordinates.index(coordinate), self.cells[coordinate])
            ]
            if not coarse:
                return coordinates, found
            # A coarse coordinate's far points blur the other slopes, so the finer half are retried.
            stepped = [
                coordinate for coordinate in stepped if coordinate not in coarse[len(coarse) // 2 :]
            ]
        return self._reals, self._along(self._reals) if self._reals else None

    def pressing(self, free: list[int]) -> list[int]:
        """The other stepped coordinates at an end, where a step past it would fit better."""
        at_ends = [
            coordinate
            for coordinate in self._stepped
            if coordinate not in free
            and min(self.centre[coordinate], 1 - self.centre[coordinate]) < self.cells[coordinate]
        ]
        return [
            coordinate
            for coordinate in at_ends
            if self._leads_past(coordinate, self._along([*free, coordinate]))
        ]

    def _leads_past(self, coordinate: int, found: Jacobian | None) -> bool:
        if found is None or not np.isfinite(found.slopes).all():
            return False
        rows, n = found.slopes.shape
        move = -np.linalg.lstsq(found.slopes, self.roots, rcond=None)[0]
        outward = move[-1] * np.sign(self.centre[coordinate] - 0.5)
        scatter = np.linalg.norm(self.roots + found.slopes @ move) / math.sqrt(max(rows - n, 1))
        is_clear = outward * _unmatched(found.slopes, n - 1) > FINE * scatter
        return bool(is_clear and outward > self.cells[coordinate] / 2)

    def _roots_of(self, entry: Entry) -> Array:
        return self._goal.residuals(entry.outcome and entry.outcome.outputs, entry.key, roots=True)

    def _along(self, coordinates: list[int]) -> Jacobian | None:
        alike = np.flatnonzero(~np.delete(self.offsets, coordinates, axis=1).any(axis=1))
        near = alike[neighbours(self.offsets[alike][:, coordinates])]
        rows = {
            i: r for i in near if (r := self._roots_of(self.others[i])).shape == self.roots.shape
        }
        changes = np.reshape(list(rows.values()), (len(rows), len(self.roots))) - self.roots
        offsets, is_stepped = self.offsets[list(rows)][:, coordinates], self.cells[coordinates] > 0
        found = jacobian(offsets, changes, self.noise)
        if found is None or not is_stepped.any():
            return found
        # A step in a narrow range is a long way in the unit cube, but bends the model only as
        # much as it moves it. So the slopes are found again, with distances that go by effect.
        sizes = np.linalg.norm(found.slopes, axis=0) + found.errors(np.eye(len(coordinates)))
        weights = np.where(is_stepped, sizes / (sizes.max() or 1), 1).clip(LEAST_WEIGHT)
        if (again := jacobian(offsets * weights, changes, self.noise)) is None:
            return found
        covariance = again.covariance * np.outer(weights, weights)
        return Jacobian(again.slopes * weights, covariance, found.step)

    def _is_fine(self, found: Jacobian, column: int, cell: float) -> bool:
        """Whether the next step fits about as well, once the others have made up for it."""
        if not np.isfinite(found.slopes).all():
            return False
        rows, n = found.slopes.shape
        size, error = np.linalg.norm(found.slopes[:, column]), found.errors(np.eye(n))[column]
        scatter = np.linalg.norm(self.roots) / math.sqrt(max(rows - n, 1))
        is_idle = size + HIDDEN * error <= scatter  # over its whole range
        is_slight = cell * _unmatched(found.slopes, column) <= FINE * scatter
        return bool(is_idle or (is_slight and error < KNOWN * size))


class EstimatedSlopes(FitSlopes):
    """Under noise, differences between results show little, so the posterior gives the slopes."""

    def __init__(
        self,
        store: Store,
        replicates: list[Entry],
        reduction: LeastSquares,
        scores: PredictedScores,
    ) -> None:
        super().__init__(store, best := replicates[0])
        measured = [
            store.goal.residuals(each.outcome and each.outcome.outputs, best.key)
            for each in replicates
        ]
        self.residuals = np.mean(
            [each for each in measured if each.shape == self.residuals.shape], axis=0
        )
        self._reduction, self._scores, self._surrogate = reduction, scores, scores.surrogate
        self._has_model = isinstance(scores, ReducedScores)
        if self._has_model:
            self.roots = self._estimated_roots(self.centre[None])[0]
            self.noise = float(np.sqrt(np.mean(self._surrogate.noise[: len(self.roots)] ** 2)))

    def _along(self, coordinates: list[int]) -> Jacobian | None:
        if not self._has_model:
            return None
        steps = np.maximum(self.cells[coordinates], POSTERIOR_STEP)
        moves = steps[:, None] * np.eye(len(self.centre))[coordinates]
        ahead, behind = (self._estimated_roots(self.centre + each) for each in (moves, -moves))
        slopes = (ahead - behind).T / (2 * steps)
        # A slope that the noise hides gives a wide standard error, and no verdict on the data.
        return (
            Jacobian(slopes, np.zeros((len(steps),) * 2), POSTERIOR_STEP)
            if np.isfinite(slopes).all()
            else None
        )

    def further_covariance(self, inverse: Array, step: Array) -> Array:
        """The posterior's errors are smooth along the data, and so may all pass for a change in the
        parameters. And the recommended design is an evaluated one, and not quite the minimum."""
        deviations = self._surrogate.predict(self.centre[None]).deviation[0, : len(self.roots)]
        return np.asarray(inverse * (deviations @ deviations) / len(step) + np.outer(step, step))

    def sums(self) -> tuple[float, list[float], float]:
        """By the posterior, since single results differ mostly by luck. A result that is far above
        the best estimate is taken as it is, since the posterior may not reach that far."""
        best = float(self._scores.means(self.centre[None])[0, 0])
        within_luck = best + LUCK * self._scores.noise(self.centre)[0]
        sums = np.array([each.score.value for each in self.others])
        close = np.flatnonzero(sums <= within_luck)
        for some in np.array_split(close, 1 + len(close) * self._scores.width // NUMBERS_AT_ONCE):
            sums[some] = self._scores.means(self.centre + self.offsets[some])[:, 0]
        errors = self._surrogate.predict(self.centre[None]).deviation[0, : len(self.roots)]
        return best, sums.tolist(), float(errors.mean())

    def _estimated_roots(self, x: Array) -> Array:
        return self._reduction.roots(x, self._surrogate.smooth_mean(x))


def _unmatched(slopes: Array, column: int) -> float:
    """The length of that part of a column which the others cannot make up for."""
    own, others = slopes[:, column], np.delete(slopes, column, axis=1)
    return float(np.linalg.norm(own - others @ np.linalg.lstsq(others, own, rcond=None)[0]))

"""The slopes of a fit's residuals at its best design, from the designs that are stored.

They are taken along the real variables, and along the stepped ones whose steps are too fine for
the data to tell apart. Taking such a variable as known would make the others' errors too small.
"""

import math
from functools import cached_property

import numpy as np

from direct_ray.goal.modelled.predicted_scores import NUMBERS_AT_ONCE, PredictedScores
from direct_ray.inference.calibration.influence import outliers_among
from direct_ray.numerics import Array, Mask
from direct_ray.numerics.jacobian import jacobian, neighbours
from direct_ray.numerics.taylor import HIDDEN, Jacobian
from direct_ray.space.axes import Grid, Interval
from direct_ray.space.magnitudes import GENEROUS, own_units, reach_of, zeros_of
from direct_ray.store.store import Entry, Store

# The data cannot tell apart two values that lie up to this many standard errors from each other.
FINE = 3.0
# A slope along steps is not used if its error is above this share of it.
KNOWN = 0.1
# Luck alone may put a result this many deviations of the noise above its mean.
LUCK = 3


class FitSlopes:
    def __init__(self, store: Store, best: Entry) -> None:
        assert best.outcome
        self.store, self.best, goal, chart = store, best, store.goal, store.chart
        parts = goal.residual_sets(best.outcome.outputs, best.key)
        self.sizes = [len(each) for each in parts]
        self.losses = np.repeat([each.table.loss for each in goal.formulas.data], self.sizes)
        self.residuals = self.mean_residuals = np.concatenate(parts)
        """Those of the best result, and their mean over the replicates of its design."""
        self.rounding = goal.rounding(best.outcome.outputs, best.key)
        self.others = [e for e in store.finished if not e.score.failed and chart.holds(e.key)]
        self.others.sort(key=lambda entry: entry.id)
        self.centre = np.array(chart.point(best.key))
        points = np.array([chart.point(e.key) for e in self.others])
        self.offsets: Array = points.reshape(len(self.others), -1) - self.centre
        self.units = own_units(self.centre, zeros_of(chart.axes))
        self.cells = np.array(
            [1 / a.count if isinstance(a, Grid) and a.is_stepped else 0 for a in chart.axes]
        )
        """The length of a step along each coordinate, and 0 where there are no steps."""
        self._reals = [
            coordinate for coordinate, axis in enumerate(chart.axes) if isinstance(axis, Interval)
        ]
        varied = np.flatnonzero((self.cells > 0) & self.offsets.any(axis=0)).tolist()
        self._stepped: list[int] = sorted(varied, key=lambda coordinate: self.cells[coordinate])
        self._known: dict[int, Array] = {}
        self.coordinates, self.found = self._find()
        """The coordinates that should have slopes, and the slopes if the designs give them."""
        if self._widen_units():
            self.coordinates, self.found = self._find()
        self.to_values = self._slopes_of_values(self.coordinates)
        """The slope of each variable along each of those coordinates."""

    @property
    def blur(self) -> float:
        """The length of the errors in the residuals by which the best design was chosen."""
        return max(self.rounding, self.found.noise if self.found else 0.0)

    @property
    def estimate(self) -> tuple[Array, float]:
        """The residuals to test, and the variance that the simulator's noise leaves in each."""
        return self.residuals, 0.0

    @cached_property
    def held(self) -> set[str]:
        """The discrete variables that the errors take as known."""
        variables = self.store.goal.names.variables
        fitted = {name for name in self.moved_by(self.coordinates) if not variables[name].choices}
        return self.store.space.discrete - fitted

    @cached_property
    def pressed(self) -> set[str]:
        """The coarsely stepped variables at an end, where a step past it would fit better."""
        pressing = [
            coordinate
            for coordinate in self._stepped
            if coordinate not in self.coordinates
            and min(self.centre[coordinate], 1 - self.centre[coordinate]) < self.cells[coordinate]
            and self._leads_past(coordinate, self._along([*self.coordinates, coordinate]))
        ]
        return self.moved_by(pressing) & self.store.space.discrete

    def sums(self) -> tuple[float, list[float]]:
        """The best design's sum, and those of the `others`."""
        return self.best.score.value, [each.score.value for each in self.others]

    def values(self, moves: Array, coordinates: list[int] | None = None) -> Array:
        """The variables after each move along the `coordinates`, as if all were real."""
        points = np.tile(self.centre, (len(moves), 1))
        points[:, self.coordinates if coordinates is None else coordinates] += moves
        values, names = self.store.chart.relaxed(points), self.store.space.names
        columns = (np.broadcast_to(values.get(name, 0.0), (len(moves), 1)) for name in names)
        return np.asarray(np.nan_to_num(np.hstack(list(columns))))

    def moved_by(self, coordinates: list[int]) -> set[str]:
        moved = np.flatnonzero(self._slopes_of_values(coordinates).any(axis=1))
        return {self.store.space.names[index] for index in moved}

    def _slopes_of_values(self, coordinates: list[int]) -> Array:
        """Far from zero a short difference is lost to rounding, so a straight scale gets a long
        one."""

        def over(length: float) -> Array:
            moves = length / 2 * np.eye(len(coordinates))
            return (self.values(moves, coordinates) - self.values(-moves, coordinates)).T / length

        long = over(1.0)
        return np.where(np.isclose(long, over(0.5), rtol=1e-4, atol=0), long, over(2e-6))

    def _find(self) -> tuple[list[int], Jacobian | None]:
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

    def _widen_units(self) -> bool:
        """A variable may be near 0 by chance, in a range that is not generous. Return if one is."""
        if not self.found or (self.found.units == 1).all():
            return False
        sizes = np.abs(self.centre - zeros_of(self.store.chart.axes))[self.coordinates]
        steepness = np.linalg.norm(self.found.slopes, axis=0)
        is_ordinary = reach_of(steepness, sizes, self.residuals) >= GENEROUS
        self.units[np.compress(is_ordinary, self.coordinates)] = 1
        return bool((is_ordinary & (self.found.units < 1)).any())

    @cached_property
    def _is_ordinary(self) -> Mask:
        return ~outliers_among(self.residuals, self.losses)

    def _leads_past(self, coordinate: int, found: Jacobian | None) -> bool:
        if found is None:
            return False
        slopes, residuals = found.slopes[self._is_ordinary], self.residuals[self._is_ordinary]
        rows, n = slopes.shape
        move = -np.linalg.lstsq(slopes * found.units, residuals, rcond=None)[0] * found.units
        outward = move[-1] * np.sign(self.centre[coordinate] - 0.5)
        scatter = np.linalg.norm(residuals + slopes @ move) / math.sqrt(max(rows - n, 1))
        is_clear = outward * _unmatched(slopes, n - 1) > FINE * scatter
        return bool(is_clear and outward > self.cells[coordinate] / 2)

    def _residuals_of(self, index: int) -> Array:
        if index not in self._known:
            outcome, key = self.others[index].outcome, self.others[index].key
            self._known[index] = self.store.goal.residuals(outcome and outcome.outputs, key)
        return self._known[index]

    def _along(self, coordinates: list[int]) -> Jacobian | None:
        is_alike = ~np.delete(self.offsets, coordinates, axis=1).any(axis=1)
        alike = np.flatnonzero(is_alike & np.array([each is not self.best for each in self.others]))
        units = self.units[coordinates]
        near = alike[neighbours(self.offsets[alike][:, coordinates], units)].tolist()
        near = [each for each in near if self._residuals_of(each).shape == self.residuals.shape]
        rows = np.reshape(list(map(self._residuals_of, near)), (len(near), len(self.residuals)))
        offsets = self.offsets[near][:, coordinates]
        return jacobian(offsets, rows - self.residuals, self.rounding, units)

    def _is_fine(self, found: Jacobian, column: int, cell: float) -> bool:
        """Whether the next step fits about as well, once the others have made up for it."""
        slopes, residuals = found.slopes[self._is_ordinary], self.residuals[self._is_ordinary]
        rows, n = slopes.shape
        size, error = np.linalg.norm(slopes[:, column]), found.errors(np.eye(n))[column]
        scatter = float(np.linalg.norm(residuals)) / math.sqrt(max(rows - n, 1))
        if self.store.study.goal.absolute_sigma:
            scatter = max(scatter, 1.0)
        is_idle = size + HIDDEN * error <= scatter  # over its whole range
        is_slight = cell * _unmatched(slopes, column) <= FINE * scatter
        return bool(is_idle or (is_slight and error < KNOWN * size))


class NoisySlopes(FitSlopes):
    """Under noise the best design is chosen by estimates, and single results differ by luck."""

    def __init__(self, store: Store, replicates: list[Entry], scores: PredictedScores) -> None:
        super().__init__(store, best := replicates[0])
        measured = [
            store.goal.residuals(each.outcome and each.outcome.outputs, best.key)
            for each in replicates
        ]
        self.mean_residuals = np.mean(
            [each for each in measured if each.shape == self.residuals.shape], axis=0
        )
        self._scores = scores

    @property
    def blur(self) -> float:
        return float(np.linalg.norm(self.found.leftovers)) if self.found else 0.0

    @property
    def estimate(self) -> tuple[Array, float]:
        if not self.found:
            return self.mean_residuals, 0.0
        return self.residuals + self.found.shift, self.blur**2 / len(self.residuals)

    def sums(self) -> tuple[float, list[float]]:
        """By the posterior. A result that is far above the best estimate is taken as it is, since
        the posterior may not reach that far."""
        best = float(self._scores.means(self.centre[None])[0, 0])
        within_luck = best + LUCK * self._scores.noise(self.centre)[0]
        sums = np.array([each.score.value for each in self.others])
        close = np.flatnonzero(sums <= within_luck)
        for some in np.array_split(close, 1 + len(close) * self._scores.width // NUMBERS_AT_ONCE):
            sums[some] = self._scores.means(self.centre + self.offsets[some])[:, 0]
        return best, sums.tolist()


def _unmatched(slopes: Array, column: int) -> float:
    """The length of that part of a column which the others cannot make up for."""
    own, others = slopes[:, column], np.delete(slopes, column, axis=1)
    others = others / (np.linalg.norm(others, axis=0) + 1e-300)
    return float(np.linalg.norm(own - others @ np.linalg.lstsq(others, own, rcond=None)[0]))

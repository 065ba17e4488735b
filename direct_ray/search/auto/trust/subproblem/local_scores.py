"""The scores that a local surrogate of the outputs implies, as the subproblem takes them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from direct_ray.goal.modelled.reduction import LeastSquares
from direct_ray.numerics import Array, Indices
from direct_ray.numerics.precision import Precision
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.subproblem.stencil import (
    NUDGE,
    REACH,
    most_pieces,
    nearest_pieces,
    stencil,
)
from direct_ray.surrogate.interface import Data
from direct_ray.surrogate.local import LocalSurrogate, Weights
from direct_ray.surrogate.local_process import Expansion

# The deviation of a rounding error, in units of the last digit.
ROUNDING = 0.22
# A step aims this many of the surrogate's deviations inside a constraint.
MARGIN = 0.5
# It aims this much further inside, in the constraint's unit, for a surrogate that is sure.
LEAST_MARGIN = 1e-6


class Neighbourhood(NamedTuple):
    centre: int
    near: Indices
    offsets: Array
    shape: Array
    point_at: Callable[[Array], Array]


class Piece(NamedTuple):
    """A smooth function that bounds a column of the scores from below, in that column's unit."""

    column: int
    expansion: Expansion


class LocalScores(ABC):
    units: dict[int, float]
    """The typical change of each column that is modelled. The objective's is first."""

    @abstractmethod
    def predict(self, z: Array) -> Array:
        """A row of scores for each offset."""

    @abstractmethod
    def reduction(self, z: Array) -> float:
        """The predicted fall in the objective."""

    @abstractmethod
    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        """Expanded about `z`. Unless `every`, constraints that a step cannot break are left out."""

    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        """The objective, if it is smooth and is the only piece that matters."""
        return None

    def branches(self, z: Array) -> list[Array]:
        """For each column of `predict`, smooth functions of which it is the greatest."""
        return list(self.predict(z).T[:, :, None])

    def hessians(self, pieces: Sequence[Piece]) -> list[Array]:
        return [piece.expansion.hessian for piece in pieces]


class PlainLocalScores(LocalScores):
    """The scores are modelled themselves. Of many constraints, only the nearest are."""

    def __init__(self, archive: Archive, about: Neighbourhood, weights: Weights) -> None:
        self._base, y, objectives = (
            archive.y[about.centre],
            archive.y[about.near],
            archive.objectives,
        )
        self._n = about.offsets.shape[1]
        spreads = np.median(np.abs(y[:, objectives:] - self._base[objectives:]), axis=0)
        nearest = np.argsort(-self._base[objectives:] / np.maximum(spreads, 1e-300), kind="stable")
        # A constraint that does not vary has nothing to model, even if it is met only just.
        nearest = nearest[(y != self._base).any(axis=0)[objectives + nearest]]
        columns = [*range(objectives), *sorted(objectives + nearest[: most_pieces(self._n)])]
        resolution = archive.precision.resolution(float(self._base[0]))
        self._surrogate = LocalSurrogate(
            Data(about.offsets, y[:, columns], [1] * len(columns)),
            self._base[columns],
            about.shape,
            rounding=[
                _rounding(y[:, c], archive.precision, 0 if c else resolution) for c in columns
            ],
            names=columns,
            weights=weights,
        )
        self._processes = dict(zip(columns, self._surrogate.processes, strict=True))
        self.units = {column: process.unit for column, process in self._processes.items()}

    def predict(self, z: Array) -> Array:
        rows = np.tile(self._base, (len(z), 1))
        rows[:, list(self.units)] = self._surrogate.mean(z)
        return rows

    def reduction(self, z: Array) -> float:
        return -self._processes[0].at(z).value * self.units[0]

    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        found, parts = (
            [Piece(0, self._processes[0].at(z))],
            self._surrogate.kernel.parts_at(z[None]),
        )
        for column in list(self.units)[1:] if every else self._within_reach(radius):
            process = self._processes[column]
            change, gradient, hessian = process.at(z)
            offset = (
                self._base[column] / process.unit + MARGIN * process.deviations(z[None], parts)[0]
            )
            found.append(
                Piece(column, Expansion(change + offset + LEAST_MARGIN, gradient, hessian))
            )
        return found

    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        return None if self._within_reach(radius) else self._processes[0].at

    def hessians(self, pieces: Sequence[Piece]) -> list[Array]:
        """Those at the centre, where the surrogate is surest."""
        return [self._at_centre.get(column, own).hessian for column, own in pieces]

    @cached_property
    def _at_centre(self) -> dict[int, Expansion]:
        return {column: each.at(np.zeros(self._n)) for column, each in self._processes.items()}

    def _within_reach(self, radius: float) -> list[int]:
        def could_break(column: int) -> bool:
            _, gradient, hessian = self._at_centre[column]
            rise = radius * (np.linalg.norm(gradient) + radius * np.linalg.norm(hessian))
            return bool(self._base[column] + REACH * rise * self.units[column] >= 0)

        return list(filter(could_break, list(self.units)[1:]))


class LocalReducedScores(LocalScores):
    """The quantities are modelled, and the goal's formula is applied to them exactly."""

    def __init__(self, archive: Archive, about: Neighbourhood, weights: Weights) -> None:
        self._reduction, self._point_at = archive.reduction, about.point_at
        self._value = float(archive.y[about.centre, 0])
        outputs, sizes = zip(
            *self._reduction.blocks(most_pieces(about.offsets.shape[1])), strict=True
        )
        data = Data(about.offsets, np.array([archive.quantities[i] for i in about.near]), sizes)
        self._blocks = data.blocks
        rounding = [
            _rounding(
                np.abs(data.y[:, block]).mean(axis=1),
                archive.digits[output],
                self._reduction.least_rounding(output) / ROUNDING,
            )
            for output, block in zip(outputs, self._blocks, strict=True)
        ]
        self._surrogate = LocalSurrogate(
            data,
            archive.quantities[about.centre],
            about.shape,
            rounding=rounding,
            names=[("quantity", block.start) for block in self._blocks],
            weights=weights,
        )
        changes = np.abs(archive.y[about.near] - archive.y[about.centre])
        self.units = {
            c: float(np.median(each) or each.max() or 1) for c, each in enumerate(changes.T)
        }

    def predict(self, z: Array) -> Array:
        return np.nan_to_num(self._reduction.scores(*self._inputs(z)), nan=np.inf, posinf=np.inf)

    def reduction(self, z: Array) -> float:
        return self._value - float(self.predict(z[None])[0, 0])

    def branches(self, z: Array) -> list[Array]:
        return self._reduction.branches(*self._inputs(z))

    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        n, h = len(z), NUDGE * radius
        objective, *constraints = self._on_stencil(z, h)
        found = [Piece(0, expansion) for _, expansion in nearest_pieces(objective, n, h, radius)]
        found = found or [Piece(0, Expansion(0.0, np.zeros(n), np.zeros((n, n))))]
        if constraints:
            columns = 1 + np.repeat(
                range(len(constraints)), [each.shape[1] for each in constraints]
            )
            nearest = nearest_pieces(np.hstack(constraints), n, h, radius)
            found += [Piece(int(columns[branch]), expansion) for branch, expansion in nearest]
        return found

    def _on_stencil(self, z: Array, h: float) -> list[Array]:
        """Each score's branches about `z`, in its unit.

        The objective's are measured from their greatest, and a constraint's include their margins.
        """
        points, quantities = self._inputs(z + h * stencil(len(z)))
        shifted = self._shifted(z, quantities[0])
        columns = self._reduction.branches(
            np.vstack([points, *[points[:1]] * len(shifted)]), np.vstack([quantities, shifted])
        )
        found = []
        for column, branches in enumerate(columns):
            values, when_shifted = np.split(branches / self.units[column], [len(points)])
            if column:
                deviations = np.sqrt(np.nansum((when_shifted - values[0]) ** 2, axis=0))
                margins = (MARGIN * deviations + LEAST_MARGIN) * (values != values[0]).any(axis=0)
                found.append(values + margins)
            else:
                found.append(values - np.nanmax(values[0], initial=-1e300))
        return found

    def _inputs(self, z: Array) -> tuple[Array, Array]:
        return self._point_at(z), self._surrogate.mean(z)

    def _shifted(self, z: Array, quantities: Array) -> Array:
        """The quantities again, with one block at a time off by a deviation, for the margins."""
        if len(self.units) == 1:
            return np.empty((0, len(quantities)))
        rows = np.tile(quantities, (len(self._blocks), 1))
        deviations = self._surrogate.predict(z[None]).deviation[0]
        for row, block in zip(rows, self._blocks, strict=True):
            row[block] += deviations[block]
        return rows


class GaussNewtonScores(LocalReducedScores):
    """For a sum of squares, whose Hessian is best taken from the residuals' slopes alone."""

    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        others = super().pieces(z, radius, every=every) if len(self.units) > 1 else []
        return [Piece(0, self._gauss_newton(z, radius)), *(each for each in others if each.column)]

    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        return partial(self._gauss_newton, radius=radius) if len(self.units) == 1 else None

    def slopes(self, z: Array, radius: float) -> tuple[Array, Array]:
        """The roots, and a row of their slopes for each coordinate of the offset."""
        n, h = len(z), NUDGE * radius
        inputs = self._inputs(z + h * stencil(n)[: 2 * n + 1])
        roots = cast(LeastSquares, self._reduction).roots(*inputs)
        return roots[0], np.nan_to_num(roots[1 : n + 1] - roots[n + 1 :]) / (2 * h)

    def _gauss_newton(self, z: Array, radius: float) -> Expansion:
        here, slopes = self.slopes(z, radius)
        value, scaled = float(here @ here - self._value), 2 * slopes / self.units[0]
        return Expansion(value / self.units[0], scaled @ here, scaled @ slopes.T)


def _rounding(values: Array, precision: Precision, least: float) -> Array:
    """The deviation of each value's rounding error. `least` is the size of a last digit."""
    return ROUNDING * np.maximum(np.abs(values) * precision.relative * ROUNDING, least)

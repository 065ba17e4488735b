"""The scores about a centre, as models give them: of the scores themselves, or under a formula."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direct_ray.model import Array
from direct_ray.model.local import Expansion, Layout, LocalModel
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.formula import Formula
from direct_ray.search.precision import Precision

Indices = NDArray[np.intp]
Weights = dict[object, Array]
"""Each model's, from fit to fit."""

ROUNDING = 0.22  # the deviation of a rounding error, in units of the last digit
MARGIN, HAIR = 0.5, 1e-6  # steps aim so many deviations, and so many units, inside a constraint
REACH = 2.0  # a constraint this many times further off than its model can rise is left out
MODELLED, MODELLED_EACH = 10, 2  # the most that get a model, or a place in a step, of their own
NUDGE = 0.01  # in radii, for derivatives through a formula


class Piece(NamedTuple):
    """A smooth function that bounds a column of the scores from below, in that column's unit."""

    column: int
    expansion: Expansion


class Surrogate(ABC):
    units: dict[int, float]
    """The typical change of each column that is modelled; the objective's is first."""

    @abstractmethod
    def predict(self, z: Array) -> Array:
        """A row like the archive's for each offset."""

    @abstractmethod
    def gain(self, z: Array) -> float:
        """The fall in the value."""

    @abstractmethod
    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        """About `z`. Unless `every`, those of constraints that a step cannot break are left out."""

    @abstractmethod
    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        """The objective, if it is the only piece that matters."""

    def branches(self, z: Array) -> list[Array]:
        """For each column of `predict`, smooth functions of which it is the greatest."""
        return list(self.predict(z).T[:, :, None])

    def hessians(self, pieces: Sequence[Piece]) -> list[Array]:
        return [piece.expansion.hessian for piece in pieces]


class OfScores(Surrogate):
    def __init__(
        self, archive: Archive, centre: int, near: Indices, layout: Layout, weights: Weights
    ) -> None:
        self._base, self._layout, y = archive.y[centre], layout, archive.y[near]
        goals = archive.goals
        spread = np.median(np.abs(y[:, goals:] - self._base[goals:]), axis=0)
        nearest = np.argsort(-self._base[goals:] / np.maximum(spread, 1e-300), kind="stable")
        self._models: dict[int, LocalModel] = {}
        for column in (*range(goals), *sorted(goals + nearest[: _most(layout)])):
            least = 0.0 if column else archive.precision.resolution(float(self._base[0]))
            rounding = _rounding(y[:, column], archive.precision, least)
            model = LocalModel(
                layout, y[:, column] - self._base[column], rounding, weights.get(column)
            )
            self._models[column], weights[column] = model, model.weights
        self.units = {column: model.unit for column, model in self._models.items()}

    def predict(self, z: Array) -> Array:
        rows, kernels = np.tile(self._base, (len(z), 1)), self._layout.kernels(z)
        for column, model in self._models.items():
            rows[:, column] += model.unit * model.means(kernels)[:, 0]
        return rows

    def gain(self, z: Array) -> float:
        return -self._models[0].at(z).value * self.units[0]

    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        kernels, found = self._layout.kernels(z[None]), [Piece(0, self._models[0].at(z))]
        for column in list(self._models)[1:] if every else self._within_reach(radius):
            value, gradient, hessian = (model := self._models[column]).at(z)
            value += (
                self._base[column] / model.unit + MARGIN * model.deviations(z[None], kernels)[0]
            )
            found.append(Piece(column, Expansion(value + HAIR, gradient, hessian)))
        return found

    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        return None if self._within_reach(radius) else self._models[0].at

    def hessians(self, pieces: Sequence[Piece]) -> list[Array]:
        return [self._at_centre.get(column, own).hessian for column, own in pieces]

    @cached_property
    def _at_centre(self) -> dict[int, Expansion]:
        centre = np.zeros(self._layout.points.shape[1])
        return {column: model.at(centre) for column, model in self._models.items()}

    def _within_reach(self, radius: float) -> list[int]:
        return [
            column
            for column in list(self._models)[1:]
            for _, gradient, hessian in [self._at_centre[column]]
            for change in [radius * (np.linalg.norm(gradient) + radius * np.linalg.norm(hessian))]
            if self._base[column] + REACH * change * self.units[column] >= 0
        ]


class OfQuantities(Surrogate):
    def __init__(
        self,
        archive: Archive,
        centre: int,
        near: Indices,
        layout: Layout,
        weights: Weights,
        point_at: Callable[[Array], Array],
    ) -> None:
        """A few quantities get a model each; of many, those of one output share theirs."""
        assert archive.formula
        self._formula: Formula = archive.formula
        self._layout, self._point_at, self._base = layout, point_at, archive.quantities[centre]
        self._value = float(archive.y[centre, 0])
        changes = np.array([archive.quantities[each] for each in near]) - self._base
        sizes, self._models = self._formula.sizes, list[LocalModel]()
        for output, end in enumerate(np.cumsum(sizes).tolist()):
            size = sizes[output] if sum(sizes) > _most(layout) or self._formula.is_fit else 1
            for first in range(end - sizes[output], end, size):
                block = slice(first, first + size)
                sizes_seen = np.abs(changes[:, block] + self._base[block]).mean(axis=1)
                least = self._formula.rounding / math.sqrt(sum(sizes)) / ROUNDING * (not output)
                rounding = _rounding(sizes_seen, archive.digits[output], least)
                model = LocalModel(layout, changes[:, block], rounding, weights.get((first,)))
                self._models.append(model)
                weights[first,] = model.weights
        spreads = np.abs(archive.y[near] - archive.y[centre])
        self.units = {c: float(np.median(s) or s.max() or 1) for c, s in enumerate(spreads.T)}

    def predict(self, z: Array) -> Array:
        return np.nan_to_num(self._formula.scores(*self._inputs(z)), nan=np.inf, posinf=np.inf)

    def gain(self, z: Array) -> float:
        return self._value - float(self.predict(z[None])[0, 0])

    def branches(self, z: Array) -> list[Array]:
        return self._formula.branches(*self._inputs(z))

    def pieces(self, z: Array, radius: float, *, every: bool = False) -> list[Piece]:
        if smooth := self.smooth(radius):
            return [Piece(0, smooth(z))]
        points, quantities = self._inputs(z + NUDGE * radius * stencil(len(z)))
        doubts = self._doubts(z, quantities[0])
        columns = self._formula.branches(
            np.vstack([points, *[points[:1]] * len(doubts)]), np.vstack([quantities, doubts])
        )
        groups, found = [], []
        for column, values in enumerate(columns):
            values, shaken = np.split(values / self.units[column], [len(points)])
            deviations = np.sqrt(np.nansum((shaken - values[0]) ** 2, axis=0))
            groups.append(
                values
                + (MARGIN * deviations + HAIR if column else -np.nanmax(values[0], initial=-1e300))
            )
        owners = np.repeat(np.arange(len(groups)), [each.shape[1] for each in groups])
        for part in (slice(1), slice(1, None)) if len(groups) > 1 else (slice(1),):
            own = owners[groups[0].shape[1] * bool(part.start) :]
            chosen = nearest_pieces(np.hstack(groups[part]), len(z), NUDGE * radius, radius)
            found += [Piece(int(own[index]), expansion) for index, expansion in chosen]
        if self._formula.is_fit:
            return [Piece(0, self._gauss_newton(z, radius)), *(p for p in found if p.column)]
        flat = Expansion(0.0, 0 * z, np.zeros((len(z), len(z))))
        return found if found and not found[0].column else [Piece(0, flat), *found]

    def smooth(self, radius: float) -> Callable[[Array], Expansion] | None:
        alone = self._formula.is_fit and len(self.units) == 1
        return partial(self._gauss_newton, radius=radius) if alone else None

    def _gauss_newton(self, z: Array, radius: float) -> Expansion:
        n, h = len(z), NUDGE * radius
        roots = self._formula.roots(*self._inputs(z + h * stencil(n)[: 2 * n + 1]))
        here, slopes = roots[0], np.nan_to_num(roots[1 : n + 1] - roots[n + 1 :]) / (2 * h)
        value, scaled = float(here @ here - self._value), 2 * slopes / self.units[0]
        return Expansion(value / self.units[0], scaled @ here, scaled @ slopes.T)

    def _inputs(self, z: Array) -> tuple[Array, Array]:
        kernels = self._layout.kernels(z)
        changes = [model.unit * model.means(kernels) for model in self._models]
        return self._point_at(z), self._base + np.hstack([np.empty((len(z), 0)), *changes])

    def _doubts(self, z: Array, quantities: Array) -> Array:
        """The quantities again, with those of one model at a time off by a deviation."""
        kernels, first = self._layout.kernels(z[None]), 0
        rows = np.tile(quantities, (len(self._models) * (len(self.units) > 1), 1))
        for row, model in zip(rows, self._models, strict=False):
            row[first : first + len(model.shares)] += (
                model.unit * model.shares * model.deviations(z[None], kernels)
            )
            first += len(model.shares)
        return rows


@cache
def stencil(n: int) -> Array:
    """The origin, a step each way along every axis, and one along each pair of them."""
    axes, (i, j) = np.eye(n), np.triu_indices(n, 1)
    return np.vstack([np.zeros(n), axes, -axes, axes[i] + axes[j]])


def nearest_pieces(values: Array, n: int, h: float, radius: float) -> list[tuple[int, Expansion]]:
    """Of functions on a stencil of size `h`, those that a step could take above 0; and which."""
    here, ahead, behind = values[0], values[1 : n + 1], values[n + 1 : 2 * n + 1]
    # Beyond a bound, a formula may have no value.
    ahead, behind = (
        np.where(np.isfinite(a), a, 2 * here - b) for a, b in ((ahead, behind), (behind, ahead))
    )
    slopes, bends = (
        np.nan_to_num((ahead - behind) / (2 * h)),
        np.nan_to_num((ahead + behind - 2 * here) / h**2),
    )
    rise = radius * (np.linalg.norm(slopes, axis=0) + radius * np.linalg.norm(bends, axis=0))
    distances = np.where(np.isfinite(here), -here / np.maximum(rise, 1e-300), np.inf)
    order = np.argsort(distances, kind="stable")
    order = order[distances[order] <= 2 * REACH]
    if len(order) > (most := MODELLED + MODELLED_EACH * n):
        order = _varied(order, distances, slopes / np.maximum(rise, 1e-300) * radius, most)
    found, (i, j) = [], np.triu_indices(n, 1)
    for each in order.tolist():
        hessian = np.diag(bends[:, each])
        across = values[2 * n + 1 :, each] - ahead[i, each] - ahead[j, each] + here[each]
        hessian[i, j] = hessian[j, i] = np.where(np.isfinite(across), across / h**2, 0)
        found.append((each, Expansion(float(here[each]), slopes[:, each], hessian)))
    return found


def _varied(order: Indices, distances: Array, directions: Array, count: int) -> Indices:
    """Neighbours in a series say the same, so the next is the one that the others miss most."""
    gaps, directions, chosen = distances[order], directions[:, order].T, [0]
    missed = np.full(len(order), np.inf)
    while len(chosen) < count:
        apart = np.linalg.norm(directions - directions[last := chosen[-1]], axis=1)
        missed = np.minimum(missed, apart - (gaps - gaps[last]))
        missed[last] = -np.inf
        chosen.append(int((missed - np.maximum(gaps, 0)).argmax()))
    return order[chosen]


def _most(layout: Layout) -> int:
    return MODELLED + MODELLED_EACH * int(layout.points.shape[1])


def _rounding(values: Array, precision: Precision, least: float) -> Array:
    return ROUNDING * np.maximum(np.abs(values) * precision.relative * ROUNDING, least)

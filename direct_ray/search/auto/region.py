"""A trust region: an ellipsoid about a good point, within which the models are believed.

Alone, it takes the model's best step, and after a miss a point that mends the model. With many
workers, it takes steps at several radii, and samples about them that improve the next model.
"""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.model import Array
from direct_ray.search.auto import lattice
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.fit import Fit
from direct_ray.search.auto.surrogates import Indices, Weights
from direct_ray.search.auto.trust import Trust

POISED = 0.45  # each direction is covered by this much of a point at the radius
MENDING, WOBBLE = 0.55, 0.3  # in radii: a point that mends the model, and its random part
TINY = 0.02  # a step this short is taken only from a model that has proved itself
REPEAT, APART = 0.01, 0.16  # in its own length, how near a step may come to another point
FACTORS = (1.0, 2.5, 0.4)  # of the radius, for steps that are out together
SPREAD, SHORTEST, SCATTER = 0.62, 0.16, 0.5  # samples lie about a step's length from it
TRIES = 8  # for a sample far from the others, and for one that is new
REFITS = 16  # for each turnover of the workers
COARSE = 0.2  # a variable whose values lie this share of the radius apart cannot just be rounded
STEPPING = 0.4  # the most of its workers that take steps; the others improve the model


class Plan(NamedTuple):
    x: Array
    start: int
    """The centre when it was planned."""
    promise: float
    """0 for a point that is there for the model's sake."""
    length: float
    company: int
    """How many steps were out with it."""


class Region:
    def __init__(
        self, archive: Archive, centre: int, radius: float, sides: Indices, rng: np.random.Generator
    ) -> None:
        self.centre, self.sides, self.width = centre, sides, 1
        self.trust = Trust(archive, centre, radius, archive.cells[sides])
        self.out: dict[Hashable, Plan] = {}
        self._archive, self._rng = archive, rng
        self._weights: Weights = {}
        self._fit: Fit | None = None
        self._news = 0

    def learn(self, key: Hashable, index: int, *, free: bool = False) -> None:
        plan, archive = self.out.pop(key), self._archive
        better = archive.standing(index) < archive.standing(self.centre)
        self.centre, self._news = index if better else self.centre, self._news + 1
        if plan.promise > 0:
            self.trust.judge_step(
                plan.start, index, plan.promise, plan.length, plan.company, better
            )
        elif not better and self.width > 1:
            self.trust.judge_sample(self.width)
        if not free:
            self.trust.follow(self.centre, self.width)

    def move_to(self, centre: int) -> None:
        self.centre, self._news = centre, self._news + self.width

    def plans(self) -> Iterator[Plan]:
        """The best first. The caller takes the first that is a new design."""
        fit = self._current_fit()
        radius = self.trust.radius / fit.scale
        pending = fit.z(
            np.array([plan.x for plan in self.out.values()] or np.empty((0, len(fit.origin))))
        )
        taken = np.vstack([fit.points, fit.failures, pending])
        gap = self._least_covered(taken, radius)
        z = np.zeros(len(self.sides))
        if fit.models:
            z = self._step(1.0, radius)
            yield from self._steps(fit, radius, taken)
        if self.width == 1 or not fit.models:
            self.trust.mend()
            yield self._mending(fit, gap, radius)
        for _ in range(TRIES):
            spread = SPREAD * max(float(np.linalg.norm(z)), SHORTEST * radius)
            spread *= math.exp(SCATTER * self._rng.standard_normal())
            tries = fit.z(fit.x(z + spread * self._noise(TRIES)))
            yield self._plan(tries[cdist(tries, np.vstack([taken, 0 * z])).min(axis=1).argmax()], 0)
        if fit.models and self.trust.is_coarse(COARSE):
            yield from (self._plan(each, 0) for each in self._moves)

    def _steps(self, fit: Fit, radius: float, taken: Array) -> Iterator[Plan]:
        z = self._step(1.0, radius)
        length = float(np.linalg.norm(z))
        self.trust.weigh_promise(self.centre, fit.promise(z), inside=length < 0.9 * radius)
        if self.width == 1 and self.trust.needs_mending(tiny=length < TINY * radius):
            return
        if self._stepping() > STEPPING * self.width:
            return
        if self.trust.is_coarse(COARSE):
            for z in self._moves:
                same = not np.any((fit.x(z) != fit.origin) & self._archive.discrete)
                if not same or cdist([z], [*taken, 0 * z]).min() > APART * radius:
                    yield self._plan(z, max(fit.promise(z), 0))
            return
        for factor in FACTORS if self.width > len(FACTORS) else FACTORS[:1]:
            z = self._step(factor, radius)
            length = float(np.linalg.norm(z))
            clear = cdist([z], taken).min() > (APART if self.width > 1 else REPEAT) * length
            if clear and length > REPEAT**2 * radius and (promise := fit.promise(z)) > 0:
                yield self._plan(z, promise)

    def _step(self, factor: float, radius: float) -> Array:
        assert self._fit
        if factor not in self._best:
            self._best[factor] = self._fit.step(factor * radius)
        return self._best[factor]

    def _mending(self, fit: Fit, gap: Array, radius: float) -> Plan:
        """Along the direction that is least covered, on the side that has room and looks lower."""
        tries = fit.z(fit.x(radius * (MENDING * np.array([gap, -gap]) + WOBBLE * self._noise(2))))
        reach = np.abs(tries @ gap)
        values = fit.predict(tries)[:, 0]
        return self._plan(tries[np.where(reach >= reach.max() / 2, values, np.inf).argmin()], 0)

    def _least_covered(self, taken: Array, radius: float) -> Array:
        """Points much nearer or further than the radius say little about the slope across it."""
        sizes = np.sqrt(np.einsum("ij,ij->i", taken, taken)) + 1e-300
        weighted = taken * (np.minimum(sizes / radius, radius / sizes) / sizes)[:, None]
        try:
            cover, directions = np.linalg.eigh(weighted.T @ weighted)
        except np.linalg.LinAlgError:
            # The cover along the coordinates stands in for that along the principal axes.
            along = (weighted * weighted).sum(axis=0)
            cover, directions = np.sort(along), np.eye(len(along))[:, along.argsort()]
        self.trust.note_cover(poised=bool(cover[0] > POISED))
        return np.asarray(directions[:, 0])

    def _current_fit(self) -> Fit:
        if self._fit is None or self._news >= max(1, self.width / REFITS):
            fit = self._fit = Fit(
                self._archive, self.centre, self.sides, self.trust.shape, self._weights, self.width
            )
            self._start, self._best = self.centre, dict[float, Array]()
            radius = self.trust.radius / fit.scale
            self._moves = lattice.moves(fit, radius, self._rng)
            if fit.models and not self.trust.is_coarse(COARSE):
                self.trust.reshape(fit.curvature(self._step(1.0, radius), radius), self._news)
            self._news = 0
        return self._fit

    def _plan(self, z: Array, promise: float) -> Plan:
        assert self._fit
        length = float(np.linalg.norm(z)) * self._fit.scale
        return Plan(self._fit.x(z), self._start, promise, length, self._stepping())

    def _stepping(self) -> int:
        return sum(plan.promise > 0 for plan in self.out.values())

    def _noise(self, count: int) -> Array:
        return self._rng.standard_normal((count, n := len(self.sides))) / math.sqrt(n)

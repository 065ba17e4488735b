"""Stuckman's Brownian-motion search along segments (1988), turned round to minimise."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from direct_ray.goal.score import Score
from direct_ray.search.base import Search
from direct_ray.space.axes import Point

MAX_VARIABLES = 10
"""The search starts from all 2**n vertices."""

GLOBAL_SHARE = 0.8
SHORTEST = 1e-13


@dataclass(frozen=True)
class Schedule:
    """How bold the search is as the budget is spent (equations 39 to 41)."""

    budget: int
    discrete: bool = False
    stop_probability: float = 0.0


class Segments:
    """Ten variables start with half a million, so they grow in place and keep their scores."""

    def __init__(self) -> None:
        self.count = self.scored = 0
        self.ends = np.empty((0, 2), dtype=np.intp)
        self.lengths = self.scores = np.empty(0)
        """A segment that was split has length 0 and an infinite score."""

    def add(self, ends: NDArray[np.intp], lengths: NDArray[np.float64]) -> None:
        start, self.count = self.count, self.count + len(ends)
        if self.count > len(self.lengths):
            self._resize(self.count + self.count // 4)
        self.ends[start : self.count], self.lengths[start : self.count] = ends, lengths

    def remove(self, chosen: NDArray[np.intp]) -> None:
        self.lengths[chosen], self.scores[chosen] = 0.0, np.inf

    def lowest(self, gaps: NDArray[np.float64], most: int) -> NDArray[np.intp]:
        """Score the segments from `scored` on, by equation 28 less its constant c."""
        new, self.scored = slice(self.scored, self.count), self.count
        with np.errstate(divide="ignore"):
            self.scores[new] = 4 * gaps[self.ends[new]].prod(axis=1) / self.lengths[new]
        scores = self.scores[: self.count]
        order = (
            np.argsort(scores, kind="stable")[:most]
            if most > 1
            else scores.argmin(0, keepdims=True)
        )
        return order[np.isfinite(scores[order])]

    def variance(self, gaps: NDArray[np.float64]) -> float:
        """The estimate of c (equation 46)."""
        alive = np.flatnonzero(self.lengths[: self.count])
        return float(np.mean(np.diff(gaps[self.ends[alive]])[:, 0] ** 2 / self.lengths[alive]))

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin._resize(self.count)
        return twin

    def _resize(self, size: int) -> None:
        self.ends = np.resize(self.ends, (size, 2))
        self.lengths, self.scores = np.resize(self.lengths, size), np.resize(self.scores, size)


class Stuckman(Search):
    interpolates = True

    def __init__(self, variables: int, schedule: Schedule, batch: int) -> None:
        self._schedule = schedule
        self._batch = batch
        self._shrunk_budget: int | None = None
        self._x = np.empty((0, variables))
        self._values = self._last_gaps = np.empty(0)
        self._segments = Segments()
        self._selected = np.empty(0, dtype=np.intp)
        self.points: list[Point] = list(product((0.0, 1.0), repeat=variables))

    def step(self, scores: Sequence[Score]) -> None:
        if not len(self._x):
            self._x, self._values = np.array(self.points), np.array([s.value for s in scores])
            self._join(*np.triu_indices(len(self._x), 1))
        else:
            self._segments.remove(self._selected)
            ends = self._segments.ends[self._selected]
            for (start, end), point, score in zip(ends, self.points, scores, strict=True):
                self._split(start, end, np.array(point), score.value)
        self._select()

    def fork(self) -> Self:
        twin: Self = copy.copy(self)
        twin._segments = self._segments.fork()
        return twin

    @property
    def content(self) -> bool:
        return self._shrunk_budget is not None

    def _split(self, start: int, end: int, point: NDArray[np.float64], value: float) -> None:
        """Step 4: halve the segment at the point, and join that to its nearest neighbours."""
        offsets = self._x - point
        distances = np.linalg.norm(offsets, axis=1)
        if distances.min() < SHORTEST:
            # Segments cross, so a known point can come up again; it has its neighbours already.
            known = int(distances.argmin())
            if known not in (start, end):
                self._join(np.array([start, end]), np.full(2, known))
            return
        along = offsets[end] / distances[end]
        across = np.linalg.norm(offsets - np.outer(offsets @ along, along), axis=1)
        off_line = np.flatnonzero(across > 1e-9 * distances + SHORTEST)
        count = max(1, 2 * len(point) - 3) * (10 if value < self._values.min() else 1)
        nearest = off_line[np.argsort(distances[off_line], kind="stable")[:count]]
        self._x, self._values = np.vstack([self._x, point]), np.append(self._values, value)
        self._join(np.append([start, end], nearest), np.full(len(nearest) + 2, len(self._x) - 1))

    def _join(self, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> None:
        lengths = np.linalg.norm(self._x[starts] - self._x[ends], axis=1)
        long = lengths > 4 * SHORTEST
        self._segments.add(np.column_stack([starts, ends])[long], lengths[long])

    def _select(self) -> None:
        """Step 3: the points most likely to beat the best value by K (equations 23 and 28)."""
        segments, gaps = self._segments, self._gaps()
        if not np.array_equal(gaps[: len(self._last_gaps)], self._last_gaps):
            segments.scored = 0
        self._last_gaps, self._selected = gaps, segments.lowest(gaps, self._batch)
        if not len(self._selected) or len(self._x) >= (self._shrunk_budget or math.inf):
            self.points = []
        elif not self._local and self._unlikely(segments.scores[self._selected[0]], gaps):
            self._shrunk_budget = math.ceil(len(self._x) / GLOBAL_SHARE)
            self._select()
        else:
            start, end = segments.ends[self._selected].T
            shares = (gaps[start] / (gaps[start] + gaps[end]))[:, None]
            points = self._x[start] + shares * (self._x[end] - self._x[start])
            self.points = [tuple(row) for row in points.tolist()]

    @property
    def _local(self) -> bool:
        return bool(self._shrunk_budget) or len(self._x) >= GLOBAL_SHARE * self._schedule.budget

    def _gaps(self) -> NDArray[np.float64]:
        """Each point's distance from the target, in units of K. Failed points count as worst."""
        known = self._values[np.isfinite(self._values)]
        if not len(known):
            return np.ones(len(self._values))
        # Halved, so that no difference overflows.
        halves, best, worst = self._values / 2, float(known.min()) / 2, float(known.max()) / 2
        a = 10_000 if self._local else 1 if self._schedule.discrete else 10
        margin = 2 * (worst / a - best / a) + 1e-4 / 2
        gaps: NDArray[np.float64] = (np.minimum(halves, worst) - best) / margin + 1
        return gaps

    def _unlikely(self, score: float, gaps: NDArray[np.float64]) -> bool:
        """Whether 1 - Φ(√A) is below `stop_probability`."""
        if not self._schedule.stop_probability:
            return False
        c = self._segments.variance(gaps)
        return c > 0 and math.erfc(math.sqrt(score / c / 2)) / 2 < self._schedule.stop_probability

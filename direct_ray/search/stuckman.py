"""Stuckman's Brownian-motion search along segments (1988), turned round to minimise."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from direct_ray.search.base import Point, Score, Search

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


class Stuckman(Search):
    """Arrays are replaced and never written in place, so a fork can share them."""

    interpolates = True

    def __init__(self, variables: int, schedule: Schedule, batch: int) -> None:
        self._schedule = schedule
        self._batch = batch
        self._shrunk_budget: int | None = None
        self._x = np.empty((0, variables))
        self._values = np.empty(0)
        self._starts = self._ends = self._selected = np.empty(0, dtype=np.intp)
        self._lengths = np.empty(0)
        self.points: list[Point] = list(product((0.0, 1.0), repeat=variables))

    def step(self, scores: Sequence[Score]) -> None:
        if not len(self._x):
            self._x, self._values = np.array(self.points), np.array([s.value for s in scores])
            self._join(*np.triu_indices(len(self._x), 1))
        else:
            ends = list(zip(self._starts[self._selected], self._ends[self._selected], strict=True))
            self._starts = np.delete(self._starts, self._selected)
            self._ends = np.delete(self._ends, self._selected)
            self._lengths = np.delete(self._lengths, self._selected)
            for (start, end), point, score in zip(ends, self.points, scores, strict=True):
                self._split(start, end, np.array(point), score.value)
        self._select()

    def fork(self) -> Self:
        return copy.copy(self)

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
        self._starts = np.append(self._starts, starts[long])
        self._ends = np.append(self._ends, ends[long])
        self._lengths = np.append(self._lengths, lengths[long])

    def _select(self) -> None:
        """Step 3: the points most likely to beat the best value by K (equations 23 and 28)."""
        if not len(self._lengths) or len(self._x) >= (self._shrunk_budget or math.inf):
            self.points = []
            return
        gaps = self._gaps()
        at_start, at_end = gaps[self._starts], gaps[self._ends]
        scores = 4 * at_start * at_end / self._lengths
        self._selected = chosen = _lowest(scores, self._batch)
        if not self._local and self._unlikely(scores[chosen[0]], at_start - at_end):
            self._shrunk_budget = math.ceil(len(self._x) / GLOBAL_SHARE)
            self._select()
            return
        shares = (at_start[chosen] / (at_start[chosen] + at_end[chosen]))[:, None]
        starts, ends = self._x[self._starts[chosen]], self._x[self._ends[chosen]]
        self.points = [tuple(row) for row in (starts + shares * (ends - starts)).tolist()]

    @property
    def _local(self) -> bool:
        return bool(self._shrunk_budget) or len(self._x) >= GLOBAL_SHARE * self._schedule.budget

    def _gaps(self) -> NDArray[np.float64]:
        """Each point's distance from the target, in units of K. Failed points count as worst."""
        known = self._values[np.isfinite(self._values)]
        if not len(known):
            return np.ones(len(self._values))
        best, worst = known.min(), known.max()
        a = 10_000 if self._local else 1 if self._schedule.discrete else 10
        margin = 2 * (worst / a - best / a) + 1e-4
        gaps: NDArray[np.float64] = (np.minimum(self._values, worst) - best) / margin + 1
        return gaps

    def _unlikely(self, score: float, changes: NDArray[np.float64]) -> bool:
        """Whether 1 - Φ(√A) is below `stop_probability`, with c estimated as in equation 46."""
        if not self._schedule.stop_probability:
            return False
        c = float(np.mean(changes**2 / self._lengths))
        return c > 0 and math.erfc(math.sqrt(score / c / 2)) / 2 < self._schedule.stop_probability


def _lowest(scores: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    if count == 1:
        return np.array([scores.argmin()])
    return np.argsort(scores, kind="stable")[:count]

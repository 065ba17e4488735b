"""The designs that none beats in every objective, and how much they dominate."""

import copy
from collections.abc import Sequence
from typing import Generic

import numpy as np

from direct_ray.goal.merit import ConstrainedMerit, P
from direct_ray.goal.score import Score
from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.gaps import few_far

# The reference point lies this share of each objective's span past its worst value.
BEYOND = 0.1
# The hypervolume is exact for up to this many objectives.
EXACT = 4
# With more objectives, it is summed over this many fixed directions.
DIRECTIONS = 4096
# A penalty's share of the span is at most this, so that sums of shares cannot overflow.
LARGEST_SHARE = 1e300


class Front(Generic[P]):
    """All values are to be minimised. Of equal ones, the first stays."""

    def __init__(self, goals: int) -> None:
        self.points: list[P] = []
        self._columns = np.empty((goals, 0))
        self._worst = np.full(goals, -np.inf)
        self._volume: float | None = 0.0

    @property
    def values(self) -> Array:
        """A row for each point. A change makes a new array."""
        return self._columns.T

    def add(self, point: P, values: Sequence[float] | Array) -> bool:
        column = np.array(values)[:, None]
        if (self._columns <= column).all(axis=0).any():
            return False
        for beaten in np.flatnonzero(~(kept := (self._columns < column).any(axis=0)))[::-1]:
            del self.points[beaten]
        self.points.append(point)
        self._columns = np.hstack([self._columns[:, kept], column])
        self._worst, self._volume = np.maximum(self._worst, values), None
        return True

    @property
    def reference(self) -> Array:
        """Past all that has ever been on the front, so that the volume never falls."""
        return _beyond(self._worst, self.values)

    @property
    def volume(self) -> float:
        if self._volume is None:
            self._volume = _volume(self.values, self.reference)
        return self._volume

    def growth(self, earlier: Array) -> float:
        """The share of the volume that is new. Beaten designs, which may be wild, have no say."""
        values, earlier = _in_units_of(self.values, self.values, earlier)
        reference = _beyond(values.max(axis=0), values)
        if not (now := _volume(values, reference)):
            return float(not np.array_equal(earlier, values))
        return 1 - _volume(earlier, reference) / now

    @property
    def are_penalties(self) -> Mask:
        """For each of the `values`, whether it is one of a few bad ones that dwarf the others."""
        return np.column_stack([few_far(each) & (each > 0) for each in self._columns])

    def shares(self) -> Array:
        """Each value from 0, for the front's best, to 1 for its worst that is no penalty."""
        # The difference of two halves cannot overflow.
        rises = self.values / 2 - self.values.min(axis=0) / 2
        spans = np.where(self.are_penalties, 0, rises).max(axis=0)
        with np.errstate(over="ignore"):
            return np.asarray(rises / np.where(spans > 0, spans, 1 / 2)).clip(max=LARGEST_SHARE)

    @property
    def balanced(self) -> int:
        """The place of the point whose worst share is least."""
        shares = self.shares()
        return int((shares.max(axis=1) + 1e-6 * shares.sum(axis=1)).argmin())

    def sample(self, count: int) -> list[P]:
        """The balanced point, the ends, and then those furthest from all that are chosen."""
        shares = self.shares()
        chosen = dict.fromkeys([self.balanced, *shares.argmin(axis=0).tolist()])
        while len(chosen) < min(count, len(shares)):
            gaps = np.abs(shares[:, None] - shares[list(chosen)]).sum(axis=2).min(axis=1)
            gaps[list(chosen)] = -1
            chosen[int(gaps.argmax())] = None
        return [self.points[each] for each in sorted(chosen, key=lambda i: tuple(shares[i]))]

    def copy(self) -> "Front[P]":
        twin = copy.copy(self)
        twin.points = self.points.copy()
        return twin

    def in_order(self) -> list[P]:
        return [self.points[each] for each in np.lexsort(self._columns[::-1])]


class FrontMerit(ConstrainedMerit[P]):
    """Once any point is feasible, the best is the front's balanced one."""

    def __init__(self, goals: int) -> None:
        super().__init__()
        self.front: Front[P] = Front(goals)
        self.scores: dict[P, Score] = {}

    def observe(self, points: Sequence[P], scores: Sequence[Score]) -> bool:
        rescale = False if self.front.points else super().observe(points, scores)
        pairs = zip(points, scores, strict=True)
        if joined := {p: s for p, s in pairs if s.feasible and self.front.add(p, s.values)}:
            self.scores |= joined
            self.best_point = point = self.front.points[self.front.balanced]
            self.best = self.scores[point]
        return rescale


def _in_units_of(sizes: Array, *arrays: Array) -> list[Array]:
    """Divide each objective by the power of two that brings its `sizes` below 1, which is exact."""
    exponents = np.frexp(np.abs(sizes).max(axis=0))[1]
    with np.errstate(over="ignore"):
        return [np.ldexp(each, -exponents) for each in arrays]


def _beyond(worst: Array, values: Array) -> Array:
    with np.errstate(over="ignore"):
        reference = worst + 2 * BEYOND * (worst / 2 - values.min(axis=0) / 2)
    return np.asarray(np.minimum(reference, np.finfo(float).max))


def _volume(values: Array, reference: Array) -> float:
    """It is infinite if it is too large for a float."""
    import moocore  # slow to import

    if not len(values := values[(values < reference).all(axis=1)]):
        return 0.0
    depths = values / 2 - reference / 2
    half_spans = -depths.min(axis=0)
    if not half_spans.all():
        return 0.0
    unit, origin = depths / half_spans, np.zeros(len(reference))
    if len(reference) <= EXACT:
        share = moocore.hypervolume(unit, ref=origin)
    else:
        share = moocore.hv_approx(unit, ref=origin, nsamples=DIRECTIONS)
    with np.errstate(over="ignore"):
        return float(share and share * half_spans.prod() * 2 ** len(reference))

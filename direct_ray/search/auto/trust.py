"""How far a region's models are believed: its radius and shape, and when it has done its work."""

import contextlib
import math
from collections import deque

import numpy as np

from direct_ray.model import Array
from direct_ray.search.auto.archive import Archive

# A step is judged by its gain, as a share of what the model promised.
POOR, GOOD, ACCURATE = 0.1, 0.7, 0.3
GROW, FOLLOW = 2.0, 0.5  # after a good step the radius is this many of it; it shrinks at most so
SHRINK = 0.62  # after a miss by a model that had points all round
SHRINK_LONG, SHRINK_SHORT = 0.77, 0.85  # by one that had not: slowly, or the radius collapses
SHRINK_SAMPLES = 0.85  # for each turnover of samples that find nothing better
SHRINK_BARRED = 0.85  # after a failure, which mostly moves the edge that steps keep to
LARGEST, SMALLEST, SMALLEST_MIXED = 0.5, 1e-10, 0.03  # real variables must answer discrete moves

RATE, FASTEST = 1.6, 0.35  # the shape follows the curvature as fast as points can determine it
FIT_RATE = 0.15  # a fit's steps allow for the valley already, and need points all round instead
FLATTEST, NARROWEST = 1e-3, 1e-5  # of one Hessian's curvatures, and of the shape's axes
FLATTEST_BOUND = 0.1  # under constraints, a flat direction is no valley to run along

PATIENCE, LEAST_PATIENCE, TURNOVERS = 6, 10, 5  # results without a gain: for each variable, ...
BEHIND = 0.5  # ... and this share of them for a region that is not the best
CATCHING_UP = 0.2  # which must close this share of the gap in that time
HOPELESS, NEGLIGIBLE = 5e-3, 1e-11  # a promise: beside the gap, and beside the value
FLAT = 3  # promises in a row too small to matter


class Trust:
    def __init__(self, archive: Archive, centre: int, radius: float, cells: Array) -> None:
        self._archive, self._cells, self._n = archive, cells, len(cells)
        self._shape, self.radius = np.eye(self._n), radius
        self._least = SMALLEST
        if cells.any():
            self._least = cells.min() or min(SMALLEST_MIXED, cells[cells > 0].min())
        self._trail = deque([centre])
        self._poised = self._proved = self._missed = self.spent = False
        self._flat = 0
        self._resize(radius)

    @property
    def shape(self) -> Array:
        """Wide enough along each discrete variable to reach its next value."""
        if not self._cells.any():
            return self._shape
        return self._shape * np.maximum(self._cells / self._extents(), 1)[:, None]

    def is_coarse(self, share: float) -> bool:
        return bool((self._cells > share * self._extents()).any())

    def note_cover(self, *, poised: bool) -> None:
        self._poised = poised

    def needs_mending(self, *, tiny: bool) -> bool:
        return not self._poised and (self._missed or (tiny and not self._proved))

    def mend(self) -> None:
        """No step is taken. If the model has points all round, it is the radius that is wrong."""
        self._missed, self._proved = False, True
        if self._poised:
            self._resize(self.radius * SHRINK)

    def judge_step(
        self, start: int, end: int, promise: float, length: float, company: int, better: bool
    ) -> None:
        before, after = self._archive.scores[start], self._archive.scores[end]
        pace, each, radius = 1 / (1 + company), 2 / self._n, self.radius
        if after.failed:
            self._resize(radius * SHRINK_BARRED ** (each * pace))
            return
        violation = self._archive.merit.violation
        gain = (
            before.value - after.value if before.feasible else violation(before) - violation(after)
        )
        ratio = gain / promise if after.feasible or not before.feasible else 0.0
        short, self._proved = length < radius / 2, abs(ratio - 1) < ACCURATE
        self._missed = ratio <= POOR or (short and not self._proved)
        wanted = length * (GROW if ratio > GOOD else 1.0)
        if ratio > POOR and better and wanted > radius:
            self._resize(wanted)
        elif ratio > POOR and (self._proved or self._poised):
            self._resize(radius * min(max(wanted / radius, FOLLOW), 1) ** pace)
        elif ratio <= POOR and length < 1.5 * radius:
            slowly = SHRINK_SHORT**each if short else SHRINK_LONG ** math.sqrt(each)
            self._resize(radius * (SHRINK if self._poised else slowly) ** pace)

    def judge_sample(self, width: int) -> None:
        self._resize(self.radius * SHRINK_SAMPLES ** (1 / max(width, self._n)))

    def weigh_promise(self, centre: int, promise: float, *, inside: bool) -> None:
        score = self._archive.scores[centre]
        least = max(self._resolution(centre) / 10, HOPELESS * self._gap(centre))
        small = score.feasible and promise < least and inside and not self._cells.any()
        self._flat = self._flat + 1 if small and (self._poised or self._flat) else 0

    def follow(self, centre: int, width: int) -> None:
        """After each result: see whether the region still gains enough to be worth its workers."""
        archive, trail, gap = self._archive, self._trail, self._gap(centre)
        span = max(PATIENCE * self._n + LEAST_PATIENCE, TURNOVERS * width)
        trail.append(centre)
        while len(trail) > span * (BEHIND if gap or self._cells.any() else 1) + 1:
            then, now = archive.standing(trail.popleft()), archive.standing(centre)
            if then[0]:
                self.spent = now[0] > (1 - CATCHING_UP) * then[0]
            else:
                self.spent = then[1] - now[1] <= max(self._resolution(centre), CATCHING_UP * gap)
        self.spent |= self.radius <= SMALLEST or self._flat >= FLAT + width // 2

    def reshape(self, hessian: Array, news: int) -> None:
        """Toward the coordinates in which the valley is round. It stays, if none are found."""
        with contextlib.suppress(np.linalg.LinAlgError):
            if np.isfinite(shape := self._reshaped(hessian, news)).all():
                self._shape = shape

    def _reshaped(self, hessian: Array, news: int) -> Array:
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        flattest = FLATTEST_BOUND if self._archive.constraints else FLATTEST
        logs = np.log(np.maximum(np.abs(curvatures), flattest * np.abs(curvatures).max() + 1e-300))
        rate = FIT_RATE if self._archive.is_fit else RATE
        rate = min(FASTEST, rate * news / (self._n**2 / 2 + self._n))
        turn, lengths, _ = np.linalg.svd(
            self.shape @ (axes * np.exp(rate / 2 * (logs.mean() - logs)))
        )
        lengths = np.maximum(lengths, NARROWEST * lengths[0])
        return np.asarray(turn * lengths / np.exp(np.log(lengths).mean()))

    def _resize(self, radius: float) -> None:
        self.radius = min(max(radius, self._least), LARGEST * math.sqrt(self._n))

    def _extents(self) -> Array:
        extents: Array = self.radius * np.linalg.norm(self._shape, axis=1)
        return extents

    def _resolution(self, centre: int) -> float:
        value = self._archive.scores[centre].value
        return max(self._archive.resolution(value), NEGLIGIBLE * abs(value))

    def _gap(self, centre: int) -> float:
        best = self._archive.merit.best
        return max(self._archive.scores[centre].value - best.value, 0.0) if best.feasible else 0.0

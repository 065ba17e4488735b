"""Where local runs begin: at the global search's best points that lie apart from earlier runs."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.goal.merit import Merit
from direct_ray.goal.score import Score
from direct_ray.search.hybrid.probe import Sample
from direct_ray.space.axes import Axis, Grid, Point

APART = 0.08
"""In the unit cube's largest coordinate. It shrinks once every point is that close to a run."""

SAME = 0.01  # a run this close to an earlier end is in its basin
SHRINK = 0.7  # slowly, so that the farthest points still go first


class Starts:
    def __init__(self, axes: Sequence[Axis], merit: Merit[Point]) -> None:
        self._axes, self._merit = axes, merit
        self._samples: dict[Point, Score] = {}
        self._open: list[Point] = []
        self._visited: list[Point] = []
        self._ends: list[Score] = []
        self._end_points = np.empty((0, len(axes)))
        self._apart = APART
        self._checked = self._cleared = 0
        # Another value of a discrete variable is another place, however fine its grid.
        self._same = np.array([0.0 if isinstance(axis, Grid) else SAME for axis in axes])

    def add(self, points: Sequence[Point], scores: Sequence[Score]) -> None:
        new = {p: score for p, score in zip(points, scores, strict=True) if not score.failed}
        self._samples |= new
        self._open += new

    def take(self) -> tuple[Point, Score] | None:
        """A point that beats every run so far is always worth one, wherever it lies."""
        point = self._merit.best_point
        if point not in self._samples or point in self._visited:
            self._close_near_visits()
            point = min(self._open, key=lambda p: self._merit.key(self._samples[p]), default=None)
        if point is None:
            self._apart, self._open = self._apart * SHRINK, list(self._samples)
            self._checked = self._cleared = 0
            return None
        self._visited.append(point)
        return point, self._samples[point]

    def finish(self, end: Sample) -> None:
        self._visited.append(point := tuple(end.x.tolist()))
        self._ends.append(end.score)
        self._end_points = np.vstack([self._end_points, point])

    def is_known(self, sample: Sample) -> bool:
        """Whether an earlier run ended about here, and no worse."""
        near = np.flatnonzero((abs(self._end_points - sample.x) <= self._same + 1e-12).all(axis=1))
        scores = (self._ends[index] for index in near)
        return any(score.feasible and score.value <= sample.score.value for score in scores)

    def trend(self) -> Point | None:
        """The lowest point of a separable parabola through the samples. It sees past ripples."""
        n, best = len(self._axes), self._merit.best_point
        if best is None or len(self._samples) <= 2 * n + 1 or self._merit.best.excess:
            return None
        x = np.array(list(self._samples))
        values = np.array([score.value for score in self._samples.values()])
        basis = np.hstack([np.ones((len(x), 1)), x, x * x])
        try:
            fit = np.linalg.lstsq(basis, values / (abs(values).max() or 1.0), rcond=None)[0]
        except np.linalg.LinAlgError:
            return None
        usable = (fit[n + 1 :] > 0) & (self._same > 0)
        lowest = np.where(usable, -fit[1 : n + 1] / (2 * fit[n + 1 :]), best)
        return tuple(np.clip(lowest, 0, 1).tolist())

    def _close_near_visits(self) -> None:
        """Old points are checked against new visits only, and new points against all."""

        def far(points: list[Point], visits: list[Point]) -> list[Point]:
            if not points or not visits:
                return points
            gaps = cdist(points, visits, "chebyshev").min(axis=1)
            return [point for point, gap in zip(points, gaps, strict=True) if gap > self._apart]

        old, new = self._open[: self._checked], self._open[self._checked :]
        self._open = far(old, self._visited[self._cleared :]) + far(new, self._visited)
        self._checked, self._cleared = len(self._open), len(self._visited)

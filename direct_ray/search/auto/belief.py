"""What noisy results say of the true means: a wide model of each column, and the design to
trust."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from direct_ray.model import Array
from direct_ray.model.wide import LARGEST, Prior, WideModel
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.surrogates import Indices
from direct_ray.search.axes import Grid
from direct_ray.search.front import Front

MOST = 800  # results in a model: of more, those nearest to the best and an even share of the rest
RETUNE = 1.15  # settings are found again when the results have grown by this factor
WILD = 4.0  # values past so many quartile ranges count by their logarithm
ZOOM, ZOOM_LEAST, ZOOM_EACH = 0.4, 20, 8  # the noise must fall so far; among so many results
LENGTH, TOGETHER = (
    0.35,
    (4.0, 1.0),
)  # the prior: a length over the root of n; variables act together
MODESTY = 1.2  # of an error, for the settings, which are themselves uncertain
DRAWS = 200

Tuning = dict[tuple[int, int], tuple[int, Array]]
"""For each zoom and column: how many results its settings were found from, and those."""


class Estimate(NamedTuple):
    place: int
    """In the archive."""
    means: Array
    errors: Array
    """Both as a row of the archive."""
    noise: Array
    front: Front[int] | None


class Belief:
    def __init__(self, archive: Archive, noise: float | None, tuning: Tuning) -> None:
        """The archive has a result. A known `noise` is that of the first objective."""
        self._archive, self._noise, self._tuning, self._goals = (
            archive,
            noise,
            tuning,
            archive.goals,
        )
        self._listed = np.array([isinstance(a, Grid) and not a.ordered for a in archive.axes], bool)
        valued = np.flatnonzero(~np.isnan(archive.y).all(axis=1))
        own = np.setdiff1d(valued, archive.outside)
        self._designs = own[np.sort(np.unique(archive.x[own], axis=0, return_index=True)[1])]
        near = self._nearest(valued, archive.best or 0)
        rest = near[MOST // 2 :]
        share = np.unique(np.linspace(0, len(rest) - 1, min(len(rest), MOST // 2)).astype(int))
        self.whole = self.models = self._fitted(np.append(near[: MOST // 2], rest[share]), 0)
        self.box = np.array([[0.0], [1.0]]) * np.ones(len(archive.axes))
        """Within which `models` hold."""
        self._rank()
        self._zoom(valued)

    def means(self, x: Array) -> Array:
        return np.column_stack([model.mean(x) for model in self.models])

    def order(self, rows: Array) -> Indices:
        """By violation, and then by the first value."""
        return np.lexsort((rows[:, 0], self.violation(rows)))

    def violation(self, rows: Array) -> Array:
        return np.asarray((rows[:, self._goals :].clip(0) / self.scales[self._goals :]).sum(axis=1))

    def estimate(self) -> Estimate:
        place, front = 0, None
        if self._goals > 1:
            front = Front[int](self._goals)
            for each in np.flatnonzero(self.violation(self.rows) == 0).tolist():
                front.add(int(self.leaders[each]), self.rows[each, : self._goals])
            place = self.leaders.tolist().index(front.points[front.balanced]) if front.points else 0
        x = self._archive.x[self.leaders[[place]]]
        errors = MODESTY * np.array([model.deviation(x)[0] for model in self.models])
        noise = np.array([model.noise for model in self.models])
        means = self.rows[place].copy()
        means[0] = max(means[0], 0 if self._archive.is_fit else -np.inf)  # as a sum of squares is
        return Estimate(int(self.leaders[place]), means, errors, noise, front)

    def gain(self, x: Array, count: int, rng: np.random.Generator) -> float:
        """How much truly better the best estimate would be after so many more results among `x`."""
        x = np.vstack([self._archive.x[self.leaders[:1]], x])
        rows = self.means(x)
        allowed = self.violation(rows) <= self.violation(rows[:1])
        model, mean = self.models[0], rows[allowed, 0]
        spread = model.spread(x[allowed]) / (model.noise or 1)
        mean = (mean - mean[0]) / (model.noise or 1)
        errors = spread @ rng.standard_normal((len(mean), DRAWS + count))
        plate, errors = (mean[:, None] + errors[:, :count]).argmin(axis=0), errors[:, count:]
        seen = errors[plate] + rng.standard_normal((count, DRAWS))
        try:
            weights = solve(spread[plate] @ spread[plate].T + np.eye(count), seen)
        except (ValueError, np.linalg.LinAlgError):
            # The noise is lost in rounding beside the errors, so the results would be exact.
            truths = mean[:, None] + errors
            return float(np.mean(truths[0] - truths[[0, *plate]].min(axis=0))) * model.noise
        later = mean[:, None] + spread @ spread[plate].T @ weights
        return max(0.0, float(np.mean(later[0] - later[[0, *plate]].min(axis=0)))) * model.noise

    def _rank(self) -> None:
        x = self._archive.x[self._designs]
        inside = self._designs[((self.box[0] <= x) & (x <= self.box[1])).all(axis=1)]
        rows = self.means(self._archive.x[inside])
        self.scales = np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), 1.0)
        self.leaders, self.rows = inside[order := self.order(rows)], rows[order]
        """The evaluated designs by their estimated means, the best first; and those means."""

    def _zoom(self, valued: Indices) -> None:
        """What a wide model cannot follow, it takes for noise. A nearer one then finds far less."""
        archive, least = self._archive, ZOOM_LEAST + ZOOM_EACH * len(self._listed)
        for level in range(1, 8 if self._goals == 1 and self._noise is None else 1):
            if (count := min(len(valued), MOST) >> level) < least:
                return
            near = self._nearest(valued, self.leaders[0])[:count]
            if (models := self._fitted(near, level))[0].noise > ZOOM * self.models[0].noise:
                return
            x = archive.x[near]
            self.models, self.box = models, np.array([x.min(axis=0), x.max(axis=0)])
            self._rank()

    def _nearest(self, indices: Indices, to: int) -> Indices:
        distances = np.linalg.norm(self._archive.x[indices] - self._archive.x[to], axis=1)
        return indices[np.argsort(distances, kind="stable")]

    def _fitted(self, indices: Indices, level: int) -> list[WideModel]:
        archive, models, indices = self._archive, [], np.sort(indices)
        for column, y in enumerate(archive.y[indices].T):
            count, settings = self._tuning.get((level, column), (0, None))
            if len(archive) >= RETUNE * count:
                count, settings = len(archive), None
            prior, known = (
                Prior(
                    self._listed,
                    LENGTH * len(self._listed) ** 0.5,
                    *TOGETHER,
                    None if column else self._noise,
                ),
                ~np.isnan(y),
            )
            y = _tamed(y[known], is_limit=column >= self._goals)
            models.append(WideModel(archive.x[indices[known]], y, prior, settings))
            self._tuning[level, column] = count, models[-1].settings
        return models


def _tamed(y: Array, *, is_limit: bool) -> Array:
    """A penalty or a blow-up must not flatten all the rest. A limit's sign stays as it is."""
    y = y.clip(-LARGEST, LARGEST)
    low, high = np.quantile(y, [0.1, 0.75])
    if not (room := WILD * (high - low)):
        return y
    fence = max(high, 0 if is_limit else high) + room
    return np.where(y > fence, fence + room * np.log1p((y - fence).clip(0) / room) / WILD, y)

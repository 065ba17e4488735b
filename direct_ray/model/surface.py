"""A model of one output for a person to read, from points that crowd about an optimum.

Its settings come from points that lie apart. It is judged as it will be used: each point counts for
the part of the cube that is nearest to it, and is predicted without its near neighbours.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from direct_ray.model import Array
from direct_ray.model.wide import TUNED_ON, Prior, WideModel

MOST, SAME = 600, 1e-4  # points in the model; and how near two may be
APART = 0.25  # of a fresh point's distance to its nearest, for the points that give the settings
VARIETY = 1.5  # lengths may differ widely, since some variables do nothing
DECADES = 20.0  # values that span this ratio may be better modelled by their logarithms
FRESH, SOBOL = 10, 11  # the base-2 logarithms of two sample sizes
COVERED = 0.9  # two deviations are made wide enough for this share of the held-out points


class Surface:
    def __init__(
        self, x: Array, y: Array, counts: NDArray[np.intp], listed: NDArray[np.bool_]
    ) -> None:
        """`counts` has the number of each discrete variable's values, and 0 for a real one."""
        self._counts = counts
        order, gaps = _furthest_first(x, int(y.argmin()))
        x, y = x[order], y[order]
        distances = cdist(self._sample(FRESH, 1), x)
        reach = float(np.median(distances.min(axis=1)))
        typical = min(TUNED_ON, max(int((gaps > APART * reach).sum()), 2 * x.shape[1] + 2))
        self._shares = np.bincount(distances.argmin(axis=1), minlength=len(x)) / len(distances)
        tested = np.flatnonzero(self._shares)
        groups = [np.argsort(row)[: max(1, (row < reach).sum())] for row in cdist(x[tested], x)]
        logs = (False, True) if y.min() > 0 and y.max() > DECADES * y.min() else (False,)
        fits = [
            self._fitted(x, y, Prior(listed, VARIETY, None, typical), groups, log=log)
            for log in logs
        ]
        self.quality, self._widening, self._model, self._log = max(fits, key=lambda fit: fit[0])
        """`quality` is the share of the variance over the cube that it predicts."""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean, and its standard deviation."""
        model = self._model
        mean, deviation = model.mean(x), self._widening * np.hypot(model.deviation(x), model.noise)
        if not self._log:
            return mean, deviation
        return np.exp(mean), np.exp(mean) * np.expm1(2 * deviation.clip(max=20)) / 2

    @cached_property
    def importances(self) -> Array:
        """The total Sobol' indices, by Jansen's (1999) estimator."""
        first, second = np.hsplit(self._sample(SOBOL - (len(self._counts) > 12), 2), 2)
        base, sides = self._mean(first), np.eye(len(self._counts), dtype=bool)
        unit = np.abs(base - base.mean()).max() or 1
        changes = np.array([self._mean(np.where(side, second, first)) - base for side in sides])
        return np.asarray(
            ((changes / unit) ** 2).mean(axis=1) / 2 / (np.var(base / unit) or 1)
        ).clip(max=1)

    def _mean(self, x: Array) -> Array:
        return np.exp(self._model.mean(x)) if self._log else self._model.mean(x)

    def _sample(self, power: int, copies: int) -> Array:
        counts = np.tile(self._counts, copies)
        x = qmc.Sobol(len(counts), rng=0).random_base2(power)
        return np.where(counts > 0, (np.floor(x * counts) + 0.5) / np.maximum(counts, 1), x)

    def _fitted(
        self, x: Array, y: Array, prior: Prior, groups: list[NDArray[np.intp]], *, log: bool
    ) -> tuple[float, float, WideModel, bool]:
        model = WideModel(x, np.log(y) if log else y, prior)
        errors, deviations = model.held_out(groups)
        y, shares = y[self._shares > 0], self._shares[self._shares > 0]
        if not (unit := np.ptp(y)):
            return 1.0, 1.0, model, log
        misses = y * np.expm1(-errors.clip(-20)) if log else errors
        quality = 1 - shares @ (misses / unit) ** 2 / (shares @ ((y - shares @ y) / unit) ** 2)
        order = np.argsort(scores := np.abs(errors) / deviations)
        needed = scores[order][np.searchsorted(shares[order].cumsum(), COVERED)] / 1.645
        return max(float(quality), 0.0), max(float(needed), 1.0), model, log


def _furthest_first(x: Array, first: int) -> tuple[list[int], Array]:
    """Each next point is the furthest from those before it; and by how far."""
    order, gaps, left = [first], [np.inf], np.full(len(x), np.inf)
    while len(order) < MOST:
        left = np.minimum(left, cdist(x, x[order[-1:]])[:, 0])
        if left.max() < SAME:
            break
        order.append(int(left.argmax()))
        gaps.append(left.max())
    return order, np.array(gaps)

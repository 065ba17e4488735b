"""A model of one output for a person to read, from points that crowd about an optimum.

Its settings come from points that lie apart. Its deviations are then widened until they hold for
points that are left out: each with its neighbours, and whole slabs across each variable, since the
points of a search share coordinates. Each counts for the part of the cube that is nearest to it.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from direct_ray.model import Array
from direct_ray.model.threads import one_blas_thread
from direct_ray.model.wide import TUNED_ON, Prior, WideModel

MOST, SAME = 600, 1e-4  # points in the model; and how near two may be
APART = 0.05  # of a fresh point's distance to its nearest, for the points that give the settings
LENGTH, PART, VARIETY = (
    0.35,
    1.5,
    3.0,
)  # the prior: parts differ widely, as some variables do nothing
DECADES = 20.0  # values that span this ratio may be better modelled by their logarithms
FRESH, SOBOL = 10, 11  # the base-2 logarithms of two sample sizes
COVERED, NORMAL = 0.85, 1.44  # this share of normal errors lies within so many deviations
SLABS, MODESTY = 9, 1.3  # across a variable; and the least widening, for doubt about the settings


class Surface:
    @one_blas_thread()
    def __init__(
        self, x: Array, y: Array, counts: NDArray[np.intp], listed: NDArray[np.bool_]
    ) -> None:
        """`counts` has the number of each discrete variable's values, and 0 for a real one."""
        self._counts = counts
        order, gaps = _furthest_first(x, int(y.argmin()))
        x, y = x[order], y[order]
        distances = cdist(fresh := self._sample(FRESH, 1), x)
        reach = float(np.median(distances.min(axis=1)))
        typical = min(TUNED_ON, max(int((gaps > APART * reach).sum()), 2 * x.shape[1] + 2))
        self._spread = float(np.ptp(y[:typical])) / 2
        shares = np.bincount(distances.argmin(axis=1), minlength=len(x)) / len(fresh)
        fits, self._x, self._reach = [], x, reach or 1
        for self._log in (False, True) if y.max() > DECADES * y.min() > 0 else (False,):
            self._model = WideModel(
                x,
                np.log(y) if self._log else y,
                Prior(listed, LENGTH * x.shape[1] ** 0.25, PART, VARIETY, None, typical),
            )
            self._widening = _widening(self._model, x, shares, reach)
            means, deviations = np.divide(self._predicted(fresh[: len(fresh) // 4]), np.ptp(y) or 1)
            missed = np.mean((deviations / MODESTY) ** 2)
            quality = max(0.0, float(1 - missed / (means.var() or 1)))
            fits.append((quality, self._model, self._widening, self._log))
        self.quality, self._model, self._widening, self._log = max(fits, key=lambda fit: fit[0])
        """`quality` is the share of the variance over the cube that it can be expected to
        predict."""

    @one_blas_thread()
    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean, and its standard deviation. A poor model is no surer than the data's spread."""
        mean, deviation = self._predicted(x)
        away = np.minimum(cdist(x, self._x).min(axis=1) / self._reach, 1)
        return mean, np.maximum(deviation, away * (1 - self.quality) * self._spread)

    def _predicted(self, x: Array) -> tuple[Array, Array]:
        model = self._model
        mean, deviation = model.mean(x), self._widening * np.hypot(model.deviation(x), model.noise)
        if not self._log:
            return mean, deviation
        return np.exp(mean), np.exp(mean) * np.expm1(2 * deviation.clip(max=20)) / 2

    @cached_property
    @one_blas_thread()
    def importances(self) -> Array:
        """The total Sobol' indices, by Jansen's (1999) estimator."""
        first, second = np.hsplit(self._sample(SOBOL - (len(self._counts) > 12), 2), 2)
        means = np.array([self._model.mean(first), *self._model.swapped(first, second)])
        base, *others = np.exp(means) if self._log else means
        unit = np.abs(base - base.mean()).max() or 1
        changes = np.array(others) - base
        return np.asarray(
            ((changes / unit) ** 2).mean(axis=1) / 2 / (np.var(base / unit) or 1)
        ).clip(max=1)

    def _sample(self, power: int, copies: int) -> Array:
        counts = np.tile(self._counts, copies)
        x = qmc.Sobol(len(counts), rng=0).random_base2(power)
        return np.where(counts > 0, (np.floor(x * counts) + 0.5) / np.maximum(counts, 1), x)


def _widening(model: WideModel, x: Array, shares: Array, reach: float) -> float:
    tested = np.flatnonzero(shares)
    groups = (np.argsort(row)[: max(1, (row < reach).sum())] for row in cdist(x[tested], x))
    trials = [np.array([model.surprises(group)[0] for group in groups])]
    for slabs in np.minimum(np.floor(SLABS * x.T), SLABS - 1):
        surprises = np.zeros(len(x))
        for slab in np.unique(slabs[tested]):
            if 2 * len(group := np.flatnonzero(slabs == slab)) < len(x):
                surprises[group] = model.surprises(group)
        trials.append(surprises[tested])
    needed = (
        each[order][np.searchsorted(shares[tested][order].cumsum(), COVERED)]
        for each in trials
        for order in [np.argsort(each)]
    )
    return max(MODESTY, float(max(needed)) / NORMAL)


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

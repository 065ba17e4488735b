"""The global Gaussian process of one block of outputs, with deviations that a person can rely on.

A search crowds its designs about an optimum, so the hyperparameters come from designs that lie
apart. The deviations are then widened until they hold in cross-validation. Each design is left out
together with its neighbours, and so are whole slabs across each variable, since the designs of a
search share coordinates. Each design counts for the part of the cube that is nearest to it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE, GaussianProcess
from direct_ray.surrogate.hyperparameters import MOST_DESIGNS as MOST_TUNED
from direct_ray.surrogate.hyperparameters import Prior
from direct_ray.surrogate.interface import Data, Prediction, Sampler, Surrogate
from direct_ray.surrogate.kernels.anova import AnovaPrior
from direct_ray.surrogate.replicates import Replicates, pure_error_freedom
from direct_ray.surrogate.warping import Identity, Logarithm, Warp

# The most designs in the model.
MOST_DESIGNS = 600
# A design that is nearer than this to another, in the unit cube, adds nothing and is left out.
SAME_DESIGN = 1e-4
# A design lies apart if its gap is this share of the typical distance from a new point to a design.
APART = 0.05
# The prior median of the length scales, over the fourth root of the number of variables.
LENGTH = 0.35
# The prior mean and deviation of the log-odds of the kernel's shares: some variables do nothing.
LOG_ODDS, LOG_ODDS_DEVIATION = 1.5, 3.0
# So many degrees of freedom give the noise to about 10%, and any further scatter is lack of fit.
DECISIVE_FREEDOM = 50
# Positive values that span this ratio may be better modelled by their logarithms.
LOGARITHMIC_RATIO = 20.0
# This share of normal errors lies within so many deviations, and the widening makes that hold.
COVERED_SHARE, COVERING_DEVIATIONS = 0.85, 1.44
# The number of slabs across each variable.
SLABS = 9
# The least widening, which allows for the uncertainty of the hyperparameters.
LEAST_WIDENING = 1.3


class Validated(NamedTuple):
    process: GaussianProcess
    widening: float
    quality: float


class ValidatedSurrogate(Surrogate):
    def __init__(self, data: Data, unordered: Mask, cover: Array, least_noise: float = 0.0) -> None:
        """Fit it to one block without NaN. `cover` has points that fill the space evenly."""
        values = data.y.clip(-LARGEST_VALUE, LARGEST_VALUE)
        results, gaps = thinned(data.x, values)
        is_pure = pure_error_freedom(data.x, values) >= DECISIVE_FREEDOM
        self._x, y, n = results.x, results.means, len(unordered)
        distances = cdist(cover, self._x)
        reach = float(np.median(distances.min(axis=1)))
        self._reach = reach or 1
        typical = min(MOST_TUNED, max(int((gaps > APART * reach).sum()), 2 * n + 2))
        self._spread = np.ptp(y[:typical], axis=0) / 2
        self._shares = shares = np.bincount(distances.argmin(axis=1), minlength=len(y)) / len(cover)
        prior = Prior(AnovaPrior(unordered, LENGTH * n**0.25, LOG_ODDS, LOG_ODDS_DEVIATION))

        def validated(warp: Warp) -> Validated:
            least = least_noise * float(warp.slope(y).min())
            known = prior._replace(least_noise=least, is_noise_pure=is_pure)
            process = GaussianProcess(results, warp, known, typical=typical)
            widening = _widening(process, self._x, shares, reach)
            found = process.predict_result(cover[: len(cover) // 4], widening, with_pure_error=True)
            return Validated(process, widening, predicted_share(*found))

        spans_decades = y.max() > LOGARITHMIC_RATIO * y.min() and data.y.min() > 0
        warps = [Identity(), Logarithm()] if spans_decades else [Identity()]
        best = max(map(validated, warps), key=lambda each: each.quality)
        self._process, self._widening = best.process, best.widening
        self.quality = self._process_quality = best.quality
        """The share of the variance over the cube that it can be expected to predict."""

    @property
    def noise(self) -> Array:
        return self._process.noise

    @property
    def is_logarithmic(self) -> bool:
        return isinstance(self._process.warp, Logarithm)

    def mean(self, x: Array) -> Array:
        return self._process.mean(x)

    def swapped_means(self, x: Array, other: Array) -> Iterator[Array]:
        """The means at `x`, with one variable at a time taken from `other`."""
        return self._process.swapped_means(x, other)

    def predict(self, x: Array, *, with_pure_error: bool = True) -> Prediction:
        """The deviation is that of one more result, since only replicates tell noise from misfit.

        Away from the designs, a poor model is no surer than the spread of the results.
        """
        mean, deviation = self._process.predict_result(
            x, self._widening, with_pure_error=with_pure_error
        )
        away = np.minimum(cdist(x, self._x).min(axis=1, keepdims=True) / self._reach, 1)
        unexplained = away * (1 - self._process_quality) * self._spread
        return Prediction(mean, np.maximum(deviation, unexplained))

    def sampler(self, x: Array) -> Sampler:
        """The process's draws, stretched to the deviations of `predict`."""
        draw, (mean, deviation) = self._process.sampler(x), self.predict(x)
        own = self._process.predict(x)
        stretch = deviation / np.maximum(own.deviation, 1e-300)
        return lambda rng, count: mean + stretch * (draw(rng, count) - own.mean)

    def error_patterns(self, rng: np.random.Generator, count: int) -> Array:
        """Rows of errors in deviations, each with a mean square of 1 and a random sign.

        They are those of designs that were left out, and so show how the columns err together.
        """
        designs = rng.choice(len(self._x), (count, 1), p=self._shares)
        rows = np.vstack([self._process.cross_validation_residuals(each) for each in designs])
        sizes = np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
        patterns = np.divide(rows, sizes, out=np.ones_like(rows), where=sizes > 0)
        return np.asarray(patterns * rng.choice([-1, 1], (count, 1)))


def predicted_share(means: Array, deviations: Array) -> float:
    """The share of the variance that these predictions, made all over the cube, should explain."""
    if not np.isfinite([means, deviations]).all():
        return 0.0
    # Dividing by the range first keeps the squares of huge and of tiny values finite.
    unit = np.ptp(means) or deviations.max() or 1
    missed = np.mean((deviations / unit / LEAST_WIDENING) ** 2)
    return max(0.0, float(1 - missed / ((means / unit).var(axis=0).mean() or missed or 1)))


def pooled(x: Array) -> Array:
    """Move each point onto the first one that is all but the same, so that they are replicates.

    Noisy results need this, or thinning would keep the luckiest of them and drop the others.
    """
    x, is_free = x.copy(), np.ones(len(x), dtype=bool)
    for index in range(len(x)):
        if is_free[index]:
            near = is_free & (cdist(x[[index]], x)[0] < SAME_DESIGN)
            x[near], is_free[near] = x[index], False
    return x


def _widening(process: GaussianProcess, x: Array, shares: Array, reach: float) -> float:
    tested = np.flatnonzero(shares)

    def residuals(group: Indices) -> Array:
        return np.asarray(np.sqrt(np.mean(process.cross_validation_residuals(group) ** 2, axis=1)))

    def covering(sizes: Array) -> float:
        order = np.argsort(sizes)
        return float(sizes[order][np.searchsorted(shares[tested][order].cumsum(), COVERED_SHARE)])

    groups = (np.argsort(row)[: max(1, (row < reach).sum())] for row in cdist(x[tested], x))
    needed = [covering(np.array([residuals(group)[0] for group in groups]))]
    for slab_of in np.minimum(np.floor(SLABS * x.T), SLABS - 1):
        sizes = np.zeros(len(x))
        for slab in np.unique(slab_of[tested]):
            if 2 * len(group := np.flatnonzero(slab_of == slab)) < len(x):
                sizes[group] = residuals(group)
        needed.append(covering(sizes[tested]))
    return max(LEAST_WIDENING, max(needed) / COVERING_DEVIATIONS)


def thinned(x: Array, y: Array) -> tuple[Replicates, Array]:
    """The designs in farthest-first order from the lowest, each with its gap to those before it."""
    results = Replicates.of(x, y)
    order, gaps = [int(results.means[:, 0].argmin())], [np.inf]
    left = np.full(len(results.x), np.inf)
    while len(order) < MOST_DESIGNS:
        left = np.minimum(left, cdist(results.x, results.x[order[-1:]])[:, 0])
        if left.max() < SAME_DESIGN:
            break
        order.append(int(left.argmax()))
        gaps.append(left.max())
    return results.subset(np.array(order)), np.array(gaps)

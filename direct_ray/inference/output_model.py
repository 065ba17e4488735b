"""A model of one number that a person asks about: an output, or an objective that is a formula."""

from collections.abc import Iterator

import numpy as np

from direct_ray.goal.modelled.composite import Composite
from direct_ray.goal.modelled.predicted_scores import MOST_RESIDUALS, NUMBERS_AT_ONCE, finite_mean
from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.penalised import with_or_without_penalties
from direct_ray.surrogate.interface import Data
from direct_ray.surrogate.validated import predicted_share

# The patterns of error from which a formula's deviation is estimated, each with both signs.
PATTERNS = 16
# A formula is near a pole if the quantities' overshoot widens its range by this factor.
POLE_RANGE = 3


class OutputModel:
    """The number is modelled itself."""

    def __init__(
        self, x: Array, y: Array, unordered: Mask, cover: Array, least_noise: float = 0.0
    ) -> None:
        data = Data(x, y[:, None], [1])
        self._surrogate = with_or_without_penalties(data, unordered, cover, least_noise)
        self.quality = self._surrogate.quality
        """The share of the variance over the cube that it can be expected to predict."""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The means, and the deviations of one more result."""
        mean, deviation = self._surrogate.predict(x)
        return mean[:, 0], deviation[:, 0]

    def response(self, x: Array) -> Array:
        """The means alone, which are far cheaper than their deviations."""
        return self._surrogate.mean(x)[:, 0]

    def swapped_responses(self, x: Array, other: Array) -> Iterator[Array]:
        """The responses at `x`, with one variable at a time taken from `other`."""
        yield from (means[:, 0] for means in self._surrogate.swapped_means(x, other))


class FormulaModel:
    """The quantities are modelled and the formula is applied exactly, as the search does.

    So a sum of squares is never negative, and the worst of several cases keeps its kinks.
    """

    def __init__(
        self, data: Data, reduction: Composite, sign: float, unordered: Mask, cover: Array
    ) -> None:
        """The reduction has one objective. Times the `sign`, that is the user's number."""
        self._reduction, self._sign = reduction, sign
        self._measured_range = data.y.min(axis=0), data.y.max(axis=0)
        self._surrogates = [
            with_or_without_penalties(Data(data.x, data.y[:, block], [size]), unordered, cover)
            for block, size in zip(data.blocks, data.sizes, strict=True)
        ]
        # The lowest results themselves would be those with the least noise.
        best = data.x[reduction.scores(data.x, data.y)[:, 0].argmin()]
        near = np.argsort(np.linalg.norm(data.x - best, axis=1), kind="stable")[:MOST_RESIDUALS]
        means = self._means(data.x[near])
        self._residuals = np.vstack([data.y[near] - means, means - data.y[near]])
        rng = np.random.default_rng(0)
        patterns = np.hstack([each.error_patterns(rng, PATTERNS) for each in self._surrogates])
        self._patterns = np.vstack([patterns, -patterns])
        self.quality = predicted_share(*self.predict(cover[: len(cover) // 4]))

    def is_sound(self, cover: Array) -> bool:
        """Whether the formula has a value at all of these points, and comes near no pole.

        A model may overshoot what was measured, and so take a divisor through zero.
        """
        quantities = self._means(cover)
        free = self._reduced(cover, quantities)
        held = self._reduced(cover, quantities.clip(*self._measured_range))
        if not np.isfinite([*self.predict(cover), free]).all():
            return False
        return not (self._reduction.can_soar and np.ptp(free) > POLE_RANGE * np.ptp(held))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """NaN where the predicted quantities lie outside the formula's domain."""
        parts = np.array_split(x, 1 + len(x) * self._patterns.shape[1] // NUMBERS_AT_ONCE)
        means, deviations = zip(*map(self._predict, parts), strict=True)
        return np.concatenate(means), np.concatenate(deviations)

    def response(self, x: Array) -> Array:
        """Noise raises a formula's mean by much the same everywhere, so it is left out here."""
        return self._reduced(x, self._means(x))

    def swapped_responses(self, x: Array, other: Array) -> Iterator[Array]:
        swapped = (each.swapped_means(x, other) for each in self._surrogates)
        for variable, blocks in enumerate(zip(*swapped, strict=True)):
            points = np.where(np.arange(x.shape[1]) == variable, other, x)
            yield self._reduced(points, np.hstack(blocks))

    def _predict(self, x: Array) -> tuple[Array, Array]:
        """Along a series, noise is mostly rough and a model's errors are smooth. So they differ in
        what they do to a sum, and each has patterns of its own."""
        predictions = (each.predict(x, with_pure_error=False) for each in self._surrogates)
        means, deviations = map(np.hstack, zip(*predictions, strict=True))
        unknown = np.full(len(x), np.nan)
        # This is the smearing estimate, as in `ReducedScores`. Exact results leave no residuals.
        smeared = np.array([self._reduced(x, means + each) for each in self._residuals])
        mean = finite_mean(smeared, unknown)
        erring = np.array([self._reduced(x, means + deviations * each) for each in self._patterns])
        with np.errstate(all="ignore"):
            # Without replicates the deviations hold the noise too, which is in `mean` already.
            missed = np.fmin(abs(erring - self._reduced(x, means)), abs(erring - mean))
            variances = (finite_mean(each**2, unknown) for each in (smeared - mean, missed))
            return mean, np.sqrt(sum(variances))

    def _means(self, x: Array) -> Array:
        return np.hstack([each.mean(x) for each in self._surrogates])

    def _reduced(self, x: Array, quantities: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._sign * self._reduction.scores(x, quantities)[:, 0]


Model = OutputModel | FormulaModel

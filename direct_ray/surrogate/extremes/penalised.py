"""A validated surrogate of the ordinary results, with the penalties laid over it."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.penalties import Penalties
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE
from direct_ray.surrogate.interface import Data, Prediction
from direct_ray.surrogate.validated import ValidatedSurrogate, predicted_share, thinned

# The ordinary results are validated on their own part of the cube, if it has this many points.
LEAST_COVER = 40
# Results whose logarithms are predicted this well lie on a steep slope, and are no penalties.
SMOOTH_QUALITY = 0.99
# In a comparison, no deviation counts as less than this share of the results' range.
LEAST_DEVIATION = 1e-6


class PenalisedSurrogate(ValidatedSurrogate):
    def __init__(self, data: Data, penalties: Penalties, cover: Array, least_noise: float) -> None:
        self._penalties, ordinary = penalties, ~penalties.cover(data.x)
        own = cover[~penalties.cover(cover)]
        super().__init__(
            Data(data.x[ordinary], data.y[ordinary], data.sizes),
            penalties.unordered,
            own if len(own) >= LEAST_COVER else cover,
            least_noise,
        )
        self.quality = predicted_share(*self.predict(cover[: len(cover) // 4]))

    def mean(self, x: Array) -> Array:
        return self._penalties.imposed(x, super().mean(x))

    def swapped_means(self, x: Array, other: Array) -> Iterator[Array]:
        for variable, means in enumerate(super().swapped_means(x, other)):
            points = np.where(np.arange(x.shape[1]) == variable, other, x)
            yield self._penalties.imposed(points, means)

    def predict(self, x: Array, *, with_pure_error: bool = True) -> Prediction:
        mean, deviation = super().predict(x, with_pure_error=with_pure_error)
        deviation = np.maximum(deviation, self._penalties.deviation(x, mean))
        return Prediction(self._penalties.imposed(x, mean), deviation)


def with_or_without_penalties(
    data: Data, unordered: Mask, cover: Array, least_noise: float = 0.0
) -> ValidatedSurrogate:
    """Whichever has the smaller deviations, since an ordinary step can look like a penalty."""
    plain = ValidatedSurrogate(data, unordered, cover, least_noise)
    if plain.is_logarithmic and plain.quality >= SMOOTH_QUALITY:
        return plain
    y = data.y.clip(-LARGEST_VALUE, LARGEST_VALUE)
    rows = np.flatnonzero(KDTree(thinned(data.x, y)[0].x).query(data.x)[0] == 0)
    # No goal is known here, so any result may be a good one.
    penalties = Penalties.among(data.x[rows], y[rows], np.ones(len(rows), dtype=bool), unordered)
    if not penalties.is_penalty.any():
        return plain

    def width(surrogate: ValidatedSurrogate) -> float:
        deviations = surrogate.predict(cover[: len(cover) // 4]).deviation
        return float(np.log(deviations.clip(LEAST_DEVIATION * np.ptp(y))).mean())

    return min(plain, PenalisedSurrogate(data, penalties, cover, least_noise), key=width)

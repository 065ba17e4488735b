"""Monotone maps under which an output is easier for a Gaussian process, each with its inverse."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from direct_ray.numerics import Array

# A value is extreme this many spreads from the median, where a spread reaches the nearer quartile.
EXTREME_SPREADS = 12.0
# Beyond that, each factor of e counts as this many spreads.
SPREADS_PER_FACTOR = 3.0
# The largest exponent that an inverse takes, which keeps sums of squares finite.
LARGEST_EXPONENT = 300.0


class Warp(ABC):
    @abstractmethod
    def forward(self, y: Array) -> Array: ...

    @abstractmethod
    def inverse(self, warped: Array) -> Array: ...

    @abstractmethod
    def slope(self, y: Array) -> Array:
        """The derivative of `forward`."""

    def mean(self, warped: Array, noise: float) -> Array:
        """The mean of results whose warped values scatter about `warped` with this deviation."""
        return self.inverse(warped)

    def deviation(self, warped: Array, deviation: Array) -> Array:
        """Half the distance, in the user's units, to two deviations above or below."""
        centre = self.inverse(warped)
        above = self.inverse(warped + 2 * deviation) - centre
        below = centre - self.inverse(warped - 2 * deviation)
        return np.asarray(np.maximum(above, below) / 2)


class Identity(Warp):
    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, warped: Array) -> Array:
        return warped

    def slope(self, y: Array) -> Array:
        return np.ones_like(y)

    def deviation(self, warped: Array, deviation: Array) -> Array:
        return deviation + np.zeros_like(warped)


class Logarithm(Warp):
    """For a positive output that spans decades."""

    def forward(self, y: Array) -> Array:
        return np.log(y)

    def inverse(self, warped: Array) -> Array:
        return np.exp(np.minimum(warped, 2 * LARGEST_EXPONENT))

    def slope(self, y: Array) -> Array:
        return 1 / np.maximum(y, np.finfo(float).tiny)

    def mean(self, warped: Array, noise: float) -> Array:
        """That of a lognormal distribution."""
        return self.inverse(warped + noise**2 / 2)


class CompressedTails(Warp):
    """The identity between two ends, and logarithmic beyond them.

    It keeps a penalty or a blow-up in one corner from flattening all the other values.
    """

    def __init__(self, low: Array, high: Array, scale: float) -> None:
        self._low, self._high, self._scale = low, high, scale

    @classmethod
    def about(cls, y: Array, typical: Array, kept: Array) -> Self:
        """Leave the values about the `typical` rows as they are, and those of the rows `kept`."""
        quartiles = np.quantile(typical, [0.25, 0.5, 0.75], axis=0)
        # The nearer quartile gives the spread, so that nearly half of the values may be extreme.
        halves = np.diff(quartiles, axis=0)
        spreads = np.where(halves > 0, halves, np.inf).min(axis=0)
        if not np.isfinite(spreads).any():
            return cls(-spreads, spreads, 1.0)
        # The columns of a block are on one scale.
        spread = float(spreads[np.isfinite(spreads)].mean())
        room = EXTREME_SPREADS * spread
        low = np.minimum(quartiles[1], kept.min(axis=0, initial=np.inf)) - room
        high = np.maximum(quartiles[1], kept.max(axis=0, initial=-np.inf)) + room
        # The inverse of a tail that holds no value would only blow up a model's overshoot.
        low = np.where((y < low).any(), low, -np.inf)
        high = np.where((y > high).any(), high, np.inf)
        return cls(low, high, SPREADS_PER_FACTOR * spread)

    def forward(self, y: Array) -> Array:
        inside = y.clip(self._low, self._high)
        beyond = np.log1p(np.minimum(np.abs(y - inside) / self._scale, np.exp(LARGEST_EXPONENT)))
        return np.asarray(inside + np.sign(y - inside) * self._scale * beyond)

    def inverse(self, warped: Array) -> Array:
        inside = warped.clip(self._low, self._high)
        beyond = np.expm1(np.minimum(np.abs(warped - inside) / self._scale, LARGEST_EXPONENT))
        return np.asarray(inside + np.sign(warped - inside) * self._scale * beyond)

    def slope(self, y: Array) -> Array:
        return np.asarray(1 / (1 + np.abs(y - y.clip(self._low, self._high)) / self._scale))

"""Improvement for several objectives: the additive ε-indicator (Zitzler et al. 2003).

A point's gain is how far it could fall back in all objectives at once, and still be on the front.
"""

import numpy as np

from direct_ray.numerics import Array

# Each objective counts this share of the others, so that no tiny gain is worth any price.
TRADE_OFF = 0.01
# How far an objective may rise, in spans of the front, where no point of the front limits it.
OPEN_ROOM = 0.3
# A span below this share of the typical differences shows a front that has shrunk to one end.
LEAST_SPAN = 1e-3


class EpsilonIndicator:
    def __init__(self, values: Array, pending: Array, spreads: Array) -> None:
        """`pending` has the values that are expected soon. `spreads` are typical differences, which
        stand in for the spans of a front that has too few points."""
        import moocore  # It is slow to import.

        objectives = len(spreads)
        self._mixing, self.spans = np.eye(objectives) * (1 - TRADE_OFF) + TRADE_OFF, spreads
        self._origin, proper = values[0], values
        # The spans and the proper points depend on each other, and two rounds settle both.
        for _ in range(2):
            if len(proper) > objectives:
                spans = np.ptp(proper, axis=0)
                self.spans = np.where(spans > LEAST_SPAN * spreads, spans, spreads)
            self.is_proper = moocore.is_nondominated(self.normalised(values))
            """Whether each point is properly efficient: on the front, at a bounded trade-off."""
            proper = values[self.is_proper]
        self._front = self.normalised(np.vstack([proper, pending])).T.copy()

    def __call__(self, values: Array) -> Array:
        """The gain of each row, which is below 0 for one that is dominated."""
        leads = self._front[:, None, :] - self.normalised(values).T[:, :, None]
        return np.asarray(np.nan_to_num(leads.max(axis=0).min(axis=1), nan=-np.inf))

    def normalised(self, values: Array) -> Array:
        return np.asarray((values - self._origin) / self.spans @ self._mixing)

    def corner(self, values: Array) -> Array:
        """The local upper bound above these values. Their gain is their least distance to it."""
        (point,) = self.normalised(values[None])
        leading = (self._front - point[:, None]).argmax(axis=0)
        limiting = np.where(leading == np.arange(len(point))[:, None], self._front, np.inf)
        return np.asarray(np.minimum(limiting.min(axis=1), point + OPEN_ROOM))

"""What a point would add to a front: how far it could fall back in all objectives and stay on
it."""

import numpy as np

from direct_ray.model import Array
from direct_ray.search.auto import steps
from direct_ray.search.auto.fit import Fit
from direct_ray.search.auto.surrogates import NUDGE, nearest_pieces, stencil

TRADE = 0.01  # each objective counts this much of the others, so no gain is worth any price
OPEN = 0.3  # how far an objective may rise where no point of the front limits it
REFINEMENTS = 2


class Gains:
    def __init__(self, front: Array, pending: Array, spreads: Array) -> None:
        """`pending` are the values that are expected soon; `spreads` are typical differences."""
        import moocore  # slow to import

        goals = len(spreads)
        self._mix, self.spans = np.eye(goals) * (1 - TRADE) + TRADE, spreads
        self._origin, sound = front[0], front
        for _ in range(2):
            if len(sound) > goals:
                spans = np.ptp(sound, axis=0)
                self.spans = np.where(spans > 0, spans, spreads)
            self.is_sound = moocore.is_nondominated(self.placed(front))
            """Whether each point of the front is worth its price."""
            sound = front[self.is_sound]
        self._front = self.placed(np.vstack([sound, pending])).T.copy()

    def placed(self, values: Array) -> Array:
        return np.asarray((values - self._origin) / self.spans @ self._mix)

    def __call__(self, values: Array) -> Array:
        """For each row; below 0 for one that is beaten."""
        leads = self._front[:, None, :] - self.placed(values).T[:, :, None]
        return np.asarray(np.nan_to_num(leads.max(axis=0).min(axis=1), nan=-np.inf))

    def corner(self, values: Array) -> Array:
        """Of the empty box that these values lie in. Their gain is their least distance to it."""
        (placed,) = self.placed(values[None])
        leading = (self._front - placed[:, None]).argmax(axis=0)
        own = np.where(leading == np.arange(len(placed))[:, None], self._front, np.inf)
        return np.asarray(np.minimum(own.min(axis=1), placed + OPEN))

    def polished(self, fit: Fit, z: Array, radius: float, margins: Array) -> Array:
        """The point of the ball that the models put deepest into the same box as `z`."""
        assert fit.models
        n, goals, h = len(z), len(self.spans), NUDGE * radius
        corner = self.corner(fit.predict(z[None])[0, :goals])
        for _ in range(REFINEMENTS):
            columns = fit.models.branches(z + h * stencil(n))
            tops = np.column_stack([each[:, each[0].argmax()] for each in columns[:goals]])
            heights = self.placed(tops) - corner
            depths = np.hstack(
                [
                    (columns[i] - tops[:, [i]]) / self.spans[i] + heights[:, [i]]
                    for i in range(goals)
                ]
            )
            aims = [each for _, each in nearest_pieces(depths - depths[0].max(), n, h, radius)]
            if not aims:
                break
            limits = [piece.expansion for piece in fit.fence(z, radius)]
            if len(margins):
                excess = [
                    each + margin for each, margin in zip(columns[goals:], margins, strict=True)
                ]
                limits += [each for _, each in nearest_pieces(np.hstack(excess), n, h, radius)]
            z = steps.lowest_allowed(z, aims + limits, len(aims), radius, fit.limits(radius))
        return z

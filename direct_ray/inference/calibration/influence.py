"""How much each row counts in a fit's errors, by the sandwich formula of Huber (1981, 7.6).

A row's weight is the slope of its influence, and its spread is the influence's variance. Ordinary
rows with one loss pool both, and an outlier keeps its own. For squares that is `curve_fit`'s rule.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from direct_ray.goal.fit.losses import LOSSES, SQUARES
from direct_ray.numerics import Array, Mask

# A residual is an outlier beyond this many sigmas, and as many times the others' scatter.
OUTLYING = 4.0
# The deviation of normal errors, over their median size.
MEDIAN_TO_DEVIATION = 1.4826
# The least weight, which is an outlier's.
LEAST_WEIGHT = 1e-9

_NORMAL = ndtri((np.arange(1000) + 0.5) / 1000)
_NORMAL /= np.sqrt(np.mean(_NORMAL**2))


class Influence(NamedTuple):
    pulls: Array
    """For each row, half of the derivative of its loss."""
    weights: Array
    spreads: Array
    is_outlier: Mask

    @property
    def variance(self) -> float:
        """How far the loss rises when a parameter is a standard error off."""
        return float(np.mean((self.spreads / self.weights)[~self.is_outlier]))


def influence_of(residuals: Array, losses: Array, fitted: int, *, is_absolute: bool) -> Influence:
    """`losses` names each row's. So many parameters were `fitted`, which shrinks the residuals."""
    pulls, weights, spreads = np.zeros((3, len(residuals)))
    is_outlier = outliers_among(residuals, losses)
    count = (~is_outlier).sum()
    unshrunk = residuals * np.sqrt(count / max(count - fitted, 1))
    for name in np.unique(losses):
        influence, own = LOSSES[name].influence, losses == name
        sample = _NORMAL if is_absolute else unshrunk[own & ~is_outlier]
        pulls[own], squares = influence(residuals[own]), sample @ sample
        # For normal errors, Stein's lemma gives the mean slope without a count of rows in the core.
        weights[own] = sample @ influence(sample) / squares if squares else 1.0
        spreads[own] = np.mean(influence(sample) ** 2)
    weights[is_outlier], spreads[is_outlier] = LEAST_WEIGHT, pulls[is_outlier] ** 2
    return Influence(pulls, weights, spreads, is_outlier)


def outliers_among(residuals: Array, losses: Array) -> Mask:
    """Only a robust loss has any. They are fewer than half of its rows."""
    is_outlier = np.zeros(len(residuals), dtype=bool)
    for name in set(losses.tolist()) - {SQUARES}:
        sizes = np.abs(residuals[own := losses == name])
        is_outlier[own] = sizes > OUTLYING * max(1, MEDIAN_TO_DEVIATION * np.median(sizes))
    return is_outlier

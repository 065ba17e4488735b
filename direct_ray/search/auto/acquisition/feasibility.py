"""The chance that a design neither fails nor breaks a constraint.

Failures, and constraints that are only passed or failed, are classified by a regression on signs.
"""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.search.auto.acquisition.tuning import Tuner
from direct_ray.surrogate.extremes.cliffs import is_pass_or_fail
from direct_ray.surrogate.gaussian_process import GaussianProcess

# The most constraints that are modelled. They are those that are broken most often.
MOST_CONSTRAINTS = 6
# A limit's sign is uncertain by at least this deviation.
LEAST_DEVIATION = 1e-3
# A failure says little of places that are this far from it, in the RMS of the ordered coordinates.
REACH_OF_FAILURE = 0.25


class Limit(NamedTuple):
    process: GaussianProcess
    """It is above 0 where a design fails or breaks a constraint."""
    failures: Array | None
    """The designs that did so, if only the signs are known."""

    def given(self, pending: Array, ordered: Indices) -> Callable[[Array], Array]:
        """The logarithm of the chance of passing.

        Signs that one label explains would rule that label out at every value of the other
        variables. So a predicted failure is less certain the further it lies from those seen.
        """
        predict, reach = self.process.given(pending), REACH_OF_FAILURE * math.sqrt(len(ordered))

        def log_chance(x: Array) -> Array:
            mean, deviation = (each[:, 0] for each in predict(x))
            if self.failures is not None and reach:
                gaps = cdist(x[:, ordered], self.failures[:, ordered]).min(axis=1)
                deviation = np.hypot(deviation, (mean > 0) * gaps / reach)
            return np.asarray(log_ndtr(-mean / np.maximum(deviation, LEAST_DEVIATION)))

        return log_chance


def fit_limits(tuner: Tuner, x: Array, excess: Array, has_failed: Mask) -> list[Limit]:
    """`excess` has a column for each constraint. One that has never varied gets no limit."""

    def classifier(name: Hashable, designs: Array, is_beyond: Mask) -> Limit:
        signs = np.where(is_beyond, 1.0, -1.0)
        return Limit(tuner.process(name, designs, signs), designs[is_beyond])

    limits = []
    if has_failed.any() and not has_failed.all():
        limits.append(classifier("failure", x, has_failed))
    breaches = (excess > 0).sum(axis=0)
    worst = np.argsort(-breaches, kind="stable")[:MOST_CONSTRAINTS]
    for column in worst[breaches[worst] > 0].tolist():
        is_known, name = ~np.isnan(excess[:, column]), ("limit", column)
        values = excess[is_known, column]
        if (len(np.unique(values)) == 2 and values.min() <= 0) or is_pass_or_fail(values):
            limits.append(classifier(name, x[is_known], values > 0))
        elif np.ptp(values):
            # This keeps the signs, and draws in both tails.
            warped = np.arcsinh(values / np.median(np.abs(values[values != 0])))
            limits.append(Limit(tuner.process(name, x[is_known], warped), None))
    return limits

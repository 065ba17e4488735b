"""The global surrogate as the search sees it: where designs are good, and where they pass.

It models the scores, on scales that suit a search and not a report. A made-up value counts as a
failure.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.search.auto.acquisition.feasibility import Limit, fit_limits
from direct_ray.search.auto.acquisition.hills import Hills
from direct_ray.search.auto.acquisition.training_set import TrainingSet
from direct_ray.search.auto.acquisition.tuning import Tuner
from direct_ray.search.auto.archive import Archive
from direct_ray.surrogate.extremes.cliffs import is_pass_or_fail, made_up
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE, GaussianProcess

# It is fitted at most this often for each turnover of the workers.
FITS_PER_TURNOVER = 8
# From this many feasible results for each variable on, the objectives are fitted to them alone.
ENOUGH_FEASIBLE = 2
# A value of this size that stands apart from the others is made up, whatever comes with it.
SENTINEL = 1e15
# Its say is 1 where this share of the objective's variance is lack of fit, and stays in this range.
USUAL_MISFIT, LEAST_SAY, MOST_SAY = 0.01, 0.5, 4.0
# The deviation of a normal variable, over the median of its size.
DEVIATION_PER_MEDIAN = 1.5


class Forecast(NamedTuple):
    """Each array has a row for each point."""

    means: Array
    deviations: Array
    """Both have a column for each objective, in deviations of its warped results."""
    log_chance: Array
    """That of a result which meets every constraint."""


class Landscape:
    def __init__(self, archive: Archive) -> None:
        self._archive, self.training = archive, TrainingSet(archive)
        self._tuner = Tuner(archive.cube, self.training)
        self.hills = Hills(archive, self.training)
        self._fitted_at = 0
        self.rows: Indices = np.empty(0, dtype=np.intp)
        """The results that it is fitted to."""
        self.feasible = self.rows
        """Those of them that could be recommended."""
        self.objectives: list[GaussianProcess] = []
        """There is one for each objective whose results differ."""
        self.limits: list[Limit] = []

    @property
    def lengths(self) -> Array:
        """The shortest length scale along each coordinate."""
        processes = self.objectives or [each.process for each in self.limits]
        return np.asarray(np.min([each.hyperparameters.kernel.lengths for each in processes], 0))

    @property
    def say(self) -> float:
        """How much of the search it deserves: most among smooth hills, and least among ripples."""
        if not self.objectives:
            return 1.0
        say = (USUAL_MISFIT / self.objectives[0].hyperparameters.noise_variance) ** 0.5
        return float(np.clip(say, LEAST_SAY, MOST_SAY if self.hills.are_seen else 1.0))

    def surprises(self, x: Array) -> Array:
        """How far these designs lie below what the others predict, beside the typical miss."""
        designs, residuals = self.objectives[0].left_out_residuals()
        typical = DEVIATION_PER_MEDIAN * np.median(np.abs(residuals)) or 1
        return np.asarray(-residuals[cdist(x, designs).argmin(axis=1), 0] / typical)

    def update(self) -> None:
        archive, count = self._archive, self._archive.objectives
        due = archive.workers / FITS_PER_TURNOVER if self.objectives else 1
        if len(archive) - self._fitted_at < max(1, due):
            return
        self._fitted_at, self.rows = len(archive), self.training.rows()
        x, y = archive.x[self.rows], archive.y[self.rows].clip(-LARGEST_VALUE, LARGEST_VALUE)
        is_made_up = _made_up(y, count)
        has_failed, y[is_made_up] = archive.failed[self.rows] | is_made_up.any(axis=1), np.nan
        is_met = (y[:, count:] <= 0).all(axis=1)
        self.feasible = self.rows[archive.candidates[self.rows] & is_met & ~has_failed]
        self._fit_objectives(x, y)
        self.limits = fit_limits(self._tuner, x, y[:, count:], has_failed)

    def given(self, pending: Array) -> Callable[[Array], Forecast]:
        """Pending designs narrow the deviations, and leave the means."""
        objectives = [each.given(pending) for each in self.objectives]
        # Until a design is feasible, a batch has nothing else to keep it from crowding.
        ordered = self._archive.cube.ordered_coordinates
        limits = [
            each.given(pending[:0] if len(self.feasible) else pending, ordered)
            for each in self.limits
        ]

        def forecast(x: Array) -> Forecast:
            log_chance = sum((limit(x) for limit in limits), np.zeros(len(x)))
            found = np.reshape([each(x) for each in objectives], (len(objectives), 2, len(x)))
            return Forecast(found[:, 0].T, found[:, 1].T, log_chance)

        return forecast

    def _fit_objectives(self, x: Array, y: Array) -> None:
        """What breaks a constraint often lies beyond a cliff, which would spoil the fit."""
        values, excess = np.hsplit(y, [self._archive.objectives])
        has_values = ~np.isnan(values).any(axis=1)
        measured = [not is_pass_or_fail(column) for column in excess.T]
        is_used = has_values & (excess[:, measured] <= 0).all(axis=1)
        if is_used.sum() <= ENOUGH_FEASIBLE * x.shape[1]:
            is_used = has_values
        self.objectives = []
        for name, column in enumerate(values[is_used].T):
            if len(column) and np.ptp(column):
                self.objectives.append(self._tuner.on_likeliest_scale(name, x[is_used], column))


def _made_up(y: Array, objectives: int) -> Mask:
    """A few high levels of an objective may be true, as the prices of labels are beside one that
    is free. They are taken to be if they buy the best feasible result in some objective."""
    found = np.column_stack([made_up(column) for column in y.T])
    is_sound = (y[:, objectives:] <= 0).all(axis=1) & (y < SENTINEL).all(axis=1)
    if is_sound.any():
        best = np.flatnonzero(is_sound)[y[is_sound, :objectives].argmin(axis=0)]
        found[is_sound] &= ~found[best].any(axis=0)
    return found

"""The Gaussian processes of the search, whose settings are found again only now and then."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.acquisition.training_set import TrainingSet
from direct_ray.space.cube import Cube
from direct_ray.surrogate.gaussian_process import GaussianProcess
from direct_ray.surrogate.hyperparameters import Hyperparameters, Prior
from direct_ray.surrogate.kernels.radial import RadialPrior
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import Identity

# The hyperparameters are found again when the results have grown by this factor.
RETUNING_GROWTH = 1.15
# An objective's scale is chosen again when they have grown by this factor.
RESCALING_GROWTH = 1.4
# The prior share of the variance that is noise or lack of fit.
TYPICAL_NOISE = 2e-3


class LogScale(NamedTuple):
    """The logarithm of a value's distance from the least value, or from the greatest."""

    sign: int
    """With 1 it draws in a long upper tail, and with -1 it flattens narrow wells."""
    offset: float
    """This share of the median distance is added to each."""

    def of(self, values: Array) -> tuple[Array, float]:
        """The values on this scale, standardised, and the logarithm of the map's Jacobian."""
        distances = (self.sign * values - (self.sign * values).min()) / np.ptp(values)
        distances += self.offset * (np.median(distances) or 1)
        logs = self.sign * np.log(distances)
        return (logs - logs.mean()) / logs.std(), -float(np.log(distances * logs.std()).sum())


SCALES = (LogScale(1, 1.0), LogScale(-1, 1.0), LogScale(-1, 0.1), LogScale(1, 0.1))


class Tuner:
    """Each process has a name, under which its settings are kept from one fit to the next."""

    def __init__(self, cube: Cube, training: TrainingSet) -> None:
        self._prior = Prior(RadialPrior(cube.unordered, cube.cells), typical_noise=TYPICAL_NOISE)
        self._training = training
        self._tuned: dict[Hashable, tuple[int, Hyperparameters]] = {}
        self._scales: dict[Hashable, tuple[int, LogScale]] = {}

    def process(self, name: Hashable, x: Array, values: Array) -> GaussianProcess:
        results, changes = Replicates.of(x, values[:, None]), self._training.changes
        if name in self._tuned and changes < RETUNING_GROWTH * self._tuned[name][0]:
            return GaussianProcess(results, Identity(), self._tuned[name][1])
        process = GaussianProcess(results, Identity(), self._prior)
        self._tuned[name] = changes, process.hyperparameters
        return process

    def on_likeliest_scale(self, name: Hashable, x: Array, values: Array) -> GaussianProcess:
        """The values must differ."""
        changes, found = self._training.changes, {}
        if name in self._scales and changes < RESCALING_GROWTH * self._scales[name][0]:
            scale = self._scales[name][1]
            return self.process((name, scale), x, scale.of(values)[0])
        for scale in SCALES:
            scaled, log_jacobian = scale.of(values)
            self._tuned.pop((name, scale), None)
            process = self.process((name, scale), x, scaled)
            found[scale] = process.log_evidence + log_jacobian, process
        scale = max(found, key=lambda each: found[each][0])
        self._scales[name] = changes, scale
        return found[scale][1]

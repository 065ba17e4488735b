"""The surrogate of all outputs about the centre of a trust region."""

from collections.abc import Hashable, MutableMapping, Sequence

import numpy as np

from direct_ray.numerics import Array
from direct_ray.numerics.cholesky import lower_factor
from direct_ray.surrogate.interface import (
    Data,
    Prediction,
    Sampler,
    Surrogate,
    correlated_draws,
    side_by_side,
)
from direct_ray.surrogate.local_process import NOISE, LocalKernel, LocalProcess

Weights = MutableMapping[Hashable, Array]
"""The hyperparameters of each block by its name. They carry over from one fit to the next."""


class LocalSurrogate(Surrogate):
    """Its points are offsets from the centre, scaled so that their lengths are near 1."""

    def __init__(
        self,
        data: Data,
        centre: Array,
        axes: Array,
        *,
        rounding: Sequence[Array],
        names: Sequence[Hashable],
        weights: Weights,
    ) -> None:
        """Fit it through the outputs at the `centre`, and update the `weights` of its blocks.

        `axes` turns an offset into the coordinates in which an output may be separable. `rounding`
        has, for each block, the deviation of each result's rounding error.
        """
        self.kernel, self.centre = LocalKernel(data.x, axes), centre
        self.processes: list[LocalProcess] = []
        changes = data.y - centre
        for block, errors, name in zip(data.blocks, rounding, names, strict=True):
            process = LocalProcess(self.kernel, changes[:, block], errors, weights.get(name))
            self.processes.append(process)
            weights[name] = process.weights

    @property
    def noise(self) -> Array:
        return np.concatenate(
            [p.unit * p.shares * np.sqrt(p.weights[NOISE]) for p in self.processes]
        )

    def mean(self, x: Array) -> Array:
        parts = self.kernel.parts_at(x)
        return self.centre + np.hstack([p.unit * p.means(parts) for p in self.processes])

    def predict(self, x: Array) -> Prediction:
        parts = self.kernel.parts_at(x)
        deviations = [p.unit * p.shares * p.deviations(x, parts)[:, None] for p in self.processes]
        return Prediction(self.mean(x), np.hstack(deviations))

    def sampler(self, x: Array) -> Sampler:
        def of_errors(process: LocalProcess) -> Sampler:
            root, sizes = lower_factor(process.covariance(x)), process.unit * process.shares
            return lambda rng, count: sizes * correlated_draws(root, rng, count, len(sizes))

        mean, errors = self.mean(x), side_by_side([of_errors(each) for each in self.processes])
        return lambda rng, count: mean + errors(rng, count)

"""The surrogate of all outputs over the whole cube: a Gaussian process for each block of them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE, GaussianProcess
from direct_ray.surrogate.hyperparameters import Hyperparameters, Prior
from direct_ray.surrogate.interface import Data, Prediction, Sampler, Surrogate, side_by_side
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import CompressedTails, Identity, Warp

# The prior median of the length scales, over the root of the number of variables.
LENGTH = 0.35
# The prior mean and deviation of the log-odds of the kernel's shares: all variables interact.
LOG_ODDS, LOG_ODDS_DEVIATION = 4.0, 1.0
# One extreme result may be a slip. From this many on, they can be part of the noise.
LEAST_SPIKES = 2
# They must also be this share of all extreme results.
LEAST_SPIKE_SHARE = 0.15
# A spike is judged among this many ordinary neighbours for each variable, and as many more.
NEIGHBOURS_EACH = 8


class Tuning(NamedTuple):
    """What is slow to find out about a block, and changes little with a few more results."""

    hyperparameters: Hyperparameters
    has_spikes: bool


class GlobalSurrogate(Surrogate):
    def __init__(
        self,
        data: Data,
        unordered: Mask,
        *,
        of_interest: Mask | None = None,
        noise: Mapping[int, float] | None = None,
        tunings: Sequence[Tuning] | None = None,
    ) -> None:
        """Fit it. A NaN stands for a value that was not measured, and every block has some values.

        The results that are `of_interest` are never compressed as extreme ones. `noise` has the
        deviations that are known, by column. `tunings` are those of an earlier fit, to be kept.
        """
        prior = Prior(unordered, LENGTH * math.sqrt(len(unordered)), LOG_ODDS, LOG_ODDS_DEVIATION)
        self._blocks, self._processes = data.blocks, list[GaussianProcess]()
        self.tunings: list[Tuning] = []
        for number, block in enumerate(data.blocks):
            y = data.y[:, block].clip(-LARGEST_VALUE, LARGEST_VALUE)
            measured = ~np.isnan(y).any(axis=1)
            results = Replicates.of(data.x[measured], y[measured])
            kept = y[:0] if of_interest is None else y[measured & of_interest]
            warp, known = CompressedTails.about(results.means, kept), (noise or {}).get(block.start)
            # A block that was constant when it was tuned has told nothing of its scale.
            if tunings and tunings[number].hyperparameters.scale:
                hyperparameters, has_spikes = tunings[number]
                used = Identity() if has_spikes else warp
                process = _likelier(results, used, hyperparameters, known)
            else:
                process = _likelier(results, warp, prior, known)
                spikes = _spike_deviation(results, process.warp)
                if has_spikes := spikes > 0:
                    spiky = prior._replace(least_noise=spikes)
                    process = GaussianProcess(results, Identity(), spiky, noise=known)
            self._processes.append(process)
            self.tunings.append(Tuning(process.hyperparameters, has_spikes))

    @property
    def noise(self) -> Array:
        return np.concatenate([process.noise for process in self._processes])

    @property
    def degrees_of_freedom(self) -> Array:
        """For each output, how many results its noise was estimated from."""
        widths = [block.stop - block.start for block in self._blocks]
        return np.repeat([process.degrees_of_freedom for process in self._processes], widths)

    @property
    def has_extremes(self) -> bool:
        """Whether some results were compressed, as those of a penalty or a blow-up are."""
        return any(process.has_extremes for process in self._processes)

    def mean(self, x: Array) -> Array:
        return np.hstack([process.mean(x) for process in self._processes])

    def predict(self, x: Array) -> Prediction:
        means, deviations = zip(*(process.predict(x) for process in self._processes), strict=True)
        return Prediction(np.hstack(means), np.hstack(deviations))

    def sampler(self, x: Array) -> Sampler:
        return side_by_side([process.sampler(x) for process in self._processes])

    def residuals(self, x: Array, y: Array) -> Array:
        """What the noise added to each of these results. An extreme one stays compressed."""
        y, pairs = (
            y.clip(-LARGEST_VALUE, LARGEST_VALUE),
            zip(self._processes, self._blocks, strict=True),
        )
        return np.hstack([process.warped_residuals(x, y[:, block]) for process, block in pairs])


def _likelier(
    results: Replicates, warp: Warp, prior: Prior | Hyperparameters, noise: float | None
) -> GaussianProcess:
    """The process with the warp, or the one without if the evidence is for that.

    A search may crowd its designs at one value, such as a limit. Beside those, all others seem
    extreme, though they lie on the same smooth surface.
    """
    warped = GaussianProcess(results, warp, prior, noise=noise)
    if not warped.has_extremes:
        return warped
    plain = GaussianProcess(results, Identity(), prior, noise=noise)
    return plain if plain.resolves_noise and plain.log_evidence > warped.log_evidence else warped


def _spike_deviation(results: Replicates, warp: Warp) -> float:
    """The noise that is due to extreme values, or 0 if those belong to a part of the cube instead.

    Spikes are part of the true mean everywhere, so compressing them would bias it. A spike lies
    among ordinary designs on all sides. A blow-up or a penalty has them on one side at most.
    """
    is_extreme = (warp.forward(results.means) != results.means).any(axis=1)
    ordinary, heights = results.subset(np.flatnonzero(~is_extreme)), []
    count = NEIGHBOURS_EACH * (results.x.shape[1] + 1)
    for spike in np.flatnonzero(is_extreme) if len(ordinary.x) >= count else ():
        offsets = ordinary.x - results.x[spike]
        near = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[:count]
        if _surround_origin(offsets[near]):
            heights.append(results.means[spike] - np.median(ordinary.means[near], axis=0))
    if len(heights) < max(LEAST_SPIKES, LEAST_SPIKE_SHARE * is_extreme.sum()):
        return 0.0
    return math.sqrt(np.square(heights).mean(axis=1).sum() / len(results.x))


def _surround_origin(offsets: Array) -> bool:
    """Whether it is in their convex hull: some weights with a sum of 1 balance their directions."""
    directions = offsets.T / np.linalg.norm(offsets, axis=1)
    system = np.vstack([directions, np.ones(len(offsets))])
    with contextlib.suppress(RuntimeError, ValueError):
        return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-9)
    return False

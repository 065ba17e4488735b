"""The surrogate of all outputs over the whole cube: a Gaussian process for each block of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.surrogate.extremes.gaps import MANY_FAR, beyond_gaps
from direct_ray.surrogate.extremes.penalties import Penalties
from direct_ray.surrogate.extremes.spikes import shown_by_replicates, spike_deviation
from direct_ray.surrogate.gaussian_process import LARGEST_VALUE, GaussianProcess
from direct_ray.surrogate.hyperparameters import Hyperparameters, Prior
from direct_ray.surrogate.interface import Data, Prediction, Sampler, Surrogate, side_by_side
from direct_ray.surrogate.kernels.anova import AnovaPrior
from direct_ray.surrogate.kernels.radial import RadialPrior
from direct_ray.surrogate.replicates import Replicates
from direct_ray.surrogate.warping import CompressedTails, Identity, Warp

# The ANOVA kernel takes a pass over all pairs of points for each variable. With more variables than
# this, the radial kernel takes its place.
MOST_FOR_ANOVA = 20
# So many length scales can explain noise away. So the noise's share of the variance then has a
# firmer prior, with this median and this deviation of its logarithm.
NOISE_AMONG_MANY, LOG_DEVIATION_AMONG_MANY = 0.05, 1.0
# The prior median of the ANOVA kernel's length scales, over the root of the number of variables.
LENGTH = 0.35
# The prior mean and deviation of the log-odds of the kernel's shares: all variables interact.
LOG_ODDS, LOG_ODDS_DEVIATION = 4.0, 1.0
# Hyperparameters are not kept if new results raise their misfit by this factor.
STALE_MISFIT = 4.0
# Nor are they if their scale is below this share of the results, whose squares would overflow.
LEAST_SCALE = 1e-100


class Tuning(NamedTuple):
    """What is slow to find out about a block, and changes little with a few more results."""

    hyperparameters: Hyperparameters
    has_spikes: bool
    has_penalties: bool
    misfit: float


class BlockModel(NamedTuple):
    process: GaussianProcess
    penalties: Penalties
    tuning: Tuning

    def mean(self, x: Array) -> Array:
        return self.penalties.imposed(x, self.process.mean(x))

    def predict(self, x: Array) -> Prediction:
        mean, deviation = self.process.predict(x)
        return Prediction(self.penalties.imposed(x, mean), deviation)

    def sampler(self, x: Array) -> Sampler:
        draw = self.process.sampler(x)
        return lambda rng, count: self.penalties.imposed(x, draw(rng, count))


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
        prior = _prior(unordered)
        self._blocks, self._models = data.blocks, list[BlockModel]()
        for number, block in enumerate(data.blocks):
            y = data.y[:, block].clip(-LARGEST_VALUE, LARGEST_VALUE)
            measured = ~np.isnan(y).any(axis=1)
            is_good = np.zeros_like(measured) if of_interest is None else measured & of_interest
            penalties = Penalties.among(data.x[measured], y[measured], is_good[measured], unordered)
            ordinary = measured & ~penalties.cover(data.x)
            is_spiky = shown_by_replicates(data.x[ordinary], y[ordinary], unordered)
            kept = y[is_good][~penalties.cover(data.x[is_good])]
            tuning, known = tunings[number] if tunings else None, (noise or {}).get(block.start)
            self._models.append(_fitted(penalties, kept, prior, tuning, known, is_spiky=is_spiky))
        self.tunings = [model.tuning for model in self._models]
        self._processes = [model.process for model in self._models]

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
        """Whether some results are penalties, or were compressed as those of a blow-up are."""
        return any(m.process.has_extremes or m.penalties.is_penalty.any() for m in self._models)

    def is_penalised(self, x: Array) -> Mask:
        return np.asarray(np.any([model.penalties.cover(x) for model in self._models], axis=0))

    def mean(self, x: Array) -> Array:
        return np.hstack([model.mean(x) for model in self._models])

    def predict(self, x: Array) -> Prediction:
        means, deviations = zip(*(model.predict(x) for model in self._models), strict=True)
        return Prediction(np.hstack(means), np.hstack(deviations))

    def sampler(self, x: Array) -> Sampler:
        return side_by_side([model.sampler(x) for model in self._models])

    def residuals(self, x: Array, y: Array) -> Array:
        """What the noise added to each of these results. An extreme one stays compressed."""
        y, pairs = (
            y.clip(-LARGEST_VALUE, LARGEST_VALUE),
            zip(self._processes, self._blocks, strict=True),
        )
        return np.hstack([process.warped_residuals(x, y[:, block]) for process, block in pairs])


def _prior(unordered: Mask) -> Prior:
    if (n := len(unordered)) > MOST_FOR_ANOVA:
        return Prior(
            RadialPrior(unordered),
            typical_noise=NOISE_AMONG_MANY,
            log_noise_deviation=LOG_DEVIATION_AMONG_MANY,
        )
    return Prior(AnovaPrior(unordered, LENGTH * math.sqrt(n), LOG_ODDS, LOG_ODDS_DEVIATION))


def _fitted(
    penalties: Penalties,
    kept: Array,
    prior: Prior,
    tuning: Tuning | None,
    noise: float | None,
    *,
    is_spiky: bool,
) -> BlockModel:
    """Extreme results are penalties, a blow-up that is compressed, or spikes that count in full."""
    results, has_penalties = penalties.ordinary, bool(penalties.is_penalty.any())
    warp: Warp = CompressedTails.about(results.means, _typical(results.means, kept), kept)
    if is_spiky:
        warp = Identity()
    # A block that was all but constant when it was tuned has told nothing of its scale.
    least = LEAST_SCALE * max(np.abs(results.means).max(), np.sqrt(results.squares.max()))
    if tuning and tuning.hyperparameters.scale > least and tuning.has_penalties == has_penalties:
        kept_warp = Identity() if tuning.has_spikes else warp
        process = _likelier(results, kept_warp, tuning.hyperparameters, noise)
        if process.misfit < STALE_MISFIT * max(tuning.misfit, 1):
            return BlockModel(process, penalties, tuning)
    process = _likelier(results, warp, prior, noise)
    is_compressed = (process.warp.forward(results.means) != results.means).any(axis=1)
    if spikes := spike_deviation(results, is_compressed, penalties.unordered):
        spiky = prior._replace(least_noise=spikes)
        process = GaussianProcess(results, Identity(), spiky, noise=noise)
    tuning = Tuning(process.hyperparameters, is_spiky or spikes > 0, has_penalties, process.misfit)
    return BlockModel(process, penalties, tuning)


def _typical(y: Array, kept: Array) -> Array:
    """The rows of `y`, less those beyond a gap if they are so many that they would seem typical."""
    if not len(kept):
        return y
    # The distances are from the smallest row that is kept, since one on a front may be far too.
    distances = np.abs(y - kept[np.abs(kept).max(axis=1).argmin()]).max(axis=1)
    many = [far for far in beyond_gaps(distances) if far.mean() >= MANY_FAR]
    return y[~many[-1]] if many else y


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
    loses_noise = warped.resolves_noise and not plain.resolves_noise
    return plain if plain.log_evidence > warped.log_evidence and not loses_noise else warped

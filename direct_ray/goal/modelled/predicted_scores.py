"""The scores that a global surrogate of the outputs implies, through the goal's reduction."""

from collections.abc import Sequence

import numpy as np

from direct_ray.goal.modelled.observations import Observations
from direct_ray.numerics import Array, Indices, Mask
from direct_ray.surrogate.global_surrogate import GlobalSurrogate, Tuning
from direct_ray.surrogate.interface import Data, Sampler
from direct_ray.surrogate.replicates import independent_columns

# Up to this many quantities get a Gaussian process each. Of more, those of one output share one.
MOST_SEPARATE = 12
# The results nearest to the best design whose residuals stand for the noise.
MOST_RESIDUALS = 24
# A formula is applied to about this many numbers at a time, to bound the time and the memory.
NUMBERS_AT_ONCE = 1_000_000
# The draws from which the error of a formula's value is estimated.
DRAWS = 200
# To refute a formula's stated noise, the estimate too must be this many times as large.
REFUTING_RATIO = 2


class PredictedScores:
    """For a goal whose scores are modelled themselves, so that there is nothing to reduce."""

    def __init__(
        self,
        observations: Observations,
        rows: Indices,
        best: Indices,
        tunings: Sequence[Tuning] | None,
    ) -> None:
        """Fit the surrogate to these `rows`. The `best` ones are those that the goal cares for."""
        self._observations, self._rows = observations, rows
        self._data, column = self._data_and_objective()
        known = observations.known_noise
        self.surrogate = GlobalSurrogate(
            self._data,
            observations.cube.unordered,
            of_interest=np.isin(rows, best),
            noise=None if known is None or column is None else {column: known},
            tunings=tunings,
        )
        self.width = self._data.y.shape[1]
        """How many numbers the surrogate predicts at each point."""

    def means(self, x: Array) -> Array:
        """A row of scores for each point."""
        return self.surrogate.mean(x)

    def without_penalties(self, x: Array) -> Mask:
        """The points at which no output has a penalty, or all of them if there are none such."""
        is_penalised = self.surrogate.is_penalised(x)
        return ~is_penalised | is_penalised.all()

    def sampler(self, x: Array) -> Sampler:
        return self.surrogate.sampler(x)

    def errors(self, point: Array) -> Array:
        """The posterior deviation of each mean score."""
        return np.asarray(self.surrogate.predict(point[None]).deviation[0])

    def noise(self, point: Array) -> Array:
        """The deviation of each score of one result."""
        return self.surrogate.noise

    def refuting_scatter(self, point: Array) -> float | None:
        """The first objective's scatter, if it is too large for the noise that was stated."""
        observations = self._observations
        is_refuted = observations.known_noise != observations.stated_noise
        return observations.scatter if is_refuted else None

    @property
    def degrees_of_freedom(self) -> Array:
        return self.surrogate.degrees_of_freedom

    def _data_and_objective(self) -> tuple[Data, int | None]:
        x, y = self._observations.x[self._rows], self._observations.y[self._rows]
        return Data(x, y, [1] * y.shape[1]), 0


class ReducedScores(PredictedScores):
    """For a goal that is a formula of the quantities.

    The mean of a formula of noisy outputs is not the formula of their means: noise raises a maximum
    or a sum of squares. So the formula is averaged over the residuals of real results, which is the
    smearing estimate of Duan (1983). That keeps any correlation between the outputs' noises.
    """

    def __init__(
        self,
        observations: Observations,
        rows: Indices,
        best: Indices,
        tunings: Sequence[Tuning] | None,
    ) -> None:
        super().__init__(observations, rows, best, tunings)
        x, y, _ = self._data
        whole = np.flatnonzero(~np.isnan(y).any(axis=1))
        whole = whole[self.without_penalties(x[whole])]
        distances = np.linalg.norm(x[whole] - observations.x[best[0]], axis=1)
        count = np.clip(NUMBERS_AT_ONCE // (len(x) * self.width), 2, MOST_RESIDUALS)
        near = whole[np.argsort(distances, kind="stable")[:count]]
        residuals = self.surrogate.residuals(x[near], y[near])
        noise, freedom = self.surrogate.noise, self.surrogate.degrees_of_freedom
        leverages = self._leverages(x[near])
        for block in self._data.blocks:
            residuals[:, block] = _as_noise(
                residuals[:, block], leverages[:, block], noise[block.start], freedom[block.start]
            )
        # With both signs, the residuals' own mean cancels and only the formula's curvature counts.
        self._noises = np.vstack([residuals, -residuals])
        # The predicted means carry some noise already, which must not be added a second time.
        self._residuals = self._noises * np.sqrt(1 - self._leverages(observations.x[best[:1]]))

    def means(self, x: Array) -> Array:
        return self._smeared(x, self.surrogate.mean(x))

    def _smeared(self, x: Array, means: Array) -> Array:
        plain = self._reduced(x, means[None])[0]
        at_once = max(1, NUMBERS_AT_ONCE // max(means.size, 1))
        parts = np.array_split(self._residuals, -(-len(self._residuals) // at_once))
        smeared = np.concatenate([self._reduced(x, means + each[:, None]) for each in parts])
        return np.where(np.isfinite(plain), finite_mean(smeared, plain), np.inf)

    def sampler(self, x: Array) -> Sampler:
        """The draws are centred on the means, by taking the odd part of the formula's change.

        Its even part raises a sum of squares wherever the surrogate is unsure, which would keep a
        search from ever going there.
        """
        draw, outputs = self.surrogate.sampler(x), self.surrogate.mean(x)
        means = self._smeared(x, outputs)

        def scores(rng: np.random.Generator, count: int) -> Array:
            drawn = draw(rng, count)
            change = (self._reduced(x, drawn) - self._reduced(x, 2 * outputs - drawn)) / 2
            return means + np.where(np.isfinite(change), change, 0)

        return scores

    def errors(self, point: Array) -> Array:
        count = np.clip(NUMBERS_AT_ONCE // self.width, 10, DRAWS)
        draws = self.surrogate.sample(point[None], np.random.default_rng(0), count)
        of_means = _finite_deviation(self._reduced(point[None], draws)[:, 0])
        one_way, other_way = np.split(self._with_noise(point, self._residuals), 2)
        of_smearing = _finite_deviation((one_way + other_way) / 2) / np.sqrt(len(one_way))
        return np.asarray(np.hypot(of_means, of_smearing))

    def noise(self, point: Array) -> Array:
        noise = _finite_deviation(self._with_noise(point, self._noises))
        if (stated := self._observations.stated_noise) and not self.refuting_scatter(point):
            noise[0] = stated
        return noise

    def refuting_scatter(self, point: Array) -> float | None:
        """A formula's noise differs from design to design, so the estimate here must agree."""
        observations, of_repeats = self._observations, super().refuting_scatter(point)
        if not of_repeats or observations.reduction.objective_quantity is not None:
            return of_repeats
        here = float(_finite_deviation(self._with_noise(point, self._noises))[0])
        is_refuted = here > REFUTING_RATIO * (observations.stated_noise or 0)
        return min(here, of_repeats) if is_refuted else None

    @property
    def degrees_of_freedom(self) -> Array:
        return np.full(self._observations.y.shape[1], self.surrogate.degrees_of_freedom.max())

    def _data_and_objective(self) -> tuple[Data, int | None]:
        observations, reduction = self._observations, self._observations.reduction
        missing = np.full(sum(reduction.sizes), np.nan)
        y = np.array([observations.quantities.get(row, missing) for row in self._rows.tolist()])
        sizes = [size for _, size in reduction.blocks(MOST_SEPARATE)]
        data = Data(observations.x[self._rows], np.where(np.isfinite(y), y, np.nan), sizes)
        return data, reduction.objective_quantity

    def _leverages(self, x: Array) -> Array:
        """The share of the noise's variance that each predicted mean carries, at these designs."""
        ratios = self.surrogate.predict(x).deviation / self.surrogate.noise
        return np.asarray(np.nan_to_num(ratios).clip(max=1) ** 2)

    def _with_noise(self, point: Array, residuals: Array) -> Array:
        quantities = self.surrogate.mean(point[None]) + residuals
        return self._reduced(point[None], quantities[:, None])[:, 0]

    def _reduced(self, x: Array, quantities: Array) -> Array:
        """Score quantities that are indexed by draw and point. An undefined score is infinite."""
        points = np.tile(x, (len(quantities), 1))
        scores = self._observations.reduction.scores(
            points, quantities.reshape(len(points), self.width)
        )
        scores = np.where(np.isfinite(scores), scores, np.inf)
        return scores.reshape(len(quantities), len(x), scores.shape[1])


def _as_noise(residuals: Array, leverages: Array, noise: float, freedom: float) -> Array:
    """Scale a block's residuals, which are too small since a fit follows its own data.

    Their own estimate of the noise is pooled with the surrogate's, which has that much `freedom`
    but takes in any misfit far away. So they decide for a long series of independent noises, whose
    sum of squares would multiply the least bias.
    """
    size = float(np.sqrt(np.mean(residuals**2)))
    unit, (count, width) = residuals / (size or 1), residuals.shape
    if not (size and noise and 0 < freedom < np.inf):
        return unit * noise
    values = count * independent_columns(residuals)
    squares = freedom / width + values * (size / noise) ** 2
    left = freedom / width + values * (1 - leverages.mean())
    return np.asarray(unit * noise * np.sqrt(squares / left))


def finite_mean(values: Array, default: Array) -> Array:
    """Along the first axis. Noise may take a formula's argument out of its domain."""
    finite = np.isfinite(values)
    total = np.where(finite, values, 0).sum(axis=0)
    return np.where(finite.any(axis=0), total / np.maximum(finite.sum(axis=0), 1), default)


def _finite_deviation(values: Array) -> Array:
    unknown = np.full(values.shape[1:], np.inf)
    return np.sqrt(finite_mean((values - finite_mean(values, unknown)) ** 2, unknown))

"""The global surrogate as a person reads it: predictions, and how much each variable matters."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray import limits
from direct_ray.errors import ConfigError, suggest
from direct_ray.numerics import Array
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.space.axes import Grid
from direct_ray.space.space import Space
from direct_ray.study.keywords import plain
from direct_ray.study.study import Study
from direct_ray.surrogate.interface import Data

if TYPE_CHECKING:
    from direct_ray.store.evaluations import Evaluation
    from direct_ray.surrogate.validated import ValidatedSurrogate

# Of a long run, the model takes this many first evaluations, which lie widest apart.
EARLIEST = 1_000
# It also takes an even share of the later ones, up to this many.
LATER = 3_000
# A model that predicts less than this share of the variance is not trusted.
TRUSTED = 0.6
# The Sobol' points on which a model's quality is judged.
COVER = 2**10
# The Sobol' points for the importances, and the number of variables past which half of them do.
SENSITIVITY_POINTS, MANY_VARIABLES = 2**11, 12


class OutputModels:
    """Models of a run's outputs by name, each fitted when it is first asked for."""

    def __init__(self, study: Study, evaluations: Sequence["Evaluation"]) -> None:
        self.objectives = [each.text for each in study.formulas.objectives]
        self.is_tied = study.chart is not study.space
        """Whether an equality keeps the variables from changing one at a time."""
        self._variables, self._evaluations = study.variables, evaluations
        self._fitted: dict[str | None, ValidatedSurrogate] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("space", "_sample")}

    @cached_property
    def space(self) -> Space:
        return Space(self._variables, as_array=False)

    def of(self, output: str | None) -> "ValidatedSurrogate":
        from direct_ray.surrogate.validated import ValidatedSurrogate  # SciPy is slow to import.

        output = output or next(iter(self.objectives), None)
        if output not in self._fitted:
            y, axes = self._values(output), self.space.axes
            x = np.array([self.point(each.x) for each in self._sample]).reshape(len(y), len(axes))
            x, y = x[np.isfinite(y)], y[np.isfinite(y)]
            if not 0 < len(axes) <= limits.AUTO_VARIABLES:
                raise ConfigError(f"A model takes 1 to {limits.AUTO_VARIABLES} free variables.")
            if (count := len(np.unique(x, axis=0))) < (least := 2 * len(axes) + 3):
                raise ConfigError(
                    f"A model needs {least} designs with results, and there are {count}."
                )
            unordered = np.array([isinstance(axis, Grid) and not axis.ordered for axis in axes])
            with one_blas_thread():
                data = Data(x, y[:, None], [1])
                self._fitted[output] = ValidatedSurrogate(data, unordered, self._sobol(COVER, 1))
        return self._fitted[output]

    def importance(self, output: str | None) -> dict[str, float]:
        if self.is_tied:
            raise ConfigError("An equality ties the variables, so none has an effect of its own.")
        surrogate, count = self.of(output), SENSITIVITY_POINTS
        if len(self.space.free) > MANY_VARIABLES:
            count //= 2
        with one_blas_thread():
            indices = total_indices(surrogate, *np.hsplit(self._sobol(count, 2), 2))
        shares = zip(self.space.free, indices.tolist(), strict=True)
        return dict(sorted(shares, key=lambda pair: -pair[1]))

    def predict(self, designs: Any, output: str | None) -> tuple[Any, Any]:
        given = plain(designs.to_dict("records") if hasattr(designs, "columns") else designs)
        single = not (isinstance(given, list) and all(isinstance(d, dict | list) for d in given))
        points = np.array([self.point(each) for each in ([given] if single else given)])
        if not len(points):
            return np.empty(0), np.empty(0)
        mean, deviation = self.at_points(points, output)
        return (float(mean[0]), float(deviation[0])) if single else (mean, deviation)

    def at_points(self, points: Array, output: str | None) -> tuple[Array, Array]:
        """The means and the deviations at points of the unit cube."""
        surrogate = self.of(output)
        with one_blas_thread():
            mean, deviation = surrogate.predict(points)
        return mean[:, 0], deviation[:, 0]

    def point(self, design: Any) -> Array:
        try:
            if not isinstance(design, Mapping | list | np.ndarray):
                raise ValueError(f"{design!r} is not a design.")
            return np.array(self.space.point(self.space.key_of(plain(design))))
        except ValueError as error:
            raise ConfigError(f"design: {error}") from None

    def _sobol(self, count: int, copies: int) -> Array:
        """Designs that fill the space evenly, with so many independent ones side by side."""
        from scipy.stats import qmc  # SciPy is slow to import.

        from direct_ray.space.cube import Cube

        cube = Cube([*self.space.axes] * copies)
        return cube.snap(qmc.Sobol(cube.n, rng=0).random(count))

    @cached_property
    def _sample(self) -> list["Evaluation"]:
        count = len(self._evaluations)
        later = np.linspace(EARLIEST, count - 1, LATER * (count > EARLIEST)).astype(int)
        some = (
            self._evaluations[i] for i in np.union1d(range(min(count, EARLIEST)), later).astype(int)
        )
        # In the order of the ids, so that the order of arrival makes no difference.
        return sorted((each for each in some if each.status != "failed"), key=lambda each: each.id)

    def _values(self, output: str | None) -> Array:
        if output is None or output in self.objectives:
            place = self.objectives.index(output) if output else 0
            return np.array([np.ravel(each.fun)[place] for each in self._sample])
        names = dict.fromkeys([*self.objectives, *(n for e in self._sample for n in e.outputs)])
        if output not in names:
            raise ConfigError(f"There is no output {output!r}. {suggest(output, names)}")
        values = [each.outputs.get(output, math.nan) for each in self._sample]
        if any(isinstance(each, list) for each in values):
            raise ConfigError(f"{output} is a series. Name one number of it under [derived].")
        return np.array(values)


def total_indices(surrogate: "ValidatedSurrogate", first: Array, second: Array) -> Array:
    """The total Sobol' indices, by Jansen's (1999) estimator on two independent samples."""
    base = surrogate.mean(first)[:, 0]
    changes = np.array(list(surrogate.process.swapped_means(first, second)))[:, :, 0] - base
    unit = np.abs(base - base.mean()).max() or 1
    return np.asarray(((changes / unit) ** 2).mean(axis=1) / 2 / (np.var(base / unit) or 1)).clip(
        max=1
    )


def warning_about(surrogate: "ValidatedSurrogate") -> str | None:
    if surrogate.quality >= TRUSTED:
        return None
    return (
        f"The model predicts only {surrogate.quality:.0%} of the variation over the ranges, which "
        "is too little to trust. More evaluations that are spread over them would help."
    )

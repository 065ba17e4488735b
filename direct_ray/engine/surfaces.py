"""Models of a run's outputs by name, fitted when they are first asked for."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray import limits
from direct_ray.errors import ConfigError, suggest
from direct_ray.model import Array
from direct_ray.search.axes import Grid
from direct_ray.study.keywords import plain
from direct_ray.study.space import Space
from direct_ray.study.study import Study

if TYPE_CHECKING:
    from direct_ray.engine.result import Evaluation
    from direct_ray.model.surface import Surface

EARLIEST, OTHERS = 1_000, 3_000
"""Of a long run: the first evaluations, which lie widest, and an even share of the rest."""

TRUSTED = 0.6
"""A model that predicts less of the variance than this is not drawn."""


class Surfaces:
    def __init__(self, study: Study, evaluations: Sequence["Evaluation"]) -> None:
        self.objectives = [each.text for each in study.formulas.objectives]
        self.is_tied = study.chart is not study.space
        """Whether an equality keeps the variables from changing one at a time."""
        self._variables, self._evaluations = study.variables, evaluations
        self._fitted: dict[str | None, Surface] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("space", "_sample")}

    @cached_property
    def space(self) -> Space:
        return Space(self._variables, as_array=False)

    def of(self, output: str | None) -> "Surface":
        from direct_ray.model.surface import Surface  # SciPy is slow to import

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
            counts = np.array([axis.count if isinstance(axis, Grid) else 0 for axis in axes])
            listed = np.array([isinstance(axis, Grid) and not axis.ordered for axis in axes])
            self._fitted[output] = Surface(x, y, counts, listed)
        return self._fitted[output]

    def importance(self, output: str | None) -> dict[str, float]:
        if self.is_tied:
            raise ConfigError("An equality ties the variables, so none has an effect of its own.")
        shares = zip(self.space.free, self.of(output).importances.tolist(), strict=True)
        return dict(sorted(shares, key=lambda pair: -pair[1]))

    def predict(self, designs: Any, output: str | None) -> tuple[Any, Any]:
        given = plain(designs.to_dict("records") if hasattr(designs, "columns") else designs)
        single = not (isinstance(given, list) and all(isinstance(d, dict | list) for d in given))
        points = np.array([self.point(each) for each in ([given] if single else given)])
        if not len(points):
            return np.empty(0), np.empty(0)
        mean, deviation = self.of(output).predict(points)
        return (float(mean[0]), float(deviation[0])) if single else (mean, deviation)

    def point(self, design: Any) -> Array:
        try:
            if not isinstance(design, Mapping | list | np.ndarray):
                raise ValueError(f"{design!r} is not a design.")
            return np.array(self.space.point(self.space.key_of(plain(design))))
        except ValueError as error:
            raise ConfigError(f"design: {error}") from None

    @cached_property
    def _sample(self) -> list["Evaluation"]:
        count = len(self._evaluations)
        later = np.linspace(EARLIEST, count - 1, OTHERS * (count > EARLIEST)).astype(int)
        some = (
            self._evaluations[i] for i in np.union1d(range(min(count, EARLIEST)), later).astype(int)
        )
        return [each for each in some if each.status != "failed"]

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


def doubt(surface: "Surface") -> str | None:
    if surface.quality >= TRUSTED:
        return None
    return (
        f"The model predicts only {surface.quality:.0%} of the variation over the ranges, which is "
        "too little to trust. More evaluations that are spread over them would help."
    )

"""The global surrogate as a person reads it: predictions, and how much each variable matters."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from direct_ray import limits
from direct_ray.errors import ConfigError, suggest
from direct_ray.goal.modelled.composite import Composite
from direct_ray.numerics import Array, Mask
from direct_ray.numerics.threads import one_blas_thread
from direct_ray.objectives.outcome import Outcome
from direct_ray.space.axes import Grid
from direct_ray.space.space import Key, Space
from direct_ray.store.store import Entry, Store
from direct_ray.study.description import description_of, study_of
from direct_ray.study.keywords import plain
from direct_ray.surrogate.interface import Data

if TYPE_CHECKING:
    from direct_ray.inference.output_model import Model

# Of a long run, the model takes this many first evaluations, which lie widest apart.
EARLIEST = 1_000
# It also takes an even share of the later ones, up to this many.
LATER = 3_000
# A formula of more outputs or numbers than these is modelled itself, which takes far less time.
MOST_OUTPUTS, MOST_QUANTITIES = 8, 2_000
# A model that predicts less than this share of the variance is not trusted.
TRUSTED = 0.6
# Half of the variance may come from this small a share of the cube only if so many designs show it.
SMALL_PART, LEAST_SEEN = 0.05, 3
# A model of this quality has found the response's form, and is trusted there too.
ALL_BUT_EXACT = 0.99999
# The Sobol' points on which a model's quality is judged.
COVER = 2**10
# The Sobol' points for the importances, and the number of variables past which half of them do.
SENSITIVITY_POINTS, MANY_VARIABLES = 2**11, 12


class OutputModels:
    """Models of a run's outputs by name, each fitted when it is first asked for."""

    def __init__(self, store: Store) -> None:
        """Of what is stored now."""
        self._study, self._goal = store.study, store.goal
        self._entries, self._count = store.finished, len(store.finished)
        self.objectives = store.goal.objectives
        self.is_tied = store.chart is not store.space
        """Whether an equality keeps the variables from changing one at a time."""
        self._fitted: dict[str | None, Model] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the study without its code, and the results that the models take."""
        results = [(each.id, each.key, each.outcome) for each in self._sample]
        return _restored, (description_of(self._study), results)

    @cached_property
    def space(self) -> Space:
        return Space(self._study.variables, as_array=False)

    def of(self, output: str | None) -> "Model":
        output = output or next(iter(self.objectives), None)
        if output not in self._fitted:
            with one_blas_thread():
                self._fitted[output] = self._fit(output)
        return self._fitted[output]

    def importance(self, output: str | None) -> dict[str, float]:
        if self.is_tied:
            raise ConfigError("An equality ties the variables, so none has an effect of its own.")
        model, count = self.of(output), SENSITIVITY_POINTS
        if len(self.space.free) > MANY_VARIABLES:
            count //= 2
        with one_blas_thread():
            indices = total_indices(model, *np.hsplit(self._sobol(count, 2), 2))
        shares = zip(self.space.free, indices.tolist(), strict=True)
        return dict(sorted(shares, key=lambda pair: -pair[1]))

    def blind_spot(self, output: str | None) -> str | None:
        """A warning, if the variance comes from a small part of the ranges that was hardly seen.

        The response is then far steeper there than anywhere else, so neither the model's own
        deviations nor the designs that are left out show how wrong it is.
        """
        model, cover = self.of(output), self._sobol(COVER, 1)
        with one_blas_thread():
            means = model.response(cover)
        if model.quality >= ALL_BUT_EXACT or not (unit := np.ptp(means)):
            return None
        offsets = np.abs(means - means.mean())
        furthest = np.argsort(-offsets, kind="stable")
        variances = ((offsets[furthest] / unit) ** 2).cumsum()
        half = furthest[: np.searchsorted(variances, variances[-1] / 2) + 1]
        is_as_far = np.abs(self._values(output) - means.mean()) >= offsets[half[-1]]
        seen = {each.key for each in compress(self._sample, is_as_far)}
        # On a coarse grid, the part may hold just a design or two.
        is_all_run = set(self.space.keys(cover[half].tolist())) <= {e.key for e in self._sample}
        if (part := len(half) / COVER) > SMALL_PART or len(seen) >= LEAST_SEEN or is_all_run:
            return None
        return (
            f"Half of the variation seems to come from {max(part, 0.01):.0%} of the ranges, where "
            "next to nothing was run. So the importances are rough, and the model may be far off "
            "there. Narrower ranges would help."
        )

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
        model = self.of(output)
        with one_blas_thread():
            mean, deviation = model.predict(points)
        return mean, np.maximum(deviation, self._stated_noise(output))

    def point(self, design: Any) -> Array:
        try:
            if not isinstance(design, Mapping | list | np.ndarray):
                raise ValueError(f"{design!r} is not a design.")
            return np.array(self.space.point(self.space.key_of(plain(design))))
        except ValueError as error:
            raise ConfigError(f"design: {error}") from None

    def _stated_noise(self, output: str | None) -> float:
        """It is a floor, since results that scatter more than was stated refute it."""
        is_objective = output is None or output in self.objectives
        return self._study.search.stated_noise if is_objective else 0.0

    def _sobol(self, count: int, copies: int) -> Array:
        """Designs that fill the space evenly, with so many independent ones side by side."""
        from scipy.stats import qmc  # SciPy is slow to import.

        from direct_ray.space.cube import Cube

        cube = Cube([*self.space.axes] * copies)
        return cube.snap(qmc.Sobol(cube.n, rng=0).random(count))

    def _fit(self, output: str | None) -> "Model":
        from direct_ray.inference.output_model import OutputModel  # SciPy is slow to import.
        from direct_ray.surrogate.validated import pooled

        y, axes = self._values(output), self.space.axes
        if not 0 < len(axes) <= limits.AUTO_VARIABLES:
            raise ConfigError(f"A model takes 1 to {limits.AUTO_VARIABLES} free variables.")
        x = np.array([self.space.point(each.key) for each in self._sample]).reshape(-1, len(axes))
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        x = pooled(x) if self._study.search.noise else x
        if (count := len(np.unique(x, axis=0))) < (least := 2 * len(axes) + 3):
            raise ConfigError(f"A model needs {least} designs with results, and there are {count}.")
        unordered = np.array([isinstance(axis, Grid) and not axis.ordered for axis in axes])
        cover = self._sobol(COVER, 1)
        by_formula = self._through_formula(output, x, unordered, cover)
        return by_formula or OutputModel(x, y, unordered, cover, self._stated_noise(output))

    def _through_formula(
        self, output: str | None, x: Array, unordered: Mask, cover: Array
    ) -> "Model | None":
        """None unless it is an objective, and a formula that has a value all over the cube."""
        from direct_ray.inference.output_model import FormulaModel  # SciPy is slow to import.

        if output not in self.objectives:
            return None
        place, rows = self.objectives.index(output), []
        reduction = Composite(self._goal, self.space, place)
        for each in self._sample:
            row = reduction.quantities(each.outcome and each.outcome.outputs, each.key)
            if row is None or len(row) > MOST_QUANTITIES or len(reduction.sizes) > MOST_OUTPUTS:
                return None
            rows.append(row)
        if not np.isfinite(rows).all():
            return None
        data, sign = Data(x, np.array(rows), reduction.sizes), self._goal.formulas.signs[place]
        model = FormulaModel(data, reduction, sign, unordered, cover)
        return model if model.is_sound(cover) else None

    @cached_property
    def _sample(self) -> list[Entry]:
        count = self._count
        later = np.linspace(EARLIEST, count - 1, LATER * (count > EARLIEST)).astype(int)
        entries = sorted(self._entries[:count], key=lambda each: each.id)
        some = (entries[i] for i in np.union1d(range(min(count, EARLIEST)), later).astype(int))
        return [each for each in some if not each.score.failed]

    def _values(self, output: str | None) -> Array:
        goal = self._goal
        if output is None or output in self.objectives:
            place = self.objectives.index(output) if output else 0
            return np.array([np.ravel(goal.fun(each.score))[place] for each in self._sample])
        shown = [goal.shown(e.outcome and e.outcome.outputs, e.key) for e in self._sample]
        names = dict.fromkeys([*self.objectives, *(name for each in shown for name in each)])
        if output not in names:
            raise ConfigError(f"There is no output {output!r}. {suggest(output, names)}")
        values = [each.get(output, math.nan) for each in shown]
        if any(isinstance(each, list) for each in values):
            raise ConfigError(f"{output} is a series. Name one number of it under [derived].")
        return np.array(values)


def _restored(
    description: Mapping[str, Any], results: list[tuple[int, Key, Outcome]]
) -> OutputModels:
    store = Store(study_of(description))
    for trial, key, outcome in results:
        store.fill(Entry(key, trial=trial), outcome)
    return OutputModels(store)


def total_indices(model: "Model", first: Array, second: Array) -> Array:
    """The total Sobol' indices, by Jansen's (1999) estimator on two independent samples."""
    means = np.array([model.response(first), *model.swapped_responses(first, second)])
    # A formula may have no value at a few points.
    means = means[:, np.isfinite(means).all(axis=0)]
    base, changes = means[0], means[1:] - means[0]
    unit = np.abs(base - base.mean()).max() or 1
    indices = ((changes / unit) ** 2).mean(axis=1) / 2 / (np.var(base / unit) or 1)
    return np.asarray(indices.clip(max=1))


def warning_about(model: "Model") -> str | None:
    if model.quality >= TRUSTED:
        return None
    return (
        f"The model predicts only {model.quality:.0%} of the variation over the ranges, which "
        "is too little to trust. More evaluations that are spread over them would help."
    )

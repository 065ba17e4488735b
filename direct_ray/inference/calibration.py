"""What a fit's stored evaluations say of its parameters: their errors, and what to doubt."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from direct_ray.errors import shorten
from direct_ray.expressions.values import Array
from direct_ray.inference.fit_slopes import FitSlopes
from direct_ray.numerics.jacobian import HIDDEN, Jacobian
from direct_ray.space.axes import Grid
from direct_ray.store.store import Entry, Store

# A slope below this share of the largest may be none.
FLAT = 1e-9
# If the slopes are known to this share of the largest, a flat direction is real.
SURE = 0.02
# A direction goes along steps if a stepped variable has this share of it.
ALONG_STEPS = 0.1
# A variable takes part in a flat direction if it has at least this share of it.
INVOLVED = 1e-3
# Within this share of its range, a variable is on its bound.
EDGE = 1e-9
# Within this share, it presses on the bound if the fit leads past that.
NEAR_EDGE = 0.01
# Another basin lies at least this share of some variable's range away.
APART = 0.05
# A slope along steps may well be real if it is above this share of its own error.
BLURRED = 0.5
# If a slope's error is above this share of it, the standard errors may be a third off.
ROUGH = 0.125
# A constraint binds if its margin is below this share of its typical size.
BINDING = 1e-3


@dataclass(frozen=True)
class Fit:
    """A calibration's errors, scaled by the residuals' variance as in SciPy's `curve_fit`."""

    stderr: Any
    """In the form of `x`. Infinite where the data do not determine a variable or it is on a bound;
    NaN for a choice or a coarsely stepped one, or if too few designs lie near the best one."""
    correlation: Array = field(repr=False)
    """In the order of the variables."""
    residuals: Array = field(repr=False)
    """(model - data) / sigma, one data set after another."""
    rms: float
    notes: list[str]


class Calibration:
    def __init__(self, store: Store, best: Entry, near: FitSlopes) -> None:
        self._store, self._best, self._names, self._near = store, best, store.space.names, near
        with np.errstate(all="ignore"):
            self._coordinates, self._found = self._near.find()
            pressing = self._near.pressing(self._coordinates)
        variables = store.goal.names.variables
        self._held = store.space.discrete - {
            name for name in self._moved_by(self._coordinates) if not variables[name].choices
        }
        """The discrete variables that the errors take as known."""
        self._pressed = self._moved_by(pressing) & store.space.discrete
        """The variables that a bound holds back. The real ones are added with the errors."""
        self._is_settled = True
        self._notes = list(self._on_data())

    def fit(self) -> Fit:
        n = len(self._names)
        with np.errstate(all="ignore"):
            covariance, lost = np.full((n, n), np.nan), np.zeros(n, dtype=bool)
            try:
                if found := self._found:
                    covariance, lost = self._covariance(found)
            except np.linalg.LinAlgError:
                found = None
            if self._coordinates and not found:
                self._notes.append(_TOO_FEW)
            errors = np.sqrt(covariance.diagonal())
            correlation = (covariance / np.outer(errors, errors)).clip(-1, 1)
        if pressed := [name for name in self._names if name in self._pressed]:
            lost = lost | np.isin(self._names, pressed)
            self._notes.append(
                f"{shorten(', '.join(pressed))} ended on a bound, which holds the fit back, so "
                "there is no error for it. Widen the range."
                if self._is_settled
                else f"{shorten(', '.join(pressed))} lies on a bound, so there is no error for it. "
                "If it stays there, widen the range."
            )
        correlation[lost], correlation[:, lost] = np.nan, np.nan
        known = self._held - self._pressed
        stderr = {
            name: math.nan if name in known else math.inf if gone else error
            for name, error, gone in zip(self._names, errors.tolist(), lost, strict=True)
        }
        self._notes += self._on_wide(stderr) + self._on_steps(stderr)
        residuals = self._near.residuals
        return Fit(
            stderr, correlation, residuals, float(np.sqrt(np.mean(residuals**2))), self._notes
        )

    def _covariance(self, found: Jacobian) -> tuple[Array, Any]:
        """Of all variables in their own units; and which of them have no error to give."""
        n, sizes = len(self._coordinates), np.linalg.norm(found.slopes, axis=0)
        own_errors = found.errors(np.eye(n))
        found = found._replace(slopes=found.slopes * (sizes > HIDDEN * own_errors))
        scales = np.maximum(sizes, HIDDEN * own_errors) + 1e-300
        _, singular, axes = np.linalg.svd(
            np.vstack([found.slopes / scales, np.zeros((n, n))]), full_matrices=False
        )
        errors = found.errors(directions := axes / scales)
        flat = singular < np.maximum(HIDDEN * errors, FLAT) * (1 + 1e-9)
        # A whole step is a long difference, and its error counts curvature that mostly cancels.
        is_stepped = self._near.cells[self._coordinates] > 0
        has_steps = (np.abs(axes[:, is_stepped]) > ALONG_STEPS).any(axis=1)
        flat &= ~has_steps | (singular <= np.maximum(BLURRED * errors, FLAT))
        to_values = self._slopes_of_values(self._coordinates)
        if flat.any() and errors[flat].max() > SURE and own_errors.max() > SURE * sizes.max():
            self._notes.append(_TOO_FEW)
            return np.full((len(to_values),) * 2, np.nan), np.zeros(len(to_values), dtype=bool)
        if (is_rough := ~flat & (errors > ROUGH * singular)).any():
            self._notes.append(_COARSE_STEPS if (is_rough & has_steps).any() else _FAR_DESIGNS)
        spare = len(self._near.roots) - (~flat).sum()
        variance = self._near.roots @ self._near.roots / max(spare, 1)
        inverse = (directions[~flat].T / singular[~flat] ** 2) @ directions[~flat]
        # A flat direction is known only as well as the slopes are, beside the next flattest.
        least = max(
            INVOLVED,
            min(0.3, HIDDEN * errors[flat].max(initial=0) / singular[~flat].min(initial=1)),
        )
        lost = np.abs(to_values) @ (np.abs(axes[flat]) > least).any(axis=0) > 0
        if lost.any():
            self._on_lost(lost, alone=flat.sum() >= lost.sum())
        if spare < 1:
            self._notes.append(
                "There are no more data than parameters, so there are no errors to give."
            )
            lost |= to_values.any(axis=1)
        step = -inverse @ (found.slopes.T @ self._near.roots)
        resolved = max(float(variance), float(1e-7 * sizes.max()) ** 2)
        floor = max(resolved, (HIDDEN * self._near.noise) ** 2)
        is_held_back = self._is_held_back(found, step, inverse, to_values, floor)
        if not flat.any():
            self._on_rivals(found, resolved)
        further = self._near.further_covariance(inverse, 0 * step if is_held_back else step)
        covariance = variance * inverse + further
        return to_values @ covariance @ to_values.T, lost

    def _is_held_back(
        self, found: Jacobian, step: Array, inverse: Array, to_values: Array, floor: float
    ) -> bool:
        """By a bound or a constraint. A fit that can still gain more than the `floor` within its
        bounds has not settled, and may only be passing along one."""
        within, left, held = step, inverse, set[str]()
        while past := self._past_bounds(within) - held:
            held |= past
            rows = to_values[np.isin(self._names, list(held))]
            rows = rows / np.sqrt(((rows @ inverse) * rows).sum(axis=1, keepdims=True) + 1e-300)
            # This takes out of a step whatever would move the held variables.
            release = inverse @ rows.T @ np.linalg.pinv(rows @ inverse @ rows.T) @ rows
            within, left = step - release @ step, inverse - release @ inverse
        can_gain, held = self._gain(found, within, left) > floor, held | self._pressed
        is_constrained = (can_gain or not held) and self._on_constraints(to_values @ within)
        self._is_settled = is_constrained or not can_gain
        self._notes += [_UNSETTLED] * (not self._is_settled)
        self._pressed |= held if self._is_settled else self._on_bounds()
        return is_constrained or bool(self._pressed)

    def _gain(self, found: Jacobian, step: Array, inverse: Array) -> float:
        """What a Gauss-Newton step promises, less the cost of rounding it to whole steps."""
        cells = self._near.cells[self._coordinates]
        at = np.flatnonzero(cells)
        rounding = cells[at] * np.round(step[at] / cells[at]) - step[at]
        detour = inverse[:, at] @ np.linalg.lstsq(inverse[np.ix_(at, at)], rounding, rcond=None)[0]
        return float(np.sum((found.slopes @ step) ** 2) - np.sum((found.slopes @ detour) ** 2))

    def _values(self, coordinates: list[int], moves: Array) -> Array:
        points = np.tile(self._near.centre, (len(moves), 1))
        points[:, coordinates] += moves
        with np.errstate(all="ignore"):
            values = self._store.chart.relaxed(points)
        columns = (np.broadcast_to(values.get(name, 0.0), (len(moves), 1)) for name in self._names)
        return np.asarray(np.nan_to_num(np.hstack(list(columns))))

    def _slopes_of_values(self, coordinates: list[int]) -> Array:
        """Far from zero a short difference is lost to rounding, so a straight scale gets a long
        one."""

        def over(length: float) -> Array:
            moves = length / 2 * np.eye(len(coordinates))
            return (self._values(coordinates, moves) - self._values(coordinates, -moves)).T / length

        long = over(1.0)
        return np.where(np.isclose(long, over(0.5), rtol=1e-4, atol=0), long, over(2e-6))

    def _moved_by(self, coordinates: list[int]) -> set[str]:
        return {
            self._names[i] for i in np.flatnonzero(self._slopes_of_values(coordinates).any(axis=1))
        }

    def _on_data(self) -> Iterator[str]:
        goal, best = self._store.goal, self._best
        scope = goal.scope(goal.named(best.outcome and best.outcome.outputs), best.key)
        for data, roots in zip(goal.formulas.data, goal.roots(), strict=True):
            yield from data.notes(roots, scope)

    def _on_lost(self, lost: Iterable[bool], *, alone: bool) -> None:
        names = [name for name, gone in zip(self._names, lost, strict=True) if gone]
        why = (
            "it has no effect on the fit"
            if len(names) == 1
            else "they have no effect on the fit"
            if alone
            else "a change in one can be made up for by another"
        )
        self._notes.append(
            f"The data do not determine {shorten(', '.join(names))}: {why}. Fix one, or "
            "measure more."
        )

    def _on_bounds(self) -> set[str]:
        gaps = self._gaps_to_bounds(np.zeros(len(self._coordinates)))
        return {name for name, gap, _ in gaps if gap < EDGE}

    def _past_bounds(self, step: Array) -> set[str]:
        """The variables that the step leads past a bound nearby."""
        return {name for name, gap, past in self._gaps_to_bounds(step) if past and gap < NEAR_EDGE}

    def _gaps_to_bounds(self, step: Array) -> Iterator[tuple[str, float, bool]]:
        """Each fitted variable, its gap to the nearer bound, and whether the step passes that."""
        space = self._store.space
        here, there = self._values(self._coordinates, np.array([np.zeros_like(step), step]))
        for index, name in enumerate(self._names):
            if name in space.free and name not in self._held:
                scale = space.scales[name]
                at, (low, high) = scale.place(here[index]), scale.relaxed(np.array([0.0, 1.0]))
                past = there[index] < low if at < 0.5 else there[index] > high
                # The first and last steps lie half a cell inside the unit interval.
                inset = 0.5 / scale.axis.count if isinstance(scale.axis, Grid) else 0
                yield name, min(at, 1 - at) - inset, past

    def _on_constraints(self, move: Array) -> bool:
        """Whether one binds."""
        store, best = self._store, self._best
        excess = np.array([entry.score.excess for entry in self._near.others]).reshape(
            len(self._near.others), -1
        )
        near = np.array(best.score.excess) > -BINDING * np.abs(excess).mean(axis=0)
        design = {
            n: v if isinstance(v, str) else v + d
            for (n, v), d in zip(store.space.named(best.key).items(), move, strict=True)
        }
        if binds := bool(near.any() or not store.goal.allows(design)):
            self._notes.append("A constraint holds the fit back. The errors take no account of it.")
        return binds

    def _on_rivals(self, found: Jacobian, variance: float) -> None:
        """Within the 95% confidence region by its sum, and far outside it by the slopes here."""
        n = len(self._coordinates)
        lowest, sums, blur = self._near.sums()
        room = max(variance, (HIDDEN * blur) ** 2) * (n + 2 * math.sqrt(2 * n) + 1)
        moves = self._near.offsets[:, self._coordinates]
        expected = np.einsum("ki,ij,kj->k", moves, found.slopes.T @ found.slopes, moves)
        elsewhere = np.delete(self._near.offsets, self._coordinates, axis=1).any(axis=1)
        elsewhere |= (expected > 25 * room) & (np.abs(moves).max(axis=1) > APART)
        rivals = {
            entry: total
            for entry, total, far in zip(self._near.others, sums, elsewhere, strict=True)
            if far and entry.score.feasible and not entry.is_barred and total <= lowest + room
        }
        if rival := min(rivals, key=rivals.__getitem__, default=None):
            design = self._store.space.named(rival.key)
            shown = ", ".join(
                f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}"
                for k, v in design.items()
            )
            found_at = f"about as well, with {rivals[rival]:.6g} at id {rival.id}"
            best = self._store.space.named(self._best.key)
            stepped = [n for n in self._names if n in self._held and design[n] != best[n]]
            self._notes.append(
                f"Another value of {shorten(', '.join(stepped))} fits {found_at}: "
                f"{shorten(shown)}. The errors hold only for the best design's."
                if stepped
                else f"Another basin fits {found_at}: {shorten(shown)}. "
                "The errors describe only the best one."
            )

    def _on_steps(self, stderr: dict[str, float]) -> list[str]:
        space, variables = self._store.space, self._store.goal.names.variables
        known = self._held - self._pressed
        stepped = [n for n in space.free if n in known and not variables[n].choices]
        text = (
            f"The errors take {shorten(', '.join(stepped))} as known exactly. If the truth "
            "lies between two steps they are too small, and a fit without steps shows them."
        )
        return [text] * bool(stepped and any(map(math.isfinite, stderr.values())))

    def _on_wide(self, stderr: dict[str, float]) -> list[str]:
        scales = self._store.space.scales
        ranges = {n: np.ptp(scale.relaxed(np.array([0.0, 1.0]))) for n, scale in scales.items()}
        wide = [name for name, error in stderr.items() if ranges[name] / 2 < error < math.inf]
        text = (
            f"The data hardly determine {shorten(', '.join(wide))}: the error spans the "
            "whole range."
        )
        return [text] * bool(wide)


_UNSETTLED = (
    "The fit has not settled: a better one lies over a standard error away. Raise max_evals, "
    "unless failures or `feasible` bar the way."
)
_FAR_DESIGNS = "The errors are rough, since few designs lie near the best one. Raise max_evals."
_COARSE_STEPS = (
    "The errors are rough: one parameter nearly makes up for another, and the steps are too coarse "
    "to tell how nearly. A fit without steps shows them."
)
_TOO_FEW = (
    "Too few designs lie near the best one to give standard errors. Raise max_evals. "
    "Only auto places designs for them."
)

"""A fit's errors in the variables' own units, its goodness, and what to doubt."""

import contextlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from direct_ray.errors import shorten
from direct_ray.inference.calibration.bounds import Standing, standing_of
from direct_ray.inference.calibration.goodness import Goodness, Residuals, goodness_of
from direct_ray.inference.calibration.influence import outliers_among
from direct_ray.inference.calibration.linearised import Linearised
from direct_ray.inference.calibration.result import Fit
from direct_ray.inference.calibration.rivals import on_rivals
from direct_ray.inference.calibration.slopes import FitSlopes
from direct_ray.numerics import Array

# Luck in the simulator's last digits may lower a sum by this many of their deviations.
LUCK = 2.0
# A design this many standard errors from the minimum hardly changes the intervals' coverage.
HARMLESS_OFFSET = 0.4
# An interval is lopsided if its centre lies this share of its half-width from the best value.
LOPSIDED = 0.25
# A pattern in residuals below this share of the largest slope may be a solver's own tolerance.
SLIGHT = 1e-6


class Calibration:
    def __init__(self, near: FitSlopes) -> None:
        self._near, self._store, self._names = near, near.store, near.store.space.names
        self._is_absolute = near.store.study.goal.absolute_sigma
        self._covariance = np.full((len(self._names),) * 2, np.nan)
        self._lost = np.zeros(len(self._names), dtype=bool)
        """The variables that have no error to give."""
        self._standing = Standing(True, near.pressed, False)
        self._linear: Linearised | None = None
        self._notes = list[str]()

    def fit(self) -> Fit:
        near = self._near
        with contextlib.suppress(np.linalg.LinAlgError):
            if near.found:
                linear = Linearised(
                    near.found, near.residuals, near.losses, is_absolute=self._is_absolute
                )
                if not linear.has_unknown_slopes(near.rounding):
                    self._find_errors(linear)
        if near.coordinates and not self._linear:
            self._notes = [_TOO_FEW]
        lost = self._lost | np.isin(self._names, list(self._standing.pressed))
        errors = np.sqrt(self._covariance.diagonal())
        correlation = (self._covariance / np.outer(errors, errors)).clip(-1, 1)
        correlation[lost], correlation[:, lost] = np.nan, np.nan
        known = near.held - self._standing.pressed
        stderr = {
            name: math.nan if name in known else math.inf if gone else error
            for name, error, gone in zip(self._names, errors.tolist(), lost, strict=True)
        }
        chi2, dof, p_value, verdict, notes = self._goodness()
        notes += (*self._on_data(), *self._notes, *self._on_pressed(), *self._on_wide(stderr))
        notes += (*self._on_steps(stderr), *self._on_generous())
        rms = float(np.sqrt(np.mean(near.mean_residuals**2)))
        return Fit(
            stderr, correlation, near.mean_residuals, rms, notes, chi2, dof, p_value, verdict
        )

    def _find_errors(self, linear: Linearised) -> None:
        near, to_values = self._near, self._near.to_values
        self._lost = np.abs(to_values) @ linear.undetermined > 0
        if self._lost.any():
            self._on_lost(alone=len(near.coordinates) - linear.rank >= self._lost.sum())
        if (~linear.influence.is_outlier).sum() <= linear.rank and not self._is_absolute:
            self._notes.append(_NO_SPARE_DATA)
            self._lost |= to_values.any(axis=1)
        floor = (linear.variance**0.5 + LUCK * near.blur) ** 2
        self._standing = standing = standing_of(near, linear, near.pressed, floor)
        covariance = linear.covariance
        if not (standing.pressed or standing.is_constrained):
            # The best design is an evaluated one, and steps or luck may keep it off the minimum.
            furthest = np.nan_to_num(linear.step**2 / covariance.diagonal()).max()
            share = max(1 - HARMLESS_OFFSET**2 / furthest, 0) if furthest else 0
            covariance = covariance + share * np.outer(linear.step, linear.step)
        self._covariance, self._linear = to_values @ covariance @ to_values.T, linear
        self._notes += [_ROUGH] * linear.is_rough + [_UNSETTLED] * (not standing.is_settled)
        self._notes += [_CONSTRAINED] * standing.is_constrained
        if linear.rank == len(near.coordinates):
            skews = self._skews(linear)
            if standing == (True, set(), False) and (bent := self._named(skews > LOPSIDED)):
                self._notes.append(
                    f"The fit is far from linear within the errors of {bent}, so the true interval "
                    "is lopsided, and ± is only a guide."
                )
            is_straight = bool((skews[self._near.to_values.any(axis=1)] < LOPSIDED / 2).all())
            self._notes += on_rivals(near, linear, covariance, floor, is_straight=is_straight)

    def _skews(self, linear: Linearised) -> Array:
        """How lopsided each variable's profile interval of two errors is, to the second order."""
        near, to_values = self._near, self._near.to_values
        moves = to_values @ linear.covariance
        errors = np.sqrt((moves * to_values).sum(axis=1))
        moves = np.nan_to_num(2 * moves / errors[:, None])
        bends, here = linear.bends(moves), near.values(0 * moves).diagonal()
        ahead, behind = (
            near.values(each + np.nan_to_num(bends)).diagonal() - here for each in (moves, -moves)
        )
        skews = np.abs(ahead + behind) / np.maximum(4 * errors, np.abs(ahead - behind))
        return np.where(np.isnan(bends).any(axis=1) | self._lost, np.nan, skews)

    def _goodness(self) -> Goodness:
        near, linear, standing = self._near, self._linear, self._standing
        values, variance = near.estimate
        is_outlier = outliers_among(values, near.losses)
        fitted = linear.rank if linear else len(near.coordinates)
        chi2 = float(np.sum(values[~is_outlier] ** 2)) / (1 + variance)
        left = None
        if linear and standing.is_settled:
            is_free = not (standing.pressed or standing.is_constrained)
            values = linear.residuals + is_free * linear.slopes @ linear.step
            basis = np.linalg.svd(
                linear.slopes * near.units[near.coordinates], full_matrices=False
            )[0]
            least = max(SLIGHT * linear.largest_slope, near.blur) / math.sqrt(len(values))
            left = Residuals(values, is_outlier, basis[:, : linear.rank], least)
        elif not near.coordinates:
            least = near.blur / math.sqrt(len(values))
            left = Residuals(values, is_outlier, np.empty((len(values), 0)), least)
        dof = int((~is_outlier).sum()) - fitted
        return goodness_of(self._store.goal.formulas.data, near.sizes, chi2, max(dof, 0), left)

    def _named(self, chosen: Iterable[object]) -> str:
        return shorten(", ".join(n for n, each in zip(self._names, chosen, strict=True) if each))

    def _on_data(self) -> Iterator[str]:
        goal, best = self._store.goal, self._near.best
        scope = goal.scope(goal.named(best.outcome and best.outcome.outputs), best.key)
        for data, roots in zip(goal.formulas.data, goal.roots(), strict=True):
            yield from data.notes(roots, scope)

    def _on_lost(self, *, alone: bool) -> None:
        why = (
            "it has no effect on the fit near the best design"
            if self._lost.sum() == 1
            else "they have no effect on the fit near the best design"
            if alone
            else "a change in one can be made up for by another"
        )
        self._notes.append(
            f"The data do not determine {self._named(self._lost)}: {why}. Fix one, or measure more."
        )

    def _on_pressed(self) -> Iterator[str]:
        if pressed := self._named(name in self._standing.pressed for name in self._names):
            yield (
                f"{pressed} ended on a bound, which holds the fit back, so there is no error for "
                "it. Widen the range, if the value can lie beyond it."
                if self._standing.is_settled
                else f"{pressed} lies on a bound, so there is no error for it. If it stays there, "
                "widen the range."
            )

    def _on_steps(self, stderr: dict[str, float]) -> Iterator[str]:
        space, variables = self._store.space, self._store.goal.names.variables
        known = self._near.held - self._standing.pressed
        stepped = [n for n in space.free if n in known and not variables[n].choices]
        if stepped and any(map(math.isfinite, stderr.values())):
            yield (
                f"The errors take {shorten(', '.join(stepped))} as known exactly. If the truth "
                "lies between two steps they are too small, and a fit without steps shows them."
            )

    def _on_wide(self, stderr: dict[str, float]) -> Iterator[str]:
        scales = self._store.space.scales
        ranges = {n: np.ptp(scale.relaxed(np.array([0.0, 1.0]))) for n, scale in scales.items()}
        if wide := self._named(ranges[n] / 2 < error < math.inf for n, error in stderr.items()):
            yield f"The data hardly determine {wide}: the error spans the whole range."

    def _on_generous(self) -> Iterator[str]:
        """Only where the fit is in trouble, of which such a range is then the likely cause."""
        if not (self._linear and self._standing.is_settled):
            dwarfed = self._near.moved_by(np.flatnonzero(self._near.units < 1).tolist())
            if names := self._named(name in dwarfed for name in self._names):
                yield (
                    f"The range of {names} is hundreds of times the value, or more. A narrower "
                    "one, or log = true, may help the search."
                )


_UNSETTLED = (
    "The fit has not settled: a better one lies over a standard error away. Raise max_evals, "
    "unless failures or `feasible` bar the way."
)
_ROUGH = "The errors are rough, since few designs show the slopes at the best one. Raise max_evals."
_TOO_FEW = (
    "Too few designs lie near the best one to give standard errors. Raise max_evals. "
    "Only auto places designs for them."
)
_NO_SPARE_DATA = "There are no more data than parameters, so there are no errors to give."
_CONSTRAINED = "A constraint holds the fit back. The errors take no account of it."

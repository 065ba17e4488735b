"""Whether a fit has settled, and which bounds or constraints hold it back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from direct_ray.inference.calibration.linearised import Linearised
from direct_ray.inference.calibration.slopes import FitSlopes
from direct_ray.numerics import Array
from direct_ray.space.axes import Grid

# Within this share of its range, a variable is on its bound whatever its error.
EDGE = 1e-14
# It is also if it lies within this share of the range, and within its own standard error.
NEAR_EDGE = 0.01
# A constraint binds if its margin is below this share of its typical size.
BINDING = 1e-3


class Standing(NamedTuple):
    is_settled: bool
    pressed: set[str]
    """The variables that a bound holds back or, if the fit has not settled, that lie on one."""
    is_constrained: bool


def standing_of(near: FitSlopes, linear: Linearised, pressed: set[str], floor: float) -> Standing:
    """A fit that can still gain more than the `floor` within its bounds has not settled, and may
    only be passing along one. Some coarse variables are known to be `pressed` already."""
    step, inverse, to_values = linear.step, linear.inverse, near.to_values
    errors = np.sqrt(((to_values @ linear.covariance) * to_values).sum(axis=1))
    within, left, held = step, inverse, set[str]()
    while past := {n for n, leads in _on_bounds(near, within, errors) if leads} - held:
        held |= past
        rows = to_values[np.isin(near.store.space.names, list(held))]
        rows = rows / np.sqrt(((rows @ inverse) * rows).sum(axis=1, keepdims=True) + 1e-300)
        # This takes out of a step whatever would move the held variables.
        release = inverse @ rows.T @ np.linalg.pinv(rows @ inverse @ rows.T) @ rows
        within, left = step - release @ step, inverse - release @ inverse
    can_gain, held = _gain(near, linear, within, left) > floor, held | pressed
    is_constrained = (can_gain or not held) and _binds(near, to_values @ within)
    if is_constrained or not can_gain:
        return Standing(True, held, is_constrained)
    return Standing(False, pressed | {n for n, _ in _on_bounds(near, step, 0 * errors)}, False)


def _gain(near: FitSlopes, linear: Linearised, step: Array, inverse: Array) -> float:
    """What a Gauss-Newton step promises, less the cost of rounding it to whole steps."""
    cells = near.cells[near.coordinates]
    at = np.flatnonzero(cells)
    rounding = cells[at] * np.round(step[at] / cells[at]) - step[at]
    detour = inverse[:, at] @ np.linalg.lstsq(inverse[np.ix_(at, at)], rounding, rcond=None)[0]
    return linear.rise(step) - linear.rise(detour)


def _on_bounds(near: FitSlopes, step: Array, errors: Array) -> Iterator[tuple[str, bool]]:
    """Each fitted variable that is on a bound, and whether the step leads past that."""
    space = near.store.space
    here, there = near.values(np.array([np.zeros_like(step), step]))
    for index, name in enumerate(space.names):
        if name in space.free and name not in near.held:
            scale = space.scales[name]
            at, (low, high) = scale.place(here[index]), scale.relaxed(np.array([0.0, 1.0]))
            # The first and last steps lie half a cell inside the unit interval.
            inset = 0.5 / scale.axis.count if isinstance(scale.axis, Grid) else 0
            error = abs(scale.place(here[index] + errors[index]) - at)
            if min(at, 1 - at) - inset <= max(EDGE, min(NEAR_EDGE, error)):
                yield name, bool(there[index] < low if at < 0.5 else there[index] > high)


def _binds(near: FitSlopes, move: Array) -> bool:
    """Whether a constraint binds at the best design, or bars this move from it."""
    store, best = near.store, near.best
    excess = np.reshape([entry.score.excess for entry in near.others], (len(near.others), -1))
    design = {
        name: value if isinstance(value, str) else value + change
        for (name, value), change in zip(store.space.named(best.key).items(), move, strict=True)
    }
    is_near = np.array(best.score.excess) > -BINDING * np.abs(excess).mean(axis=0)
    return bool(is_near.any() or not store.goal.allows(design))

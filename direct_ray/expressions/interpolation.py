"""Straight lines through a simulator's points, which must describe one curve."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from direct_ray.expressions.nodes import ExpressionError, MismatchError, Node

Array = NDArray[np.float64]

EDGE = 1e-6
"""So far past a printed series, as a share of its numbers' size, is still its end."""

SWEEP_POINTS = 3
"""The fewest points that make a sweep. Two are only the jump from one sweep to the next."""

PRINTED = 1e-5
"""Values that differ by this share of their size may be one value, printed twice."""


def interpolate(node: Node, at: Array, xs: Array, ys: Array) -> Array:
    """The points may come in any order. Where `xs` repeats, the curve jumps."""
    if not (np.isfinite(xs).all() and np.isfinite(at).any()):
        return np.full(len(at), np.nan)
    if xs[0] > xs[-1]:
        xs, ys = xs[::-1], ys[::-1]
    order = np.argsort(xs, kind="stable")
    low, high, least, most = xs[order[0]], xs[order[-1]], np.nanmin(at), np.nanmax(at)
    edge = min(5 * EDGE * max(abs(low), abs(high)), math.sqrt(EDGE) * (high - low))
    if least < low - edge or most > high + edge:
        wanted = _shown(least, low, high) + f" to {_shown(most, low, high)}" * bool(least < most)
        raise ExpressionError(
            f"{node.text}: {node.args[0].text} is {wanted}, but {node.args[1].text} covers only "
            f"{_shown(low, low, high)} to {_shown(high, low, high)}."
        )
    if (np.diff(xs) < 0).any():
        _check_sweeps_agree(node, at, xs, ys)
    return np.interp(at, xs[order], ys[order])


def _shown(number: float, low: float, high: float) -> str:
    """The numbers of a narrow range, as dates are, need more digits to be told apart."""
    return f"{number:.{13 if high - low < 0.1 * abs(high) else 7}g}"


def _check_sweeps_agree(node: Node, at: Array, xs: Array, ys: Array) -> None:
    """Sorting would blend sweeps that overlap, as those of a hysteresis loop do.

    That is harmless if they lie on one curve, as a mesh's corner and midside nodes do. So two
    sweeps conflict only where they differ by more than their own curvature explains.
    """
    steps = np.flatnonzero(np.diff(xs))
    directions = np.sign(np.diff(xs)[steps])
    turns = steps[1:][directions[1:] != directions[:-1]]
    sweeps = [slice(a, b + 1) for a, b in pairwise([0, *turns.tolist(), len(xs) - 1])]
    # Points in a random order turn at two of every three, and have no sweeps to compare.
    if len(turns) > max(1, len(xs) / SWEEP_POINTS):
        return
    long = [each for each in sweeps if each.stop - each.start >= SWEEP_POINTS]
    strays = _strays_beside(at, xs, long)
    floor, ceiling = (np.append(np.full(len(at), end), ys[strays]) for end in (-np.inf, np.inf))
    at = np.append(at, xs[strays])
    for sweep in long:
        order = slice(None, None, 1 if xs[sweep][0] < xs[sweep][-1] else -1)
        x, y = xs[sweep][order], ys[sweep][order]
        values = np.interp(at, x, y, left=np.nan, right=np.nan)
        slack = _interpolation_error(at, x, y) + PRINTED * np.abs(values)
        floor, ceiling = np.fmax(floor, values - slack), np.fmin(ceiling, values + slack)
        for index in np.flatnonzero(floor > ceiling)[:1]:
            x_text, y_text = node.args[1].text, node.args[2].text
            raise MismatchError(
                f"{node.text}: {x_text} turns back at {xs[turns[0]]:.7g}, and {y_text} has more "
                f"than one value where it is {at[index]:.7g}. Interpolate over something that only "
                "rises, such as time, or give each sweep its own output."
            )


def _strays_beside(at: Array, xs: Array, sweeps: list[slice]) -> NDArray[np.intp]:
    """The points that are in no sweep, and that a value at one of these places rests on."""
    is_stray = np.ones(len(xs), dtype=bool)
    for sweep in sweeps:
        is_stray[sweep] = False
    order = np.argsort(xs, kind="stable")
    above = np.searchsorted(xs[order], at)
    beside = order[np.unique(np.append(above - 1, above).clip(0, len(xs) - 1))]
    return np.asarray(beside[is_stray[beside]])


def _interpolation_error(at: Array, x: Array, y: Array) -> Array:
    """A generous bound: the change of slope at either end of an interval, over half its width."""
    widths = np.diff(x)
    with np.errstate(all="ignore"):
        slopes = np.where(widths > 0, np.diff(y) / widths, 0.0)
    bends = np.abs(np.diff(slopes, prepend=slopes[0], append=slopes[-1]))
    errors = np.maximum(bends[:-1], bends[1:]) * widths / 2
    bound: Array = errors[np.clip(np.searchsorted(x, at) - 1, 0, len(errors) - 1)]
    return bound

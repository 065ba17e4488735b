"""Solvers for a surrogate's lowest point in a ball, under linear and modelled constraints."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd
from scipy.optimize import minimize

from direct_ray.numerics import Array
from direct_ray.surrogate.local_process import Expansion

# The most Newton steps on a smooth surrogate, each to the minimum of its quadratic expansion.
NEWTON_STEPS = 3
# The most iterations on the secular equation.
SECULAR_STEPS = 20
# The most times that a limit is held or released, for each variable.
ACTIVE_SET_ROUNDS = 2
# The most iterations of SLSQP on a constrained problem.
SQP_STEPS = 60
# A Newton step that moves less than this share of the way from the centre is not worth taking.
SETTLED = 1e-3
# The shares of a step that are tried in turn, until the surrogate falls.
BACKTRACKS = (1.0, 0.4, 0.1)
# The weight of a violation beside a gain, where both are measured across the ball.
PENALTY = 1e3


class Limits(NamedTuple):
    """low <= rows·z <= high."""

    rows: Array
    low: Array
    high: Array


def minimise(at: Callable[[Array], Expansion], radius: float, limits: Limits) -> Array:
    z = np.zeros(limits.rows.shape[1])
    here = at(z)
    for _ in range(NEWTON_STEPS):
        target = _within(here.gradient - here.hessian @ z, here.hessian, radius, limits)
        if np.abs(target - z).max() <= SETTLED * np.abs(z).max():
            break
        for share in BACKTRACKS:
            there = at(trial := z + share * (target - z))
            if there.value < here.value:
                z, here = trial, there
                break
        else:
            break
    return z


def minimise_constrained(
    about: Array, outputs: Sequence[Expansion], objectives: int, radius: float, limits: Limits
) -> Array:
    """Minimise the greatest of the first so many expansions, and keep the others below 0, or as
    little above as can be."""
    values, slopes, hessians = (np.array(each) for each in zip(*outputs, strict=True))
    slopes, hessians, start, n = slopes * radius, hessians * radius**2, about / radius, len(about)
    sizes = np.linalg.norm(slopes, axis=1) + np.abs(hessians).max(axis=(1, 2)) / 2
    sizes = np.where(sizes > 0, sizes, np.abs(values) + 1)
    sizes[:objectives] = sizes[0] if objectives == 1 else np.median(sizes[:objectives])
    values[:objectives] -= values[:objectives].max()
    values, slopes, hessians = (
        values / sizes,
        slopes / sizes[:, None],
        hessians / sizes[:, None, None],
    )
    lengths = np.linalg.norm(limits.rows, axis=1) * radius
    rows = np.vstack([limits.rows, -limits.rows]) * radius / np.tile(lengths, 2)[:, None]
    room = np.append(limits.high, -limits.low) / np.tile(lengths, 2)
    rows, room = rows[room < 1], room[room < 1]
    # Each constraint has a slack, so that one which cannot be met does not excuse the others.
    # The objectives after the first share one more, by which the greatest lies above the first.
    k, shared = len(values) - objectives, objectives > 1
    slack = np.zeros((len(values) + len(rows), k + shared))
    # A slack is in units of its cost, since SLSQP stops early if one slope dwarfs the others.
    slack[objectives - 1 : len(values) - 1, :k] = np.eye(k) / PENALTY
    slack[: objectives - 1, k:], costs = 1, np.ones(k + shared)
    excess = [*PENALTY * np.maximum(values[objectives:], 0), *[-values[0]] * shared]
    below_first = np.arange(1, len(values))[:, None] < objectives

    def heights(u: Array) -> Array:
        move = u[:n] - start
        found: Array = values + (slopes + hessians @ move / 2) @ move
        return found

    def rises(u: Array) -> Array:
        found: Array = slopes + hessians @ (u[:n] - start)
        return found

    def clearance(u: Array) -> Array:
        first, others = np.split(heights(u), [1])
        inside = [below_first @ first - others, room - rows @ u[:n], [1 - u[:n] @ u[:n]]]
        return np.concatenate(inside) + slack @ u[n:]

    def clearance_slopes(u: Array) -> Array:
        first, others = np.split(rises(u), [1])
        return np.hstack([np.vstack([below_first * first - others, -rows, -2 * u[:n]]), slack])

    with warnings.catch_warnings(action="ignore"):
        found = minimize(  # type: ignore[call-overload]
            lambda u: heights(u)[0] + costs @ u[n:],
            np.append(start, excess),
            jac=lambda u: np.append(rises(u)[0], costs),
            method="SLSQP",
            bounds=[(-1, 1)] * n + [(0, None)] * len(costs),
            constraints={"type": "ineq", "fun": clearance, "jac": clearance_slopes},
            options={"ftol": 1e-12, "maxiter": SQP_STEPS},
        )
    u = np.nan_to_num(found.x[:n])
    step: Array = u * radius / max(1.0, float(np.linalg.norm(u)))
    return step


def _within(g: Array, h: Array, radius: float, limits: Limits) -> Array:
    """An active-set method: walk toward the best point, and hold each limit that is met on the way.

    Where the walk ends, a limit whose Lagrange multiplier has the wrong sign is released.
    """
    rows, low, high = limits
    # A held limit has 1 at its high end, and -1 at its low end.
    z, sides = np.zeros(len(g)), np.zeros(len(rows))
    for _ in range(ACTIVE_SET_ROUNDS * (len(g) + 1)):
        try:
            target = _on_face(g, h, radius, z, rows[sides != 0])
        except np.linalg.LinAlgError:
            break
        at, ahead = rows @ z, rows @ (target - z)
        shares = np.where(
            (sides != 0) | (ahead == 0), np.inf, (np.where(ahead > 0, high, low) - at) / ahead
        )
        if (share := max(shares.min(), 0.0)) < 1:
            met = shares.argmin()
            z, sides[met] = z + share * (target - z), np.sign(ahead[met])
            continue
        z, held = target, np.flatnonzero(sides)
        if not len(held):
            break
        normals = [*(sides[held, None] * rows[held]), *[z] * bool(z @ z >= (0.99 * radius) ** 2)]
        slope = g + h @ z
        multipliers = np.linalg.lstsq(np.transpose(normals), -slope, rcond=None)[0][: len(held)]
        pulls = multipliers * np.linalg.norm(rows[held], axis=1) * (low < high)[held]
        if pulls.min() >= -SETTLED * np.linalg.norm(slope):
            break
        sides[held[pulls.argmin()]] = 0
    return z


def _on_face(g: Array, h: Array, radius: float, z: Array, held: Array) -> Array:
    """The ball's best point, of those that have the same products with the `held` rows as `z`."""
    if not len(held):
        return _in_ball(g, h, radius)
    free = np.linalg.svd(held)[2][len(held) :].T
    base = z - free @ (free.T @ z)
    if not free.size or (left := radius**2 - base @ base) <= 0:
        return z
    move = _in_ball(free.T @ (g + h @ base), free.T @ h @ free, np.sqrt(left))
    return np.asarray(base + free @ move)


def _in_ball(g: Array, h: Array, radius: float) -> Array:
    """By Newton's method on the secular equation (Moré and Sorensen 1983)."""
    values, vectors, _ = dsyevd(h)
    g = g @ vectors
    if not (size := np.sqrt(g @ g) / radius):
        return np.zeros(len(g))
    shift = max(0.0, max(abs(g[0]) / radius, 1e-10 * size + 1e-14 * abs(values[0])) - values[0])
    for _ in range(SECULAR_STEPS):
        step = g / (values + shift)
        if (length := np.sqrt(step @ step)) <= 1.01 * radius:
            break
        shift += (length / radius - 1) * length**2 / (step @ (step / (values + shift)))
    # In the "hard case" the gradient has no part along the negative curvature, which leads down.
    if values[0] < -SETTLED * abs(values[-1]) and length < 0.99 * radius:
        step[0] = np.copysign(np.sqrt(radius**2 - step[1:] @ step[1:]), step[0])
    move: Array = np.nan_to_num(-(vectors @ step))
    return move

"""The lowest point of a model within a ball, under linear limits and modelled constraints."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd
from scipy.optimize import minimize

from direct_ray.model import Array
from direct_ray.model.local import Expansion

NEWTON_STEPS, SECULAR_STEPS, SQP_STEPS = 3, 20, 60
SETTLED = 1e-3  # a Newton step that is this share of the way is not worth taking
SHARES = (1.0, 0.4, 0.1)  # of a Newton step, until the model falls
PENALTY = 1e3  # a violation outweighs any gain, where both are measured across the ball


class Limits(NamedTuple):
    """low <= rows·z <= high."""

    rows: Array
    low: Array
    high: Array


def lowest(at: Callable[[Array], Expansion], radius: float, limits: Limits) -> Array:
    z = np.zeros(limits.rows.shape[1])
    here = at(z)
    for _ in range(NEWTON_STEPS):
        target = _within(here.gradient - here.hessian @ z, here.hessian, radius, limits)
        if np.abs(target - z).max() <= SETTLED * np.abs(z).max():
            break
        for share in SHARES:
            there = at(trial := z + share * (target - z))
            if there.value < here.value:
                z, here = trial, there
                break
        else:
            break
    return z


def lowest_allowed(
    about: Array, outputs: Sequence[Expansion], goals: int, radius: float, limits: Limits
) -> Array:
    """Minimise the greatest of the first so many expansions, and keep the others below 0, or as
    little above as can be."""
    values, slopes, bends = (np.array(each) for each in zip(*outputs, strict=True))
    slopes, bends, start, n = slopes * radius, bends * radius**2, about / radius, len(about)
    sizes = np.linalg.norm(slopes, axis=1) + np.abs(bends).max(axis=(1, 2)) / 2
    sizes = np.where(sizes > 0, sizes, np.abs(values) + 1)
    sizes[:goals] = sizes[0] if goals == 1 else np.median(sizes[:goals])
    values[:goals] -= values[:goals].max()
    values, slopes, bends = values / sizes, slopes / sizes[:, None], bends / sizes[:, None, None]
    lengths = np.linalg.norm(limits.rows, axis=1) * radius
    rows = np.vstack([limits.rows, -limits.rows]) * radius / np.tile(lengths, 2)[:, None]
    room = np.append(limits.high, -limits.low) / np.tile(lengths, 2)
    rows, room = rows[room < 1], room[room < 1]
    # Each constraint has a slack, so that one which cannot be met does not excuse the others.
    # The goals after the first share one more, by which the greatest lies above the first.
    k, shared = len(values) - goals, goals > 1
    slack = np.zeros((len(values) + len(rows), k + shared))
    slack[goals - 1 : len(values) - 1, :k], slack[: goals - 1, k:] = np.eye(k), 1
    costs = np.append([PENALTY] * k, [1.0] * shared)
    excess = [*np.maximum(values[goals:], 0), *[-values[0]] * shared]
    below_first = np.arange(1, len(values))[:, None] < goals

    def heights(u: Array) -> Array:
        move = u[:n] - start
        found: Array = values + (slopes + bends @ move / 2) @ move
        return found

    def rises(u: Array) -> Array:
        found: Array = slopes + bends @ (u[:n] - start)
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
    """Walk toward the ball's best point, and hold each limit that is met on the way."""
    rows, low, high = limits
    z, held, target = np.zeros(len(g)), np.zeros(len(rows), dtype=bool), _in_ball(g, h, radius)
    for _ in range(len(g)):
        at, ahead = rows @ z, rows @ (target - z)
        shares = np.where(
            held | (ahead == 0), np.inf, (np.where(ahead > 0, high, low) - at) / ahead
        )
        if (share := max(shares.min(), 0.0)) >= 1:
            return target
        z, held[shares.argmin()] = z + share * (target - z), True
        try:
            free = np.linalg.svd(rows[held])[2][held.sum() :].T
        except np.linalg.LinAlgError:
            break
        base = z - free @ (free.T @ z)
        if not free.size or (left := radius**2 - base @ base) <= 0:
            break
        target = base + free @ _in_ball(free.T @ (g + h @ base), free.T @ h @ free, np.sqrt(left))
    return z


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
    move: Array = np.nan_to_num(-(vectors @ step))
    return move

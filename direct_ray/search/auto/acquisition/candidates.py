"""The finite sets of points over which an acquisition function is maximised."""

import math
import warnings
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from direct_ray.goal.modelled.observations import Observations
from direct_ray.goal.modelled.posterior import Posterior
from direct_ray.goal.modelled.predicted_scores import NUMBERS_AT_ONCE
from direct_ray.numerics import Array

# The best evaluated designs that are candidates, and about which further ones are scattered.
LEADERS = 12
# The most candidates that are scattered.
SCATTERED = 500
# This share of them lies anywhere in the box, and the others lie about the leaders.
SHARE_ANYWHERE = 0.16
# The range of their distances from a leader, as shares of the box along each coordinate.
NEAREST, FURTHEST = 0.03, 0.3
# A random search for the best posterior mean takes this many rounds of so many ever closer tries.
CLIMBS, TRIES_PER_CLIMB = 6, 48
# SLSQP then polishes it for at most this many iterations, with finite differences of this size.
POLISHING_STEPS, DIFFERENCE = 40, 1e-5
# A point that is this near to a bound or to an evaluated design differs from it only by rounding.
ROUNDING = 1e-9


class Candidates:
    def __init__(
        self, observations: Observations, posterior: Posterior, rng: np.random.Generator
    ) -> None:
        self._observations, self._posterior, self._rng = observations, posterior, rng
        self._cube, affordable = observations.cube, NUMBERS_AT_ONCE // posterior.scores.width
        self._count = int(np.clip(affordable, TRIES_PER_CLIMB, SCATTERED))

    def about_best(self) -> Array:
        leaders = self._observations.x[self._posterior.leaders[:LEADERS]]
        top = self._best_of(leaders)
        for reach in np.geomspace(FURTHEST / 2, NEAREST / 3, CLIMBS):
            scattered = self._scattered(np.repeat(top, TRIES_PER_CLIMB, 0), reach / 2, reach)
            top = self._best_of(np.vstack([top, scattered]))
        # A random search cannot follow a narrow valley, such as a fit has.
        way = top + np.linspace(0, 1, LEADERS)[:, None] * (self._polished(top[0]) - top)
        top = self._best_of(way := np.vstack([top, self._viable(way)]))
        # Half of the scattered points lie about the top.
        return self._about(np.vstack([np.repeat(top, len(leaders), 0), leaders]), way)

    def about_front(self) -> Array:
        """About a random few of its designs or, until there is one, about the least violation."""
        unbeaten = self._rng.permutation(self._posterior.best(int).unbeaten)
        return self._about(self._observations.x[unbeaten[: 4 * LEADERS]])

    def _best_of(self, x: Array) -> Array:
        return x[self._posterior.order(self._posterior.scores.means(x))[:1]]

    def _polished(self, start: Array) -> Array:
        """The local minimum of the posterior mean along the real coordinates, within the box."""
        posterior, cube, reals = self._posterior, self._cube, np.flatnonzero(~self._cube.discrete)
        if not len(reals):
            return start
        stencil = DIFFERENCE * np.vstack([np.zeros(cube.n), np.eye(cube.n)[reals]])

        def placed(free: Array) -> Array:
            x = start.copy()
            x[reals] = free
            return x

        @lru_cache(maxsize=1)
        def expansion(free: bytes) -> tuple[Array, Array]:
            """The values and slopes of the objective, and then of every constraint."""
            x = placed(np.frombuffer(free)) + stencil
            rows = posterior.scores.means(x) / posterior.spans
            if cube.constraints:
                rows = np.hstack([rows, cube.constraints(x)])
            return rows[0], (rows[1:] - rows[0]).T / DIFFERENCE

        with warnings.catch_warnings(action="ignore"):
            found = minimize(  # type: ignore[call-overload]
                lambda free: expansion(free.tobytes())[0][0],
                start[reals],
                jac=lambda free: expansion(free.tobytes())[1][0].copy(),
                method="SLSQP",
                bounds=posterior.box.T[reals],
                constraints={
                    "type": "ineq",
                    "fun": lambda free: -expansion(free.tobytes())[0][1:],
                    "jac": lambda free: -expansion(free.tobytes())[1][1:],
                },
                options={"maxiter": POLISHING_STEPS, "ftol": 1e-10},
            )
        return placed(found.x) if np.isfinite(found.x).all() else start

    def _about(self, leaders: Array, *others: Array) -> Array:
        (low, high), anywhere = self._posterior.box, int(SHARE_ANYWHERE * self._count)
        centres = leaders[self._rng.integers(len(leaders), size=self._count - anywhere)]
        uniform = self._viable(self._rng.uniform(low, high, (anywhere, self._cube.n)))
        x = np.vstack([leaders, *others, self._scattered(centres, NEAREST, FURTHEST), uniform])
        x = self._without_rounding(x)
        return x[np.sort(np.unique(x, axis=0, return_index=True)[1])]

    def _without_rounding(self, x: Array) -> Array:
        """Otherwise the replicates of one design would be split between twins."""
        on_bounds = np.where(abs(x - x.round()) < ROUNDING, x.round(), x)
        x = np.where(self._cube.allows(on_bounds)[:, None], on_bounds, x)
        designs = self._observations.x[self._posterior.leaders]
        distances = cdist(x, designs)
        is_twin = distances.min(axis=1, keepdims=True) < ROUNDING
        return np.where(is_twin, designs[distances.argmin(axis=1)], x)

    def _scattered(self, centres: Array, nearest: float, furthest: float) -> Array:
        rng, (low, high) = self._rng, self._posterior.box
        reach = np.exp(rng.uniform(math.log(nearest), math.log(furthest), (len(centres), 1)))
        deviations = np.maximum(reach * (high - low), self._cube.cells / 2)
        x = (centres + deviations * rng.standard_normal(centres.shape)).clip(low, high)
        if (labels := self._cube.unordered).any():
            is_redrawn = rng.random(x.shape) < 1 / (1 + labels.sum())
            x = np.where(labels, np.where(is_redrawn, rng.random(x.shape), centres), x)
        return self._viable(x)

    def _viable(self, x: Array) -> Array:
        """Keep the points that are allowed, and that are nearer to a success than to a failure."""
        x = self._cube.snap(x)
        allowed = self._cube.allows(x)
        # Projecting is slow, so only a few points are put on the edge, where an optimum often lies.
        x = np.vstack([x[allowed], self._cube.project(x[~allowed][:LEADERS])])
        if (failed := self._observations.failed).any():
            x = x[~failed[cdist(x, self._observations.x).argmin(axis=1)]]
        return x

"""The subproblem for several objectives: the point of a region that adds the most to the front.

The ε-indicator has a local maximum in each gap of the front. So random candidates choose the gap,
and a constrained minimax problem then finds the deepest point in it.
"""

import math
from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.goal.front import Front
from direct_ray.goal.score import Score
from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.epsilon_indicator import LEAST_SPAN, EpsilonIndicator
from direct_ray.search.auto.trust.region import Plan
from direct_ray.search.auto.trust.subproblem import solvers
from direct_ray.search.auto.trust.subproblem.local_problem import REFINEMENTS, LocalProblem
from direct_ray.search.auto.trust.subproblem.stencil import NUDGE, nearest_pieces, stencil
from direct_ray.surrogate.local import Weights

# The random candidates in a region.
CANDIDATES = 96
# The nearest designs of the front give the candidates' directions, and so many candidates are kept.
NEIGHBOURS = 12
# The shares of the way from the best candidate to the solved point that are offered too.
SHARES_OF_THE_WAY = np.array([[1.0], [0.9], [0.6], [0.3]])
# A step aims inside each constraint by this share of the median of so many of its last errors.
MARGIN, RECENT_ERRORS = 0.4, 9
# The gain of an infeasible point, which is below that of any feasible one nearby.
NO_GAIN = -9.0


class FrontState:
    """What all regions of the front share."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._seen = archive, 0
        self.front = Front[int](archive.objectives)
        self.weights: Weights = {}
        self.errors: deque[Array] = deque(maxlen=RECENT_ERRORS)
        self.expected: dict[Plan, Array] = {}
        """The predicted scores of the pending steps."""

    def catch_up(self, end: int) -> None:
        """Put the results before `end` on the front."""
        archive = self._archive
        for index in range(self._seen, end):
            if archive.candidates[index] and archive.scores[index].feasible:
                self.front.add(index, archive.scores[index].values)
        self._seen = max(self._seen, end)

    def indicator(self, *, with_pending: bool) -> EpsilonIndicator | None:
        if not self.front.points:
            return None
        objectives = self._archive.objectives
        expected = [row[:objectives] for row in self.expected.values() if with_pending]
        return EpsilonIndicator(
            self.front.values, np.reshape(expected, (-1, objectives)), self.spreads()
        )

    def gains(self, indicator: EpsilonIndicator | None, rows: Array, centre: int) -> Array:
        """What each row adds to the front or, until there is one, takes off the violation."""
        archive, objectives = self._archive, self._archive.objectives
        if indicator:
            is_feasible = (rows[:, objectives:] <= 0).all(axis=1)
            return np.where(is_feasible, indicator(rows[:, :objectives]), NO_GAIN)
        violation = archive.merit.violation
        left = np.array([violation(Score.of_row(row, objectives)) for row in rows.tolist()])
        return np.where(
            np.isfinite(rows).all(axis=1), violation(archive.scores[centre]) - left, NO_GAIN
        )

    def spreads(self) -> Array:
        """The typical differences among the recent results, in each objective."""
        y = self._archive.y[:, : self._archive.objectives]
        y, count = y[~np.isnan(y).any(axis=1)], 4 * (self._archive.cube.n + 1)
        spreads, at_first = (
            np.abs(rows - np.median(rows, axis=0)).mean(axis=0) for rows in (y[-count:], y[:count])
        )
        # An objective that has stayed at its bound would make a rounding error seem a gain.
        spreads = np.where(spreads < LEAST_SPAN * at_first, at_first, spreads)
        return np.where(spreads > 0, spreads, 1.0)

    def margins(self) -> Array:
        errors = self.errors or [np.zeros(self._archive.constraints)]
        return np.asarray(MARGIN * np.median(errors, axis=0))


class FrontStep:
    def __init__(
        self,
        problem: LocalProblem,
        state: FrontState,
        indicator: EpsilonIndicator | None,
        radius: float,
    ) -> None:
        self._problem, self._state, self._indicator, self._radius = (
            problem,
            state,
            indicator,
            radius,
        )
        self._archive, self._margins = problem.archive, state.margins()

    def solve(self) -> tuple[Array, Array, Array]:
        """A few offsets, with their predicted scores and gains."""
        problem, cube = self._problem, self._archive.cube
        x = cube.snap(problem.origin + self._moves())
        gains = self._gains(problem.predict(z := problem.z(x))) - ~cube.allows(x)
        start = z[gains.argmax()]
        along = start + SHARES_OF_THE_WAY * (self._deepest(start) - start)
        best = cube.project(x[np.argsort(-gains)[:NEIGHBOURS]])
        rows = problem.predict(z := problem.z(np.vstack([problem.x(along), best])))
        gains = self._gains(rows)
        if len(problem.failures):
            to_success = cdist(z, [*problem.points, 0 * start]).min(axis=1)
            gains[cdist(z, problem.failures).min(axis=1) < to_success] = 0
        return z, rows, gains

    def _gains(self, rows: Array) -> Array:
        """A point that keeps half of the margins counts as feasible."""
        shift = np.append(np.zeros(self._archive.objectives), self._margins / 2)
        return self._state.gains(self._indicator, rows + shift, self._problem.centre)

    def _moves(self) -> Array:
        """Half are random, and half go toward or away from the nearest designs of the front."""
        archive, rng, cube = self._archive, self._archive.rng, self._archive.cube
        radius = self._radius * self._problem.scale
        offsets = archive.x[self._state.front.points] - self._problem.origin
        near = np.argsort(np.linalg.norm(offsets, axis=1))[1 : 1 + NEIGHBOURS]
        moves = rng.standard_normal((CANDIDATES, cube.n)) * (radius / math.sqrt(cube.n))
        moves *= rng.uniform(0.1, 1, (CANDIDATES, 1))
        if len(near):
            # A front of two objectives is a curve, and a front of more is at least a surface.
            size = min(archive.objectives - 1, 2), CANDIDATES // 2
            directions = offsets[rng.choice(near, size)]
            moves[::2] = (rng.uniform(-0.6, 0.7, (*size, 1)) * directions).sum(axis=0)
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / radius, 1)
        jumps = rng.random(moves.shape) < 1 / (1 + cube.discrete.sum())
        moves += jumps * cube.cells * rng.choice([-1, 1], moves.shape)
        return np.asarray(moves * ~cube.unordered)

    def _deepest(self, z: Array) -> Array:
        """The offset that the surrogate puts furthest below the same local upper bound as `z`."""
        problem, radius, objectives = self._problem, self._radius, self._archive.objectives
        assert problem.scores
        indicator = self._indicator or EpsilonIndicator(
            self._archive.y[[problem.centre], :objectives],
            np.empty((0, objectives)),
            self._state.spreads(),
        )
        n, h = len(z), NUDGE * radius
        corner = indicator.corner(problem.predict(z[None])[0, :objectives])
        for _ in range(REFINEMENTS):
            columns = problem.scores.branches(z + h * stencil(n))
            heights = _heights(columns[:objectives], indicator, corner)
            aims = [each for _, each in nearest_pieces(heights - heights[0].max(), n, h, radius)]
            if not aims:
                break
            limits = [piece.expansion for piece in problem.known_pieces(z, radius)]
            if excess := [
                each + m for each, m in zip(columns[objectives:], self._margins, strict=True)
            ]:
                limits += [each for _, each in nearest_pieces(np.hstack(excess), n, h, radius)]
            z = solvers.minimise_constrained(
                z, aims + limits, len(aims), radius, problem.limits(radius)
            )
        return z


def _heights(objectives: list[Array], indicator: EpsilonIndicator, corner: Array) -> Array:
    """How far each branch of each objective lies above the corner, in spans of the front."""
    greatest = np.column_stack([branches[:, branches[0].argmax()] for branches in objectives])
    above = indicator.normalised(greatest) - corner
    return np.hstack(
        [
            (each - greatest[:, [i]]) / indicator.spans[i] + above[:, [i]]
            for i, each in enumerate(objectives)
        ]
    )

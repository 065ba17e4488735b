"""A trust region that descends one objective.

Alone, it takes the surrogate's best step, and a geometry step after a miss. With many workers, it
takes steps at several radii, and samples about them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.controller import TrustRegion
from direct_ray.search.auto.trust.convergence import Convergence, Prospect
from direct_ray.search.auto.trust.region import Plan, Region
from direct_ray.search.auto.trust.subproblem import lattice
from direct_ray.search.auto.trust.subproblem.local_problem import LocalProblem
from direct_ray.search.auto.trust.subproblem.local_scores import LocalReducedScores
from direct_ray.surrogate.local import Weights

# A step shorter than this share of the radius is tiny.
TINY_STEP = 0.02
# A step must keep this share of its own length from other points, or with several workers this.
CLEARANCE, CLEARANCE_IN_PARALLEL = 0.01, 0.16
# The multiples of the radius at which steps are pending together.
RADIUS_FACTORS = (1.0, 2.5, 0.4)
# At most this share of a region's workers take steps. The others improve the surrogate.
STEPPING_SHARE = 0.4
# The surrogate is fitted at most this often for each turnover of the region's workers.
FITS_PER_TURNOVER = 16
# A step cannot just be rounded to values that lie more than this share of the region apart.
COARSE = 0.2
# The flattest curvature that shapes a region, beside the largest.
FLATTEST = 1e-3
# The same under constraints, where a flat direction is no valley to run along.
FLATTEST_CONSTRAINED = 0.1


class DescentSettings(NamedTuple):
    reduced_scores: type[LocalReducedScores]
    """How a goal's formula is expanded about the centre."""
    shape_rate: float
    """How fast the region's shape follows the curvature, for each new result."""


class Descent(Region):
    def __init__(
        self,
        archive: Archive,
        centre: int,
        radius: float,
        coordinates: Indices,
        settings: DescentSettings,
        on_result: Callable[["Descent", int, bool], None] | None = None,
    ) -> None:
        """Only these `coordinates` move. `on_result` hears whether each lay beyond an edge."""
        cells = archive.cube.cells[coordinates]
        super().__init__(archive, centre, TrustRegion(radius, cells))
        self.coordinates, self._settings, self._on_result = coordinates, settings, on_result
        self.convergence = Convergence(archive, centre, cells)
        self._weights: Weights = {}
        self._problem: LocalProblem | None = None
        self._new_results = 0
        self._solutions: dict[float, Array] = {}
        """The present problem's best step, by the multiple of the radius."""
        self._lattice_moves: Iterator[Array] = iter(())

    @property
    def is_polishing(self) -> bool:
        """Whether it is only adding digits to a minimum that it has found."""
        return self.convergence.has_settled(self.workers)

    def learn(self, plan: Plan, index: int, *, is_free: bool) -> None:
        has_moved = self._archive.standing(index) < self._archive.standing(self.centre)
        if has_moved:
            self.centre = index
        self._new_results += 1
        self._judge(plan, index, has_moved=has_moved)
        if not is_free:
            self.convergence.after_result(self.centre, self.workers)
            self.convergence.is_reached |= self.trust.has_collapsed
        if self._on_result:
            self._on_result(self, index, not is_free and plan.problem.edges.bars(index))

    def is_near(self, index: int, reach: float) -> bool:
        """Whether a result lies within this reach, and differs only in coordinates that move."""
        apart = self._archive.apart(index, self.centre)
        return bool(apart.max() < reach and not np.delete(apart, self.coordinates).any())

    def move_to(self, centre: int) -> None:
        self.centre, self._new_results = centre, self._new_results + self.workers

    def plans(self) -> Iterator[Plan]:
        """In order of preference."""
        problem = self._current_problem()
        radius, taken = self.trust.radius / problem.scale, self._taken(problem)
        least_covered = self._check_geometry(taken, radius)
        step = np.zeros(len(self.coordinates))
        if problem.scores:
            step = self._solution(problem, 1.0, radius)
            yield from self._steps(problem, radius, taken)
        if self.workers == 1 or not problem.scores:
            yield self._geometry_step(problem, least_covered, radius)
        yield from self._samples(problem, step, radius, taken)
        if problem.scores and self.trust.is_coarse(COARSE):
            yield from (Plan(self, problem, z) for z in self._lattice_moves)

    def predicted_reduction(self) -> float:
        """That of the best step within the radius."""
        problem = self._current_problem()
        if not problem.scores:
            return 0.0
        return problem.predicted_reduction(
            self._solution(problem, 1.0, self.trust.radius / problem.scale)
        )

    def _reduction(self, start: int, end: int) -> float:
        """The fall in the objective or, from an infeasible centre, in the violation."""
        before, after = self._archive.scores[start], self._archive.scores[end]
        if before.feasible:
            return before.value - after.value if after.feasible else 0.0
        return self._archive.merit.violation(before) - self._archive.merit.violation(after)

    def _steps(self, problem: LocalProblem, radius: float, taken: Array) -> Iterator[Plan]:
        z = self._solution(problem, 1.0, radius)
        length = float(np.linalg.norm(z))
        self.convergence.after_prediction(
            self.centre,
            Prospect(
                reduction=problem.predicted_reduction(z),
                move=float(np.abs((problem.x(z) - problem.origin) / problem.units).max()),
                is_interior=length < 0.9 * radius,
            ),
            self.trust,
        )
        if self.workers == 1 and self.trust.needs_geometry_step(
            is_step_tiny=length < TINY_STEP * radius
        ):
            return
        if self.pending_steps > STEPPING_SHARE * self.workers:
            return
        if self.trust.is_coarse(COARSE):
            yield from self._lattice_steps(problem, radius, taken)
            return
        clearance = CLEARANCE_IN_PARALLEL if self.workers > 1 else CLEARANCE
        for factor in RADIUS_FACTORS if self.workers > len(RADIUS_FACTORS) else RADIUS_FACTORS[:1]:
            z = self._solution(problem, factor, radius)
            length = float(np.linalg.norm(z))
            is_new = cdist([z], taken).min() > clearance * length and length > CLEARANCE**2 * radius
            if is_new and (predicted := problem.predicted_reduction(z)) > 0:
                yield Plan(self, problem, z, predicted)

    def _lattice_steps(self, problem: LocalProblem, radius: float, taken: Array) -> Iterator[Plan]:
        for z in self._lattice_moves:
            has_jumped = np.any((problem.x(z) != problem.origin) & self._archive.cube.discrete)
            if has_jumped or cdist([z], [*taken, 0 * z]).min() > CLEARANCE_IN_PARALLEL * radius:
                yield Plan(self, problem, z, max(problem.predicted_reduction(z), 0))

    def _solution(self, problem: LocalProblem, factor: float, radius: float) -> Array:
        if factor not in self._solutions:
            self._solutions[factor] = problem.step(factor * radius)
        return self._solutions[factor]

    def _current_problem(self) -> LocalProblem:
        if self._problem and self._new_results < max(1, self.workers / FITS_PER_TURNOVER):
            return self._problem
        archive, settings, problem = self._archive, self._settings, self._new_problem()
        if (reach := problem.reach()) is not None and archive.learn_sizes(
            problem.origin, self.coordinates, reach
        ):
            self._weights.clear()
            problem = self._new_problem()
        self._problem = problem
        radius, self._solutions = self.trust.radius / problem.scale, {}
        self._lattice_moves = lattice.moves(problem, radius, archive.rng)
        if problem.scores and not self.trust.is_coarse(COARSE):
            hessian = problem.lagrangian_hessian(self._solution(problem, 1.0, radius), radius)
            flattest = FLATTEST_CONSTRAINED if archive.constraints else FLATTEST
            self.trust.reshape(hessian, settings.shape_rate * self._new_results, flattest)
        self._new_results = 0
        return problem

    def _new_problem(self) -> LocalProblem:
        self.trust.units = self._archive.units(self.centre)[self.coordinates]
        return LocalProblem(
            self._archive,
            self.centre,
            self.coordinates,
            self.trust.shape,
            weights=self._weights,
            workers=self.workers,
            reduced_scores=self._settings.reduced_scores,
        )

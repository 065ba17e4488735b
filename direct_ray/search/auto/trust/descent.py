"""A trust region that descends one objective, and the tests of whether it has converged.

Alone, it takes the surrogate's best step, and a geometry step after a miss. With many workers, it
takes steps at several radii, and samples about them.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array, Indices
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.controller import TrustRegion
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
# A descent has stalled after this many results without a gain for each variable, and so many more.
PATIENCE_EACH, PATIENCE = 6, 10
# With many workers, it waits for at least this many turnovers of them.
PATIENT_TURNOVERS = 5
# A descent that is behind the best must close this share of its gap within half of that time.
CATCHING_UP = 0.2
# A predicted reduction below this share of that gap is too small to matter.
HOPELESS = 5e-3
# So is a change below this share of the objective's value.
NEGLIGIBLE = 1e-11
# A descent has converged after this many such predictions in a row.
FLAT_PREDICTIONS = 3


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
        on_result: Callable[["Descent", int], None] | None = None,
    ) -> None:
        """Only these `coordinates` move."""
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
            self._on_result(self, index)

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
            problem.predicted_reduction(z),
            is_interior=length < 0.9 * radius,
            is_poised=self.trust.is_poised,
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
        archive, settings = self._archive, self._settings
        self._problem = problem = LocalProblem(
            archive,
            self.centre,
            self.coordinates,
            self.trust.shape,
            weights=self._weights,
            workers=self.workers,
            reduced_scores=settings.reduced_scores,
        )
        radius, self._solutions = self.trust.radius / problem.scale, {}
        self._lattice_moves = lattice.moves(problem, radius, archive.rng)
        if problem.scores and not self.trust.is_coarse(COARSE):
            hessian = problem.lagrangian_hessian(self._solution(problem, 1.0, radius), radius)
            flattest = FLATTEST_CONSTRAINED if archive.constraints else FLATTEST
            self.trust.reshape(hessian, settings.shape_rate * self._new_results, flattest)
        self._new_results = 0
        return problem


class Convergence:
    """Whether a descent still gains enough to be worth its workers."""

    def __init__(self, archive: Archive, centre: int, cells: Array) -> None:
        self._archive, self._n, self._has_discrete = archive, len(cells), bool(cells.any())
        self._centres = deque([centre])
        self._flat_predictions = 0
        self.is_reached = False

    def after_prediction(
        self, centre: int, reduction: float, *, is_interior: bool, is_poised: bool
    ) -> None:
        """Count the predictions in a row that show the centre to be a minimum."""
        least = max(self._resolution(centre) / 10, HOPELESS * self._gap(centre))
        is_minimum = self._archive.scores[centre].feasible and reduction < least and is_interior
        is_believed = not self._has_discrete and (is_poised or self._flat_predictions)
        self._flat_predictions = self._flat_predictions + 1 if is_minimum and is_believed else 0

    def after_result(self, centre: int, workers: int) -> None:
        standing, gap = self._archive.standing, self._gap(centre)
        patience: float = max(PATIENCE_EACH * self._n + PATIENCE, PATIENT_TURNOVERS * workers)
        if gap or self._has_discrete:
            patience /= 2
        self._centres.append(centre)
        while len(self._centres) > patience + 1:
            old_violation, old_value = standing(self._centres.popleft())
            violation, value = standing(centre)
            if old_violation:
                self.is_reached = violation > (1 - CATCHING_UP) * old_violation
            else:
                self.is_reached = old_value - value <= max(
                    self._resolution(centre), CATCHING_UP * gap
                )
        self.is_reached |= self._flat_predictions >= FLAT_PREDICTIONS + workers // 2

    def _resolution(self, centre: int) -> float:
        value = self._archive.scores[centre].value
        return max(self._archive.resolution(value), NEGLIGIBLE * abs(value))

    def _gap(self, centre: int) -> float:
        """How far the descent is behind the best result."""
        best = self._archive.merit.best
        return max(self._archive.scores[centre].value - best.value, 0.0) if best.feasible else 0.0

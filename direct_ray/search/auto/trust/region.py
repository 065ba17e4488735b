"""A trust region about one design, whatever its measure of improvement.

It plans two kinds of point. A step goes where the local surrogate predicts a reduction, and its
result tells the controller how good the surrogate is. A geometry step or a sample is there only to
improve the next surrogate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Proposal, point_of
from direct_ray.search.auto.trust.controller import TrustRegion
from direct_ray.search.auto.trust.subproblem.local_problem import LocalProblem

# The points are well poised if each direction is covered by this much of a point at the radius.
POISED = 0.45
# In radii, a geometry step goes this far along the worst direction, and this far at random.
GEOMETRY_REACH, GEOMETRY_SCATTER = 0.55, 0.3
# Samples lie about this share of the step's length from it.
SAMPLE_REACH = 0.62
# For that purpose, a step counts as at least this share of the radius.
SHORTEST_STEP = 0.16
# The deviation of the logarithm of a sample's reach.
SAMPLE_LOG_DEVIATION = 0.5
# Each sample is the loneliest of this many tries, and this many samples are offered.
TRIES = 8
# For each design, this many points that `feasible` rejects may teach the surrogates its edge.
MOST_REJECTED = 20


class Plan:
    """A point that a region has planned. It reports back to the region."""

    def __init__(
        self, region: "Region", problem: LocalProblem, z: Array, predicted: float = 0
    ) -> None:
        self._region, self.problem, self.x = region, problem, problem.x(z)
        self.predicted = predicted
        """The predicted reduction, which is 0 for a geometry step or a sample."""
        self.length = float(np.linalg.norm(z)) * problem.scale
        self.concurrent = region.pending_steps

    @property
    def proposal(self) -> Proposal:
        return Proposal(point_of(self.x), self, learns_edge=True)

    def sent(self) -> None:
        self._region.sent(self)

    def learn(self, index: int, *, is_free: bool) -> None:
        self._region.pending.remove(self)
        self._region.learn(self, index, is_free=is_free)


def offer(archive: Archive, plans: Iterable[Plan]) -> Generator[Proposal, None, bool]:
    """Propose the plans in turn, and return whether the search wanted none of them.

    If one is rejected and stored as a failure, the others are out of date and are not proposed.
    """
    known = len(archive)
    for plan in plans:
        yield plan.proposal
        if len(archive) > known:
            return False
    return True


class Region(ABC):
    def __init__(self, archive: Archive, centre: int, trust: TrustRegion) -> None:
        self._archive, self.centre, self.trust = archive, centre, trust
        self.workers = 1
        self.pending: list[Plan] = []

    @property
    def pending_steps(self) -> int:
        return sum(plan.predicted > 0 for plan in self.pending)

    def sent(self, plan: Plan) -> None:
        self.pending.append(plan)

    @abstractmethod
    def learn(self, plan: Plan, index: int, *, is_free: bool) -> None:
        """The result of one of its plans is in the archive."""

    @abstractmethod
    def _reduction(self, start: int, end: int) -> float:
        """The measure of improvement: how much a result gained over an earlier centre."""

    def _judge(self, plan: Plan, index: int, *, has_moved: bool) -> None:
        if plan.predicted <= 0:
            if not has_moved and self.workers > 1:
                self.trust.after_fruitless_sample(self.workers)
        elif plan.problem.edges.bars(index):
            self.trust.after_failure(plan.concurrent)
        else:
            ratio = self._reduction(plan.problem.centre, index) / plan.predicted
            self.trust.after_step(ratio, plan.length, plan.concurrent, has_moved=has_moved)

    def _taken(self, problem: LocalProblem) -> Array:
        """The offsets of the points nearby that are evaluated or pending."""
        pending = np.reshape([plan.x for plan in self.pending], (-1, len(problem.origin)))
        return np.vstack([problem.points, problem.failures, problem.z(pending)])

    def _check_geometry(self, taken: Array, radius: float) -> Array:
        """Note whether the points are poised, and return the direction that is least covered.

        A point much nearer or further than the radius says little about the slope across it.
        """
        sizes = np.sqrt(np.einsum("ij,ij->i", taken, taken)) + 1e-300
        weighted = taken * (np.minimum(sizes / radius, radius / sizes) / sizes)[:, None]
        try:
            cover, directions = np.linalg.eigh(weighted.T @ weighted)
        except np.linalg.LinAlgError:
            # The cover along the coordinates stands in for that along the principal axes.
            along = (weighted * weighted).sum(axis=0)
            cover, directions = np.sort(along), np.eye(len(along))[:, along.argsort()]
        self.trust.is_poised = bool(cover[0] > POISED)
        return np.asarray(directions[:, 0])

    def _geometry_step(self, problem: LocalProblem, direction: Array, radius: float) -> Plan:
        """Along the direction, to the side that has room and where the objective looks lower."""
        self.trust.before_geometry_step()
        both_ways = GEOMETRY_REACH * np.array([direction, -direction])
        offsets = radius * (both_ways + GEOMETRY_SCATTER * self._random_offsets(problem, 2))
        tries = problem.z(problem.x(offsets))
        reach = np.abs(tries @ direction)
        values = np.where(reach >= reach.max() / 2, problem.predict(tries)[:, 0], np.inf)
        order = np.lexsort((values, problem.overshoot(tries, radius), np.isinf(values)))
        return Plan(self, problem, tries[order[0]])

    def _samples(
        self, problem: LocalProblem, step: Array, radius: float, taken: Array
    ) -> Iterator[Plan]:
        """Random points about a step, each far from those that are taken."""
        for _ in range(TRIES):
            reach = SAMPLE_REACH * max(float(np.linalg.norm(step)), SHORTEST_STEP * radius)
            reach *= math.exp(SAMPLE_LOG_DEVIATION * self._archive.rng.standard_normal())
            tries = problem.z(problem.x(step + reach * self._random_offsets(problem, TRIES)))
            gaps = cdist(tries, np.vstack([taken, 0 * step])).min(axis=1)
            yield Plan(self, problem, tries[gaps.argmax()])

    def _random_offsets(self, problem: LocalProblem, count: int) -> Array:
        """Their lengths are near 1."""
        n = len(problem.coordinates)
        return self._archive.rng.standard_normal((count, n)) / math.sqrt(n)

"""The trust-region policy for several objectives.

Each design of the front is the centre of a region, which remembers what a step from it was last
predicted to gain. The most promising one takes the next step: to where its surrogate adds the most
to the front, given what is expected of the pending designs. DIRECT gets a share of the points, for
pieces of the front that lie elsewhere. A region holds its labels, and the global surrogate tries
others.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.epsilon_indicator import EpsilonIndicator
from direct_ray.search.auto.exploration import Rectangles
from direct_ray.search.auto.policy import Policy, Proposal, proposing
from direct_ray.search.auto.trust.controller import POOR_RATIO, TrustRegion
from direct_ray.search.auto.trust.front_step import FrontState, FrontStep
from direct_ray.search.auto.trust.region import MOST_REJECTED, Plan, Region, offer
from direct_ray.search.auto.trust.subproblem.local_problem import LocalProblem

# The radius of a region that no step led to, for each coordinate.
FIRST_RADIUS = 0.25
# The factor on a region's priority after a miss.
FADING = 0.4
# A new design's priority is this many times its own gain.
INHERITED_PRIORITY = 1.5
# A second region is tried unless the first offers this share of that one's priority.
ENOUGH = 0.5
# The points that DIRECT gets for each step, and for each step that misses.
DIRECT_SHARE, DIRECT_SHARE_OF_MISSES = 0.01, 0.08
# This share of the points ignore the surrogates, which know nothing of the front's other pieces.
LEAP_SHARE = 0.06
# The leaps that are drawn, of which the loneliest is taken.
LEAPS_DRAWN = 12
# A geometry step follows this share of the misses by regions that are not poised.
GEOMETRY_SHARE = 0.3
# Among labels, the global surrogate chooses this share of the points.
LABELS_SHARE = 0.3
# A front whose designs lie within this reach of each other may have shrunk to one of its ends.
NARROW = 0.3
# This share of the points then move one coordinate far, by a share of the cube in this range.
MUTATION_SHARE, MUTATION_REACH = 0.4, (0.25, 0.75)
# That waits for this many results for each variable, by when the other coordinates are good.
RESULTS_BEFORE_MUTATION = 8


class FrontRegion(Region):
    def __init__(self, policy: "FrontRegions", centre: int, trust: TrustRegion) -> None:
        super().__init__(policy.archive, centre, trust)
        self._policy, self._state = policy, policy.state
        self.priority: float | None = None
        """What a step from here is expected to gain."""
        self._rows: dict[Plan, Array] = {}

    def steps(self, indicator: EpsilonIndicator | None) -> list[Plan]:
        """Those that are predicted to gain anything, the best first."""
        problem, radius = self._problem()
        if not problem.scores:
            return []
        self._check_geometry(self._taken(problem), radius)
        z, rows, gains = FrontStep(problem, self._state, indicator, radius).solve()
        order = np.argsort(-gains, kind="stable")[: np.sum(gains > 0)]
        self._rows = {Plan(self, problem, z[i], float(gains[i])): rows[i] for i in order}
        return list(self._rows)

    def geometry_plans(self) -> Iterator[Plan]:
        """The designs on a front say nothing of the slopes across it."""
        problem, radius = self._problem()
        taken = self._taken(problem)
        yield self._geometry_step(problem, self._check_geometry(taken, radius), radius)
        yield from self._samples(problem, np.zeros(len(problem.coordinates)), radius, taken)

    def sent(self, plan: Plan) -> None:
        super().sent(plan)
        if plan in self._rows:
            self._state.expected[plan] = self._rows[plan]

    def learn(self, plan: Plan, index: int, *, is_free: bool) -> None:
        archive, state = self._archive, self._state
        state.catch_up(index)
        heir = self._policy.region_at(index)
        if (expected := state.expected.pop(plan, None)) is not None:
            errors = np.abs(archive.y[index] - expected)[archive.objectives :]
            if np.isfinite(errors).all():
                state.errors.append(errors)
            gain = self._reduction(self.centre, index)
            self._judge(plan, index, has_moved=gain > 0)
            heir.priority = INHERITED_PRIORITY * max(gain, FADING * plan.predicted)
            if not gain > POOR_RATIO * plan.predicted:
                self.priority = FADING * (
                    plan.predicted if self.priority is None else self.priority
                )
                self._policy.after_miss(self)
        heir.trust = copy.copy(self.trust)

    def _reduction(self, start: int, end: int) -> float:
        indicator = self._state.indicator(with_pending=False)
        if indicator is None and self._archive.scores[end].feasible:
            return 1.0  # The first feasible design gains a whole span of the front.
        return float(self._state.gains(indicator, self._archive.y[[end]], start)[0])

    def _problem(self) -> tuple[LocalProblem, float]:
        archive, ordered = self._archive, self._archive.cube.ordered_coordinates
        problem = LocalProblem(
            archive,
            self.centre,
            ordered,
            np.eye(len(ordered)),
            weights=self._state.weights,
            workers=archive.workers,
        )
        return problem, max(self.trust.radius, archive.cube.cells[ordered].max()) / problem.scale


class FrontRegions(Policy):
    def __init__(self, archive: Archive, rectangles: Rectangles, improvement: Policy) -> None:
        self._improvement = improvement
        self.archive, self.state, self._rectangles = archive, FrontState(archive), rectangles
        self._regions: dict[int, FrontRegion] = {}
        self._unpoised: list[FrontRegion] = []

    @property
    def is_under_way(self) -> bool:
        return any(region.pending for region in self._regions.values())

    def region_at(self, centre: int) -> FrontRegion:
        if centre not in self._regions:
            cube = self.archive.cube
            cells = cube.cells[~cube.unordered]
            trust = TrustRegion(FIRST_RADIUS * math.sqrt(len(cells)), cells)
            self._regions[centre] = FrontRegion(self, centre, trust)
        return self._regions[centre]

    def after_miss(self, region: FrontRegion) -> None:
        self._rectangles.credit += DIRECT_SHARE_OF_MISSES
        if region.trust.needs_geometry_step() and self.archive.rng.random() < GEOMETRY_SHARE:
            self._unpoised.append(region)

    def proposals(self) -> Iterator[Proposal]:
        archive = self.archive
        self.state.catch_up(len(archive))
        yield from self._rectangles.on_credit()
        self._rectangles.credit += DIRECT_SHARE
        if len(self.state.front.points) > 1 and archive.rng.random() < LEAP_SHARE:
            yield from proposing(self._leaps())
        labels = archive.cube.unordered
        if labels.all() or (labels.any() and archive.rng.random() < LABELS_SHARE):
            yield from self._improvement.proposals()
        if archive.best is None or labels.all():
            return
        if self._has_shrunk and archive.rng.random() < MUTATION_SHARE:
            yield from proposing([self._mutant()])
        for _ in range(MOST_REJECTED):
            if (yield from offer(archive, self._plans(archive.best))):
                return

    def _plans(self, least_violating: int) -> Iterator[Plan]:
        if self._unpoised:
            yield from self._unpoised.pop().geometry_plans()
        indicator, steps = self.state.indicator(with_pending=True), list[Plan]()
        regions = self._by_priority(indicator) if indicator else [self.region_at(least_violating)]
        for region in regions[:2]:
            if steps and steps[0].predicted >= ENOUGH * (region.priority or 0):
                break
            steps += (own := region.steps(indicator))
            before = 1.0 if region.priority is None else min(region.priority, 1.0)
            region.priority = own[0].predicted if own else FADING * before
        yield from sorted(steps, key=lambda plan: -plan.predicted)
        self._rectangles.credit += DIRECT_SHARE_OF_MISSES
        yield from regions[0].geometry_plans()
        # Every point nearby is known, as happens with discrete variables.
        regions[0].trust.resize(2 * regions[0].trust.radius)

    def _by_priority(self, indicator: EpsilonIndicator) -> list[FrontRegion]:
        """A design that no step led to is expected to gain half of the room about it."""
        front = self.state.front
        regions = [self.region_at(i) for i in np.array(front.points)[indicator.is_proper].tolist()]
        values = indicator.normalised(front.values[indicator.is_proper])
        for region, own in zip(regions, values, strict=True):
            if region.priority is None:
                nearest = np.sort(np.abs(values - own).max(axis=1))[: self.archive.objectives + 1]
                region.priority = float(nearest[-1] / 2 or 1)
        return sorted(regions, key=lambda region: region.priority or 0, reverse=True)

    @property
    def _has_shrunk(self) -> bool:
        """On a concave front, a design that is polished early may beat all the rough ones."""
        archive, points = self.archive, self.state.front.points
        is_late = len(archive) > RESULTS_BEFORE_MUTATION * archive.cube.n
        return bool(is_late and points and np.ptp(archive.x[points], axis=0).max() < NARROW)

    def _mutant(self) -> Array:
        archive, rng = self.archive, self.archive.rng
        x, axis = (
            archive.x[rng.choice(self.state.front.points)].copy(),
            rng.integers(archive.cube.n),
        )
        x[axis] = (x[axis] + rng.uniform(*MUTATION_REACH)) % 1
        return archive.cube.project(x)

    def _leaps(self) -> Array:
        """Moves of differential evolution among the front's designs, the loneliest first."""
        archive, rng = self.archive, self.archive.rng
        first, second, third = archive.x[rng.choice(self.state.front.points, (3, LEAPS_DRAWN))]
        x = archive.cube.project(first + (second - third) * rng.uniform(0.3, 1.2, (LEAPS_DRAWN, 1)))
        return np.asarray(x[np.argsort(-cdist(x, archive.x).min(axis=1))])

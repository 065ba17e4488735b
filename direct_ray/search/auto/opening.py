"""The opening, in which the global surrogate alone chooses the designs.

A cross changes one variable at a time, which is wasteful among labels, among many variables, and
on a small budget. There the opening takes its place, and learns about all variables at once.
"""

from collections.abc import Iterator

from direct_ray.search.auto.acquisition.improvement import ExpectedImprovement
from direct_ray.search.auto.acquisition.landscape import Landscape
from direct_ray.search.auto.acquisition.training_set import LEAST_GAP
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal
from direct_ray.space.cube import Cube

# It lasts for this many designs, one more for each variable, and this many more for each label.
LEAST_DESIGNS, DESIGNS_PER_LABEL = 10, 4
# More ordered variables than this are many.
FEW_VARIABLES = 10
# Among many, each stays within this reach of the best design's (Eriksson et al. 2019). Otherwise
# most would go to their bounds, where results are wild and of no use to the descent that follows.
REACH_AMONG_MANY = 0.1
# It leaves at most this share of the budget. Under noise, the leaders are replicated in all of it.
MOST_LEFT = 0.3
# Otherwise a descent gets this many designs, if they fit, for each variable that it can refine.
FINISHING_EACH = 5


def has_many_variables(cube: Cube) -> bool:
    return len(cube.ordered_coordinates) > FEW_VARIABLES


class Opening(Policy):
    def __init__(self, archive: Archive, landscape: Landscape) -> None:
        self._archive, cube = archive, archive.cube
        reach = REACH_AMONG_MANY if has_many_variables(cube) else 1.0
        self._improvement = ExpectedImprovement(archive, landscape, reach=reach)
        labels = int(cube.counts[cube.unordered].sum())
        self._size = LEAST_DESIGNS + cube.n + DESIGNS_PER_LABEL * labels
        self._finishing = FINISHING_EACH * int((cube.cells[~cube.unordered] < LEAST_GAP).sum())

    @property
    def leads(self) -> bool:
        archive, left = self._archive, MOST_LEFT * self._archive.budget
        if not archive.is_noisy:
            left = self._finishing if self._finishing <= left else 0
        return len(archive.known) < self._size and archive.horizon >= left

    def proposals(self) -> Iterator[Proposal]:
        if self.leads:
            yield from self._improvement.proposals()

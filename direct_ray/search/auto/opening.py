"""The opening, in which the global surrogate alone chooses the designs.

A cross changes one variable at a time, which is wasteful among labels, among many variables, and
on a small budget. There the opening takes its place, and learns about all variables at once.
"""

from collections.abc import Iterator

from direct_ray.search.auto.acquisition.training_set import LEAST_GAP
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal

# It lasts for this many designs for each variable, and this many for each label.
DESIGNS_EACH, DESIGNS_PER_LABEL = 2.0, 4
# It goes on through a budget that is below this many times that.
SMALL_BUDGET = 1.5
# It leaves at most this share of the budget. Under noise, the leaders are replicated in all of it.
MOST_LEFT = 0.3
# Otherwise a descent gets this many designs, if they fit, for each variable that it can refine.
FINISHING_EACH = 5


class Opening(Policy):
    def __init__(self, archive: Archive, improvement: Policy) -> None:
        self._archive, self._improvement, cube = archive, improvement, archive.cube
        labels = int(cube.counts[cube.unordered].sum())
        self._size = DESIGNS_EACH * cube.n + 1 + DESIGNS_PER_LABEL * labels
        self._finishing = FINISHING_EACH * int((cube.cells[~cube.unordered] < LEAST_GAP).sum())

    @property
    def leads(self) -> bool:
        archive, budget = self._archive, self._archive.budget
        left = MOST_LEFT * budget
        if not archive.is_noisy:
            left = self._finishing if self._finishing <= left else 0
        if archive.horizon < left:
            return False
        return len(archive.known) < self._size or budget < SMALL_BUDGET * self._size

    def proposals(self) -> Iterator[Proposal]:
        if self.leads:
            yield from self._improvement.proposals()

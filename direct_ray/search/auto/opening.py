"""The opening, in which the global surrogate alone chooses the designs.

A cross changes one variable at a time, which is wasteful among labels, among many variables, and
on a small budget. There the opening takes its place, and learns about all variables at once.
"""

from collections.abc import Iterator

from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Policy, Proposal

# It lasts for this many designs for each variable, and this many for each label.
DESIGNS_EACH, DESIGNS_PER_LABEL = 2.0, 4
# It lasts to the end of a budget that is below this many times that.
SMALL_BUDGET = 1.5
# Under noise it leaves this share of the budget, in which the leaders are replicated.
LEFT_FOR_REPLICATES = 0.3


class Opening(Policy):
    def __init__(self, archive: Archive, improvement: Policy) -> None:
        self._archive, self._improvement, cube = archive, improvement, archive.cube
        labels = int(cube.counts[cube.unordered].sum())
        self._size = DESIGNS_EACH * cube.n + 1 + DESIGNS_PER_LABEL * labels

    @property
    def takes_whole_budget(self) -> bool:
        return self._archive.budget < SMALL_BUDGET * self._size

    @property
    def leads(self) -> bool:
        archive = self._archive
        if archive.is_noisy and archive.horizon < LEFT_FOR_REPLICATES * archive.budget:
            return False
        return len(archive.known) < self._size or self.takes_whole_budget

    def proposals(self) -> Iterator[Proposal]:
        if self.leads:
            yield from self._improvement.proposals()

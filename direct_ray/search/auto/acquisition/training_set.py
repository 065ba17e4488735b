"""The results that the search's global surrogate is fitted to, which are few however many exist."""

import numpy as np

from direct_ray.numerics import Array, Indices, Mask
from direct_ray.search.auto.archive import Archive
from direct_ray.surrogate.extremes.neighbours import squared_distances

# The most designs, and so many more for each variable.
MOST_DESIGNS, MOST_DESIGNS_EACH = 240, 2
# Of two designs that are nearer than this, the worse only shows what a trust region has done.
LEAST_GAP = 0.02
# So many of the latest designs stay, or the surrogate would ask for the same place again.
RECENT = 24


class TrainingSet:
    """When it is full, the worse design of the nearest pair leaves. So it covers all that has been
    searched evenly, with the best design of each place."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._seen = archive, 0
        self._room = MOST_DESIGNS + MOST_DESIGNS_EACH * archive.cube.n
        self._designs: list[int] = []
        """The first result of each."""
        self._repeats: dict[int, list[int]] = {}
        self._gaps = np.full((self._room + 1, self._room + 1), np.inf)
        self.changes = 0
        """How many results have told it anything new."""

    def rows(self) -> Indices:
        for index in range(self._seen, len(self._archive)):
            self._add(index)
        self._seen = len(self._archive)
        repeats = (index for design in self._designs for index in self._repeats.get(design, ()))
        return np.sort([*self._designs, *repeats]).astype(np.intp)

    def would_take(self, x: Array) -> Mask:
        """Whether each of these designs is far enough from the others to add to what it holds."""
        archive = self._archive
        gaps = squared_distances(x, archive.x[self._designs], archive.cube.unordered)
        return np.asarray((gaps >= LEAST_GAP**2).all(axis=1) | archive.is_noisy)

    def _add(self, index: int) -> None:
        archive, designs = self._archive, self._designs
        gaps = self._gaps_from(index)
        if designs and not gaps.min():
            self._repeats.setdefault(designs[gaps.argmin()], []).append(index)
            return
        count = len(designs)
        self._gaps[count, :count] = self._gaps[:count, count] = gaps
        designs.append(index)
        if count and gaps.min() < LEAST_GAP**2 and not archive.is_noisy:
            self._remove_worse(count, int(gaps.argmin()))
            return
        self.changes += 1
        if count == self._room:
            gaps, recent = self._gaps.copy(), np.argsort(designs)[-RECENT:]
            gaps[recent] = gaps[:, recent] = np.inf
            self._remove_worse(*divmod(int(gaps.argmin()), len(gaps)))

    def _gaps_from(self, index: int) -> Array:
        x, unordered = self._archive.x, self._archive.cube.unordered
        return np.asarray(squared_distances(x[[index]], x[self._designs], unordered)[0])

    def _remove_worse(self, *places: int) -> None:
        """The last design takes its place."""
        designs, gaps, last = self._designs, self._gaps, len(self._designs) - 1
        place = max(places, key=lambda each: self._rank(designs[each]))
        self._repeats.pop(designs[place], None)
        designs[place] = designs[last]
        designs.pop()
        gaps[place] = gaps[:, place] = gaps[last]
        gaps[place, place] = gaps[last] = gaps[:, last] = np.inf

    def _rank(self, index: int) -> tuple[float, float]:
        archive = self._archive
        return archive.standing(index) if archive.candidates[index] else (np.inf, np.inf)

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
        self._x = np.empty((self._room + 1, archive.cube.n))
        """Their points, which would be slow to gather for each of a long run's results."""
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
        return np.asarray((self._gaps_from(x) >= LEAST_GAP**2).all(axis=1) | self._archive.is_noisy)

    def _add(self, index: int) -> None:
        archive, designs = self._archive, self._designs
        gaps = self._gaps_from(archive.x[index, None])[0]
        if designs and not gaps.min():
            self._repeats.setdefault(designs[gaps.argmin()], []).append(index)
            return
        count = len(designs)
        self._gaps[count, :count] = self._gaps[:count, count] = gaps
        designs.append(index)
        self._x[count] = archive.x[index]
        if count and gaps.min() < LEAST_GAP**2 and not archive.is_noisy:
            self._remove_worse(count, int(gaps.argmin()))
            return
        self.changes += 1
        if count == self._room:
            self._remove_worse(*self._nearest_pair())

    def _gaps_from(self, x: Array) -> Array:
        return squared_distances(x, self._x[: len(self._designs)], self._archive.cube.unordered)

    def _nearest_pair(self) -> tuple[int, int]:
        """Of the designs that are not recent. Those are hidden in place, since a copy is slow."""
        gaps, recent = self._gaps, np.argpartition(self._designs, -RECENT)[-RECENT:]
        hidden = gaps[recent]
        gaps[recent] = gaps[:, recent] = np.inf
        pair = divmod(int(gaps.argmin()), len(gaps))
        gaps[recent], gaps[:, recent] = hidden, hidden.T
        return pair

    def _remove_worse(self, *places: int) -> None:
        """The last design takes its place."""
        designs, gaps, last = self._designs, self._gaps, len(self._designs) - 1
        place = max(places, key=lambda each: self._rank(designs[each]))
        self._repeats.pop(designs[place], None)
        designs[place] = designs[last]
        designs.pop()
        self._x[place] = self._x[last]
        gaps[place] = gaps[:, place] = gaps[last]
        gaps[place, place] = gaps[last] = gaps[:, last] = np.inf

    def _rank(self, index: int) -> tuple[float, float]:
        archive = self._archive
        return archive.standing(index) if archive.candidates[index] else (np.inf, np.inf)

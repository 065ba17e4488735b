"""The edges about a centre: what its surrogate leaves out, and its steps keep clear of instead."""

import numpy as np

from direct_ray.numerics import Indices, Mask
from direct_ray.search.auto.archive import Archive
from direct_ray.surrogate.extremes.cliffs import MADE_UP, cliff_height, is_pass_or_fail, made_up


class Edges:
    """Each is a column of the scores, with a level that the results beyond the edge exceed."""

    def __init__(self, archive: Archive, centre: int, near: Indices, n: int) -> None:
        """`near` are results that did not fail, the nearest first. There are `n` coordinates."""
        self._archive, rows, objectives = archive, archive.y[[centre, *near]], archive.objectives
        self._columns: list[int] = []
        self._levels: list[float] = []
        for column in np.flatnonzero(rows.max(axis=0) > MADE_UP).tolist():
            if (is_made_up := made_up(rows[:, column])).any() and not is_made_up[0]:
                self._add(column, rows[is_made_up, column].min() / 2)
        rises = rows[1:][~self.beyond(near).any(axis=1), :objectives] - rows[0, :objectives]
        for column in range(objectives):
            if (height := cliff_height(rises[:, column], n)) < np.inf:
                self._add(column, rows[0, column] + height)
        is_at_stake = (rows[0] <= 0) & (rows > 0).any(axis=0)
        for column in (objectives + np.flatnonzero(is_at_stake[objectives:])).tolist():
            if is_pass_or_fail(rows[:, column]):
                self._add(column, 0.0)

    def beyond(self, results: Indices) -> Mask:
        """A row for each result, and a column for each edge. A result counts for its first only."""
        exceeds = self._archive.y[results][:, self._columns] > self._levels
        return np.asarray(exceeds & (exceeds.cumsum(axis=1) == 1))

    def bars(self, index: int) -> bool:
        return bool(self._archive.scores[index].failed or self.beyond(np.array([index])).any())

    def _add(self, column: int, level: float) -> None:
        self._columns.append(column)
        self._levels.append(level)

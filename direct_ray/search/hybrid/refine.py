"""One local run: descend on the real variables, move the discrete ones, and repeat."""

from collections.abc import Callable, Sequence

import numpy as np

from direct_ray.search.hybrid.descent import Descent
from direct_ray.search.hybrid.moves import proposals, single_moves
from direct_ray.search.hybrid.probe import Array, Asking, Probe, Sample
from direct_ray.search.hybrid.sqp import Model
from direct_ray.space.axes import Axis, Grid

RADIUS = 0.2
"""How far the first differences reach, in the unit cube."""

LATER_RADIUS = 0.01  # after a discrete move, the real variables are nearly right
DESCENTS = 2
"""How many proposals get a descent of their own before the discrete moves count as spent."""

BATCH = 6  # predictions further down the list seldom hold


class Refinement:
    def __init__(
        self, probe: Probe, axes: Sequence[Axis], is_known: Callable[[Sample], bool]
    ) -> None:
        self._probe, self._is_known = probe, is_known
        self._grids = {side: axis for side, axis in enumerate(axes) if isinstance(axis, Grid)}
        self._reals = [side for side in range(len(axes)) if side not in self._grids]
        self._model: Model | None = None
        self._tried: set[tuple[int, ...]] = set()

    def run(self) -> Asking[None]:
        probe = self._probe
        self._model = yield from self._descend(probe.best, RADIUS)
        finest = max((grid.count for grid in self._grids.values() if grid.ordered), default=0)
        reach = RADIUS / 2
        while self._grids and not self._is_known(probe.best):
            before = probe.best
            yield from self._move(before, reach)
            if probe.best is before:
                if reach * finest < 2:
                    return
                reach /= 3

    def _move(self, at: Sample, reach: float) -> Asking[None]:
        self._tried.add(self._values(at.x))
        moved = yield from self._probe(single_moves(at.x, self._grids, reach))
        found = proposals(at, moved, self._model, self._reals)
        found = [each for each in found if self._values(each.x) not in self._tried]
        if self._reals:
            yield from self._descend_from_each([each.x for each in found[:DESCENTS]], at)
            return
        better = [each.x for each in found if each.value < at.y[0] or not at.score.feasible]
        if batch := better[:BATCH]:
            self._tried.update(map(self._values, batch))
            yield from self._probe(np.array(batch))

    def _descend_from_each(self, starts: list[Array], before: Sample) -> Asking[None]:
        """Until something beats `before`. With no start, a single move that did so is one."""
        probe = self._probe
        if not starts and probe.best is not before:
            starts = [probe.best.x]
        for start in starts:
            self._tried.add(self._values(start))
            (sample,), model = (yield from probe(start[None])), None
            if not sample.score.failed:
                model = yield from self._descend(sample, LATER_RADIUS)
            if probe.best is not before:
                self._model = model or self._model
                return

    def _descend(self, start: Sample, radius: float) -> Asking[Model | None]:
        if not self._reals:
            return None
        descent = Descent(self._probe, start, self._reals, radius)
        yield from descent.run(self._is_known)
        return descent.model if descent.model and descent.model.usable else None

    def _values(self, x: Array) -> tuple[int, ...]:
        return tuple(grid.index(x[side]) for side, grid in self._grids.items())

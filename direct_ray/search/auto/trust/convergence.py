"""Whether a descent still gains enough to be worth its workers."""

from collections import deque

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive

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
# Its recent progress is that over this many results for each variable, and so many for each worker.
RECENT_EACH, RECENT_TURNOVERS = 2.0, 2
# It has settled if that is below this share of the value, and this share of the cube.
SMALL_GAIN, SMALL_MOVE = 1e-4, 3e-3
# A value near zero counts as this share of its distance from the first results.
LEAST_SIZE = 1e-2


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

    def has_settled(self, workers: int) -> bool:
        archive, count = self._archive, int(RECENT_EACH * self._n) + RECENT_TURNOVERS * workers
        if len(self._centres) <= count:
            return False
        then, now = self._centres[-1 - count], self._centres[-1]
        if not archive.scores[then].feasible:
            return False
        value, first = (
            archive.scores[now].value,
            archive.y[archive.candidates, 0][: 2 * self._n + 1],
        )
        size = max(abs(value), LEAST_SIZE * (float(np.median(first)) - value))
        has_moved = np.abs(archive.x[then] - archive.x[now]).max() > SMALL_MOVE
        return not has_moved and archive.scores[then].value - value < SMALL_GAIN * size

    def _resolution(self, centre: int) -> float:
        value = self._archive.scores[centre].value
        return max(self._archive.resolution(value), NEGLIGIBLE * abs(value))

    def _gap(self, centre: int) -> float:
        """How far the descent is behind the best result."""
        best = self._archive.merit.best
        return max(self._archive.scores[centre].value - best.value, 0.0) if best.feasible else 0.0

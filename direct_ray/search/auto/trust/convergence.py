"""Whether a descent still gains enough to be worth its workers."""

import statistics
from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array
from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.trust.controller import TrustRegion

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
# It has settled if that progress, or its next step, is below this share of the value and the cube.
SMALL_GAIN, SMALL_MOVE = 3e-4, 4e-3
# A move below this share of the cube is small whatever it gains, as near a value of zero.
TINY_MOVE = 5e-5
# A step is small too if it closes less than this share of the gap to the best result.
SMALL_SHARE_OF_GAP = 0.1
# A narrow valley may hide a fall of this share of the first results' height, so that is no gap.
HIDDEN_FALL = 0.1


class Prospect(NamedTuple):
    """The local surrogate's best step."""

    reduction: float
    move: float
    """In its largest coordinate."""
    is_interior: bool


class Convergence:
    def __init__(self, archive: Archive, centre: int, cells: Array) -> None:
        self._archive, self._n, self._has_discrete = archive, len(cells), bool(cells.any())
        self._centres = deque([centre])
        self._flat_predictions = self._small_predictions = 0
        self._predicted = deque[float](maxlen=self._n + 2)
        self.is_still = False
        """Whether it has all but stopped moving."""
        self.is_reached = False

    def after_prediction(self, centre: int, step: Prospect, trust: TrustRegion) -> None:
        """Count the predictions in a row that show the centre to be a minimum, or near to one."""
        is_near = self._archive.scores[centre].feasible and step.is_interior
        least = max(self._resolution(centre) / 10, HOPELESS * self._gap(centre))
        is_believed = not self._has_discrete and (trust.is_poised or self._flat_predictions)
        # A predicted rise shows no minimum: it is a retreat from a constraint of unsure shape.
        self._predicted.append(change := abs(step.reduction))
        is_flat = is_near and is_believed and change < least
        if not self._has_discrete and step.is_interior:
            is_flat = is_flat or change < SMALL_SHARE_OF_GAP * self._shortfall(centre)
        self._flat_predictions = self._flat_predictions + 1 if is_flat else 0
        is_near &= trust.is_poised or trust.was_accurate or self._small_predictions > 0
        self.is_still = is_near and step.move < TINY_MOVE
        is_small = is_near and (
            self._is_small(centre, change, step.move)
            or change < SMALL_SHARE_OF_GAP * (self._gap(centre) - self._hidden_fall(centre))
        )
        self._small_predictions = self._small_predictions + 1 if is_small else 0

    def after_result(self, centre: int, workers: int) -> None:
        standing, gap = self._archive.standing, self._gap(centre)
        patience: float = max(PATIENCE_EACH * self._n + PATIENCE, PATIENT_TURNOVERS * workers)
        if gap or self._shortfall(centre) or self._has_discrete:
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

    def recent_gains(self) -> tuple[float, float] | None:
        """The gain of the last n + 2 results and the median that was predicted, if feasible."""
        if len(self._centres) <= self._n + 2:
            return None
        then, now = (self._archive.scores[self._centres[each]] for each in (-self._n - 3, -1))
        is_known = then.feasible and self._predicted
        return (then.value - now.value, statistics.median(self._predicted)) if is_known else None

    def has_settled(self, workers: int) -> bool:
        archive, count = self._archive, int(RECENT_EACH * self._n) + RECENT_TURNOVERS * workers
        if self._small_predictions > workers // 2:
            return True
        if len(self._centres) <= count:
            return False
        then, now = self._centres[-1 - count], self._centres[-1]
        gain = archive.scores[then].value - archive.scores[now].value
        move = float(archive.apart(then, now).max())
        return archive.scores[then].feasible and self._is_small(now, gain, move)

    def _is_small(self, centre: int, gain: float, move: float) -> bool:
        """A constant that is added to the objective must not make every gain seem small."""
        if not TINY_MOVE <= move < SMALL_MOVE:
            return move < TINY_MOVE
        value = self._archive.scores[centre].value
        return gain < SMALL_GAIN * min(abs(value), abs(self._usual_value - value))

    def _hidden_fall(self, centre: int) -> float:
        best = self._archive.scores[centre].value - self._gap(centre)
        return HIDDEN_FALL * max(self._usual_value - best, 0.0)

    @cached_property
    def _usual_value(self) -> float:
        """The median of the first results."""
        archive = self._archive
        return float(np.median(archive.y[archive.candidates, 0][: 2 * self._n + 1]))

    def _resolution(self, centre: int) -> float:
        value = self._archive.scores[centre].value
        return max(self._archive.resolution(value), NEGLIGIBLE * abs(value))

    def _gap(self, centre: int) -> float:
        """How far the descent is behind the best result."""
        best = self._archive.merit.best
        return max(self._archive.scores[centre].value - best.value, 0.0) if best.feasible else 0.0

    def _shortfall(self, centre: int) -> float:
        """The centre's violation, once another design is feasible. A restart may be unable to end
        it, as when it holds discrete values with which no real ones meet the constraints."""
        return self._archive.standing(centre)[0] if self._archive.merit.best.feasible else 0.0

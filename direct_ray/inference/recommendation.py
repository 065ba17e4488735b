"""A recommendation: the best design or the front, and all that readers ask about it."""

from typing import TYPE_CHECKING, Any

from direct_ray.goal.front import Front
from direct_ray.goal.score import FAILED, Score
from direct_ray.store.evaluations import evaluation_of
from direct_ray.store.store import Entry, Store

if TYPE_CHECKING:
    from direct_ray.inference.calibration import Fit
    from direct_ray.inference.fit_slopes import FitSlopes

# A front can always be filled in further, so less than this share of its hypervolume is no gain.
LEAST_GROWTH = 1e-3


class Recommendation:
    """The best of some exact evaluations. If none is feasible, it has the least violation."""

    is_estimate = False

    def __init__(self, store: Store, best: Entry | None, front: Front[Entry] | None) -> None:
        self.store, self.best, self.front = store, best, front
        self.score = best.score if best else FAILED
        # A front goes on growing, so its values are kept as they are now.
        self.front_values = front.values if front and front.points else None

    @property
    def cautious(self) -> Score:
        """The score that a target is judged by."""
        return self.score

    @property
    def progress(self) -> float:
        """For the history: the best feasible value with the user's sign, or the hypervolume."""
        if self.front:
            return self.front.volume
        return self.store.goal.sign * (self.score if self.score.feasible else FAILED).value

    @property
    def on_front(self) -> list[Entry]:
        """The first objective's best comes first."""
        return self.front.in_order() if self.front else []

    @property
    def is_single_result(self) -> bool:
        """Whether it is one measured result, and so can be compared with others by its value."""
        return not (self.is_estimate or self.front)

    def fun(self, entry: Entry) -> Any:
        """The value that stands for an evaluation's design, with the user's signs."""
        return self.store.goal.fun(entry.score)

    def outputs(self) -> dict[str, Any]:
        """What was measured at the best design."""
        return (
            evaluation_of(self.best, self.store.space, self.store.goal).outputs if self.best else {}
        )

    def uncertainty(self) -> dict[str, Any]:
        """`fun_error` and `noise`. They are 0 in a study with `noise` whose results prove exact."""
        goal, is_stated = self.store.goal, self.best and self.store.study.search.noise
        zero = goal.sizes(Score.of_row([0.0] * goal.goals, goal.goals))
        return dict.fromkeys(("fun_error", "noise"), zero if is_stated else None)

    def excess(self) -> dict[str, tuple[float, float]]:
        """The estimated excess and its error, for each constraint that is not simply measured."""
        return {}

    def details(self, batch: int) -> dict[str, Any]:
        """What a summary says of estimates. `batch` is as for `Answer.as_json`."""
        return {}

    def improves_on(self, earlier: "Recommendation") -> bool:
        if self.front is None or self.front_values is None:
            return self._is_better(earlier)
        before = earlier.front_values
        return before is None or self.front.growth(before) >= LEAST_GROWTH

    def fit(self) -> "Fit | None":
        """A calibration's standard errors, by name."""
        if self.best is None or not self.store.goal.formulas.fit:
            return None
        from direct_ray.inference.calibration import calibrated  # SciPy is slow to import.

        return calibrated(self.store, self.best, self._slopes)

    def _slopes(self, best: Entry) -> "FitSlopes":
        from direct_ray.inference.fit_slopes import FitSlopes  # SciPy is slow to import.

        return FitSlopes(self.store, best)

    def _is_better(self, earlier: "Recommendation") -> bool:
        return self.best is None or self.best is not earlier.best

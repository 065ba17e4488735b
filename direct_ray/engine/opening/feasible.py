"""Whether a design may be handed out: by the constraints on the variables, and by `feasible`."""

from direct_ray.errors import RunError
from direct_ray.goal.text.table import Predicate
from direct_ray.objectives.base import describe
from direct_ray.space.space import Key
from direct_ray.store.store import Store


class Feasible:
    def __init__(self, store: Store, feasible: Predicate | None) -> None:
        self._space, self._chart, self._goal = store.space, store.chart, store.goal
        self._feasible = feasible
        self._verdicts: dict[Key, bool] = {}

    def __bool__(self) -> bool:
        """Whether it can refuse anything."""
        return bool(self._feasible or self._goal.prechecks or self._chart is not self._space)

    def __call__(self, key: Key) -> bool:
        if not (self._chart.holds(key) and self._goal.allows(key)):
            return False
        if key not in self._verdicts:
            self._verdicts[key] = self._ask(key)
        return self._verdicts[key]

    def _ask(self, key: Key) -> bool:
        try:
            verdict = self._feasible(self._space.design(key)) if self._feasible else True
            if verdict is None:
                raise TypeError("it returned None, not True or False")
            return bool(verdict)
        except Exception as error:
            design = self._space.named(key)
            raise RunError(f"feasible failed at {design}: {describe(error)}") from error

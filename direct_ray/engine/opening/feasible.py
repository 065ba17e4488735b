"""The user's `feasible` check, asked once for each design."""

from direct_ray.errors import RunError
from direct_ray.objectives.base import describe
from direct_ray.study.goal import Predicate
from direct_ray.study.space import Key, Space


class Feasible:
    def __init__(self, space: Space, feasible: Predicate) -> None:
        self._space, self._feasible = space, feasible
        self._verdicts: dict[Key, bool] = {}

    def __call__(self, key: Key) -> bool:
        if key not in self._verdicts:
            self._verdicts[key] = self._ask(key)
        return self._verdicts[key]

    def _ask(self, key: Key) -> bool:
        try:
            verdict = self._feasible(self._space.design(key))
            if verdict is None:
                raise TypeError("it returned None, not True or False")
            return bool(verdict)
        except Exception as error:
            design = self._space.named(key)
            raise RunError(f"feasible failed at {design}: {describe(error)}") from error

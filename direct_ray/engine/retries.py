"""Whether an attempt's outcome stands, or the design is tried again."""

from collections import Counter

from direct_ray.errors import RunError
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.study.goal import Goal

CRASH_RETRIES = 3
"""A process may be killed for reasons that have nothing to do with the design."""

LOSSES = 20
"""A lost worker is never the design's fault, but a run must not go round for ever."""


class Retries:
    def __init__(self, goal: Goal, retries: int) -> None:
        self._goal, self._retries = goal, retries
        self._tries: dict[int, Counter[Fault | None]] = {}

    def settle(self, trial: int, outcome: Outcome) -> Outcome | None:
        """The outcome to store, with its count of attempts, or None to try again."""
        if outcome.fault is None and not self._retries and trial not in self._tries:
            return outcome
        if outcome.fault is Fault.SETUP:
            where = f"On {outcome.node}, " if outcome.node else "On the cluster, "
            raise RunError(f"{where}{outcome.error}.\n{outcome.log}".strip())
        tries = self._tries.setdefault(trial, Counter())
        tries[outcome.fault] += 1
        if tries[Fault.LOST] >= LOSSES:
            raise RunError(
                f"The worker of one design was lost {LOSSES} times, lastly with: {outcome.error} "
                "Nothing was stored for it; check the cluster and run again."
            )
        if outcome.fault is Fault.CRASH:
            again = tries[Fault.CRASH] <= CRASH_RETRIES + self._retries
        else:
            failed = self._goal.score(outcome.outputs).failed
            again = outcome.fault is Fault.LOST or (failed and tries[None] <= self._retries)
        return None if again else outcome._replace(attempts=self._tries.pop(trial).total())

    def forget(self, trial: int) -> int:
        """Give a trial up. Return how many attempts at it have ended."""
        return self._tries.pop(trial, Counter()).total()

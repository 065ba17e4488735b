"""Whether an attempt's outcome stands, or the design is tried again."""

import re
from collections import Counter
from collections.abc import Callable, Collection

from direct_ray.errors import RunError
from direct_ray.objectives.outcome import Fault, Outcome

CRASH_RETRIES = 3
"""A process may be killed for reasons that have nothing to do with the design."""

LOSSES = 20
"""A lost worker is never the design's fault, but a run must not go round for ever."""


MEMORY_RETRIES = 2
"""Ray cannot see whose memory it is, and ends neighbours too. So these tries run alone."""

_MACHINE = re.compile(
    "No space left on device|Disk quota exceeded|Stale file handle", re.IGNORECASE
)


class UnsoundError(RunError):
    """The results of these `trials` are not the designs' own, and must not stay stored."""

    def __init__(self, message: str, trials: Collection[int] = ()) -> None:
        super().__init__(message)
        self.trials = trials


def check_machine(outcome: Outcome) -> None:
    """Raise if an attempt met a fault that no other design would escape."""
    if found := _MACHINE.search(f"{outcome.error} {outcome.log}"):
        raise RunError(
            f"On {outcome.node}, an evaluation met a fault of the disk: {found[0]}. Nothing "
            "was stored for it. Free some space or mend the disk, and run again.\n"
            f"{outcome.log}".strip()
        )
    if outcome.fault is Fault.SETUP:
        where = f"On {outcome.node}, " if outcome.node else "On the cluster, "
        raise RunError(f"{where}{outcome.error}.\n{outcome.log}".strip())


class Retries:
    def __init__(self, has_failed: Callable[[int, Outcome], bool], retries: int) -> None:
        self._has_failed, self._retries = has_failed, retries
        self._tries: dict[int, Counter[Fault | None]] = {}

    def settle(self, trial: int, outcome: Outcome) -> Outcome | None:
        """The outcome to store, with its count of attempts, or None to try again."""
        if outcome.error or outcome.log:
            check_machine(outcome)
        if outcome.fault is None and not self._retries and trial not in self._tries:
            return outcome
        tries = self._tries.setdefault(trial, Counter())
        tries[outcome.fault] += 1
        if tries[Fault.LOST] >= LOSSES:
            raise RunError(
                f"The worker of one design was lost {LOSSES} times, lastly with: {outcome.error} "
                "Nothing was stored for it; check the cluster and run again."
            )
        if outcome.fault is Fault.CRASH:
            again = tries[Fault.CRASH] <= CRASH_RETRIES + self._retries
        elif outcome.fault is Fault.MEMORY:
            again = tries[Fault.MEMORY] <= MEMORY_RETRIES
        else:
            failed = self._has_failed(trial, outcome)
            again = outcome.fault is Fault.LOST or (failed and tries[None] <= self._retries)
        return None if again else outcome._replace(attempts=self._tries.pop(trial).total())

    def next_attempt(self, trial: int) -> int:
        """Only the study's `retries` count. A try that a machine's fault cost is made again."""
        tries = self._tries[trial]
        return 1 + tries[None] + max(0, tries[Fault.CRASH] - CRASH_RETRIES)

    def needs_node(self, trial: int) -> bool:
        """Whether the next attempt must have a node to itself."""
        return Fault.MEMORY in self._tries[trial]

    def forget(self, trial: int) -> int:
        """Give a trial up. Return how many attempts at it have ended."""
        return self._tries.pop(trial, Counter()).total()

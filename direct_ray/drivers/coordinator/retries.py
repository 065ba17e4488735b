"""Whether an attempt's outcome stands, or the design is tried again."""

import re
from collections import Counter
from collections.abc import Callable, Collection

from direct_ray.errors import RunError
from direct_ray.goal.cases import Needs, combined, sound_parts
from direct_ray.objectives.outcome import Fault, Outcome

Tries = Counter[Fault | None]
"""Failed tries by their cause. None is a failure of the design's own."""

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
    """Each case of a design has its own count, so that none depends on the order of the cases."""

    def __init__(
        self, has_failed: Callable[[int, Outcome], bool], retries: int, needs: Needs | None = None
    ) -> None:
        self._needs = needs
        self._has_failed, self._retries = has_failed, retries
        self._tries: dict[int, dict[str, Tries]] = {}
        """By trial and case. A study without cases has the one case ""."""
        self._rounds = Counter[int]()
        """How often each trial has come back."""

    def settle(self, trial: int, outcome: Outcome) -> Outcome | None:
        """The outcome to store, with how often the trial came back, or None to try again."""
        if outcome.error or outcome.log:
            check_machine(outcome)
        if outcome.fault is None and not self._retries and trial not in self._tries:
            return outcome
        self._rounds[trial] += 1
        if outcome.fault is None and not self._has_failed(trial, outcome):
            return outcome._replace(attempts=self.forget(trial))
        parts, sound = outcome.parts, sound_parts(outcome, self._needs)
        blamed = {case: part for case, part in parts.items() if case not in sound}
        spent = [case for case, part in blamed.items() if not self._count(trial, case, part)]
        if not spent:
            return None
        # A case that had tries left has not failed.
        kept = {c: p for c, p in parts.items() if c in spent or p.outputs is not None}
        outcome = combined(kept, kept) or outcome
        return outcome._replace(attempts=self.forget(trial))

    def next_attempt(self, trial: int, case: str = "") -> int:
        """Only the study's `retries` count. A try that a machine's fault cost is made again."""
        tries = self._tries_of(trial, case)
        return 1 + tries[None] + max(0, tries[Fault.CRASH] - CRASH_RETRIES)

    def failures(self, trial: int, case: str) -> int:
        return self._tries_of(trial, case).total()

    def needs_node(self, trial: int) -> bool:
        """Whether the next attempt must have a node to itself."""
        return any(Fault.MEMORY in tries for tries in self._tries[trial].values())

    def forget(self, trial: int) -> int:
        """Give a trial up. Return how many attempts at it have ended."""
        self._tries.pop(trial, None)
        return self._rounds.pop(trial, 0)

    def _tries_of(self, trial: int, case: str) -> Tries:
        return self._tries.get(trial, {}).get(case) or Counter()

    def _count(self, trial: int, case: str, failure: Outcome) -> bool:
        """Note a failed try, and return whether another is due."""
        tries = self._tries.setdefault(trial, {}).setdefault(case, Counter())
        tries[failure.fault] += 1
        if tries[Fault.LOST] >= LOSSES:
            raise RunError(
                f"The worker of one design was lost {LOSSES} times, lastly with: {failure.error} "
                "Nothing was stored for it; check the cluster and run again."
            )
        if failure.fault is Fault.CRASH:
            return tries[Fault.CRASH] <= CRASH_RETRIES + self._retries
        if failure.fault is Fault.MEMORY:
            return tries[Fault.MEMORY] <= MEMORY_RETRIES
        return failure.fault is Fault.LOST or tries[None] <= self._retries

"""Telling a failing region from a failing machine, such as a licence server that is down.

After a long run of failures, a design that worked is tried once more. If it works, the failures
are the designs' own, and the same cause must run twice as long before it is doubted again.
"""

import heapq
from collections import Counter
from collections.abc import Sequence

from direct_ray.drivers.coordinator.retries import UnsoundError
from direct_ray.inference.notes import cause_kind
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.store.store import Entry, Store

STREAK = 20
"""So many failures in a row are rare even where half of the designs fail."""

CONTROLS = 2
"""How many designs that worked must fail now, so that one flaky call ends no run."""

CONTROL = -1
"""The trial number under which such a design runs. Its result is not stored."""


class OutageWatch:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._failures: list[tuple[Entry, int]] = []
        """Since the latest trial that worked was handed out; each with the last id at its end."""
        self._worked = 0
        self._acquittals = Counter[str]()
        self._controls: list[Entry] = []
        self._control_is_out = False

    @property
    def in_doubt(self) -> bool:
        return bool(self._controls)

    def note(self, entries: Sequence[Entry]) -> None:
        """Order is that of handing out: a slow success may arrive long after an outage began."""
        worked = max([entry.id for entry in entries if not entry.score.failed], default=0)
        failed = [(entry, self._store.last_id) for entry in entries if entry.score.failed]
        if worked > self._worked:
            self._worked = worked
            self._failures = [pair for pair in self._failures if pair[1] >= worked]
        self._failures += failed
        if not self._failures or not self._is_long():
            self._controls = []
        elif failed and not self._controls:
            self._controls = heapq.nsmallest(CONTROLS, filter(_worked, self._store.finished), _took)

    def take_control(self) -> Entry | None:
        """The design to try again, if one is due."""
        if self._control_is_out or not self._controls:
            return None
        self._control_is_out = True
        return self._controls[0]

    def judge(self, outcome: Outcome) -> None:
        self._control_is_out, goal = False, self._store.goal
        if not self._controls:
            return
        if (cause := goal.failure(outcome, self._controls[0].key)) is None:
            self._acquittals[self._kind()] += 1
            self._failures, self._controls = [], []
            return
        control = self._controls.pop(0)
        if not self._controls:
            raise UnsoundError(
                f"The last {len(self._failures)} evaluations failed, and so does id {control.id}, "
                f"which worked before: {cause}\nSo the fault is not the designs', and they were "
                f"not stored as failed. Mend it, and run again to carry on.\n{outcome.log}".strip(),
                {entry.id for entry, _ in self._failures},
            )

    def _is_long(self) -> bool:
        latest = self._failures[-1][0].outcome
        # A node that is short of memory even for one evaluation is doubted at once.
        least = 1 if latest and latest.fault is Fault.MEMORY else STREAK
        if len(self._failures) < least:
            return False
        streak = sum(entry.id > self._worked for entry, _ in self._failures)
        return streak >= least << self._acquittals[self._kind()]

    def _kind(self) -> str:
        latest = self._failures[-1][0]
        assert latest.outcome
        return cause_kind(self._store.goal.failure(latest.outcome, latest.key) or "")


def _worked(entry: Entry) -> bool:
    return not entry.score.failed and entry.source != "initial"


def _took(entry: Entry) -> float:
    assert entry.outcome
    return (entry.outcome.ended or 0) - (entry.outcome.started or 0)

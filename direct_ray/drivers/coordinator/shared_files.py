"""Keeping apart the calls of a function that uses one scratch file for every design.

Results that may be a neighbour's are held back. If one of them, run again alone, still writes and
reads that file, it is no cache: they are all run again, and from then on calls take turns.
"""

import logging
import os
import time
from collections import deque
from typing import Any, NamedTuple

from direct_ray.backends.base import Backend
from direct_ray.drivers.coordinator.retries import UnsoundError
from direct_ray.objectives.outcome import Outcome
from direct_ray.sandbox.folder_events import Blindness
from direct_ray.sandbox.scratch_files import take_blindness

log = logging.getLogger(__name__)

REMEMBERED = 10_000
"""How many scratch files' last uses are kept."""

CLOCK_TICKS = 0.05
"""Seconds before a witness starts. Files are stamped by a coarse clock, so one that was written
just before would seem to have been written during the witness's own call."""

_WAY_OUT = (
    "To use all workers, give each call a folder of its own: list the inputs under files in the "
    "study, or use tempfile.TemporaryDirectory."
)


class File(NamedTuple):
    node: str
    path: str
    own: bool
    """Whether the function itself opened it. If not, it may be just a neighbour's."""


class Use(NamedTuple):
    trial: int
    started: float
    ended: float
    doubtful: bool


class Uses:
    """Who has used which scratch file."""

    def __init__(self) -> None:
        self.distinct = False
        """Whether there is reason to think that each call has names of its own."""
        self._last: dict[File, dict[str, Use]] = {}
        self._first: tuple[str, set[File]] | None = None
        self._harmless: set[File] = set()

    def shared_by(self, trial: int, outcome: Outcome) -> set[File]:
        """Note a call. Return those of its files that another sandbox has used too."""
        assert outcome.scratch
        sandbox, files, shared = outcome.scratch.sandbox, files_of(outcome), set()
        self._first = self._first or (sandbox, set(files))
        self.distinct |= self._first[0] != sandbox or self._first[1].isdisjoint(files)
        trusts_solvers = all(file.own for file in self._harmless)
        for file in files.keys() - self._harmless:
            uses = self._last[file] = self._last.pop(file, {})
            # A node sees only its own writes, so a file that two nodes saw was written twice.
            elsewhere = any(_host(other) != _host(sandbox) for other in uses)
            doubtful = file.own or ((files[file] > 1 or elsewhere) and trusts_solvers)
            uses[sandbox] = Use(trial, outcome.started or 0, outcome.ended or 0, doubtful)
            if len(uses) > 1 and any(use.doubtful for use in uses.values()):
                shared.add(file)
        while len(self._last) > REMEMBERED:
            del self._last[next(iter(self._last))]
        return shared

    def acquit(self, files: set[File]) -> None:
        self._harmless |= files

    def overlapping(self, files: set[File]) -> set[int]:
        """The trials that used one of these files while another call did."""
        return {
            one.trial
            for uses in (self._last.get(file, {}).values() for file in files)
            for one in uses
            if any(one.started < b.ended and b.started < one.ended for b in uses if b is not one)
        }


def files_of(outcome: Outcome) -> dict[File, int]:
    """With how often each was written."""
    if (scratch := outcome.scratch) is None:
        return {}
    seen = {File(*name, own=False): writes for name, writes in scratch.seen.items()}
    return seen | {File(*name, own=True): 1 for name in scratch.own}


class Turns(Backend):
    """Stands between the coordinator and the workers."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._uses = backend, Uses()
        self._trials: dict[int, tuple[Any, bool]] = {}
        self._flying: dict[int, None] = {}
        self._waiting: deque[int] = deque()
        self._held: dict[int, tuple[Outcome, set[int]]] = {}
        """With the trials that were under way when each ended."""
        self._doubted: set[File] = set()
        self._witness: int | None = None
        self._proofs = self._repeated = 0
        self._one_at_a_time = False
        self._nodes: set[str] = set()
        self._blindness: set[Blindness] = set()
        """The ways in which the watch was blind, and that the user has been told of."""

    def start(self) -> None:
        self._backend.start()
        self._measure()

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        self._trials[trial] = design, alone
        self._waiting.append(trial)
        self._send()

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        ended, sure = [], not self._doubted
        for trial, reported in self._backend.wait(seconds):
            del self._flying[trial]
            outcome, blindness = take_blindness(reported)
            self._warn_if_blind(blindness, outcome.node)
            if trial == self._witness:
                self._hear_witness(outcome)
            elif not self._one_at_a_time and self._must_wait(trial, outcome):
                self._held[trial] = outcome, set(self._flying)
                continue
            ended.append((trial, outcome))
        if self._doubted and sure:
            self._recall_queued()
        if self._doubted and not self._flying:
            self._call_witness()
        if self._held and not self._doubted:
            ended += self._release()
        for trial, _ in ended:
            del self._trials[trial]
        self._send()
        self._measure()
        return ended

    def cancel(self, trial: int) -> None:
        del self._trials[trial]
        if trial in self._flying:
            del self._flying[trial]
            self._backend.cancel(trial)
        elif self._held.pop(trial, None) is None:
            self._waiting.remove(trial)
        self._witness = None if trial == self._witness else self._witness

    def unreported(self) -> int:
        return self._backend.unreported() + len(self._held) + self._repeated

    def close(self) -> None:
        self._backend.close()

    def _warn_if_blind(self, blindness: set[Blindness], node: str) -> None:
        """Once for each cause, and only where calls can clash."""
        if not blindness or self._one_at_a_time or self._backend.workers < 2:
            return
        self._nodes.add(node)
        harmless = {Blindness.NETWORK} if len(self._nodes) == 1 else set()
        if new := blindness - harmless - self._blindness:
            self._blindness |= new
            log.warning(
                "A file that calls share can go unnoticed, since %s. Calls that write and read one "
                "file get each other's results. Unless each call has files of its own, run with "
                "workers = 1. %s",
                *(", and ".join(each.value for each in Blindness if each in new), _WAY_OUT),
            )

    def _measure(self) -> None:
        backend = self._backend
        self.workers, self.room = backend.workers, backend.room + len(self._held)
        self.waiting_for = backend.waiting_for
        if self._one_at_a_time or self._doubted:
            self.workers, self.room = min(1, self.workers), int(self._one_at_a_time)

    def _send(self) -> None:
        while self._waiting and not (self._doubted or (self._one_at_a_time and self._flying)):
            self._fly(self._waiting.popleft())

    def _fly(self, trial: int) -> None:
        design, alone = self._trials[trial]
        self._flying[trial] = None
        self._backend.submit(trial, design, alone=alone)

    def _must_wait(self, trial: int, outcome: Outcome) -> bool:
        if outcome.scratch and (shared := self._uses.shared_by(trial, outcome)):
            self._doubted |= shared
        if self._doubted:
            return True
        # The first call to end cannot know yet whether its neighbours use the same names.
        return bool(outcome.scratch) and not self._uses.distinct and self._backend.workers > 1

    def _release(self) -> list[tuple[int, Outcome]]:
        free = [
            trial
            for trial, (_, neighbours) in self._held.items()
            if self._uses.distinct or neighbours.isdisjoint(self._flying)
        ]
        return [(trial, self._held.pop(trial)[0]) for trial in free]

    def _recall_queued(self) -> None:
        for trial in reversed(list(self._flying)[self._backend.workers :]):
            del self._flying[trial]
            self._backend.cancel(trial)
            self._waiting.appendleft(trial)

    def _call_witness(self) -> None:
        for trial, (outcome, _) in self._held.items():
            if not self._doubted.isdisjoint(files_of(outcome)):
                self._witness, self._repeated = trial, self._repeated + 1
                del self._held[trial]
                time.sleep(CLOCK_TICKS)
                self._fly(trial)
                return
        self._decide(shared=self._proofs > 0)

    def _hear_witness(self, outcome: Outcome) -> None:
        """A file that only solvers touch needs two witnesses: it may be the first one's own."""
        self._witness, used = None, self._doubted.intersection(files_of(outcome))
        if used:
            self._doubted, self._proofs = used, self._proofs + 1
            if self._proofs > 1 or any(file.own for file in used):
                self._decide(shared=True)
        elif outcome.error is None:
            self._uses.acquit(self._doubted)
            self._decide(shared=False)

    def _decide(self, *, shared: bool) -> None:
        files, self._doubted, self._proofs = self._doubted, set(), 0
        if not shared:
            return
        names = ", ".join(sorted({_shown(file.path) for file in files})[:3])
        fault = f"Calls that run at once write and read {names}, and can get each other's results"
        if stored := self._uses.overlapping(files) - self._trials.keys():
            raise UnsoundError(
                f"{fault}. Those that overlapped were removed from the journal. Run again with "
                f"workers = 1. {_WAY_OUT}",
                stored,
            )
        log.warning("%s. So they now run one at a time. %s", fault, _WAY_OUT)
        again = [trial for trial, (o, _) in self._held.items() if o.scratch or o.error]
        for trial in reversed(again):
            del self._held[trial]
            self._waiting.appendleft(trial)
        self._one_at_a_time, self._repeated = True, self._repeated + len(again)


def _host(sandbox: str) -> str:
    return sandbox.rpartition(" ")[0]


def _shown(path: str) -> str:
    return min(path, os.path.relpath(path), key=len)

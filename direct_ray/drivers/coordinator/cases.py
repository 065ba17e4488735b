"""A design as one task for each of its cases. Each is stored when it ends, and never run again."""

import math
from collections import deque
from itertools import count
from typing import Any

from direct_ray.backends.base import Backend
from direct_ray.drivers.coordinator.retries import Retries
from direct_ray.engine.run import Run
from direct_ray.goal.cases import combined, sound_parts
from direct_ray.objectives.base import Arguments
from direct_ray.objectives.outcome import Outcome
from direct_ray.space.space import Key


def tasks_for(backend: Backend, run: Run, retries: Retries) -> "WholeDesigns":
    return Cases(backend, run, retries) if run.study.cases else WholeDesigns(backend, run)


class WholeDesigns:
    """How designs become tasks, in a study where each is one task."""

    def __init__(self, backend: Backend, run: Run) -> None:
        self.designs, self._run = backend, run
        """The backend that takes designs and returns their outcomes."""

    def design(self, key: Key, attempt: int) -> Any:
        space, names = self._run.store.space, self._run.study.formulas.names
        if names.ahead and not space.as_array:
            return names.settings(space.named(key), "", attempt)
        return space.design(key)

    def tasks_ended(self, designs_ended: list[tuple[int, Outcome]]) -> list[tuple[int, Outcome]]:
        """The tasks that the last `wait` heard from."""
        return designs_ended

    def settled(self, outcome: Outcome) -> Outcome:
        return outcome


class Cases(WholeDesigns, Backend):
    """Stands between the coordinator, which knows only designs, and the workers."""

    def __init__(self, backend: Backend, run: Run, retries: Retries) -> None:
        super().__init__(self, run)
        self._retries = retries
        self._backend, self._names = backend, run.study.formulas.names
        self._numbers = count(1)
        self._parts: dict[int, dict[str, Outcome]] = {}
        self._waiting: deque[tuple[int, str, Any, bool]] = deque()
        self._flying: dict[int, tuple[int, str]] = {}
        self._ended: list[tuple[int, Outcome]] = []

    def design(self, key: Key, attempt: int) -> Any:
        """Its derived values are added for each case, when that is sent."""
        return self._run.store.space.design(key)

    def tasks_ended(self, designs_ended: list[tuple[int, Outcome]]) -> list[tuple[int, Outcome]]:
        return self._ended

    def start(self) -> None:
        self._backend.start()
        self._measure()

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        entry, cases = self._run.store.out.get(trial), self._names.cases
        parts = dict(entry.parts) if entry else {}
        if whole := combined(parts, cases):  # it is tried again for want of a score
            parts = sound_parts(whole, self._run.store.goal.needed_in)
        self._parts[trial] = parts
        self._waiting += ((trial, case, design, alone) for case in cases if case not in parts)
        self._send()

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        run, good, touched = self._run, [], {}
        self._ended = self._backend.wait(seconds)
        for task, ended in self._ended:
            trial, case = self._flying.pop(task)
            outcome = ended._replace(attempts=1 + self._retries.failures(trial, case))
            self._parts[trial][case] = touched[trial] = outcome
            if outcome.outputs is None:
                self._waiting = deque(each for each in self._waiting if each[0] != trial)
            elif entry := run.store.out.get(trial):
                good.append((entry, case, outcome))
        run.record_cases(good)
        busy = {trial for trial, *_ in (*self._flying.values(), *self._waiting)}
        done = [trial for trial in touched if trial not in busy]
        run.add_calls(len(self._ended) - len(done))  # the coordinator counts one for each design
        self._send()
        outcomes = ((trial, combined(self._parts.pop(trial), self._names.cases)) for trial in done)
        return [(trial, outcome) for trial, outcome in outcomes if outcome]

    def settled(self, outcome: Outcome) -> Outcome:
        """With the most attempts that any one case took, as the journal's readers will find."""
        most = max(part.attempts for part in outcome.parts.values())
        self._run.add_calls(outcome.attempts - most)
        return outcome._replace(attempts=most)

    def cancel(self, trial: int) -> None:
        self._waiting = deque(each for each in self._waiting if each[0] != trial)
        for task in [task for task, (its, _) in self._flying.items() if its == trial]:
            del self._flying[task]
            self._backend.cancel(task)
        del self._parts[trial]
        self._measure()

    def unreported(self) -> int:
        return self._backend.unreported()

    def close(self) -> None:
        self._backend.close()

    def _send(self) -> None:
        while self._waiting and len(self._flying) < max(1, self._backend.room):
            trial, case, design, alone = self._waiting.popleft()
            self._flying[task := next(self._numbers)] = trial, case
            request, attempt = Arguments.of(design), self._retries.next_attempt(trial, case)
            settings = self._names.settings(request.design, case, attempt)
            is_plain = request.seed is None and attempt == 1
            sent = settings if is_plain else Arguments(settings, request.seed, attempt)
            self._backend.submit(task, sent, alone=alone)
        self._measure()

    def _measure(self) -> None:
        """In designs: those that are out, and as many more as would fill the free places."""
        backend, tasks = self._backend, len(self._flying) + len(self._waiting)
        out, each = (
            len({trial for trial, *_ in (*self._flying.values(), *self._waiting)}),
            len(self._names.cases),
        )
        self.workers, self.room = (
            out + math.ceil(max(0, places - tasks) / each)
            for places in (backend.workers, backend.room)
        )
        self.waiting_for = backend.waiting_for

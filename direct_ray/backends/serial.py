"""One evaluation at a time, without Ray."""

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from direct_ray.backends.base import Backend
from direct_ray.backends.driver import environment
from direct_ray.objectives.base import NODE, Objective, attempt
from direct_ray.objectives.outcome import Outcome
from direct_ray.sandbox.job_step import connection_variables
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.sandbox import Sandbox
from direct_ray.sandbox.scratch_files import take_blindness

BATCH = 1024


class InProcess(Backend):
    """Calls the function right here, where a debugger can reach it.

    Cheap functions are called in batches, unless each result must be seen before the next call.
    """

    def __init__(
        self,
        objective: Objective,
        interruptible: Callable[[], AbstractContextManager[object]],
        *,
        one_by_one: bool,
    ) -> None:
        self.room = 1 if one_by_one else BATCH
        self._objective, self._interruptible = objective, interruptible
        self._queue: deque[tuple[int, Any]] = deque()
        self._hidden = dict.fromkeys(connection_variables(os.environ))
        """Unset during calls, for the sake of the MPI programs that the function starts."""

    def unreported(self) -> int:
        return 0

    def start(self) -> None:
        with contextlib.chdir(self._objective.cwd or os.curdir):
            self._call = self._objective.load(None, None)
            self._home = os.getcwd()  # noqa: PTH109

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        self._queue.append((trial, design))

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        ended, queue, call = list[tuple[int, Outcome]](), self._queue, self._call
        until, home = time.time() + seconds, self._home
        # The signal is noted by whoever allowed the interruption; what has finished is kept.
        with (
            contextlib.suppress(KeyboardInterrupt),
            contextlib.chdir(home),
            environment(self._hidden),
            self._interruptible(),
        ):
            while queue:
                trial, design = queue.popleft()
                ended.append((trial, outcome := attempt(call, design)))
                os.chdir(home)  # the call may have moved
                if outcome.outputs is None or (outcome.ended or 0) > until:
                    break
        return ended


class Sandboxed(Backend):
    """For programs, and for functions with a timeout or a directory of their own."""

    def __init__(self, payload: Payload) -> None:
        self._sandbox = Sandbox(payload, NODE)
        self._trial = 0

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        self._trial = trial
        self._sandbox.begin(design)

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        if not self._trial or (outcome := self._sandbox.outcome(seconds)) is None:
            return []
        trial, self._trial = self._trial, 0
        # Calls that run one at a time cannot clash, so it does not matter what went unseen.
        return [(trial, take_blindness(outcome)[0])]

    def unreported(self) -> int:
        return int(bool(self._trial))

    def close(self) -> None:
        self._sandbox.close()

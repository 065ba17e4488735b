"""Evaluating in a process apart, so that a hang, a crash or a stray child can be dealt with."""

import math
import os
import time
from collections.abc import Mapping

from direct_ray.backends import runner
from direct_ray.backends.job import Job
from direct_ray.backends.kept import GoneError, Kept
from direct_ray.objectives.base import LOG_TAIL
from direct_ray.objectives.command import describe_exit
from direct_ray.objectives.outcome import Fault, Outcome

REAL_HOME = "DIRECT_RAY_HOME"
"""The user's own HOME, where Ray was started with a private one."""

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Sandbox:
    """One evaluation at a time. The process is reused until it dies or must be ended."""

    def __init__(self, job: Job, node: str, environment: Mapping[str, str] | None = None) -> None:
        self._job, self._node, self._environment = job, node, environment or {}
        self._process: Kept | None = None
        self._loaded = False
        self._design: object = None
        self._started: float | None = None
        self._deadline = math.inf

    def begin(self, design: object) -> None:
        if self._process and self._process.ended:
            self.close()
        self._design, self._started, self._deadline = design, None, math.inf

    def outcome(self, seconds: float = math.inf) -> Outcome | None:
        """The attempt's outcome, or None if it has not ended in this time."""
        try:
            outcome = self._advance(time.monotonic() + seconds)
        except GoneError as gone:
            if gone.status is None:
                return self._abort("the worker was shut down", Fault.LOST)
            return self._abort(f"the objective's process {describe_exit(gone.status)}", Fault.CRASH)
        except OSError as error:
            return self._abort(f"cannot start a process: {error}", Fault.SETUP)
        return outcome and outcome._replace(node=self._node)

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()

    def _advance(self, until: float) -> Outcome | None:
        if self._process is None:
            self._process, self._loaded = Kept(runner.serve, self._variables()), False
            self._process.send(self._job)
        process = self._process
        if not self._loaded:
            if not process.ready(until - time.monotonic()):
                return None
            if refusal := process.receive():
                self.close()
                return Outcome(*refusal)
            self._loaded = True
        if self._started is None:
            self._started, self._deadline = time.time(), time.monotonic() + self._job.timeout
            process.send(self._design)
        if process.ready(min(until, self._deadline) - time.monotonic()):
            outcome: Outcome = process.receive()
            # Most evaluations succeed, and a long run would hold gigabytes of their logs.
            printed = process.output(LOG_TAIL if outcome.error else LOG_TAIL // 4)
            return outcome._replace(log=f"{printed}\n{outcome.log}".strip()) if printed else outcome
        if time.monotonic() >= self._deadline:
            return self._abort(f"timed out after {self._job.timeout:g} s", None)
        return None

    def _abort(self, cause: str, fault: Fault | None) -> Outcome:
        process, now = self._process, time.time()
        printed = process.output(LOG_TAIL) if process else ""
        outcome = Outcome(None, cause, self._started or now, now, self._node, printed, fault=fault)
        for folder in (process.scratch / runner.WORK).glob("*") if process else ():
            outcome = runner.with_kept_files(outcome, folder, self._job.keep)
        self.close()
        return outcome

    def _variables(self) -> dict[str, str]:
        variables = {**os.environ, **self._environment, "PYTHONFAULTHANDLER": "1"}
        if REAL_HOME in variables:
            variables["HOME"] = variables.pop(REAL_HOME)
        # Ray sets OMP_NUM_THREADS for each task unless the user did; the others follow it.
        threads = variables.get("OMP_NUM_THREADS", str(self._job.threads)).partition(",")[0]
        return dict.fromkeys(THREAD_VARIABLES, threads) | variables

"""Evaluating in a process apart, so that a hang, a crash or a stray child can be dealt with."""

import math
import os
import time
from collections.abc import Mapping
from pathlib import Path

from direct_ray.objectives.background import describe_exit
from direct_ray.objectives.base import LOG_TAIL, THREAD_VARIABLES
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.sandbox import runner
from direct_ray.sandbox.job_step import outside_step
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.process_tree import GoneError, ProcessTree

REAL_HOME = "DIRECT_RAY_HOME"
"""The user's own HOME, where Ray was started with a private one."""

DISK_SECONDS = 0.1
"""How often the scratch disk is looked at during an evaluation."""


class Sandbox:
    """One evaluation at a time. The process is reused until it dies or must be ended."""

    def __init__(
        self, payload: Payload, node: str, environment: Mapping[str, str] | None = None
    ) -> None:
        self._payload, self._node, self._environment = payload, node, environment or {}
        self._process: ProcessTree | None = None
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
                return self._abort(Outcome(None, "the worker was shut down", fault=Fault.LOST))
            cause = f"the objective's process {describe_exit(gone.status)}"
            return self._abort(Outcome(None, cause, fault=Fault.CRASH))
        except OSError as error:
            return self._abort(Outcome(None, f"cannot start a process: {error}", fault=Fault.SETUP))
        return outcome and outcome._replace(node=self._node)

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()

    def _advance(self, until: float) -> Outcome | None:
        if self._process is None:
            self._process = ProcessTree(runner.serve, self._variables(), gentle=True)
            self._loaded = False
            self._process.send(self._payload)
        process = self._process
        if not self._loaded:
            if not process.ready(until - time.monotonic()):
                return None
            if refusal := process.receive():
                self.close()
                return Outcome(*refusal)
            self._loaded = True
        if self._started is None:
            self._started, self._deadline = time.time(), time.monotonic() + self._payload.timeout
            process.send(self._design)
        while not process.ready(
            min(until, self._deadline, time.monotonic() + DISK_SECONDS) - time.monotonic()
        ):
            # A solver may remove its files when it fails, so looking afterwards is not enough.
            if _is_full(process.scratch):
                return self._abort(runner.disk_full(process.scratch))
            if time.monotonic() >= self._deadline:
                return self._abort(Outcome(None, f"timed out after {self._payload.timeout:g} s"))
            if time.monotonic() >= until:
                return None
        outcome: Outcome = process.receive()
        # Most evaluations succeed, and a long run would hold gigabytes of their logs.
        printed = process.output(LOG_TAIL if outcome.error else LOG_TAIL // 4)
        return outcome._replace(log=f"{printed}\n{outcome.log}".strip()) if printed else outcome

    def _abort(self, outcome: Outcome) -> Outcome:
        process, now = self._process, time.time()
        if process:
            process.end_tree()
        printed = process.output(LOG_TAIL) if process and outcome.fault is not Fault.SETUP else ""
        outcome = outcome._replace(
            started=self._started or now, ended=now, node=self._node, log=printed
        )
        for folder in (process.scratch / runner.WORK).glob("*") if process else ():
            outcome = runner.with_kept_files(outcome, folder, self._payload)
        self.close()
        return outcome

    def _variables(self) -> dict[str, str]:
        variables = {**outside_step(os.environ), **self._environment, "PYTHONFAULTHANDLER": "1"}
        if REAL_HOME in variables:
            variables["HOME"] = variables.pop(REAL_HOME)
        # Ray sets OMP_NUM_THREADS for each task unless the user did; the others follow it.
        threads = variables.get("OMP_NUM_THREADS", str(self._payload.threads)).partition(",")[0]
        return dict.fromkeys(THREAD_VARIABLES, threads) | variables


def _is_full(folder: Path) -> bool:
    try:
        disk = os.statvfs(folder)
    except OSError:
        return False
    free = disk.f_bfree if os.geteuid() == 0 else disk.f_bavail
    # A file system that does not count blocks or files reports none of either.
    no_room = disk.f_blocks and free * disk.f_frsize < runner.SPARE_BYTES
    return bool(no_room or (disk.f_files and not disk.f_ffree))

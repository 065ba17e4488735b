"""What a command leaves running: a solver that its launcher did not wait for, or a mere helper.

A solver works, and is waited for. A helper, such as a virtual display, idles and would never end.
"""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import psutil

from direct_ray.objectives.outcome import EvaluationError

POLL = 0.1
QUIET = 5.0
"""Seconds without work, after which a process is taken for a helper."""

QUIET_AGAIN = 0.3
"""The same, for programs that have turned out to be helpers before."""

BUSY = 0.2
"""The share of a processor that counts as work."""

GRACE = 5.0
"""Seconds between SIGTERM and SIGKILL, in which a solver can free its licence and shared memory."""

_ENDED_ON_PURPOSE = (signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP, signal.SIGPIPE)


class Background:
    """Works where this process is a subreaper, and so inherits the command's orphans."""

    def __init__(self) -> None:
        self._helpers: set[str] = set()

    def settle(self, outputs: Callable[[], Iterable[Path]]) -> str | None:
        """Wait while they compute or write `outputs`. Return a notice if any had to be ended."""
        if not _has_children():
            return None
        began = active = time.monotonic()
        state, spent = _sizes(outputs()), _processor_time()
        while True:
            time.sleep(POLL)
            _reap(check=time.monotonic() - began > 2 * POLL)
            if not (left := psutil.Process().children(recursive=True)):
                return None
            before, (state, spent) = (state, spent), (_sizes(outputs()), _processor_time())
            if state != before[0] or spent - before[1] > BUSY * POLL:
                active = time.monotonic()
            names = set(_names(psutil.Process().children()))
            if time.monotonic() - active > (QUIET_AGAIN if names <= self._helpers else QUIET):
                self._helpers |= names
                _end(left)
                return (
                    f"The command left {', '.join(sorted(names))} in the background. It was idle, "
                    "so it was ended and the outputs were read. If it is the solver, make the "
                    "command wait for it."
                )


def end_leftovers() -> None:
    if _has_children():
        _end(psutil.Process().children(recursive=True))


def end_descendants() -> None:
    """It collects no exit status, so another thread may be waiting for one of them."""
    deadline = time.monotonic() + GRACE
    _send(signal.SIGTERM, _living())
    # They are listed again and again, since one can fork between being listed and being killed.
    while (left := _living()) and time.monotonic() < deadline + GRACE:
        if time.monotonic() >= deadline:
            _send(signal.SIGKILL, left)
        time.sleep(0.02)


def _living() -> list[psutil.Process]:
    found = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def _send(number: signal.Signals, processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def _end(processes: list[psutil.Process]) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        _send(number, processes)
        deadline = time.monotonic() + 1
        while _has_children() and time.monotonic() < deadline:
            time.sleep(0.005)


def _has_children() -> bool:
    return _reap(check=False)


def _reap(*, check: bool) -> bool:
    """Collect the children that have ended. Return whether any is left."""
    try:
        while (found := os.waitpid(-1, os.WNOHANG))[0]:
            code = os.waitstatus_to_exitcode(found[1])
            if check and code and (-code if code < 0 else code - 128) not in _ENDED_ON_PURPOSE:
                raise EvaluationError(
                    f"what the command left in the background {describe_exit(code)}"
                )
    except ChildProcessError:
        return False
    return True


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    return f"was killed by {name}"


def _sizes(paths: Iterable[Path]) -> list[int | None]:
    return [path.stat().st_size if path.is_file() else None for path in paths]


def _processor_time() -> float:
    spent = sum(os.times()[2:4])
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            spent += sum(process.cpu_times()[:4])
    return spent


def _names(processes: list[psutil.Process]) -> Iterator[str]:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            yield process.name()

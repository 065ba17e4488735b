"""A call's scratch files: those that it writes and then reads, itself or through its solver.

Two calls that use one name for such a file get each other's results. A log is never read back, and
a cache is read before it is written, so neither is one. Python's audit events tell what the
function itself opens; inotify tells what its solver does, but not whose solver it is.
"""

import contextlib
import os
import re
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from direct_ray.objectives.base import NODE, Call
from direct_ray.objectives.outcome import Outcome, Scratch
from direct_ray.sandbox.folder_events import Activity, Blindness, FolderEvents
from direct_ray.sandbox.mounts import Mounts

FILES = 200
"""The most files that are reported for one call."""

_STARTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_EVENTS = {"open", "os.rename", *_STARTS}
# A function that opens this many files could overflow inotify's queue before any solver starts.
_MANY_FILES = 1_000
# In a notice, this comes before the name of each way in which the watch was blind.
_BLIND = "\0"
# Files are stamped by Linux's coarse clock, which lags the exact one.
_CLOCK = 5 if sys.platform == "linux" else time.CLOCK_REALTIME


class ScratchWatch:
    """One for each sandbox, since an audit hook cannot be removed."""

    def __init__(self, private: Path, home: Path | None) -> None:
        self._ignored = ("/dev/null", "/dev/std", "/dev/tty", "/proc/", "/sys/", f"{private}/")
        self._pid = re.compile(rf"(?<!\d){os.getpid()}(?!\d)")
        self._mounts = Mounts()
        self._events = FolderEvents(home, self._mounts)
        self._began: int | None = None
        self._found: Scratch | None = None
        self._blindness: set[Blindness] = set()
        sys.addaudithook(self._hear)

    def during(self, call: Call, design: object) -> object:
        self._begin()
        try:
            return call(design)
        finally:
            self._found = self._end()

    def report(self, outcome: Outcome) -> Outcome:
        """Add what was seen during the last call. `take_blindness` reads what could not be."""
        blind = "".join(f"{_BLIND}{each.name}" for each in self._blindness)
        notice = (outcome.notice or "") + blind
        return outcome._replace(scratch=self._found, notice=notice or None)

    def _begin(self) -> None:
        self._events.take()
        self._opens = 0
        self._first: dict[str, str] = {}
        """What the function did first with each file: "read", "write" or "append"."""
        self._written: set[str] = set()
        self._offered: set[str] = set()
        """Written afresh or before a program was started: so perhaps for a solver to read."""
        self._own: set[str] = set()
        self._has_solver = False
        self._began = time.clock_gettime_ns(_CLOCK)

    def _end(self) -> Scratch | None:
        self._began = None
        activity = self._events.take()
        own = self._own | (self._offered & activity.read_back)
        seen = activity.read_back - self._first.keys() if self._has_solver else set()
        self._blindness = activity.blindness if self._has_solver else set()
        if not own and not seen:
            return None
        return Scratch(
            f"{NODE} {os.getpid()}",
            frozenset(map(self._name, self._likeliest(own, activity))),
            {self._name(path): activity.writes[path] for path in self._likeliest(seen, activity)},
        )

    def _likeliest(self, paths: Iterable[str], activity: Activity) -> list[str]:
        """A shared file is written by several calls. Ties go alike in every sandbox."""
        ranked = sorted(
            filter(self._matters, paths), key=lambda p: (-activity.writes[p], len(p), p)
        )
        # A folder that went with the call was the call's own.
        if any(folder.exists() for folder in {Path(path).parent for path in ranked[FILES:]}):
            self._blindness.add(Blindness.FILES)
        return ranked[:FILES]

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._began is None or event not in _EVENTS:
            return
        # Whatever a hook raises reaches the user's own call.
        with contextlib.suppress(Exception):
            if event in _STARTS:
                self._has_solver = True
                self._offered |= self._written
                if event != "os.fork":  # It is not safe to start a thread just before a fork.
                    self._events.follow()
            elif event == "os.rename":
                self._opened(arguments[1], os.O_WRONLY)
            elif not isinstance(arguments[0], int):
                self._opened(arguments[0], arguments[2])

    def _opened(self, name: Any, flags: int) -> None:
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100
        if path.startswith(self._ignored):
            return
        self._opens += 1
        if self._opens == _MANY_FILES:
            self._events.follow()
        writes = flags & (os.O_WRONLY | os.O_RDWR)
        afresh = flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
        use = "append" if flags & os.O_APPEND else "write" if afresh else "read"
        first = self._first.setdefault(path, use)
        if first == "append":
            return
        if writes:
            self._written.add(path)
            if first == "write":
                self._offered.add(path)
            else:
                self._own.discard(path)  # a cache, which a neighbour happened to have just saved
            self._events.watch(os.path.dirname(path))  # noqa: PTH120
        elif path in self._written or os.stat(path).st_ctime_ns >= (self._began or 0):  # noqa: PTH116
            self._own.add(path)

    def _matters(self, path: str) -> bool:
        return not ("__pycache__" in path or self._pid.search(path) or Path(path).is_dir())

    def _name(self, path: str) -> tuple[str, str]:
        """With the node that it is on, unless all nodes see it."""
        path = os.path.realpath(path)
        return "" if self._mounts.of(path).is_networked else NODE, path


def take_blindness(outcome: Outcome) -> tuple[Outcome, set[Blindness]]:
    """The outcome with its own notice alone, and the ways in which its watch was blind."""
    if _BLIND not in (outcome.notice or ""):
        return outcome, set()
    notice, *names = str(outcome.notice).split(_BLIND)
    blindness = {each for each in Blindness if each.name in names}
    return outcome._replace(notice=notice or None), blindness

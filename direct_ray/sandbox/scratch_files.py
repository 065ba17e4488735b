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
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import psutil

from direct_ray.objectives.base import NODE, Call
from direct_ray.objectives.bundle import folders_under, is_visible
from direct_ray.objectives.outcome import Scratch

FOLDERS = 200
"""How many folders below the working one are watched for what solvers write."""

FILES = 200
"""The most files that are reported for one call."""

_STARTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_EVENTS = {"open", "os.rename", *_STARTS}
_NETWORKED = re.compile("nfs|lustre|gpfs|beegfs|ceph|cifs|smb|panfs|gluster|weka")
# IN_CLOSE_WRITE or IN_MOVED_TO; IN_CLOSE_NOWRITE; IN_IGNORED.
_WRITTEN, _READ, _UNWATCHED = 0x08 | 0x80, 0x10, 0x8000
# Equal events in a row are merged into one, so IN_OPEN is asked for to part them.
_WATCHED = _WRITTEN | _READ | 0x20
# Files are stamped by Linux's coarse clock, which lags the exact one.
_CLOCK = 5 if sys.platform == "linux" else time.CLOCK_REALTIME


class ScratchWatch:
    """One for each sandbox, since an audit hook cannot be removed."""

    def __init__(self, private: Path, home: Path | None) -> None:
        self._ignored = ("/dev/null", "/dev/std", "/dev/tty", "/proc/", "/sys/", f"{private}/")
        self._pid = re.compile(rf"(?<!\d){os.getpid()}(?!\d)")
        self._mounts = {p.mountpoint: p.fstype for p in psutil.disk_partitions(all=True)}
        self._folders: dict[int, str] = {}
        self._inotify: Any = None
        with contextlib.suppress(ImportError, OSError):
            from inotify_simple import INotify

            self._inotify = INotify(nonblocking=True)
        for folder in islice(folders_under(home, is_visible), FOLDERS) if home else ():
            self._watch(str(folder))
        self._began: int | None = None
        self.found: Scratch | None = None
        """During the last call."""
        sys.addaudithook(self._hear)

    def during(self, call: Call, design: object) -> object:
        self._begin()
        try:
            return call(design)
        finally:
            self.found = self._end()

    def _begin(self) -> None:
        self._events()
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
        writes, read_back = Counter[str](), set[str]()
        for path, mask in self._events():
            if mask & _WRITTEN:
                writes[path] += 1
            elif path in writes:
                read_back.add(path)
        own = self._own | (self._offered & read_back)
        seen = read_back - self._first.keys() if self._has_solver else set()
        if not own and not seen:
            return None
        return Scratch(
            f"{NODE} {os.getpid()}",
            frozenset(map(self._name, islice(filter(self._matters, own), FILES))),
            {self._name(path): writes[path] for path in islice(filter(self._matters, seen), FILES)},
        )

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._began is None or event not in _EVENTS:
            return
        # Whatever a hook raises reaches the user's own call.
        with contextlib.suppress(Exception):
            if event in _STARTS:
                self._has_solver = True
                self._offered |= self._written
            elif event == "os.rename":
                self._opened(arguments[1], os.O_WRONLY)
            elif not isinstance(arguments[0], int):
                self._opened(arguments[0], arguments[2])

    def _opened(self, name: Any, flags: int) -> None:
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100
        if path.startswith(self._ignored):
            return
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
            self._watch(os.path.dirname(path))  # noqa: PTH120
        elif path in self._written or os.stat(path).st_ctime_ns >= (self._began or 0):  # noqa: PTH116
            self._own.add(path)

    def _watch(self, folder: str) -> None:
        if self._inotify:
            with contextlib.suppress(OSError):
                self._folders[self._inotify.add_watch(folder, _WATCHED)] = folder

    def _events(self) -> list[tuple[str, int]]:
        found = []
        for event in self._inotify.read(0) if self._inotify else ():
            if event.mask & _UNWATCHED:
                self._folders.pop(event.wd, None)
            elif event.mask & (_WRITTEN | _READ) and (folder := self._folders.get(event.wd)):
                found.append((f"{folder}/{event.name}", event.mask))
        return found

    def _matters(self, path: str) -> bool:
        return not ("__pycache__" in path or self._pid.search(path) or Path(path).is_dir())

    def _name(self, path: str) -> tuple[str, str]:
        """With the node that it is on, unless all nodes see it."""
        path = os.path.realpath(path)
        mount = next(
            str(each) for each in Path(path).parents if str(each) in self._mounts or each.name == ""
        )
        return "" if _NETWORKED.search(self._mounts.get(mount, "")) else NODE, path

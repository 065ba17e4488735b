"""What any program on this node writes and reads in some folders, as inotify tells it."""

import contextlib
import enum
import errno
import os
import select
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from direct_ray.objectives.bundle import folders_under, is_visible
from direct_ray.sandbox.mounts import Mounts

FOLDERS = 200
"""How many folders below the working one are watched from the start, and how many more later."""

PAUSE = 0.01
"""Seconds between two readings of the kernel's queue, which holds 16,384 events by default."""

# IN_CLOSE_WRITE or IN_MOVED_TO; IN_CLOSE_NOWRITE; IN_CREATE or IN_MOVED_TO.
_WRITTEN, _READ, _CREATED = 0x08 | 0x80, 0x10, 0x100 | 0x80
# IN_Q_OVERFLOW, IN_IGNORED and IN_ISDIR.
_OVERFLOW, _UNWATCHED, _IS_FOLDER = 0x4000, 0x8000, 0x40000000
# Equal events in a row are merged into one, so IN_OPEN is asked for to part them.
_WATCHED = _WRITTEN | _READ | _CREATED | 0x20


class Blindness(enum.Enum):
    """Why a solver's use of a file can go unseen."""

    NO_INOTIFY = "this system has no inotify"
    INSTANCES = "inotify is used up (raise fs.inotify.max_user_instances, or ulimit -n)"
    WATCHES = "inotify is used up (raise fs.inotify.max_user_watches)"
    UNREADABLE = "a folder that they use cannot be watched"
    OVERFLOW = "inotify lost events (raise fs.inotify.max_queued_events)"
    FOLDERS = f"only the first {FOLDERS} folders below the working one are watched"
    FILES = "a call used more files than are compared"
    NETWORK = "on a network file system a node cannot watch what the others write"


@dataclass
class Activity:
    writes: Counter[str] = field(default_factory=Counter)
    read_back: set[str] = field(default_factory=set)
    """The files that were read after they were written."""
    blindness: set[Blindness] = field(default_factory=set)


class FolderEvents:
    def __init__(self, home: Path | None, mounts: Mounts) -> None:
        self._home, self._mounts, self._pid = home, mounts, os.getpid()
        self._inotify: Any = None
        self._folders: dict[int, str] = {}
        self._later: dict[int, None] = {}
        """The watches that calls have added, the oldest first."""
        self._activity, self._lasting = Activity(), set[Blindness]()
        self._lock, self._following = threading.RLock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._open: Any = None
        try:
            from inotify_simple import INotify

            self._open = INotify
        except ImportError:
            self._lasting.add(Blindness.NO_INOTIFY)
        folders = list(islice(folders_under(home, is_visible), FOLDERS + 1)) if home else []
        if len(folders) > FOLDERS:
            self._lasting.add(Blindness.FOLDERS)
        for folder in folders[:FOLDERS]:
            self._add(str(folder))

    def watch(self, folder: str) -> None:
        """The oldest such watch makes way, or a folder for each call would use up the user's."""
        if os.getpid() != self._pid:
            return
        with self._lock:
            known = len(self._folders)
            if (number := self._add(folder)) and len(self._folders) > known:
                self._later[number] = None
            if len(self._later) > FOLDERS:
                del self._later[oldest := next(iter(self._later))]
                with contextlib.suppress(OSError):
                    self._inotify.rm_watch(oldest)

    def follow(self) -> None:
        """Keep the kernel's queue from overflowing, until the activity is taken."""
        if os.getpid() != self._pid:
            return  # A fork shares the queue, and would take its events away.
        self._following.set()
        if self._inotify and not self._thread:
            self._thread = threading.Thread(target=self._follow, daemon=True)
            self._thread.start()

    def take(self) -> Activity:
        """What has happened since this was last called."""
        self._following.clear()
        with self._lock:
            self._read()
            activity, self._activity = self._activity, Activity()
            activity.blindness |= self._lasting
        return activity

    def _follow(self) -> None:
        poller = select.poll()
        poller.register(self._inotify, select.POLLIN)
        while self._following.wait() and poller.poll():
            with self._lock:
                self._read()
            time.sleep(PAUSE)

    def _read(self) -> None:
        activity = self._activity
        for number, mask, _, name in self._inotify.read(0) if self._inotify else ():
            if mask & _OVERFLOW:
                activity.blindness.add(Blindness.OVERFLOW)
            elif mask & _UNWATCHED:
                self._folders.pop(number, None)
                self._later.pop(number, None)
            elif folder := self._folders.get(number):
                path = f"{folder}/{name}"
                if mask & _IS_FOLDER:
                    if mask & _CREATED and is_visible(name):
                        self._watch_new(Path(path))
                elif mask & _WRITTEN:
                    activity.writes[path] += 1
                elif mask & _READ and path in activity.writes:
                    activity.read_back.add(path)

    def _watch_new(self, folder: Path) -> None:
        if self._home and folder.is_relative_to(self._home) and folder.name != "__pycache__":
            for each in islice(folders_under(folder, is_visible), FOLDERS):
                self.watch(str(each))

    def _add(self, folder: str) -> int | None:
        if self._open is None:
            return None
        try:
            # A user has few instances, so none is taken before there is a folder to watch.
            self._inotify = self._inotify or self._open(nonblocking=True)
            number: int = self._inotify.add_watch(folder, _WATCHED)
        except AttributeError:  # The C library lacks the functions.
            self._lasting.add(Blindness.NO_INOTIFY)
        except OSError as error:
            if self._inotify is None:
                self._lasting.add(Blindness.INSTANCES)
            elif error.errno == errno.ENOSPC:
                self._lasting.add(Blindness.WATCHES)
            elif error.errno not in (errno.ENOENT, errno.ENOTDIR):
                self._lasting.add(Blindness.UNREADABLE)
        else:
            if number not in self._folders and self._mounts.of(folder).is_networked:
                self._lasting.add(Blindness.NETWORK)
            self._folders[number] = folder
            return number
        return None

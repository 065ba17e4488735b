"""A process that outlives its owner just long enough to clean up after it.

No handler runs in a process that gets SIGKILL. So whatever we start runs below a keeper, which
holds one end of a socket to its owner. When that socket closes, for any reason, the keeper ends
every descendant and removes their scratch directory. As a subreaper it also inherits the
descendants that left their session, or whose parents died.
"""

import contextlib
import ctypes
import importlib
import os
import select
import shutil
import signal
import sys
import tempfile
import time
from itertools import takewhile
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

import psutil

MARK = "direct-ray-keeper"
"""In a keeper's command line."""

GRACE = 5.0
"""Seconds between SIGTERM and SIGKILL, in which a solver can free its licence and shared memory."""

PATIENCE = GRACE + 3
"""Seconds that keepers further down get to clean up by themselves."""

END_TREE = "end the tree, but keep the scratch directory for now"

_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36
_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
# Ray puts sockets in here, whose paths may have 107 bytes and take about 70 of them itself.
_LONGEST_TEMP = 20


def main(
    target: str, lifeline_fd: int, channel_fd: int, short_path: bool, gentle: bool
) -> NoReturn:
    """Run `target`, "module:function", as a child with its channel and a scratch directory."""
    owner = psutil.Process(os.getppid())
    # Ray kills a worker's children outright, so the keeper must be nobody's child.
    if os.fork():
        os._exit(0)
    os.setsid()
    adopt_orphans()
    for fd in (lifeline_fd, channel_fd):
        os.set_inheritable(fd, False)
    lifeline, told = Connection(lifeline_fd), list[int]()
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: told.append(number))
    too_long = short_path and len(os.fsencode(tempfile.gettempdir())) > _LONGEST_TEMP
    scratch = Path(tempfile.mkdtemp(prefix="dr-", dir="/tmp" if too_long else None))
    if not (child := os.fork()):
        lifeline.close()
        _become(target, Connection(channel_fd), scratch)
    try:
        os.close(channel_fd)
        lifeline.send((child, str(scratch)))
        _watch(child, lifeline, owner, told, gentle)
    finally:
        _end_descendants(gentle)
        remove(scratch)
        os._exit(0)


def adopt_orphans() -> None:
    _prctl(_SET_CHILD_SUBREAPER, 1)


def _end_descendants(gentle: bool) -> None:
    """Again and again, since a process can fork between being listed and being killed."""
    began, asked = time.monotonic(), not gentle
    while (waited := time.monotonic() - began) < PATIENCE + 10:
        _reap()
        alive = [each for each in psutil.Process().children(recursive=True) if _lives(each)]
        if not alive:
            return
        for process in alive:
            with contextlib.suppress(psutil.Error):
                if not asked:
                    process.terminate()
                elif waited >= (PATIENCE if _is_spared(process) else GRACE * gentle):
                    process.kill()
        asked = True
        time.sleep(min(0.05, 0.005 + waited / 10))


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        # Simulators leave read-only folders behind.
        for parent, names, _ in os.walk(folder):
            for path in (Path(parent, name) for name in names):
                with contextlib.suppress(OSError):
                    if not path.is_symlink():
                        path.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)


def _become(target: str, channel: Connection, scratch: Path) -> NoReturn:
    status = 1
    try:
        os.setpgid(0, 0)
        _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        for fd, name in ((1, "stdout"), (2, "stderr")):
            with (scratch / name).open("ab") as file:
                os.dup2(file.fileno(), fd)
        module, function = target.split(":")
        getattr(importlib.import_module(module), function)(channel, scratch)
        status = 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def _watch(
    child: int, lifeline: Connection, owner: psutil.Process, told: list[int], gentle: bool
) -> None:
    """Until the owner lets go. The scratch directory outlasts the child, for its last words."""
    wakeup, alarm = os.pipe()
    os.set_blocking(alarm, False)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    poller = select.poll()
    for fd in (lifeline.fileno(), wakeup):
        poller.register(fd, select.POLLIN)
    # A fork of the owner may hold the socket open, so the owner is watched as well.
    while not told and _lives(owner):
        if (status := _reap().get(child)) is not None:
            _end_descendants(gentle)
            lifeline.send(status)
        ready = dict(poller.poll(1000))
        if lifeline.fileno() in ready:
            if lifeline.recv() != END_TREE:
                return
            _end_descendants(gentle)
            lifeline.send(-signal.SIGTERM)
        if wakeup in ready:
            os.read(wakeup, 4096)


def _reap() -> dict[int, int]:
    ended = {}
    with contextlib.suppress(ChildProcessError):
        while (found := os.waitpid(-1, os.WNOHANG))[0]:
            ended[found[0]] = os.waitstatus_to_exitcode(found[1])
    return ended


def _lives(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_spared(process: psutil.Process) -> bool:
    """Whether it is, or runs below, a keeper further down."""
    mine = os.getpid()
    line = takewhile(lambda each: each.pid != mine, (process, *process.parents()))
    return any(map(_is_keeper, line))


def _is_keeper(process: psutil.Process) -> bool:
    """A keeper's child has the same command line, but does not lead the session."""
    with contextlib.suppress(OSError):
        return MARK in process.cmdline() and os.getsid(process.pid) == process.pid
    return False


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)

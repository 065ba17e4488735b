"""The owner's end of a kept process; `keeper` is the other."""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from direct_ray.formats.logs import tail
from direct_ray.objectives.base import STEP_LOG
from direct_ray.sandbox.keeper import END_TREE, MARK, PATIENCE, remove

# Ray cancels a task by a simulated Ctrl-C, which no blocking call would notice.
SLICE = 0.1

_BOOT = (
    "import json, sys; sys.path[:], settings = json.loads(sys.argv[2]); "
    "from direct_ray.sandbox.keeper import main; main(*settings)"
)


class GoneError(Exception):
    """The kept process ended. `status` is None if its keeper was ended first."""

    def __init__(self, status: int | None) -> None:
        super().__init__(status)
        self.status = status


class ProcessTree:
    """Runs `target(channel, scratch)` in a process whose whole tree ends when this one does."""

    def __init__(
        self,
        target: Callable[[Connection, Path], None],
        environment: Mapping[str, str],
        *,
        short_path: bool = False,
        gentle: bool = False,
    ) -> None:
        """If `gentle`, the tree gets SIGTERM and some time before it is killed."""
        (lifeline, their_lifeline), (channel, their_channel) = (
            socket.socketpair(),
            socket.socketpair(),
        )
        for each in (lifeline, their_lifeline, channel, their_channel):
            each.setblocking(True)  # whatever socket.setdefaulttimeout says
        self._lifeline, self._channel = Connection(lifeline.detach()), Connection(channel.detach())
        self._status: list[int | None] = []
        name = f"{target.__module__}:{target.__name__}"
        with their_lifeline, their_channel:
            fds = their_lifeline.fileno(), their_channel.fileno()
            paths = [str(Path(entry).absolute()) for entry in sys.path]
            subprocess.run(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    _BOOT,
                    MARK,
                    json.dumps([paths, [name, *fds, short_path, gentle]]),
                ],
                env=environment,
                pass_fds=fds,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                check=False,
            )
        try:
            self.pid, scratch = self._lifeline.recv()
        except EOFError:
            raise OSError("a helper process could not start; is TMPDIR writable?") from None
        self.scratch = Path(scratch)
        self._stdout, self._stderr = self.scratch / "stdout", self.scratch / "stderr"

    def send(self, message: object) -> None:
        try:
            self._channel.send(message)
        except OSError:
            raise self._gone() from None

    def ready(self, seconds: float) -> bool:
        """Whether `receive` would return at once."""
        deadline = time.monotonic() + seconds
        while not _readable(self._channel, min(SLICE, deadline - time.monotonic())):
            if time.monotonic() >= deadline:
                return False
        return True

    def receive(self) -> Any:
        try:
            return self._channel.recv()
        except (EOFError, OSError):
            raise self._gone() from None

    @property
    def ended(self) -> bool:
        return self._lifeline.closed or bool(self._status) or _readable(self._lifeline, 0)

    def output(self, size: int) -> str:
        """The end of what the process and its descendants printed, stderr last."""
        errors = tail(self._stderr, size)
        room = max(size - len(errors), size // 4)
        printed = tail(self.scratch / STEP_LOG, room) or tail(self._stdout, room)
        return "\n".join(text.strip("\n") for text in (printed, errors) if text.strip())

    def end_tree(self) -> None:
        """Return once the tree has ended. What it wrote stays until `close`."""
        if not self._status:
            with contextlib.suppress(OSError):
                self._lifeline.send(END_TREE)
            self._gone()

    def close(self) -> None:
        """Return once the tree has ended and the scratch directory is gone."""
        if self._lifeline.closed:
            return
        with contextlib.suppress(EOFError, OSError), self._lifeline, self._channel:
            self._lifeline.send(None)
            while self._lifeline.poll(PATIENCE + 15):
                self._lifeline.recv()
        if self.scratch.exists():
            # The keeper itself was killed.
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
            remove(self.scratch)

    def _gone(self) -> GoneError:
        if not self._status:
            try:
                self._status.append(
                    self._lifeline.recv() if self._lifeline.poll(PATIENCE + 15) else None
                )
            except (EOFError, OSError):
                self._status.append(None)
        return GoneError(self._status[0])


def _readable(connection: Connection, seconds: float) -> bool:
    """`Connection.poll` costs several times as much, which shows on brief evaluations."""
    poller = select.poll()
    poller.register(connection.fileno(), select.POLLIN)
    return bool(poller.poll(max(0.0, 1000 * seconds)))

"""Ctrl-C and SIGTERM, held back until the run is at a point where it can stop cleanly."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self


class Signals:
    """A second signal is not held back."""

    def __init__(self) -> None:
        self.received = False
        self._open = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                # Under nohup, SIGHUP is meant to be ignored.
                ignored = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
                if signal.getsignal(number) is not None and not ignored:
                    self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """For a stretch that may be long, and that loses nothing if it is cut off."""
        self._open = True
        try:
            if self.received:
                raise KeyboardInterrupt
            yield
        except KeyboardInterrupt:
            self.received = True
            raise
        finally:
            self._open = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.received = self.received, True
        if self._open or (again and number == signal.SIGINT):
            raise KeyboardInterrupt

"""Progress on stderr: a live display on a terminal, and plain lines anywhere else."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from direct_ray.display import words
from direct_ray.display.summary import counts
from direct_ray.drivers.coordinator.loop import Watcher
from direct_ray.errors import shorten

LINE_SECONDS = 2.0
"""The least time between two plain lines. It grows with the run, so that logs stay short."""

QUIET_SECONDS = 60.0


@contextlib.contextmanager
def progress() -> Iterator[Watcher]:
    console = Console(stderr=True)
    if not (sys.stderr.isatty() and console.is_interactive):
        yield _Lines()
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield lambda summary: live.update(_panel(summary), refresh=True)


class _Lines:
    def __init__(self) -> None:
        self._began, self._printed = time.monotonic(), -QUIET_SECONDS
        self._state: object = None

    def __call__(self, summary: dict[str, Any]) -> None:
        now, waiting = time.monotonic() - self._began, summary.get("waiting_for")
        state, since = (summary["stored"], waiting), now - self._printed
        pause = min(QUIET_SECONDS, max(LINE_SECONDS, now / 20))
        if since < (pause if state != self._state else max(QUIET_SECONDS, now / 20)):
            return
        self._state, self._printed = state, now
        line = counts(summary) + (f"; waiting for {words.harmless(waiting)}" if waiting else "")
        with contextlib.suppress(OSError):
            print(f"[{words.duration(now)}] {line}", file=sys.stderr, flush=True)


def _panel(summary: dict[str, Any]) -> Group:
    lines = [Text(counts(summary), "bold")]
    if summary["x"]:
        at = shorten(words.design(summary["x"]), 400)
        lines.append(Text(f"at {at}", no_wrap=True, overflow="ellipsis"))
    if summary.get("waiting_for"):
        lines.append(Text(f"waiting for {words.harmless(summary['waiting_for'])}", "yellow"))
    return Group(ProgressBar(summary["max_evals"], summary["nfev"], width=60), Text(), *lines)

"""The exceptions that users meet."""

import contextlib
import os
import signal
import sys
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from typing import Any


class ConfigError(ValueError):
    """A setting or an input file is wrong. Nothing was evaluated or changed."""


class BusyError(ConfigError):
    """Another process holds the run directory."""


class NoRunError(ConfigError):
    """A directory holds no run."""


class ConflictError(ConfigError):
    """A trial was told again, with another result."""

    def __init__(self, message: str, trial: int) -> None:
        super().__init__(message)
        self.trial = trial


class RunError(RuntimeError):
    """The run cannot go on. `result` is the `Result` so far, if the search had begun."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended the run, cleanly. `result` is the `Result` so far."""

    result: Any = None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the right one, or lists the right ones."""
    by_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), by_case, n=1):
        return f"Did you mean {by_case[close[0]]!r}?"
    names = list(by_case.values())
    return f"Known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}." if names else ""


def shorten(text: str, limit: int = 200) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."


def counted_ids(ids: Collection[int]) -> str:
    return f"{len(ids):,} in all: id {shorten(', '.join(map(str, sorted(ids))), 60)}"


def check_platform() -> None:
    """Sandboxes need fork and POSIX signals, and journals need fcntl."""
    with contextlib.suppress(ImportError):
        import fcntl  # noqa: F401

        if sys.platform != "win32" and hasattr(os, "fork") and hasattr(signal, "SIGHUP"):
            return
    raise RunError(
        "Windows is not supported: direct-ray needs the processes, signals and file locks of "
        "Linux. Use WSL: run wsl --install, then install and run direct-ray inside it."
    )


@contextlib.contextmanager
def needs_extra(name: str) -> Iterator[None]:
    """For imports that only an optional extra provides."""
    try:
        yield
    except ImportError as error:
        raise ConfigError(
            f"This needs the {name} extra ({shorten(str(error), 80)}). In direct-ray's folder, "
            f'run: pip install ".[{name}]"'
        ) from None

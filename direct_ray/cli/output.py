"""Results go to stdout, and everything else to stderr."""

import contextlib
import json
import logging
import os
import sys
from collections.abc import Iterator

from direct_ray.display.words import harmless

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(text: object = "") -> None:
    print(harmless(text), flush=True)


def say_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def complain(text: object) -> None:
    with contextlib.suppress(OSError):
        print(harmless(text), file=sys.stderr, flush=True)


class Warnings(logging.Handler):
    """Looks up stderr each time, since the live display stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextlib.contextmanager
def stdout_reserved() -> Iterator[None]:
    """Whatever the user's code prints meanwhile, from C too, goes to stderr."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)

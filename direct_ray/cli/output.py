"""Results go to stdout, and everything else to stderr."""

import contextlib
import json
import logging
import os
import sys
import threading
from collections.abc import Iterator

from direct_ray.display.words import harmless

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
PATIENCE = 2.0


def say(text: object = "") -> None:
    print(harmless(text), flush=True)


def say_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def complain(text: object) -> None:
    with contextlib.suppress(OSError):
        print(harmless(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def if_slow(text: str) -> Iterator[None]:
    (timer := threading.Timer(PATIENCE, complain, [text])).start()
    try:
        yield
    finally:
        timer.cancel()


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

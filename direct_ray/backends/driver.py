"""Making this process a driver of some Ray, and leaving it as it was afterwards."""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping

from direct_ray.backends import internals
from direct_ray.errors import RunError, shorten


def import_ray() -> None:
    hook = sys.excepthook
    import ray  # noqa: F401

    sys.excepthook = hook


@contextlib.contextmanager
def connected(address: str, *, loopback: bool) -> Iterator[None]:
    """With `loopback`, this process listens on nothing else."""
    import ray

    with contextlib.ExitStack() as stack:
        # Their variables are read when Ray is imported, which the caller may have done long ago.
        if loopback or internals.LISTENS_OUTWARD.exists:
            stack.enter_context(internals.LISTENS_OUTWARD.replaced(not loopback))
        if "UV" in os.environ or internals.FOLLOWS_UV.exists:
            stack.enter_context(internals.FOLLOWS_UV.replaced(False))
        if loopback:
            internals.check_confined()
        stack.callback(ray.shutdown)
        handler = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except Exception as error:
            raise RunError(shorten(str(error), 600)) from None
        finally:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)
        yield


@contextlib.contextmanager
def fresh_token() -> Iterator[None]:
    """Ray remembers the first token that a process reads: none, if Ray is not imported yet."""
    if "ray" in sys.modules:
        internals.TOKEN_LOADER.get().instance().reset_cache()
    try:
        yield
    finally:
        if "ray" in sys.modules and internals.TOKEN_LOADER.exists:
            internals.TOKEN_LOADER.get().instance().reset_cache()


@contextlib.contextmanager
def environment(variables: Mapping[str, str | None]) -> Iterator[None]:
    """Set these for a while. None unsets."""
    before = {name: os.environ.get(name) for name in variables}
    _set_variables(variables)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value

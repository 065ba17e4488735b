"""Keeping BLAS to one thread. Beside busy workers, more make small matrices many times slower."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_turn = threading.RLock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Python's threads take turns in it.

    The limit holds for the whole process with some libraries, and for one thread with others. Only
    limits that do not overlap are sure to hold throughout, and to restore the caller's own count.
    """
    with _turn, _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):
        yield


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()

"""Reading a journal whose writer is on another node, where SQLite's locks may not reach it.

An ordinary connection would take a commit that is under way for a crash, and roll it back beneath
the writer. This one never writes, and is repeated until no commit has come in between.
"""

import contextlib
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from direct_ray.errors import RunError
from direct_ray.journal import holder

T = TypeVar("T")

# SQLite's file header, which holds a count of the commits.
_HEADER_BYTES = 100


def read_beside_writer(
    path: Path, read: Callable[[sqlite3.Connection], T], ordinary: sqlite3.Connection
) -> T:
    """The `ordinary` connection serves where locks can be relied on, or the writer is gone."""
    began = heard = time.monotonic()
    last = None
    while seen := holder.holder_elsewhere(path.parent):
        header = _start_of(path, _HEADER_BYTES)
        if not _is_committing(path):
            try:
                with contextlib.closing(_connect(path)) as connection:
                    found = read(connection)
                if _is_unchanged(path, header):
                    return found
            except (sqlite3.Error, RunError):
                if _is_unchanged(path, header):
                    raise
        now = time.monotonic()
        last, heard = seen, heard if seen == last else now
        if now - heard > holder.LEASE or seen.age > holder.LEASE + holder.CLOCK_SKEW:
            break  # The writer died in a commit, which is now to be rolled back.
        if now - began > 2 * holder.LEASE:
            raise RunError(
                f"{path}: the run on {seen.holder.host} writes too often to be read from here, "
                "since this file system's locks may hold for one node only. Look from that node."
            )
        time.sleep(0.005)
    return read(ordinary)


def _connect(path: Path) -> sqlite3.Connection:
    """Anew for each read, since SQLite and NFS both keep pages until the file is opened again."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)


def _is_unchanged(path: Path, header: bytes) -> bool:
    return not _is_committing(path) and _start_of(path, _HEADER_BYTES) == header


def _is_committing(path: Path) -> bool:
    """The rollback file begins with a mark for as long as the journal itself is being changed."""
    return any(_start_of(path.with_name(f"{path.name}-journal"), 1))


def _start_of(path: Path, size: int) -> bytes:
    try:
        with path.open("rb", buffering=0) as file:
            return file.read(size)
    except OSError:
        return b""

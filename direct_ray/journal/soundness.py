"""Noticing a journal that was damaged or emptied. Nothing here writes."""

import logging
import sqlite3
import time
from pathlib import Path

from direct_ray.errors import RunError
from direct_ray.journal.format import FILES_NAME
from direct_ray.journal.locks import has_writer

log = logging.getLogger(__name__)

# The rollback file of a journal's creation is a bare header, of one sector at most.
HEADER_BYTES = 4096
# A live journal is checked again only after this many times as long as the last check took.
REST = 100

# One statement, so that a live writer cannot come between its parts.
_CENSUS = """
SELECT count(*), coalesce(max(seq), 0),
    total(NOT json_valid(design) OR NOT json_valid(coalesce(outputs, 'null'))),
    (SELECT json_extract(value, '$.stored') FROM meta WHERE key = 'summary'),
    (SELECT count(*) FROM meta WHERE key IN ('study', 'summary')),
    (SELECT value FROM meta WHERE key = 'gaps')
FROM evaluations
"""

_passed: dict[Path, tuple[object, float]] = {}


def check(connection: sqlite3.Connection, path: Path, *, allow_loss: bool = False) -> int:
    """Read every page. Return how many numbers the rows skip."""
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])
    rows, last, garbled, counted, described, gaps = connection.execute(_CENSUS).fetchone()
    if garbled:
        raise sqlite3.DatabaseError(f"{garbled:.0f} of its evaluations cannot be read")
    if (rows or described) and described < 2:
        loss = "its description of the run is gone"
    elif (had := max(last - int(gaps or 0), counted or 0)) > rows:
        loss = f"{had - rows} of its {had} evaluations are gone"
    else:
        loss = None
    if loss and not allow_loss:
        raise RunError(
            f"{path}: the journal is damaged ({loss}), and was left untouched. Restore a copy, "
            "run with --keep-results to carry on from what is left, or start again with --fresh."
        )
    if loss:
        log.warning("%s: %s. The run carries on from what is left.", path, loss)
    return int(last - rows)


def check_if_due(connection: sqlite3.Connection, path: Path) -> None:
    """For readers that poll: a file that has passed is not read again until it changes."""
    found, started = path.stat(), time.monotonic()
    stamp = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    passed, due = _passed.get(path, (None, 0.0))
    if stamp == passed or (started < due and has_writer(path.parent)):
        return
    _passed.pop(path, None)
    check(connection, path)
    _passed[path] = stamp, started + REST * (time.monotonic() - started)


def check_not_emptied(path: Path) -> None:
    """Before SQLite opens it, which would delete the rollback file of an empty database."""
    rollback = path.with_name(f"{path.name}-journal")
    used = _size(rollback) > HEADER_BYTES or any((path.parent / FILES_NAME).glob("[0-9]*/"))
    if used and path.exists() and not _size(path):
        raise RunError(
            f"{path}: the journal is damaged (it is empty, though the files beside it show that "
            "it held a run), and was left untouched. A full disk or a failed copy can do that. "
            "Restore a copy, or start again with --fresh."
        )


def warn_if_lost(path: Path) -> None:
    """A kill during the journal's creation leaves the same traces, so this is no refusal."""
    if not _size(path) and (path.exists() or path.with_name(f"{path.name}-journal").exists()):
        log.warning(
            "%s is %s, so the run starts from the beginning. If it held results, stop and "
            "restore a copy.",
            *(path, "empty" if path.exists() else "gone"),
        )


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0

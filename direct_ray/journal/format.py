"""The journal's tables and rows. docs/journal.md describes them for other programs.

Evaluations are never changed: a later row for a design takes the place of an earlier one.
"""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from direct_ray.errors import ConfigError, RunError
from direct_ray.journal.locks import no_locks, record_lock_failure
from direct_ray.objectives.outcome import Outcome, Outputs, Value

FORMAT = 1
APPLICATION_ID = 0x44526179  # "DRay"
STOP_NAME = "stop-requested"
FILES_NAME = "files"

SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE evaluations (
    seq INTEGER PRIMARY KEY, id INTEGER NOT NULL, design TEXT NOT NULL, source TEXT NOT NULL,
    status TEXT NOT NULL, outputs TEXT, error TEXT, log TEXT NOT NULL, attempts INTEGER NOT NULL,
    node TEXT NOT NULL, started REAL, ended REAL
);
CREATE TABLE pending (
    id INTEGER PRIMARY KEY, design TEXT NOT NULL, source TEXT NOT NULL, leased_until REAL NOT NULL
);
CREATE TABLE history (nit INTEGER PRIMARY KEY, nfev INTEGER NOT NULL, fun REAL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""

Source = Literal["search", "guess", "initial"]


class Record(NamedTuple):
    """One evaluation. Its outcome has an error whenever it counted as failed when stored."""

    id: int
    design: dict[str, Value]
    source: Source
    outcome: Outcome
    seq: int = 0


class Pending(NamedTuple):
    """A trial that was handed to a person or a client."""

    id: int
    design: dict[str, Value]
    source: Source
    leased_until: float


def encode(record: Record) -> tuple[Any, ...]:
    outcome = record.outcome
    return (
        record.id,
        json.dumps(record.design),
        record.source,
        "ok" if outcome.error is None else "failed",
        None if outcome.outputs is None else json.dumps(_portable(outcome.outputs)),
        outcome.error,
        outcome.log,
        outcome.attempts,
        outcome.node,
        outcome.started,
        outcome.ended,
    )


def decode(rows: list[tuple[Any, ...]]) -> list[Record]:
    # One call of the parser for a whole page takes half the time of one for each row.
    parsed = json.loads(f"[{','.join(f'[{row[2]},{row[5] or _NULL}]' for row in rows)}]")
    return [
        Record(id_, design, source, Outcome(_exact(outputs), error, start, end, node, log, n), seq)
        for (seq, id_, _, source, _, _, error, log, n, node, start, end), (design, outputs) in zip(
            rows, parsed, strict=True
        )
    ]


def connect(path: Path, *, create: bool = False) -> sqlite3.Connection:
    # Readers ask for "rw" too: after a crash, whoever comes first must roll the file back.
    address = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
    return sqlite3.connect(
        address, uri=True, timeout=10, isolation_level=None, check_same_thread=False
    )


def check_format(connection: sqlite3.Connection, path: Path) -> bool:
    """Refuse a file that is not ours to read. Return whether it has its tables yet."""
    application, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not tables and not version:
        return False
    if application != APPLICATION_ID:
        raise ConfigError(f"{path}: is a database, but not a direct-ray journal.")
    if version > FORMAT:
        raise ConfigError(
            f"{path}: has journal format {version}, and this direct-ray reads formats up to "
            f"{FORMAT}. Upgrade direct-ray."
        )
    return True


def is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def check_locks(error: Exception, path: Path) -> None:
    """Raise if the cause of an error of SQLite's is a file system without locks."""
    name = getattr(error, "sqlite_errorname", "")
    broken = name.startswith("SQLITE_IOERR") and name.endswith("LOCK")
    if (broken or is_busy(error)) and (cause := record_lock_failure(path) or (broken and error)):
        raise RunError(no_locks(path.parent, cause)) from None


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except ConfigError:
        raise
    except (sqlite3.Error, ValueError, TypeError) as error:
        check_locks(error, path)
        if is_busy(error):
            raise RunError(f"{path}: another program holds the journal locked.") from None
        if getattr(error, "sqlite_errorname", "").startswith(_NO_ACCESS):
            raise RunError(f"{path}: cannot be opened ({error}).") from None
        raise RunError(
            f"{path}: the journal is damaged ({error}), and was left untouched. Restore a copy, "
            "salvage it with sqlite3's .recover, or start again with --fresh."
        ) from None


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        check_locks(error, path)
        cause = error.strerror if isinstance(error, OSError) else error
        raise RunError(
            f"{path}: cannot be written: {cause}. What was stored is untouched. "
            "Check the disk's free space and permissions, then run again to carry on."
        ) from None


_NULL = "null"
_NO_ACCESS = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_PERM")


def _portable(outputs: Outputs) -> object:
    """JSON has no NaN or infinity, so they are written as text."""
    if isinstance(outputs, dict):
        return {name: _portable(value) for name, value in outputs.items()}
    return outputs if math.isfinite(outputs) else str(outputs)


def _exact(outputs: Any) -> Outputs | None:
    if isinstance(outputs, dict):
        return {name: float(value) for name, value in outputs.items()}
    return None if outputs is None else float(outputs)

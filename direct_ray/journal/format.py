"""The journal's tables and rows. docs/journal.md describes them for other programs.

Evaluations are never changed: a later row for a design takes the place of an earlier one.
"""

import contextlib
import json
import math
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from direct_ray.errors import ConfigError, RunError
from direct_ray.goal.cases import combined
from direct_ray.journal.locks import no_locks, record_lock_failure
from direct_ray.objectives.outcome import Labelled, Other, Outcome, Outputs, Reading, Value

FORMAT = 3
APPLICATION_ID = 0x44526179  # "DRay"
STOP_NAME = "stop-requested"
FILES_NAME = "files"

SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE evaluations (
    seq INTEGER PRIMARY KEY, id INTEGER NOT NULL, design TEXT NOT NULL, source TEXT NOT NULL,
    status TEXT NOT NULL, outputs TEXT, error TEXT, log TEXT NOT NULL, attempts INTEGER NOT NULL,
    node TEXT NOT NULL, started REAL, ended REAL,
    "case" TEXT NOT NULL DEFAULT '', repeat INTEGER NOT NULL DEFAULT 0, seed INTEGER,
    attempt INTEGER NOT NULL DEFAULT 1
);
CREATE TABLE pending (
    id INTEGER PRIMARY KEY, design TEXT NOT NULL, source TEXT NOT NULL, leased_until REAL NOT NULL,
    repeat INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE history (nit INTEGER PRIMARY KEY, nfev INTEGER NOT NULL, fun REAL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""

MIGRATIONS = {
    1: (
        "ALTER TABLE evaluations ADD COLUMN \"case\" TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE evaluations ADD COLUMN repeat INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE evaluations ADD COLUMN seed INTEGER",
        "ALTER TABLE pending ADD COLUMN repeat INTEGER NOT NULL DEFAULT 0",
        "PRAGMA user_version = 2",
    ),
    2: (
        "ALTER TABLE evaluations ADD COLUMN attempt INTEGER NOT NULL DEFAULT 1",
        "PRAGMA user_version = 3",
    ),
}
"""From each format to the next. No row is rewritten, and readers take the rows of any format."""

Source = Literal["search", "guess", "initial"]


class Record(NamedTuple):
    """One evaluation, or one case of it. If it counted as failed when stored, it has an error."""

    id: int
    design: dict[str, Value]
    source: Source
    outcome: Outcome
    seq: int = 0
    case: str = ""
    repeat: int = 0
    """Tells the evaluations of one design apart: from 0 up, and from -1 down in `initial`."""
    seed: int | None = None


class Pending(NamedTuple):
    """A trial that was handed to a person or a client."""

    id: int
    design: dict[str, Value]
    source: Source
    leased_until: float
    repeat: int = 0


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
        record.case,
        record.repeat,
        record.seed,
        outcome.attempt,
    )


def decode(rows: list[tuple[Any, ...]]) -> list[Record]:
    # One call of the parser for a whole page takes half the time of one for each row.
    parsed = json.loads(f"[{','.join(f'[{row[2]},{row[5] or _NULL}]' for row in rows)}]")
    records = []
    for row, (design, outputs) in zip(rows, parsed, strict=True):
        seq, trial, _, source, _, _, error, log, attempts, node, started, ended, *later = row
        outcome = Outcome(_exact(outputs), error, started, ended, node, log, attempts)
        if later[3:] > [1]:
            outcome = outcome._replace(attempt=later[3])
        records.append(Record(trial, design, source, outcome, seq, *later[:3]))
    return records


def others_as_json(others: Iterable[Other]) -> list[Any]:
    """Each design with its outputs by case."""
    return [
        [
            design,
            {
                case: None if p.outputs is None else _portable(p.outputs)
                for case, p in outcome.parts.items()
            },
        ]
        for design, outcome in others
    ]


def others_of(stored: Iterable[Any], cases: Collection[str]) -> list[Other]:
    """Read what `others_as_json` wrote, and leave out any result that lacks one of the `cases`."""
    wholes = (
        (design, combined({case: Outcome(_exact(each)) for case, each in parts.items()}, cases))
        for design, parts in stored
    )
    return [(design, outcome) for design, outcome in wholes if outcome]


def migration(version: int) -> list[str]:
    return [
        statement for each in range(version or FORMAT, FORMAT) for statement in MIGRATIONS[each]
    ]


def connect(path: Path, *, create: bool = False) -> sqlite3.Connection:
    # Readers ask for "rw" too: after a crash, whoever comes first must roll the file back.
    address = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
    return sqlite3.connect(
        address, uri=True, timeout=10, isolation_level=None, check_same_thread=False
    )


def check_format(connection: sqlite3.Connection, path: Path) -> int:
    """Refuse a file that is not ours to read. Return its format, or 0 if it has no tables yet."""
    application, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not tables and not version:
        return 0
    if application != APPLICATION_ID:
        raise ConfigError(f"{path}: is a database, but not a direct-ray journal.")
    if version > FORMAT:
        raise ConfigError(
            f"{path}: has journal format {version}, and this direct-ray reads formats up to "
            f"{FORMAT}. Upgrade direct-ray."
        )
    return int(version) or 1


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
    if isinstance(outputs, float):
        return outputs if math.isfinite(outputs) else str(outputs)
    if isinstance(outputs, Labelled):
        return [_portable(outputs.values), *outputs.axes]
    numbers = np.asarray(outputs).tolist()
    return numbers if np.isfinite(outputs).all() else list(map(_portable, numbers))


def _exact(outputs: Any) -> Outputs | None:
    if isinstance(outputs, dict):
        return {name: _reading(value) for name, value in outputs.items()}
    return None if outputs is None else _reading(outputs)


def _reading(value: Any) -> Reading:
    if type(value) is not list:
        return float(value)
    if not (value and type(value[0]) is list):
        return np.array(value, dtype=float)
    return Labelled.from_json(value)

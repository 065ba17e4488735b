"""The journal's one writer. The kernel frees its lock however the process ends."""

import json
import logging
import shutil
import sqlite3
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from direct_ray.errors import BusyError, ConfigError
from direct_ray.journal.format import (
    FILES_NAME,
    LOCK_NAME,
    SCHEMA,
    STOP_NAME,
    Pending,
    Record,
    check_format,
    connect,
    encode,
    is_busy,
    reading,
    writing,
)
from direct_ray.journal.reader import Reader
from direct_ray.objectives.bundle import JOURNAL_NAME

log = logging.getLogger(__name__)

# A reader holds the lock for a moment to see whether the run is live.
LOCK_WAIT = 0.5


class Writer(Reader):
    """Changes are staged, and `commit` puts all of them on disk or none."""

    def __init__(self, folder: Path, connection: sqlite3.Connection, lock: FileLock) -> None:
        super().__init__(folder, connection)
        self._lock = lock
        self._staged: list[tuple[str, Sequence[Sequence[Any]]]] = []

    @classmethod
    def acquire(cls, folder: Path, *, fresh: bool = False) -> Self:
        folder, lock = folder.absolute(), lock_directory(folder)
        path = folder / JOURNAL_NAME
        try:
            with writing(path):
                (folder / STOP_NAME).unlink(missing_ok=True)
                if fresh:
                    move_aside(folder)
            with reading(path):
                writer = cls(folder, connect(path, create=True), lock)
        except BaseException:
            lock.release()
            raise
        try:
            writer._prepare()
        except BaseException:
            writer.close()
            raise
        return writer

    def close(self) -> None:
        super().close()
        self._lock.release()

    def stop_requested(self) -> bool:
        return (self.folder / STOP_NAME).exists()

    def set_meta(self, key: str, value: object) -> None:
        self._stage("REPLACE INTO meta VALUES (?, ?)", [(key, json.dumps(value))])

    def append(self, records: Sequence[Record]) -> None:
        for record in records:
            if record.outcome.files:
                self._keep(record.id, record.outcome.files)
        self._stage(f"INSERT INTO evaluations VALUES (NULL{', ?' * 11})", map(encode, records))
        self._stage("DELETE FROM pending WHERE id = ?", [(record.id,) for record in records])

    def lease(self, trials: Iterable[Pending]) -> None:
        rows = [(each.id, json.dumps(each.design), *each[2:]) for each in trials]
        self._stage("REPLACE INTO pending VALUES (?, ?, ?, ?)", rows)

    def set_history(self, start: int, rows: Iterable[tuple[int, int, float | None]]) -> None:
        self._stage("DELETE FROM history WHERE nit >= ?", [(start,)])
        self._stage("INSERT INTO history VALUES (?, ?, ?)", rows)

    def commit(self) -> None:
        staged, self._staged = self._staged, []
        with writing(self.path):
            while staged:
                try:
                    self._write(staged)
                    return
                except sqlite3.Error as error:
                    if not is_busy(error):
                        raise
                    log.warning("Waiting for another program to stop reading %s.", self.path)

    def _write(self, staged: list[tuple[str, Sequence[Sequence[Any]]]]) -> None:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for sql, rows in staged:
                self._connection.executemany(sql, rows)

    def _stage(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self._staged.append((sql, list(rows)))

    def _prepare(self) -> None:
        with reading(self.path):
            exists = check_format(self._connection, self.path)
            (verdict,) = self._connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        with writing(self.path):
            # A rollback journal, since WAL is unsafe on NFS. Reusing its file halves a commit.
            self._connection.execute("PRAGMA journal_mode = PERSIST")
            self._connection.execute("PRAGMA synchronous = FULL")
            if not exists:
                self._connection.executescript(SCHEMA)

    def _keep(self, trial: int, files: Mapping[str, bytes]) -> None:
        home = self.folder / FILES_NAME / str(trial)
        with writing(home):
            shutil.rmtree(home, ignore_errors=True)
            for name, content in files.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_bytes(content)


def lock_directory(folder: Path) -> FileLock:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.absolute() / LOCK_NAME, thread_local=False)
        lock.acquire(timeout=LOCK_WAIT)
    except Timeout:
        raise BusyError(
            f"{folder}: another process is running this study. Watch it with direct-ray status, "
            "or choose another run directory."
        ) from None
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be the run directory: {error.strerror}.") from None
    return lock


def move_aside(folder: Path) -> None:
    """Only what a run wrote moves: the directory may hold the user's own files too."""
    if not (folder / JOURNAL_NAME).exists():
        return
    stem = f"{folder.resolve()}.{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path(f"{stem}-{n}" if n else stem) for n in count())
    aside = next(name for name in names if not name.exists())
    aside.mkdir()
    for name in (JOURNAL_NAME, f"{JOURNAL_NAME}-journal", FILES_NAME):
        if (folder / name).exists():
            shutil.move(folder / name, aside / name)
    log.warning("The earlier run was moved to %s.", aside)

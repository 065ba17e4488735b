"""The journal's one writer."""

import json
import logging
import shutil
import sqlite3
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, Self, TypeVar

from direct_ray.errors import RunError
from direct_ray.journal import soundness
from direct_ray.journal.format import (
    FILES_NAME,
    FORMAT,
    SCHEMA,
    STOP_NAME,
    Pending,
    Record,
    check_format,
    check_locks,
    connect,
    encode,
    is_busy,
    migration,
    reading,
    writing,
)
from direct_ray.journal.locks import DirectoryLock, lock_directory
from direct_ray.journal.reader import JournalReader
from direct_ray.objectives.bundle import JOURNAL_NAME

log = logging.getLogger(__name__)

T = TypeVar("T")


class Writer(JournalReader):
    """Changes are staged, and `commit` puts all of them on disk or none.

    An earlier format is migrated by the first commit, so a refused study leaves it as it is.
    """

    def __init__(self, folder: Path, connection: sqlite3.Connection, lock: DirectoryLock) -> None:
        super().__init__(folder, connection)
        self.on_append: Callable[[], None] | None = None
        """May stage more, to go to disk with the evaluations."""
        self._lock, self._format = lock, FORMAT
        self._staged: list[tuple[str, Sequence[Sequence[Any]]]] = []

    @classmethod
    def acquire(cls, folder: Path, *, fresh: bool = False, allow_loss: bool = False) -> Self:
        folder, lock = folder.absolute(), lock_directory(folder)
        path = folder / JOURNAL_NAME
        try:
            with writing(path):
                (folder / STOP_NAME).unlink(missing_ok=True)
                if fresh:
                    move_aside(folder)
                soundness.check_not_emptied(path)
                soundness.warn_if_lost(path)
            with reading(path):
                writer = cls(folder, connect(path, create=True), lock)
        except BaseException:
            lock.close()
            raise
        try:
            writer._prepare(allow_loss)
        except BaseException:
            writer.close()
            raise
        return writer

    def close(self) -> None:
        super().close()
        self._lock.close()

    def stop_requested(self) -> bool:
        return (self.folder / STOP_NAME).exists()

    def set_meta(self, key: str, value: object) -> None:
        self._stage("REPLACE INTO meta VALUES (?, ?)", [(key, json.dumps(value))])

    def append(self, records: Sequence[Record]) -> None:
        for record in records:
            if record.outcome.files:
                self._keep(Path(str(record.id), record.case), record.outcome.files)
        self._stage(f"INSERT INTO evaluations VALUES (NULL{', ?' * 15})", map(encode, records))
        self._stage("DELETE FROM pending WHERE id = ?", [(record.id,) for record in records])
        if self.on_append and any(record.source != "initial" for record in records):
            self.on_append()

    def remove(self, trials: Collection[int]) -> None:
        """For results that were never the designs' own."""
        with writing(self.path):
            self._lock.check()
        self._stage("DELETE FROM evaluations WHERE id = ?", [(trial,) for trial in trials])
        gaps = "SELECT 'gaps', coalesce(max(seq), 0) - count(*) FROM evaluations"
        self._stage(f"REPLACE INTO meta {gaps}", [()])
        for trial in trials:
            shutil.rmtree(self.folder / FILES_NAME / str(trial), ignore_errors=True)

    def lease(self, trials: Iterable[Pending]) -> None:
        rows = [(each.id, json.dumps(each.design), *each[2:]) for each in trials]
        self._stage("REPLACE INTO pending VALUES (?, ?, ?, ?, ?)", rows)

    def set_history(self, start: int, rows: Iterable[tuple[int, int, float | None]]) -> None:
        self._stage("DELETE FROM history WHERE nit >= ?", [(start,)])
        self._stage("INSERT INTO history VALUES (?, ?, ?)", rows)

    def commit(self) -> None:
        """What cannot be written stays staged, or a later summary would count lost rows."""
        staged, self._staged = self._staged, []
        try:
            self._write_when_free(staged)
        except RunError:
            self._staged = staged
            raise

    def _write_when_free(self, staged: list[tuple[str, Sequence[Sequence[Any]]]]) -> None:
        with writing(self.path):
            while staged:
                try:
                    self._write(staged)
                    return
                except sqlite3.Error as error:
                    if not is_busy(error):
                        raise
                    check_locks(error, self.path)
                    log.warning("Waiting for another program to stop reading %s.", self.path)

    def _read(self, read: Callable[[sqlite3.Connection], T]) -> T:
        # Even a read could roll back a successor's commit.
        with writing(self.path):
            self._lock.check()
        with reading(self.path):
            return read(self._connection)

    def _write(self, staged: list[tuple[str, Sequence[Sequence[Any]]]]) -> None:
        self._lock.check()
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement in migration(self._format):
                self._connection.execute(statement)
            for sql, rows in staged:
                self._connection.executemany(sql, rows)
        self._format = FORMAT

    def _stage(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self._staged.append((sql, list(rows)))

    def _prepare(self, allow_loss: bool) -> None:
        with reading(self.path):
            exists = self._format = check_format(self._connection, self.path)
            gaps = exists and soundness.check(self._connection, self.path, allow_loss=allow_loss)
        with writing(self.path):
            # A rollback journal, since WAL is unsafe on NFS. Reusing its file halves a commit.
            self._connection.execute("PRAGMA journal_mode = PERSIST")
            self._connection.execute("PRAGMA synchronous = FULL")
            if not exists:
                self._connection.executescript(SCHEMA)
        if exists and gaps != self.meta("gaps", 0):
            self.set_meta("gaps", gaps)

    def _keep(self, place: Path, files: Mapping[str, bytes]) -> None:
        home = self.folder / FILES_NAME / place
        with writing(home):
            self._lock.check()
            shutil.rmtree(home, ignore_errors=True)
            for name, content in files.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_bytes(content)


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

"""Reading a journal, live or finished. Reads are short, so that the writer never waits long."""

import contextlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

from direct_ray.errors import NoRunError
from direct_ray.journal.format import (
    Pending,
    Record,
    check_format,
    connect,
    decode,
    reading,
)
from direct_ray.journal.holder import holder_elsewhere
from direct_ray.journal.locks import has_writer
from direct_ray.journal.soundness import check_if_due, check_not_emptied
from direct_ray.journal.unlocked import read_beside_writer
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.objectives.outcome import Outputs

__all__ = ["PAGE", "JournalReader", "has_writer"]

PAGE, PAGE_BYTES = 2_000, 1 << 23

T = TypeVar("T")


class JournalReader:
    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder = folder
        self.path = folder / JOURNAL_NAME
        self._connection = connection

    @classmethod
    def open(cls, folder: Path) -> Self:
        path = folder / JOURNAL_NAME
        if not path.is_file():
            raise NoRunError(f"{folder}: holds no run; looked for {path}.")
        check_not_emptied(path)
        with reading(path):
            reader = cls(folder, connect(path))
            try:
                exists = reader._read(lambda connection: check_format(connection, path))
                # Without locks, a read of every page would seldom fit between two commits.
                if exists and not (holder_elsewhere(folder) and has_writer(folder)):
                    reader._read(lambda connection: check_if_due(connection, path))
                if not exists or reader.meta("study") is None:
                    raise NoRunError(f"{folder}: holds no run yet.")
            except BaseException:
                reader.close()
                raise
        return reader

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def meta(self, key: str, default: Any = None) -> Any:
        rows = self._query("SELECT value FROM meta WHERE key = ?", key)
        with reading(self.path):
            return json.loads(rows[0][0]) if rows else default

    def page(self, after: int, size: int = PAGE) -> list[Record]:
        """Fewer than `size` if they hold long series."""
        rows = self._read(lambda connection: _page(connection, after, size))
        with reading(self.path):
            return decode(rows)

    def of_trials(self, trials: Iterable[int]) -> list[Record]:
        ids = ",".join(str(int(trial)) for trial in trials)
        rows = self._query(f"SELECT * FROM evaluations WHERE id IN ({ids}) ORDER BY seq")
        with reading(self.path):
            return decode(rows)

    def first_and_last_outputs(self) -> list[Outputs | None]:
        sql = "SELECT * FROM evaluations WHERE outputs IS NOT NULL ORDER BY seq {} LIMIT 1"
        rows = [row for order in ("ASC", "DESC") for row in self._query(sql.format(order))]
        with reading(self.path):
            return [record.outcome.outputs for record in decode(rows)]

    def records(self) -> Iterator[Record]:
        after = 0
        while page := self.page(after):
            yield from page
            after = page[-1].seq

    def last_seq(self) -> int:
        return self._query("SELECT max(seq) FROM evaluations")[0][0] or 0

    def pending(self) -> list[Pending]:
        rows = self._query("SELECT * FROM pending ORDER BY id")
        with reading(self.path):
            return [Pending(id_, json.loads(design), *rest) for id_, design, *rest in rows]

    def history(self, most: int | None = None) -> list[tuple[int, int, float | None]]:
        """All of it, or `most` rows spread evenly from the first to the last."""
        last = self._query("SELECT max(nit) FROM history")[0][0] or 0
        if most is None or last < most:
            return self._query("SELECT * FROM history ORDER BY nit")
        chosen = ",".join(str(round(last * step / (most - 1))) for step in range(most))
        return self._query(f"SELECT * FROM history WHERE nit IN ({chosen}) ORDER BY nit")

    def copy_to(self, target: sqlite3.Connection) -> None:
        """A consistent copy, even of a live run."""
        self._read(lambda connection: connection.backup(target))

    def _query(self, sql: str, *values: object) -> list[Any]:
        return self._read(lambda connection: connection.execute(sql, values).fetchall())

    def _read(self, read: Callable[[sqlite3.Connection], T]) -> T:
        with reading(self.path):
            return read_beside_writer(self.path, read, self._connection)


def _page(connection: sqlite3.Connection, after: int, size: int) -> list[Any]:
    rows, room = [], PAGE_BYTES
    sql = "SELECT * FROM evaluations WHERE seq > ? ORDER BY seq LIMIT ?"
    with contextlib.closing(connection.execute(sql, (after, size))) as cursor:
        while room > 0 and (some := cursor.fetchmany(20)):
            rows += some
            room -= sum([len(row[5] or "") for row in some])
    return rows

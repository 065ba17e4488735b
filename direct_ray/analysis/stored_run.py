"""A run as its journal shows it, live or finished."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from direct_ray.engine.methods import build_search
from direct_ray.engine.result import jsonable, judged
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Store
from direct_ray.journal.format import Record, reading
from direct_ray.journal.reader import Reader, has_writer
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.search.base import FAILED
from direct_ray.search.direct.search import Direct
from direct_ray.study.description import study_of
from direct_ray.study.goal import Goal
from direct_ray.study.methods import METHODS
from direct_ray.study.study import default_run_directory

_ROW_KEYS = (
    *("id", "status", "x", "fun", "outputs", "error"),
    *("source", "attempts", "node", "started", "ended", "log"),
)


class StoredRun:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.description: dict[str, Any] = reader.meta("study")
        with reading(reader.path):
            self.study = study_of(self.description)

    @classmethod
    def open(cls, place: str | os.PathLike[str]) -> Self:
        """`place` is a run directory, its journal, or a study file with the default directory."""
        path = Path(place)
        if path.is_file():
            path = path.parent if path.name == JOURNAL_NAME else default_run_directory(path)
        reader = Reader.open(path)
        try:
            return cls(reader)
        except BaseException:
            reader.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()

    def status(self) -> dict[str, Any]:
        """The last summary that was written, and the run's `state`."""
        live = has_writer(self.reader.folder)
        summary: dict[str, Any] = self.reader.meta("summary")
        reason = summary["stop_reason"]
        if reason is None and "objective" not in self.description:
            state = "waiting"
        elif live and reason is None:
            state = "running"
        elif reason in (None, StopReason.INTERRUPTED):
            state = "interrupted"
        else:
            state = "failed" if reason in (StopReason.ERROR, StopReason.ALL_FAILED) else "finished"
        if state != "running":
            summary |= {"running": 0, "waiting_for": None, "time_left": None}
        return {"state": state, **summary}

    def rows(self) -> list[dict[str, Any]]:
        """Every stored design with its latest outcome, in the order of handing out."""
        latest = {frozenset(record.design.items()): record for record in self.reader.records()}
        return rows_of(sorted(latest.values(), key=lambda record: record.id), self.study.goal)

    def store(self) -> Store:
        store = Store(self.study)
        store.load(self.reader.records(), self.reader.meta("retry_before", 0))
        store.bar(self.reader.meta("inherited", {}).get("barred", ()))
        return store

    def partition(self, store: Store) -> Direct | None:
        """DIRECT's rectangles, if the method has any. Unlike those of a local search, its steps
        come out the same on every processor, so they can be taken again."""
        search = build_search(self.study)
        if not isinstance(direct := getattr(search, "direct", search), Direct):
            return None
        # The user's check is not at hand, but whatever it allowed was evaluated.
        checked, left = "feasible" in self.description.get("goal", {}), self.status()["nit"]
        alone = search is direct and not METHODS[self.study.search.method].stream
        while left > 0 and direct.points:
            entries = [store.entries.get(key) for key in store.space.keys(direct.points)]
            if not (all(entries) or (checked and (alone or any(entries)))):
                break
            direct.step([entry.score if entry else FAILED for entry in entries])
            left -= not direct.mid_iteration
        return direct


def rows_of(records: Iterable[Record], goal: Goal) -> list[dict[str, Any]]:
    """Evaluations as JSON, judged by today's goal."""
    rows = []
    for trial, design, source, outcome, _ in records:
        facts = judged(trial, design, outcome, goal)._asdict() | {"source": source}
        rows.append({key: jsonable(facts[key]) for key in _ROW_KEYS})
    return rows

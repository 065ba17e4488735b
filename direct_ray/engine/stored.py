"""A run as its journal shows it, live or finished. Nothing here writes, or runs users' code."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from direct_ray.engine.course import Course
from direct_ray.engine.result import jsonable, judged
from direct_ray.engine.start import Start
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Store
from direct_ray.journal.format import Record, reading
from direct_ray.journal.reader import Reader, has_writer
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.study.description import study_of
from direct_ray.study.goal import Goal
from direct_ray.study.model import default_run_directory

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

    def replay(self) -> tuple[Course, Store]:
        """Walk the search again, as far as the run went."""
        reader, store = self.reader, Store(self.study)
        summary, initial = reader.meta("summary"), reader.meta("initial")
        store.load(reader.records(), reader.meta("retry_before", 0))
        by_id = {entry.id: entry for entry in store.finished}
        stored = set(store.entries)
        start = Start(
            [store.space.key_of(design) for design in initial["designs"]],
            [by_id[trial] for trial in initial["given"] if trial in by_id],
            # The user's check is not at hand, but whatever it allowed was evaluated.
            stored.__contains__ if self.description.get("goal", {}).get("feasible") else None,
        )
        course = Course(self.study, store, start)

        def stop_where_the_run_did() -> None:
            if len(course.history) > summary["nit"]:
                raise StopIteration

        course.on_iteration = stop_where_the_run_did
        course.begin()
        course.halt(StopReason.INTERRUPTED)
        return course, store


def rows_of(records: Iterable[Record], goal: Goal) -> list[dict[str, Any]]:
    """Evaluations as JSON, judged by today's goal."""
    rows = []
    for trial, design, source, outcome, _ in records:
        facts = judged(trial, design, outcome, goal)._asdict() | {"source": source}
        rows.append({key: jsonable(facts[key]) for key in _ROW_KEYS})
    return rows

"""A run as its journal shows it, live or finished."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from direct_ray.engine.methods import build_search
from direct_ray.engine.result import jsonable, judged
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Store
from direct_ray.errors import ConfigError
from direct_ray.journal.format import Record, reading, whole_designs
from direct_ray.journal.reader import Reader, has_writer
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.objectives.shown import labels_for_json
from direct_ray.search.base import FAILED
from direct_ray.search.direct.search import Direct
from direct_ray.study.description import study_of
from direct_ray.study.goal.scorer import Scorer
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
        self.goal = self.study.scorer()
        for outputs in reader.first_and_last_outputs():
            self.goal.learn(outputs)
        summary = reader.meta("summary", {})
        if names := summary.get("model_outputs"):  # The first and last results may lack them.
            self.goal.learn(dict.fromkeys(names, 0.0))
        self.goal.dated.update(summary.get("dated", ()))
        if counts := summary.get("residual_counts"):
            self.goal.residual_counts = counts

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
        records = self._finished(self.reader.records())
        latest = {(frozenset(each.design.items()), each.repeat): each for each in records}
        return rows_of(sorted(latest.values(), key=lambda record: record.id), self.goal)

    def front(self) -> list[dict[str, Any]]:
        """Its rows, the first objective's best first."""
        if self.goal.goals == 1:
            raise ConfigError(f"{self.reader.folder}: has one objective, and so no front.")
        ids = (status := self.status()).get("front_ids", [])
        latest = {record.id: record for record in self._finished(self.reader.of_trials(ids))}
        funs = dict(zip(ids, status.get("front_estimates", ()), strict=False))
        rows = rows_of([latest[each] for each in ids if each in latest], self.goal)
        return [row | {"fun": funs.get(row["id"], row["fun"])} for row in rows]

    def page(self, after: int, size: int) -> tuple[list[dict[str, Any]], int]:
        """In the order of storing, and where the next page begins. Only the last page is empty."""
        while records := self.reader.page(after, size):
            after = records[-1].seq
            if self.study.cases:
                whole = self._finished(self.reader.of_trials({record.id for record in records}))
                records = sorted((r for r in whole if r.seq <= after), key=lambda each: each.seq)
            if records:
                break
        return rows_of(records, self.goal), after

    def record(self, trial: int | None) -> Record:
        """The best design's, if no trial is named."""
        if trial is None:
            if (best := (status := self.status())["x"]) is None:
                raise ConfigError(f"{self.reader.folder}: no design has a value yet. Name an id.")
            trial = status.get("id") or max(r.id for r in self.reader.records() if r.design == best)
        found = self._finished(self.reader.of_trials([trial]) if 0 < trial < 2**62 else [])
        if not found:
            raise ConfigError(
                f"{self.reader.folder}: holds no finished evaluation with id {trial}."
            )
        return found[-1]

    def _finished(self, records: Iterable[Record]) -> list[Record]:
        whole = whole_designs(records, self.study.cases)
        return [r for r in whole if r.outcome.outputs is not None or r.outcome.error]

    def store(self) -> Store:
        store = Store(self.study)
        store.goal.dated = self.goal.dated
        store.load(self.reader.records(), self.reader.meta("retry_before", 0))
        store.bar(self.reader.meta("inherited", {}).get("barred", ()))
        return store

    def partition(self, store: Store, left: int) -> Direct | None:
        """DIRECT's rectangles after so many iterations. Unlike those of a local search, its steps
        come out the same on every processor, so they can be taken again."""
        search = build_search(self.study, store)
        direct = getattr(search, "direct", search)
        if not isinstance(direct, Direct) or store.chart is not store.space:
            return None
        # The user's check is not at hand, but whatever it allowed was evaluated.
        checked = "feasible" in self.description.get("goal", {}) or store.goal.prechecks
        alone = search is direct and not METHODS[self.study.search.method].stream
        while left > 0 and direct.points:
            entries = [store.entries.get(key) for key in store.space.keys(direct.points)]
            if not (all(entries) or (checked and (alone or any(entries)))):
                break
            direct.step([entry.score if entry else FAILED for entry in entries])
            left -= not direct.mid_iteration
        return direct


def rows_of(records: Iterable[Record], goal: Scorer) -> list[dict[str, Any]]:
    """Evaluations as JSON, judged by today's goal."""
    rows = []
    for trial, design, source, outcome, *_, seed in records:
        facts: dict[str, Any] = judged(trial, design, design, outcome, goal)._asdict() | {
            "source": source
        }
        row = {key: jsonable(facts[key]) for key in _ROW_KEYS} | labels_for_json(facts["outputs"])
        rows.append(row | ({"seed": seed} if seed else {}))
    return rows

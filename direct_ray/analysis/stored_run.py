"""A run as its journal shows it, live or finished."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from direct_ray.engine.methods import build_search
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.summary import CONCLUSIONS, verdict
from direct_ray.errors import ConfigError
from direct_ray.goal.cases import whole_designs
from direct_ray.goal.score import FAILED
from direct_ray.inference.answer import OPTIONAL_KEYS, Answer, recommender_for, rests_on_models
from direct_ray.inference.notes import Notes
from direct_ray.journal.format import Record, others_of, reading
from direct_ray.journal.reader import JournalReader, has_writer
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.objectives.outputs.shown import labels_for_json
from direct_ray.search.direct.search import Direct
from direct_ray.store.evaluations import jsonable, judged
from direct_ray.store.store import Store
from direct_ray.study.description import study_of
from direct_ray.study.methods import METHODS
from direct_ray.study.study import default_run_directory

_ROW_KEYS = (
    *("id", "status", "x", "fun", "outputs", "error"),
    *("source", "attempts", "node", "started", "ended", "log"),
)

_concluded: dict[Path, tuple[str, str]] = {}
"""For each journal, what its conclusions rest on, and those as JSON."""
MOST_CONCLUDED = 1_000


class StoredRun:
    def __init__(self, reader: JournalReader) -> None:
        self.reader = reader
        self.description: dict[str, Any] = reader.meta("study")
        with reading(reader.path):
            self.study = study_of(self.description)
        self.goal = self.study.scorer()
        for outputs in reader.first_and_last_outputs():
            self.goal.learn(outputs)
        # These are read once, so that all that is said of a live run is of one moment.
        self._summary: dict[str, Any] = reader.meta("summary", {})
        self._basis: dict[str, Any] = reader.meta("basis", {})
        self._withdrawn = set(reader.meta("initial", {}).get("withdrawn", ()))
        self._barred = set(reader.meta("inherited", {}).get("barred", ()))
        self.goal.recall(self._summary)

    @classmethod
    def open(cls, place: str | os.PathLike[str]) -> Self:
        """`place` is a run directory, its journal, or a study file with the default directory."""
        path = Path(place)
        if path.is_file():
            path = path.parent if path.name == JOURNAL_NAME else default_run_directory(path)
        reader = JournalReader.open(path)
        try:
            return cls(reader)
        except BaseException:
            reader.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()

    def status(self, *, afresh: bool = False) -> dict[str, Any]:
        """The run's summary, brought up to date where that takes a model, and its `state`.

        A caller who goes on to use `answer` asks for it `afresh`, so that the two agree to the
        last digit, whichever processor wrote the summary.
        """
        live, summary = has_writer(self.reader.folder), dict(self._summary)
        if self._is_stale(afresh=afresh):
            summary = {
                k: v for k, v in summary.items() if k not in OPTIONAL_KEYS
            } | self._conclusions()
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

    @cached_property
    def answer(self) -> Answer:
        """The recommendation, of the same evaluations as the run's own."""
        store, summary = self.store, self._summary
        by_id = {entry.id: entry for entry in store.finished}
        # Release 0.1.0 stored no id.
        best = by_id.get(summary.get("id", 0)) or (
            summary["x"] and store.find(store.space.key_of(summary["x"]))
        )
        unbeaten = filter(None, [best, *map(by_id.get, summary.get("front_ids", ()))])
        recommender = recommender_for(store)
        contenders = store.finished if self._basis.get("is_outdated") else list(unbeaten)
        recommender.restore(contenders, self._basis.get("uncounted", ()))
        return Answer(recommender.answer(), recommender.best_stored())

    @cached_property
    def notes(self) -> Notes:
        return Notes(self.store)

    def _is_stale(self, *, afresh: bool) -> bool:
        concluded = self._basis.get("concluded", 0)
        if self._basis.get("is_outdated"):
            return True
        if rests_on_models(self.study):
            return afresh or concluded != CONCLUSIONS
        # An exact answer is always up to date, but an earlier release balanced a front otherwise.
        return self.goal.goals > 1 and concluded not in (None, CONCLUSIONS)

    def _conclusions(self) -> dict[str, Any]:
        """The service asks every second, so they are kept until the journal has other facts."""
        reader, summary = self.reader, self._summary
        facts = [
            reader.page(reader.last_seq() - 1),
            self.description,
            self._basis,
            summary["message"],
        ]
        facts += [
            reader.meta(key) for key in ("initial", "inherited", "retry_before", "width", "gaps")
        ]
        if (kept := _concluded.get(reader.path)) is None or kept[0] != repr(facts):
            answer = self.answer
            found = answer.as_json(reader.meta("width", 0)) | self.notes.as_json(answer)
            found |= verdict(answer, summary["stop_reason"], summary["message"])
            if len(_concluded) >= MOST_CONCLUDED:
                _concluded.clear()
            _concluded[reader.path] = kept = repr(facts), json.dumps(jsonable(found))
        conclusions: dict[str, Any] = json.loads(kept[1])
        return conclusions

    def rows(self) -> list[dict[str, Any]]:
        """Every stored design with its latest outcome, in the order of handing out."""
        records = self._finished(self.reader.records())
        latest = {(frozenset(each.design.items()), each.repeat): each for each in records}
        return self.rows_of(sorted(latest.values(), key=lambda record: record.id))

    def front(self) -> list[dict[str, Any]]:
        """Like `rows_on_front`, for a caller who has asked for a front by name."""
        if self.goal.goals == 1:
            raise ConfigError(f"{self.reader.folder}: has one objective, and so no front.")
        return self.rows_on_front()

    def rows_on_front(self) -> list[dict[str, Any]]:
        """The first objective's best comes first. Under noise, `fun` and `status` are estimates."""
        ids, funs = self.status().get("front_ids", []), self.front_estimates()
        latest = {record.id: record for record in self._finished(self.reader.of_trials(ids))}
        rows = self.rows_of([latest[each] for each in ids if each in latest])
        return [row | {"fun": funs.get(row["id"], row["fun"]), "status": "ok"} for row in rows]

    def front_estimates(self) -> dict[int, list[float]]:
        """By id. Exact results have none."""
        status = self.status()
        pairs = zip(status.get("front_ids", ()), status.get("front_estimates", ()), strict=False)
        return dict(pairs)

    def rows_of(self, records: Iterable[Record]) -> list[dict[str, Any]]:
        """Evaluations as JSON, judged by today's goal."""
        rows = []
        for trial, design, source, outcome, *_, seed in records:
            found = judged(
                trial, design, design, outcome, self.goal, is_barred=self._is_barred(trial, design)
            )
            facts: dict[str, Any] = found._asdict() | {"source": source}
            row = {key: jsonable(facts[key]) for key in _ROW_KEYS} | labels_for_json(found.outputs)
            rows.append(row | ({"seed": seed} if seed else {}))
        return rows

    def page(self, after: int, size: int) -> tuple[list[dict[str, Any]], int]:
        """In the order of storing, and where the next page begins. Only the last page is empty."""
        while records := self.reader.page(after, size):
            after = records[-1].seq
            if self.study.cases:
                whole = self._finished(self.reader.of_trials({record.id for record in records}))
                records = sorted((r for r in whole if r.seq <= after), key=lambda each: each.seq)
            if records := [record for record in records if record.id not in self._withdrawn]:
                break
        return self.rows_of(records), after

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

    def _is_barred(self, trial: int, design: Mapping[str, Any]) -> bool:
        """Whether the study no longer allows it, or never did, as a setting between two steps."""
        try:
            self.study.space.key_of(design)
        except ValueError:
            return True
        return trial in self._barred

    def _finished(self, records: Iterable[Record]) -> list[Record]:
        whole = whole_designs(
            (r for r in records if r.id not in self._withdrawn), self.study.case_names
        )
        return [r for r in whole if r.outcome.outputs is not None or r.outcome.error]

    @cached_property
    def store(self) -> Store:
        store, initial = Store(self.study), self.reader.meta("initial", {})
        store.goal.dated, store.withdrawn = self.goal.dated, self._withdrawn
        store.load(self.reader.records(), self.reader.meta("retry_before", 0))
        store.others = others_of(initial.get("others", ()), self.study.case_names)
        for entry in store.finished:
            entry.is_barred = entry.id in self._barred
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
            entries = [store.find(key) for key in store.space.keys(direct.points)]
            if not (all(entries) or (checked and (alone or any(entries)))):
                break
            direct.step([entry.score if entry else FAILED for entry in entries])
            left -= not direct.mid_iteration
        return direct

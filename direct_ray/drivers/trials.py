"""The open trials of callers, people and clients, who may answer late, twice, wrongly or never.

Every trial is in the journal before it is handed out, so another process can take its result.
"""

import itertools
import math
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np

from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.errors import ConfigError, ConflictError, shorten
from direct_ray.journal.format import Record
from direct_ray.objectives.outcome import Outcome, Value, same_outputs
from direct_ray.space.space import Key
from direct_ray.store.store import Entry
from direct_ray.study.study import Study


class Told(NamedTuple):
    stored: int
    unchanged: int
    corrected: int


class Lease(NamedTuple):
    since: float | None
    until: float


class Trials:
    def __init__(self, run: Run, out: Mapping[int, float] | None = None) -> None:
        """Begin the run. `out` has the trials that somebody still holds, and until when."""
        if run.study.cases:
            run.close()
            raise run.study.error(
                ("cases",),
                "need an objective. With ask and tell, give each case's result its own name.",
            )
        self._begin(run, out or {})

    @classmethod
    def leased(cls, study: Study, resume: Resume, *, by_hand: bool) -> Self:
        """For holders who outlast this process."""
        if study.objective is not None:
            raise study.error(
                ("objective",), "ask and tell are for a study without one. Remove it, or use run."
            )
        return cls(run := Run(study, resume, by_hand=by_hand), _leases(run))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.run.close()

    def get(self, number: int) -> Entry | None:
        return self._trials.get(number)

    def was_retried(self, number: int) -> bool:
        """Whether it was told as failed, and its design was then given another trial."""
        if number in self._trials or not self.run.journal:
            return False
        return any(record.outcome.error for record in self.run.journal.of_trials([number]))

    @property
    def settled(self) -> bool:
        return self.run.done and all(entry.outcome for entry in self._trials.values())

    def ask(self, count: int | None, lease: float | None = None) -> list[Entry]:
        """Trials whose lease has run out, then needed designs, then others up to `count`.

        With no `lease`, they are out for as long as this process lives.
        """
        run, now = self.run, time.time()
        run.catch_up()
        if run.done:
            run.save_progress()
            return []
        lapsed = [run.store.out[n] for n, held in self._leases.items() if held.until <= now]
        # Whoever holds a sheet may have begun on it. A client that lapsed is gone.
        entries = [entry for entry in lapsed if run.by_hand or entry.used][:count]
        entries += run.take(math.inf if count is None else count - len(entries))
        if count is not None:
            entries += run.fill(count - len(entries))
        # If the journal cannot be written, nobody gets these, and they are asked for again.
        for entry in entries:
            self._trials[entry.id], self._leases[entry.id] = entry, Lease(None, 0.0)
        run.lease(entries, now + lease if lease else 0.0)
        for entry in entries:
            self._leases[entry.id] = Lease(now, math.inf if lease is None else now + lease)
        return entries

    def conflict(
        self, entry: Entry, outcome: Outcome, as_run: dict[str, Value] | None = None
    ) -> str | None:
        """How a result differs from the one that a trial was told before, if it does."""
        if entry.outcome and as_run and self.design(entry) not in (as_run, self._meant(as_run)):
            return f"id {entry.id} was already told, at other settings."
        if entry.outcome is None or same_outputs(entry.outcome.outputs, outcome.outputs):
            return None
        before, after = (self.run.store.goal.named(o.outputs) for o in (entry.outcome, outcome))
        if same_outputs(before, after):
            return None
        return f"id {entry.id} was already told {before or 'failed'}, not {after or 'failed'}."

    def design(self, entry: Entry) -> dict[str, Value]:
        """As it was run, if it was told."""
        return self._off.get(entry.id) or self.run.store.space.named(entry.key)

    def settings(self, entry: Entry, given: object) -> dict[str, Value]:
        """Its design, with some values replaced by name, or all of them by place."""
        design = self.design(entry)
        if isinstance(given, list) and len(given) == len(design):
            given = dict(zip(design, given, strict=True))
        if not isinstance(given, dict) or given.keys() - design.keys():
            raise ConfigError(f"id {entry.id}: x must give values of {shorten(', '.join(design))}.")
        return design | given

    def tell(
        self,
        results: Mapping[Entry, Outcome],
        *,
        correct: bool = False,
        as_run: Mapping[Entry, dict[str, Value]] | None = None,
    ) -> Told:
        """Store all of the results, or none. Some were run at other settings than were asked."""
        self.run.catch_up()
        now, store, new, changed = time.time(), self.run.store, [], []
        meant = {entry: self._meant(x) for entry, x in (as_run or {}).items()}
        moved = {e: x for e, x in meant.items() if x != self.design(e) and e in results}
        for entry, outcome in results.items():
            if entry.outcome is None:
                started = self._leases[entry.id].since if entry.id in self._leases else None
                new.append((entry, outcome._replace(started=started, ended=now)))
            elif conflict := self.conflict(entry, outcome, moved.get(entry)):
                if entry.source == "initial" and isinstance(store.study.search.initial, str):
                    raise ConflictError(
                        f"{conflict} It came from initial, so change it there.", entry.id
                    )
                if not correct:
                    raise ConflictError(conflict, entry.id)
                changed.append((entry, outcome._replace(ended=now)))
        if changed or moved:
            records = self._placed(
                store.records(changed + new), {e.id: x for e, x in moved.items()}
            )
            if self.run.journal is None:
                raise ConfigError("x: results at other settings need a journal.")
            self._begin(run := self.run.revised(records, corrected=bool(changed)), _leases(run))
        elif new:
            try:
                self.run.record(new)
            finally:
                for entry in (entry for entry, _ in new if entry.outcome):
                    self._leases.pop(entry.id, None)
        self.run.save_progress()
        return Told(len(new), len(results) - len(new) - len(changed), len(changed))

    def _meant(self, design: dict[str, Value]) -> dict[str, Value]:
        return self.run.store.chart.meant(design) or design

    def _placed(self, records: list[Record], moved: Mapping[int, dict[str, Value]]) -> list[Record]:
        """Each under the design that was run. One that the study knows already is a repeat."""
        store, space = self.run.store, self.run.store.space
        # A trial that moves leaves its request free, so that two trials can change places.
        taken = {
            request
            for request, entry in store.entries.items()
            if entry.id and entry.id not in moved
        }
        placed = []
        for record in records:
            design = moved.get(record.id) or self._off.get(record.id)
            if design is not None:
                try:
                    key = space.key_of(design)
                    repeat = next(r for r in itertools.count() if (key, r) not in taken)
                    taken.add((key, repeat))
                except ValueError as error:
                    if not np.isfinite(space.place(design) or math.nan).all():
                        raise ConfigError(f"id {record.id}: {error}") from None
                    repeat = record.id
                record = record._replace(design=design, repeat=repeat)
            placed.append(record)
        return placed + self._promoted(placed, taken, moved)

    def _promoted(
        self, placed: list[Record], taken: Collection[tuple[Key, int]], moved: Collection[int]
    ) -> list[Record]:
        """A repeat takes the place that a moved trial left, or its design would be run again."""
        store, promoted = self.run.store, dict[int, Record]()
        for left in (e for e in store.finished if e.id in moved and e.request not in taken):
            later = (
                e for e in store.finished if e.key == left.key and e.replicate > left.replicate
            )
            heir = next((e for e in later if e.id not in moved and e.id not in promoted), None)
            if heir and heir.outcome:
                own = [each for each in placed if each.id == heir.id]
                record = (own or store.records([(heir, heir.outcome)]))[0]
                promoted[heir.id] = record._replace(repeat=left.replicate)
        return list(promoted.values())

    def _begin(self, run: Run, out: Mapping[int, float]) -> None:
        self.run, self._leases = run, dict[int, Lease]()
        self._trials = {entry.id: entry for entry in run.store.entries.values() if entry.id}
        self._off = {each.id: each.design for each in run.store.outside}
        for trial, _, source, outcome, *_ in run.store.outside:
            self._trials[trial] = off = Entry(run.store.space.centre(), source, trial)
            off.outcome = outcome
        try:
            for number, until in out.items():
                if (entry := self._trials.get(number)) and entry.outcome is None:
                    run.store.hand_out(entry)
                    self._leases[number] = Lease(None, until)
            run.begin()
        except BaseException:
            run.close()
            raise


def _leases(run: Run) -> dict[int, float]:
    return {each.id: each.leased_until for each in run.journal.pending()} if run.journal else {}

"""Trials for people and remote clients, who may answer late, twice, wrongly or never.

Every trial is in the journal before it is handed out, so another process can take its result.
"""

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import NamedTuple, Self

from direct_ray.engine.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.engine.store import Entry
from direct_ray.errors import ConflictError
from direct_ray.objectives.outcome import Outcome, same_outputs
from direct_ray.study.model import Study


class Told(NamedTuple):
    stored: int
    unchanged: int
    corrected: int


class Desk:
    def __init__(self, study: Study, resume: Resume, *, by_hand: bool) -> None:
        if study.objective is not None:
            raise study._error(
                ("objective",), "ask and tell are for a study without one. Remove it, or use run."
            )
        self._study, self._by_hand = study, by_hand
        self._resume = dataclasses.replace(resume, fresh=False, retry_failed=False)
        self._open(resume)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.run.close()

    def trial(self, number: int) -> Entry | None:
        return self._trials.get(number)

    def ask(self, count: int | None, lease: float = 0.0) -> list[Entry]:
        """Trials whose lease has run out, then needed designs, then guesses up to `count`."""
        run, now = self.run, time.time()
        if run.done:
            return []
        lapsed = [e for e in run.store.out.values() if self._leases.get(e.id, (0, 0))[1] <= now]
        # Whoever holds a sheet may have begun on it. A client that lapsed is gone.
        entries = [entry for entry in lapsed if self._by_hand or entry.used][:count]
        entries += run.take(math.inf if count is None else count - len(entries))
        if count is not None:
            entries += run.guess(count - len(entries))
        run.lease(entries, now + lease if lease else 0.0)
        for entry in entries:
            self._trials[entry.id], self._leases[entry.id] = entry, (now, now + lease)
        return entries

    def conflict(self, entry: Entry, outcome: Outcome) -> str | None:
        """How an outcome differs from the one that a trial was told before, if it does."""
        if entry.outcome is None:
            return None
        before, after = (self._study.goal.named(o.outputs) for o in (entry.outcome, outcome))
        if same_outputs(before, after):
            return None
        return f"id {entry.id} was already told {before or 'failed'}, not {after or 'failed'}."

    def tell(self, results: Mapping[Entry, Outcome], *, correct: bool = False) -> Told:
        """Store all of the results, or none."""
        run, now = self.run, time.time()
        new, changed = [], []
        for entry, outcome in results.items():
            if entry.outcome is None:
                started = self._leases.get(entry.id, (None, 0))[0]
                new.append((entry, outcome._replace(started=started, ended=now)))
            elif conflict := self.conflict(entry, outcome):
                if not correct:
                    raise ConflictError(conflict, entry.id)
                changed.append((entry, outcome._replace(ended=now)))
        if changed:
            self._correct(changed + new)
        elif new:
            run.record(new)
        self.run.save()
        return Told(len(new), len(results) - len(new) - len(changed), len(changed))

    def _correct(self, results: list[tuple[Entry, Outcome]]) -> None:
        """The search has used the old values, so it starts again on the new ones."""
        journal = self.run.journal
        assert journal
        journal.append(self.run.store.records(results))
        journal.set_meta("corrected", journal.last_seq())
        self.run.close()
        self._open(self._resume)

    def _open(self, resume: Resume) -> None:
        run = self.run = Run(self._study, resume, by_hand=self._by_hand)
        try:
            assert run.journal
            self._trials = {entry.id: entry for entry in run.store.entries.values()}
            self._leases: dict[int, tuple[float | None, float]] = {}
            for pending in run.journal.pending():
                if (entry := self._trials.get(pending.id)) and entry.outcome is None:
                    run.store.hand_out(entry)
                    self._leases[entry.id] = None, pending.leased_until
            run.begin()
        except BaseException:
            run.close()
            raise

"""Every design that a run knows of, once each. A search only ever reads from here."""

import itertools
import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from direct_ray.journal.format import Pending, Record, Source, whole_designs
from direct_ray.objectives.cases import sound_parts
from direct_ray.objectives.outcome import Outcome, same_outputs
from direct_ray.search.base import FAILED
from direct_ray.search.front import Front, FrontMerit
from direct_ray.search.merit import Merit, merit_for
from direct_ray.study.space import Key
from direct_ray.study.study import Study, seed_of

log = logging.getLogger(__name__)


class Entry:
    """A design: first wanted, then `out` as a trial, then an evaluation with its outcome."""

    __slots__ = ("id", "key", "out", "outcome", "parts", "score", "source", "used")

    def __init__(self, key: Key, source: Source = "search", trial: int = 0) -> None:
        self.key = key
        self.source = source
        self.id = trial
        self.out = False
        self.outcome: Outcome | None = None
        self.parts: dict[str, Outcome] | None = None
        """The cases that have ended well, while others are missing."""
        self.score = FAILED
        self.used = False
        """Whether the search has asked for it."""


class Store:
    def __init__(self, study: Study) -> None:
        self.space, self.chart, self.goal = study.space, study.chart, study.scorer()
        self._study = study
        self.entries: dict[Key, Entry] = {}
        self.finished: list[Entry] = []
        """In the order of their arrival."""
        self.outside: list[Record] = []
        """Evaluations of designs that the variables no longer allow."""
        self.out: dict[int, Entry] = {}
        self.paid = 0
        """The finished evaluations, less the results that the user brought along."""
        self.failed = 0
        self.guesses = 0
        self.guesses_used = 0
        self.last_id = 0
        self.barred: set[int] = set()
        """The stored evaluations that `feasible` no longer allows."""
        self.last_inherited = 0
        self.inherited: list[Entry] = []
        """The best of the evaluations up to that one, or their front."""
        self._merit = self.new_merit()
        self._ranked = 0

    def load(
        self,
        records: Iterable[Record],
        retry_before: int = 0,
        revised: Mapping[Key, Outcome] | None = None,
    ) -> None:
        """Take in a journal's rows. Left out are the failures that the user wants tried again,
        and results that they brought along and have since `revised`."""
        latest: dict[Key, Record] = {}
        outside: dict[object, Record] = {}
        for record in whole_designs(self._counted(records), self._study.cases):
            try:
                latest[self._key_of(record)] = record
            except ValueError:
                if record.outcome.outputs is not None or record.outcome.error:
                    outside[frozenset(record.design.items()), record.repeat] = record
        for key, (trial, _, source, outcome, seq, *_) in latest.items():
            newer = revised.get(key) if revised and source == "initial" else None
            if newer and not same_outputs(newer.outputs, outcome.outputs):
                continue
            if source == "initial" and revised and key not in revised and self._is_in(key, revised):
                continue  # as a mean, or as repeats, when the study has since taken the other form
            unfinished = outcome.outputs is None and not outcome.error
            if not unfinished and (
                seq > retry_before or not self.goal.score(outcome.outputs, key).failed
            ):
                self.fill(self.add(key, source, trial), outcome)
            elif parts := sound_parts(outcome, self.goal.needed_in):
                self.add(key, source, trial).parts = parts
        self.outside = list(outside.values())
        if outside and not self._study.search.noise:
            log.warning(
                "%d stored evaluations lie outside these variables; they stay.", len(outside)
            )

    def load_pending(self, trials: Iterable[Pending]) -> None:
        for trial in trials:
            self.last_id = max(self.last_id, trial.id)
            try:
                key = self._key_of(trial)
            except ValueError:
                continue
            if key not in self.entries:
                self.add(key, trial.source, trial.id)

    def add(self, key: Key, source: Source, trial: int = 0) -> Entry:
        entry = self.entries[key] = Entry(key, source, trial)
        self.guesses += source == "guess"
        return entry

    def unused(self, key: Key) -> Key:
        """The design's first repeat that no search has asked for."""
        keys = (self.space.repeated(key, repeat) for repeat in itertools.count())
        return next(each for each in keys if not (each in self.entries and self.entries[each].used))

    def number(self, entry: Entry) -> Entry:
        if not entry.id:
            entry.id = self.last_id = self.last_id + 1
        return entry

    def hand_out(self, entry: Entry) -> Entry:
        entry.out = True
        self.out[self.number(entry).id] = entry
        return entry

    def withdraw(self, guess: Entry) -> None:
        """Forget an unanswered guess. It stays spent, even if its design is asked for later."""
        del self.out[guess.id], self.entries[guess.key]

    def use(self, entry: Entry) -> None:
        if entry.source == "guess":
            self.guesses_used += not entry.used
        entry.used = True

    def disuse(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.guesses_used -= entry.used and entry.source == "guess"
            entry.used = False

    def fill(self, entry: Entry, outcome: Outcome) -> None:
        if self.goal.learn(outcome.outputs, entry.key):
            self._score_again()
        entry.outcome, entry.score = outcome, self.goal.score(outcome.outputs, entry.key)
        entry.parts = None
        self.failed += entry.score is FAILED
        self.paid += entry.source != "initial"
        self.finished.append(entry)
        if entry.out:
            entry.out = False
            del self.out[entry.id]

    def fill_case(self, entry: Entry, case: str, outcome: Outcome) -> None:
        entry.parts = (entry.parts or {}) | {case: outcome}

    def new_merit(self) -> Merit[Entry]:
        if self.goal.goals > 1:
            return FrontMerit(self.goal.goals)
        return merit_for(constrained=bool(self.goal.limits))

    def _score_again(self) -> None:
        for entry in self.finished:
            entry.score = self.goal.score(entry.outcome and entry.outcome.outputs, entry.key)
        self.failed = sum(entry.score.failed for entry in self.finished)
        self._merit, self._ranked = self.new_merit(), 0

    def forget(self, trials: Collection[int]) -> None:
        """Drop these evaluations, and all marks of a search's use."""
        self.finished = [entry for entry in self.finished if entry.id not in trials]
        begun = (entry for entry in self.entries.values() if entry.parts)
        self.entries = {entry.key: entry for entry in (*self.finished, *self.out.values(), *begun)}
        self.disuse(self.entries.values())
        self.failed = sum(entry.score.failed for entry in self.finished)
        self.paid = sum(entry.source != "initial" for entry in self.finished)
        self._merit, self._ranked = self.new_merit(), 0
        self.guesses_used = 0

    def records(self, results: Sequence[tuple[Entry, Outcome]]) -> list[Record]:
        """Of a design with cases, those that ended well are stored already, unless the user
        brought them."""
        records = []
        for entry, outcome in results:
            if outcome.cases is None:
                error = self.goal.failure(outcome, entry.key)
                records.append(self.record(entry, outcome._replace(error=error)))
            for case, part in (outcome.cases or {}).items():
                if part.outputs is None or entry.source == "initial":
                    attempts = outcome.attempts if entry.source == "initial" else part.attempts
                    records.append(self.record(entry, part._replace(attempts=attempts), case))
        return records

    def record(self, entry: Entry, outcome: Outcome, case: str = "") -> Record:
        design, repeat = self.space.named(entry.key), self.space.repeat_of(entry.key)
        seed = None if entry.source == "initial" else seed_of(self._study, entry.id)
        return Record(entry.id, design, entry.source, outcome, 0, case, repeat, seed)

    def _key_of(self, stored: Record | Pending) -> Key:
        return self.space.repeated(self.space.key_of(stored.design), stored.repeat)

    def _is_in(self, key: Key, brought: Collection[Key]) -> bool:
        return any(self.space.repeated(key, repeat) in brought for repeat in (0, -1))

    def _counted(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            self.last_id = max(self.last_id, record.id)
            yield record

    def bar(self, trials: Iterable[int]) -> None:
        self.barred = set(trials)

    def inherit(self, last_id: int) -> None:
        """The evaluations up to this one count for the answer, even if no search uses them."""
        merit = self.new_merit()
        earlier = [e for e in self.finished if e.id <= last_id and e.id not in self.barred]
        merit.observe(earlier, [entry.score for entry in earlier])
        front, self.last_inherited = merit.front.points if merit.front else [], last_id
        self.inherited = front or list(filter(None, [merit.best_point]))

    def answer(self, found: Entry | None) -> Entry | None:
        """The better of what a search has `found` and what it inherited."""
        if found is None or not self.inherited or self.goal.goals > 1:
            return found or next(iter(self.inherited), None)
        self.best()  # which brings the measure of violations up to date
        return min(found, *self.inherited, key=lambda entry: self._merit.standing(entry.score))

    def front(self) -> Front[Entry] | None:
        """Of everything stored."""
        self.best()
        return self._merit.front

    def best(self) -> Entry | None:
        """The best of everything stored; if nothing is feasible, the least violation."""
        new = [entry for entry in self.finished[self._ranked :] if entry.id not in self.barred]
        self._ranked = len(self.finished)
        self._merit.observe(new, [entry.score for entry in new])
        return self._merit.best_point

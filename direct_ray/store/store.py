"""Every evaluation that a run knows of, once each. A search only ever reads from here."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from direct_ray.goal.cases import sound_parts, unstored_parts, whole_designs
from direct_ray.goal.score import FAILED
from direct_ray.journal.format import Pending, Record, Source
from direct_ray.objectives.outcome import Other, Outcome, same_outputs
from direct_ray.space.space import Key, Request
from direct_ray.study.study import Study, seed_of

_NO_PARTS: Mapping[str, Outcome] = {}


class Entry:
    """A request: first wanted, then `out` as a trial, then an evaluation with its outcome."""

    __slots__ = (
        "id",
        "is_barred",
        "key",
        "out",
        "outcome",
        "parts",
        "replicate",
        "score",
        "source",
        "used",
    )

    def __init__(
        self, key: Key, source: Source = "search", trial: int = 0, replicate: int = 0
    ) -> None:
        self.key, self.replicate = key, replicate
        self.source = source
        self.id = trial
        self.out = False
        self.outcome: Outcome | None = None
        self.parts = _NO_PARTS
        """The cases that have ended well, while others are missing."""
        self.score = FAILED
        self.used = False
        """Whether the search has asked for it."""
        self.is_barred = False
        """Whether `feasible` or a constraint on the variables no longer allows its design."""

    @property
    def request(self) -> Request:
        return Request(self.key, self.replicate)


class Store:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.space, self.chart, self.goal = study.space, study.chart, study.scorer()
        self.entries: dict[tuple[Key, int], Entry] = {}
        """By request."""
        self.finished: list[Entry] = []
        """In the order of their arrival."""
        self.outside: list[Record] = []
        """Evaluations of designs that the variables no longer allow."""
        self.others: Sequence[Other] = ()
        """Results that the user brought, and that can only inform the models."""
        self.withdrawn: set[int] = set()
        """The ids of results that the user brought, and has since taken back or changed."""
        self.out: dict[int, Entry] = {}
        self.paid = 0
        """The finished evaluations, less the results that the user brought along."""
        self.failed = 0
        self.guesses = 0
        self.guesses_used = 0
        self.last_id = 0
        self.last_inherited = 0
        """The evaluations up to this id count for the answer, even if no search uses them."""

    def withdraw_all_but(
        self, brought: Mapping[Request, Outcome], records: Iterable[Record]
    ) -> set[int]:
        """Mark the stored results of `initial` that are not among those that are `brought` now.

        Return the ids of those that the user changed or took out. The others have only become
        another replicate of their design, or lie outside the variables.
        """
        by_key, gone = defaultdict[Key, list[Outcome]](list), set[int]()
        for request, outcome in brought.items():
            by_key[request.key].append(outcome)
        by_id = defaultdict[int, list[Record]](list)
        for record in (record for record in records if record.source == "initial"):
            by_id[record.id].append(record)
        for trial, rows in by_id.items():
            try:
                request = self._request_of(rows[-1])
            except ValueError:
                self.withdrawn.add(trial)
                continue
            stored = [each.outcome for each in whole_designs(rows, self.study.case_names)][-1:]
            if not _any_same(stored, [brought[request]] if request in brought else []):
                self.withdrawn.add(trial)
                if not _any_same(stored, by_key[request.key]):
                    gone.add(trial)
        return gone

    def load(self, records: Iterable[Record], retry_before: int = 0) -> None:
        """Take in a journal's rows, except those `withdrawn` and failures to be tried again."""
        latest: dict[Request, Record] = {}
        outside: dict[object, Record] = {}
        kept = (record for record in self._counted(records) if record.id not in self.withdrawn)
        for record in whole_designs(kept, self.study.case_names):
            try:
                latest[self._request_of(record)] = record
            except ValueError:
                if record.outcome.outputs is not None or record.outcome.error:
                    outside[frozenset(record.design.items()), record.repeat] = record
        for (key, replicate), (trial, _, source, outcome, seq, *_) in latest.items():
            unfinished = outcome.outputs is None and not outcome.error
            if not unfinished and (
                seq > retry_before or not self.goal.score(outcome.outputs, key).failed
            ):
                self.fill(self.add(key, source, trial, replicate), outcome)
            elif parts := sound_parts(outcome, self.goal.needed_in):
                self.add(key, source, trial, replicate).parts = parts
        self.outside = list(outside.values())

    def load_pending(self, trials: Iterable[Pending]) -> None:
        for trial in trials:
            self.last_id = max(self.last_id, trial.id)
            try:
                request = self._request_of(trial)
            except ValueError:
                continue
            if request not in self.entries:
                self.add(request.key, trial.source, trial.id, request.replicate)

    def inherited(self) -> list[Entry]:
        """The evaluations from before the study's latest change, and those of the user."""
        return [e for e in self.finished if e.id <= self.last_inherited or e.source == "initial"]

    def find(self, key: Key, replicate: int = 0) -> Entry | None:
        return self.entries.get((key, replicate))

    def add(self, key: Key, source: Source, trial: int = 0, replicate: int = 0) -> Entry:
        entry = self.entries[key, replicate] = Entry(key, source, trial, replicate)
        self.guesses += source == "guess"
        return entry

    def entry_for(self, request: Request, source: Source) -> Entry:
        return self.entries.get(request) or self.add(request.key, source, 0, request.replicate)

    def unused(self, key: Key) -> Request:
        """The design's first replicate that no search has asked for."""
        requests = (Request(key, replicate) for replicate in itertools.count())
        return next(r for r in requests if not (r in self.entries and self.entries[r].used))

    def number(self, entry: Entry) -> Entry:
        if not entry.id:
            entry.id = self.last_id = self.last_id + 1
        return entry

    def hand_out(self, entry: Entry) -> Entry:
        entry.out = True
        self.out[self.number(entry).id] = entry
        return entry

    def drop_guess(self, guess: Entry) -> None:
        """Forget an unanswered guess. It stays spent, even if its design is asked for later."""
        del self.out[guess.id], self.entries[guess.request]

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
        entry.parts = _NO_PARTS
        self.failed += entry.score is FAILED
        self.paid += entry.source != "initial"
        self.finished.append(entry)
        if entry.out:
            entry.out = False
            del self.out[entry.id]

    def fill_case(self, entry: Entry, case: str, outcome: Outcome) -> None:
        entry.parts = {**entry.parts, case: outcome}

    def forget(self, trials: Collection[int]) -> None:
        """Drop these evaluations, and all marks of a search's use."""
        self.finished = [entry for entry in self.finished if entry.id not in trials]
        begun = (entry for entry in self.entries.values() if entry.parts)
        self.entries = {e.request: e for e in (*self.finished, *self.out.values(), *begun)}
        self.disuse(self.entries.values())
        self.failed = sum(entry.score.failed for entry in self.finished)
        self.paid = sum(entry.source != "initial" for entry in self.finished)
        self.guesses_used = 0

    def records(self, results: Sequence[tuple[Entry, Outcome]]) -> list[Record]:
        """The rows that the journal still lacks of these results."""
        records = list[Record]()
        for entry, outcome in results:
            judged = outcome._replace(error=self.goal.failure(outcome, entry.key))
            parts = unstored_parts(judged, is_brought=entry.source == "initial")
            records += (self.record(entry, part, case) for case, part in parts.items())
        return records

    def record(self, entry: Entry, outcome: Outcome, case: str = "") -> Record:
        design = self.space.named(entry.key)
        seed = None if entry.source == "initial" else seed_of(self.study, entry.id)
        return Record(entry.id, design, entry.source, outcome, 0, case, entry.replicate, seed)

    def _score_again(self) -> None:
        for entry in self.finished:
            entry.score = self.goal.score(entry.outcome and entry.outcome.outputs, entry.key)
        self.failed = sum(entry.score.failed for entry in self.finished)

    def _request_of(self, stored: Record | Pending) -> Request:
        return Request(self.space.key_of(stored.design), stored.repeat)

    def _counted(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            self.last_id = max(self.last_id, record.id)
            yield record


def _any_same(some: Sequence[Outcome], others: Sequence[Outcome]) -> bool:
    return any(same_outputs(one.outputs, other.outputs) for one in some for other in others)

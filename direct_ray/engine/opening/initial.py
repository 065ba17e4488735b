"""What a search starts from: the journal's evaluations and the user's own designs and results."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from direct_ray.engine.opening.feasible import Feasible
from direct_ray.engine.opening.inherit import inherit
from direct_ray.engine.store import Entry, Store
from direct_ray.inputs.earlier_results import Other
from direct_ray.inputs.initial import Initial
from direct_ray.journal.writer import Writer
from direct_ray.objectives.bundle import digest
from direct_ray.objectives.fingerprint import callable_digest
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.description import description_of, goal_facts
from direct_ray.study.goal.table import Predicate
from direct_ray.study.methods import METHODS
from direct_ray.study.space import Key
from direct_ray.study.study import Study

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    designs: Sequence[Key] = ()
    """To evaluate before the search's own points."""
    given: Sequence[Entry] = ()
    """Results that the user brought. They count for the best, and cost nothing unless asked for."""
    allowed: Callable[[Key], bool] | None = None
    path: str = ""
    """Names all that decides the search's path, for a method whose arithmetic may drift."""
    reached: int = 0
    """How many evaluations the search of that name had used when the journal was last written."""
    width: int = 1
    """How many evaluations a stream had in flight then."""
    others: Sequence[Other] = ()
    """Results that the user brought, and that can only inform the models."""
    history: Sequence[tuple[int, int, float | None]] = ()
    """As it is stored, under noise."""


def load_start(
    study: Study,
    store: Store,
    initial: Initial,
    feasible: Predicate | None,
    journal: Writer | None,
    keep_results: bool,
) -> Start:
    """Fill the store, and stage the study in the journal."""
    designs = [key for key, outcome in initial.designs.items() if outcome is None]
    brought = _fill(store, initial, journal)
    allowed = Feasible(store, feasible) or None
    given = [entry for entry in brought if not allowed or allowed(entry.key)]
    if rejected := len(brought) - len(given) + sum(not allowed(key) for key in designs if allowed):
        who = "feasible" if feasible else "A constraint on the variables"
        log.warning("%s rejects %d of the designs in initial, so they do not count.", who, rejected)
    store.bar(entry.id for entry in store.finished if allowed and not allowed(entry.key))
    if journal is None:
        return Start(designs, given, allowed, others=initial.others)
    inherit(study, feasible, store, journal, keep_results=keep_results)
    named = [store.space.named(key) for key in designs]
    journal.set_meta("study", description_of(study))
    journal.set_meta("initial", {"designs": named, "given": [entry.id for entry in given]})
    if not METHODS[study.search.method].may_stray:
        history, width = journal.history() if study.search.noise else (), journal.meta("width", 1)
        return Start(designs, given, allowed, width=width, others=initial.others, history=history)
    deciding = (
        study.variables,
        goal_facts(study),
        study.search.model_dump(exclude={"lookahead", "initial", "ordered", "seed", "noise"}),
        (designs, [(entry.key, entry.score) for entry in given]),
        feasible and callable_digest(feasible),
        (journal.meta("retry_before"), journal.meta("corrected")),
    )
    path = digest(repr(deciding))
    return Start(designs, given, allowed, path, journal.meta(f"reached {path}", 0))


def _fill(store: Store, initial: Initial, journal: Writer | None) -> list[Entry]:
    known = {key: outcome for key, outcome in initial.designs.items() if outcome}
    store.goal.dated.update(initial.dated)
    if journal:
        store.load(journal.records(), journal.meta("retry_before", 0), revised=known)
        store.load_pending(journal.pending())
    if overruled := sum(_differs(store, key, outcome) for key, outcome in known.items()):
        log.warning("%d results in initial differ from this run's own, which are used.", overruled)
    new = [
        (store.number(store.entries.get(key) or store.add(key, "initial")), outcome)
        for key, outcome in known.items()
        if key not in store.entries or store.entries[key].outcome is None
    ]
    if journal:
        journal.append(store.records(new))
    for entry, outcome in new:
        store.fill(entry, outcome)
    return [store.entries[key] for key in known]


def _differs(store: Store, key: Key, brought: Outcome) -> bool:
    if (entry := store.entries.get(key)) is None or entry.outcome is None:
        return False
    return entry.score != store.goal.score(brought.outputs, key)

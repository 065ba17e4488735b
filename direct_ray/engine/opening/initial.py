"""What a search starts from: the journal's evaluations and the user's own designs and results."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from direct_ray.engine.opening.feasible import Feasible
from direct_ray.engine.opening.inherit import inherit
from direct_ray.engine.progress import Iteration, history_of
from direct_ray.goal.text.table import Predicate
from direct_ray.inputs.initial import Initial
from direct_ray.journal.format import others_as_json, others_of
from direct_ray.journal.writer import Writer
from direct_ray.objectives.bundle import digest
from direct_ray.objectives.fingerprint import callable_digest
from direct_ray.objectives.outcome import Outcome
from direct_ray.space.space import Key, Request
from direct_ray.store.store import Entry, Store
from direct_ray.study.description import description_of, goal_facts
from direct_ray.study.methods import METHODS
from direct_ray.study.study import Study

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class InitialState:
    designs: Sequence[Request] = ()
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
    history: Sequence[Iteration] = ()
    """The stored rows, where working them out again would mean fitting a model for each."""


def load_start(
    study: Study,
    store: Store,
    initial: Initial,
    feasible: Predicate | None,
    journal: Writer | None,
    keep_results: bool,
) -> InitialState:
    """Fill the store, and stage the study in the journal."""
    designs = [request for request, outcome in initial.designs.items() if outcome is None]
    brought = _fill(store, initial, journal)
    allowed = Feasible(store, feasible) or None
    for entry in store.finished:
        entry.is_barred = allowed is not None and not allowed(entry.key)
    given = [entry for entry in brought if not entry.is_barred]
    rejected = len(brought) - len(given) + sum(not allowed(each.key) for each in designs if allowed)
    if rejected:
        who = "feasible" if feasible else "A constraint on the variables"
        log.warning("%s rejects %d of the designs in initial, so they do not count.", who, rejected)
    if journal is None:
        return InitialState(designs, given, allowed)
    inherit(study, feasible, store, journal, keep_results=keep_results)
    journal.set_meta("study", description_of(study))
    journal.set_meta(
        "initial",
        {
            "designs": [store.space.named(request.key) for request in designs],
            "given": [entry.id for entry in given],
            "withdrawn": sorted(store.withdrawn),
            "others": others_as_json(store.others),
        },
    )
    if not METHODS[study.search.method].may_stray:
        history = _reusable_history(store, given, journal) if study.search.noise else ()
        return InitialState(
            designs, given, allowed, width=journal.meta("width", 1), history=history
        )
    deciding = (
        study.variables,
        goal_facts(study),
        study.search.model_dump(exclude={"lookahead", "initial", "ordered", "seed", "noise"}),
        ([request.key for request in designs], [(entry.key, entry.score) for entry in given]),
        feasible and callable_digest(feasible),
        (journal.meta("retry_before"), journal.meta("corrected")),
    )
    path = digest(repr(deciding))
    return InitialState(designs, given, allowed, path, journal.meta(f"reached {path}", 0))


def _reusable_history(store: Store, given: Sequence[Entry], journal: Writer) -> list[Iteration]:
    """The stored rows, unless a result behind them has changed, or a rule that tested them."""
    stop = store.study.stop
    results = [entry.id for entry in given], others_as_json(store.others), journal.meta("corrected")
    basis = digest(repr((results, store.last_inherited, stop.target, stop.f_min, stop.f_min_rtol)))
    # A stall is judged by each row's standard error, which the journal does not hold.
    is_reused = journal.meta("history") == basis and not stop.stall_iters
    journal.set_meta("history", basis)
    return history_of(journal.history(), store.study.goal.sign) if is_reused else []


def _fill(store: Store, initial: Initial, journal: Writer | None) -> list[Entry]:
    known = {request: outcome for request, outcome in initial.designs.items() if outcome}
    store.goal.dated.update(initial.dated)
    store.others = initial.others
    if journal:
        _load(store, journal, known)
    if overruled := sum(_differs(store, *each) for each in known.items()):
        log.warning("%d results in initial differ from this run's own, which are used.", overruled)
    entries = [store.entry_for(request, "initial") for request in known]
    new = [(store.number(e), known[e.request]) for e in entries if e.outcome is None]
    if journal:
        journal.append(store.records(new))
    for entry, outcome in new:
        store.fill(entry, outcome)
    return entries


def _load(store: Store, journal: Writer, brought: dict[Request, Outcome]) -> None:
    """A study that names a sheet has just the results in it. Any other keeps what it had."""
    before = journal.meta("initial", {})
    if isinstance(store.study.search.initial, str):
        gone = store.withdraw_all_but(brought, journal.records())
        if count := len(gone - set(before.get("withdrawn", ()))):
            log.warning("Results that are changed or gone in initial no longer count: %d.", count)
    else:
        store.withdrawn.update(before.get("withdrawn", ()))
        store.others = others_of(before.get("others", ()), store.study.case_names)
    store.load(journal.records(), journal.meta("retry_before", 0))
    store.load_pending(journal.pending())


def _differs(store: Store, request: Request, brought: Outcome) -> bool:
    if (entry := store.find(*request)) is None or entry.outcome is None:
        return False
    return entry.score != store.goal.score(brought.outputs, request.key)

"""What a changed study makes of the evaluations that its earlier forms left in the journal.

Its search takes another path, and may never come to them. They count for the best design all the
same. The study's own unused guesses do not, or its answer would depend on the workers.
"""

import logging

from direct_ray.goal.text.table import Predicate
from direct_ray.journal.writer import Writer
from direct_ray.objectives.bundle import digest
from direct_ray.objectives.fingerprint import callable_digest
from direct_ray.store.store import Store
from direct_ray.study.description import goal_facts, study_of
from direct_ray.study.methods import METHODS
from direct_ray.study.study import Study

log = logging.getLogger(__name__)


def inherit(
    study: Study, feasible: Predicate | None, store: Store, journal: Writer, *, keep_results: bool
) -> None:
    """Mark what was stored before the study's latest change. Another budget is no change."""
    # A corrected result turns a replay from its path. A search with no replay just learns it.
    is_replayed = study.search.ordered or not METHODS[study.search.method].stream
    causes = (
        feasible and callable_digest(feasible),
        journal.meta("retry_before"),
        journal.meta("corrected") if is_replayed else None,
    )
    if (known := journal.meta("inherited")) is None:
        stored = journal.meta("study")
        known = {"last": 0, "study": _name(study_of(stored) if stored else study, causes)}
    name = _name(study, causes)
    has_changed = keep_results or name != known["study"]
    store.last_inherited = last = store.last_id if has_changed else known["last"]
    barred = sorted(entry.id for entry in store.finished if entry.is_barred)
    journal.set_meta("inherited", {"study": name, "last": last, "barred": barred})
    _warn_of_missing_outputs(store)


def _name(study: Study, causes: object) -> str:
    goal = goal_facts(study)
    search = study.search.model_dump(exclude={"lookahead", "initial"}, exclude_defaults=True)
    variables = {
        name: each.model_dump(exclude_defaults=True) for name, each in study.variables.items()
    }
    return digest(repr((variables, goal, search, causes)))


def _warn_of_missing_outputs(store: Store) -> None:
    goal = store.goal
    lacking = [
        missing
        for entry in store.finished
        if entry.score.failed and entry.outcome and entry.outcome.outputs is not None
        if (missing := set(goal.needed) - goal.named(entry.outcome.outputs).keys())
    ]
    if lacking:
        log.warning(
            "%d stored evaluations have no output %r, and count as failed. To evaluate them "
            "again, add --retry-failed.",
            len(lacking),
            min(lacking[0]),
        )

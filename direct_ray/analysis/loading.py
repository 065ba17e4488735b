"""A stored run as a `Result`."""

import os

from direct_ray.analysis.stored_run import StoredRun
from direct_ray.engine.progress import history_of
from direct_ray.engine.result import Result, Usage, result_of
from direct_ray.engine.stopping import StopReason
from direct_ray.space.space import Space


def load(directory: str | os.PathLike[str]) -> Result:
    """Open a run, live or finished, by its directory or its study file. It runs none of its code.

    `evaluations` has all that are stored, in the order of their ids.
    """
    with StoredRun.open(directory) as stored:
        status, history = stored.status(afresh=True), stored.reader.history()
        answer = stored.answer
    return result_of(
        answer,
        stored.notes.fit(answer.recommendation),
        Space(stored.study.variables, as_array=status.get("as_array", False)),
        sorted(stored.store.finished, key=lambda entry: entry.id),
        stop_reason=status["stop_reason"] and StopReason(status["stop_reason"]),
        usage=Usage(**status["usage"]),
        history=history_of(history, stored.goal.sign),
        **{key: status[key] for key in ("nfev", "nit", "success", "message", "calls", "bound")},
    )

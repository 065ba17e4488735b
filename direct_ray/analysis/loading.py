"""A stored run as a `Result`."""

import math
import os
from typing import Any

import numpy as np

from direct_ray.analysis.findings import Findings
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.engine.progress import Iteration
from direct_ray.engine.result import Evaluations, Result, Usage, evaluation_of
from direct_ray.engine.stopping import StopReason
from direct_ray.objectives.shown import outputs_of
from direct_ray.study.space import Space


def load(directory: str | os.PathLike[str]) -> Result:
    """Open a run, live or finished, by its directory or its study file. It runs none of its code.

    `evaluations` has all that are stored, in the order of their ids.
    """
    with StoredRun.open(directory) as stored:
        found, history = Findings(stored), stored.reader.history()
    status, goal, best = found.status, found.goal, found.best
    space = Space(found.study.variables, as_array=status.get("as_array", False))
    seen, fit = found.store.best(), None
    if best and goal.formulas.data:
        from direct_ray.engine.calibration import Calibration  # SciPy is slow to import

        fit = Calibration(found.store, best).fit(as_array=space.as_array)
    measured = evaluation_of(best, space, goal).outputs if best else {}
    fun = np.array(status["fun"], dtype=float).tolist()
    return Result(
        x=space.design(best.key) if best else None,
        fun=_numbers(fun),
        outputs=outputs_of(status, list(found.study.cases)) if "estimate" in status else measured,
        stop_reason=status["stop_reason"] and StopReason(status["stop_reason"]),
        best_seen=evaluation_of(seen, space, goal) if seen else None,
        usage=Usage(**status["usage"]),
        history=[Iteration(i, n, goal.sign * math.inf if v is None else v) for i, n, v in history],
        evaluations=Evaluations(found.stored, len(found.stored), space, goal),
        id=best.id if best else None,
        fit=fit,
        front=[
            evaluation_of(e, space, goal)._replace(fun=tuple(found.fun(e))) for e in found.front
        ],
        surfaces=found.surfaces,
        **{
            key: status[key]
            for key in ("feasible", "nfev", "nit", "success", "message", "calls", "bound")
        },
        **{key: _numbers(status.get(key)) for key in ("fun_error", "noise")},
    )


def _numbers(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value

"""Trying a study once before it is trusted with a budget."""

from direct_ray.drivers.launch import check_ending, launch
from direct_ray.engine.result import Evaluation
from direct_ray.engine.run import Run
from direct_ray.engine.stopping import StopReason
from direct_ray.errors import RunError
from direct_ray.inputs.initial import load_initial
from direct_ray.inputs.objective import runs_elsewhere
from direct_ray.study.study import Study, tables_of


def try_centre(study: Study) -> Evaluation | None:
    """Evaluate the centre, or the first design that `feasible` allows, and store nothing.

    It runs here, unless the study names a cluster. None if there is no objective.
    """
    if study.objective is None:
        Run(study).begin()
        return None
    load_initial(study)
    tables = tables_of(study) | {"search": {}, "stop": {"max_evals": 1}}
    # A timeout puts a function into a process of its own, as a real run does.
    timeout = study.objective.timeout or 1e9
    tables["objective"] |= {"keep": [], "retries": 0, "on_error": "continue", "timeout": timeout}
    if not runs_elsewhere(study):
        tables["cluster"] = {"backend": "serial", "cpus": study.cluster.cpus}
    run = launch(Study.parse(tables, study.origin))
    result = run.result()
    if result.stop_reason in (StopReason.ERROR, StopReason.INTERRUPTED):
        check_ending(run)
    if not result.evaluations:
        raise RunError(result.message)
    return result.evaluations[0]

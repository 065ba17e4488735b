"""From a study to its result: prepare, replay, and evaluate whatever is still needed."""

import dataclasses
from collections.abc import Callable

from direct_ray.backends.base import Backend
from direct_ray.backends.serial import InProcess, Sandboxed
from direct_ray.backends.tasks import RayTasks, is_embedded
from direct_ray.drivers.coordinator.loop import Coordinator, Watcher
from direct_ray.drivers.coordinator.signals import Signals
from direct_ray.engine.opening.edits import Watch
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.result import Result
from direct_ray.engine.run import Run
from direct_ray.engine.stopping import StopReason
from direct_ray.errors import ConfigError, Interrupted, RunError
from direct_ray.inputs.objective import prepare_objective
from direct_ray.objectives.base import Objective
from direct_ray.sandbox.payload import Payload
from direct_ray.study.study import Study

Callback = Callable[[Result], object]


def launch(
    study: Study,
    resume: Resume | None = None,
    callback: Callback | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Return the run, ended and closed. `check_ending` tells whether it ended well."""
    objective, signals = prepare_objective(study), Signals()
    if study.objective and study.objective.keep and not resume:
        raise study.error(("objective", "keep"), "needs a journal, in whose directory files go.")
    backend = _backend(study, objective, signals, stored=resume is not None)
    if resume:
        resume = dataclasses.replace(resume, watch=Watch(objective, study.origin.folder))
    run = Run(study, resume)
    with signals:
        try:
            with signals.interruptible():
                run.begin((lambda: callback(run.result())) if callback else None)
            if not run.done:
                Coordinator(run, backend, signals, watcher).drive()
        except KeyboardInterrupt:
            run.halt(StopReason.INTERRUPTED)
        except Exception as error:
            run.fail(error)
            if not isinstance(error, RunError):
                raise
        finally:
            try:
                if resume and resume.watch:
                    resume.watch.settle()
                run.close()
            except RunError as error:
                run.fail(error)
    return run


def check_ending(run: Run) -> Result:
    """The result, or else `RunError` or `Interrupted` with the result so far."""
    summary, result = run.summary, run.result()
    failure = summary.first_failure() if run.progress.recommender.best_result is None else None
    error: RunError | Interrupted
    if isinstance(summary.effort.error, RunError):
        error = summary.effort.error
    elif result.stop_reason is StopReason.INTERRUPTED:
        error = Interrupted(result.message)
    elif failure:
        error = RunError(f"{result.message}\n{failure.log}".strip())
    else:
        return result
    error.result = result
    raise error


def _backend(study: Study, objective: Objective, signals: Signals, *, stored: bool) -> Backend:
    table, cluster = study.objective, study.cluster
    assert table is not None
    serial = cluster.backend == "serial"
    if serial and not (
        objective.external or table.timeout or table.keep or table.files or table.links
    ):
        one_by_one = stored or table.on_error == "raise"
        return InProcess(objective, signals.interruptible, one_by_one=one_by_one)
    try:
        travels = not serial and not is_embedded(cluster)
        payload = Payload.of(objective, table.keep, table.timeout, cluster.cpus, travels)
    except ConfigError as error:
        raise study.error(("objective", "function"), str(error)) from None
    return Sandboxed(payload) if serial else RayTasks(payload, cluster, study.origin.folder)

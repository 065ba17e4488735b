"""Evaluating one design outside a run, and leaving its folder to look at. Nothing is stored."""

import contextlib
import dataclasses
import logging
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from direct_ray.backends.base import Backend
from direct_ray.backends.serial import Sandboxed
from direct_ray.backends.tasks import RayTasks
from direct_ray.drivers.coordinator.retries import Retries, check_machine
from direct_ray.drivers.coordinator.signals import Signals
from direct_ray.engine.run import Run
from direct_ray.errors import ConfigError, RunError
from direct_ray.goal.cases import combined, sound_parts
from direct_ray.goal.scorer import Scorer
from direct_ray.inputs.initial import load_initial
from direct_ray.inputs.objective import prepare_objective
from direct_ray.inputs.places import runs_elsewhere
from direct_ray.journal.format import Record
from direct_ray.objectives.base import Arguments, Objective
from direct_ray.objectives.bundle import folder_bundle
from direct_ray.objectives.outcome import Outcome, Value
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.scratch_files import take_blindness
from direct_ray.store.evaluations import Evaluation, judged
from direct_ray.study.study import Study, seed_of, tables_of

log = logging.getLogger(__name__)


class Tried(NamedTuple):
    evaluation: Evaluation
    parts: dict[str, Outcome]
    """By case, or under "" if the study has none."""
    folder: Path | None
    goal: Scorer


def try_centre(study: Study, folder: Path | None = None) -> Tried | None:
    """The centre, or the first design that is allowed. None if there is no objective."""
    if study.objective is None:
        Run(study).begin()
        return None
    objective = prepare_objective(study)
    load_initial(study)
    method = "auto" if study.search.method == "auto" else "direct"
    tables = tables_of(study) | {"search": {"method": method}, "stop": {"max_evals": 1}}
    run = Run(study.varied(tables)).begin()
    if not (first := run.take(1)):
        raise RunError(run.result().message)
    if folder is None and (
        objective.external or study.objective.keep or not objective.inputs.is_empty
    ):
        folder = Path(tempfile.mkdtemp(prefix="direct-ray-check-"))
    return _evaluate(study, objective, 0, study.space.named(first[0].key), folder)


def rerun(study: Study, record: Record, folder: Path, *, had_retries: bool) -> Tried:
    """`had_retries` is of the stored run. It decides whether a function keeps its own default."""
    trial, design = record.id, record.design
    if odd := design.keys() ^ study.variables.keys():
        raise study.error(("variables", min(odd)), f"is in only one of the study and id {trial}.")
    attempts = {case: part.attempt for case, part in record.outcome.parts.items()}
    objective = prepare_objective(study)
    objective.is_retried = had_retries or max(attempts.values()) > 1
    return _evaluate(study, objective, trial, dict(design), folder, record.seed, attempts)


def _evaluate(
    study: Study,
    objective: Objective,
    trial: int,
    design: dict[str, Value],
    folder: Path | None,
    seed: int | None = None,
    attempts: Mapping[str, int] | None = None,
) -> Tried:
    """Here, unless the study names a cluster; then the files come back as kept ones do.

    With `attempts`, each case runs once, as that attempt. Without, it is retried as in a run.
    """
    assert study.objective
    seed, objective.is_checked = seed or seed_of(study, trial), True
    folder = folder and _vacant(folder)
    away, names, goal = runs_elsewhere(study), study.formulas.names, study.scorer()
    if folder and objective.cwd and objective.inputs.is_empty and not study.objective.keep:
        objective.inputs = folder_bundle(objective.cwd)  # the function expects to be among these
    keep = ["*"] if away and folder else []
    payload = Payload.of(objective, keep, study.objective.timeout, study.cluster.cpus, away)

    def has_failed(_: int, outcome: Outcome) -> bool:
        goal.learn(outcome.outputs)
        return goal.score(outcome.outputs, design).failed

    retries = Retries(has_failed, study.objective.retries, goal.needed_in)
    sound: dict[str, Outcome] = {}
    with Signals() as signals, contextlib.ExitStack() as stack:
        backend: Backend | None = None
        while True:
            parts = dict(sound)
            for case in (case for case in study.case_names if case not in sound):
                place = folder and folder / case
                if place and retries.failures(trial, case):
                    _empty(place)
                if backend is None or not away:
                    local = Sandboxed(dataclasses.replace(payload, workplace=place))
                    backend = (
                        RayTasks(payload, study.cluster, study.origin.folder) if away else local
                    )
                    stack.callback(backend.close)
                    with signals.interruptible():
                        backend.start()
                attempt = attempts.get(case, 1) if attempts else retries.next_attempt(trial, case)
                request = Arguments(names.settings(design, case, attempt), seed, attempt)
                parts[case] = _outcome(backend, request, signals, place)
            whole = combined(parts, study.case_names)
            assert whole
            if attempts or retries.settle(trial, whole):
                break
            log.warning("An attempt failed, so it is tried again: %s", goal.failure(whole, design))
            sound = sound_parts(whole, goal.needed_in)
    for notice in (whole.notice or "").splitlines():
        log.warning("%s", notice)
    goal.learn(whole.outputs)
    goal.dated.update(whole.dated)
    return Tried(judged(trial, design, design, whole, goal), whole.parts, folder, goal)


def _outcome(backend: Backend, request: Arguments, signals: Signals, place: Path | None) -> Outcome:
    """Of one attempt, whose files are left in `place`."""
    backend.submit(1, request)
    while not (ended := backend.wait(0.25)):
        if signals.received:
            raise KeyboardInterrupt
    check_machine(outcome := ended[0][1])
    for name, content in (outcome.files or {}).items() if place else ():
        (path := Path(place or "", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return take_blindness(outcome)[0]


def _empty(place: Path) -> None:
    """Of what a failed attempt left. The folder was empty before it."""
    for path in place.iterdir() if place.is_dir() else ():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _vacant(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise ConfigError(f"{folder}: is not empty. Remove it or choose another name.")
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be made a folder: {error.strerror}.") from None
    return folder.absolute()

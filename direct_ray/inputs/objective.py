"""From the [objective] table to something that a worker can run, checked before Ray starts."""

import contextlib
import os
from pathlib import Path, PurePosixPath

from direct_ray.errors import ConfigError
from direct_ray.goal.text.table import Predicate
from direct_ray.inputs.command import prepare_command
from direct_ray.inputs.places import blame, existing, name_in_attempt, runs_elsewhere
from direct_ray.objectives.base import Objective, describe, trace
from direct_ray.objectives.bundle import Bundle
from direct_ray.objectives.function import FileFunction, Function, import_function
from direct_ray.study.study import Study


def prepare_objective(study: Study) -> Objective:
    objective = _objective(study)
    objective.wanted = study.formulas.wanted
    objective.is_retried = bool(study.objective and study.objective.retries)
    return objective


def _objective(study: Study) -> Objective:
    table, folder = study.objective, study.origin.folder
    if table is None:
        raise study.error(
            ("objective",), "is missing. Add it, or use ask and tell for experiments done by hand."
        )
    inputs = Bundle()
    with blame(study, "objective", "files"):
        for name in table.files:
            inputs.add(name_in_attempt(name), existing(folder, name))
    with blame(study, "objective", "links"):
        for name in table.links:
            _link(study, name, inputs)
    if table.programs:
        return prepare_command(study, table, inputs)
    if callable(table.function):
        return Function(table.function, table.args, inputs)
    file, _, name = table.function.rpartition(":")
    with blame(study, "objective", "function"):
        _import(folder, table.function, may_lack_packages=runs_elsewhere(study))
    path = Path(os.path.normpath(folder / file))
    home = folder if path.is_relative_to(folder) else path.parent
    return FileFunction(path.relative_to(home).as_posix(), name, home, inputs)


def prepare_feasible(study: Study) -> Predicate | None:
    if not isinstance(study.goal.feasible, str):
        return study.goal.feasible  # type: ignore[no-any-return]
    with blame(study, "goal", "feasible"):
        return _import(study.origin.folder, study.goal.feasible)


def _link(study: Study, given: str, inputs: Bundle) -> None:
    name, folder = name_in_attempt(given), study.origin.folder
    assert study.objective
    taken = [*inputs.files, *inputs.links, *map(name_in_attempt, study.objective.templates)]
    if name in ("", ".") or any(PurePosixPath(each).is_relative_to(name) for each in taken):
        raise ConfigError(f"{given} would take the place of another input. Link only what is not.")
    if not runs_elsewhere(study):
        existing(folder, given)
    inputs.links[name] = Path(os.path.normpath(folder / given))


def _import(folder: Path, reference: str, *, may_lack_packages: bool = False) -> Predicate | None:
    file, _, name = reference.rpartition(":")
    path = existing(folder, file)
    try:
        with contextlib.chdir(folder):
            return import_function(path, name)
    except ConfigError:
        raise
    except (Exception, SystemExit) as error:
        if may_lack_packages and isinstance(error, ImportError):
            return None
        places = [line.strip() for line in trace(error).splitlines() if line.startswith("  File")]
        where = f" ({places[-1]})" if places and not isinstance(error, SyntaxError) else ""
        raise ConfigError(f"importing {file} failed: {describe(error)}{where}") from None

"""From the [objective] table to something that a worker can run, checked before Ray starts."""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from direct_ray.errors import ConfigError
from direct_ray.objectives.base import Objective, describe, trace
from direct_ray.objectives.bundle import Bundle
from direct_ray.objectives.command import Command
from direct_ray.objectives.function import FileFunction, Function, import_function
from direct_ray.objectives.outcome import EvaluationError, Value
from direct_ray.objectives.readers import Reader
from direct_ray.objectives.template import Placeholder, Template
from direct_ray.study.goal import Predicate
from direct_ray.study.study import Study
from direct_ray.study.tables import ObjectiveTable

log = logging.getLogger(__name__)

RESOLUTION = 500
"""A format should tell apart values that differ by a range over this."""

SCRIPT_SUFFIXES = (".py", ".sh", ".jl", ".m", ".R", ".r", ".pl", ".js", ".rb", ".tcl", ".lua")


def prepare_objective(study: Study) -> Objective:
    table, folder = study.objective, study.origin.folder
    if table is None:
        raise study.error(
            ("objective",), "is missing. Add it, or use ask and tell for experiments done by hand."
        )
    inputs = Bundle()
    with _blame(study, "objective", "files"):
        for name in table.files:
            inputs.add(_name_in_attempt(name), _existing(folder, name))
    if table.command:
        return _command(study, table, inputs)
    if callable(table.function):
        return Function(table.function, table.args, inputs)
    file, _, name = table.function.rpartition(":")
    with _blame(study, "objective", "function"):
        _import(folder, table.function, may_lack_packages=runs_elsewhere(study))
    path = Path(os.path.normpath(folder / file))
    home = folder if path.is_relative_to(folder) else path.parent
    return FileFunction(path.relative_to(home).as_posix(), name, home, inputs)


def prepare_feasible(study: Study) -> Predicate | None:
    if not isinstance(study.goal.feasible, str):
        return study.goal.feasible  # type: ignore[no-any-return]
    with _blame(study, "goal", "feasible"):
        return _import(study.origin.folder, study.goal.feasible)


@contextlib.contextmanager
def _blame(study: Study, *place: str, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise study.error(place, f"{prefix}{error}") from None


def runs_elsewhere(study: Study) -> bool:
    """Whether the workers may have programs and packages that this machine lacks."""
    cluster = study.cluster
    address = cluster.address or os.environ.get("RAY_ADDRESS") or "local"
    return cluster.backend == "ray" and bool(cluster.runtime_env or address != "local")


def _existing(folder: Path, name: str) -> Path:
    path = folder / name
    if not (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH112, PTH113
        raise ConfigError(f"{name} was not found; looked for {path}.")
    return path


def _name_in_attempt(name: str) -> str:
    """Files keep their place below the study's folder; those from elsewhere go at the top."""
    path = PurePosixPath(os.path.normpath(name))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)


def _import(folder: Path, reference: str, *, may_lack_packages: bool = False) -> Predicate | None:
    file, _, name = reference.rpartition(":")
    path = _existing(folder, file)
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


def _command(study: Study, table: ObjectiveTable, inputs: Bundle) -> Command:
    assert table.command
    folder, templates = study.origin.folder, {}
    for given in table.templates:
        name = _name_in_attempt(given)
        with _blame(study, "objective", "templates"):
            if _existing(folder, given).is_dir():
                raise ConfigError(f"{given} is a folder. List each template in it.")
            inputs.add(name, folder / given)
        with _blame(study, "objective", "templates", prefix=f"{given}: "):
            templates[name] = Template.from_bytes(inputs.files[name][0], study.variables)
            _try_filling(templates[name], study)
    with _blame(study, "objective", "command"):
        arguments = [Template.parse(argument, study.variables) for argument in table.command]
        for argument in arguments:
            _try_filling(argument, study)
        script = None if arguments[0].placeholders else _program(study, table.command[0], inputs)
        for text in table.command[1:]:
            local = text.endswith(SCRIPT_SUFFIXES) and _name_in_attempt(text) == os.path.normpath(
                text
            )
            if local and os.path.isfile(folder / text):  # noqa: PTH113
                inputs.add(_name_in_attempt(text), folder / text)
    used = {each for text in (*arguments, *templates.values()) for each in text.placeholders}
    for name in study.variables:
        if formats := [each for each in used if each.name == name]:
            _check_digits(formats, study)
        else:
            raise study.error(
                ("variables", name),
                f"is used nowhere. Write {{{{{name}}}}} in the command or in a template.",
            )
    readers = {name: Reader(out.file, out.pattern, out.key) for name, out in table.outputs.items()}
    # An old result that lies among the inputs must never be read as a new one.
    for stale in {_name_in_attempt(r.file) for r in readers.values() if r.file} - set(templates):
        inputs.files.pop(stale, None)
    return Command(arguments, templates, inputs, readers, script)


def _try_filling(template: Template, study: Study) -> None:
    centre = study.space.named(study.space.centre())
    for placeholder in set(template.placeholders):
        for value in study.variables[placeholder.name].choices or [centre[placeholder.name]]:
            try:
                placeholder.fill(value).encode(template.encoding)
            except EvaluationError as error:
                raise ConfigError(f"{error}.") from None
            except (ValueError, OverflowError, MemoryError) as error:
                raise ConfigError(
                    f"cannot write {placeholder.name} = {value!r} "
                    f"with the format {placeholder.spec!r}: {error}."
                ) from None


def _check_digits(formats: list[Placeholder], study: Study) -> None:
    """Warn if the formats of one variable write the same text for values that are well apart."""
    name, space = formats[0].name, study.space
    if name not in space.free or not all(each.spec for each in formats):
        return
    scale, written = space.scales[name], dict[tuple[str, ...], Value]()
    for code in dict.fromkeys(scale.codes(np.linspace(0, 1, RESOLUTION + 1)).tolist()):
        with contextlib.suppress(EvaluationError):
            value = scale.value(code)
            texts = tuple(each.fill(value) for each in sorted(formats))
            if (other := written.setdefault(texts, value)) != value:
                log.warning(
                    "{{%s:%s}} writes both %s and %s as %s, so the simulator cannot tell such "
                    "designs apart. Give it more digits, or give the variable a step.",
                    *min(formats),
                    *(
                        f"{each:.6g}" if isinstance(each, float) else each
                        for each in (other, value)
                    ),
                    texts[0].strip(),
                )
                return


def _program(study: Study, program: str, inputs: Bundle) -> str | None:
    """Find the program. One that lies beside the study joins the inputs under the name returned."""
    beside = study.origin.folder / program
    if not Path(program).is_absolute() and os.path.isfile(beside):  # noqa: PTH113
        name = _name_in_attempt(program)
        inputs.add(name, beside, executable=True)
        first_line = inputs.files[name][0].partition(b"\n")[0]
        if name.endswith(".py") or b"\0" in inputs.files[name][0][:1024]:
            return name
        if not first_line.startswith(b"#!"):
            raise ConfigError(f'{program} has no #! line. Add one, or write ["sh", "{program}"].')
        if first_line.endswith(b"\r"):
            raise ConfigError(f"{program} has Windows line ends. Save it with LF line ends.")
        return name
    if not shutil.which(program) and not runs_elsewhere(study):
        raise ConfigError(
            f"the program {program!r} was not found beside the study ({study.origin.folder}) "
            f"or on PATH ({os.environ.get('PATH', '')})."
        )
    return None

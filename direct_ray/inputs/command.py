"""From an [objective] with programs to a `Command`, with all that can be checked ahead."""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from direct_ray.errors import ConfigError
from direct_ray.expressions.nodes import ExpressionError
from direct_ray.expressions.syntax import parse
from direct_ray.inputs.places import blame, existing, name_in_attempt, runs_elsewhere
from direct_ray.objectives.bundle import Bundle
from direct_ray.objectives.command import Command
from direct_ray.objectives.outcome import EvaluationError, Value
from direct_ray.objectives.outputs.readers import Reader
from direct_ray.objectives.step import Step
from direct_ray.objectives.template import Placeholder, Template
from direct_ray.study.objective import NUMBERED_COLUMN, ObjectiveTable, StepTable
from direct_ray.study.study import Study

log = logging.getLogger(__name__)

RESOLUTION = 500
"""A format should tell apart values that differ by a range over this."""

SCRIPT_SUFFIXES = (".py", ".sh", ".jl", ".m", ".R", ".r", ".pl", ".js", ".rb", ".tcl", ".lua")


def prepare_command(study: Study, table: ObjectiveTable, inputs: Bundle) -> Command:
    parser, folder, templates = _Parser(study), study.origin.folder, {}
    for given in table.templates:
        name = name_in_attempt(given)
        with blame(study, "objective", "templates"):
            if existing(folder, given).is_dir():
                raise ConfigError(f"{given} is a folder. List each template in it.")
            inputs.add(name, folder / given)
        with blame(study, "objective", "templates", prefix=f"{given}: "):
            templates[name] = parser.template(inputs.files[name][0])
    with blame(study, "objective", "env"):
        env = {name: parser.template(_text(value)) for name, value in table.env.items()}
    steps = []
    for index, step in enumerate(table.programs):
        with blame(study, "objective", *(("steps", str(index)) if table.steps else ()), "command"):
            steps.append(_step(study, step, parser, inputs, is_first=not index))
    readers = {name: Reader(**dict(output)) for name, output in table.outputs.items()}
    reads = {each.name for each in parser.used} | _in_tables(readers.values())
    _check_variables(study, parser.used, reads)
    # An old result that lies among the inputs must never be read as a new one.
    for stale in {name_in_attempt(r.file) for r in readers.values() if r.file} - set(templates):
        inputs.files.pop(stale, None)
    return Command(steps, templates, inputs, readers, env, parser.cpus, frozenset(reads))


class _Parser:
    """Fills each template once, with the centre's values in every case."""

    def __init__(self, study: Study) -> None:
        self._study, self._names = study, study.formulas.names
        self.cpus, centre = max(1, int(study.cluster.cpus)), study.space.named(study.space.centre())
        ours: dict[str, Value] = {
            "cpus": self.cpus,
            "attempt": 1,
            **({"seed": 2**31 - 2} if study.search.noise else {}),
        }
        self._samples = [ours | self._names.settings(centre, c) for c in study.case_names]
        self.used: set[Placeholder] = set()

    def template(self, source: str | bytes) -> Template:
        known = [*self._samples[0], *self._names.derived, "seed"]
        read = Template.parse if isinstance(source, str) else Template.from_bytes
        template = read(source, known)  # type: ignore[arg-type]
        for placeholder in set(template.placeholders):
            self.used.add(placeholder)
            if (name := placeholder.name) not in self._samples[0]:
                if name not in self._names.derived:
                    raise ConfigError("{{seed}} needs noise = true under [search].")
                if self._names.form(self._names.derived[name]).is_series:
                    raise ConfigError(f"{{{{{name}}}}} is a series. Derive each element by itself.")
                raise ConfigError(f"{{{{{name}}}}} depends on an output, so it is not known yet.")
            variable = self._study.variables.get(name)
            for value in (variable and variable.choices) or [each[name] for each in self._samples]:
                if value == value and value not in (np.inf, -np.inf):
                    _try_filling(placeholder, value, template.encoding)
        return template


def _text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _step(study: Study, table: StepTable, parser: _Parser, inputs: Bundle, is_first: bool) -> Step:
    """What a step names and lies beside the study travels too, from below its `cwd` first."""
    assert table.command
    arguments, folder = list(map(parser.template, table.command)), study.origin.folder
    program, *words = table.command
    places = [Path(table.cwd or ""), Path()]
    script = None
    if not arguments[0].placeholders:
        beside = (str(place / program) for place in places)
        name = next((each for each in beside if os.path.isfile(folder / each)), None)  # noqa: PTH113
        if name and not Path(program).is_absolute():
            script = _script(folder, name, inputs)
        elif is_first or os.sep not in program or Path(program).is_absolute():
            _find_program(study, program)  # or else an earlier step may build it
    wanted = [places[0] / word for word in words if word.endswith(SCRIPT_SUFFIXES)]
    for path in (*wanted, *(place / table.stdin for place in places if table.stdin)):
        name = os.path.normpath(path)
        if name_in_attempt(name) == name and os.path.isfile(folder / name):  # noqa: PTH113
            inputs.add(name, folder / name)
    options = table.cwd, table.stdin, table.log, tuple(table.ok_status), table.fail_if
    return Step(arguments, script, *options)


def _in_tables(readers: Iterable[Reader]) -> set[str]:
    names = set()
    for table in filter(None, (reader.table for reader in readers)):
        with contextlib.suppress(ExpressionError):
            names |= {name for name in parse(table).names if not NUMBERED_COLUMN.fullmatch(name)}
    return names


def _check_variables(study: Study, used: set[Placeholder], reads: set[str]) -> None:
    formulas = study.formulas
    reached = formulas.names.behind(reads)
    in_goal = {name for each in formulas.all for name in each.node.names}
    for name in study.variables:
        if formats := [each for each in used if each.name == name]:
            _check_digits(formats, study)
        elif name not in reached | in_goal:
            raise study.error(
                ("variables", name),
                f"is used nowhere. Write {{{{{name}}}}} in the command or in a template.",
            )
    values = formulas.names.case_values
    if len(study.cases) > 1 and reached.isdisjoint(values):
        example = f"{{{{{values[0]}}}}}" if values else "a value of each"
        raise study.error(("cases",), f"all would run alike. Write {example} in a template.")


def _try_filling(placeholder: Placeholder, value: Value, encoding: str) -> None:
    try:
        placeholder.fill(value).encode(encoding)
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


def _script(folder: Path, program: str, inputs: Bundle) -> str:
    """Its name among the inputs, which it joins."""
    inputs.add(name := name_in_attempt(program), folder / program, executable=True)
    first_line = inputs.files[name][0].partition(b"\n")[0]
    if name.endswith(".py") or b"\0" in inputs.files[name][0][:1024]:
        return name
    if not first_line.startswith(b"#!"):
        raise ConfigError(f'{program} has no #! line. Add one, or write ["sh", "{program}"].')
    if first_line.endswith(b"\r"):
        raise ConfigError(f"{program} has Windows line ends. Save it with LF line ends.")
    return name


def _find_program(study: Study, program: str) -> None:
    assert study.objective
    path = str(study.objective.env.get("PATH", os.environ.get("PATH", "")))
    linked = any(Path(program).is_relative_to(name_in_attempt(n)) for n in study.objective.links)
    if not (shutil.which(program, path=path or None) or linked or runs_elsewhere(study)):
        raise ConfigError(
            f"the program {program!r} was not found beside the study ({study.origin.folder}) "
            f"or on PATH ({path})."
        )

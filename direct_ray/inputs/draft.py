"""A first study file, from input files and a command that hold placeholders."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.formats.logs import encoding_of
from direct_ray.inputs.places import name_in_attempt
from direct_ray.objectives.template import Placeholder, placeholders_in

OURS = ("cpus",)

_STUDY = """\
# Set the ranges and the outputs, and try it with: direct-ray check {name}

[variables]
# Also: log = true, step = 0.5, integer = true, or choices = ["steel", "alloy"].
{variables}

# [derived]                  # for templates, goals and constraints
# area = "height * width"

# [cases]                    # every design runs once for each; {{{{load}}}} in a template
# takeoff = {{ load = 1200 }}
# cruise = {{ load = 400 }}

[objective]
command = {command}
templates = {templates}
{files}
# timeout = 600              # seconds for each attempt
# fail_if = 'ERROR'          # for a solver that fails with the exit status 0

# With no outputs, the result is the last line that the command prints.
# [objective.outputs]
# mass = {{ pattern = 'mass\\s*=\\s*(\\S+)' }}
# stress = {{ file = "result.dat", after = "stresses", table = "max(abs(c3))" }}

# [goal]
# minimize = "mass"
# constraints = ["stress <= 250"]

[search]
method = "auto"

[stop]
max_evals = {budget}
"""


def draft(templates: Sequence[Path], command: Sequence[str], study: Path) -> tuple[str, list[str]]:
    """The study's text, and its variables."""
    if not command:
        raise ConfigError("Give the command after --, as in: direct-ray init deck.inp -- ccx deck")
    names = [os.path.relpath(path.absolute(), study.absolute().parent) for path in templates]
    found = [each for path in templates for each in placeholders_in(_text(path))]
    found += [each for word in command for each in placeholders_in(word)]
    variables = {each.name: each for each in found if each.name not in OURS}
    if not variables:
        raise ConfigError(
            "There is no placeholder in these files or in the command. Write {{name}} in place of "
            "each number to vary."
        )
    # The command runs among the copies, whatever the files were called from here.
    moved = {str(path): name_in_attempt(name) for path, name in zip(templates, names, strict=True)}
    others = {w: os.path.relpath(w, study.parent) for w in command[1:] if _is_input(w, moved)}
    moved |= {word: name_in_attempt(name) for word, name in others.items()}
    text = _STUDY.format(
        name=_quoted(study.name)[1:-1],
        variables="\n".join(map(_variable, variables.values())),
        command=_quoted([moved.get(word, word) for word in command]),
        templates=_quoted(names),
        files=f"files = {_quoted([*others.values()])}"
        if others
        else '# files = ["mesh"]           # copied as they are',
        budget=50 * len(variables),
    )
    return text, list(variables)


def _is_input(word: str, templates: dict[str, str]) -> bool:
    local = not Path(word).is_absolute() and os.path.normpath(word) not in templates
    return local and os.path.isfile(word)  # noqa: PTH113


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > limits.SHIPPED_BYTES:
            raise ConfigError(f"{path}: is over {limits.SHIPPED_BYTES // limits.MB} MB.")
        content = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}.") from None
    return content.decode(encoding_of(content), "replace")


def _variable(placeholder: Placeholder) -> str:
    name = placeholder.name
    key = name if re.fullmatch(r"\w+", name, re.ASCII) else _quoted(name)
    if placeholder.spec.endswith("s"):
        return f'{key} = {{ choices = ["a", "b"] }}  # set the choices'
    kind = "1, high = 10, integer = true" if placeholder.spec.endswith("d") else "0, high = 1"
    return f"{key} = {{ low = {kind} }}  # set the range"


def _quoted(value: object) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

"""One clear sentence for a bad setting: where it is, what is wrong, and what to do."""

import reprlib
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from direct_ray.errors import ConfigError, shorten, suggest
from direct_ray.fields import SettingError
from direct_ray.limits import NESTING

Place = tuple[str, ...]


_NAMED = ("variables", "derived", "cases")

_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "finite_number": "a finite number",
    "string_pattern_mismatch": "text without NUL characters",
}


@dataclass(frozen=True)
class Origin:
    """Where a study came from, which decides how its keys are named in messages."""

    folder: Path = field(default_factory=Path.cwd)
    file: Path | None = None
    as_array: bool = False
    spellings: Mapping[Place, str] = field(default_factory=dict)
    """The keyword or flag that set a key, where that was not the file."""
    outputs: tuple[str, ...] | None = None
    """Of a stored study, which has no [objective]: the outputs that it declared, if it ran a
    command."""

    def error(self, place: Place, message: str) -> ConfigError:
        for length in range(len(place), 0, -1):
            if spelling := self.spellings.get(place[:length]):
                return ConfigError(f"{'.'.join([spelling, *place[length:]])}: {message}")
        parts = [str(self.file or ""), shorten(".".join(place)), message]
        return ConfigError(": ".join(part for part in parts if part))


def explain(error: ValidationError, root: type[BaseModel]) -> tuple[Place, str]:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = tuple(str(part) for part in problem["loc"])
    kind, cause = problem["type"], problem.get("ctx", {}).get("error")
    if isinstance(cause, ValueError):
        return (*place, *(cause.key if isinstance(cause, SettingError) else ())), str(cause)
    if kind == "extra_forbidden":
        return place, f"unknown key. {_right_key(place, root)}"
    if kind == "missing":
        return place, "is missing."
    if kind in ("too_short", "string_too_short"):
        return place, "is empty."
    if kind == "too_long":
        count, limit = len(problem["input"]), problem["ctx"]["max_length"]
        return place, f"has {count} entries, and the limit is {limit}."
    expected = _EXPECTED.get(kind) or problem["msg"].removeprefix("Input should be ")
    return place, f"must be {expected}, not {reprlib.repr(problem['input'])}."


def too_deep(tables: Mapping[str, Any]) -> Place | None:
    """The key under which tables or lists go past the limit, or hold themselves."""
    level: dict[int, tuple[Place, Any]] = {0: ((), tables)}
    for _ in range(NESTING):
        level = {
            id(each): (inner, each)
            for place, value in level.values()
            for inner, each in _children(place, value)
            # The arguments of a function are its own affair.
            if isinstance(each, Mapping | list | tuple | set | frozenset)
            and not (inner == ("objective", "args") and isinstance(each, tuple))
        }
    return next((place for place, _ in level.values()), None)


def _children(place: Place, value: Any) -> Iterator[tuple[Place, Any]]:
    if isinstance(value, Mapping):
        return (((*place, str(key))[:2], each) for key, each in value.items())
    return ((place, each) for each in value)


def _right_key(place: Place, root: type[BaseModel]) -> str:
    tables = {name: _model_in(each.annotation) for name, each in root.model_fields.items()}
    for name, table in tables.items():
        if (
            len(place) <= 2
            and name not in _NAMED
            and place[0] not in _NAMED[1:]
            and table
            and place[-1] in table.model_fields
        ):
            return f"It belongs under [{name}]."
    model = root
    for part in place[:-1]:
        if part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    synonyms = {"min": "low", "lower": "low", "max": "high", "upper": "high", "values": "choices"}
    return suggest(synonyms.get(place[-1], place[-1]), set(model.model_fields) - {"args"})


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)

"""The [objective] table of a study."""

import math
import re
import reprlib
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from direct_ray import limits
from direct_ray.expressions.nodes import ExpressionError, ForbiddenError
from direct_ray.expressions.syntax import parse
from direct_ray.fields import (
    Count,
    DateFormat,
    Name,
    Positive,
    SettingError,
    Table,
)
from direct_ray.formats.xml_paths import XmlError, parse_path
from direct_ray.goal.text.names import blame
from direct_ray.goal.text.table import FunctionOrReference
from direct_ray.objectives.outcome import Value
from direct_ray.objectives.outputs.xml_outputs import split_reduction


def _inside(path: str) -> str:
    if PurePosixPath(path).is_absolute() or ".." in PurePosixPath(path).parts:
        raise ValueError(f"{path!r} must lie inside the evaluation's own directory.")
    return path


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression: {error}.") from None
    return pattern


def _setting(value: object) -> object:
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"must be text, a number, true or false, not {reprlib.repr(value)}.")
    if "\0" in str(value):
        raise ValueError("must be text without NUL characters.")
    return value


NUMBERED_COLUMN = re.compile(r"\bc[1-9][0-9]*\b")

Pattern = Annotated[Name, AfterValidator(_compiles)]
Setting = Annotated[
    Any, AfterValidator(_setting), WithJsonSchema({"type": ["string", "number", "boolean"]})
]
LocalPath = Annotated[Name, AfterValidator(_inside)]


class Output(Table):
    """Where a command's output is found. With no pattern, key, table or xml, it is the last
    line."""

    file: LocalPath | None = None
    """The file to read, or a glob whose last match is read; stdout if left out."""
    pattern: Pattern | None = None
    """A regular expression with one group about the number. The last match counts."""
    key: Name | None = None
    """The number's place in a JSON document, such as "modes.0.frequency"."""
    table: Name | None = None
    """An expression on a table's columns: c1, c2 and so on, or the header's names."""
    after: Pattern | None = None
    """With table: a regular expression. The table is the rows that follow its last match."""
    xml: Name | None = None
    """An ElementTree path to text or to an attribute, such as "trip/@wait"."""
    all: bool = False
    """Read every match, block and file, and not only the last."""
    labels: Name | None = None
    """What names the elements: a column of the table, or another path in the XML."""
    dates: DateFormat | None = None
    """How dates are written, such as "%m/%d/%Y", where day and month could be confused."""
    if_empty: float | None = None
    """The value if the table has no rows, the path no element, or the pattern no match."""

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        if (groups := 1 if pattern is None else re.compile(pattern).groups) != 1:
            raise ValueError(f"needs exactly one group (...) about the number, but has {groups}.")
        return pattern

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("pattern", "key", "table", "xml") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Keep one.")
        if self.after and not self.table:
            raise SettingError(("after",), 'applies only to a table. Add table = "...".')
        if self.labels and not (self.table or self.xml):
            raise SettingError(("labels",), "applies only to a table or to xml.")
        if self.if_empty is not None and given in ([], ["key"]):
            raise SettingError(("if_empty",), "applies only to a table, a pattern or xml.")
        if self.if_empty is not None and self.labels:
            raise SettingError(
                ("if_empty",), "has no label to give. For one row that may lack, use pattern."
            )
        if self.xml:
            self._check_paths(self.xml)
        with blame("table"):
            try:
                parse(self.table or "c1")
            except ExpressionError as error:
                # Text such as v(out) may be a column's name.
                if isinstance(error, ForbiddenError) or NUMBERED_COLUMN.search(self.table or ""):
                    raise
        return self

    def _check_paths(self, xml: str) -> None:
        function, path = split_reduction(xml)
        if function and self.labels:
            raise SettingError(
                ("labels",), f"has no elements to name, since {function} leaves one."
            )
        for key, text in (("xml", path), ("labels", self.labels)):
            try:
                parse_path(text or ".")
            except XmlError as error:
                raise SettingError((key,), str(error)) from None


class StepTable(Table):
    """One program to run."""

    command: list[Annotated[str, Field(pattern=r"^[^\x00]*$")]] | None = Field(None, min_length=1)
    """A program and its arguments, never a shell string. Arguments may hold {{name}}."""
    cwd: LocalPath | None = None
    """The folder to run it in, within the evaluation's directory."""
    stdin: LocalPath | None = None
    """A file to give it as its input."""
    log: LocalPath | None = None
    """A file to write its output to, which outputs and keep can name."""
    ok_status: list[Annotated[int, Field(ge=0, le=255)]] = Field(default=[0], min_length=1)
    """The exit statuses that mean success."""
    fail_if: Pattern | None = None
    """A regular expression. If its output matches, the evaluation fails."""

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_shell_string(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError(
                'must be a list of arguments, such as ["ngspice", "-b", "filter.cir"]; '
                "no shell reads it."
            )
        return command

    @field_validator("ok_status", mode="before")
    @classmethod
    def _one_status(cls, status: object) -> object:
        return [status] if isinstance(status, int) else status

    @field_validator("fail_if")
    @classmethod
    def _check_fail_if(cls, pattern: str | None) -> str | None:
        if pattern and re.search(pattern, ""):
            raise ValueError("matches the empty text, so every evaluation would fail.")
        return pattern


class ObjectiveTable(StepTable):
    """What to run for each design. Leave the table out for experiments done by hand."""

    function: FunctionOrReference = None
    """A Python function, as "model.py:simulate". It receives a dict of the variables."""
    steps: list[StepTable] = Field(default=[], max_length=limits.STEPS)
    """Programs to run in turn, in one directory, in place of command."""
    templates: list[Name] = []
    """Input files in which {{name}} or {{name:format}} is filled in."""
    files: list[Name] = []
    """Files and folders copied as they are into each evaluation's directory."""
    links: list[Name] = []
    """Files and folders that every node has, to be linked and never copied."""
    env: dict[Annotated[Name, Field(pattern=r"^[^=\x00]+$")], Setting] = {}
    """Environment variables for the programs. Values may hold {{name}}."""
    outputs: dict[Name, Output] = Field(default={}, max_length=limits.OUTPUTS)
    """The numbers to read after a command. If left out, the last line of stdout."""
    keep: list[LocalPath] = []
    """Glob patterns of files to bring back from each evaluation's directory."""
    timeout: Positive | None = None
    """Seconds after which an attempt is ended, with every process that it started."""
    retries: Count = 0
    """How many more times a failed design is tried."""
    on_error: Literal["continue", "raise", "raise_errors"] = "continue"
    """Whether the first failed evaluation ends the run; "raise_errors" lets NaN pass."""
    args: SkipJsonSchema[tuple[Any, ...]] = ()

    @property
    def programs(self) -> list[StepTable]:
        return [self] if self.command else self.steps

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.function is not None) + bool(self.command) + bool(self.steps) != 1:
            raise ValueError("needs either function or command, or else steps.")
        if self.args and not callable(self.function):
            raise SettingError(("args",), "applies only to a function given from Python.")
        for key in ("templates", "outputs", "env"):
            if not self.programs and getattr(self, key):
                raise SettingError((key,), "applies only to a command. Remove it.")
        for key in StepTable.model_fields:
            if not self.command and getattr(self, key) != StepTable.model_fields[key].default:
                remedy = "Move it into its step." if self.steps else "Remove it."
                raise SettingError((key,), f"applies only to a command. {remedy}")
        for index in (index for index, step in enumerate(self.steps) if not step.command):
            raise SettingError(("steps", str(index), "command"), "is missing.")
        return self

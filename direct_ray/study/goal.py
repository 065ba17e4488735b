"""What counts as better: from an evaluation's outputs to the score that a search sees."""

import math
import re
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, WithJsonSchema, field_validator, model_validator

from direct_ray import limits
from direct_ray.errors import suggest
from direct_ray.formats.numerals import parse_number
from direct_ray.objectives.outcome import Outcome, Outputs
from direct_ray.search.base import FAILED, Score
from direct_ray.study.fields import Name, Table

UNNAMED = "value"
"""What an objective's only output is called if nothing names it."""

_CONSTRAINT = re.compile(r"\s*(?P<name>[^<>]*[^<>\s])\s*(?P<sign><=|>=)(?P<limit>[^<>]+)")


class Constraint(NamedTuple):
    output: str
    upper: bool
    limit: float

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _CONSTRAINT.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
        limit = parse_number(match["limit"]) if match else None
        if not match or limit is None or not math.isfinite(limit):
            raise ValueError(f'{text!r} must read "name <= number" or "name >= number".')
        return cls(match["name"], match["sign"] == "<=", limit)

    def excess(self, value: float) -> float:
        return value - self.limit if self.upper else self.limit - value

    def __str__(self) -> str:
        return f"{self.output} {'<=' if self.upper else '>='} {self.limit:.12g}"


def _check_reference(value: Any) -> Any:
    if value is None or callable(value):
        return value
    if not (isinstance(value, str) and re.fullmatch(r"[^\x00]+\.py:\w+", value)):
        raise ValueError(f'{value!r} is not a function, or its place as "model.py:simulate".')
    return value


FunctionOrReference = Annotated[
    Any, AfterValidator(_check_reference), WithJsonSchema({"type": "string", "pattern": r"\.py:"})
]
Predicate = Callable[[Any], object]


class Goal(Table):
    """Which output to optimise, and under which limits."""

    minimize: Name | None = None
    """The output to minimise. May be left out when there is only one."""
    maximize: Any = Field(default=None, json_schema_extra={"type": ["string", "boolean"]})
    """The output to maximise, or true when there is only one."""
    constraints: list[Name] = Field(default=[], max_length=limits.OUTPUTS)
    """Limits on outputs, each "name <= number" or "name >= number"."""
    feasible: FunctionOrReference = None
    """A cheap check, as "model.py:allowed". A design that it rejects is never simulated."""

    @field_validator("constraints")
    @classmethod
    def _check_constraints(cls, texts: list[str]) -> list[str]:
        parsed = [Constraint.parse(text) for text in texts]
        ceilings = {each.output: each for each in parsed if each.upper}
        for floor in parsed:
            ceiling = ceilings.get(floor.output)
            if not floor.upper and ceiling and floor.limit > ceiling.limit:
                raise ValueError(f"{floor} and {ceiling} cannot both hold.")
        return texts

    @field_validator("maximize")
    @classmethod
    def _check_maximize(cls, value: object) -> object:
        if value == "" or not isinstance(value, str | bool | None):
            raise ValueError(f"must be the name of an output, or true, not {value!r}.")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimize and self.maximize:
            raise ValueError("has both minimize and maximize. Make one of them a constraint.")
        return self

    @cached_property
    def output(self) -> str | None:
        return self.maximize if isinstance(self.maximize, str) else self.minimize

    @cached_property
    def sign(self) -> float:
        """Turns the user's values into ones to minimise, and back."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def limits(self) -> list[Constraint]:
        return [Constraint.parse(text) for text in self.constraints]

    @property
    def needed(self) -> list[str]:
        """The outputs that the goal names, its own first."""
        names = [self.output, *(limit.output for limit in self.limits)]
        return list(dict.fromkeys(name for name in names if name))

    def named(self, outputs: Outputs | None) -> dict[str, float]:
        if outputs is None:
            return {}
        return dict(outputs) if isinstance(outputs, dict) else {self.output or UNNAMED: outputs}

    def score(self, outputs: Outputs | None) -> Score:
        if isinstance(outputs, float) and not self.constraints:
            value = -outputs if self.maximize else outputs
            return Score(value) if math.isfinite(value) else FAILED
        named = self.named(outputs)
        if not named or self._flaw(named):
            return FAILED
        value = named[self.output] if self.output else next(iter(named.values()))
        excess = tuple(limit.excess(named[limit.output]) for limit in self.limits)
        return Score(self.sign * value, excess)

    def failure(self, outcome: Outcome) -> str | None:
        """Why an outcome has no score, or None if it has one."""
        if outcome.outputs is None:
            return outcome.error or "failed"
        return self._flaw(self.named(outcome.outputs))

    def _flaw(self, outputs: dict[str, float]) -> str | None:
        if self.output is None and len(outputs) > 1:
            return (
                f"there are several outputs ({', '.join(outputs)}), "
                "and none is named as the one to optimise"
            )
        for name in self.needed if self.output else [*outputs, *self.needed]:
            if name not in outputs:
                return f"there is no output {name!r}. {suggest(name, outputs)}"
            if not math.isfinite(outputs[name]):
                return f"{name} is {outputs[name]}"
        return None

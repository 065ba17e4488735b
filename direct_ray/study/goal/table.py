"""The [goal] table."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, WithJsonSchema, field_validator, model_validator

from direct_ray import limits
from direct_ray.study.fields import Name, Table
from direct_ray.study.goal.data import FitTable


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
    """What to optimise, and under which limits."""

    minimize: Name | None = None
    """The output or the expression to minimise. May be left out when there is only one output."""
    maximize: Any = Field(default=None, json_schema_extra={"type": ["string", "boolean"]})
    """The output or the expression to maximise, or true when there is only one output."""
    constraints: list[Name] = Field(default=[], max_length=limits.OUTPUTS)
    """Each is "a <= b", "a >= b" or "low <= a <= high"; on variables alone, "a + b == 1" too."""
    feasible: FunctionOrReference = None
    """A cheap check, as "model.py:allowed". A design that it rejects is never simulated."""

    fit: list[FitTable] = Field(default=[], max_length=limits.DATA_SETS)
    """Measurements to match, in place of minimize: one table for each data set."""

    @field_validator("fit", mode="before")
    @classmethod
    def _one_fit(cls, fit: object) -> object:
        return [fit] if isinstance(fit, dict) else fit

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
        if self.fit and (self.minimize or self.maximize):
            raise ValueError("has both a fit and an objective. Make the objective a constraint.")
        return self

    @cached_property
    def output(self) -> str | None:
        return self.maximize if isinstance(self.maximize, str) else self.minimize

    @cached_property
    def sign(self) -> float:
        """Turns the user's values into ones to minimise, and back."""
        return -1.0 if self.maximize else 1.0

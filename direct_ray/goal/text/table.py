"""The [goal] table."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.fields import Name, SettingError, Table
from direct_ray.goal.fit.table import FitTable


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

    minimize: Any = Field(default=None, json_schema_extra={"type": ["string", "array"]})
    """Outputs or expressions to minimise. May be left out when there is only one output."""
    maximize: Any = Field(default=None, json_schema_extra={"type": ["string", "array", "boolean"]})
    """Outputs or expressions to maximise, or true when there is only one output."""
    order: list[Name] = []
    """The objectives in the order to show them; those to minimise come first if left out."""
    constraints: list[Name] = Field(default=[], max_length=limits.OUTPUTS)
    """Each is "a <= b", "a >= b" or "low <= a <= high"; on variables alone, "a + b == 1" too."""
    feasible: FunctionOrReference = None
    """A cheap check, as "model.py:allowed". A design that it rejects is never simulated."""

    fit: list[FitTable] = Field(default=[], max_length=limits.DATA_SETS)
    """Measurements to match, in place of minimize: one table for each data set."""
    absolute_sigma: bool = False
    """Whether a fit's errors take sigma as it is, and are not scaled by the residuals' variance."""

    @field_validator("fit", mode="before")
    @classmethod
    def _one_fit(cls, fit: object) -> object:
        return [fit] if isinstance(fit, dict) else fit

    @field_validator("minimize", "maximize")
    @classmethod
    def _check_objectives(cls, value: object, info: ValidationInfo) -> object:
        may_be_true = info.field_name == "maximize"
        if value is None or (may_be_true and isinstance(value, bool)):
            return value
        if value is False or not all(
            isinstance(each, str) and each and "\0" not in each for each in listed(value)
        ):
            kinds = "the name of an output, or a list of them" + ", or true" * may_be_true
            raise ValueError(f"must be {kinds}, not {shorten(repr(value), 60)}.")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = listed(self.minimize) + listed(self.maximize)
        if self.fit and names:
            raise ValueError("has both a fit and an objective. Make the objective a constraint.")
        if self.absolute_sigma and not self.fit:
            raise SettingError(("absolute_sigma",), "applies only to a fit. Remove it.")
        if self.minimize and self.maximize is True:
            raise ValueError("has both minimize and maximize = true. Name what to maximize.")
        if len(names) > limits.OBJECTIVES:
            raise ValueError(
                f"has {len(names)} objectives, and the limit is {limits.OBJECTIVES}: with more, "
                "nearly every design is on the front. Make some of them constraints."
            )
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"has the objective {name!r} twice.")
        if self.order and sorted(self.order) != sorted(self.objectives):
            raise SettingError(("order",), "must list each objective once.")
        return self

    @cached_property
    def objectives(self) -> dict[str, float]:
        """Those that are named, each with the sign that turns its values into ones to minimise."""
        signs = dict.fromkeys(listed(self.minimize), 1.0)
        signs |= {name: -1.0 for name in listed(self.maximize) if name is not True}
        return {name: signs[name] for name in (*self.order, *signs) if name in signs}

    @cached_property
    def signs(self) -> list[float]:
        return list(self.objectives.values()) or [-1.0 if self.maximize else 1.0]

    @property
    def sign(self) -> float:
        return self.signs[0]


def listed(objectives: Any) -> list[Any]:
    if objectives is None or objectives is False:
        return []
    return objectives if isinstance(objectives, list) else [objectives]

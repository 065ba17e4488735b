"""A variable: its range or its choices."""

import math
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from direct_ray import limits
from direct_ray.fields import Positive, Table
from direct_ray.objectives.outcome import Value


class Variable(Table):
    """A range, or a list of choices. Equal bounds hold it fixed."""

    low: float | None = None
    """The lower bound."""
    high: float | None = None
    """The upper bound."""
    log: bool = False
    """Search the range on a logarithmic scale."""
    step: Positive | None = None
    """Allow only low, low + step, and so on up to high."""
    integer: bool = False
    """Allow only whole numbers."""
    choices: list[Any] | None = Field(default=None, min_length=1, max_length=limits.CHOICES)
    """The strings, numbers or booleans to choose from, in place of a range."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, given: Any) -> Any:
        if isinstance(given, list):
            if len(given) != 2:
                raise ValueError(
                    f"a range is a pair (low, high), but this has {len(given)} entries. "
                    "For a list of values, use choices."
                )
            return {"low": given[0], "high": given[1]}
        return {"choices": [given]} if isinstance(given, Value) else given

    @field_validator("choices")
    @classmethod
    def _check_choices(cls, choices: list[Any] | None) -> list[Any] | None:
        seen = set()
        for choice in choices or ():
            if not isinstance(choice, Value) or choice in (math.inf, -math.inf) or choice != choice:
                raise ValueError(f"{choice!r} is not a string, a finite number or a boolean.")
            if choice in seen:
                raise ValueError(f"{choice!r} is listed twice.")
            seen.add(choice)
        return choices

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices is not None:
            if (self.low, self.high, self.step) != (None,) * 3 or self.log or self.integer:
                raise ValueError("choices stands alone. Remove low, high, log, step and integer.")
        elif self.low is None or self.high is None:
            raise ValueError("needs both low and high, or else choices.")
        else:
            self._check_range(self.low, self.high)
        return self

    def _check_range(self, low: float, high: float) -> None:
        if low > high:
            raise ValueError(f"low ({low:g}) is above high ({high:g}). Swap them.")
        if math.isinf(high - low):
            raise ValueError("the range is too wide for floating point. Narrow it.")
        if self.log and low <= 0:
            raise ValueError(
                f"log = true needs low > 0, but low is {low:g}. Raise low or remove log."
            )
        if self.log and (self.integer or self.step):
            raise ValueError("log does not go with step or integer. List the values as choices.")
        whole = all(n == int(n) and abs(n) <= 2**53 for n in (low, high, self.step or 1))
        if self.integer and not whole:
            raise ValueError("an integer variable needs whole numbers for low, high and step.")
        if (self.integer or self.step) and (high - low) / (self.step or 1) > limits.VALUES:
            raise ValueError(f"has over {limits.VALUES:.0e} values. Make it a real variable.")
        if self.step and 0 < (high - low) / self.step < 1 - 1e-9:
            raise ValueError(f"step ({self.step:g}) is longer than the range. Shorten it.")

    @property
    def fixed(self) -> bool:
        return len(self.choices) == 1 if self.choices is not None else self.low == self.high

    @property
    def discrete(self) -> bool:
        return not self.fixed and bool(self.choices or self.integer or self.step)

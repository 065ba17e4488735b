"""One variable's values, their codes and their places on the unit interval.

A code is the float that stands for a value in a design's key: the value itself for a real
variable, and its index for a discrete one.
"""

import math
import sys
from abc import ABC, abstractmethod
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direct_ray.objectives.outcome import Value
from direct_ray.space.axes import MAX_DEPTH, Axis, Grid, Interval
from direct_ray.space.variables import Variable

Column = NDArray[np.float64]
_EXACT = Context(prec=34)


class Scale(ABC):
    axis: Axis

    @abstractmethod
    def codes(self, unit: Column) -> Column: ...

    @abstractmethod
    def unit(self, code: float) -> float: ...

    @abstractmethod
    def value(self, code: float) -> Value: ...

    @abstractmethod
    def code(self, value: Any) -> float:
        """Raises ValueError, saying what is allowed, if this is not one of the values."""

    @abstractmethod
    def relaxed(self, unit: Column) -> Column:
        """The inverse of `place`."""

    def place(self, value: Any) -> float:
        """On the unit interval's line, even beyond its ends or between two values."""
        return self.unit(self.code(value))


class Linear(Scale):
    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.axis = Interval(self._depth(), high - low, self._zero())

    def codes(self, unit: Column) -> Column:
        return stretch(unit, self.low, self.high)

    def unit(self, code: float) -> float:
        return (code - self.low) / (self.high - self.low)

    def value(self, code: float) -> Value:
        return code

    def code(self, value: Any) -> float:
        if not (_is_number(value) and self.low <= value <= self.high):
            raise ValueError(f"{value!r} is not a number from {self.low:g} to {self.high:g}")
        return value + 0.0  # type: ignore[no-any-return]

    def place(self, value: Any) -> float:
        return self.unit(value)

    def relaxed(self, unit: Column) -> Column:
        return self.low + unit * (self.high - self.low)

    def _zero(self) -> float:
        return self.unit(0.0)

    def _floats(self) -> float:
        """How many of its widest gaps between floats the range spans."""
        return (self.high - self.low) / math.ulp(max(abs(self.low), abs(self.high)))

    def _depth(self) -> int:
        """Cut no further than children can be told apart in the user's coordinates."""
        return min(MAX_DEPTH, int(math.log(max(self._floats() / 4, 1), 3)))


class Logarithmic(Linear):
    def codes(self, unit: Column) -> Column:
        return np.array([_between(self.low, self.high, share) for share in unit.tolist()])

    def unit(self, code: float) -> float:
        return (math.log(code) - math.log(self.low)) / self._span()

    def relaxed(self, unit: Column) -> Column:
        return np.exp(math.log(self.low) + unit * self._span())

    def _zero(self) -> float:
        return math.inf

    def _floats(self) -> float:
        return self._span() / sys.float_info.epsilon

    def _span(self) -> float:
        return float(_log_ratio(self.low, self.high))


class Discrete(Scale):
    axis: Grid

    def codes(self, unit: Column) -> Column:
        return np.minimum(np.floor(unit * self.axis.count), self.axis.count - 1)

    def unit(self, code: float) -> float:
        return self.axis.coordinate(int(code))


class Stepped(Discrete):
    """In decimal arithmetic, so that three steps of 0.1 make 0.3."""

    def __init__(self, low: float, high: float, step: float, integer: bool) -> None:
        self._low, self._step, self._high = Decimal(repr(low)), Decimal(repr(step)), high
        self._kind = int if integer else float
        steps = _EXACT.divide(_EXACT.subtract(Decimal(repr(high)), self._low), self._step)
        count = int(_EXACT.add(steps, Decimal("1e-9"))) + 1
        self.axis = Grid(count, is_stepped=True, zero=(0.5 - low / step) / count)

    def value(self, code: float) -> Value:
        return self._kind(min(float(_EXACT.fma(int(code), self._step, self._low)), self._high))

    def relaxed(self, unit: Column) -> Column:
        return float(self._low) + (unit * self.axis.count - 0.5) * float(self._step)

    def place(self, value: Any) -> float:
        return float((value - float(self._low)) / float(self._step) + 0.5) / self.axis.count

    def code(self, value: Any) -> float:
        if _is_number(value) and math.isfinite(value):
            steps = (value - float(self._low)) / float(self._step)
            index = round(steps)
            if 0 <= index < self.axis.count and (
                abs(steps - index) < 1e-6 or self.value(index) == value
            ):
                return float(index)
        raise ValueError(
            f"{value!r} is not from {self.value(0):g} to {self._high:g} "
            f"in steps of {float(self._step):g}"
        )


class Listed(Discrete):
    def __init__(self, choices: list[Value]) -> None:
        self.choices = choices
        self._codes = {choice: float(index) for index, choice in enumerate(choices)}
        self.axis = Grid(len(choices), ordered=all(map(_is_number, choices)))

    def value(self, code: float) -> Value:
        return self.choices[int(code)]

    def relaxed(self, unit: Column) -> Column:
        numbers = [math.nan if isinstance(each, str) else each for each in self.choices]
        return np.interp(unit * len(numbers) - 0.5, np.arange(len(numbers)), numbers)

    def code(self, value: Any) -> float:
        if isinstance(value, Value) and value in self._codes:
            return self._codes[value]
        raise ValueError(f"{value!r} is not one of {', '.join(map(repr, self.choices[:20]))}")


def scale_of(variable: Variable) -> Scale:
    if variable.choices is not None:
        return Listed(variable.choices)
    low, high = variable.low, variable.high
    assert low is not None
    assert high is not None
    if variable.fixed:
        return Listed([int(low) if variable.integer else low])
    if variable.discrete:
        return Stepped(low, high, variable.step or 1.0, variable.integer)
    return Logarithmic(low, high) if variable.log else Linear(low, high)


def stretch(unit: Column, low: float | Column, high: float | Column) -> Column:
    """Never past `high`, and exactly `high` at 1, whatever the rounding."""
    return np.where(unit < 1, np.minimum(low + unit * (high - low), high), high)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@lru_cache(maxsize=1 << 12)
def _log_ratio(low: float, high: float) -> Decimal:
    return _EXACT.divide(Decimal(high), Decimal(low)).ln(_EXACT)


@lru_cache(maxsize=1 << 16)
def _between(low: float, high: float, share: float) -> float:
    # Decimal's exp is the same on every processor, so a journal resumes anywhere; NumPy's is not.
    growth = _EXACT.multiply(_log_ratio(low, high), Decimal(share)).exp(_EXACT)
    return min(max(float(_EXACT.multiply(Decimal(low), growth)), low), high)

"""What one evaluation leaves behind."""

import enum
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from direct_ray import limits

Outputs = float | dict[str, float]
"""One unnamed number, or named ones."""

Value = bool | int | float | str
"""What a variable can be set to."""


class Fault(enum.Enum):
    """Why an attempt gave no answer, where the design may not be to blame."""

    CRASH = "the objective's process died"
    LOST = "the worker or its node went away"
    SETUP = "the worker cannot run this objective at all"


class Outcome(NamedTuple):
    outputs: Outputs | None
    error: str | None = None
    started: float | None = None
    ended: float | None = None
    node: str = ""
    log: str = ""
    attempts: int = 1
    fault: Fault | None = None
    files: dict[str, bytes] | None = None
    """The files to keep, on their way to the run directory."""
    raised: BaseException | bytes | None = None
    """What a function raised, pickled if it had to travel. It is never stored."""


class EvaluationError(Exception):
    """An attempt failed for a cause that needs no traceback."""

    def __init__(self, message: str, fault: Fault | None = None) -> None:
        super().__init__(message)
        self.fault = fault


def as_outputs(returned: object) -> Outputs:
    """Read what a function returned, or what a user told."""
    if isinstance(returned, float):
        return float(returned)
    if not isinstance(returned, Mapping):
        return _number(returned, "the objective returned")
    if not 0 < len(returned) <= limits.OUTPUTS:
        raise EvaluationError(
            f"the objective returned {len(returned)} outputs; it must be 1 to {limits.OUTPUTS}"
        )
    return {
        str(name): float("nan") if value is None else _number(value, f"output {name!r} is")
        for name, value in returned.items()
    }


def _number(returned: Any, subject: str) -> float:
    value = returned
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if hasattr(value, "shape") and hasattr(value, "item") and all(n == 1 for n in value.shape):
        value = value.item()
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        try:
            return float(value)  # type: ignore[arg-type]
        except OverflowError:
            return float("inf")
    raise EvaluationError(
        f"{subject} {reprlib.repr(returned)} ({type(returned).__name__}), not one real number"
    )


def same_outputs(a: Outputs | None, b: Outputs | None) -> bool:
    """Equality in which NaN equals NaN, and a bare NaN is the same failure as None."""

    def plain(outputs: Outputs | None) -> object:
        if isinstance(outputs, dict):
            return {name: plain(value) for name, value in outputs.items()}
        return outputs if outputs == outputs else None

    return plain(a) == plain(b)

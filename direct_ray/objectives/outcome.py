"""What one evaluation leaves behind."""

import enum
from typing import NamedTuple

Outputs = float | dict[str, float]
"""One unnamed number, or named ones."""

Value = bool | int | float | str
"""What a variable can be set to."""


class Fault(enum.Enum):
    """Why an attempt gave no answer, where the design may not be to blame."""

    CRASH = "the objective's process died"
    MEMORY = "its node ran out of memory, by this evaluation or by a neighbour"
    LOST = "the worker or its node went away"
    SETUP = "the worker cannot run this objective at all"


class Scratch(NamedTuple):
    """The files, each with its node, that were written and then read during a call."""

    sandbox: str
    own: frozenset[tuple[str, str]]
    """Those that the function itself wrote or read."""
    seen: dict[tuple[str, str], int]
    """Those that only solvers touched, its own or a neighbour's; and how often each was written."""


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
    notice: str | None = None
    """Something about the objective that the user should be told, once."""
    scratch: Scratch | None = None


class EvaluationError(Exception):
    """An attempt failed for a cause that needs no traceback."""

    def __init__(self, message: str, fault: Fault | None = None) -> None:
        super().__init__(message)
        self.fault = fault


def same_outputs(a: Outputs | None, b: Outputs | None) -> bool:
    """Equality in which NaN equals NaN, and a bare NaN is the same failure as None."""

    def plain(outputs: Outputs | None) -> object:
        if isinstance(outputs, dict):
            return {name: plain(value) for name, value in outputs.items()}
        return outputs if outputs == outputs else None

    return plain(a) == plain(b)

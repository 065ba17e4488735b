"""What one evaluation leaves behind."""

import enum
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeAlias, Union

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class ByCase(list[Any]):
    """A value for each case, in the study's order. It takes a case's name as an index too."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values.values())
        self.cases = list(values)

    def __getitem__(self, index: SupportsIndex | slice | str) -> Any:
        return dict(self.items())[index] if isinstance(index, str) else super().__getitem__(index)

    def items(self) -> Iterator[tuple[str, Any]]:
        return zip(self.cases, self, strict=True)


Reading: TypeAlias = Union[float, "NDArray[np.float64]", ByCase]
"""A number, a series, or one of them for each case."""

Outputs: TypeAlias = Reading | dict[str, Reading]
"""One unnamed reading, or named ones."""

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
    sources: dict[str, str] | None = None
    """The text that each output was read from and, under names that begin with NUL, each step."""
    cases: dict[str, Any] | None = None
    """The outcome of each case that it is made of."""


class EvaluationError(Exception):
    """An attempt failed for a cause that needs no traceback."""

    def __init__(self, message: str, fault: Fault | None = None) -> None:
        super().__init__(message)
        self.fault = fault


def same_outputs(a: Outputs | None, b: Outputs | None) -> bool:
    """Equality in which NaN equals NaN, and a bare NaN is the same failure as None."""

    def plain(outputs: Any) -> object:
        if isinstance(outputs, dict):
            return {name: plain(value) for name, value in outputs.items()}
        if isinstance(outputs := as_lists(outputs), list):
            return [plain(each) for each in outputs]
        return outputs if outputs == outputs else None

    return plain(a) == plain(b)


def as_lists(reading: Any) -> Any:
    """As users get it."""
    if isinstance(reading, ByCase):
        return ByCase({case: as_lists(each) for case, each in reading.items()})
    return reading.tolist() if hasattr(reading, "tolist") else reading


def size_of(reading: Reading) -> int:
    return 1 if isinstance(reading, float) else len(reading)

"""What one evaluation leaves behind."""

import enum
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeAlias, Union

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from direct_ray.expressions.labels import Axes


class ByLabel(list[Any]):
    """A list that takes an element's label as an index too."""

    def __init__(self, labels: Sequence[str], values: Iterable[Any]) -> None:
        super().__init__(values)
        self.labels = labels

    def __getitem__(self, index: SupportsIndex | slice | str) -> Any:
        return dict(self.items())[index] if isinstance(index, str) else super().__getitem__(index)

    def items(self) -> Iterator[tuple[str, Any]]:
        return zip(self.labels, self, strict=True)


class ByCase(ByLabel):
    """A value for each case, in the study's order."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(list(values), values.values())

    @property
    def cases(self) -> list[str]:
        return list(self.labels)


def in_each_case(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to a value or, if it has one for each case, to each of those."""
    if isinstance(value, ByCase):
        return ByCase({case: function(each) for case, each in value.items()})
    return function(value)


class Flattened(list[Any]):
    """The numbers of a 2-D or complex array, row after row."""

    def __init__(self, axes: "Axes", values: Iterable[Any]) -> None:
        super().__init__(values)
        self.axes = axes


class Labelled:
    """A series that has labels, or several dimensions, or both. NumPy takes it as a flat array."""

    __slots__ = ("axes", "values")

    def __init__(self, values: "NDArray[np.float64]", axes: "Axes") -> None:
        self.values, self.axes = values, _shared(axes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self.values.astype(dtype or float, copy=bool(copy))

    def __len__(self) -> int:
        return len(self.values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Labelled, (self.values, self.axes)

    def __repr__(self) -> str:
        labels, *more = self.axes
        if more or isinstance(labels, int) or len(set(labels)) < len(labels):
            return repr(self.tolist())
        return repr(dict(zip(labels, self.tolist(), strict=True)))

    @classmethod
    def from_json(cls, parts: Sequence[Any]) -> "Labelled":
        """From the list of its numbers, followed by each axis as its labels or its length."""
        import numpy as np

        values, *axes = parts
        lengths = [axis if type(axis) is int else len(axis) for axis in axes]
        found = cls(
            np.array(values, dtype=float), tuple(a if type(a) is int else tuple(a) for a in axes)
        )
        texts = (label for axis in axes if type(axis) is not int for label in axis)
        if found.values.shape != (math.prod(lengths),) or not all(type(t) is str for t in texts):
            raise ValueError("the axes of a series do not fit its numbers")
        return found

    def tolist(self) -> list[float]:
        return self.values.tolist()  # type: ignore[no-any-return]


@lru_cache(maxsize=64)
def _shared(axes: "Axes") -> "Axes":
    """Most evaluations repeat the labels of the one before, and so hold no copy of their own."""
    return axes


Reading: TypeAlias = Union[float, "NDArray[np.float64]", Labelled, ByCase]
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
    attempt: int = 1
    """The number that the objective was given as `attempt`."""
    dated: tuple[str, ...] = ()
    """The outputs that were read from dates or times."""

    @property
    def parts(self) -> "dict[str, Outcome]":
        """By case. A study without cases has just one, whose name is empty."""
        return self.cases or {"": self}


Other = tuple[dict[str, Any], Outcome]
"""A design that is off the steps or out of range, or whose result lacks an output."""


class EvaluationError(Exception):
    """An attempt failed for a cause that needs no traceback."""

    def __init__(self, message: str, fault: Fault | None = None) -> None:
        super().__init__(message)
        self.fault = fault


class EmptyError(EvaluationError):
    """A file is there, but it has no row, element or match where an output should be."""

    def __init__(self, message: str, *, is_stated: bool = False, is_series: bool = False) -> None:
        super().__init__(message)
        self.is_stated = is_stated
        """Whether the file itself says so, as in `No nodes were flooded.`"""
        self.is_series = is_series
        """Whether the output is otherwise a series."""


def same_outputs(a: Outputs | None, b: Outputs | None) -> bool:
    """Equality in which NaN equals NaN, and a bare NaN is the same failure as None.

    Two series that both have labels are compared by label, in whatever order.
    """
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same_outputs(a[name], b[name]) for name in a)
    if isinstance(a, ByCase) and isinstance(b, ByCase):
        return len(a) == len(b) and all(map(same_outputs, a, b))
    ours, theirs = _axes_of(a), _axes_of(b)
    if ours and theirs and ours != theirs:
        from direct_ray.expressions.labels import reordering  # It imports NumPy.

        numbers, order = _plain(b), reordering(ours, theirs)
        if order is None:
            return False
        if isinstance(numbers, list):
            return _plain(a) == [numbers[index] for index in order]
    return _plain(a) == _plain(b)


def _axes_of(reading: object) -> "Axes":
    if type(reading) is ByLabel:
        return (tuple(reading.labels),)
    return getattr(reading, "axes", ())


def _plain(outputs: Any) -> object:
    if isinstance(outputs, dict):
        return {name: _plain(value) for name, value in outputs.items()}
    if isinstance(outputs := getattr(outputs, "tolist", lambda: outputs)(), list):
        return _plain(outputs[0]) if len(outputs) == 1 else [_plain(each) for each in outputs]
    return outputs if outputs == outputs else None


def size_of(reading: Reading) -> int:
    return 1 if isinstance(reading, float) else len(reading)

"""The kinds of variable, as users write them in Python.

Tune checkpoints and fingerprints name these classes by their module, so they must stay here.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from direct_ray.objectives.outcome import Value


@dataclass(frozen=True)
class Real:
    """A real variable: on a `log` scale, or limited to low, low + `step`, ..., if asked."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int


@dataclass(frozen=True)
class Choice:
    """One of the listed strings, numbers or booleans. List similar ones next to each other."""

    choices: Sequence[Value]

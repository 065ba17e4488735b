"""An evaluation's objectives and constraints, with signs that make smaller better."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Score(NamedTuple):
    """A value to minimise, and how far each constraint is exceeded (negative where it holds)."""

    value: float
    excess: tuple[float, ...] = ()
    others: tuple[float, ...] = ()
    """Further values to minimise, in a trade-off."""

    def __repr__(self) -> str:
        """Journals hold digests of this text."""
        more = f", others={self.others!r}" * bool(self.others)
        return f"Score(value={self.value!r}, excess={self.excess!r}{more})"

    @classmethod
    def of_row(cls, row: Sequence[float], goals: int) -> "Score":
        return cls(row[0], tuple(row[goals:]), tuple(row[1:goals]))

    @property
    def row(self) -> tuple[float, ...]:
        """As models take it."""
        return self.value, *self.others, *self.excess

    @property
    def values(self) -> tuple[float, ...]:
        return self.value, *self.others

    @property
    def failed(self) -> bool:
        return self.value == math.inf

    @property
    def feasible(self) -> bool:
        return self.value != math.inf and (not self.excess or max(self.excess) <= 0)


FAILED = Score(math.inf)

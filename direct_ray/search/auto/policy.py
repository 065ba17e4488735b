"""What `auto` needs from a way of choosing designs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from direct_ray.numerics import Array
from direct_ray.space.axes import Point


class Listener(Protocol):
    """Whoever has more to learn from a proposal than its score."""

    def sent(self) -> None:
        """The proposal was taken."""

    def learn(self, index: int, *, is_free: bool) -> None:
        """Its result is in the archive. One that `is_free` was rejected without a simulation."""


class Proposal(NamedTuple):
    point: Point
    listener: Listener | None = None
    most_pending: float = 0
    """If it is above 0, a design may be evaluated again while fewer than so many of its
    replicates are pending."""
    learns_edge: bool = False
    """Whether a rejection by the user's `feasible` should count as a failure for the models."""


class Policy(ABC):
    @abstractmethod
    def proposals(self) -> Iterator[Proposal]:
        """The best first. The search takes the first that is allowed, and reads no further."""

    @property
    def is_under_way(self) -> bool:
        """Whether it has begun, and so need not wait for the rest of the initial design."""
        return False


def proposing(points: Iterable[Array]) -> Iterator[Proposal]:
    return (Proposal(point_of(x)) for x in points)


def point_of(x: Array) -> Point:
    return tuple(x.tolist())

"""What every method looks like from outside.

A search is a deterministic function of the scores that it has been told. It offers a round of
points, takes their scores in the same order, and offers the next round. Resuming and look-ahead
rest on that and on nothing else.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from direct_ray.goal.score import Score
from direct_ray.space.axes import Point


class Search(ABC):
    """A method's state between two rounds."""

    points: list[Point]
    """The round that awaits its scores. Empty once nothing is left to sample."""

    mid_iteration: bool = False
    """Whether `points` continues the iteration of the round before."""

    interpolates: bool = False
    """Whether the scores move the next points, and do not just choose among them."""

    warning: str | None = None
    """Something that the user should know about the data."""

    @abstractmethod
    def step(self, scores: Sequence[Score]) -> None:
        """Take one score for each of `points`, and choose the next round."""

    @abstractmethod
    def fork(self) -> Self:
        """Return a copy that can be stepped without affecting this search."""

    def suggest(self, point: Point, score: Score) -> None:  # noqa: B027
        """Learn of a point that the search did not choose. Most methods have no use for it."""

    @property
    def content(self) -> bool:
        """Whether an empty round means that a rule of its own ended the method."""
        return False

    @property
    def lower_bound(self) -> float | None:
        """A proven bound on the minimum, if the method has one."""
        return None

    @property
    def best_size(self) -> float | None:
        """The size of the rectangle about the best point, if the method has rectangles."""
        return None

    @property
    def best_volume(self) -> float | None:
        """The volume of that rectangle."""
        return None

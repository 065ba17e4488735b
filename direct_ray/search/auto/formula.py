"""What `auto` may know of a goal besides its scores."""

from abc import ABC, abstractmethod

from direct_ray.model import Array


class Formula(ABC):
    """Scores as an exact function of the point and of smooth quantities that a simulation gives.

    Every array has a row for each point.
    """

    sizes: list[int] = []
    """How many quantities each output gives. Empty if the scores themselves are to be modelled."""

    is_fenced = False

    is_fit = False
    """Whether the value is the sum of the squares of `roots`."""

    rounding = 0.0
    """The length of the errors in those roots, as far as the outputs' digits show."""

    @abstractmethod
    def roots(self, points: Array, quantities: Array) -> Array: ...

    @abstractmethod
    def scores(self, points: Array, quantities: Array) -> Array:
        """The values, and each constraint's excess."""

    @abstractmethod
    def branches(self, points: Array, quantities: Array) -> list[Array]:
        """For each column of the scores, smooth functions of which it is the greatest."""

    @abstractmethod
    def fence(self, points: Array) -> Array:
        """Smooth functions of the point alone. Where one is above 0, no design is allowed."""

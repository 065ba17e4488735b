"""The goal as a function of predicted outputs, as a surrogate's users need it."""

from abc import ABC, abstractmethod

from direct_ray.numerics import Array


class Reduction(ABC):
    """Scores as an exact function of the point and of smooth quantities that a simulation gives.

    Every array has a row for each point.
    """

    objectives: int
    constraints: int

    sizes: list[int]
    """How many quantities each output gives. Empty if the scores themselves are to be modelled."""

    objective_quantity: int | None = None
    """The quantity that is the first objective, give or take a sign and a constant, if any is."""

    @abstractmethod
    def scores(self, points: Array, quantities: Array) -> Array:
        """The objectives, and then each constraint's excess."""

    @abstractmethod
    def branches(self, points: Array, quantities: Array) -> list[Array]:
        """For each column of the scores, smooth functions of which it is the greatest."""

    def blocks(self, most: int) -> list[tuple[int, int]]:
        """The output and the width of each block of quantities that share their hyperparameters.

        Up to `most` quantities have a block each. Of more, those of one output share one.
        """
        if sum(self.sizes) > most:
            return list(enumerate(self.sizes))
        return [(output, 1) for output, size in enumerate(self.sizes) for _ in range(size)]

    def resolution(self, value: float) -> float | None:
        """The least change of the objective that means anything, if its digits do not show that."""
        return None

    def least_rounding(self, output: int) -> float:
        """The least deviation of the rounding errors in an output's quantities."""
        return 0.0


class LeastSquares(Reduction):
    """A reduction whose objective is a sum of squares."""

    rounding = 0.0
    """The length of the vector of errors that the outputs' last digits put into the residuals."""

    @abstractmethod
    def roots(self, points: Array, quantities: Array) -> Array:
        """The numbers whose squares are summed."""

    def blocks(self, most: int) -> list[tuple[int, int]]:
        """Residuals are on one scale, so even a few of them share their hyperparameters."""
        return list(enumerate(self.sizes))

    def resolution(self, value: float) -> float | None:
        """A sum of squares shows all digits, however few its outputs have."""
        return 2 * value**0.5 * self.rounding if self.sizes else None

    def least_rounding(self, output: int) -> float:
        return 0.0 if output else self.rounding / sum(self.sizes) ** 0.5

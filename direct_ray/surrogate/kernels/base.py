"""What the kernels share. Each is the sum of a constant, a trend and a stationary part."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array

# The prior variance of the constant. Outputs are standardised, so this leaves it nearly free.
CONSTANT_VARIANCE = 4.0
# The ranges of the variances of the stationary part and of the trend.
LEAST_VARIANCES, MOST_VARIANCES = (1e-3, 1e-4), (1e4, 1e3)

Gram = Callable[[Array], tuple[Array, Callable[[Array], Array]]]
"""Takes a kernel's parameters. It gives the covariances among some designs, and the chain rule that
turns a gradient by those covariances into one by the parameters."""


class Kernel(ABC):
    lengths: Array
    """The length scale of each variable."""

    @abstractmethod
    def __call__(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def variances(self, x: Array) -> Array: ...

    def swapped(self, a: Array, other: Array, b: Array) -> Iterator[Array]:
        """The covariances with `b` of the points `a`, with one variable at a time from `other`."""
        return (self(np.where(each, other, a), b) for each in np.eye(a.shape[1], dtype=bool))


class KernelPrior(ABC):
    """A family of kernels. Its parameters are logarithms, and end with those of the variances."""

    @abstractmethod
    def ranges(self) -> tuple[Array, Array, Array]:
        """The lowest, the likeliest and the highest value of each parameter."""

    @abstractmethod
    def cost(self, parameters: Array) -> tuple[float, Array]:
        """The negative logarithm of the prior density, and its gradient."""

    @abstractmethod
    def kernel(self, parameters: Array) -> Kernel: ...

    @abstractmethod
    def gram(self, x: Array) -> Gram: ...


class VariancePrior(NamedTuple):
    """A log-normal prior on the variances of the stationary part and of the trend."""

    medians: tuple[float, float]
    log_deviations: tuple[float, float]

    def ranges_after(self, *others: Array) -> tuple[Array, Array, Array]:
        """A kernel's ranges, from the lowest, likeliest and highest of its other parameters."""
        own = np.log([LEAST_VARIANCES, self.medians, MOST_VARIANCES])
        lowest, likeliest, highest = np.hstack([others, own])
        return lowest, likeliest, highest

    def cost(self, parameters: Array) -> tuple[float, Array]:
        """That of the last two of a kernel's parameters."""
        return normal_cost(parameters[-2:] - np.log(self.medians), np.array(self.log_deviations))


def normal_cost(offsets: Array, deviations: Array | float) -> tuple[float, Array]:
    z = offsets / deviations
    return float(z @ z / 2), z / deviations


def pooled_cost(
    offsets: Array, own_deviation: float, common_deviation: float
) -> tuple[float, Array]:
    """For parameters that scatter about a common mean, which has a normal prior of its own."""
    common = offsets.mean(keepdims=True)
    own, by_own = normal_cost(offsets - common, own_deviation)
    shared, by_shared = normal_cost(common, common_deviation)
    return own + shared, by_own + by_shared / len(offsets)


def joined(*costs: tuple[float, Array]) -> tuple[float, Array]:
    """The cost of independent groups of parameters that follow each other."""
    values, gradients = zip(*costs, strict=True)
    return sum(values), np.concatenate(gradients)


def polynomials(x: Array) -> Array:
    """The first two Legendre polynomials of each coordinate, up to a factor, side by side."""
    u = 2 * x - 1
    return np.hstack([u, 2 * u * u - 2 / 3])

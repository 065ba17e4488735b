"""What every surrogate takes and gives.

A surrogate is fitted when it is made. It takes outputs in the user's units and answers in them, so
any scaling or warping stays inside it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from direct_ray.numerics import Array


class Data(NamedTuple):
    x: Array
    """A row for each result. Equal rows are replicates of one design."""
    y: Array
    """A row for each result and a column for each output."""
    sizes: Sequence[int]
    """The widths of the blocks of adjacent columns that share their hyperparameters, as the
    elements of a long series do."""

    @property
    def blocks(self) -> list[slice]:
        ends = accumulate(self.sizes)
        return [slice(end - size, end) for size, end in zip(self.sizes, ends, strict=True)]


class Prediction(NamedTuple):
    """Both arrays have a row for each point and a column for each output."""

    mean: Array
    deviation: Array
    """The standard deviation of the mean, and so without the noise of one more result."""


Sampler = Callable[[np.random.Generator, int], Array]
"""Gives so many joint draws from the posterior, indexed by draw, point and output."""


class Surrogate(ABC):
    @property
    @abstractmethod
    def noise(self) -> Array:
        """For each output, the standard deviation of one result about its mean."""

    @abstractmethod
    def mean(self, x: Array) -> Array:
        """The posterior mean alone, which is far cheaper than its deviation."""

    @abstractmethod
    def predict(self, x: Array) -> Prediction: ...

    @abstractmethod
    def sampler(self, x: Array) -> Sampler:
        """Factorise the posterior covariance at these points once, for any number of draws."""

    def sample(self, x: Array, rng: np.random.Generator, count: int = 1) -> Array:
        return self.sampler(x)(rng, count)


def side_by_side(samplers: Sequence[Sampler]) -> Sampler:
    """Join the samplers of independent blocks of outputs."""
    return lambda rng, count: np.concatenate([each(rng, count) for each in samplers], axis=2)


def correlated_draws(root: Array, rng: np.random.Generator, count: int, columns: int) -> Array:
    """Normal draws, indexed as a sampler's are, whose covariance over the points is root·rootᵀ."""
    draws = root @ rng.standard_normal((len(root), count * columns))
    return np.asarray(draws.reshape(len(root), count, columns).swapaxes(0, 1))

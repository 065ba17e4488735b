"""The results of each design, reduced to what a Gaussian likelihood needs (Binois et al. 2018)."""

from typing import NamedTuple, Self

import numpy as np

from direct_ray.numerics import Array, Indices


class Replicates(NamedTuple):
    """Every array has a row for each distinct design, in the order of their first results."""

    x: Array
    means: Array
    counts: Array
    squares: Array
    """For each output, the sum of the squared distances of the results from their mean."""

    @classmethod
    def of(cls, x: Array, y: Array) -> Self:
        first, design = designs_of(x)
        counts = np.bincount(design, minlength=len(first)).astype(float)
        # Offsets from a design's first result are exactly 0 if its results agree.
        offsets = y - y[first][design]
        shifts, squares = np.zeros((2, len(first), y.shape[1]))
        np.add.at(shifts, design, offsets / counts[design, None])
        np.add.at(squares, design, (offsets - shifts[design]) ** 2)
        return cls(x[first], y[first] + shifts, counts, squares)

    def subset(self, rows: Indices | slice) -> "Replicates":
        return Replicates(*(each[rows] for each in self))


def designs_of(x: Array) -> tuple[Indices, Indices]:
    """The first row of each distinct design, and for each row the number of its design."""
    _, first, design = np.unique(x, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[design.ravel()]

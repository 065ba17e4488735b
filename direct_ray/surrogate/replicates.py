"""The results of each design, reduced to what a Gaussian likelihood needs (Binois et al. 2018)."""

from typing import NamedTuple, Self

import numpy as np

from direct_ray.numerics import Array, Indices

# The most replicates whose noises are compared in pairs.
MOST_COMPARED = 50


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


def pure_error_freedom(x: Array, y: Array) -> float:
    """How many independent values show the scatter between the replicates of these results."""
    design, contrasts = designs_of(x)[1], list[Array]()
    for repeated in np.flatnonzero(np.bincount(design) > 1):
        own = y[design == repeated]
        # A result's distance from the mean of those before it is independent of the others'.
        means = own.cumsum(axis=0) / np.arange(1, len(own) + 1)[:, None]
        contrasts += list(own[1:] - means[:-1])
    return len(contrasts) * independent_columns(np.array(contrasts[:MOST_COMPARED]))


def independent_columns(noises: Array) -> float:
    """How many of the columns are independent in effect, to judge by independent rows.

    It is 1 if the noise moves a whole series together, and then all rows point the same way.
    """
    rows = [row / np.abs(row).max() for row in noises if row.any()]
    if len(rows) < 2:
        return 1.0
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    cosines = (directions @ directions.T)[np.triu_indices(len(rows), 1)]
    return 1 / max(float(np.mean(cosines**2)), 1 / noises.shape[1])


def designs_of(x: Array) -> tuple[Indices, Indices]:
    """The first row of each distinct design, and for each row the number of its design."""
    _, first, design = np.unique(x, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[design.ravel()]

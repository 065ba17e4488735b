"""Values that are set apart from all others by their size, and what replicates say of them."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from direct_ray.numerics import Array, Indices, Mask

# Values lie beyond a gap if they are this many times as large as all others are.
GAP = 100.0
# So many other values must show that.
LEAST_ORDINARY = 3
# A smaller value counts as this large, so that a step up from about zero is no gap.
LEAST_SIZE = 1.0
# From this share on, results beyond a gap are no rare events, and would pass for typical ones.
MANY_FAR = 0.3
# Penalties lie at no more than so many levels, unlike the results on a steep slope.
MOST_LEVELS = 3
# Values are at distinct levels if their sizes differ by this factor.
DISTINCT_RATIO = 1.01


class FarDesigns(NamedTuple):
    """Each mask has a place for each design."""

    any_far: Mask
    mixed: Mask
    """Those that have had an ordinary result too."""
    confirmed: Mask
    """Those that have had several results, all of them far."""

    @classmethod
    def of(cls, design: Indices, is_far: Mask) -> Self:
        """Both arguments have a place for each result."""
        far, counts = np.bincount(design, is_far), np.bincount(design)
        return cls(far > 0, (far > 0) & (far < counts), (far > 1) & (far == counts))


def sizes_of(values: Array) -> Array:
    return np.asarray(np.abs(values).clip(LEAST_SIZE))


def beyond_gaps(sizes: Array) -> Iterator[Mask]:
    """For each gap, from the nearest on, the values that lie beyond it."""
    rising = np.sort(sizes)[LEAST_ORDINARY - 1 :]
    for least in rising[1:][(rising[1:] / GAP > rising[:-1]) & (rising[:-1] > 0)]:
        yield sizes >= least


def few_far(values: Array) -> Mask:
    """The values beyond the first gap that has less than half of them beyond it, or none."""
    few = (far for far in beyond_gaps(sizes_of(values)) if far.mean() < 0.5)
    return next(few, np.zeros(len(values), dtype=bool))


def has_few_levels(sizes: Array) -> bool:
    for _ in range(MOST_LEVELS):
        sizes = sizes[sizes > DISTINCT_RATIO * sizes.min(initial=np.inf)]
    return not len(sizes)

"""Values that are set apart from all others by their size alone."""

from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array, Mask

# Values lie beyond a gap if they are this many times as large as all others are.
GAP = 100.0
# So many other values must show that.
LEAST_ORDINARY = 3
# A smaller value counts as this large, so that a step up from about zero is no gap.
LEAST_SIZE = 1.0
# From this share on, results beyond a gap are no rare events, and would pass for typical ones.
MANY_FAR = 0.3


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

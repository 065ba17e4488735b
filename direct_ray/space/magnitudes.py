"""Variables whose range dwarfs their value, such as 5 in (0, 1e9).

Such a range says nothing of how far the variable may move before the outputs bend. Its own size
does, so distances along it are measured in a unit that follows that size.
"""

from collections.abc import Sequence

import numpy as np

from direct_ray.numerics import Array
from direct_ray.space.axes import Axis

# A variable's own unit is this many times its size, as a range that somebody chose with care is.
UNIT_IN_SIZES = 4.0
# A range is generous if that unit is below this share of it.
GENEROUS = 0.01


def zeros_of(axes: Sequence[Axis]) -> Array:
    """Where each variable is 0, on the unit interval's line. It is infinite if none is."""
    return np.array([axis.zero for axis in axes], dtype=float)


def own_units(x: Array, zeros: Array) -> Array:
    """Each coordinate's unit at this point if its range is generous there, and otherwise 1."""
    units = UNIT_IN_SIZES * np.abs(x - zeros)
    return np.where((units > 0) & (units < GENEROUS), units, 1.0)


def reach_of(steepness: Array, sizes: Array, residuals: Array) -> Array:
    """How far each of a fit's variables must move to matter. One near 0 has no size to tell that.

    To matter is to change the residuals by as much as their own length, or as any variable does
    over its own size. `steepness` is the length of their slope along each.
    """
    change = max(float(np.linalg.norm(residuals)), float((steepness * sizes.clip(max=1)).max()))
    return np.asarray(change / (steepness + 1e-300))

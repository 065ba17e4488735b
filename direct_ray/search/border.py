"""The edge of a failing region, guessed as the plane that best parts failures from successes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direct_ray.numerics import Array
from direct_ray.numerics.quadratic import FAR, best_step

VIEWS = (1.0, 0.5, 0.25)  # a curved edge is flatter from nearer
OFFSET_WEIGHT = 1e-2  # the margin is in the plane's tilt; its offset is nearly free


class Wall(NamedTuple):
    """A move should keep normal·move <= room."""

    normal: Array
    room: float


def border(offsets: Array, failed: NDArray[np.bool_], sides: list[int], view: float) -> Wall | None:
    """From the offsets within `view`, or the nearer of them if the edge is too curved for that."""
    offsets, signs = offsets / view, np.where(failed, -1.0, 1.0)
    distances, n = abs(offsets).max(axis=1), len(sides)
    rows = signs[:, None] * np.column_stack([offsets[:, sides], np.ones(len(signs))])
    widest_margin, loose = np.diag([1.0] * n + [OFFSET_WEIGHT]), np.full(n + 1, FAR)
    for share in VIEWS:
        near = distances <= share
        if (signs[near] > 0).all():
            return None
        room = -np.ones(near.sum())
        if found := best_step(widest_margin, 0 * loose, rows[near], room, -loose, loose):
            return Wall(found.move[:n] / view, -found.move[n])
    return None

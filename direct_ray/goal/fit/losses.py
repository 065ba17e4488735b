"""SciPy's losses, as functions of a residual in units of its sigma."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from direct_ray.expressions.values import Array


class Loss(NamedTuple):
    root: Callable[[Array], Array]
    """The signed root of the loss, so that every fit is a sum of squares."""
    influence: Callable[[Array], Array]
    """Half of the loss's derivative: how hard a residual pulls on the fit."""


SQUARES = "squares"
LOSSES = {
    SQUARES: Loss(lambda r: r, lambda r: r),
    "huber": Loss(
        lambda r: np.where(abs(r) <= 1, r, np.sign(r) * np.sqrt(abs(2 * abs(r) - 1))),
        lambda r: r.clip(-1, 1),
    ),
    "soft_l1": Loss(lambda r: r * np.sqrt(2 / (1 + np.hypot(1, r))), lambda r: r / np.hypot(1, r)),
}

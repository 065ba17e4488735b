"""Other designs that fit about as well as the best one, though its errors rule them out."""

import math
from collections.abc import Iterator

import numpy as np

from direct_ray.errors import shorten
from direct_ray.inference.calibration.linearised import Linearised
from direct_ray.inference.calibration.slopes import FitSlopes
from direct_ray.numerics import Array

# A rival differs in some variable by this many standard errors. A bent valley leads nearly as far.
APART = 8.0


def on_rivals(
    near: FitSlopes, linear: Linearised, covariance: Array, floor: float, *, is_straight: bool
) -> Iterator[str]:
    """Only if the fit `is_straight` within its errors can no valley lead to such a design.

    The `floor` is the least difference between two sums that means anything.
    """
    n, space = len(near.coordinates), near.store.space
    lowest, sums = near.sums()
    # This is about the 95% quantile of chi-square.
    room = max(linear.variance * (n + 2 * math.sqrt(2 * n) + 1), floor)
    errors = np.sqrt(np.maximum(covariance.diagonal(), floor * linear.inverse.diagonal()))
    elsewhere = np.delete(near.offsets, near.coordinates, axis=1).any(axis=1)
    elsewhere |= (np.abs(near.offsets[:, near.coordinates]) > APART * errors).any(axis=1)
    rivals = {
        entry: total
        for entry, total, far in zip(near.others, sums, np.ravel(elsewhere), strict=True)
        if far and entry.score.feasible and not entry.is_barred and total <= lowest + room
    }
    if (rival := min(rivals, key=rivals.__getitem__, default=None)) is None:
        return
    design, best = space.named(rival.key), space.named(near.best.key)
    shown = ", ".join(
        f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in design.items()
    )
    fits = f"fits about as well, with {rivals[rival]:.6g} at id {rival.id}: {shorten(shown)}."
    if stepped := [
        name for name in space.names if name in near.held and design[name] != best[name]
    ]:
        yield (
            f"Another value of {shorten(', '.join(stepped))} {fits} The errors hold only for the "
            "best design's."
        )
    elif is_straight:
        yield f"Another basin {fits} The errors describe only the best one."
    else:
        yield f"A design far outside the errors {fits} The errors are too small."

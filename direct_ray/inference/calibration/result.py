"""What a calibration gives besides its best design."""

import math
from dataclasses import dataclass, field
from typing import Any

from direct_ray.numerics import Array


@dataclass(frozen=True)
class Fit:
    """A calibration's errors, and its goodness of fit.

    Unless `absolute_sigma` is set, the errors are scaled by the residuals' variance, as in SciPy's
    `curve_fit`.
    """

    stderr: Any
    """In the form of `x`. Infinite where the data do not determine a variable or it is on a bound;
    NaN for a choice or a coarsely stepped one, or if too few designs lie near the best one."""
    correlation: Array = field(repr=False)
    """In the order of the variables."""
    residuals: Array = field(repr=False)
    """(model - data) / sigma, one data set after another."""
    rms: float
    notes: list[str]
    """A verdict against the fit is the first of them."""
    chi2: float = math.nan
    """The sum of the squared residuals, less those that a robust loss takes for outliers."""
    dof: int = 0
    """The number of those residuals, less that of the parameters which they determine."""
    p_value: float | None = None
    """The chance of a larger `chi2` if the model and `sigma` are right. None without `sigma`."""
    verdict: str = ""
    """Whether the model fits the data, in words."""

"""Regression on arrays. It knows no search, study, file or clock."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

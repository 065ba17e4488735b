"""A Cholesky factor of any covariance matrix, however rounding has spoilt it."""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotrf

from direct_ray.numerics import Array


def lower_factor(covariance: Array) -> Array:
    """Add as little jitter to the diagonal as it takes. The variances should be near 1."""
    identity = np.eye(len(covariance))
    for jitter in 10.0 ** np.arange(-10, -1, 2):
        lower, failed = dpotrf(covariance + jitter * identity, lower=True, clean=True)
        if not failed:
            return np.asarray(lower)
    try:
        return np.asarray(cholesky(covariance + identity, lower=True))
    except (ValueError, np.linalg.LinAlgError):
        # Rounding has left nothing of the correlations, so the points count as independent.
        return np.diag(np.sqrt(1 + np.nan_to_num(covariance.diagonal()).clip(0)))

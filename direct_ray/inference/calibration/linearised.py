"""A fit as a linear one about its best design: what the data determine, and how well."""

from functools import cached_property

import numpy as np

from direct_ray.inference.calibration.influence import influence_of
from direct_ray.numerics import Array, Mask
from direct_ray.numerics.taylor import HIDDEN, Jacobian

# A slope below this share of its variables' own may be none.
FLAT = 1e-9
# A slope along a direction is used if it is this many times its own error.
RESOLVED = 2.0
# The length of the noise in a slope is known to about this share.
NOISE_DOUBT = 0.3
# A slope that is not used is truly flat if it is known to be below this share of the largest slope.
SURE = 1e-5
# So it is if it is known within this factor of what the outputs' digits allow.
NEARLY_ATTAINED = 30.0
# So it is if the standard error along it must be above this share of the ranges.
HARDLY_DETERMINED = 0.3
# A variable takes part in a flat direction if it has at least this share of it.
INVOLVED = 1e-3
# A share above this counts however roughly the direction is known.
SURELY_INVOLVED = 0.3
# If a slope's error is above this share of it, the standard errors may be a quarter off.
ROUGH = 0.3
# So they may if curvature alone makes it this share, since that is known from few designs.
ROUGH_BY_CURVATURE = 0.15
# At least this share of the residuals' variance is put down to the data, however noisy the model.
LEAST_OWN_SCATTER = 0.25
# Residuals below this share of the largest slope are only the search's own imprecision.
IMPRECISION = 1e-7
# A curvature is used if its error is below this share of it. Along a valley, where a model bends
# least, that error is overstated.
KNOWN_CURVATURE = 0.75


class Linearised:
    """Everything is in the coordinates of the unit cube that have slopes."""

    def __init__(
        self, found: Jacobian, residuals: Array, losses: Array, *, is_absolute: bool
    ) -> None:
        self._found, self._is_absolute, n = found, is_absolute, found.slopes.shape[1]
        self.residuals = residuals + found.shift
        """Without the simulator's noise or rounding, as far as the other designs allow."""
        sizes, own_errors = np.linalg.norm(found.slopes, axis=0), found.errors(np.eye(n))
        self.slopes = found.slopes * (sizes > RESOLVED * own_errors)
        self.largest_slope = float((sizes * found.units).max())
        scales = np.maximum(sizes, HIDDEN * own_errors) + 1e-300
        _, self._singular, self._axes = np.linalg.svd(
            np.vstack([self.slopes / scales, np.zeros((n, n))]), full_matrices=False
        )
        self._directions = self._axes / scales
        self._errors = found.errors(self._directions)
        directions = self._directions
        self._noise_squares = np.einsum(
            "ki,ij,kj->k", directions, found.noise_covariance, directions
        )
        self._lengths, self._length_errors = self._true_lengths()
        self._is_flat = self._lengths < np.maximum(RESOLVED * self._length_errors, FLAT)
        self.rank = int(n - self._is_flat.sum())
        self.influence = influence_of(self.residuals, losses, self.rank, is_absolute=is_absolute)
        self.variance = max(self.influence.variance, (IMPRECISION * self.largest_slope) ** 2)

    def has_unknown_slopes(self, rounding: float) -> bool:
        """Whether a direction seems flat only because the designs do not show its slope.

        `rounding` is the length of the errors that the outputs' printed digits put into a series.
        """
        flat = self._directions[self._is_flat]
        bounds = HIDDEN * self._errors[self._is_flat]
        bounds /= np.abs(flat / self._found.units).max(axis=1)
        # The best central difference is off by this much.
        attainable = (rounding**2 * self.largest_slope) ** (1 / 3)
        most = max(SURE * self.largest_slope, NEARLY_ATTAINED * attainable)
        most = max(most, self.variance**0.5 / HARDLY_DETERMINED)
        return bool((bounds > most).any())

    @property
    def is_rough(self) -> bool:
        of_curvature = np.sqrt((self._errors**2 - self._noise_squares).clip(0))
        shares = np.maximum(self._length_errors / ROUGH, of_curvature / ROUGH_BY_CURVATURE)
        return bool((shares > self._lengths)[~self._is_flat].any())

    @property
    def undetermined(self) -> Mask:
        """The coordinates that take part in a flat direction."""
        flat = self._is_flat
        # A flat direction is known only as well as the slopes are, beside the next flattest.
        blur = HIDDEN * self._errors[flat].max(initial=0) / self._singular[~flat].min(initial=1)
        least = np.clip(blur, INVOLVED, SURELY_INVOLVED)
        return np.asarray((np.abs(self._axes[flat]) > least).any(axis=0))

    @cached_property
    def inverse(self) -> Array:
        """Of the normal matrix, less the flat directions and what noise adds to its slopes."""
        kept = ~self._is_flat
        # It may be nearly singular, so it is formed where the slopes are orthonormal.
        basis = self._directions[kept] / self._singular[kept, None]
        slopes = self.slopes @ basis.T * (self._lengths[kept] / self._singular[kept])
        normal = (slopes.T * self.influence.weights) @ slopes
        return np.asarray(basis.T @ np.linalg.solve(normal, basis))

    @cached_property
    def step(self) -> Array:
        """Newton's, to the least loss."""
        return np.asarray(-self._response @ self.influence.pulls)

    @cached_property
    def covariance(self) -> Array:
        """From the data's scatter, and from the noise that is left in the simulator's series."""
        ordinary = self.residuals[~self.influence.is_outlier]
        # That noise is in the residuals too, and must not count twice.
        twice = np.sum(self._found.leftovers**2) * (1 - self._along) / (ordinary @ ordinary or 1)
        own = 1.0 if self._is_absolute else max(1 - twice, LEAST_OWN_SCATTER)
        of_data = self._response * np.sqrt(own * self.influence.spreads)
        of_simulator = (self._response * self.influence.weights) @ self._found.leftovers.T
        return np.asarray(of_data @ of_data.T + of_simulator @ of_simulator.T)

    def rise(self, move: Array) -> float:
        """How far the loss rises over a move from its minimum."""
        return float(self.influence.weights @ (self.slopes @ move) ** 2)

    def bends(self, moves: Array) -> Array:
        """For each move, the further one that makes up for the model's curvature along it.

        It is NaN where the designs do not show that curvature.
        """
        terms, errors = self._found.curvature.at(moves)
        further = -(terms * self.influence.weights) @ self._response.T
        sizes = np.maximum(np.linalg.norm(terms, axis=1), self.variance**0.5)
        return np.where((errors < KNOWN_CURVATURE * sizes)[:, None], further, np.nan)

    def _true_lengths(self) -> tuple[Array, Array]:
        """Those of the slopes along the principal directions, and their errors.

        Noise that differs from row to row adds to a length in quadrature, and so can be taken out.
        """
        across = (self._noise_squares * (1 - self._along)).clip(0, self._errors**2)
        lengths = np.sqrt((self._singular**2 - across).clip(0))
        of_noise = NOISE_DOUBT * across / np.maximum(lengths, np.sqrt(across) / 2 + 1e-300)
        return lengths, np.sqrt(self._errors**2 - across + of_noise**2)

    @cached_property
    def _along(self) -> float:
        """The share of the simulator's noise that could pass for a change in the parameters."""
        leftovers, basis = self._found.leftovers, np.linalg.qr(self.slopes * self._found.units)[0]
        return float(np.sum((leftovers @ basis) ** 2) / (np.sum(leftovers**2) or 1))

    @cached_property
    def _response(self) -> Array:
        return np.asarray(self.inverse @ self.slopes.T)

"""The trust-region controller: how far, and in which directions, a local surrogate is believed.

It judges a step by the ratio of its actual to its predicted reduction (Conn, Scheinberg and Vicente
2009, chapter 10). It does not know what is reduced, so it serves one objective and several alike.
"""

import contextlib
import math

import numpy as np

from direct_ray.numerics import Array

# A step whose ratio is at most this has missed.
POOR_RATIO = 0.1
# A step whose ratio is above this lets the region grow.
GOOD_RATIO = 0.7
# A ratio within this distance of 1 shows that the surrogate is accurate.
ACCURATE_WITHIN = 0.3
# After a good step, the radius is this many times its length.
GROWTH = 2.0
# After a short step that did not miss, the radius follows it down by at most this factor.
LEAST_FOLLOWING = 0.5
# The factor on the radius after a miss by a surrogate whose points are well poised.
SHRINK = 0.62
# If they are not, the miss may be due to their geometry, so a long step shrinks it by only this.
SHRINK_UNPOISED = 0.77
# The factor on the radius after weak evidence: a short miss, a failure, or fruitless samples.
SHRINK_SLIGHTLY = 0.85
# The largest radius, for each coordinate of the unit cube.
LARGEST_RADIUS = 0.5
# At this radius, rounding leaves nothing to find.
SMALLEST_RADIUS = 1e-10
# The least radius with discrete variables, where the real ones must make up for a discrete move.
SMALLEST_MIXED_RADIUS = 0.03
# One update moves the shape at most this share of the way to the Hessian's.
FASTEST_RESHAPING = 0.35
# The least ratio of the ellipsoid's shortest axis to its longest.
NARROWEST = 1e-5


class TrustRegion:
    """An ellipsoid: the ball of the `radius`, mapped by the `shape`."""

    def __init__(self, radius: float, cells: Array) -> None:
        """`cells` has the spacing of each discrete coordinate, and 0 for a real one."""
        self._cells, self._n = cells, len(cells)
        self.units = np.ones(self._n)
        """The length in the unit cube that counts as 1 along each coordinate."""
        self._shape, self._least = np.eye(self._n), SMALLEST_RADIUS
        if cells.any():
            self._least = cells.min() or min(SMALLEST_MIXED_RADIUS, cells[cells > 0].min())
        self.is_poised = False
        """Whether the surrogate's points cover every direction at about the radius."""
        self.was_accurate = False
        """Whether the last step gained about what was predicted."""
        self._is_proved = self._has_missed = False
        self.resize(radius)

    @property
    def shape(self) -> Array:
        return self._widened * self.units[:, None]

    @property
    def _widened(self) -> Array:
        """It is wide enough along each discrete coordinate to reach the next value."""
        if not self._cells.any():
            return self._shape
        return self._shape * np.maximum(self._cells / self._extents(), 1)[:, None]

    @property
    def has_collapsed(self) -> bool:
        return self.radius <= SMALLEST_RADIUS

    def is_coarse(self, share: float) -> bool:
        """Whether some discrete values lie more than this share of the region apart."""
        return bool((self._cells > share * self._extents()).any())

    def needs_geometry_step(self, *, is_step_tiny: bool = False) -> bool:
        """After a miss, and before a tiny step by a surrogate that has not proved itself."""
        return not self.is_poised and (self._has_missed or (is_step_tiny and not self._is_proved))

    def before_geometry_step(self) -> None:
        """If well-poised points give no step to take, the radius is too large."""
        self._has_missed, self._is_proved = False, True
        if self.is_poised:
            self.resize(self.radius * SHRINK)

    def after_step(self, ratio: float, length: float, concurrent: int, *, has_moved: bool) -> None:
        """So many `concurrent` steps were pending with it, and each has a share of the say."""
        say, radius = 1 / (1 + concurrent), self.radius
        is_short = length < radius / 2
        self._is_proved = self.was_accurate = abs(ratio - 1) < ACCURATE_WITHIN
        self._has_missed = ratio <= POOR_RATIO or (is_short and not self._is_proved)
        wanted = length * (GROWTH if ratio > GOOD_RATIO else 1.0)
        if ratio > POOR_RATIO and has_moved and wanted > radius:
            self.resize(wanted)
        elif ratio > POOR_RATIO and (self._is_proved or self.is_poised):
            self.resize(radius * min(max(wanted / radius, LEAST_FOLLOWING), 1) ** say)
        elif ratio <= POOR_RATIO and length < 1.5 * radius:
            # More variables need more points to be poised, so each miss then counts for less.
            each = 2 / self._n
            slowly = SHRINK_SLIGHTLY**each if is_short else SHRINK_UNPOISED ** math.sqrt(each)
            self.resize(radius * (SHRINK if self.is_poised else slowly) ** say)

    def after_failure(self, concurrent: int) -> None:
        """A failure mostly moves the edge that steps keep to, so the radius changes little."""
        self.resize(self.radius * SHRINK_SLIGHTLY ** (2 / self._n * (1 / (1 + concurrent))))

    def after_fruitless_sample(self, workers: int) -> None:
        self.resize(self.radius * SHRINK_SLIGHTLY ** (1 / max(workers, self._n)))

    def resize(self, radius: float) -> None:
        self.radius = min(max(radius, self._least), LARGEST_RADIUS * math.sqrt(self._n))

    def reshape(self, hessian: Array, rate: float, flattest: float) -> None:
        """Move the shape toward the one in which the valley is round, as CMA-ES moves its own.

        Curvatures count as at least the share `flattest` of the largest. If LAPACK fails, the
        shape stays.
        """
        with contextlib.suppress(np.linalg.LinAlgError):
            curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
            sizes = np.abs(curvatures)
            logs = np.log(np.maximum(sizes, flattest * sizes.max() + 1e-300))
            # A Hessian has this many entries for the new points to determine.
            share = min(FASTEST_RESHAPING, rate / (self._n**2 / 2 + self._n))
            stretched = self._widened @ (axes * np.exp(share / 2 * (logs.mean() - logs)))
            rotation, lengths, _ = np.linalg.svd(stretched)
            lengths = np.maximum(lengths, NARROWEST * lengths[0])
            shape = rotation * lengths / np.exp(np.log(lengths).mean())
            if np.isfinite(shape).all():
                self._shape = shape

    def _extents(self) -> Array:
        return np.asarray(self.radius * self.units * np.linalg.norm(self._shape, axis=1))

"""The known constraints: those on the variables alone, which cost no simulation to check."""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from direct_ray.numerics import Array, Mask
from direct_ray.numerics.quadratic import best_step

# The random points from which each constraint gets its scale.
SAMPLES = 64
# This many of them are moved inside, and their mean is taken for the middle of what is allowed.
ANCHORS = 24
# In a constraint's scale, an excess up to this size is only rounding.
ON_IT = 1e-12
# In that scale, a move aims this far inside.
INSIDE = 1e-8
# The step of the finite differences that give the constraints' slopes.
NUDGE = 1e-6
# The most Newton steps toward the inside.
MOVES = 25
# The random ways of rounding a point to the discrete values, of which the best is kept.
ROUNDINGS = 32
# After this many moves that never found the inside, it is taken to be empty.
HOPELESS = 2 * ANCHORS
# A space-filling point keeps at least this share of the way from the middle to the edge.
DEEPEST = 0.3
# The most Newton steps toward the centroid. Each at most doubles the distance from an edge.
CENTRING_STEPS = 100
# They end when the barrier falls by less than this.
CENTRED = 1e-4


class KnownConstraints:
    def __init__(
        self, excess: Callable[[Array], Array], cells: Array, snap: Callable[[Array], Array]
    ) -> None:
        self._excess, self._cells, self._snap = excess, cells, snap
        self._rng, self._misses = np.random.default_rng(0), 0
        samples = self._rng.random((SAMPLES, len(cells)))
        with np.errstate(all="ignore"):
            found = np.nan_to_num(excess(samples))
            spread = np.median(abs(found - np.median(found, axis=0)), axis=0)
            self._scales = np.where(spread > 0, spread, 1.0)
            inside = [x for x in map(self._moved, samples[:ANCHORS]) if self.holds(x)]
        self.middle = np.mean(inside, axis=0) if inside else np.full(len(cells), 0.5)
        self._anchors = inside

    @cached_property
    def centroid(self) -> Array:
        """A point far from every edge, which is the true centroid if what is allowed is a simplex.

        The anchors lie on the edge, so their `middle` may have all of a row of positions in a
        bunch. This is the volumetric centre (Vaidya 1996), which redundant limits hardly move.
        """
        x = next(filter(self.is_well_inside, [self.middle, *self._anchors]), self.middle)
        x = x.clip(INSIDE, 1 - INSIDE)
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(CENTRING_STEPS):
                before, x = x, self._more_central(x)
                if np.array_equal(before, x):
                    break
        return x

    def is_well_inside(self, x: Array) -> bool:
        """Whether a point is allowed, and does not lie on the edge."""
        return self.holds(x) and bool((self(x[None])[0, self._have_slack] < -ON_IT).all())

    @cached_property
    def _have_slack(self) -> Mask:
        """All constraints but those, such as `max(a - 1, 0) <= 0`, that are 0 where they hold."""
        found = self(np.array([self.middle, *self._anchors]))
        return np.asarray((np.abs(found) > ON_IT).any(axis=0))

    def __call__(self, x: Array) -> Array:
        """A point at which a constraint has no value is outside."""
        return np.nan_to_num(self._excess(x) / self._scales, nan=1.0, posinf=1e9, neginf=-1e9)

    def holds(self, x: Array) -> bool:
        return bool(self.hold(x[None])[0])

    def hold(self, rows: Array) -> Mask:
        return np.asarray((self(rows) <= ON_IT).all(axis=1))

    def nearest(self, x: Array) -> Array:
        """An allowed design near each of these, if one is found."""
        rows = np.atleast_2d(self._snap(x)).copy()
        for row in np.flatnonzero(~self.hold(rows)):
            rows[row] = self._rounded(self._moved(rows[row]))
        return rows.reshape(x.shape)

    def scattered(self, x: Array) -> Array:
        """Like `nearest`, but not all on the edge."""
        if self.holds(x):
            return x
        edge = self._moved(x)
        deeper = self.middle + self._rng.uniform(DEEPEST, 1) * (edge - self.middle)
        return self.nearest(deeper if self.holds(deeper) else edge)

    def _moved(self, x: Array, *, reals_only: bool = False) -> Array:
        """Move a point inside, by the shortest steps that meet the linearised constraints."""
        n, half = len(x), self._cells / 2
        free = (half == 0) | (not reals_only)
        for _ in range(MOVES * (self._misses < HOPELESS and free.any())):
            here, *ahead = self(np.vstack([x, x + NUDGE * np.eye(n)]))
            if (here <= ON_IT).all():
                self._misses = -(2**62)
                return x
            slopes = (ahead - here).T / NUDGE
            low, high = (half - x) * free, (1 - half - x) * free
            for margin in (INSIDE, 0):
                if step := best_step(np.eye(n), 0 * x, slopes, -here - margin, low, high):
                    break
            move = step.move if step else _least_squares(slopes[here > 0] * free, -here[here > 0])
            if np.abs(move := np.clip(move, low, high)).max() < 1e-15:
                break
            x = x + move
        self._misses += 1
        return x

    def _more_central(self, x: Array) -> Array:
        """By Newton's step on a logarithmic barrier, in which each limit counts by its leverage."""

        def slacks(rows: Array) -> Array:
            return np.hstack([-self(rows)[:, self._have_slack], rows, 1 - rows])

        here, *ahead = slacks(np.vstack([x, x + NUDGE * np.eye(len(x))]))
        slopes = ((ahead - here) / NUDGE / here).T
        if not np.isfinite(slopes).all():
            return x
        roots = np.linalg.norm(np.linalg.qr(slopes).Q, axis=1)
        step = np.linalg.lstsq(roots[:, None] * slopes, roots, rcond=None)[0]
        tries = x + 0.5 ** np.arange(1, 10)[:, None] * step
        gains = np.nan_to_num(np.log(slacks(tries) / here) @ roots**2, nan=-np.inf)
        gains[~self.hold(tries)] = -np.inf
        return np.asarray(tries[gains.argmax()]) if gains.max() > CENTRED else x

    def _rounded(self, x: Array) -> Array:
        if not self._cells.any() or self.holds(self._snap(x)):
            return self._snap(x)
        reach = np.linspace(0.5, 1.5, ROUNDINGS)[:, None] * self._cells
        tries = self._snap(x + reach * self._rng.uniform(-1, 1, reach.shape))
        worst = np.maximum(self(tries).max(axis=1), ON_IT)
        best = tries[np.lexsort((np.linalg.norm(tries - x, axis=1), worst))[0]]
        return self._moved(best, reals_only=True)


def _least_squares(slopes: Array, changes: Array) -> Array:
    """No move at all, if LAPACK finds none."""
    try:
        return np.asarray(np.linalg.lstsq(slopes, changes, rcond=None)[0])
    except np.linalg.LinAlgError:
        return np.zeros(slopes.shape[1])

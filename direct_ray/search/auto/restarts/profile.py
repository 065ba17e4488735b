"""The heights along one line, and where a global search of that line looks next."""

from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array

# A profile still holds after the best design has moved this far along its line.
DRIFT = 0.02
# The search aims this share of the profile's median height below the best result.
AIM = 0.05
# A dip is followed if it would pass the best result by falling this many times as far as predicted.
OPTIMISM = 3.0
# Positions on a line keep this far apart. A descent does the rest.
FINEST = 1e-3


class Profile:
    """Its heights are those above the best design, which lies at `position`."""

    def __init__(self, position: float) -> None:
        self.position, self.heights = position, {position: 0.0}
        self.pending: list[float] = []

    @property
    def has_ripples(self) -> bool:
        """Whether it falls again somewhere on the way out from the best design."""
        t, y = self._arrays()
        return bool((np.diff(y) * np.sign(t[1:] + t[:-1] - 2 * self.position) < 0).any())

    def moved_to(self, position: float) -> "Profile":
        """Whatever the other coordinates have changed is taken to have shifted the whole line."""
        if not np.isfinite(self.heights.get(position, np.inf)):
            if abs(position - self.position) > DRIFT:
                return Profile(position)
            self.heights[position] = self.heights.pop(self.position)
        level, self.position = self.heights[position], position
        self.heights = {each: height - level for each, height in self.heights.items()}
        return self

    def candidates(self) -> Iterator[float]:
        """The most promising first: a known gain, then the bottoms of dips, and then the gaps."""
        t, y = self._arrays()
        if y.min() < 0:
            yield float(t[y.argmin()])
        busy = np.searchsorted(t, self.pending)
        for found in (*_dips(t, y), *_gaps(t, y)):
            if np.searchsorted(t, found) not in busy and np.abs(t - found).min() > FINEST:
                yield float(found)

    def _arrays(self) -> tuple[Array, Array]:
        """The positions in order, and their heights. A failure is higher than any other."""
        t, y = np.array(sorted(self.heights.items())).T
        return t, np.where(np.isfinite(y), y, 2 * np.abs(y[np.isfinite(y)]).max(initial=0) or 1)


def _dips(t: Array, y: Array) -> Array:
    """The vertices of the parabolas through each low point and its neighbours, the lowest first."""
    slopes = np.diff(y) / np.diff(t)
    curvatures = np.diff(slopes) / (t[2:] - t[:-2])
    vertices = (t[:-2] + t[1:-1]) / 2 - slopes[:-1] / curvatures / 2
    hopes = y[1:-1] - OPTIMISM * curvatures * (vertices - t[1:-1]) ** 2
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & (hopes < 0) & (y[1:-1] > 0))
    return np.asarray(vertices[dips[np.argsort(hopes[dips])]])


def _gaps(t: Array, y: Array) -> Array:
    """A point in each gap, first where the gentlest parabola would reach the aim.

    That is the rule of Langerman et al. (1994). The line is mirrored at its ends.
    """
    roots = np.sqrt(y - y.min() + AIM * (np.median(y - y.min()) or 1))
    ends, roots = np.r_[-t[0], t, 2 - t[-1]], np.r_[roots[0], roots, roots[-1]]
    points = (ends[:-1] + ends[1:]) / 2
    points[[0, -1]] = t[0] / 3, 1 - (1 - t[-1]) / 3
    return np.asarray(points[np.argsort((roots[:-1] + roots[1:]) / np.diff(ends))])

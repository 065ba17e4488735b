"""The designs that the user's `feasible` has rejected, and what they say of others."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from direct_ray.numerics import Array
from direct_ray.space.axes import Point
from direct_ray.space.cube import Cube
from direct_ray.surrogate.extremes.neighbours import squared_distances

# Only this many of the latest are kept.
KEPT = 500
# A point is doubtful if a rejected design lies within this share of its distance from the nearest
# allowed one. Points about midway are still tried, which is how the edge is approached.
NEARER = 0.7


class Rejections:
    def __init__(self, cube: Cube) -> None:
        self._cube, self.count = cube, 0
        self._latest: deque[Point] = deque(maxlen=KEPT)

    def add(self, point: Point) -> None:
        self._latest.append(point)
        self.count += 1

    def doubtful_last(self, ranked: Array, allowed: Array, lengths: Array) -> Iterator[Array]:
        """The `ranked` points in their order, but with the doubtful ones after all the others.

        A rejection counts from the next point on. Distances are measured in the length scales.
        """
        scales = lengths.min() / lengths
        scaled = ranked * scales

        def gaps(designs: Array) -> Array:
            squares = squared_distances(scaled, designs * scales, self._cube.unordered)
            return np.asarray(squares.min(axis=1, initial=np.inf))

        reach, counted = None, 0
        is_doubtful, put_off = np.zeros(len(ranked), dtype=bool), []
        for place, x in enumerate(ranked):
            if new := self.count - counted:
                counted, rejected = self.count, np.array(list(self._latest)[-new:])
                # The edge of a constraint on the variables is known, and needs no guessing.
                if len(rejected := rejected[self._cube.allows(rejected)]):
                    reach = NEARER**2 * gaps(allowed) if reach is None else reach
                    is_doubtful |= gaps(rejected) < reach
            if is_doubtful[place]:
                put_off.append(x)
            else:
                yield x
        yield from put_off

"""Guessing the outputs at a point from its nearest evaluated neighbours.

A cubic radial basis function with a linear tail, fitted afresh about each point. A wrong guess
costs a worker's time and never changes the search, so speed matters more than care.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from direct_ray.numerics import Array

Point = tuple[float, ...]
Row = list[float]
"""A point's outputs; NaN throughout where it failed."""

MOST_NEIGHBOURS = 30
LOOSE = 256
"""How many new points are searched one by one before the tree is built again."""


class Predictor:
    def __init__(self, variables: int, outputs: int) -> None:
        self._points = np.empty((0, variables))
        self._rows = np.empty((0, outputs))
        self._tree: KDTree | None = None
        self._neighbours = min(4 * variables + 4, MOST_NEIGHBOURS)
        self._cache: dict[Point, tuple[Row, float]] = {}
        """Each prediction, with the distance within which a new point would change it."""
        self._recent: dict[Point, tuple[Row, float]] = {}

    def learn(self, points: Sequence[Point], rows: Sequence[Row]) -> None:
        if not points:
            return
        self._points = np.vstack([self._points, points])
        self._rows = np.vstack([self._rows, rows])
        if len(self._points) - (self._tree.n if self._tree else 0) > LOOSE:
            self._tree = KDTree(self._points, balanced_tree=False)
        recent, self._recent, self._cache = self._recent, {}, {}
        if recent:
            nearest = cdist(list(recent), points).min(axis=1).tolist()
            pairs = zip(recent.items(), nearest, strict=True)
            self._cache = {point: kept for (point, kept), gap in pairs if gap > kept[1]}

    def __call__(self, points: Sequence[Point]) -> list[Row]:
        if not len(self._points):
            return [[0.0] * self._rows.shape[1]] * len(points)
        new = [point for point in points if point not in self._cache]
        for start in range(0, len(new), 1024):
            block = new[start : start + 1024]
            self._cache.update(zip(block, self._predict(np.array(block)), strict=True))
        self._recent.update((point, self._cache[point]) for point in points)
        return [self._cache[point][0] for point in points]

    def _predict(self, queries: Array) -> list[tuple[Row, float]]:
        distances, indices = self._nearest(queries)
        values = self._rows[indices]
        good = ~np.isnan(values[:, :, 0])
        # A failed neighbour says nothing of the value, so it takes the nearest one's.
        values = np.where(good[:, :, None], values, values[:, :1])
        reach = np.maximum(distances[:, -1], 1e-300)
        offsets = (self._points[indices] - queries[:, None]) / reach[:, None, None]
        with np.errstate(all="ignore"):
            fitted = np.einsum("qk,qkm->qm", _weights(offsets), values)
            low, high = values.min(axis=1), values.max(axis=1)
            fitted = np.clip(fitted, low - (high - low) / 2, high + (high - low) / 2)
        fitted = np.where(np.isfinite(fitted), fitted, values[:, 0])
        radii = reach if indices.shape[1] == self._neighbours else np.full(len(reach), np.inf)
        return list(zip(fitted.tolist(), radii.tolist(), strict=True))

    def _nearest(self, queries: Array) -> tuple[Array, NDArray[np.intp]]:
        settled = self._tree.n if self._tree else 0
        distances = cdist(queries, self._points[settled:])
        indices = np.broadcast_to(np.arange(settled, len(self._points)), distances.shape)
        if self._tree:
            found = self._tree.query(queries, self._neighbours, eps=0.5)
            distances, indices = np.hstack([found[0], distances]), np.hstack([found[1], indices])
        order = np.argsort(distances, axis=1)[:, : self._neighbours]
        return np.take_along_axis(distances, order, 1), np.take_along_axis(indices, order, 1)


def _weights(offsets: Array) -> Array:
    """What each neighbour's value counts for in the interpolant at the origin."""
    count, k, n = offsets.shape
    squares = np.einsum("qkn,qkn->qk", offsets, offsets)
    between = squares[:, :, None] + squares[:, None, :] - 2 * offsets @ offsets.transpose(0, 2, 1)
    np.maximum(between, 0, out=between)
    tail = np.concatenate([np.ones((count, k, 1)), offsets[:, :, : n if n < k else 0]], axis=2)
    size = k + tail.shape[2]
    system, right = np.zeros((count, size, size)), np.zeros((count, size, 1))
    system[:, :k, :k] = between * np.sqrt(between)
    system[:, :k, k:], system[:, k:, :k] = tail, tail.transpose(0, 2, 1)
    # DIRECT's points line up along the axes, so the bare system is often singular.
    system += np.diag([1e-9] * k + [-1e-9] * (size - k))
    right[:, :k, 0], right[:, k, 0] = squares * np.sqrt(squares), 1.0
    try:
        weights: Array = np.linalg.solve(system, right)[:, :k, 0]
    except np.linalg.LinAlgError:
        return np.full((count, k), np.nan)
    return weights

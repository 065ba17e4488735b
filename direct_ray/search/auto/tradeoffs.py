"""`auto` for several objectives.

Each design of the front anchors a trust region, and remembers what a step from it last promised.
The most promising one takes the next step: to where its models add the most to the front, and to
what is expected of the designs that are out. DIRECT gets a share, for pieces that lie elsewhere.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from direct_ray.model import Array
from direct_ray.search.auto.fit import Fit
from direct_ray.search.auto.gains import Gains
from direct_ray.search.auto.seeker import LESSONS, Key, Seeker, plain
from direct_ray.search.auto.surrogates import Weights
from direct_ray.search.base import Point, Score
from direct_ray.search.front import Front

FIRST_RADIUS, LARGEST, SMALLEST = 0.25, 0.5, 1e-7  # for each variable
POOR, GOOD, GROW, SHRINK = 0.1, 0.5, 2.0, 0.6  # a step's gain beside its promise; and the radius
FADE, HEIR = 0.4, 1.5  # of a promise, after a miss; and a new design's, beside its own gain
ANCHORS, ENOUGH = 2, 0.5  # tried for a step, until one offers this share of the next one's promise
CANDIDATES, NEIGHBOURS = 96, 12
SHARE, SHARE_MISS = 0.01, 0.08  # DIRECT's points for each step, and for each that misses
LEAPS = 0.06  # the share of steps that ignore the models, which know nothing of other pieces
MENDING, MEND = 0.3, 0.3  # the share of misses that a point off the front follows; its distance
ERRORS, MARGIN = 9, 0.4  # steps aim inside a constraint by this share of its last errors


class Step(NamedTuple):
    anchor: int
    promise: float
    """0 for a point that is there for the models' sake."""
    length: float
    row: Array
    """As predicted."""


class TradeOffs(Seeker[Key, Step]):
    def _prepare(self) -> None:
        self._goals, self._root = self._archive.goals, math.sqrt(self._n)
        self._front: Front[int] = Front(self._goals)
        self._promises: dict[int, float] = {}
        self._radii: dict[int, float] = {}
        self._errors: deque[Array] = deque(maxlen=ERRORS)
        self._weights: Weights = {}
        self._to_mend: list[int] = []

    def _learn(self, key: Key, index: int, reason: Step | None, *, free: bool) -> None:
        score, row = self._archive.scores[index], self._archive.y[index]
        if reason and not score.failed and np.isfinite(reason.row).all():
            self._errors.append(np.abs(row - reason.row)[self._goals :])
        if reason and reason.promise:
            with np.errstate(all="ignore"):
                self._judge(reason, index)
        elif reason:
            self._radii[index] = self._radius(reason.anchor)
        if score.feasible:
            self._front.add(index, score.values)

    def _judge(self, step: Step, index: int) -> None:
        archive, anchor, radius = self._archive, step.anchor, self._radius(step.anchor)
        score, gains = archive.scores[index], self._gains(pending=False)
        gain = (
            1.0
            if score.feasible and not gains
            else float(self._worth(gains, archive.y[[index]], anchor)[0])
        )
        if gain > GOOD * step.promise:
            radius = min(max(radius, GROW * step.length), LARGEST * self._root)
        elif not gain > POOR * step.promise:
            radius = max(SHRINK * math.sqrt(radius * min(radius, step.length)), SMALLEST)
            self._promises[anchor] = FADE * self._promises.get(anchor, step.promise)
            self._owed += SHARE_MISS
            self._to_mend += [anchor] * (self._rng.random() < MENDING)
        self._radii[anchor] = self._radii[index] = radius
        self._promises[index] = HEIR * max(gain, FADE * step.promise)

    def _proposals(self) -> Iterator[tuple[Point, Step | None]]:
        archive = self._archive
        yield from self._owed_to_direct()
        self._owed += SHARE
        if len(self._front.points) > 1 and self._rng.random() < LEAPS:
            yield from plain(map(tuple, self._leaps().tolist()))
        for _ in range(LESSONS) if archive.best is not None and self._n else ():
            known = len(archive)
            for x, step in self._steps():
                yield tuple(x.tolist()), step
                if len(archive) > known:
                    break
            else:
                return

    def _steps(self) -> Iterator[tuple[Array, Step]]:
        if self._to_mend:
            yield from self._samples(self._to_mend.pop())
        gains, found = self._gains(pending=True), list[tuple[Array, Step]]()
        anchors = self._anchors(gains)
        for anchor, following in zip(anchors[:ANCHORS], [*anchors[1:], anchors[0]], strict=False):
            found += (own := self._offers(anchor, gains))
            before = min(self._promises.get(anchor, 1.0), 1.0)
            self._promises[anchor] = own[0][1].promise if own else FADE * before
            if own and own[0][1].promise >= ENOUGH * self._promises.get(following, 0.0):
                break
        yield from sorted(found, key=lambda pair: -pair[1].promise)
        self._owed += SHARE_MISS
        yield from self._samples(anchors[0])
        self._radii[anchors[0]] = min(GROW * self._radius(anchors[0]), LARGEST * self._root)

    def _anchors(self, gains: Gains | None) -> list[int]:
        """The most promising first. One that no step led to promises half of the room about it."""
        if gains is None:
            return [self._archive.best or 0]
        points, promises = np.array(self._front.points)[gains.is_sound].tolist(), self._promises
        placed = gains.placed(self._front.values[gains.is_sound])
        for place, index in enumerate(points):
            if index not in promises:
                apart = np.sort(np.abs(placed - placed[place]).max(axis=1))
                promises[index] = float(apart[: self._goals + 1][-1] / 2 or 1)
        return sorted(points, key=promises.__getitem__, reverse=True)

    def _offers(self, anchor: int, gains: Gains | None) -> list[tuple[Array, Step]]:
        """The steps from an anchor that promise anything, the best first."""
        archive, sides = self._archive, np.arange(self._n)
        fit = Fit(archive, anchor, sides, np.eye(self._n), self._weights, self._width)
        if not fit.models:
            return []
        radius = max(self._radius(anchor), archive.cells.max()) / fit.scale
        margins = MARGIN * np.median(self._errors or [np.zeros(archive.constraints)], axis=0)
        shift = np.append(np.zeros(self._goals), margins / 2)
        x = archive.snap(archive.x[anchor] + self._moves(anchor))
        worths = self._worth(gains, fit.predict(z := fit.z(x)) + shift, anchor)
        if archive.fence:
            worths[(archive.fence(x) > 0).any(axis=1)] -= 1
        start = z[worths.argmax()]
        lead = gains or Gains(
            archive.y[[anchor], : self._goals], np.empty((0, self._goals)), self._spreads()
        )
        target = lead.polished(fit, start, radius, margins)
        along = start + np.array([[1], [0.9], [0.6], [0.3]]) * (target - start)
        x = np.vstack([fit.x(along), archive.settle(x[np.argsort(-worths)[:NEIGHBOURS]])])
        rows = fit.predict(z := fit.z(x))
        worths = self._worth(gains, rows + shift, anchor)
        if len(fit.failures):
            worths[
                cdist(z, fit.failures).min(axis=1) < cdist(z, [*fit.points, 0 * start]).min(axis=1)
            ] = 0
        lengths = np.linalg.norm(z, axis=1) * fit.scale
        order = np.argsort(-worths, kind="stable")[: np.sum(worths > 0)]
        return [(x[i], Step(anchor, float(worths[i]), float(lengths[i]), rows[i])) for i in order]

    def _moves(self, anchor: int) -> Array:
        """Toward other designs of the front, away from them, and at random."""
        archive, rng, radius = self._archive, self._rng, self._radius(anchor)
        offsets = archive.x[self._front.points or [anchor]] - archive.x[anchor]
        near = np.argsort(np.linalg.norm(offsets, axis=1))[1 : 1 + NEIGHBOURS]
        moves = rng.standard_normal((CANDIDATES, self._n)) * (radius / self._root)
        moves *= rng.uniform(0.1, 1, (CANDIDATES, 1))
        if len(near):
            first, second = offsets[rng.choice(near, (2, CANDIDATES // 2))]
            a, b = rng.uniform(-0.6, 0.7, (2, CANDIDATES // 2, 1))
            moves[::2] = a * first + b * second * (self._goals - 2 > 0)
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / radius, 1)
        jumps = rng.random(moves.shape) < 1 / (1 + archive.discrete.sum())
        return np.asarray(moves + jumps * archive.cells * rng.choice([-1, 1], moves.shape))

    def _leaps(self) -> Array:
        """Along the front and past its ends, where the designs at hand are thinnest."""
        archive, rng = self._archive, self._rng
        first, second, third = archive.x[rng.choice(self._front.points, (3, NEIGHBOURS))]
        x = archive.settle(first + (second - third) * rng.uniform(0.3, 1.2, (NEIGHBOURS, 1)))
        return x[np.argsort(-cdist(x, archive.x).min(axis=1))]

    def _samples(self, anchor: int) -> Iterator[tuple[Array, Step]]:
        """Designs on the front say nothing of the slopes across it."""
        archive, reach = self._archive, MEND * self._radius(anchor) / self._root
        moves = self._rng.standard_normal((NEIGHBOURS, self._n)) * np.maximum(
            reach, archive.cells / 2
        )
        x = archive.settle(archive.x[anchor] + moves)
        for each in x[np.argsort(-cdist(x, archive.x).min(axis=1))]:
            yield each, Step(anchor, 0.0, 0.0, archive.y[anchor] * np.nan)

    def _worth(self, gains: Gains | None, rows: Array, anchor: int) -> Array:
        """The gain or, until there is a front, the fall in the violation."""
        archive, goals = self._archive, self._goals
        if gains:
            return np.where((rows[:, goals:] <= 0).all(axis=1), gains(rows[:, :goals]), -9.0)
        violation = archive.merit.violation
        left = np.array([violation(Score.of_row(row, goals)) for row in rows.tolist()])
        return np.where(
            np.isfinite(rows).all(axis=1), violation(archive.scores[anchor]) - left, -9.0
        )

    def _gains(self, *, pending: bool) -> Gains | None:
        if not self._front.points:
            return None
        out = [step.row for step, _ in self._out.values() if pending and step and step.promise]
        expected = np.reshape(out, (len(out), self._archive.y.shape[1]))[:, : self._goals]
        return Gains(self._front.values, expected, self._spreads())

    def _spreads(self) -> Array:
        y = self._archive.y[:, : self._goals]
        y = y[~np.isnan(y[:, 0])][-(4 * self._n + 4) :]
        spreads = np.abs(y - np.median(y, axis=0)).mean(axis=0)
        return np.where(spreads > 0, spreads, 1.0)

    def _radius(self, anchor: int) -> float:
        return self._radii.get(anchor, FIRST_RADIUS * self._root)

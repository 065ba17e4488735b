"""Quasi-Newton descent on the real variables, under bounds and constraints.

It opens with wide central differences, which see a valley's trend through its ripples. Then it
takes cheap one-sided ones, and goes back to central ones as its gains near the values' last digit.
"""

import math
from collections.abc import Callable

import numpy as np

from direct_ray.search.border import border
from direct_ray.search.hybrid import constants as c
from direct_ray.search.hybrid.probe import Array, Asking, Probe, Sample
from direct_ray.search.hybrid.slopes import Slopes, measure, stencil
from direct_ray.search.hybrid.sqp import Model


class Descent:
    def __init__(self, probe: Probe, start: Sample, sides: list[int], radius: float) -> None:
        self.at = start
        self.model: Model | None = None
        self._probe, self._sides, self._radius = probe, sides, radius
        self._blocked = 0
        """How many full steps in a row have ended in a failure."""

    def run(self, is_known: Callable[[Sample], bool]) -> Asking[None]:
        """Until it gains nothing more, or comes to a minimum that `is_known`."""
        for width in c.OPENING:
            offsets = np.eye(len(self._sides)) * width * self._radius
            slopes = yield from self._measure(offsets, None, central=True)
            model = self.model = Model(slopes, width * self._radius, self._noise)
            before = self.at
            if not model.usable:
                return
            gain, _ = yield from self._move(model, slopes, c.OPENING_TRIALS)
            if is_known(self.at):
                return
        for _ in range(c.EDGES):
            yield from self._converge(model, gain, self._distance(before), is_known)
            if not self._blocked:
                break
            yield from self._follow_edge(model, is_known)
            if self._blocked:
                break
        yield from self._restore(model)

    def _converge(
        self, model: Model, gain: float, distance: float, is_known: Callable[[Sample], bool]
    ) -> Asking[None]:
        move, central, failures, slow = None, False, 0, 0
        change, patience = c.SHARE_OF_GAIN * gain, c.PATIENCE + c.PATIENCE_EACH * len(self._sides)
        while (
            failures < c.MOST_FAILURES
            and slow < c.MOST_NEGLIGIBLE
            and patience
            and not is_known(self.at)
        ):
            noise, before = self._noise, self.at
            least = noise * (c.CENTRAL_NOISES if central else c.ONE_SIDED_NOISES)
            offsets = stencil(self._x, model.hessian, max(change, least), self._longest(distance))
            slopes = yield from self._measure(offsets, model.hessian, central=central)
            if slopes.jitter > c.SURPRISING_NOISES * noise:
                self._probe.jitter, move = slopes.jitter, None
                continue
            model.update(slopes, move, noise)
            if not model.usable:
                return
            gain, promise = yield from self._move(model, slopes, c.TRIALS)
            if self._blocked >= c.BLOCKS:
                return
            if gain > c.VISIBLE_NOISES * noise:
                move, distance = self._x - before.x[self._sides], self._distance(before)
                central = gain < c.CENTRAL_NOISES * noise * len(self._sides)
                change, failures = c.SHARE_OF_GAIN * gain, 0
                slow = slow + 1 if gain < c.NEGLIGIBLE * abs(self.at.y[0]) else 0
                patience -= gain < c.MINOR * abs(self.at.y[0])
            elif central and change <= least and promise < noise:
                return
            else:
                change = c.NARROWING * min(change, promise) if central else change
                move, central, failures = None, True, failures + 1

    def _move(self, model: Model, slopes: Slopes, trials: int) -> Asking[tuple[float, float]]:
        """Go to the best point seen. Return what the line search gained, and what was promised."""
        model.keep_clear(max(c.LEAST_MARGIN, self._probe.relative_noise / c.MARGIN_PARTS))
        found, promise = self.at, 0.0
        if (step := model.step(self._x, self.at.y[1:])) is not None:
            model.adopt(step)
            promise = model.merit(self.at.y) - model.merit(self.at.y + step.move @ model.jacobian)
            if promise > self._noise / c.WORTH_PARTS:
                found = yield from self._search_line(model, step.move, promise, trials)
        gain = model.merit(self.at.y) - model.merit(found.y)
        self.at = min(found, *slopes.samples, key=lambda sample: model.merit(sample.y))
        return gain, promise

    def _search_line(
        self, model: Model, move: Array, promise: float, trials: int
    ) -> Asking[Sample]:
        best, start, constrained = self.at, model.merit(self.at.y), model.multipliers.any()
        length, kept, too_long = 1.0, 0.0, math.inf
        for trial in range(trials):
            (sample,) = yield from self._evaluate(self._x + length * move)
            merit, first_gain = model.merit(sample.y), not kept
            if trial == 0:
                self._blocked = self._blocked + 1 if sample.score.failed else 0
            if trial == 0 and constrained and start <= merit < math.inf:
                corrected = yield from self._correct(model, move, sample)
                if model.merit(corrected.y) < start:
                    return corrected
            bend = merit - start + promise * length
            lowest = promise * length**2 / (2 * bend) if bend > 0 else math.inf
            if merit < model.merit(best.y):
                best, kept = sample, length
            else:
                too_long = length
            if not kept:
                length *= (
                    min(max(lowest / length, c.SHORTEST_CUT), c.LONGEST_CUT)
                    if merit < math.inf
                    else c.FAILED_CUT
                )
                if promise * length < c.CUT_NOISES * self._noise:
                    break
            elif constrained:
                break
            elif (
                kept < too_long < math.inf
                and start - model.merit(best.y) > c.STRAIGHT * promise * kept
            ):
                # Still straight, so a sharp bend lies further on, which the model has to see.
                length = math.sqrt(kept * too_long)
            elif best is sample and self._is_worth_a_try(lowest, length, promise, first_gain):
                length = min(lowest, c.MOST_STRETCH * length)
            else:
                break
        return best

    def _is_worth_a_try(self, lowest: float, length: float, promise: float, first: bool) -> bool:
        """Whether the parabola's lowest point lies well beyond a good step, or well before it."""
        if lowest < c.TOO_LONG * length:
            return first
        return (
            length >= 1
            and lowest > c.TOO_SHORT * length
            and promise * length > c.STRETCH_NOISES * self._noise
        )

    def _correct(self, model: Model, move: Array, sample: Sample) -> Asking[Sample]:
        """A step along a curved constraint leaves it; this one allows for the bend just seen."""
        step = model.step(self._x, sample.y[1:] - move @ model.jacobian[:, 1:])
        return sample if step is None else (yield from self._evaluate(self._x + step.move))[0]

    def _follow_edge(self, model: Model, is_known: Callable[[Sample], bool]) -> Asking[None]:
        """Where failures bar the way, step to the best point on their likeliest border."""
        reach, idle, n = self._radius / 2, 0, len(self._sides)
        measured, left = self._x, c.EDGE_STEPS * n
        while self._blocked and reach > c.LEAST_REACH and left and not is_known(self.at):
            left -= 1
            if np.linalg.norm(self._x - measured) > 2 * reach:
                offsets = stencil(
                    self._x, model.hessian, c.EDGE_NOISES * self._noise, reach / c.EDGE_PARTS
                )
                slopes = yield from self._measure(offsets, model.hessian, central=False)
                model.jacobian, measured = slopes.jacobian, self._x
            xs, ys, _ = zip(*self._probe.seen, strict=True)
            wall = border(
                np.array(xs) - self.at.x,
                np.isnan([y[0] for y in ys]),
                self._sides,
                c.EDGE_VIEW * reach,
            )
            step = model.step(self._x, self.at.y[1:], reach=reach, wall=wall)
            if step is None or idle > 1 + n or not model.usable:
                reach, idle = reach / 2, 0
                continue
            model.adopt(step)
            (sample,) = yield from self._evaluate(self._x + step.move)
            if model.merit(sample.y) < model.merit(self.at.y):
                model.jacobian = model.jacobian.copy()
                model.jacobian[:, 0] += model.hessian @ step.move
                self.at, idle = sample, 0
                on_wall = wall is not None and wall.normal @ step.move > c.TOUCHING * wall.room
                if not on_wall and abs(step.move).max() < c.TOUCHING * reach:
                    self._blocked = 0  # the model's own minimum is in the clear
            else:
                idle += 1 if sample.score.failed else 1 + n

    def _restore(self, model: Model) -> Asking[None]:
        """End on the allowed side of the constraints, if that is close by."""
        for distance in 10.0 ** np.arange(*c.RESTORING_POWERS):
            if self.at.score.feasible:
                return
            if distance < self._probe.relative_noise / c.MARGIN_PARTS:
                continue
            model.keep_clear(distance)
            if (step := model.step(self._x, self.at.y[1:], insist=True)) is None:
                return
            (sample,) = yield from self._evaluate(self._x + step.move)
            self.at = min(self.at, sample, key=self._probe.standing)

    def _longest(self, last_move: float) -> float:
        """The model corrects the value's differences for curvature, but not the constraints'."""
        if len(self.at.y) == 1:
            return self._radius
        return min(
            self._radius,
            max(
                c.LINEAR_NOISES * math.sqrt(self._probe.relative_noise), c.LINEAR_SHARE * last_move
            ),
        )

    def _measure(self, offsets: Array, hessian: Array | None, *, central: bool) -> Asking[Slopes]:
        return measure(self._evaluate, self._x, self.at.y, offsets, hessian, central=central)

    def _evaluate(self, reals: Array) -> Asking[list[Sample]]:
        points = np.tile(self.at.x, (len(np.atleast_2d(reals)), 1))
        points[:, self._sides] = reals
        return self._probe(points)

    def _distance(self, other: Sample) -> float:
        return float(np.linalg.norm(self.at.x - other.x))

    @property
    def _x(self) -> Array:
        return self.at.x[self._sides]

    @property
    def _noise(self) -> float:
        return self._probe.noise(self.at.y[0])

"""Moves of the discrete variables: each one alone is evaluated, and their sums are predicted.

Under a constraint, a gain often needs one variable to go up while others go down.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from direct_ray.search.hybrid.probe import Array, Sample
from direct_ray.search.hybrid.sqp import Model
from direct_ray.space.axes import Grid

OTHER_CHOICES = 12
"""The most values of an unordered variable to try at once."""

SUMS, TERMS = 20_000, 4  # more sums cost more than they find, and longer ones predict badly
ADJUSTED = 60
"""For how many of the sums the real variables' answer is worked out."""


class Proposal(NamedTuple):
    value: float
    x: Array


def single_moves(x: Array, grids: Mapping[int, Grid], reach: float) -> Array:
    """The points that differ from x in one variable, by `reach` of its range or else one value."""
    points = []
    for side, grid in grids.items():
        here, stride = grid.index(x[side]), max(1, int(reach * grid.count))
        if grid.ordered:
            others = {max(here - stride, 0), min(here + stride, grid.count - 1)}
        else:
            others = {
                (here + k) % grid.count for k in range(-OTHER_CHOICES // 2, OTHER_CHOICES // 2 + 1)
            }
        for index in sorted(others - {here}):
            points.append(x.copy())
            points[-1][side] = grid.coordinate(index)
    return np.array(points)


def proposals(
    at: Sample, moved: Sequence[Sample], model: Model | None, reals: list[int]
) -> list[Proposal]:
    """Sums of a few moves that should be feasible, the lowest predicted value first."""
    moved = [sample for sample in moved if not sample.score.failed]
    if not moved:
        return []
    shifts = np.array([sample.x - at.x for sample in moved] + [0 * at.x])
    changes = np.array([sample.y - at.y for sample in moved] + [0 * at.y])
    sums = np.array(list(islice(_sums(abs(shifts[:-1]).argmax(axis=1).tolist()), SUMS)))
    ys = at.y + changes[sums].sum(axis=1)
    if model is None:
        allowed = np.flatnonzero((ys[:, 1:] <= 0).all(axis=1))
        best = allowed[np.argsort(ys[allowed, 0], kind="stable")[:ADJUSTED]]
        return [Proposal(ys[i, 0], at.x + shifts[sums[i]].sum(axis=0)) for i in best]
    order = np.argsort(ys @ np.append(1.0, model.multipliers), kind="stable")[:ADJUSTED]
    found = []
    for i in dict.fromkeys([*range(len(moved)), *order.tolist()]):
        if (step := model.step(at.x[reals], ys[i, 1:], insist=True)) is not None:
            x, move = at.x + shifts[sums[i]].sum(axis=0), step.move
            x[reals] += move
            change = move @ model.jacobian[:, 0] + move @ model.hessian @ move / 2
            found.append(Proposal(ys[i, 0] + change, x))
    return sorted(found, key=lambda proposal: proposal.value)


def _sums(sides: list[int]) -> Iterator[tuple[int, ...]]:
    """Sets of moves on different variables, padded with the index of the empty move."""
    for chosen in chain.from_iterable(
        combinations(range(len(sides)), k) for k in range(1, TERMS + 1)
    ):
        if len({sides[i] for i in chosen}) == len(chosen):
            yield (*chosen, *[len(sides)] * (TERMS - len(chosen)))

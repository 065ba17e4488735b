"""Which constraints bind at the best design, and what relaxing each would gain.

The slopes of the objective and of every branch of a constraint, such as each case, come from the
stored designs nearby. A linear programme then moves the real variables, with and without the limit
relaxed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from direct_ray.expressions.branches import branches
from direct_ray.expressions.nodes import Node, name_node
from direct_ray.expressions.values import Array, Scope, evaluate, flat
from direct_ray.goal.score import Score
from direct_ray.goal.text.formulas import Limit
from direct_ray.inference.recommendation import Recommendation
from direct_ray.numerics.jacobian import jacobian, neighbours
from direct_ray.space.axes import Interval
from direct_ray.store.store import Entry, Store
from direct_ray.surrogate.extremes.cliffs import is_pass_or_fail

# The share by which a limit is relaxed.
RELAXED = 0.01
# A limit binds if its margin is within this share of its size, or of its usual distance.
NEAR = 0.003
# A design lies on a limit if its distance is below this share of the widest margin.
ON_THE_LIMIT = 1e-4
# The linear programme moves each variable by at most this share of its range.
REACH = 0.1
# No gain is given if the slopes' errors are above this share of them.
SURE = 0.3
# No slope is taken from values of this size, since its square could overflow.
LARGEST_FOR_SLOPES = 1e100


class ShadowPrice(NamedTuple):
    limit: Limit
    margin: float
    binds: bool
    relaxed_by: float
    """1% of the limit; for a limit of 0 or on dates, of its usual distance from the designs."""
    gain: float | None
    """None if the stored designs do not tell."""
    barred: tuple[Entry, Score] | None = None
    """The better design that breaks this limit alone, and by the least, if one is stored."""
    binds_on_front: int = 0
    """For how many designs of the front it binds."""
    is_flag: bool = False
    """Whether it is only passed or failed, so that its margin says nothing of how near it is."""


def shadow_prices(recommendation: Recommendation) -> list[ShadowPrice]:
    store, best, goal = recommendation.store, recommendation.best, recommendation.store.goal
    limits = [limit for limit in goal.formulas.limits if limit.sign != "=="]
    if not (best and limits):
        return []
    valued = sorted((e for e in store.finished if not e.score.failed), key=lambda entry: entry.id)
    estimated = {entry: recommendation.excess(entry) for entry in (best, *recommendation.on_front)}
    columns = np.reshape([entry.score.excess for entry in valued], (len(valued), -1)).T
    pairs = zip(goal.limits, columns, strict=True)
    flags = {str(limit) for limit, excess in pairs if is_pass_or_fail(excess) and excess.max() >= 0}
    found = []
    for limit in limits:
        node = limit.excess(goal.seen)
        excesses = {
            entry: known.get(str(limit)) or (float(_branches(store, node, entry).max()), 0)
            for entry, known in estimated.items()
        }
        own, *first = (_branches(store, node, entry).max() for entry in (best, *valued[:30]))
        usual = _usual(np.array([each for each in first if np.isfinite(each)] or [own, *first]))
        size = float(
            np.abs(flat(evaluate(limit.right.meaning(goal.seen), _scope(store, best)))).max()
        )
        size *= goal.has_zero(node)
        near = NEAR * min(size or usual, usual or size)
        is_flag = str(limit) in flags
        binds = {
            entry: each > 0 if is_flag else each >= -max(near, 2 * error)
            for entry, (each, error) in excesses.items()
        }
        margin, on_front = 0 - excesses[best][0], sum(binds[e] for e in recommendation.on_front)
        relaxed_by = RELAXED * (size or usual)
        found.append(
            ShadowPrice(limit, margin, binds[best], relaxed_by, None, None, on_front, is_flag)
        )
    binding = [each for each in found if each.binds]
    gains = {}
    if recommendation.score.feasible and recommendation.is_single_result:
        gains = dict(zip(map(id, binding), _gains(store, best, valued, binding), strict=False))
    if recommendation.score.feasible and not recommendation.on_front:
        barred = _barred(recommendation)
        found = [e if e.binds else e._replace(barred=barred.get(str(e.limit))) for e in found]
    return [each._replace(gain=gains.get(id(each)) if each.binds else 0.0) for each in found]


def _usual(excesses: Array) -> float:
    """The median distance from a limit, of the designs that the search did not put on it.

    Outputs blow up mostly beyond a limit, so only the margins inside it say what is near.
    """
    distances = np.abs(excesses)
    is_off = distances > ON_THE_LIMIT * -excesses.min(initial=0)
    return float(np.median(distances[is_off] if is_off.any() else distances))


def _barred(recommendation: Recommendation) -> dict[str, tuple[Entry, Score]]:
    """By the limit that they break. A stepped variable stops short of the limit that holds it."""
    rivals, found = recommendation.rivals(), dict[str, tuple[Entry, Score]]()
    for entry in sorted(rivals, key=lambda each: max(rivals[each].excess, default=0)):
        pairs = zip(recommendation.store.goal.limits, rivals[entry].excess, strict=True)
        if len(broken := [str(limit) for limit, excess in pairs if excess > 0]) == 1:
            found.setdefault(broken[0], (entry, rivals[entry]))
    return found


def _gains(
    store: Store, best: Entry, valued: list[Entry], binding: list[ShadowPrice]
) -> list[float]:
    if not binding:
        return []
    goal, chart = store.goal, store.chart
    reals = np.array([isinstance(axis, Interval) for axis in chart.axes], dtype=bool)
    valued, centre = [e for e in valued if chart.holds(e.key)], np.array(chart.point(best.key))
    offsets = np.array([chart.point(entry.key) for entry in valued]) - centre
    alike = np.flatnonzero(~offsets[:, ~reals].any(axis=1) & offsets.any(axis=1))
    if not reals.any() or not len(near := alike[neighbours(offsets[alike][:, reals])]):
        return []
    objective = goal.formulas.objective
    first = (
        objective.meaning(goal.seen)
        if objective
        else name_node(next(iter(goal.named(best.outcome and best.outcome.outputs))))
    )
    nodes = [Node("negate", (first,)) if goal.sign < 0 else first]
    nodes += [each.limit.excess(goal.seen) for each in binding]
    heights, slopes, units = [], [], []
    for node in nodes:
        rows = [_branches(store, node, entry) for entry in (best, *(valued[i] for i in near))]
        if not all((np.abs(row) < LARGEST_FOR_SLOPES).all() for row in rows):
            return []
        if len(set(map(len, rows))) > 1:
            rows = [row.max(keepdims=True) for row in rows]
        found = jacobian(offsets[near][:, reals], np.array(rows[1:]) - rows[0], 0.0)
        if found is None or found.errors(np.eye(reals.sum())).max() > SURE * np.linalg.norm(
            found.slopes
        ):
            return []
        units.append(unit := np.abs(found.slopes).max() or 1)
        heights.append((rows[0] - rows[0].max()) / unit)
        slopes.append(
            np.column_stack([found.slopes / unit, [0 - (node is nodes[0])] * len(rows[0])])
        )
    bounds = [
        *zip(np.maximum(-centre, -REACH)[reals], np.minimum(1 - centre, REACH)[reals], strict=True),
        (None, None),
    ]

    def lowest(relaxed: ShadowPrice | None) -> float:
        room = [0, *(each.relaxed_by * (each is relaxed) for each in binding)]
        ceilings = np.concatenate([r / u - h for r, u, h in zip(room, units, heights, strict=True)])
        found = linprog(np.eye(len(bounds))[-1], np.vstack(slopes), ceilings, bounds=bounds)
        return float(found.fun or 0) if found.success else math.nan

    gains = [float(units[0]) * (lowest(None) - lowest(each)) for each in binding]
    return [] if any(map(math.isnan, gains)) else [max(0.0, each) for each in gains]


def _scope(store: Store, entry: Entry) -> Scope:
    return store.goal.scope(store.goal.named(entry.outcome and entry.outcome.outputs), entry.key)


def _branches(store: Store, node: Node, entry: Entry) -> Array:
    return np.asarray(branches(node, _scope(store, entry))[0])

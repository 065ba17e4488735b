"""Which constraints bind at the best design, and what relaxing each would gain.

The slopes of the objective and of every branch of a constraint, such as each case, come from the
stored designs nearby. A linear programme then moves the real variables, with and without the limit
relaxed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from direct_ray.analysis.findings import Findings
from direct_ray.engine.store import Entry
from direct_ray.expressions.branches import branches
from direct_ray.expressions.nodes import Node, name_node
from direct_ray.expressions.values import Array, Scope, evaluate, flat
from direct_ray.model.jacobian import jacobian, neighbours
from direct_ray.search.axes import Interval
from direct_ray.study.goal.formulas import Limit

RELAXED = 0.01
NEAR = 0.003  # a limit binds if its margin is within this share of its size, or of its spread
REACH = 0.1  # of each range, for the linear programme
SURE = 0.3  # the most that slopes may be in doubt


class Price(NamedTuple):
    limit: Limit
    margin: float
    binds: bool
    relaxed_by: float
    """1% of the limit; for a limit of 0 or on dates, of its usual distance from the designs."""
    gain: float | None
    """None if the stored designs do not tell."""


def prices(findings: Findings) -> list[Price]:
    goal, best = findings.goal, findings.best
    limits = [limit for limit in goal.formulas.limits if limit.sign != "=="]
    if not (best and limits):
        return []
    valued = [entry for entry in findings.stored if not entry.score.failed]
    estimated, found = findings.status.get("estimate", {}).get("excess", {}), []
    for limit in limits:
        node = limit.excess(goal.seen)
        excess, error = estimated.get(str(limit), (_branches(findings, node, best).max(), 0))
        distances = [abs(_branches(findings, node, entry).max()) for entry in (best, *valued[:30])]
        usual = float(np.median([each for each in distances[1:] if np.isfinite(each)] or distances))
        size = float(
            np.abs(flat(evaluate(limit.right.meaning(goal.seen), _scope(findings, best)))).max()
        )
        size *= goal.has_zero(node)
        binds = excess > -max(NEAR * min(size or usual, usual or size), 2 * error) - 1e-300
        found.append(Price(limit, 0 - float(excess), bool(binds), RELAXED * (size or usual), None))
    binding = [each for each in found if each.binds]
    gains = {}
    if (
        binding
        and findings.status["feasible"]
        and goal.goals == 1
        and "estimate" not in findings.status
    ):
        gains = dict(zip(map(id, binding), _gains(findings, best, valued, binding), strict=False))
    return [each._replace(gain=gains.get(id(each)) if each.binds else 0.0) for each in found]


def _gains(
    findings: Findings, best: Entry, valued: list[Entry], binding: list[Price]
) -> list[float]:
    goal, chart = findings.goal, findings.store.chart
    reals = np.array([isinstance(axis, Interval) for axis in chart.axes], dtype=bool)
    valued, centre = [e for e in valued if chart.holds(e.key)], np.array(chart.point(best.key))
    offsets = np.array([chart.point(entry.key) for entry in valued]) - centre
    alike = np.flatnonzero(~offsets[:, ~reals].any(axis=1))
    if not reals.any() or not len(near := alike[neighbours(offsets[alike][:, reals])]):
        return []
    objective = goal.formulas.objective
    first = objective.meaning(goal.seen) if objective else name_node(findings.output)
    nodes = [Node("negate", (first,)) if goal.sign < 0 else first]
    nodes += [each.limit.excess(goal.seen) for each in binding]
    heights, slopes, units = [], [], []
    for node in nodes:
        rows = [_branches(findings, node, entry) for entry in (best, *(valued[i] for i in near))]
        if not all(np.isfinite(row).all() for row in rows):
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

    def lowest(relaxed: Price | None) -> float:
        room = [0, *(each.relaxed_by * (each is relaxed) for each in binding)]
        ceilings = np.concatenate([r / u - h for r, u, h in zip(room, units, heights, strict=True)])
        found = linprog(np.eye(len(bounds))[-1], np.vstack(slopes), ceilings, bounds=bounds)
        return float(found.fun or 0) if found.success else math.nan

    gains = [float(units[0]) * (lowest(None) - lowest(each)) for each in binding]
    return [] if any(map(math.isnan, gains)) else [max(0.0, each) for each in gains]


def _scope(findings: Findings, entry: Entry) -> Scope:
    return findings.goal.scope(
        findings.goal.named(entry.outcome and entry.outcome.outputs), entry.key
    )


def _branches(findings: Findings, node: Node, entry: Entry) -> Array:
    return np.asarray(branches(node, _scope(findings, entry))[0])

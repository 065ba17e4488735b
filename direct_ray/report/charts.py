"""Convergence, the size-against-value diagram, and the workers' timeline."""

import heapq
import math
from collections.abc import Sequence
from typing import Any

from plotly.graph_objects import Figure

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.report.fronts import hypervolume
from direct_ray.report.style import (
    BLUE,
    GREY,
    MARKS,
    ORANGE,
    RED,
    figure,
    literal,
    titled,
    value_axis,
)
from direct_ray.search.direct.selection import lower_hull
from direct_ray.store.store import Entry

PAUSE = 30.0
"""Seconds in which nothing ran that are taken for a pause between two runs, and left out."""

_UNITS = ((2 * 86_400, 86_400, "days"), (7_200, 3_600, "hours"), (180, 60, "minutes"))


def convergence(findings: Findings) -> Figure | None:
    if findings.front:
        return hypervolume(findings)
    return _progress(findings, list(enumerate(findings.stored, start=1)), "evaluations")


def convergence_in_time(findings: Findings) -> Figure | None:
    if findings.front:
        return None
    spans, unit = _spans(findings.stored, close_pauses=not findings.by_hand)
    return _progress(findings, sorted(((end, e) for _, end, e in spans), key=lambda p: p[0]), unit)


def hull(findings: Findings) -> Figure | None:
    """Jones et al., figure 7, at the end of the run."""
    search = findings.direct
    if (
        search is None
        or findings.best is None
        or findings.goal.goals > 1
        or findings.study.search.method in ("auto", "hybrid")
    ):
        return None
    partition, chosen = search.partition, {each.age for each in search.selected()}
    sign = 1.0 if findings.goal.limits else findings.goal.sign
    dots = [
        (partition.measure(each.levels), partition.key(each.score, each.donor), each.age in chosen)
        for each in search.rectangles()
    ]
    dots = sorted((dot for dot in dots if dot[0] and math.isfinite(dot[1])), reverse=True)
    lowest = list({size: key for size, key, _ in dots}.items())
    if not lowest:
        return None

    def trace(name: str, some: Sequence[tuple[Any, ...]], **style: Any) -> dict[str, Any]:
        return {"name": name, "x": [d[0] for d in some], "y": [sign * d[1] for d in some], **style}

    traces = [
        trace("rectangles", [*thinned(dots, MARKS), *lowest], **_dots(GREY)),
        trace("hull", lower_hull(lowest), mode="lines", line={"color": BLUE}),
        trace("divided next", thinned([d for d in dots if d[2]], MARKS), **_dots(ORANGE, 9, 1.0)),
    ]
    name = "merit, with violations" if findings.goal.limits else findings.output
    y = value_axis(name, [sign * dot[1] for dot in thinned(dots, MARKS)], sign)
    ends = [sign * key for _, key in lower_hull(lowest)]
    if "range" in y:
        y["range"] = [min(*y["range"], *ends), max(*y["range"], *ends)]
    return figure(traces, titled("size in the unit cube"), titled(name) if "type" in y else y)


def timeline(findings: Findings) -> Figure | None:
    spans, unit = _spans(findings.stored, close_pauses=True)
    if findings.by_hand or not spans:
        return None
    rows, labels = _lanes(spans := spans[:MARKS])
    kinds: dict[tuple[str, str], list[tuple[float, float, int]]] = {}
    for (start, end, entry), row in zip(spans, rows, strict=True):
        kinds.setdefault(_kind(entry), []).append((start, end, row))
    traces = [
        {
            "type": "bar",
            "name": name,
            "orientation": "h",
            "base": [start for start, _, _ in bars],
            "x": [end - start for start, end, _ in bars],
            "y": [row for _, _, row in bars],
            "width": 0.8,
            "marker": {"color": colour, "line": {"color": colour, "width": 0.3}},
            "hovertemplate": f"from %{{base:.4g}} to %{{x:.4g}} {unit}<extra></extra>",
        }
        for (name, colour), bars in kinds.items()
    ]
    ticks = thinned(list(labels.items()), 12)
    y = {
        "tickvals": [t[0] for t in ticks],
        "ticktext": [t[1] for t in ticks],
        "autorange": "reversed",
    }
    return figure(traces, titled(unit), y | {"showgrid": False}).update_layout(barmode="overlay")


def _progress(
    findings: Findings, placed: Sequence[tuple[float, Entry]], unit: str
) -> Figure | None:
    valued = [(x, entry) for x, entry in placed if not entry.score.failed]
    if not valued:
        return None
    steps, best = [], math.inf
    for x, entry in valued:
        if findings.counts(entry) and entry.score.value < best:
            best = entry.score.value
            steps.append((x, entry))
    steps = [*thinned(steps, MARKS), *((placed[-1][0], entry) for _, entry in steps[-1:])]

    def trace(name: str, some: Sequence[tuple[float, Entry]], **style: Any) -> dict[str, Any]:
        values = [findings.value(entry) for _, entry in some]
        return {"name": name, "x": [x for x, _ in some], "y": values, **style}

    shown = thinned(valued, MARKS)
    traces = [
        trace(
            "feasible" if findings.goal.limits else "evaluations",
            [pair for pair in shown if pair[1].score.feasible],
            **_dots(GREY),
        ),
        trace(
            "infeasible", [pair for pair in shown if not pair[1].score.feasible], **_dots(ORANGE)
        ),
        trace(
            "best so far", steps, mode="lines", line={"color": BLUE, "shape": "hv", "width": 2.5}
        ),
    ]
    if "estimate" in findings.status:  # the luckiest result so far would mislead
        rows = [row for row in findings.history if row[2] is not None and unit == "evaluations"]
        given = sum(entry.source == "initial" for entry in findings.stored)
        traces[-1] |= {
            "name": "best estimate",
            "x": [given + r[1] for r in rows],
            "y": [r[2] for r in rows],
        }
    values = [value for each in traces for value in each["y"]]
    y = value_axis(findings.output, values, findings.goal.sign)
    return figure([each for each in traces if each["x"]], titled(unit), y)


def _spans(
    entries: Sequence[Entry], *, close_pauses: bool
) -> tuple[list[tuple[float, float, Entry]], str]:
    """Each evaluation's start and end since the first, in a unit that suits the run."""
    timed = [(o.started or o.ended, o.ended, e) for e in entries if (o := e.outcome) and o.ended]
    timed.sort(key=lambda span: span[0])
    spans, origin = [], timed[0][0] if timed else 0.0
    latest = origin
    for start, end, entry in timed:
        origin += start - latest if close_pauses and start - latest > PAUSE else 0.0
        latest = max(latest, end)
        spans.append((start - origin, end - origin, entry))
    size, unit = next(((s, u) for least, s, u in _UNITS if latest - origin > least), (1, "seconds"))
    return [(start / size, end / size, entry) for start, end, entry in spans], unit


def _lanes(spans: Sequence[tuple[float, float, Entry]]) -> tuple[list[int], dict[int, str]]:
    """A row for each evaluation, a node's rows together; and the node's name at its first row."""
    nodes: dict[str, list[tuple[float, int]]] = {}
    places = []
    for start, end, entry in spans:
        lanes = nodes.setdefault(node := entry.outcome.node if entry.outcome else "", [])
        lane = heapq.heappop(lanes)[1] if lanes and lanes[0][0] <= start else len(lanes)
        heapq.heappush(lanes, (end, lane))
        places.append((node, lane))
    first, row = {}, 0
    for node, lanes in nodes.items():
        first[node], row = row, row + len(lanes)
    return [first[n] + lane for n, lane in places], {row: literal(n) for n, row in first.items()}


def _kind(entry: Entry) -> tuple[str, str]:
    if entry.score.failed:
        return "failed", RED
    return ("guess", ORANGE) if entry.source == "guess" else ("needed", BLUE)


def _dots(colour: str, size: int = 5, opacity: float = 0.5) -> dict[str, Any]:
    return {"mode": "markers", "marker": {"color": colour, "size": size, "opacity": opacity}}

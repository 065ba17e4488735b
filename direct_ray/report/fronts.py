"""The front of several objectives, and the growth of its hypervolume."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from plotly.graph_objects import Figure

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.report.style import BLUE, GREY, MARKS, STAR, figure, hover, titled
from direct_ray.store.store import Entry


def front_figures(findings: Findings) -> dict[str, Figure]:
    """A figure for each pair of objectives: "front", "front2" and so on."""
    if not findings.front or not findings.best:
        return {}
    names, on_front = findings.goal.objectives, set(findings.front)
    pairs = list(combinations(range(len(names)), 2))
    most = MARKS // len(pairs)
    beaten = [e for e in findings.stored if findings.counts(e) and e not in on_front]
    # One noisy result may lie beyond the front of the estimates, so it is not called beaten.
    others = "single results" if "estimate" in findings.status else "beaten"
    groups = {
        others: (thinned(beaten, most), {"color": GREY, "size": 5, "opacity": 0.45}),
        "front": (thinned(findings.front, most), {"color": BLUE, "size": 7}),
        "balanced": ([findings.best], STAR),
    }
    traces = [_trace(findings, name, *group) for name, group in groups.items() if group[0]]
    penalised = set(findings.recommendation.ranked.penalised)
    in_view = [findings.fun(e) for e in findings.front if e is findings.best or e not in penalised]
    return {
        f"front{number if number > 1 else ''}": figure(
            [trace | {"x": columns[i], "y": columns[j]} for trace, columns in traces],
            *(_axis(names[side], [each[side] for each in in_view]) for side in (i, j)),
        )
        for number, (i, j) in enumerate(pairs, start=1)
    }


def hypervolume(findings: Findings) -> Figure | None:
    if not (rows := [row for row in findings.history if row[2]]):
        return None
    _, counts, volumes = zip(*rows, strict=True)
    line = {"mode": "lines", "line": {"color": BLUE, "shape": "hv", "width": 2.5}}
    trace = {"name": "the front so far", "x": counts, "y": volumes, **line}
    return figure([trace], titled("evaluations"), titled("hypervolume"))


def _trace(
    findings: Findings, name: str, entries: Sequence[Entry], marker: dict[str, Any]
) -> tuple[dict[str, Any], list[tuple[float, ...]]]:
    texts = [hover(entry.id, findings.space.named(entry.key)) for entry in entries]
    trace = {"name": name, "mode": "markers", "marker": marker, "text": texts}
    return trace | {"hoverinfo": "x+y+text"}, list(zip(*map(findings.fun, entries), strict=True))


def _axis(name: str, values: Sequence[float]) -> dict[str, Any]:
    """About the front, however far off the beaten designs and its own penalties lie."""
    low, high = min(values), max(values)
    room = (high - low) / 10
    return titled(name, range=[low - room, high + room]) if room else titled(name)

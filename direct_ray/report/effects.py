"""What moves the objective: importances, slices through the best design, and parallel
coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from direct_ray.analysis.explanation import Explanation
from direct_ray.analysis.findings import Findings, thinned
from direct_ray.display import words
from direct_ray.report.style import BLUE, GREY, ORANGE, STAR, figure, literal, log_axis, titled
from direct_ray.space.scales import Listed, Logarithmic
from direct_ray.store.store import Entry

BARS, SLICES, AXES, LINES = 15, 6, 10, 250
BEST_SHARE = 0.1


def effect_figures(explanation: Explanation) -> dict[str, Figure | None]:
    ranked = list(explanation.effects[0].importances)
    names = enumerate(ranked[: SLICES * (explanation.findings.goal.goals == 1)], start=1)
    return {
        "importance": _importance(explanation),
        **{f"slice{number}": _slice(explanation, name) for number, name in names},
        "parallel": _parallel(explanation.findings, ranked),
    }


def _importance(explanation: Explanation) -> Figure | None:
    known = [each for each in explanation.effects if each.importances]
    if not known or len(known[0].importances) < 2:
        return None
    names = sorted(known[0].importances, key=lambda n: -max(e.importances[n] for e in known))[:BARS]
    bar = {"type": "bar", "orientation": "h", "y": list(map(literal, names)), "hoverinfo": "x+y"}
    traces = [
        bar | {"name": literal(each.output), "x": [round(each.importances[n], 3) for n in names]}
        for each in known
    ]
    y = {"type": "category", "autorange": "reversed", "showgrid": False, "dtick": 1}
    return figure(traces, titled("share of the variance", rangemode="tozero"), y)


def _slice(explanation: Explanation, name: str) -> Figure | None:
    findings = explanation.findings
    if (cut := explanation.cut(name)) is None:
        return None
    scale, axis = findings.space.scales[name], titled(name)
    x: list[Any] = cut.values
    if isinstance(scale, Listed):
        x, axis["type"] = [literal(words.value(each)) for each in x], "category"
        bars = {"array": (2 * cut.deviations).tolist(), "color": BLUE, "thickness": 1}
        traces: list[dict[str, Any]] = [
            {"x": x, "y": cut.means.tolist(), "mode": "markers", "error_y": bars}
        ]
    else:
        axis |= log_axis(scale.low, scale.high) if isinstance(scale, Logarithmic) else {}
        edges = np.append(cut.means + 2 * cut.deviations, (cut.means - 2 * cut.deviations)[::-1])
        band = {"fill": "toself", "fillcolor": "rgba(59,143,203,0.2)", "hoverinfo": "skip"}
        traces = [
            {"x": x + x[::-1], "y": edges.tolist(), "mode": "none", **band},
            {"x": x, "y": cut.means.tolist(), "mode": "lines"},
        ]
    traces[-1] |= {"name": "predicted", "marker": {"color": BLUE}, "line": {"color": BLUE}}
    best = {"x": [x[cut.best]], "y": [findings.status["fun"]], "mode": "markers", "marker": STAR}
    drawn = figure([*traces, best | {"name": "best"}], axis, titled(findings.output))
    return drawn.update_layout(showlegend=False)


def _parallel(findings: Findings, ranked: Sequence[str]) -> Figure | None:
    """Drawn as plain lines, since Plotly's own needs WebGL."""
    space, goal = findings.space, findings.goal
    valued = [entry for entry in findings.stored if not entry.score.failed]
    if len(space.free) + goal.goals < 4 or len(valued) < 3 or not findings.best:
        return None
    names = [name for name in space.free if name in (ranked or space.free)[:AXES]]
    sides = [space.free.index(name) for name in names]
    feasible = sorted(filter(findings.counts, valued), key=lambda entry: entry.score.value)
    good = findings.front or feasible[: 1 + int(BEST_SHARE * len(feasible))]
    groups = {
        "infeasible": ([e for e in valued if not findings.counts(e)], ORANGE, 0.25),
        "others": (sorted(set(feasible) - set(good), key=lambda entry: entry.id), GREY, 0.35),
        "front" if findings.front else "best tenth": (good, BLUE, 0.6),
        "balanced" if findings.front else "best": ([findings.best], STAR["color"], 1),
    }
    shown = {name: thinned(entries, LINES) for name, (entries, *_) in groups.items() if entries}
    funs = np.sort([np.ravel(findings.fun(e)) for each in shown.values() for e in each], axis=0)

    def heights(entry: Entry) -> list[float | None]:
        ranks = map(np.searchsorted, funs.T, np.ravel(findings.fun(entry)))
        point = space.point(entry.key)
        places = [*(point[side] for side in sides), *(int(r) / (len(funs) - 1) for r in ranks)]
        return [*(round(each, 3) for each in places), None]

    labels = [*names, *(goal.objectives or [findings.output])]
    traces = [
        {
            "name": name,
            "x": [*range(len(labels)), None] * len(entries),
            "y": [height for entry in entries for height in heights(entry)],
            "mode": "lines",
            "line": {"color": groups[name][1], "width": 3 if groups[name][2] == 1 else 1},
            "opacity": groups[name][2],
            "hoverinfo": "skip",
        }
        for name, entries in shown.items()
    ]
    scales = (space.scales[name] for name in names)
    ends = [[s.value(code) for code in s.codes(np.array([0.0, 1.0])).tolist()] for s in scales]
    marks = [
        {"x": place, "y": up, "yshift": 20 * up - 10, "text": literal(words.value(end, 3))}
        for place, pair in enumerate([*ends, *funs[[0, -1]].T.tolist()])
        for up, end in enumerate(pair)
    ]
    x = {"tickvals": list(range(len(labels))), "ticktext": list(map(literal, labels))}
    drawn = figure(
        traces, x | {"range": [-0.4, len(labels) - 0.6]}, {"visible": False, "range": [-0.1, 1.1]}
    )
    return drawn.update_layout(
        annotations=[m | {"showarrow": False, "font": {"size": 10}} for m in marks]
    )

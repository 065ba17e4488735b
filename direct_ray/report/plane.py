"""The samples and DIRECT's rectangles, for any pair of variables (Finkel 2003, figure 8).

Samples are projected onto the pair's plane. Rectangles would overlap if they were, so those are
shown that the plane through the best design cuts: they tile it. The page gets the data for every
pair at once, and `report.js` picks from them as `figure` does.
"""

import math
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.display import words
from direct_ray.errors import ConfigError, suggest
from direct_ray.report.style import (
    GREY,
    MARKS,
    ORANGE,
    RED,
    STAR,
    figure,
    literal,
    log_axis,
    titled,
)
from direct_ray.space.scales import Discrete, Listed, Logarithmic, Scale

CELLS = 150_000
"""The most coordinates of samples, and of rectangles, that a page holds."""


class Plane:
    def __init__(self, findings: Findings) -> None:
        space = findings.space
        self.names, self._findings = space.free, findings
        self._scales = [space.scales[name] for name in space.free]
        most = min(MARKS, CELLS // max(1, len(self.names)))
        self.shown = thinned(findings.stored, most)
        self._groups = {
            "infeasible": [e for e in self.shown if not (e.score.feasible or e.score.failed)],
            "feasible" if findings.goal.limits else "evaluations": [
                e for e in self.shown if e.score.feasible
            ],
            "failed": [e for e in self.shown if e.score.failed],
            "best": [findings.best] if findings.best else [],
        }
        self._groups = {name: group for name, group in self._groups.items() if group}
        self.axes = [self._axis(*pair) for pair in zip(self.names, self._scales, strict=True)]
        self.columns = [
            self._placed(np.array([space.point(entry.key) for entry in group])).T.tolist()
            for group in self._groups.values()
        ]
        self.rectangles = self._rectangles(most // 2 if len(self.names) > 20 else most)

    def data(self) -> dict[str, Any]:
        return {"axes": self.axes, "columns": self.columns, "rectangles": self.rectangles}

    def figure(self, pair: tuple[str, str] | None = None) -> Figure | None:
        if not self.names or not self._groups:
            return None
        if len(self.names) == 1:
            return self._line()
        for name in pair or ():
            if name not in self.names:
                raise ConfigError(
                    f"pair: {name!r} is no free variable. {suggest(name, self.names)}"
                )
        i, j = (self.names.index(pair[0]), self.names.index(pair[1])) if pair else (0, 1)
        x, y = list[float | None](), list[float | None]()
        for low, high, missed in self.rectangles:
            if set(missed) <= {i, j}:
                x += low[i], high[i], high[i], low[i], low[i], None
                y += low[j], low[j], high[j], high[j], low[j], None
        outline = {"mode": "lines", "line": {"color": "#b4bdc7", "width": 0.7}, "hoverinfo": "skip"}
        traces = [{"x": x, "y": y, "showlegend": False, **outline}]
        for name, columns in zip(self._groups, self.columns, strict=True):
            traces.append({"x": columns[i], "y": columns[j], **self._style(name)})
        return figure(traces, self.axes[i], self.axes[j])

    def _line(self) -> Figure:
        traces = [
            {"x": columns[0], "y": list(map(self._findings.value, group)), **self._style(name)}
            for (name, group), columns in zip(self._groups.items(), self.columns, strict=True)
            if name != "failed"
        ]
        return figure(traces, self.axes[0], titled(self._findings.output))

    def _style(self, name: str) -> dict[str, Any]:
        group, findings = self._groups[name], self._findings
        markers: dict[str, dict[str, Any]] = {
            "infeasible": {"color": ORANGE, "size": 6, "symbol": "circle-open"},
            "failed": {"color": RED, "size": 6, "symbol": "x"},
            "best": STAR,
        }
        marker = markers.get(name) or self._coloured([entry.score.value for entry in group])
        texts = [
            f"id {e.id}" + ("" if e.score.failed else f": {words.value(findings.value(e))}")
            for e in group
        ]
        return {
            "name": name,
            "mode": "markers",
            "marker": marker,
            "text": texts,
            "hoverinfo": "x+y+text",
        }

    def _coloured(self, values: list[float]) -> dict[str, Any]:
        """By rank, since values crowd near the optimum; the bar is labelled with values."""
        distinct, ranks = np.unique(values, return_inverse=True)
        ticks = list(thinned(range(len(distinct)), 5))
        goal, name = self._findings.goal, self._findings.output
        shown = (goal.for_people(name, goal.sign * float(distinct[tick])) for tick in ticks)
        labels = [words.value(each, 4) for each in shown]
        title = {"text": literal(name), "side": "right"}
        bar = {
            "tickvals": ticks,
            "ticktext": labels,
            "thickness": 10,
            "outlinewidth": 0,
            "title": title,
        }
        colours = [[0, "#1553a3"], [0.5, "#4fa0d8"], [1, "#bcd7e6"]]
        outline = {"color": GREY, "width": 0.3}
        return {
            "color": ranks.tolist(),
            "colorscale": colours,
            "colorbar": bar,
            "size": 7,
            "line": outline,
        }

    def _rectangles(self, most: int) -> list[tuple[list[float], list[float], list[int]]]:
        """Each one's corners, and the variables in which the best design lies outside it."""
        findings = self._findings
        if (direct := findings.direct) is None or not findings.best or len(self.names) < 2:
            return []
        best, found = findings.space.point(findings.best.key), []
        for rectangle in direct.rectangles():
            extents = direct.partition.extents(rectangle)
            pairs = enumerate(zip(extents, best, strict=True))
            missed = [i for i, ((low, high), x) in pairs if not low <= min(x, 1 - 1e-12) < high]
            if len(missed) <= 2:
                found.append((-math.prod(high - low for low, high in extents), extents, missed))
        found *= len(found) > 1
        found.sort(key=lambda each: each[0])
        corners = ((self._placed(np.array(e).T).tolist(), missed) for _, e, missed in found[:most])
        return [(low, high, missed) for (low, high), missed in corners]

    def _placed(self, points: np.ndarray) -> np.ndarray:
        """From the unit cube to the axes. A listed value stands at its index."""
        placed = np.empty_like(points)
        for side, scale in enumerate(self._scales):
            unit = points[:, side]
            if isinstance(scale, Listed):
                placed[:, side] = np.round(unit * scale.axis.count - 0.5, 6)
            elif isinstance(scale, Discrete):
                first, step = float(scale.value(0)), float(scale.value(1)) - float(scale.value(0))
                placed[:, side] = first + step * np.round(unit * scale.axis.count - 0.5, 6)
            else:
                placed[:, side] = scale.codes(unit.clip(0, 1))
        return placed

    def _axis(self, name: str, scale: Scale) -> dict[str, Any]:
        axis = titled(name, showgrid=False, zeroline=False, automargin=True, exponentformat="e")
        if isinstance(scale, Listed):
            ticks = thinned(range(len(scale.choices)), 20)
            labels = [literal(words.value(scale.choices[tick])) for tick in ticks]
            return axis | {"tickvals": list(ticks), "ticktext": labels}
        return axis | (log_axis(scale.low, scale.high) if isinstance(scale, Logarithmic) else {})

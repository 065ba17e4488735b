"""The look that all figures share."""

import html
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from direct_ray.display import words

BLUE, ORANGE, RED, GREY, INK = "#2f7dd1", "#d98200", "#c4342b", "#8b96a3", "#1d2733"
COLOURS = [BLUE, ORANGE, "#2e9e68", "#9467bd", RED, GREY]
STAR = {"color": "#ffd23f", "size": 16, "symbol": "star", "line": {"color": INK, "width": 1}}

MARKS = 1_500
"""The most points, rectangles or bars of one kind in a figure, so that long runs stay usable."""


def figure(traces: Sequence[dict[str, Any]], x: dict[str, Any], y: dict[str, Any]) -> Figure:
    axis = {
        "gridcolor": "rgba(139,150,163,0.18)",
        "zeroline": False,
        "automargin": True,
        "exponentformat": "e",
    }
    layout = {
        "template": "none",
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "colorway": COLOURS,
        "showlegend": True,
        "hovermode": "closest",
        "xaxis": axis | x,
        "yaxis": axis | y,
    }
    return Figure([{"type": "scatter", **trace} for trace in traces], layout)


def titled(text: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": literal(text), "standoff": 10}, **more}


def literal(text: object) -> str:
    """Plotly reads some HTML in labels."""
    return html.escape(str(text), quote=False)


def hover(trial: int, design: Mapping[str, Any]) -> str:
    lines = [f"{name} = {words.value(value, 5)}" for name, value in islice(design.items(), 12)]
    return "<br>".join(map(literal, [f"id {trial}", *lines, *["..."] * (len(design) > 12)]))


def log_axis(low: float, high: float) -> dict[str, Any]:
    """Over a few decades, Plotly would crowd small digits between the powers of ten."""
    return {"type": "log"} | ({"dtick": 1} if 50 * low < high < 1e8 * low else {})


def value_axis(name: str, values: Sequence[float], sign: float) -> dict[str, Any]:
    """Logarithmic if the values span decades. A few wild ones must not flatten the rest."""
    if not len(values):
        return titled(name)
    low, high = min(values), max(values)
    if low > 0 and high > 50 * low:
        return titled(name, **log_axis(low, high))
    best, usual = (low, np.quantile(values, 0.9)) if sign > 0 else (high, np.quantile(values, 0.1))
    span = 2 * (usual - best)
    if high - low <= 5 * abs(span) or high - low < 20 * abs(best) or usual == best:
        return titled(name)
    return titled(name, range=sorted([best - span / 20, best + span]))

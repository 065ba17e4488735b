"""A calibration's best curve over its data, and its residuals."""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.expressions.values import evaluate, flat
from direct_ray.report.style import BLUE, GREY, MARKS, ORANGE, figure, titled


def fit_figures(findings: Findings) -> dict[str, Figure]:
    """ "fit" and "residuals" for the first data set, "fit2" and so on for the others."""
    best, goal, drawn = findings.best, findings.goal, {}
    if best is None or best.outcome is None:
        return {}
    scope = goal.scope(goal.named(best.outcome.outputs), best.key)
    for number, (data, node) in enumerate(
        zip(goal.formulas.data, goal.formulas.roots, strict=True)
    ):
        residuals, table = flat(evaluate(node.args[0], scope))[0], data.table
        x = np.arange(1, len(residuals) + 1) if data.against is None else data.against
        order = np.array(thinned(np.argsort(x, kind="stable").tolist(), MARKS))
        across, suffix = titled(table.against or "row"), str(number + 1) if number else ""

        def trace(name: str, y: Any, **style: Any) -> dict[str, Any]:
            return {"name": name, "x": x[order].tolist(), "y": y[order].tolist(), **style}  # noqa: B023

        if table.measured:
            bars = {"array": data.sigma[order].tolist(), "color": GREY, "thickness": 1, "width": 0}
            bars["visible"] = "sigma" in table.model_fields_set
            traces = [
                trace(
                    "measured",
                    data.measured,
                    mode="markers",
                    error_y=bars,
                    marker={"color": ORANGE, "size": 6},
                ),
                trace(
                    "best fit",
                    data.measured + residuals * data.sigma,
                    mode="lines",
                    line={"color": BLUE},
                ),
            ]
            drawn[f"fit{suffix}"] = figure(traces, across, titled(table.measured))
        dots = trace("residuals", residuals, mode="markers", marker={"color": BLUE, "size": 5})
        up = titled("(model \u2212 measured) / sigma", zeroline=True, zerolinecolor=GREY)
        drawn[f"residuals{suffix}"] = figure([dots], across, up)
    return drawn

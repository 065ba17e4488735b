"""A calibration's best curve over its data, and its residuals."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from plotly.graph_objects import Figure

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.expressions.labels import are_names, identity, instant, is_row_numbers
from direct_ray.expressions.values import Array, evaluate, flat
from direct_ray.goal.fit.data import DataSet
from direct_ray.objectives.outputs.arrays import iso_text
from direct_ray.report.style import BLUE, COLOURS, GREY, MARKS, ORANGE, figure, literal, titled

MOST_CURVES = 12
"""Of a table of measurements, so many columns are drawn."""

_TIME_AXES = {"date": {"type": "date"}, "time": {"type": "date", "tickformat": "%H:%M:%S"}}


class Abscissa(NamedTuple):
    places: Array
    """A number for each residual, by which they are put in order."""
    shown: list[Any]
    axis: dict[str, Any]


def fit_figures(findings: Findings) -> dict[str, Figure]:
    """ "fit" and "residuals" for the first data set, "fit2" and so on for the others."""
    goal, drawn = findings.goal, dict[str, Figure]()
    results = findings.recommendation.replicates
    scopes = [goal.scope(goal.named(e.outcome.outputs), e.key) for e in results if e.outcome]
    if not scopes:
        return {}
    for number, (data, node) in enumerate(zip(goal.formulas.data, goal.roots(), strict=True)):
        found = [flat(evaluate(node.args[0], scope))[0] for scope in scopes]
        mean = np.mean([each for each in found if each.shape == found[0].shape], axis=0)
        figures = _figures(data, mean)
        drawn |= {f"{name}{number + 1 if number else ''}": each for name, each in figures.items()}
    return drawn


def _figures(data: DataSet, residuals: Array) -> dict[str, Figure]:
    table, x = data.table, _abscissa(data, len(residuals))
    fits, dots, curves = [], [], list(_curves(data, x))
    for place, (column, rows) in enumerate(curves):

        def trace(name: str, y: Array, **style: Any) -> dict[str, Any]:
            name = literal(f"{column}, {name}" if column else name)  # noqa: B023
            return {"name": name, "x": [x.shown[i] for i in rows], "y": y[rows].tolist(), **style}  # noqa: B023

        points, line = (ORANGE, BLUE) if len(curves) == 1 else [COLOURS[place % len(COLOURS)]] * 2
        dots.append(
            trace("residuals", residuals, mode="markers", marker={"color": line, "size": 5})
        )
        if table.measured:
            bars = {"array": data.sigma[rows].tolist(), "color": GREY, "thickness": 1, "width": 0}
            bars["visible"] = "sigma" in table.model_fields_set
            marker = {"color": points, "size": 6}
            fits.append(
                trace("measured", data.measured, mode="markers", error_y=bars, marker=marker)
            )
            # No line joins wells or gauges, since nothing lies between them.
            mode = "markers" if x.axis.get("type") == "category" else "lines"
            fitted, marker = data.measured + residuals * data.sigma, {"symbol": "x", "color": line}
            fits.append(trace("best fit", fitted, mode=mode, line={"color": line}, marker=marker))
    up = titled("(model \u2212 measured) / sigma", zeroline=True, zerolinecolor=GREY)
    drawn = {"fit": figure(fits, x.axis, titled(table.measured))} if table.measured else {}
    return drawn | {"residuals": figure(dots, x.axis, up)}


def _curves(data: DataSet, x: Abscissa) -> Iterator[tuple[str, list[int]]]:
    """The name and the residuals of each column of the data, or of each part of complex ones."""
    others = data.labels.axes[1:]
    names = [""]
    for axis in others:
        labels = [f"column {i + 1}" for i in range(axis)] if isinstance(axis, int) else axis
        names = [f"{name} {label}".strip() for name in names for label in labels][:MOST_CURVES]
    columns = data.kept % data.width if others else np.zeros(len(x.places), dtype=int)
    order = np.argsort(x.places, kind="stable")
    for column, name in enumerate(names):
        rows = order[(columns[order] == column) & np.isfinite(x.places[order])]
        yield name, list(thinned(rows.tolist(), MARKS // len(names)))


def _abscissa(data: DataSet, count: int) -> Abscissa:
    """By `against`, or else by the rows' labels, or else by their numbers."""
    if data.against is not None:
        return _numeric(data.against, data.table.against or "", data.kind_of("against"))
    rows = data.kept // data.width if data.rows else np.arange(count)
    columns = {**data.table.measurements.labels}
    if data.labels.index and not is_row_numbers(data.labels.index):
        columns["index"] = list(data.labels.index)
    spare = data.table.measurements.spare.items()
    columns |= {n: each for n, each in spare if are_names(each) and all(each[row] for row in rows)}
    for name, column in columns.items():
        labels = [column[row] for row in rows]
        if not any(isinstance(each, str) for each in map(identity, labels)):
            places = np.array([*map(identity, labels)], dtype=float)
            return _numeric(places, name, "date" if all(map(instant, labels)) else None)
        return Abscissa(rows.astype(float), [*map(literal, labels)], titled(name, type="category"))
    return Abscissa(rows.astype(float), (rows + 1).tolist(), titled("row"))


def _numeric(places: Array, title: str, kind: str | None) -> Abscissa:
    if kind is None:
        return Abscissa(places, places.tolist(), titled(title, **_log_axis(places)))
    shown = [iso_text(each) if np.isfinite(each) else None for each in places.tolist()]
    return Abscissa(places, shown, titled(title, **_TIME_AXES[kind]))


def _log_axis(places: Array) -> dict[str, str]:
    """For a sweep over decades, whose points a linear axis would crowd at its left end."""
    known = places[np.isfinite(places)]
    if not known.size or not 0 < 100 * known.min() <= known.max():
        return {}
    return {"type": "log"} if np.median(known) < known.max() / 5 else {}

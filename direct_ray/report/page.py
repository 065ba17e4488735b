"""The report as one HTML page, with its scripts and data inside."""

import json
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from string import digits
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from direct_ray import __version__
from direct_ray.analysis.explanation import Explanation
from direct_ray.analysis.findings import Findings
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.display import words
from direct_ray.display.explanation import leeway_text, price_rows, trust_text
from direct_ray.display.study import goal_text, range_text
from direct_ray.display.summary import (
    design_title,
    estimate_text,
    front_rows,
    other_notes,
    results,
    run_facts,
    state_line,
    variable_text,
    verdict_of,
)
from direct_ray.report import charts
from direct_ray.report.effects import effect_figures
from direct_ray.report.fits import fit_figures
from direct_ray.report.fronts import front_figures
from direct_ray.report.plane import Plane
from direct_ray.report.style import MARKS
from direct_ray.report.table import evaluations

TITLES = {
    "front": "The front",
    "fit": "The fit",
    "residuals": "Its residuals",
    "convergence": "Convergence by evaluations",
    "time": "Convergence by time",
    "importance": "Which variables matter",
    "slice": "Predicted about the best design",
    "parallel": "Parallel coordinates",
    "samples": "Where the search looked",
    "hull": "Size against value",
    "timeline": "Workers",
}


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("direct_ray.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "value": words.value,
        "design": words.design,
        "harmless": words.harmless,
    }
    environment.filters |= {
        "counted": words.counted,
        "duration": words.duration,
    }
    environment.globals |= {"asset": _asset, "plotly": lambda: Markup(get_plotlyjs())}
    return environment


def all_figures(
    explanation: Explanation, plane: Plane, pair: tuple[str, str] | None = None
) -> dict[str, Figure]:
    findings = explanation.findings
    drawn = {
        **front_figures(findings),
        **fit_figures(findings),
        "convergence": charts.convergence(findings),
        "time": charts.convergence_in_time(findings),
        **effect_figures(explanation),
        "samples": plane.figure(pair),
        "hull": charts.hull(findings),
        "timeline": charts.timeline(findings),
    }
    return {name: figure for name, figure in drawn.items() if figure is not None}


def live_figures(stored: StoredRun) -> dict[str, Any]:
    """For the dashboard: each figure with its title, and why some are left out."""
    explanation = Explanation(findings := Findings(stored))
    figures = all_figures(explanation, Plane(findings))
    return {
        "figures": [
            {"name": name, "title": TITLES[name.rstrip(digits)], **json.loads(each.to_json())}
            for name, each in figures.items()
        ],
        "doubts": [each.doubt for each in explanation.effects if each.doubt][:1],
    }


def render(stored: StoredRun, place: Path | None = None) -> str:
    """`place` is the folder that the page will lie in, if it is a file."""
    explanation = Explanation(findings := Findings(stored))
    plane, status, goal = Plane(findings), findings.status, findings.goal
    figures = {name: json.loads(f.to_json()) for name, f in all_figures(explanation, plane).items()}
    table = evaluations(findings, place)
    return (
        templates()
        .get_template("report.html")
        .render(
            name=stored.reader.folder.resolve().name,
            goal=goal_text(goal, findings.output),
            status=status,
            headline=status["message"] if status["stop_reason"] else state_line(status),
            verdict=verdict_of(status),
            notes=other_notes(status),
            output=findings.output,
            for_people=goal.for_people,
            estimate_text=partial(estimate_text, goal),
            title=design_title(status),
            front=front_rows(status, goal, 12) if findings.front else [],
            variables=_variables(explanation),
            prices=price_rows(explanation),
            trust=[
                (each.output, trust_text(each), bool(each.doubt or each.caveat))
                for each in explanation.effects
            ],
            titles=TITLES,
            listed=len(table["rows"]),
            results=results(status, goal),
            facts=[fact for fact in run_facts(status) if fact[0] not in ("Stopped", "Note")],
            runners_up=findings.runners_up(),
            failures=findings.failures(),
            figures=figures,
            fits=[each.table for each in goal.formulas.data],
            plane=plane,
            marks=MARKS,
            data={"figures": figures, "plane": plane.data(), "table": table},
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            version=__version__,
        )
    )


def _variables(explanation: Explanation) -> list[dict[str, Any]]:
    findings, rows = explanation.findings, []
    for name, value in (findings.status["x"] or {}).items():
        variable, scale = findings.study.variables[name], findings.space.scales[name]
        ranged = variable.choices is None and not variable.fixed
        share = scale.unit(scale.code(value)) if ranged else None
        rows.append(
            {
                "name": name,
                "value": value,
                "text": variable_text(findings.status, name, 7),
                "range": range_text(variable),
                "share": share,
                "edge": explanation.bound(name),
                "leeway": leeway_text(explanation, name),
            }
        )
    return rows


def _asset(name: str) -> Markup:
    return Markup((Path(__file__).parent / "assets" / name).read_text(encoding="utf-8"))

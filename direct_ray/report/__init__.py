"""Figures and the HTML report of a stored run, live or finished.

In a notebook: `direct_ray.report.figures("runs/wing")["convergence"].show()`.
"""

import contextlib
import os
from pathlib import Path

from plotly.graph_objects import Figure

from direct_ray.analysis.explanation import Explanation
from direct_ray.analysis.findings import Findings
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import ConfigError
from direct_ray.formats.text import has_content, replacing
from direct_ray.report.page import all_figures, render
from direct_ray.report.plane import Plane

__all__ = ["figures", "write_report"]


def figures(
    directory: str | os.PathLike[str], pair: tuple[str, str] | None = None
) -> dict[str, Figure]:
    """The report's Plotly figures, less those that do not apply to the run.

    They are "convergence", "time", "importance", "slice1" and so on, "parallel", "samples", "hull"
    and "timeline"; "fit" and "residuals" for a calibration, and "front" for a trade-off, with
    "fit2" or "front2" for further ones. `pair` names the two variables that "samples" shows.
    """
    with StoredRun.open(directory) as stored:
        findings = Findings(stored)
    return all_figures(Explanation(findings), Plane(findings), pair)


def write_report(
    directory: str | os.PathLike[str], to: str | os.PathLike[str] | None = None
) -> Path:
    """Write one HTML file that opens offline, by default into the run directory."""
    with StoredRun.open(directory) as stored:
        path = Path(to or stored.reader.folder / "report.html")
        page = render(stored, path.parent)
    if has_content(path) and not _is_report(path):
        raise ConfigError(
            f"{path}: is no earlier report, and would be lost. Remove it or choose another name."
        )
    with replacing(path) as file:
        file.write(page)
    return path


def _is_report(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return b"optimisation report</title>" in file.read(4096)
    return False

"""The commands that only read: status, show, explain, export, report and schema."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from direct_ray.cli import options
from direct_ray.cli.output import complain, say, say_json

if TYPE_CHECKING:
    from direct_ray.analysis.stored_run import StoredRun


def status(directory: options.RunDirectory, as_json: options.Json = False) -> None:
    """Show how a run stands, live or finished."""
    from direct_ray.display.summary import status_text

    with _stored(directory) as stored:
        summary = stored.status()
        if as_json:
            front = {"front": stored.rows_on_front()}
            say_json(summary | front | {"history": stored.reader.history()})
        else:
            say(status_text(summary, stored.goal))


def show(
    directory: options.RunDirectory, trial: options.Id = None, as_json: options.Json = False
) -> None:
    """Show one evaluation whole: design, outputs, margins, log and kept files."""
    from direct_ray.display.evaluation import stored_text
    from direct_ray.journal.format import FILES_NAME

    with _stored(directory) as stored:
        (row,) = stored.rows_of([record := stored.record(trial)])
    if as_json:
        say_json(row)
        return
    logs = {case: part.log for case, part in record.outcome.parts.items()}
    files = stored.reader.folder / FILES_NAME / str(record.id)
    say(stored_text(row, logs, files, stored.goal, is_noisy=bool(stored.study.search.noise)))


def explain(
    directory: options.RunDirectory,
    output: Annotated[str | None, Option(metavar="NAME", help="The objective if left out.")] = None,
) -> None:
    """Say which variables matter, which constraints bind, and how far to trust that."""
    from direct_ray.analysis.explanation import Explanation
    from direct_ray.analysis.findings import Findings
    from direct_ray.display.explanation import explanation_text

    with _stored(directory) as stored:
        findings = Findings(stored)
    say(explanation_text(Explanation(findings, output)))


def export(
    directory: options.RunDirectory,
    to: Annotated[Path, Option(metavar="FILE", help="A .csv, .xlsx or .jsonl file.")],
    front: Annotated[
        bool, Option("--front", help="Of several objectives, the front alone.")
    ] = False,
) -> None:
    """Write every stored evaluation to a file."""
    from direct_ray.analysis.export import export as write
    from direct_ray.display.words import counted

    with _stored(directory) as stored:
        complain(f"Wrote {counted(write(stored, to, front=front), 'evaluation')} to {to}.")


def report(
    directory: options.RunDirectory,
    to: Annotated[
        Path | None, Option(metavar="FILE", help="An .html file; report.html in DIR if left out.")
    ] = None,
) -> None:
    """Write a report: one HTML file that opens offline."""
    from direct_ray.report import write_report

    complain(f"Wrote {write_report(directory, to)}.")


def schema() -> None:
    """Print the JSON Schema of study files, for editors."""
    import json

    from direct_ray.study.schema import study_schema

    say(json.dumps(study_schema(), indent=2))


def _stored(directory: Path) -> "StoredRun":
    from direct_ray.analysis.stored_run import StoredRun

    return StoredRun.open(directory)

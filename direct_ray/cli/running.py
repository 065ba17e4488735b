"""The commands that evaluate: run, check and rerun."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from direct_ray.cli import options
from direct_ray.cli.output import FAILED, INTERRUPTED, complain, say, say_json, stdout_reserved
from direct_ray.errors import Interrupted

if TYPE_CHECKING:
    from direct_ray.store.evaluations import Evaluation


def run(
    study_file: options.StudyFile,
    out: options.Out = None,
    backend: Annotated[str | None, Option(metavar="B", help='"ray" or "serial".')] = None,
    address: Annotated[
        str | None, Option(metavar="A", help='A Ray cluster to join: "auto" or host:port.')
    ] = None,
    workers: options.Workers = None,
    max_evals: options.MaxEvals = None,
    max_time: Annotated[float | None, Option(metavar="S", help="The most seconds to run.")] = None,
    method: Annotated[str | None, Option(metavar="M", help="The search method.")] = None,
    lookahead: Annotated[
        int | None, Option(metavar="N", help="The most evaluations spent on unused guesses.")
    ] = None,
    fresh: options.Fresh = False,
    keep_results: options.KeepResults = False,
    retry_failed: options.RetryFailed = False,
    as_json: options.Json = False,
) -> None:
    """Run a study, or resume or extend its stored run."""
    from direct_ray.analysis.stored_run import StoredRun
    from direct_ray.display.progress import progress
    from direct_ray.display.summary import summary_text
    from direct_ray.drivers.launch import check_ending, launch
    from direct_ray.engine.opening.resume import Resume
    from direct_ray.store.evaluations import jsonable
    from direct_ray.study.keywords import override
    from direct_ray.study.study import Study, default_run_directory

    flags = {"backend": backend, "address": address, "workers": workers, "method": method}
    flags |= {"max_evals": max_evals, "lookahead": lookahead}
    study = override(Study.load(study_file), {**flags, "max_time": max_time}, as_flags=True)
    folder = out.expanduser() if out else default_run_directory(study_file)
    with stdout_reserved(), progress() as watcher:
        ended = launch(study, Resume(folder, fresh, keep_results, retry_failed), watcher=watcher)
    summary = ended.summary.as_json(with_residuals=as_json)
    if as_json:
        with StoredRun.open(folder) as stored:
            summary["front"] = stored.rows_on_front()
        say_json(summary | {"history": jsonable(ended.progress.history)})
        for note in summary["notes"]:
            complain(note)
    elif summary["x"] is not None:
        say(summary_text(summary, ended.store.goal, folder))
    try:
        result = check_ending(ended)
    except Interrupted:
        again = [word for word in sys.argv[1:] if word not in ("--fresh", "--retry-failed")]
        complain(f"\nInterrupted. To resume, run: {shlex.join(['direct-ray', *again])}")
        raise typer.Exit(INTERRUPTED) from None
    if not result.success:
        complain(result.message)
        raise typer.Exit(FAILED)


def check(
    study_file: options.StudyFile,
    to: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where to evaluate; a temporary one if left out."),
    ] = None,
) -> None:
    """Validate a study, show what was parsed, and evaluate its centre once."""
    from direct_ray.display.evaluation import tried_text
    from direct_ray.display.study import study_text
    from direct_ray.drivers.single import try_centre
    from direct_ray.study.study import Study

    study = Study.load(study_file)
    with stdout_reserved():
        tried = try_centre(study, to)
    say(f"{study_text(study)}\n")
    if tried is None:
        say("There is no [objective], so nothing was evaluated. Use ask and tell.")
        return
    centre = tried.evaluation.x == study.space.named(study.space.centre())
    say(tried_text("The centre" if centre else "The first design that is allowed", tried))
    _fail_with(tried.evaluation)


def rerun(
    study_file: options.StudyFile,
    to: Annotated[Path, Option(metavar="FOLDER", help="A new or empty folder.")],
    trial: options.Id = None,
    out: options.Out = None,
) -> None:
    """Evaluate a stored design again in a folder, and leave all its files there."""
    from direct_ray.analysis.stored_run import StoredRun
    from direct_ray.display.evaluation import differences, tried_text
    from direct_ray.drivers import single
    from direct_ray.study.study import Study, default_run_directory

    study = Study.load(study_file)
    with StoredRun.open(out or default_run_directory(study_file)) as stored:
        record = stored.record(trial)
        retries = stored.description.get("objective", {}).get("retries")
    with stdout_reserved():
        tried = single.rerun(study, record, to, had_retries=bool(retries))
    say(tried_text(f"Evaluation {record.id}", tried))
    if changed := differences(stored.goal.shown(record.outcome.outputs, record.design), tried):
        complain(f"These differ from what is stored, which stays as it is: {changed}.")
    _fail_with(tried.evaluation)


def _fail_with(evaluation: "Evaluation") -> None:
    if evaluation.status == "failed":
        complain(f"The evaluation failed: {evaluation.error}\n{evaluation.log}".strip())
        raise typer.Exit(FAILED)

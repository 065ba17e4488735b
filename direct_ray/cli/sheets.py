"""Batch experiments: ask and tell."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from direct_ray import limits
from direct_ray.cli import options
from direct_ray.cli.output import if_slow, say
from direct_ray.display.words import counted
from direct_ray.errors import ConfigError

if TYPE_CHECKING:
    from direct_ray.drivers.trials import Trials


def ask(
    study_file: options.StudyFile,
    to: Annotated[Path, Option(metavar="FILE", help="The .csv or .xlsx sheet to write.")],
    out: options.Out = None,
    count: Annotated[
        int | None,
        Option("-n", metavar="N", min=1, max=limits.BATCH, help="Rows to fill; else all needed."),
    ] = None,
    fresh: options.Fresh = False,
    keep_results: options.KeepResults = False,
    retry_failed: options.RetryFailed = False,
) -> None:
    """Write a sheet of the experiments to do next: pending ones first."""
    from direct_ray.drivers.sheets import Sheets
    from direct_ray.drivers.trials import Trials
    from direct_ray.engine.opening.resume import Resume
    from direct_ray.study.study import Study, default_run_directory

    study = Study.load(study_file)
    sheets = Sheets(study)
    sheets.check_name(to)
    resume = Resume(out or default_run_directory(study_file), fresh, keep_results, retry_failed)
    with if_slow("Choosing the designs..."), Trials.leased(study, resume, by_hand=True) as trials:
        sheets.make_way(trials, to)
        before = set(trials.run.store.out)
        entries = trials.ask(count, lease=0)
        sheets.write(to, entries)
        again = sum(entry.id in before for entry in entries)
        rows = counted(len(entries), "row")
        say(f"Wrote {rows} to {to}: {len(entries) - again} new, {again} from before.")
        if entries and count and len(entries) < count:
            say("No more can be chosen within the budget, or before these are told.")
        _say_standing(trials, best=trials.run.done)


def tell(
    study_file: options.StudyFile,
    sheet: Annotated[Path, Argument(metavar="FILE", help="The sheet, with results filled in.")],
    out: options.Out = None,
    correct: Annotated[
        bool, Option("--correct", help="Replace results that were told before.")
    ] = False,
    as_run: Annotated[
        bool, Option("--as-run", help="Store settings that differ from those asked for.")
    ] = False,
    keep_results: options.KeepResults = False,
) -> None:
    """Store a sheet's results: all of them or, if any row is wrong, none."""
    from direct_ray.drivers.sheets import Sheets
    from direct_ray.drivers.trials import Trials
    from direct_ray.engine.opening.resume import Resume
    from direct_ray.objectives.bundle import JOURNAL_NAME
    from direct_ray.study.study import Study, default_run_directory

    study, folder = Study.load(study_file), out or default_run_directory(study_file)
    sheets = Sheets(study)
    if not (folder / JOURNAL_NAME).exists():
        raise ConfigError(f"{folder}: holds no run. Ask first, or give the same --out as to ask.")
    resume = Resume(folder, keep_results=keep_results)
    with if_slow("Taking in the results..."), Trials.leased(study, resume, by_hand=True) as trials:
        told = sheets.tell(trials, sheet, correct=correct, as_run=as_run)
        corrected = f", corrected {told.corrected}" if told.corrected else ""
        unchanged = f"; {told.unchanged} already told" if told.unchanged else ""
        say(f"Stored {counted(told.stored, 'result')}{corrected}{unchanged}.")
        _say_standing(trials, best=True)


def _say_standing(trials: "Trials", *, best: bool) -> None:
    from direct_ray.display.summary import summary_text

    run, pending = trials.run, sorted(trials.run.store.out)
    if run.done:
        say("The study is done.")
    elif pending:
        ids = ", ".join(map(str, pending[:30])) + ", ..." * (len(pending) > 30)
        say(f"{len(pending)} pending: id {ids}.")
    else:
        say("0 pending. Ask for the next batch.")
    if best:
        say(f"\n{summary_text(run.summary.as_json(), run.store.goal)}")

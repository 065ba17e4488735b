"""Opening a run directory for a study: deciding whether what it holds still applies."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from direct_ray.engine.opening.edits import Verdict, Watch
from direct_ray.errors import ConfigError, shorten
from direct_ray.journal.writer import Writer
from direct_ray.study.description import setting_changes, settings_of, study_of, variable_changes
from direct_ray.study.study import Study

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Resume:
    """Where the journal is, and what to do with the run that is in it."""

    folder: Path
    fresh: bool = False
    keep_results: bool = False
    retry_failed: bool = False
    watch: Watch | None = None

    @classmethod
    def at(
        cls, journal: object, fresh: bool, keep_results: bool, retry_failed: bool
    ) -> Self | None:
        if journal is None:
            return None
        if not isinstance(journal, str | os.PathLike):
            raise ConfigError(f"journal: must be the path of a directory, not {journal!r}.")
        return cls(Path(journal), fresh, keep_results, retry_failed)


def open_journal(study: Study, resume: Resume) -> Writer:
    if resume.fresh and (resume.keep_results or resume.retry_failed):
        raise ConfigError("fresh starts with no results, so none can be kept or tried again.")
    journal = Writer.acquire(resume.folder, fresh=resume.fresh, allow_loss=resume.keep_results)
    try:
        _reconcile(journal, study, resume)
    except BaseException:
        journal.close()
        raise
    return journal


def _reconcile(journal: Writer, study: Study, resume: Resume) -> None:
    retry, stored = resume.retry_failed, journal.meta("study")
    watch, fingerprint = resume.watch, journal.meta("fingerprint", {})
    known, settings = journal.meta("settings", {}), settings_of(study, watch.reads) if watch else {}
    if stored and (journal.last_seq() or journal.pending()):
        changes, unchecked = watch.compare(fingerprint) if watch else Verdict([], {})
        before = study_of(stored)
        changes = variable_changes(before, study) + changes
        changes += setting_changes(before, study, known, settings)
        if changes and journal.last_seq() and _only_failures(journal):
            log.warning("The study changed, so its stored failures will be tried again.")
            retry = True
        elif changes and not resume.keep_results:
            raise ConfigError(
                f"{resume.folder} holds a run of another study: {shorten('; '.join(changes), 600)}."
                " Use --fresh to move that run aside and start again, --keep-results if its "
                "results still hold, or another run directory. From Python, these are fresh=True "
                "and keep_results=True."
            )
        elif unchecked and journal.last_seq():
            _say_unchecked(unchecked)
    if settings:
        journal.set_meta("settings", known | settings)
    if watch:
        watch.attach(journal, fingerprint)
    if retry:
        journal.set_meta("retry_before", journal.last_seq())
        journal.commit()


def _say_unchecked(reasons: dict[str, str]) -> None:
    groups = (
        f"{shorten(', '.join(part for part in reasons if reasons[part] == reason))} ({reason})"
        for reason in dict.fromkeys(reasons.values())
    )
    log.warning(
        "Stored results are reused, but part of the objective cannot be checked: %s. If it has "
        "changed, use --fresh (fresh=True).",
        "; ".join(groups),
    )


def _only_failures(journal: Writer) -> bool:
    return all(record.outcome.error is not None for record in journal.records())

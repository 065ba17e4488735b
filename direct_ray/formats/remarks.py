"""What is wrong or doubtful in a sheet, gathered so that the user hears all of it at once."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from pathlib import Path

from direct_ray.errors import ConfigError

log = logging.getLogger(__name__)

LISTED = 30
"""How many rows one message names."""


class Remarks:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._problems: dict[int, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}

    def refuse(self, line: int, problem: str) -> None:
        self._problems.setdefault(line, []).append(f"row {line}: {problem}")

    def refused(self, line: int) -> bool:
        return line in self._problems

    def warn(self, sentence: str, case: str | None = None) -> None:
        """The cases of one sentence are listed under it."""
        self._warnings.setdefault(sentence, []).extend([case] if case else [])

    def settle(self) -> None:
        """Raise all problems as one error. If there are none, give the warnings."""
        problems = [each for line in sorted(self._problems) for each in self._problems[line]]
        if len(problems) == 1:
            raise ConfigError(f"{self.path}: {problems[0]}")
        if problems:
            lead = f"has {len(problems):,} problems, so nothing was stored."
            raise ConfigError(self._listing(lead, problems))
        for sentence, cases in self._warnings.items():
            log.warning("%s", self._listing(sentence, cases))

    def _listing(self, lead: str, cases: list[str]) -> str:
        more = [f"and {len(cases) - LISTED:,} more."] if len(cases) > LISTED else []
        return "\n  ".join([f"{self.path}: {lead}", *cases[:LISTED], *more])


@contextlib.contextmanager
def collected_warnings(*, are_logged: bool = True) -> Iterator[list[str]]:
    """This thread's about sheets: for somebody who cannot see the log, or who has seen them."""
    warnings, thread = list[str](), threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        warnings.extend([record.getMessage()] * (record.thread == thread))
        return are_logged or record.thread != thread

    log.addFilter(collect)
    try:
        yield warnings
    finally:
        log.removeFilter(collect)

"""Trials out to a CSV sheet, and results back from one."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

from direct_ray.engine.desk import Desk, Told
from direct_ray.engine.store import Entry
from direct_ray.errors import ConfigError, ConflictError, shorten
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.initial import result_columns
from direct_ray.study.model import Study
from direct_ray.study.rows import read_outcome, shows
from direct_ray.study.sheet import Row, fold, read_sheet, unused_heading, write_sheet
from direct_ray.study.text import replacing

log = logging.getLogger(__name__)

LEEWAY = 0.05
"""A setting that is off by more than this share of its range was changed, not just rounded."""


class Sheets:
    def __init__(self, study: Study) -> None:
        self._study, self._space = study, study._space
        self._outputs, self._needed = result_columns(study)
        for name in self._outputs:
            if name in study.variables:
                raise study._error(
                    ("variables", name), "has the name of an output, so a sheet cannot hold both."
                )
        self._id = unused_heading("id", [*self._space.names, *self._outputs])

    def make_way(self, desk: Desk, path: Path) -> None:
        """Never write over results that were not told, or over a file that is something else."""
        if not path.is_file() or not path.stat().st_size:
            return
        try:
            rows = self._rows(path)
        except ConfigError:
            raise ConfigError(
                f"{path}: exists, and is no sheet of this study. Remove it or choose another name."
            ) from None
        for row in rows:
            if any(row.cells.get(name) for name in self._outputs):
                entry = desk.trial(self._number(row))
                if entry is None or entry.outcome is None:
                    raise row.error(
                        "has a result that was not told, and would be overwritten. Tell the sheet "
                        "first, or choose another name."
                    )

    def write(self, path: Path, entries: Sequence[Entry]) -> None:
        blank = [""] * len(self._outputs)
        rows = ([e.id, *self._space.named(e.key).values(), *blank] for e in entries)
        header = [self._id, *self._space.names, *self._outputs]
        choices = (str(c) for each in self._study.variables.values() for c in each.choices or ())
        # Spreadsheets take UTF-8 for a legacy code page unless it is marked.
        plain = all(text.isascii() for text in (*header, *choices))
        with replacing(path, "utf-8" if plain else "utf-8-sig") as file:
            write_sheet(file, header, rows)

    def tell(self, desk: Desk, path: Path, *, correct: bool) -> Told:
        results: dict[Entry, Outcome] = {}
        places: dict[int, Row] = {}
        for row in self._rows(path):
            entry = self._entry(desk, row)
            if (outcome := read_outcome(row, self._outputs, self._needed)) is None:
                continue
            if entry in results and repr(results[entry]) != repr(outcome):
                raise row.error(
                    f"id {entry.id} has another result in row {places[entry.id].line}. Keep one."
                )
            results[entry], places[entry.id] = outcome, row
        try:
            return desk.tell(results, correct=correct)
        except ConflictError as error:
            raise places[error.trial].error(f"{error} To replace it, add --correct.") from None

    def _rows(self, path: Path) -> list[Row]:
        required = [self._id, *self._space.free, *self._needed]
        return read_sheet(path, required, [*self._space.names, *self._outputs])

    def _number(self, row: Row) -> int:
        if not fold(row.cells[self._id]):
            raise row.error(f"has no {self._id}. Only rows that ask wrote can be told.")
        number = row.number(self._id)
        return int(number) if number.is_finite() and 0 < number < 2**62 and number % 1 == 0 else 0

    def _entry(self, desk: Desk, row: Row) -> Entry:
        if (entry := desk.trial(self._number(row))) is None:
            shown = shorten(row.cells[self._id], 40)
            raise row.error(f"id {shown} was never asked for. Is this sheet from another run?")
        for name, value in self._space.named(entry.key).items():
            if name in row.cells and not shows(row, name, value, self._leeway(name)):
                raise row.error(
                    f"{name} is {shorten(row.cells[name], 40)!r}, but id {entry.id} asked for "
                    f"{value!r}. Put the setting back; a result for other settings can go in "
                    "search.initial."
                )
        return entry

    def _leeway(self, name: str) -> float:
        variable = self._study.variables[name]
        if variable.fixed:
            return math.inf
        numbers = [each for each in variable.choices or () if not isinstance(each, str)]
        ends = numbers or [variable.low or 0, variable.high or 0]
        return float(LEEWAY * (max(ends) - min(ends)))

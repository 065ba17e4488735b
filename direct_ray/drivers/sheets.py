"""Trials out to a sheet, and results back from one."""

import contextlib
import itertools
import logging
import math
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from direct_ray.drivers.trials import Told, Trials
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import fold, write_sheet
from direct_ray.formats.headings import Names, unused_heading
from direct_ray.formats.numerals import readings
from direct_ray.formats.remarks import Remarks
from direct_ray.formats.sheet import Row, Sheet
from direct_ray.formats.sheet.grid import open_grid
from direct_ray.formats.tabular.totals import is_summary
from direct_ray.formats.text import has_content, replacing
from direct_ray.formats.workbook import (
    SUFFIX,
    Worksheet,
    attachments,
    is_workbook,
    worksheets,
    write_workbook,
)
from direct_ray.inputs.rows import (
    FAILED_WORDS,
    FAILURE,
    is_result,
    is_trial,
    read_outcome,
    read_setting,
    shows,
)
from direct_ray.objectives.bundle import digest
from direct_ray.objectives.outcome import Outcome, Value, same_outputs
from direct_ray.store.store import Entry
from direct_ray.study.study import Study

log = logging.getLogger(__name__)

WORKBOOKS = re.compile(r"\.(xl[st][xmb]?|f?ods|ots|numbers|gnumeric|gsheet|sxc|wks|et)", re.I)

LEEWAY = 0.05
"""A setting that is off by more than this share of its range was changed, not just rounded."""

_UNTOLD = (
    "has a result that was not told, and would be overwritten. Tell the sheet first, with "
    "--correct if you changed a result, or choose another name."
)


class Sheets:
    def __init__(self, study: Study) -> None:
        self._study, self._space = study, study.space
        self._goal = study.scorer()
        self._outputs, self._needed = self._goal.result_columns()
        for name in self._outputs:
            if name in study.variables:
                raise study.error(
                    ("variables", name), "has the name of an output, so a sheet cannot hold both."
                )
        self._id = unused_heading("id", [*self._space.names, *self._outputs])

    def check_name(self, path: Path) -> None:
        if WORKBOOKS.fullmatch(path.suffix) and path.suffix.lower() != SUFFIX:
            raise ConfigError(
                f"{path}: ask writes CSV or .xlsx, which every spreadsheet opens. "
                f"Name it {path.with_suffix('.csv')} or {path.with_suffix(SUFFIX)}."
            )
        initial = self._study.search.initial
        source = self._study.origin.folder / initial if isinstance(initial, str) else None
        if source and has_content(path) and has_content(source) and path.samefile(source):
            raise ConfigError(f"{path}: is the study's search.initial. Choose another name.")

    def make_way(self, trials: Trials, path: Path) -> None:
        """Never write over untold results, additions to a workbook, or another kind of file."""
        self._follow(trials.run.store.goal.seen)
        if not has_content(path):
            return
        try:
            sheet = self._read(path)
        except ConfigError:
            raise ConfigError(
                f"{path}: exists, and is no sheet of this study. Remove it or choose another name."
            ) from None
        if is_workbook(path):
            self._protect_workbook(trials, path)
            return
        rows = self._trial_rows(sheet)
        # With no result in its place, numbers in other columns may be results out of place.
        for row in self._filled(rows) or filter(_has_other_numbers, rows):
            if not self._was_told(trials, row):
                raise ConfigError(f"{path}: row {row.line}: {_UNTOLD}")
        with open_grid(path, Names(*self._headings())) as grid:
            every_row = [Row(sheet, each.line, each.cells) for each in grid.rows]
        for line in self._commented_results(sheet, every_row):
            raise ConfigError(
                f"{path}: row {line}: is commented out, and its result would be overwritten. "
                "Delete the row, or choose another name."
            )
        if self._has_notes(sheet, every_row):
            _keep_a_copy(path)

    def write(self, path: Path, entries: Sequence[Entry]) -> None:
        blank = [""] * len(self._outputs)
        rows = [[e.id, *self._space.named(e.key).values(), *blank] for e in entries]
        header = [self._id, *self._space.names, *self._outputs]
        if path.suffix.lower() == SUFFIX:
            # In a random order, a drift during the plate does not pass for a variable's effect.
            rows.sort(key=lambda row: digest(f"{self._study.search.seed} {row[0]}"))
            write_workbook(path, header, rows)
            return
        choices = (str(c) for each in self._study.variables.values() for c in each.choices or ())
        # Spreadsheets take UTF-8 for a legacy code page unless it is marked.
        plain = all(text.isascii() for text in (*header, *choices))
        with replacing(path, "utf-8" if plain else "utf-8-sig") as file:
            write_sheet(file, header, rows)

    def tell(self, trials: Trials, path: Path, *, correct: bool, as_run: bool = False) -> Told:
        self._follow(trials.run.store.goal.seen)
        sheet = self._read(path)
        results: dict[Entry, Outcome] = {}
        lines, designs = dict[Entry, int](), dict[Entry, dict[str, Value]]()
        for row in self._trial_rows(sheet):
            entry = self._entry(trials, row, check_settings=not as_run)
            outcome = read_outcome(row, self._outputs, self._needed)
            if entry is None:
                continue
            asked = trials.design(entry)
            design = self._as_run(row, asked) if as_run else asked
            if outcome is None:
                if correct and entry.outcome and design != asked:
                    row.refuse(f"id {entry.id} was told at other settings. Give its result too.")
                continue
            line = lines.setdefault(entry, row.line)
            if not same_outputs(results.setdefault(entry, outcome).outputs, outcome.outputs):
                row.refuse(f"id {entry.id} has another result in row {line}. Keep one.")
            elif designs.setdefault(entry, design) != design:
                row.refuse(f"id {entry.id} has other settings in row {line}. Keep one.")
            elif not correct and (conflict := trials.conflict(entry, outcome, design)):
                row.refuse(f"{conflict} To replace it, add --correct.")
        sheet.remarks.settle()
        moved = {entry: x for entry, x in designs.items() if x != trials.design(entry)}
        told = trials.tell(results, correct=correct, as_run=moved)
        if is_workbook(path):
            self._warn_of_other_worksheets(trials, path)
        return told

    def _commented_results(self, sheet: Sheet, every_row: list[Row]) -> list[int]:
        """The numbers of the rows that have a result, but that the sheet leaves out."""
        kept = {row.line for row in sheet.rows}
        left_out = (row for row in every_row if row.line not in kept)
        return [row.line for row in left_out if any(is_result(row[n]) for n in self._outputs)]

    def _has_notes(self, sheet: Sheet, every_row: list[Row]) -> bool:
        """Whether a text sheet has titles, columns or rows that ask did not write."""
        trial_lines = {row.line for row in self._trial_rows(sheet)}
        return sheet.line > 1 or any(
            cell.strip() and not (row.line in trial_lines and index in sheet.named)
            for row in every_row
            for index, cell in enumerate(row.cells)
        )

    def _warn_of_other_worksheets(self, trials: Trials, path: Path) -> None:
        """They are not told unasked, since one may be an old copy, or a plate of another run."""
        if len(tabs := worksheets(path)) == 1:
            return
        remarks = Remarks(path)
        for worksheet, sheet in self._tables(path, tabs).items():
            steps = "make it" if worksheet.is_shown else "unhide it, make it"
            for row in self._untold(trials, sheet):
                remarks.warn(
                    f"worksheet {worksheet.name!r} has results that were not told, since only one "
                    f"worksheet is read. To tell them, {steps} the active one, save the workbook, "
                    "and tell it again.",
                    f"row {row.line}",
                )
        remarks.settle()

    def _protect_workbook(self, trials: Trials, path: Path) -> None:
        """A new workbook replaces the whole file, so the old one may hold only told results.

        Changing it in place would be no safer: openpyxl drops what it does not know, and the
        saved values of all formulas.
        """
        tables = self._tables(path, tabs := worksheets(path))
        for worksheet, sheet in tables.items():
            for row in self._untold(trials, sheet):
                raise ConfigError(
                    f"{path}: worksheet {worksheet.name!r}, row {row.line}: {_UNTOLD}"
                )
        plate = next(iter(tables), None)
        losses = [
            f"the {'' if tab.is_shown else 'hidden '}worksheet {tab.name!r}"
            for tab in tabs
            if tab is not plate and any(tab.rows())
        ]
        if plate is not None:
            losses += itertools.islice(self._additions(trials, plate, tables[plate]), 1)
        if losses := losses + attachments(path):
            raise ConfigError(
                f"{path}: holds what you added, which would be lost: {shorten('; '.join(losses))}. "
                f"Choose another name, such as {_unused_name(path)}."
            )

    def _additions(self, trials: Trials, worksheet: Worksheet, sheet: Sheet) -> Iterator[str]:
        """Phrases for the cells that ask did not write, and that tell does not store."""
        rows = {row.line: row for row in self._trial_rows(sheet)}
        # Looking up a row's trial refuses the row if its id or its settings were changed. A run
        # that knows none of the ids was begun afresh, and has nothing to compare them with.
        entries = [self._entry(trials, row) for row in rows.values()]
        is_of_this_run = any(entries)
        for line, cells in enumerate(worksheet.rows(), start=1):
            ours = sheet.named if line == sheet.line or line in rows else set()
            for index, cell in enumerate(cells):
                if cell and index not in ours and not cell.isspace():
                    yield _quoted(cell, line)
            row = rows.get(line)
            if row and row.refused and (is_of_this_run or not row[self._id]):
                yield f"the settings in row {line}"
            # Of a failed experiment, nothing is stored but that it failed.
            if row and read_outcome(row, self._outputs, self._needed) is FAILURE:
                typed = filter(None, (row[name] for name in self._outputs))
                unstored = (cell for cell in typed if fold(cell) not in FAILED_WORDS)
                yield from (_quoted(cell, line) for cell in unstored)

    def _tables(self, path: Path, tabs: Iterable[Worksheet]) -> dict[Worksheet, Sheet]:
        """The worksheets that have the study's headings, hidden ones too."""
        tables = {}
        for worksheet in tabs:
            with contextlib.suppress(ConfigError):
                tables[worksheet] = self._sheet(path, worksheet)
        return tables

    def _read(self, path: Path) -> Sheet:
        """A sheet may have a column for the whole of a text that could be an expression."""
        try:
            return self._sheet(path)
        except ConfigError as error:
            self._follow(
                [
                    each.text
                    for each in self._goal.formulas.all
                    if each.text not in self._space.names
                    and not self._goal.names.is_ahead(each.node)
                ]
            )
            try:
                return self._sheet(path)
            except ConfigError:
                raise error from None

    def _sheet(self, path: Path, worksheet: Worksheet | None = None) -> Sheet:
        return Sheet(path, *self._headings(), worksheet=worksheet)

    def _headings(self) -> tuple[list[str], list[str]]:
        """Those that a sheet must have, and those that it may have."""
        return [self._id, *self._space.free, *self._needed], [*self._space.names, *self._outputs]

    def _follow(self, outputs: Iterable[str]) -> None:
        self._goal.learn(dict.fromkeys(outputs, 0.0))
        self._outputs, self._needed = self._goal.result_columns()

    def _trial_rows(self, sheet: Sheet) -> list[Row]:
        rows = (row for row in sheet.rows if not is_summary(row[self._id]))
        return [r for r in rows if readings(r[self._id]) or is_trial(r, self._space, self._outputs)]

    def _filled(self, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if any(row[name] for name in self._outputs)]

    def _untold(self, trials: Trials, sheet: Sheet) -> Iterator[Row]:
        filled = self._filled(self._trial_rows(sheet))
        return (row for row in filled if not self._was_told(trials, row))

    def _was_told(self, trials: Trials, row: Row) -> bool:
        entry, outcome = self._entry(trials, row), read_outcome(row, self._outputs, self._needed)
        if entry is None:
            return not row.refused
        if entry.outcome is None or row.refused:
            return False
        if outcome is None:
            return True
        told, typed = (self._goal.named(o.outputs) for o in (entry.outcome, outcome))
        return same_outputs({name: told[name] for name in told if row[name]}, typed)

    def _entry(self, trials: Trials, row: Row, *, check_settings: bool = True) -> Entry | None:
        """The trial that a row is about. None if the row is refused, or is of a retried failure."""
        if not row[self._id]:
            row.refuse(f"has no {self._id}. Only rows that ask wrote can be told.")
            return None
        numbers = (n for n in readings(row[self._id]) if n.is_finite() and 0 < n < 2**62)
        if trials.was_retried(number := next((int(n) for n in numbers if n % 1 == 0), 0)):
            if read_outcome(row, self._outputs, self._needed) not in (None, FAILURE):
                row.refuse(f"id {number} failed, and was retried. Give the result to the new id.")
            return None
        if (entry := trials.get(number)) is None:
            shown = shorten(row[self._id], 40)
            row.refuse(f"id {shown} was never asked for. Is this sheet from another run?")
            return None
        design = trials.design(entry)
        verb = "was told at" if entry.outcome else "asked for"
        flags = "--correct and --as-run" if entry.outcome else "--as-run"
        for name in self._changed(row, design) if check_settings else ():
            row.refuse(
                f"{row.quote(name)}, but id {entry.id} {verb} {design[name]!r}. Put the setting "
                f"back or, if it was really run so, add {flags}."
            )
        return entry

    def _changed(self, row: Row, design: dict[str, Value]) -> list[str]:
        """The variables whose cells differ from the design by more than a rounding."""
        given = (name for name in design if name in row.sheet.columns)
        return [name for name in given if not shows(row[name], design[name], self._leeway(name))]

    def _as_run(self, row: Row, design: dict[str, Value]) -> dict[str, Value]:
        changed = self._changed(row, design)
        for name in (each for each in self._space.free if self._study.variables[each].discrete):
            if name not in changed and not shows(row[name], design[name], 0):
                row.warn(
                    "these settings were read as roundings, and not as changes. To change one, "
                    "write it with more digits, as text in a workbook.",
                    f"{row.quote(name)}, for {design[name]!r}",
                )
        run = {name: read_setting(row, name, self._space.scales[name]) for name in changed}
        return design | {name: value for name, value in run.items() if value is not None}

    def _leeway(self, name: str) -> float:
        variable = self._study.variables[name]
        if variable.fixed:
            return math.inf
        numbers = [each for each in variable.choices or () if not isinstance(each, str)]
        ends = numbers or [variable.low or 0, variable.high or 0]
        return float(LEEWAY * (max(ends) - min(ends)))


def _keep_a_copy(path: Path) -> None:
    """Scripts ask into one text sheet again and again, so it is copied rather than refused."""
    copy = _unused_name(path.with_stem(f"{path.stem}-kept-0"))
    try:
        shutil.copyfile(path, copy)
    except OSError as error:
        raise ConfigError(
            f"{path}: holds what you added, and a copy cannot be kept as {copy}: {error.strerror}. "
            "Choose another name."
        ) from None
    log.warning("%s held notes or columns that you added, so it was kept as %s.", path, copy)


def _has_other_numbers(row: Row) -> bool:
    return any(is_result(cell) for i, cell in enumerate(row.cells) if i not in row.sheet.named)


def _quoted(cell: str, line: int) -> str:
    return f"{shorten(repr(cell), 40)} in row {line}"


def _unused_name(path: Path) -> Path:
    """The next in a series: plate.xlsx, plate-2.xlsx, plate-3.xlsx."""
    numbered = re.fullmatch(r"(.*?)(\d+)", path.stem)
    stem, last = (numbered[1], int(numbered[2])) if numbered else (f"{path.stem}-", 1)
    names = (path.with_stem(f"{stem}{number}") for number in itertools.count(last + 1))
    return next(name for name in names if not has_content(name))

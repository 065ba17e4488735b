"""A sheet of designs and earlier results. Whatever in it goes unused is named in a warning."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.expressions.values import flat
from direct_ray.formats.cells import fold
from direct_ray.formats.headings import (
    EXPORT_FIRST,
    EXPORT_LAST,
    is_export,
    no_column,
    output_heading,
)
from direct_ray.formats.numerals import readings
from direct_ray.formats.sheet import Row, Sheet
from direct_ray.formats.sheet.clocks import warn_of_serial_dates
from direct_ray.goal.cases import columns, combined
from direct_ray.goal.cases import heading as case_heading
from direct_ray.goal.readings import as_expression_value, mean_readings
from direct_ray.goal.text.formulas import UNNAMED
from direct_ray.inputs import rows
from direct_ray.objectives.outcome import Other, Outcome, Reading, same_outputs
from direct_ray.space.space import Key, Request
from direct_ray.study.methods import METHODS
from direct_ray.study.study import Study

_MEASURED = re.compile(r"[+-]?\d[\d.,]* ?[^\d\s.,:/-]*$")


class EarlierResults:
    def __init__(self, study: Study, path: Path, outputs: list[str], needed: list[str]) -> None:
        self._space, self._goal = space, goal = study.space, study.scorer()
        self._noisy = bool(study.search.noise)
        self._chart, self._has_models = study.chart, METHODS[study.search.method].stream
        self._cases = study.case_names
        self.others: list[Other] = []
        self.dated: set[str] = set()
        """The outputs that the rows give as dates."""
        self._names = {heading: name for name in outputs for heading in self._headings(name)}
        """The outputs that the study knows of, by heading."""
        self._needed = [heading for name in needed for heading in self._headings(name)]
        optional = [*space.names, *self._names]
        self._sheet = sheet = Sheet(path, space.free, optional, warn_of_unread=True)
        self._rows = [row for row in sheet.rows if rows.is_trial(row, space, list(self._names))]
        self._status = next((h for h in sheet.others if fold(h).lstrip("_") == "status"), "")
        self._spare = _spare_columns(sheet)
        further = (
            h
            for h, i in sheet.others.items()
            if i in self._spare and self._name(h) not in study.derived and self._is_numeric(h)
            if set(self._headings(self._name(h))) <= sheet.others.keys()
        )
        self._further = list(further)[: limits.OUTPUTS - len(outputs)]
        """The headings of outputs that the study does not name."""
        if outputs == [UNNAMED] and not goal.needed:
            self._adopt_only_output()

    def read(self) -> dict[Request, Outcome | None]:
        """Each design that is allowed, with its result if it has one."""
        repeats: dict[Key, dict[int, Outcome]] = {}
        complete, space = self._check_columns(), self._space
        for row in self._rows:
            if self._noisy and not all(row[name] for name in space.free):
                empty = ", ".join(name for name in space.free if not row[name])
                row.warn("these rows lack a setting, and were left out.", shorten(empty))
                continue
            design, outcome = rows.read_design(row, space), self._outcome(row) if complete else None
            if not row.refused and (meant := self._chart.meant(design)):
                shown = ", ".join(
                    f"{n} = {v:.6g}" for n, v in meant.items() if v != design.get(n, v)
                )
                row.warn("these rows miss an equality by their rounding, and were moved.", shown)
                design = meant
            if not row.refused and (key := self._place(row, design, outcome)) is not None:
                repeats.setdefault(key, {}).update({row.line: outcome} if outcome else {})
        merged: dict[Request, Outcome | None] = {}
        for key, results in repeats.items():
            if self._noisy and results:
                merged |= {Request(key, ~i): each for i, each in enumerate(results.values())}
            else:
                merged[Request(key)] = self._merge(key, results)
        if not self._rows:
            self._sheet.remarks.warn("has no designs under its header.")
        self._warn_of_serial_dates()
        self._sheet.remarks.settle()
        return merged

    def _warn_of_serial_dates(self) -> None:
        """Where an export's own time stamps have become numbers, so may the results' dates."""
        ended = [h for h in self._sheet.others if fold(h).lstrip("_") == "ended"]
        is_suspect = any(readings(row[heading]) for heading in ended for row in self._rows)
        for heading in self._names if is_suspect else ():
            cells = (readings(row[heading]) for row in self._rows)
            numbers = [float(meanings[0]) if meanings else None for meanings in cells]
            warn_of_serial_dates(self._rows, heading, numbers, is_suspect=True)

    def _place(self, row: Row, design: dict[str, Any], outcome: Outcome | None) -> Key | None:
        """The key of a row that is a whole evaluation. Others may still inform the models."""
        lacking = [name for name in self._needed if not row[name]]
        try:
            key, flaw = self._space.key_of(design), f"no {shorten(', '.join(lacking))}"
        except ValueError as error:
            key, flaw = None, str(error)
        if key is not None and not (lacking and outcome and outcome.outputs is not None):
            return key
        design = self._space.named(self._space.centre()) | design
        point = self._chart.place(design)
        if outcome and self._has_models and point is not None and np.isfinite(point).all():
            self.others.append((design, outcome))
            row.warn("these rows inform the models, but cannot be the best design.", flaw)
        else:
            row.warn("these rows are outside the variables, and were left out.", flaw)
        return None

    def _is_numeric(self, heading: str) -> bool:
        cells = [row[heading] for row in self._rows if row[heading]]
        return 2 * sum(map(rows.is_result, cells)) >= len(cells) > 0

    def _adopt_only_output(self) -> None:
        """The goal need not name an only output, and an export shows which column that is."""
        sheet = self._sheet
        if is_export(sheet.header) and UNNAMED not in sheet.columns and len(self._further) == 1:
            self._needed, self._further = self._further, []
            self._names = {heading: self._name(heading) for heading in self._needed}

    def _check_columns(self) -> bool:
        """Say so if results cannot be used for want of a column. False if none can be."""
        sheet = self._sheet
        filled = [name for name in self._names if any(row[name] for row in self._rows)]
        missing = [name for name in self._needed if sheet.index(name) is None]
        if missing and any(self._cases):
            if self._unused_results() or filled:
                sheet.remarks.warn(
                    f"has no column headed {missing[0]!r}, as an export has one for each case. So "
                    "its results are not used, and its designs are evaluated."
                )
            return False
        if filled and missing:
            problem = f"has results for {filled[0]}, but {no_column(missing, sheet.others)}"
            sheet.remarks.refuse(sheet.line, f"{problem} The goal needs it.")
            return False
        if not filled and (unused := self._unused_results()):
            sheet.remarks.warn(
                f"has no results headed {self._needed[0]!r}, so its designs count as not yet "
                f"evaluated. If the results are under {shorten(' or '.join(unused))}, "
                "change that heading, or name that output in the goal."
            )
        return True

    def _unused_results(self) -> list[str]:
        """The other columns with numbers, even with no heading or with units typed after them."""
        headings = {index: repr(heading) for heading, index in self._sheet.others.items()}
        return [
            headings.get(index, f"column {index + 1}")
            for index in sorted(self._spare)
            if any(rows.is_result(r.at(index)) or _MEASURED.match(r.at(index)) for r in self._rows)
        ]

    def _outcome(self, row: Row) -> Outcome | None:
        if fold(row[self._status]) == "failed" and not all(row[name] for name in self._needed):
            return self._whole(None)
        needed = [name for name in self._needed if row[name] or not self._noisy]
        outcome = rows.read_outcome(row, list(self._names), needed)
        if outcome is None or not isinstance(outcome.outputs, dict):
            return outcome and self._whole(None)
        outputs = dict(outcome.outputs)
        self.dated.update(self._names[heading] for heading in outcome.dated)
        # A goal that names no output can have only one.
        for heading in (h for h in self._further if row[h] and self._goal.output):
            if (
                row.flaw(heading)
                and rows.series_in(row[heading]) is None
                and fold(row[heading]) not in rows.FAILED_WORDS
            ):
                row.warn("these cells are no clear numbers, and were left out.", row.quote(heading))
            elif (value := rows.read_result(row, heading)) is not None:
                outputs[heading] = value
        return self._whole(outputs)

    def _whole(self, by_heading: dict[str, Reading] | None) -> Outcome | None:
        """None stands for a failure, which is put down to the first case."""
        if by_heading is None:
            return combined({self._cases[0]: rows.FAILURE}, self._cases)
        parts: dict[str, dict[str, Reading]] = {case: {} for case in self._cases}
        for column, value in by_heading.items():
            case = self._case_of(column)
            parts[case][self._names.get(column) or self._name(column)] = value
        return combined({case: Outcome(each) for case, each in parts.items()}, self._cases)

    def _headings(self, name: str) -> list[str]:
        """With cases, an export has a column for each."""
        return [output_heading(case_heading(name, case), self._space.names) for case in self._cases]

    def _case_of(self, column: str) -> str:
        return next(
            (c for c in self._cases if column.endswith(case_heading("", c))), self._cases[0]
        )

    def _name(self, column: str) -> str:
        name = column.removesuffix(case_heading("", self._case_of(column)))
        return bare if (bare := name.removeprefix("output ")) in self._space.names else name

    def _merge(self, key: Key, results: dict[int, Outcome]) -> Outcome | None:
        """One outcome for the repeats of a design: the mean of those that did not fail."""
        good = [
            self._goal.named(o.outputs) for o in results.values() if not self._goal.failure(o, key)
        ]
        first = next(iter(results.values()), None)
        if not (first and good) or all(
            same_outputs(each.outputs, first.outputs) for each in results.values()
        ):
            return first
        mean = mean_readings(good)
        own, failed = self._names[self._needed[0]], len(results) - len(good)
        shown = flat(as_expression_value(mean[own])).mean()
        self._sheet.remarks.warn(
            "these rows repeat a design, so the mean of their results is used. If results "
            "scatter, set noise = true under [search].",
            f"rows {shorten(', '.join(map(str, results)), 80)}: {own} = {shown:.6g}"
            + f", not counting {failed} that failed" * bool(failed),
        )
        return self._whole(
            {
                h: v
                for n, each in mean.items()
                for h, v in zip(self._headings(n), columns(n, each).values(), strict=True)
            }
        )


def _spare_columns(sheet: Sheet) -> set[int]:
    """The columns that are neither the study's nor there to identify or describe a row."""
    if is_export(sheet.header):
        return set(range(len(EXPORT_FIRST), len(sheet.header) - len(EXPORT_LAST))) - sheet.named
    folded = {index: fold(heading).lstrip("_") for heading, index in sheet.others.items()}
    # An export keeps all its details when its columns are moved or others are added.
    details = EXPORT_LAST if set(folded.values()).issuperset(EXPORT_LAST) else ()
    ours = {index for index, heading in folded.items() if heading in (*EXPORT_FIRST, *details)}
    width = max((len(row.cells) for row in sheet.rows), default=0)
    return set(range(width)) - sheet.named - ours

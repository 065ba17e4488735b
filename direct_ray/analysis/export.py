"""A run's evaluations as CSV, a workbook or JSON Lines."""

import contextlib
import json
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import ConfigError
from direct_ray.formats.cells import escaped, write_sheet
from direct_ray.formats.headings import (
    ESTIMATED,
    EXPORT_FIRST,
    EXPORT_LAST,
    Names,
    is_export,
    output_heading,
    unused_heading,
)
from direct_ray.formats.sheet.grid import open_grid
from direct_ray.formats.text import has_content, replacing
from direct_ray.formats.workbook import SUFFIX, attachments, is_workbook, worksheets, write_workbook
from direct_ray.goal.cases import columns
from direct_ray.inputs.rows import shows
from direct_ray.objectives.outcome import ByLabel, Flattened, in_each_case
from direct_ray.objectives.outputs.arrays import iso_text
from direct_ray.objectives.outputs.shown import outputs_of

CELL = 32_000
"""Characters."""

_NO_EXPORT = "is no earlier export"


def export(run: StoredRun, path: Path, *, front: bool = False) -> int:
    """The file's suffix chooses the format. Return the number of evaluations written."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", SUFFIX, ".jsonl", ".ndjson"):
        raise ConfigError(
            f"{path}: the name must end in .csv, .xlsx or .jsonl, to say which to write."
        )
    every = run.rows()
    rows, estimates = (run.front(), run.front_estimates()) if front else (every, {})
    if suffix in (".csv", SUFFIX):
        rows = [_with_cells(row, run, estimates.get(row["id"])) for row in rows]
    if has_content(path) and (loss := _loss(path, run, every)):
        raise ConfigError(f"{path}: {loss}, and would be lost. Remove it or choose another name.")
    if suffix == SUFFIX:
        write_workbook(path, *_table(rows, run.study.space.names))
        return len(rows)
    with replacing(path) as file:
        if suffix == ".csv":
            write_sheet(file, *_table(rows, run.study.space.names))
        else:
            file.writelines(json.dumps(row) + "\n" for row in rows)
    return len(rows)


def _table(
    rows: Sequence[dict[str, Any]], variables: Sequence[str]
) -> tuple[list[str], Iterable[list[Any]]]:
    names = list(dict.fromkeys([*variables, *(name for row in rows for name in row["x"])]))
    outputs = list(dict.fromkeys(name for row in rows for name in row["outputs"]))
    own = [*names, *(output_heading(name, names) for name in outputs)]
    first, last = ([unused_heading(n, own) for n in part] for part in (EXPORT_FIRST, EXPORT_LAST))
    cells = (
        [
            row["id"],
            row["status"],
            *map(row["x"].get, names),
            *map(row["outputs"].get, outputs),
            *(
                _moment(row[key]) if key in ("started", "ended") else row[key]
                for key in EXPORT_LAST
            ),
        ]
        for row in rows
    )
    return [*first, *own, *last], cells


def _with_cells(row: dict[str, Any], run: StoredRun, estimate: Any = None) -> dict[str, Any]:
    """An output has a column for each case. Several objectives each have one too.

    An `estimate` of the objectives gets columns of its own, beside the measured outputs.
    """
    outputs = outputs_of(row, list(run.study.cases))
    dated = (name for name in outputs if run.goal.is_date(name))
    outputs |= {name: in_each_case(_as_date, outputs[name]) for name in dated}
    funs = {name: fun for name, fun in run.goal.by_name(row["fun"]).items() if name not in row["x"]}
    if estimate:
        funs = {ESTIMATED + name: fun for name, fun in run.goal.by_name(estimate).items()}
    cells = (
        cell for name, value in (funs | outputs).items() for cell in columns(name, value).items()
    )
    return row | {"outputs": {heading: _as_cell(value) for heading, value in cells}}


def _as_date(value: Any) -> Any:
    """So that a run which starts from the export knows it for one. A series stays seconds."""
    with contextlib.suppress(OverflowError):
        return iso_text(value) if isinstance(value, float) else value
    return value


def _as_cell(value: Any) -> Any:
    """A series is a JSON list, or an object by label, if a spreadsheet's cell can hold it."""
    if not isinstance(value, list):
        return value
    plain: Any = value
    if isinstance(value, ByLabel):
        are_distinct = len(set(value.labels)) == len(value)
        plain = dict(value.items()) if are_distinct else [value, value.labels]
    elif isinstance(value, Flattened):
        plain = [value, *value.axes]
    text = json.dumps(plain)
    return text if len(text) <= CELL else f"{len(value):,} numbers; a .jsonl export has them"


def _loss(path: Path, run: StoredRun, rows: Iterable[dict[str, Any]]) -> str | None:
    """Only an earlier export may be replaced, and only if nobody has typed results into it."""
    try:
        if path.suffix.lower() in (".csv", SUFFIX):
            return _sheet_loss(path, (_with_cells(row, run) for row in rows), _estimated(run))
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            return _jsonl_loss(file)
    except (ConfigError, OSError, ValueError, TypeError, RecursionError):
        return _NO_EXPORT


def _jsonl_loss(file: TextIO) -> str | None:
    keys = (set(json.loads(line)) for line in file if line.strip())
    return None if all(each >= {*EXPORT_FIRST, *EXPORT_LAST} for each in keys) else _NO_EXPORT


def _estimated(run: StoredRun) -> set[str]:
    """The headings that an export of a noisy front adds. Their numbers change during a run."""
    has_estimates = run.study.search.noise and run.goal.goals > 1
    return {escaped(ESTIMATED + name) for name in run.goal.objectives if has_estimates}


def _sheet_loss(path: Path, rows: Iterable[dict[str, Any]], estimated: set[str]) -> str | None:
    """An export may have been saved again by a spreadsheet, in any dialect."""
    if is_workbook(path) and len(worksheets(path)) > 1:
        return _NO_EXPORT
    if is_workbook(path) and (added := attachments(path)):
        return f"holds {added[0]}"
    # Our headings have underscores in front where the study has taken their names.
    ours = [f"{'_' * count}{name}" for name in (*EXPORT_FIRST, *EXPORT_LAST) for count in range(3)]
    stored = {(str(row["id"]), _moment(row["ended"])): row for row in rows}
    with open_grid(path, Names([], ours), limit=math.inf) as grid:
        header = grid.header.cells
        if grid.header.line > 1 or not is_export(header):
            return _NO_EXPORT
        for line, cells, *_ in grid.rows:
            if _typed(header, cells, stored, estimated):
                return f"row {line} was changed by hand"
    return None


def _typed(
    header: list[str], cells: list[str], stored: dict[Any, dict[str, Any]], estimated: set[str]
) -> bool:
    """Whether a row of an export was added, or has other cells than its evaluation."""
    if not any(cells):
        return False
    details = dict(zip(EXPORT_LAST, cells[-len(EXPORT_LAST) :], strict=False))
    if len(cells) != len(header) or not details["source"]:
        return True
    if (row := stored.get((cells[0], details["ended"]))) is None:
        return False
    if any(details[key] and not row[key] for key in ("error", "log")):
        return True
    known = {escaped(output_heading(n, row["x"])): each for n, each in row["outputs"].items()}
    settings = {escaped(name): each for name, each in row["x"].items()}
    headings = (escaped(heading) for heading in header[: -len(EXPORT_LAST)])

    def is_unchanged(heading: str, cell: str) -> bool:
        if heading in settings:
            return shows(cell, settings[heading])
        if (value := known.get(heading)) is None:
            return heading in estimated
        if cell.startswith("[") and cell == _without_labels(value):
            return True
        return shows(cell, value, 0 if isinstance(value, str) else 1e-6 * abs(value))

    pairs = list(zip(headings, cells, strict=False))[len(EXPORT_FIRST) :]
    return not all(is_unchanged(heading, cell) for heading, cell in pairs if cell)


def _without_labels(cell: Any) -> str | None:
    """A labelled series' cell as an export had it before series had labels."""
    if not (isinstance(cell, str) and cell.startswith(("{", "[["))):
        return None
    series = json.loads(cell)
    return json.dumps(list(series.values()) if isinstance(series, dict) else series[0])


def _moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")

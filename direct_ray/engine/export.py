"""A run's evaluations as CSV or JSON Lines."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from direct_ray.engine.stored import StoredRun
from direct_ray.errors import ConfigError
from direct_ray.study.sheet import unused_heading, write_sheet
from direct_ray.study.text import replacing

_DETAILS = ("error", "source", "attempts", "node", "started", "ended", "log")


def export(run: StoredRun, path: Path) -> int:
    """The file's suffix chooses the format. Return the number of evaluations written."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".jsonl", ".ndjson"):
        raise ConfigError(f"{path}: the name must end in .csv or .jsonl, to say which to write.")
    rows = run.rows()
    with replacing(path) as file:
        if suffix == ".csv":
            write_csv(file, rows, run.study._space.names)
        else:
            file.writelines(json.dumps(row) + "\n" for row in rows)
    return len(rows)


def write_csv(file: TextIO, rows: Sequence[dict[str, Any]], variables: Sequence[str]) -> None:
    names = list(dict.fromkeys([*variables, *(name for row in rows for name in row["x"])]))
    outputs = list(dict.fromkeys(name for row in rows for name in row["outputs"]))
    own = [*names, *(f"output {name}" if name in names else name for name in outputs)]
    first, last = ([unused_heading(n, own) for n in part] for part in (("id", "status"), _DETAILS))
    cells = (
        [
            row["id"],
            row["status"],
            *map(row["x"].get, names),
            *map(row["outputs"].get, outputs),
            *(_moment(row[key]) if key in ("started", "ended") else row[key] for key in _DETAILS),
        ]
        for row in rows
    )
    write_sheet(file, [*first, *own, *last], cells)


def _moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")

"""The evaluations that a report lists, as data for its script."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from direct_ray.analysis.findings import Findings, thinned
from direct_ray.display import words
from direct_ray.errors import shorten
from direct_ray.journal.format import FILES_NAME
from direct_ray.store.evaluations import jsonable

ROWS, CELLS, OUTPUTS = 2_000, 80_000, 20
LOG, FILES = 1_000, 8


def evaluations(findings: Findings, place: Path | None) -> dict[str, Any]:
    """Of a long run: the best, and an even share of the rest. Links lead from the folder
    `place`."""
    most = min(ROWS, CELLS // (len(findings.space.names) + OUTPUTS))
    ranked = findings.front or sorted(
        filter(findings.counts, findings.stored), key=lambda e: e.score.value
    )
    chosen = set(ranked[: most // 2])
    chosen.update(thinned([e for e in findings.stored if e not in chosen], most - len(chosen)))
    rows = [findings.evaluation(entry) for entry in findings.stored if entry in chosen]
    objectives, variables = findings.goal.objectives or [findings.output], findings.space.free
    numbers = (n for row in rows for n, v in row.outputs.items() if isinstance(v, float))
    outputs = [name for name in dict.fromkeys(numbers) if name not in objectives][:OUTPUTS]
    show = findings.goal.for_people
    return {
        "columns": ["id", "status", *objectives, *outputs, *variables],
        "rows": [
            {
                "cells": jsonable(
                    [
                        row.id,
                        row.status,
                        *map(
                            show, objectives, row.fun if isinstance(row.fun, tuple) else [row.fun]
                        ),
                        *map(show, outputs, map(row.outputs.get, outputs)),
                        *map(row.x.get, variables),
                    ]
                ),
                "log": words.harmless(f"{shorten(row.error or '', LOG)}\n{row.log[-LOG:]}".strip()),
                "files": _files(findings.folder / FILES_NAME / str(row.id), place),
            }
            for row in rows
        ],
    }


def _files(folder: Path, place: Path | None) -> list[tuple[str, str | None]]:
    """Each one's name, and its link."""
    found = sorted(path for path in folder.rglob("*") if path.is_file())[:FILES]
    return [
        (
            words.harmless(path.relative_to(folder)),
            quote(os.fsencode(os.path.relpath(path, place))) if place else None,
        )
        for path in found
    ]

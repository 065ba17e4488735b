"""Reading one number from what a program printed or wrote, in bounded memory."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.logs import OVERLAP, tail
from direct_ray.formats.numerals import parse_number
from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.patterns import last_value


@dataclass(frozen=True)
class Reader:
    """Finds one output: by `pattern`, by JSON `key`, or else as the last line."""

    file: str | None = None
    pattern: str | None = None
    key: str | None = None

    def path(self, folder: Path, stdout: Path) -> Path:
        return folder / self.file if self.file else stdout

    def read(self, folder: Path, stdout: Path) -> tuple[float, bool]:
        """The number, and whether the pattern alone would have given another."""
        path, source, mended = self.path(folder, stdout), self.file or "stdout", False
        if not path.is_file():
            raise EvaluationError(f"the program did not write {source}")
        if self.key is not None:
            found = _look_up(_load_json(path, source), self.key, source)
        elif self.pattern is not None:
            if (last := last_value(path, self.pattern)) is None:
                raise EvaluationError(f"nothing in {source} matches the pattern {self.pattern}")
            found, mended = last.text, parse_number(last.text) != parse_number(last.matched)
        else:
            found = _last_line(path, source)
        number = parse_number(found) if isinstance(found, str) else found
        if not isinstance(number, int | float):
            place = source if self.key or self.pattern else f"the last line of {source}"
            raise EvaluationError(
                f"{place} gives {shorten(repr(found), 80)}, which is not a number"
            )
        return float(number), mended


def _last_line(path: Path, source: str) -> str:
    if text := tail(path, OVERLAP).strip():
        return text.splitlines()[-1]
    raise EvaluationError(f"{source} is empty")


def _load_json(path: Path, source: str) -> Any:
    """The whole file or, as programs print their progress first, its last line."""
    small = path.stat().st_size <= limits.JSON_OUTPUT_BYTES
    try:
        return json.loads(path.read_bytes() if small else "")
    except (ValueError, RecursionError) as error:
        cause = str(error) if small else f"it is over {limits.JSON_OUTPUT_BYTES // limits.MB} MB"
    try:
        return json.loads(_last_line(path, source))
    except (ValueError, RecursionError):
        raise EvaluationError(f"{source} cannot be read as JSON: {cause}") from None


def _look_up(data: Any, key: str, source: str) -> Any:
    if isinstance(data, dict) and key in data:
        return data[key]
    try:
        for part in key.split("."):
            data = data[int(part)] if isinstance(data, list) else data[part]
    except (LookupError, TypeError, ValueError):
        raise EvaluationError(f"{source} has no key {key!r}") from None
    return data

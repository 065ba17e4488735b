"""Reading one output from what a program printed or wrote, in bounded memory."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.logs import OVERLAP, tail
from direct_ray.formats.numerals import parse_number
from direct_ray.objectives.outcome import EvaluationError, Reading, Value, size_of
from direct_ray.objectives.patterns import last_value
from direct_ray.objectives.returned import as_reading


class Read(NamedTuple):
    value: Reading
    source: str
    """The text that it came from."""
    mended: bool = False
    """Whether the pattern alone would have given another number."""


@dataclass(frozen=True)
class Reader:
    """Finds one output: by `pattern`, by JSON `key`, in a `table`, or else as the last line."""

    file: str | None = None
    pattern: str | None = None
    key: str | None = None
    table: str | None = None
    after: str | None = None

    def matches(self, folder: Path) -> list[Path]:
        """The files that `file` names, if it is a glob."""
        if not self.file or not re.search(r"[*?[]", self.file) or (folder / self.file).exists():
            return []
        return [path for path in folder.glob(self.file) if path.is_file()]

    def path(self, folder: Path, stdout: Path) -> Path:
        """Inputs that match a glob have been given the date 0, and count only if written since."""
        written = (path for path in self.matches(folder) if path.stat().st_mtime)
        return max(written, key=_naturally, default=folder / self.file) if self.file else stdout

    def read(self, folder: Path, stdout: Path, settings: Mapping[str, Value]) -> Read:
        path = self.path(folder, stdout)
        name = path.relative_to(folder).as_posix() if self.file else "stdout"
        if not path.is_file():
            raise EvaluationError(f"the program did not write {name}{_instead(folder, name)}")
        if self.table is not None:
            return self._from_table(path, name, settings)
        if self.key is not None:
            found, line = _look_up(_load_json(path, name), self.key, name), f"the key {self.key}"
            if isinstance(found, list) and (series := as_reading(found)) is not None:
                return Read(_within_limit(series), f"{name}: {line}")
        elif self.pattern is None:
            found = line = _last_line(path, name)
        elif (last := last_value(path, self.pattern)) is None:
            raise EvaluationError(f"nothing in {name} matches the pattern {self.pattern}")
        else:
            found, line = last.text, last.line
        number = parse_number(found) if isinstance(found, str) else found
        if not isinstance(number, int | float):
            place = name if self.key or self.pattern else f"the last line of {name}"
            raise EvaluationError(
                f"{place} gives {shorten(repr(found), 80)}, which is not a number"
            )
        mended = bool(self.pattern) and parse_number(last.text) != parse_number(last.matched)  # type: ignore[union-attr]
        return Read(float(number), f"{name}: {shorten(' '.join(line.split()), 120)}", mended)

    def _from_table(self, path: Path, name: str, settings: Mapping[str, Value]) -> Read:
        # NumPy is slow to import, and most programs' workers never need it.
        from direct_ray.expressions.nodes import ExpressionError
        from direct_ray.formats.table import TableError
        from direct_ray.objectives.tables import reduce_table

        assert self.table
        try:
            value, source = reduce_table(path, self.table, self.after, settings)
        except (TableError, ExpressionError) as error:
            raise EvaluationError(
                f"{name}{':' * isinstance(error, ExpressionError)} {error}"
            ) from None
        return Read(_within_limit(value), f"{name}: {source}")


def _within_limit(value: Reading) -> Reading:
    if size_of(value) > limits.SERIES:
        raise EvaluationError(
            f"the series has {size_of(value):,} numbers, and the limit is {limits.SERIES:,}. "
            "Reduce it, as with max or mean"
        )
    return value


def _naturally(path: Path) -> list[list[tuple[float, str]]]:
    """`1000` comes after `200`, and `0.5` after `0.25` and `1e-05`."""

    def pieces(part: str) -> list[tuple[float, str]]:
        texts = re.split(r"((?<![\d.])\d+\.\d+(?:e[-+]?\d+)?(?![\d.]*\d)|\d+(?:e[-+]\d+)?)", part)
        numbers = [*map(float, texts[1::2]), -1.0]
        return [
            each
            for pair in zip(texts[::2], numbers, strict=True)
            for each in ((0, pair[0]), (pair[1], ""))
        ]

    return [pieces(part) for part in path.parts]


def _instead(folder: Path, name: str) -> str:
    """What lies in the deepest folder on the way that exists."""
    for parent in Path(name).parents:
        if there := sorted(folder.glob(f"{parent}/*"), key=_naturally):
            names = ", ".join(path.relative_to(folder).as_posix() for path in there[:20])
            return f". There is: {shorten(names, 400)}"
    return ""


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

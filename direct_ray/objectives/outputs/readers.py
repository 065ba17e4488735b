"""Reading one output from what a program printed or wrote, in bounded memory."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.date_columns import DateError
from direct_ray.formats.logs import OVERLAP, tail
from direct_ray.formats.numerals import parse_number
from direct_ray.objectives.outcome import EmptyError, EvaluationError, Reading, Value, size_of
from direct_ray.objectives.outputs.keys import (
    Files,
    OutputKeys,
    Read,
    is_date,
    last_of,
    no_number,
    numbers_in,
    too_long,
)
from direct_ray.objectives.outputs.patterns import (
    Found,
    all_values,
    broken_value,
    count_matches,
    last_value,
)
from direct_ray.objectives.outputs.returned import as_reading, holds_dates

_MENDED = (
    "the pattern cuts a value short or passes over it, so the whole of that value was read "
    r"instead. (\S+) takes any number."
)


@dataclass(frozen=True)
class Reader(OutputKeys):
    """Finds one output: by `pattern`, by JSON `key`, in a `table`, at an `xml` path, or else as
    the last line. Most programs' workers never need NumPy, so what does is imported late."""

    @property
    def identity(self) -> tuple[object, ...]:
        """For the journal's digest, which stays as it was for the keys that a release had."""
        *keys, if_empty = vars(self).values()
        if if_empty is not None:
            return (*keys, if_empty)
        return tuple(keys if any(keys[5:]) else keys[: 5 if self.table else 3])

    def matches(self, folder: Path) -> list[Path]:
        """The files that `file` names, if it is a glob."""
        if not self.file or not re.search(r"[*?[]", self.file) or (folder / self.file).exists():
            return []
        return [path for path in folder.glob(self.file) if path.is_file()]

    def path(self, folder: Path, stdout: Path) -> Path:
        return self._paths(folder, stdout)[-1]

    def read(
        self, folder: Path, stdout: Path, settings: Mapping[str, Value], *, counts: bool = False
    ) -> Read:
        """With `counts`, the source says how many matches were passed over."""
        paths = self._paths(folder, stdout)
        files = {
            path.relative_to(folder).as_posix() if self.file else "stdout": path
            for path in (paths if self.all else paths[-1:])
        }
        *_, name = files
        if not files[name].is_file():
            raise EvaluationError(f"the program did not write {name}{_instead(folder, name)}")
        try:
            read = self._read(files, settings, counts)
        except DateError as error:
            raise EvaluationError(f"{name}: {error}") from None
        except EmptyError as error:
            return self._in_place_of(error)
        if size_of(read.value) > limits.SERIES:
            raise too_long(size_of(read.value))
        more = last_of(len(paths), "files") if not self.all else ""
        place = name if len(files) == 1 else f"{len(files):,} files up to {name}"
        return read._replace(source=f"{place}{more}: {read.source}")

    def _in_place_of(self, empty: EmptyError) -> Read:
        """A slip in the study looks just like an empty result, so the user is told once."""
        if self.if_empty is None:
            remedy = ". If that stands for a number, give it as if_empty" * empty.is_stated
            raise EvaluationError(f"{empty}{remedy}") from None
        value = as_reading([self.if_empty] if empty.is_series else self.if_empty)
        assert value is not None
        notes = [f"if_empty = {self.if_empty:g} was used, since {empty}."] * (not empty.is_stated)
        return Read(value, f"if_empty, since {empty}", notes)

    def _paths(self, folder: Path, stdout: Path) -> list[Path]:
        """Inputs that match a glob have been given the date 0, and count only if written since."""
        written = (path for path in self.matches(folder) if path.stat().st_mtime)
        return sorted(written, key=_naturally) or [folder / self.file if self.file else stdout]

    def _read(self, files: Files, settings: Mapping[str, Value], counts: bool) -> Read:
        if self.table is not None:
            from direct_ray.objectives.outputs.tables import read_from_tables

            return read_from_tables(self, files, settings)
        if self.xml is not None:
            from direct_ray.objectives.outputs.xml_outputs import read_from_xml

            return read_from_xml(self, files)
        reads = list[Read]()
        for index, (name, path) in enumerate(files.items(), start=1):
            try:
                reads.append(self._from_text(name, path, counts))
            except EmptyError:
                if self.if_empty is None or (index == len(files) and not reads):
                    raise
        if not self.all:
            return reads[0]
        from direct_ray.objectives.outputs.arrays import joined

        series = joined([each.value for each in reads])
        return reads[-1]._replace(value=series, notes=max((r.notes for r in reads), key=len))

    def _from_text(self, name: str, path: Path, counts: bool) -> Read:
        notes: list[str] = []
        if self.key is not None:
            item = _look_up(_load_json(path, name), self.key, name)
            reading = self._from_json(name, item, notes)
            is_text = isinstance(item, str)
            is_dated = is_date(item, self.dates) if is_text else holds_dates(item)
            return Read(reading, f"the key {self.key}", notes, is_dated)
        if self.pattern is None:
            line = _last_line(path, name)
            (number,) = numbers_in([line], None, f"the last line of {name}", may_be_dates=False)
            return Read(number, _brief(line))
        found = list(self._found(path))
        if not found and self.if_empty is not None:
            found = list(filter(None, [broken_value(path, self.pattern)]))
        if not found:
            cause = f"nothing in {name} matches the pattern {self.pattern}"
            raise EmptyError(cause, is_series=self.all)
        if len(found) > limits.SERIES:
            raise too_long(None)
        numbers = numbers_in([each.text for each in found], self.dates, name, notes=notes)
        is_mended = any(
            each.text != each.matched and parse_number(each.text) != parse_number(each.matched)
            for each in found
        )
        line = _brief(next(each.line for each in reversed(found) if each.line))
        if self.all:
            line = f"{len(found):,} match{'es' * (len(found) > 1)}, up to {line}"
        elif counts:
            line += last_of(count_matches(path, self.pattern), "matches")
        value = as_reading(numbers) if self.all else numbers[0]
        assert value is not None
        return Read(value, line, [_MENDED] * is_mended + notes, is_date(found[0].text, self.dates))

    def _found(self, path: Path) -> Iterable[Found]:
        assert self.pattern
        if self.all:
            return islice(all_values(path, self.pattern), limits.SERIES + 1)
        return filter(None, [last_value(path, self.pattern)])

    def _from_json(self, name: str, found: Any, notes: list[str]) -> Reading:
        if isinstance(found, str):
            return numbers_in([found], self.dates, name)[0]
        reading = as_reading(found)
        if reading is None and isinstance(found, list | dict):
            from direct_ray.objectives.outputs.arrays import rich_reading

            reading = rich_reading(found, self.dates, notes)
        if reading is None:
            raise no_number(name, found)
        return reading


def _brief(line: str) -> str:
    return shorten(" ".join(line.split()), 120)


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

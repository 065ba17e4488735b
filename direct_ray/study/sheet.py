"""CSV as spreadsheets save it, and as it is safe to hand to them."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TextIO

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.objectives.readers import parse_number
from direct_ray.study.text import read_text

HEADER_SEARCH = 50
"""How many rows may stand above the header."""

_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_EXPONENT = r"(?:[eE][+-]?\d+)?"


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    marks: frozenset[str]
    """The decimal marks that the sheet's unambiguous numbers use."""

    def error(self, message: str) -> ConfigError:
        return ConfigError(f"{self.path}: row {self.line}: {message}")

    def number(self, column: str) -> Decimal:
        """A cell's number, with the digits that it shows."""
        text = _tidy(self.cells[column])
        if self._ambiguous(text):
            raise self.error(
                f"{column} is {text!r}, where the mark may be for decimals or for thousands. "
                "Save the sheet without thousands separators, with one decimal mark throughout."
            )
        for group, point in ((",", "."), (".", ","), ("'", "."), (" ", "."), (" ", ",")):
            grouped = _GROUPED.format(re.escape(group)) + rf"(?:{re.escape(point)}\d*)?"
            if re.fullmatch(grouped, text) and (
                point in text or text.count(group) > 1 or group in "' "
            ):
                text = text.replace(group, "")
                break
        text = text.replace(",", ".")
        if (number := parse_number(text)) is None:
            shown = shorten(repr(self.cells[column]), 60)
            raise self.error(f"{column} is {shown}, which is not a number.")
        return Decimal(text if re.fullmatch(rf"[+-]?[\d.]+{_EXPONENT}", text) else repr(number))

    def _ambiguous(self, text: str) -> bool:
        if not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
            return False
        return self.marks != {","} if "," in text else "," in self.marks


def read_sheet(path: Path, required: Sequence[str], optional: Collection[str] = ()) -> list[Row]:
    """The rows under the header that has all `required` columns, with only the columns named."""
    text = read_text(path, limits.SHEET_BYTES)
    try:
        delimiter, header_line, columns = _find_header(path, text, required, optional)
        records = [
            (line, [_cell(record, i) for i in range(max(len(record), max(columns.values()) + 1))])
            for line, record in _records(text, delimiter)
            if line >= header_line and any(cell.strip() for cell in record)
        ]
    except csv.Error as error:
        raise ConfigError(f"{path}: cannot be read as CSV: {error}.") from None
    (_, header), *body = records
    rows = []
    for line, record in body:
        if delimiter == "," and any(record[len(header) :]):
            raise ConfigError(
                f"{path}: row {line}: has more cells than the header, so a decimal comma may have "
                "split a number. Use decimal points, or give every column a heading."
            )
        cells = {name: record[index] for name, index in columns.items()}
        if any(cells.values()) and record != header:
            rows.append((line, cells))
    marks = frozenset(filter(None, (_mark(cell) for _, row in rows for cell in row.values())))
    return [Row(path, line, cells, marks) for line, cells in rows]


def write_sheet(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(file)
    for row in (header,), rows:
        writer.writerows(map(_as_text, each) for each in row)


def unused_heading(heading: str, taken: Iterable[str]) -> str:
    """One of our own headings, with underscores in front if the user has taken it."""
    folded = set(map(fold, taken))
    while heading in folded:
        heading = f"_{heading}"
    return heading


def fold(text: str) -> str:
    """The form in which headings and choices are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _cell(record: list[str], index: int) -> str:
    text = record[index].strip().strip("\u200b\ufeff") if index < len(record) else ""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return text.removeprefix("'").strip()


def _mark(cell: str) -> str | None:
    text = _tidy(cell)
    if re.fullmatch(_GROUPED.format("[.,]"), text) and not ("." in text and "," in text):
        return None
    match = re.fullmatch(rf"[+-]?[\d.,' ]*([.,])\d+{_EXPONENT}", text)
    return match[1] if match else None


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return enumerate(reader, start=1)


def _find_header(
    path: Path, text: str, required: Sequence[str], optional: Collection[str]
) -> tuple[str, int, dict[str, int]]:
    fewest_missing = list(required)
    for delimiter in ",;\t|":
        for line, record in _records(text[: limits.MB], delimiter):
            if line > HEADER_SEARCH:
                break
            cells = [_cell(record, index) for index in range(len(record))]
            found = _columns(cells, [*required, *optional])
            missing = [name for name in required if name not in found]
            if not missing:
                for name, indices in found.items():
                    if len(indices) > 1:
                        raise ConfigError(f"{path}: row {line}: two columns are headed {name!r}.")
                return delimiter, line, {name: indices[0] for name, indices in found.items()}
            fewest_missing = min(fewest_missing, missing, key=len)
    raise ConfigError(f"{path}: has no column headed {', '.join(map(repr, fewest_missing[:10]))}.")


def _columns(cells: list[str], names: list[str]) -> dict[str, list[int]]:
    """Letter case is ignored, except where it alone tells two of the names apart."""
    by_fold: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_fold.setdefault(fold(name), []).append(name)
    found: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        alike = by_fold.get(fold(cell), [])
        if len(alike) == 1 or cell in alike:
            found.setdefault(cell if cell in alike else alike[0], []).append(index)
    return found

"""Workbooks (.xlsx). They are read into the text of a CSV file, so one reader serves both."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import escaped
from direct_ray.formats.text import replacing

SUFFIX = ".xlsx"
ROWS, COLUMNS, CELL = 1_048_576, 16_384, 32_767  # the most that a worksheet holds
NARROWEST, WIDEST = 10, 40
UNCALCULATED = "a formula with no saved value: recalculate and save it"

_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) if path.is_file() else io.BytesIO() as file:
            return isinstance(file, zipfile.ZipFile) and "xl/workbook.xml" in file.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


class Worksheet:
    """One worksheet, as rows of text."""

    def __init__(self, path: Path, saved: Any, typed: Any) -> None:
        self._path, self._saved, self._typed = path, saved, typed
        self.name: str = saved.title
        self.is_shown: bool = saved.sheet_state == "visible"

    def rows(self) -> Iterator[list[str]]:
        """A list for every row from row 1, which ends with the row's last filled cell."""
        with _reading(self._path):
            for sheet in (self._saved, self._typed):
                sheet.reset_dimensions()  # which some programs write wrongly
            for values, formulas in zip(self._saved.rows, self._typed.rows, strict=True):
                cells = list(map(_shown, values, formulas))
                while cells and not cells[-1]:
                    cells.pop()
                yield cells

    @cached_property
    def merged(self) -> list[tuple[int, int, int, int]]:
        """The first row, first column, last row and last column of each merged range, from 0."""
        from openpyxl.worksheet.cell_range import CellRange

        with _reading(self._path), self._saved._get_source() as part:  # noqa: SLF001
            found = re.findall(r'mergeCell ref="([^"]+)"', part.read().decode())
            ranges = map(CellRange, found)
            return [(r.min_row - 1, r.min_col - 1, r.max_row - 1, r.max_col - 1) for r in ranges]


def worksheets(path: Path) -> list[Worksheet]:
    """Those that are shown come first, and the active one leads."""
    import openpyxl  # slow to import

    with _reading(path), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist())
        if size > limits.SHEET_BYTES:
            most = limits.SHEET_BYTES // limits.MB
            raise ConfigError(f"{path}: would be larger than the limit of {most} MB when unpacked.")
        data = path.read_bytes()
        saved, typed = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (True, False)
        )
        ordered = sorted(
            saved.worksheets,
            key=lambda each: (each.sheet_state != "visible", each is not saved.active),
        )
        return [Worksheet(path, each, typed[each.title]) for each in ordered]


def read_workbook(path: Path) -> list[str]:
    """The text of each worksheet that is shown, the active one first."""
    return [_text(path, each) for each in worksheets(path) if each.is_shown] or [""]


def write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    table = [header, *rows]
    if len(table) > ROWS or len(header) > COLUMNS:
        raise ConfigError(f"{path}: there is more than a worksheet holds. Write .csv instead.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Designs")
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(*table[:200], strict=True), start=1):
        width = max(len(str(each)) if isinstance(each, str) else 0 for each in column) + 3
        sheet.column_dimensions[get_column_letter(number)].width = min(
            max(width, NARROWEST), WIDEST
        )

    def cell(value: Any, *, bold: bool) -> object:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        made = WriteOnlyCell(
            sheet, escaped(value).encode(errors="backslashreplace").decode()[:CELL]
        )
        made.data_type, made.font = "s", Font(bold=bold)  # never a formula
        return made

    for row in table:
        sheet.append([cell(each, bold=row is header) for each in row])
    book.save(content := io.BytesIO())
    with replacing(path) as file:
        file.buffer.write(content.getvalue())


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except ConfigError:
        raise
    except Exception as error:  # its parsers raise every kind
        cause = shorten(str(error) or type(error).__name__)
        raise ConfigError(f"{path}: cannot be read as a workbook: {cause}.") from None


def _text(path: Path, worksheet: Worksheet) -> str:
    """Each row is as long as the longest so far, as a spreadsheet would save it."""
    text, width = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for cells in worksheet.rows():
        width = max(width, len(cells))
        writer.writerow(cells and cells + [""] * (width - len(cells)))
        if text.tell() > limits.SHEET_BYTES:
            raise ConfigError(
                f"{path}: has more cells than {limits.SHEET_BYTES // limits.MB} MB hold."
            )
    return text.getvalue()


def _shown(saved: Any, typed: Any) -> str:
    value = saved.value
    if value is None and typed.data_type == "f" and saved.data_type != "str":
        return UNCALCULATED
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_percent = "%" in _LITERAL.sub("", saved.number_format or "")
        text = repr(float(Decimal(repr(value)) * 100) if is_percent else value).removesuffix(".0")
        # 1.234 could be taken for thousands, and this cannot.
        return text + "e0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    return "" if value is None else " ".join(str(value).splitlines())

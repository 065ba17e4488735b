"""Workbooks (.xlsx). They are read into the text of a CSV file, so one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import escaped
from direct_ray.formats.text import replacing

SUFFIX = ".xlsx"
ROWS, COLUMNS, CELL = 1_048_576, 16_384, 32_767  # the most that a worksheet holds
NARROWEST, WIDEST = 10, 40

_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) if path.is_file() else io.BytesIO() as file:
            return isinstance(file, zipfile.ZipFile) and "xl/workbook.xml" in file.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_workbook(path: Path) -> list[str]:
    """The text of each worksheet that is shown, the active one first."""
    import openpyxl  # slow to import

    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > limits.SHEET_BYTES:
            most = limits.SHEET_BYTES // limits.MB
            raise ConfigError(f"{path}: would be larger than the limit of {most} MB when unpacked.")
    data = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):
            saved, typed = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
                for values in (True, False)
            )
            shown = [each for each in saved.worksheets if each.sheet_state == "visible"]
            shown.sort(key=lambda each: each is not saved.active)
            return [_text(path, each, typed[each.title]) for each in shown] or [""]
    except ConfigError:
        raise
    except Exception as error:  # its parsers raise every kind
        cause = shorten(str(error) or type(error).__name__)
        raise ConfigError(f"{path}: cannot be read as a workbook: {cause}.") from None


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


def _text(path: Path, saved: Any, typed: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in _rows(saved, typed):
        writer.writerow(row)
        if text.tell() > limits.SHEET_BYTES:
            raise ConfigError(
                f"{path}: has more cells than {limits.SHEET_BYTES // limits.MB} MB hold."
            )
    return text.getvalue()


def _rows(saved: Any, typed: Any) -> Iterator[list[str]]:
    """All as long as the longest so far, as a spreadsheet would save them."""
    for sheet in (saved, typed):
        sheet.reset_dimensions()  # which some programs write wrongly
    width = 0
    for values, formulas in zip(saved.iter_rows(), typed.iter_rows(), strict=True):
        cells = list(map(_shown, values, formulas))
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield cells and cells + [""] * (width - len(cells))


def _shown(saved: Any, typed: Any) -> str:
    value = saved.value
    if value is None and typed.data_type == "f" and saved.data_type != "str":
        return "a formula with no saved value: open the workbook and save it"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_percent = "%" in _LITERAL.sub("", saved.number_format or "")
        text = repr(float(Decimal(repr(value)) * 100) if is_percent else value).removesuffix(".0")
        # 1.234 could be taken for thousands, and this cannot.
        return text + "e0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    return "" if value is None else " ".join(str(value).splitlines())

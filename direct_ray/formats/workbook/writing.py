"""A table as a new workbook, whose numbers are exact and whose text is never a formula."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from direct_ray.errors import ConfigError
from direct_ray.formats.cells import escaped
from direct_ray.formats.text import replacing
from direct_ray.formats.workbook.archive import COLUMNS, ROWS

SUFFIX = ".xlsx"
# The most that a cell holds, in UTF-16 code units.
CELL = 32_767
# The widths of columns, in characters.
NARROWEST, WIDEST = 10, 40

# A spreadsheet reads _x000D_ as a carriage return, unless its first underscore is escaped.
_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    import openpyxl  # slow to import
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
        if value is None or isinstance(value, bool):
            return value
        if value == "":
            return None
        made = WriteOnlyCell(sheet, _saved_text(str(value)))
        # Given a number, openpyxl writes 16 digits, and a double may need 17. Given text, it may
        # take it for a formula. So it gets text, and is told the type. As no cell can hold NaN or
        # infinity, they are text.
        is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
        made.data_type = "n" if is_number else "s"
        if bold:
            made.font = Font(bold=True)
        return made

    for row in table:
        sheet.append([cell(each, bold=row is header) for each in row])
    book.save(content := io.BytesIO())
    with replacing(path) as file:
        file.buffer.write(content.getvalue())


def _saved_text(text: str) -> str:
    text = _START_OF_ESCAPE.sub("_x005F_", escaped(text))
    return text.encode("utf-16-le")[: 2 * CELL].decode("utf-16-le", "ignore")

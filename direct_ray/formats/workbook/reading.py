"""A workbook's worksheets, as rows of text that are parsed only as far as they are asked for."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.formats.workbook.archive import COLUMNS, ROWS, Archive, SheetEntry, reading
from direct_ray.formats.workbook.number_formats import (
    BUILT_IN,
    EPOCH_1900,
    EPOCH_1904,
    NumberFormat,
)

# Messages cut a cell's text at 60 characters, and this must appear whole.
UNCALCULATED = "a formula with no saved value: recalculate all, and save"

_TRUE, _FALSE = ("1", "true"), ("0", "false")
_ZERO = re.compile(r"-?0*\.?0*")
# The escapes that programs write: for an underscore, and for what XML cannot hold. Others are left
# as they are, since openpyxl writes a heading such as pos_x1000_mm without escaping it.
_ESCAPE = re.compile(r"_x((?i:00[01][0-9a-f]|005f|fff[ef]|d[89a-f][0-9a-f]{2}))_")


class Area(NamedTuple):
    """A range of cells, counted from 0."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


def worksheets(path: Path) -> list["Worksheet"]:
    """Those that are shown come first, and the active one leads."""
    with reading(path):
        archive = Archive(path)
        cells, entries = _Cells(archive), archive.sheets()
        view = archive.main.find("{*}bookViews/{*}workbookView")
        active = 0 if view is None else int(view.get("activeTab", 0))
        order = sorted(range(len(entries)), key=lambda i: (not entries[i].is_shown, i != active))
        found = [
            Worksheet(archive, entries[i], cells) for i in order if entries[i].kind == "worksheet"
        ]
    if not found:
        raise ConfigError(f"{path}: has no worksheet. Save the table as .xlsx or CSV.")
    return found


class Worksheet:
    def __init__(self, archive: Archive, entry: SheetEntry, cells: "_Cells") -> None:
        self.name, self.is_shown = entry.name, entry.is_shown
        self._archive, self._part, self._cells = archive, entry.part, cells
        self.durations: dict[int, int] = {}
        """By column, the number of the last row read whose cell is formatted as a duration."""
        self.zero_formulas: dict[int, int | None] = {}
        """By column, the number of the last row read with a formula, if all of them gave 0."""
        self.percentages: dict[tuple[int, bool], int] = {}
        """By column and by whether it is a percentage, the last row read with such a number."""

    def rows(self) -> Iterator[list[str]]:
        """A list for every row from row 1 to the last filled one, each to its last filled cell."""
        given = size = 0
        with reading(self._archive.path):
            for index, texts in self._filled_rows():
                size += len(texts)
                if size > limits.TABLE_CELLS:
                    raise ConfigError(
                        f"{self._archive.path}: worksheet {self.name!r} spans more than the limit "
                        f"of {limits.TABLE_CELLS:,} cells. Delete the columns that are not needed."
                    )
                yield from ([] for _ in range(given, index))
                yield texts
                given = index + 1

    def _filled_rows(self) -> Iterator[tuple[int, list[str]]]:
        index = -1
        # An array formula is saved in its first cell alone, and fills all of an area.
        arrays: list[Area] = []
        for row in self._archive.elements(self._part, "row"):
            previous, index = index, int(float(row.get("r", index + 2))) - 1
            if len(row) == 0:
                continue
            if not previous < index < ROWS:
                raise ValueError(f"row {index + 1} of worksheet {self.name!r} is out of place")
            arrays = [area for area in arrays if area.last_row >= index]
            if texts := self._row_texts(row, index + 1, arrays):
                yield index, texts

    def _row_texts(self, row: Element, line: int, arrays: list[Area]) -> list[str]:
        """The array formulas that begin in the row are added to `arrays`."""
        namespace = row.tag.removesuffix("row")
        texts: dict[int, str] = {}
        column = -1
        for cell in row.findall(f"{namespace}c"):
            reference = cell.get("r")
            column = _column(reference.rstrip("0123456789")) if reference else column + 1
            formula = cell.find(f"{namespace}f")
            if formula is not None and formula.get("t") in ("array", "dataTable"):
                arrays.append(_area(formula.get("ref") or cell.attrib["r"]))
            is_formula = formula is not None or any(
                area.first_column <= column <= area.last_column for area in arrays
            )
            texts[column] = self._cells.text(cell, namespace, is_formula=is_formula)
            if is_formula and texts[column] and self.zero_formulas.get(column, line):
                is_zero = texts[column] in ("0", "0:00:00")
                self.zero_formulas[column] = line if is_zero else None
            style = cell.get("s", "0")
            if texts[column] not in ("", "0") and cell.get("t", "n") == "n":
                self.percentages[column, style in self._cells.percent_styles] = line
            if texts[column] and style in self._cells.duration_styles:
                self.durations[column] = line
        for area in arrays:
            for column in range(area.first_column, area.last_column + 1):
                texts.setdefault(column, UNCALCULATED)
        width = max((column + 1 for column, text in texts.items() if text), default=0)
        return [texts.get(column, "") for column in range(width)]


class _Cells:
    """What the cells of all worksheets share: strings, formats and the state of calculation."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        settings = archive.main.find("{*}workbookPr")
        is_1904 = settings is not None and settings.get("date1904") in _TRUE
        epoch = EPOCH_1904 if is_1904 else EPOCH_1900
        self._general = NumberFormat("General", epoch)
        codes = _format_codes(archive)
        formats = {code: NumberFormat(code, epoch) for code in set(codes)}
        self._formats = {str(style): formats[code] for style, code in enumerate(codes)}
        self.duration_styles = {style for style, each in self._formats.items() if each.is_duration}
        self.percent_styles = {style for style, each in self._formats.items() if each.is_percent}
        self._awaits_calculation = _awaits_calculation(archive)
        self._strings: list[str] = []
        part = archive.find("sharedStrings")
        self._unread_strings = archive.elements(part, "si") if part else iter(())

    def text(self, cell: Element, namespace: str, *, is_formula: bool) -> str:
        kind, saved = cell.get("t", "n"), cell.findtext(f"{namespace}v")
        if kind == "inlineStr" and (string := cell.find(f"{namespace}is")) is not None:
            kind, saved = "str", _string(string)
        if is_formula and self._is_placeholder(kind, saved):
            return UNCALCULATED
        if not saved or saved.isspace():
            return ""
        if kind == "s":
            return self._shared_string(int(saved))
        if kind == "b":
            return "true" if saved.strip() in _TRUE else "false"
        if kind not in ("n", "d"):
            return _one_line(saved)
        number_format = self._formats.get(cell.get("s", "0"), self._general)
        try:
            if kind == "d":
                return number_format.iso_text(saved.strip())
            return number_format.number_text(saved.strip())
        except ValueError:
            # Some programs save text without marking it so. It matters only if it is used.
            return _one_line(saved)

    def _is_placeholder(self, kind: str, saved: str | None) -> bool:
        """Whether what is saved with a formula is not its result."""
        if saved is None or (kind != "str" and not saved.strip()):
            return True
        return self._awaits_calculation and kind in ("n", "str") and bool(_ZERO.fullmatch(saved))

    def _shared_string(self, index: int) -> str:
        while len(self._strings) <= index:
            if (string := next(self._unread_strings, None)) is None:
                raise ValueError("the text of a cell is missing")
            self._strings.append(_one_line(_string(string)))
        return self._strings[index]


def _awaits_calculation(archive: Archive) -> bool:
    """Whether the program that saved the workbook left its formulas for another to calculate."""
    settings = archive.main.find("{*}calcPr")
    if settings is None:
        return False
    # In manual mode XlsxWriter asks for no calculation. Unlike Excel, it saves no order of one.
    never_calculated = settings.get("calcOnSave") in _FALSE and not archive.find("calcChain")
    return never_calculated or settings.get("fullCalcOnLoad") in _TRUE


def _format_codes(archive: Archive) -> list[str]:
    """The number format of each style."""
    if (part := archive.find("styles")) is None:
        return []
    styles = archive.root(part)
    codes = BUILT_IN | {
        int(each.attrib["numFmtId"]): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    numbers = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return [codes.get(number, "General") for number in numbers]


def _string(element: Element) -> str:
    """Plain text, or the runs of rich text, without any phonetic guide."""
    namespace = element.tag[: element.tag.rfind("}") + 1]
    runs = [element, *element.findall(f"{namespace}r")]
    return "".join(run.findtext(f"{namespace}t", "") for run in runs)


def _one_line(saved: str) -> str:
    if "_x" in saved:
        saved = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), saved)
        # Two escapes may be the halves of one character.
        saved = saved.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return " ".join(saved.splitlines())


@cache
def _column(letters: str) -> int:
    if re.fullmatch("[A-Za-z]{1,3}", letters):
        number = 0
        for letter in letters.upper():
            number = 26 * number + ord(letter) - ord("A") + 1
        if number <= COLUMNS:
            return number - 1
    raise ValueError(f"a worksheet has no column {letters!r}")


def _area(reference: str) -> Area:
    """From a reference such as A1:B2, or A1."""
    corners = re.findall(r"([A-Za-z]+)(\d+)", reference.replace("$", ""))
    rows = [int(digits) - 1 for _, digits in corners]
    columns = [_column(letters) for letters, _ in corners]
    return Area(min(rows), min(columns), max(rows), max(columns))

"""Text in CSV cells: written so that it is safe in a spreadsheet, and recognised on its return."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TextIO

# Control characters, and those that UTF-8 or XML cannot hold: surrogates, U+FFFE and U+FFFF.
_CONTROL = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff\ud800-\udfff\ufffe\uffff]"
)
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")
# A spreadsheet that splits at semicolons begins a cell after each one, whatever our quotes say.
_AFTER_SEMICOLON = re.compile(r';(?=\s*(?:[=+\-@"]|$))')


def write_sheet(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(file)
    for row in (header,), rows:
        writer.writerows(map(_cell, each) for each in row)


def escaped(text: str) -> str:
    """Text on one line, with no control characters, and no formula after a separator."""
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    return _AFTER_SEMICOLON.sub(";'", text)


def cell_text(cell: str) -> str:
    """A cell without its padding, or the apostrophe that kept it from being a formula."""
    text = cell.strip().strip("\u200b\ufeff")
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def fold(text: str) -> str:
    """The form in which headings and choices are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


def spellings(text: str) -> set[str]:
    """The folded forms in which a heading or a choice may come back."""
    return {fold(text), fold(escaped(text))}


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = escaped(value)
    return f"'{text}" if _FORMULA.match(text) else text

"""Numbers as programs print them, and as spreadsheets show them in any locale."""

import re
import unicodedata
from decimal import Decimal

_EXPONENT = r"(?:[eE][+-]?\d{1,4})?"
_PLAIN = re.compile(rf"[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}")
_CLEAR = re.compile(r"-?\d+(?:\.(?:\d{1,2}|\d{4,}))?", re.ASCII)  # the commonest, for speed
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# Solvers leave the E out of an exponent of three digits. Anything shorter is a range or a sum.
_RANGE = re.compile(r"(?![+-]?\d\.\d{3,}[+-]\d{3}$).*[\d.][+-]\d+")
_NUMBER = re.compile(
    # Fortran writes D for E, and drops the letter when the exponent has three digits.
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",
    re.IGNORECASE | re.ASCII,
)


def parse_number(text: str) -> float | None:
    """The number that the whole of `text` spells, or None."""
    if _CLEAR.fullmatch(text):
        return float(text)
    text = text.strip().replace("\u2212", "-")
    if match := _NUMBER.fullmatch(text):
        if match["bare"] and "." not in match["digits"]:
            return None
        return float(f"{match['digits']}e{match['power'] or match['bare'] or 0}")
    return float(text) if re.fullmatch(r"(?i)[+-]?(nan|inf|infinity)", text) else None


def readings(cell: str) -> list[Decimal]:
    """What a cell can mean, with the digits that it shows: `1.234` is that, or else 1234."""
    if _CLEAR.fullmatch(cell):
        return [Decimal(cell)]
    text = _tidy(cell)
    if _TWO_WAYS.fullmatch(text):
        return [Decimal(re.sub("[.,]", mark, text)) for mark in (".", "")]
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    text = text.replace(",", ".")
    if _PLAIN.fullmatch(text):
        return [Decimal(text)]
    number = None if _RANGE.fullmatch(text) else parse_number(text)
    return [] if number is None else [Decimal(repr(number))]


def decimal_mark(cell: str) -> str | None:
    """The mark that a cell proves to be the one for decimals."""
    text = _tidy(cell)
    marks = re.findall("[.,]", text)
    if not marks or len(readings(text)) != 1:
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else {".": ",", ",": "."}[last]


def are_halves(left: str, right: str) -> bool:
    """Whether two cells would be one number with a comma between them."""
    whole = re.fullmatch(r"[+-]?\d+", _tidy(left))
    return bool(whole and re.fullmatch(rf"\d+{_EXPONENT}|\d{{3}}\.\d+", _tidy(right)))


def _tidy(text: str) -> str:
    """Empty for what can be no number, such as a power that NFKC would flatten into digits."""
    if text.isascii():
        return text.removeprefix("'").strip()
    if any(unicodedata.category(each) == "No" for each in text):
        return ""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return text.removeprefix("'").strip()

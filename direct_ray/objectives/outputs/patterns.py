"""The values that a pattern points to, even where the pattern itself falls short of it.

Patterns are written by looking at a healthy run. `([0-9.]+)` then takes 1.0 out of `1.0e-04`, and
passes over a last iteration of `NaN` for an earlier one. So the match is only taken as a pointer:
to a whole number, and to the kind of line whose last instance counts.
"""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from direct_ray.formats.logs import OVERLAP, WINDOW, encoding_of, windows

# Fortran drops the letter of an exponent that has three digits.
_DIGITS = r"\d?\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
_SIGN = "[-+\u2212]?"
_BROKEN = (
    r"(?:\d\.\#[a-z]+\d*|(?<![a-z])(?:[qs]?nanq?(?:\(\w*\))?|inf(?:inity)?)(?![a-z])|\*{2,}|\#{3,})"
)
_VALUE = rf"(?i:{_SIGN}(?:{_BROKEN}|{_DIGITS}))"
"""What may stand where a number belongs: also NaN, infinity, and Fortran's overflowed field."""

_VALUES = re.compile(f"({_VALUE})")
_BROKEN_VALUES = re.compile(rf"(?i){_SIGN}{_BROKEN}")
_MORE = re.compile(r"(?i)\d*(?:[edq][-+]?\d+|[-+]\d{3}(?![\d.]))")
_COMMAS = re.compile(r"(?i)(?<=[ \t=:])[-+]?\d+(?:,\d+|(?:,\d{3})+(?:\.\d+)?)(?:e[-+]?\d+)?(?!\S)")

# A number in each form that a pattern may ask for. A field that overflows fills its padding too.
_SOUND_VALUES = ("1", "1.0", "1.0E+00", "1.0e+00", " 1.0")

REACH = 500
"""How many characters about a match are looked at."""

LOOKALIKES = 1_000
"""How many later lines of the same shape are tried, from the end."""


class Found(NamedTuple):
    text: str
    matched: str
    """What the pattern's own group took."""
    line: str


def last_value(path: Path, pattern: str) -> Found | None:
    compiled = re.compile(pattern, re.MULTILINE)
    for later_windows, window in enumerate(windows(path)):
        for match in deque(compiled.finditer(window), maxlen=1):
            found, span = _found(match)
            if span is None:
                return found
            line = _Line(match, *span)
            later = (line.last_in(each) for each in islice(windows(path), later_windows))
            text = next(filter(None, later), None) or line.last_in(window, span[1])
            return found._replace(text=text or found.text)
    return None


def all_values(path: Path, pattern: str) -> Iterator[Found]:
    """In order, and with the lines that the pattern passed over only because of their values."""
    compiled = re.compile(pattern, re.MULTILINE)
    spans = ((match, _found(match)[1]) for match in _matches(path, compiled))
    line = next((_Line(match, *span) for match, span in spans if span), None)
    for text, matches, end in _windows_of_matches(path, compiled):
        found = [(match.start(1), _found(match)[0]) for match in matches]
        missed = line.missed_in(text, line.shapes_in(text)) if line else ()
        found += ((at, Found(value, "", "")) for at, value in missed if at < end)
        yield from (each for _, each in sorted(found))


def broken_value(path: Path, pattern: str) -> Found | None:
    """Where nothing matches: a line that would, but for its NaN or its overflowed field."""
    compiled = re.compile(pattern, re.MULTILINE)
    for text in windows(path):
        for broken in islice(_BROKEN_VALUES.finditer(text), LOOKALIKES):
            before = text[max(0, broken.start() - REACH) : broken.start()]
            after = text[broken.end() : broken.end() + REACH]
            line = before.rpartition("\n")[2] + broken[0] + after.partition("\n")[0]
            if not re.search(r"\w", line):
                continue  # It is a rule.
            for number in _SOUND_VALUES:
                spans = (each.span(1) for each in compiled.finditer(before + number + after))
                if any(start < len(before + number) and end > len(before) for start, end in spans):
                    return Found(broken[0], broken[0], line)
    return None


def count_matches(path: Path, pattern: str) -> int:
    return sum(1 for _ in _matches(path, re.compile(pattern, re.MULTILINE)))


def _matches(path: Path, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    return (match for _, matches, _ in _windows_of_matches(path, pattern) for match in matches)


def _windows_of_matches(
    path: Path, pattern: re.Pattern[str]
) -> Iterator[tuple[str, list[re.Match[str]], int]]:
    """Each window, the matches that begin in its own part, and where that part ends."""
    resume = 0
    for text, end in _forward_windows(path):
        matches = [each for each in pattern.finditer(text, resume) if each.start() < end]
        resume = max(0, matches[-1].end() - end) if matches else 0
        yield text, matches, end


def _forward_windows(path: Path) -> Iterator[tuple[str, int]]:
    """Stretches of a file, each with where its own part ends and the next one begins."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(OVERLAP))
    with path.open(encoding=encoding, errors="replace") as file:
        text = file.read(WINDOW).lstrip("\ufeff")
        while more := file.read(WINDOW):
            text += more
            last = max(0, len(text) - OVERLAP)
            end = text.rfind("\n", max(0, last - OVERLAP), last) + 1 or last
            yield text, end
            text = text[end:]
        yield text, len(text)


def _found(match: re.Match[str]) -> tuple[Found, tuple[int, int] | None]:
    """With the span of the whole number, if the group holds one."""
    text = match.string
    top = max(
        text.rfind("\n", max(0, match.start() - REACH), match.start()) + 1, match.start() - REACH
    )
    shown = text[top : match.end()] + text[match.end() : match.end() + REACH].partition("\n")[0]
    if not (matched := (match[1] or "").strip()) or not _VALUES.fullmatch(matched):
        return Found(matched, matched, shown), None
    start, end = _whole(match, matched)
    return Found(text[start:end], matched, shown), (start, end)


def _whole(match: re.Match[str], matched: str) -> tuple[int, int]:
    """The span of the number that the group lies in."""
    text, pattern = match.string, match.re.pattern
    start = text.index(matched, match.start(1))
    end = start + len(matched)
    near = max(text.rfind("\n", max(0, start - REACH), start) + 1, start - REACH), end + REACH
    if "{" in pattern:
        # A counted width may cut columns that touch, so only an exponent is surely more of it.
        more = _MORE.match(text, end) if "." in matched else None
        return start, more.end() if more else end
    for each in (
        ()
        if "," in pattern or "," not in text[near[0] : near[1]]
        else _COMMAS.finditer(text, *near)
    ):
        if each.start() <= start and end <= each.end():
            return each.span()
    for each in _VALUES.finditer(text, *near):
        if each.start() <= start and end <= each.end():
            first = each.start()
            # A pattern that spells the sign means to drop it, and in "case-2" it is a hyphen.
            hyphen = "-" in pattern.partition("(")[0] or text[first - 1 : first].isalpha()
            signless = first < start and text[first] == "-" and hyphen
            return first + signless, each.end()
    return start, end


class _Line:
    """The line of a match, as a shape that later lines may repeat with other values."""

    def __init__(self, match: re.Match[str], start: int, end: int) -> None:
        text, self._pattern = match.string, match.re
        line = max(text.rfind("\n", 0, start) + 1, start - REACH)
        top = max(text.rfind("\n", 0, match.start()) + 1, match.start() - REACH)
        # What the pattern took on this line; or else all that it took; or else the line.
        leads = max(line, match.start()), max(match.start(), start - REACH)
        lead = next((at for at in leads if text[at:start].strip()), line)
        self._above, self._value = text[top:lead], match[1].strip()
        self._lead = _VALUES.split(text[lead:start])
        shape = _shape(self._lead) + f"({_VALUE})"
        self._bare = not any(words.strip() for words in self._lead[::2])
        if self._bare:
            # With no words before it, only the whole line tells a value from a banner or a count.
            rest = text[end : end + REACH].partition("\n")[0]
            shape = rf"^{shape}(?={_shape(_VALUES.split(rest))}$)"
            self._width = end + len(rest) - line
        self._shape = re.compile(shape, re.MULTILINE)

    def last_in(self, text: str, after: int = 0) -> str | None:
        """The value on the last such line that the pattern missed only because of its values."""
        shapes = reversed(deque(self.shapes_in(text, after), maxlen=LOOKALIKES))
        return next((value for _, value in self.missed_in(text, shapes)), None)

    def shapes_in(self, text: str, after: int = 0) -> Iterator[re.Match[str]]:
        return self._shape.finditer(text, after)

    def missed_in(self, text: str, shapes: Iterator[re.Match[str]]) -> Iterator[tuple[int, str]]:
        """The place and the value of those `shapes` that the pattern missed for their values."""
        for each in shapes:
            *before, value = each.groups()[: len(self._lead) // 2 + 1]
            rest = "\n".join(text[each.end() : each.end() + REACH].split("\n")[:2])
            if self._matches(each[0], rest):
                continue
            width = len(each[0] + rest.partition("\n")[0])
            if self._bare and "*" in value and not before and width != self._width:
                continue
            lead = self._lead.copy()
            for index, other in enumerate(before):
                if not _BROKEN_VALUES.match(other):
                    lead[2 * index + 1] = other
            if self._matches("".join([*lead, self._value]), _BROKEN_VALUES.sub(self._value, rest)):
                yield each.start(len(before) + 1), str(value)

    def _matches(self, line: str, rest: str) -> bool:
        """Whether the pattern takes its value from this line, and not only from a neighbour."""
        start = len(self._above)
        found = self._pattern.finditer(self._above + line + rest)
        return any(
            start <= each.start(1) < start + len(line + rest.partition("\n")[0]) for each in found
        )


def _shape(parts: list[str]) -> str:
    """From words and values in turn. Values change their width, and the padding with them."""
    words = (r"\s*".join(map(re.escape, each.split())) for each in parts[::2])
    gap = r"[ \t]*"
    breaks = (r"\s*" if "\n" in each else gap for each in parts[::2])
    pieces = [
        f"{space}{text}{space}" if text else space
        for text, space in zip(words, breaks, strict=True)
    ]
    return f"((?>{_VALUE}))".join(pieces).removeprefix(gap if parts[0].strip() else "")

"""Whether the rows after a title are its own, or those of a later section of the report."""

import re

from direct_ray.errors import shorten
from direct_ray.formats.table.matches import Match
from direct_ray.formats.tabular.kinds import is_wordless
from direct_ray.formats.tabular.lines import NoRowsError

# So many lines after a title are searched for the next one.
SECTION_LINES = 200

_SAYS_NONE = re.compile(r"\W*(?i:no|none|nothing|there (?:are|is|were|was) no)\b[^\d]*")
_ALL_IS_WELL = re.compile(r"(?i)error|warning|problem|issue")
_FRAME = re.compile(r"\s*([^\w\s\"'(\[|]{3})")


def section_notes(match: Match, lines: list[str], *, may_be_empty: bool) -> list[str]:
    """`lines` run from the one that matched to the one above the rows.

    Two signs show that the rows are another section's: a title above them, and a sentence that
    says that this one is empty. Both raise NoRowsError. One alone gives a note, unless the user has
    said that the section `may_be_empty`.
    """
    title, denial = _signs(lines)
    if not (between := denial or title):
        return []
    if title and denial:
        raise _only(match, lines, denial, " before the next section")
    shown = _shown(match, lines, between)
    if may_be_empty:
        raise NoRowsError(f"has no rows between {_shown(match, lines, 0)} and {shown}")
    return [f"The rows may belong to a later section, since they come after {shown}."]


def no_rows(match: Match, lines: list[str]) -> NoRowsError:
    """The error for a section after which no rows were found. `lines` begin with its title."""
    if denial := _signs([*lines, ""])[1]:
        return _only(match, lines, denial)
    return NoRowsError(f"has no rows of numbers after line {match.last}")


def _signs(lines: list[str]) -> tuple[int | None, int | None]:
    """The places of the next title, and of a sentence before it that denies any rows."""
    title = next((i for i in range(1, len(lines)) if _is_like_title(lines, i)), None)
    return title, next((i for i in range(1, title or len(lines)) if _is_denial(lines, i)), None)


def _only(match: Match, lines: list[str], denial: int, where: str = "") -> NoRowsError:
    title, sentence = (_shown(match, lines, index) for index in (0, denial))
    return NoRowsError(f"has no table after {title}, but only {sentence}{where}", is_stated=True)


def _shown(match: Match, lines: list[str], index: int) -> str:
    return f"line {match.last + index} ({shorten(' '.join(lines[index].split()), 60)})"


def _is_denial(lines: list[str], index: int) -> bool:
    """A sentence such as `No nodes were flooded.`, unlike a heading `No.` over its column."""
    line = lines[index].strip()
    is_alone = index + 1 < len(lines) and not lines[index + 1].strip()
    is_denial = bool(_SAYS_NONE.fullmatch(line)) and not _ALL_IS_WELL.search(line)
    return is_alone and "  " not in line and is_denial


def _is_like_title(lines: list[str], index: int) -> bool:
    """Whether a line is set as the first is: in the same frame, or underlined in the same way."""
    line = lines[index].strip()
    if is_wordless(line) or "  " in line or not is_wordless(lines[index - 1]):
        return False
    if frame := _FRAME.match(lines[0]):
        return line.startswith(frame[1])
    return bool(_underline(lines, 0)) and _underline(lines, index) == _underline(lines, 0)


def _underline(lines: list[str], index: int) -> str:
    """The character of a rule under a line, if the rule is just as long."""
    rule = "".join(lines[index + 1 : index + 2]).strip()
    is_rule = len(set(rule)) == 1 and is_wordless(rule)
    return rule[0] if is_rule and len(rule) == len(lines[index].strip()) else ""

"""Whether the rows after a title are its own, or those of a later section of the report."""

import re

from direct_ray.errors import shorten
from direct_ray.formats.table.matches import Match
from direct_ray.formats.tabular.kinds import is_wordless
from direct_ray.formats.tabular.lines import TableError

# So many lines after a title are searched for the next one.
SECTION_LINES = 200

_SAYS_NONE = re.compile(r"\W*(?i:no|none|nothing|there (?:are|is|were|was) no)\b[^\d]*")
_ALL_IS_WELL = re.compile(r"(?i)error|warning|problem|issue")
_FRAME = re.compile(r"\s*([^\w\s\"'(\[|]{3})")


def section_notes(match: Match, lines: list[str]) -> list[str]:
    """`lines` run from the one that matched to the one above the rows. Raises if the section
    says that it is empty, and the rows stand under another title."""
    titles = (i for i in range(1, len(lines)) if _is_like_title(lines, i))
    title = next(titles, None)
    empty = next((i for i in range(1, title or len(lines)) if _is_denial(lines, i)), None)

    def shown(index: int) -> str:
        return f"line {match.last + index} ({shorten(' '.join(lines[index].split()), 60)})"

    if title and empty:
        raise TableError(
            f"has no table after {shown(0)}, but only {shown(empty)} before the next section. "
            "For a number that every design has, read a total with pattern"
        )
    if between := title or empty:
        return [f"The rows may belong to a later section, since they come after {shown(between)}."]
    return []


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

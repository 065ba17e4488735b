"""Whether a section that may be empty has rows of its own.

An empty section often stands for the best value that there is. So it counts as empty only if no
line in it may be a row, and whatever is in doubt is an error.
"""

import re
from collections.abc import Collection

from direct_ray.formats.table.columns import line_error
from direct_ray.formats.table.footers import is_clearly_of_the_run
from direct_ray.formats.table.matches import Match
from direct_ray.formats.table.sections import Section, cells_of, words_of
from direct_ray.formats.tabular.blocks import Block, has_colon
from direct_ray.formats.tabular.finding import lone_row
from direct_ray.formats.tabular.kinds import form_of, is_comment, is_rule, is_wordless, may_be_units
from direct_ray.formats.tabular.lines import TableError

# It may be a broken value too, such as >999 or NaN, but not the 10^6 of a unit or a version.
_LIKE_A_VALUE = re.compile(
    r"(?i)(?<![^\s,;|(\[=:])[-+<>]?(?:\.?\d(?!\d*\^|\d*\.\d+\.\d)|(?:nan|inf|n/a)\b|\*{3}(?!\*))"
)
_BROKEN_FIELD = re.compile(r"\w[\s,;|]+\*{3,}")


def own_blocks(
    match: Match, lines: list[str], blocks: list[Block], names: Collection[str], dates: str | None
) -> list[Block]:
    """Those of `blocks` that lie in the section. Raises NoRowsError if it is empty."""
    blocks = [block for block in blocks if not _is_no_table(block, match, lines)]
    if Section(match, lines, blocks, names).denial:
        # What follows the last section's denial, such as `Analysis ended on: ...`, is a footer.
        blocks = [block for block in blocks if not has_colon(block.row.split())]
    section = Section(match, lines, blocks, names)
    end = section.next_title
    if own := [block for block in blocks if end is None or block.line < match.last + end]:
        return own
    places = range(1, section.denial) if section.denial else section.own_places
    if rows := [place for place in places if _may_be_row(section, place)]:
        number, line = match.last + rows[0], lines[rows[0]]
        has_header = any(map(section.is_header, range(rows[0])))
        if len(rows) == 1 and not has_header and (block := lone_row(number, line, dates)):
            return [block]
        raise line_error(number, line, "may be a row, but cannot be read as one of numbers")
    if end and not section.is_surely_over and blocks:
        raise TableError(
            f"has rows after {section.shown(end)}, which may or may not begin another section than "
            f"{section.shown(0)}. Make after match the table's header too, as in 'Title\\s+node'"
        )
    _check_names(section, names)
    raise section.no_rows()


def _is_no_table(block: Block, match: Match, lines: list[str]) -> bool:
    place = block.line - match.last
    rows = lines[place : place + len(block.sample)]
    return len(rows) == len(block.sample) and all(_is_of_the_report(row, match) for row in rows)


def _is_of_the_report(line: str, match: Match) -> bool:
    """Such as `Elapsed 12.5`, or the `Step 4` that begins the next block as one began this."""
    words = " ".join(line.split())
    is_heading = re.fullmatch(r"[^\W\d]+ \S+", words) and form_of(words) == form_of(match.above)
    return bool(is_heading) or is_clearly_of_the_run(line)


def _may_be_row(section: Section, place: int) -> bool:
    line = section.lines[place].strip()
    if is_wordless(line) or is_comment(line) or _is_of_the_report(line, section.match):
        return False
    if section.names_every_column(place) or (line.endswith(".") and len(words_of(line)) > 2):
        return False
    if _LIKE_A_VALUE.search(line) or _BROKEN_FIELD.search(line):
        return True
    # Words right under a header are a row such as `J1 overflow`, unless they are more of it.
    above = place - 1 - (place > 1 and is_rule(section.lines[place - 1]))
    cells = cells_of(line)
    is_numbered = bool(re.fullmatch(r"[^\W\d]+\d+", cells[0]))
    if not section.is_header(above) or not (is_numbered or len(cells) > 1):
        return False
    is_units = all(cells[1:]) and may_be_units(cells) and not is_numbered
    return not (is_units or _is_more_of_the_header(section, place))


def _is_more_of_the_header(section: Section, place: int) -> bool:
    """Whether a rule ends the words that began above this line, and none came between them."""
    lines = section.lines
    below = next((line for line in lines[place:] if is_wordless(line)), "")
    return is_rule(below) and not is_wordless(lines[place - 1])


def _check_names(section: Section, names: Collection[str]) -> None:
    """A misspelt heading is an error even under no rows, or it would pass for every design."""
    lines = [section.lines[place] for place in section.own_places]
    if any(map(section.is_header, section.own_places)) and not section.denial:
        present = set(words_of(" ".join([section.lines[0], *lines])))
        for name in names:
            if not present.issuperset(words_of(name)):
                raise TableError(f"has a table with no rows, and no column {name!r}")

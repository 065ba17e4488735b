"""Where a report's section ends, and what it holds in place of rows."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

from direct_ray.errors import shorten
from direct_ray.formats.table.matches import Match
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.kinds import (
    has_value,
    is_comment,
    is_rule,
    is_wordless,
    may_be_units,
)
from direct_ray.formats.tabular.lines import NoRowsError

# So many lines after a title are searched for the next one.
SECTION_LINES = 200

_SAYS_NONE = re.compile(r"\W*(?i:no|none|nothing|there (?:are|is|were|was) no)\b.*")
_TROUBLE = re.compile(r"(?i)\b(error|warning|problem|issue)")
_OF_A_SETTING = re.compile(
    r"(?i)\b(is|are|was|were) "
    r"(allowed|permitted|assumed|used|applied|model+ed|considered|included|set|specified)\b"
)
_FRAME = re.compile(r"\s*([^\w\s\"'(\[|]{2,3})")
_BETWEEN_CELLS = re.compile(r"\S(  |\t|[,;]\S| ?\|)")


class Style(NamedTuple):
    """How a title is set off from other text."""

    frame: str
    underline: str
    has_colon: bool
    is_upper: bool


class Section:
    """`lines` begin with the one that `after` matched, and places are counted from it.

    `blocks` are the tables that may be meant, and `names` the headings that the user asks for.
    """

    def __init__(
        self, match: Match, lines: list[str], blocks: list[Block], names: Collection[str] = ()
    ) -> None:
        self.match, self.lines = match, lines
        self._blocks = {block.line - match.last: block for block in blocks}
        self._stop = min(len(lines), max(self._blocks, default=len(lines)))
        self._headings = set(names)
        self._names = {word for name in names for word in words_of(name)}

    @cached_property
    def next_title(self) -> int | None:
        """The first line that is set as this section's title is, or that follows its end."""
        if not self.match.last:
            return None  # The section is a whole file.
        has_ended = self.is_header(0)
        for place in range(1, self._stop):
            if self._is_title(place, has_ended=has_ended):
                return place
            has_ended = has_ended or self._is_denial(place) or self._is_bare_header(place)
        return None

    @cached_property
    def denial(self) -> int | None:
        """A sentence such as `No nodes were flooded.`, before any rows and the next title."""
        return next(filter(self._is_denial, self.own_places), None)

    @property
    def own_places(self) -> range:
        return range(1, min(self.next_title or self._stop, *self._blocks, len(self.lines)))

    @property
    def seems_over(self) -> bool:
        """Whether the next title looks like no subtitle or header of this section."""
        if self.next_title is None or self.denial or self._shows_its_end:
            return True
        return self._is_set_alike(self.next_title) and not self._heads_rows(self.next_title)

    @property
    def is_surely_over(self) -> bool:
        """A subtitle may be set just like a title. So where the rows after one could be those that
        are asked for, the section must itself show that it has none."""
        if self._says_it_is_empty or self._shows_its_end:
            return True
        # Any table has a `c2`, so there a remark such as `All links are stable.` must do.
        own = (self.lines[place] for place in self.own_places if place != self.denial)
        has_remark = not self._names and not all(map(is_wordless, own))
        return self.seems_over and (has_remark or not self._has_rival)

    @property
    def _says_it_is_empty(self) -> bool:
        """Unlike `No ponding is allowed.`, which may only be about the model."""
        return self.denial is not None and not _OF_A_SETTING.search(self.lines[self.denial])

    @property
    def _shows_its_end(self) -> bool:
        """By a header with no rows, or by a next title that has this one's time stamp."""
        if self.is_header(0) or any(map(self._is_bare_header, self.own_places)):
            return True
        return self.next_title is not None and self._ends_alike(self.next_title)

    @property
    def _has_rival(self) -> bool:
        """Whether a table after the next title has all the headings that are asked for."""
        tops = (" ".join([*block.above, block.row]) for block in self._blocks.values())
        return bool(self.next_title) and any(self._names.issubset(words_of(top)) for top in tops)

    def doubts(self) -> list[str]:
        """On rows that were found after this section may have ended."""
        title, style = self.next_title, self._style(0)
        is_set_off = style.frame or style.underline
        if title and is_set_off and self._says_it_is_empty and self._is_set_alike(title):
            raise self.no_rows()
        if between := self.denial or (title if self.seems_over else None):
            return [
                f"The rows may belong to a later section, since they come after "
                f"{self.shown(between)}."
            ]
        return []

    def no_rows(self) -> NoRowsError:
        if self.denial:
            place = f" after {self.shown(0)}" * bool(self.match.last)
            cause = f"has no table{place}, but only {self.shown(self.denial)}"
            is_apt = not self._names and _stems(self.lines[0]) & _stems(self.lines[self.denial])
            if self.next_title and self._has_rival and not is_apt:
                rival = f"the table after {self.shown(self.next_title)}"
                return NoRowsError(f"{cause}, so {rival} was taken for another section's")
            return NoRowsError(cause, is_stated=True)
        if self.next_title:
            return NoRowsError(
                f"has no rows between {self.shown(0)} and {self.shown(self.next_title)}"
            )
        place = f" after line {self.match.last}" * bool(self.match.last)
        return NoRowsError(f"has no rows of numbers{place}")

    def shown(self, place: int) -> str:
        text = " ".join(self.lines[place].split())
        return f"line {self.match.last + place} ({shorten(text, 60)})"

    def names_every_column(self, place: int) -> bool:
        """Whether a line has all the headings that are asked for, though they may be numbers."""
        return bool(self._headings) and self._headings.issubset(cells_of(self.lines[place]))

    def is_header(self, place: int) -> bool:
        """Whether a line has no numbers, and has a heading that is asked for or several cells."""
        line = self.lines[place].strip()
        words = words_of(line)
        if len(words) < 2 or has_value(line.split()) or re.search(r"[:=]|\.$", line):
            return False
        if place == 0:
            return self.match.first < self.match.last and bool(self._names.intersection(words))
        return bool(self._names.intersection(words) or _BETWEEN_CELLS.search(line))

    def _is_bare_header(self, place: int) -> bool:
        """A header with no row under it. It may have more lines, and a rule."""
        if not self.is_header(place):
            return False
        for below in range(place + 1, len(self.lines)):
            if below in self._blocks:
                return False
            if not self.lines[below].strip() or (
                self._style(0).frame and self._is_set_alike(below)
            ):
                break
        return True

    def _is_title(self, place: int, *, has_ended: bool) -> bool:
        """`has_ended` says that a denial, or a header with no rows, has come before."""
        line, above = self.lines[place].strip(), self.lines[place - 1]
        if not above.strip() and self._ends_alike(place):
            return True
        if is_wordless(line) or _BETWEEN_CELLS.search(line) or self._is_denial(place):
            return False
        is_alike = self._is_set_alike(place)
        if self._heads_rows(place):
            is_named = bool(self._names.intersection(words_of(line))) or is_comment(line)
            return is_alike and not is_named
        if is_alike and self._style(0).frame:
            # A frame that is open at its end may be only a comment sign.
            return is_wordless(line[-1]) or not above.strip()
        if is_alike:
            return is_wordless(above)
        if above.strip() or line.endswith(".") or has_value(line.split()):
            return False
        if has_ended:
            return not may_be_units(line.split())
        is_aligned = abs(_indent(self.lines[place]) - _indent(self.lines[0])) <= 2
        return is_aligned and self._style(place) == self._style(0)

    def _heads_rows(self, place: int) -> bool:
        """Whether a line stands right over a table, with a word for each of its columns."""
        below = range(place + 1, len(self.lines))
        first = next((each for each in below if not is_wordless(self.lines[each])), 0)
        if (block := self._blocks.get(first)) is None:
            return False
        return bool(header.counted(self.lines[place], block.layout.delimiter, block.layout.width))

    def _is_set_alike(self, place: int) -> bool:
        ours, theirs = self._style(0), self._style(place)
        if ours.frame or ours.underline:
            return (ours.frame, ours.underline) == (theirs.frame, theirs.underline)
        return any(ours) and ours == theirs

    def _ends_alike(self, place: int) -> bool:
        """Whether a line and the title both end with such words as `and time 0.1E+01`."""
        ours, theirs = (self.lines[each].split()[-3:] for each in (0, place))
        is_stamped = len(ours) == 3 and has_value(ours[2:]) and not has_value(ours[:2])
        return is_stamped and ours[:2] == theirs[:2] and has_value(theirs[2:])

    def _style(self, place: int) -> Style:
        line, rule = (text.strip() for text in [*self.lines[place : place + 2], "", ""][:2])
        frame = _FRAME.match(line)
        is_underlined = not frame and is_rule(rule) and len(set(rule)) == 1
        underline = rule[0] if is_underlined and len(rule) == len(line) else ""
        ends = f"{frame[1]} {line[-1] * is_wordless(line[-1])}" if frame else ""
        return Style(ends, underline, line.endswith(":"), line.isupper())

    def _is_denial(self, place: int) -> bool:
        """Unlike a heading `No.` over its column, and `No errors` amid other results."""
        line = self.lines[place].strip()
        if "  " in line or not _SAYS_NONE.fullmatch(line):
            return False
        if _TROUBLE.search(line) and not _TROUBLE.search(self.lines[0]):
            return False
        is_sentence = line.endswith(".") and " " in line
        is_alone = not "".join(self.lines[place + 1 : place + 2]).strip()
        return is_sentence or (is_alone and not re.search(r"\d", line))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d]\w*", text.casefold())


def cells_of(line: str) -> list[str]:
    return re.split(r"\s*[,;|]\s*|\s+", line.strip())


def _stems(line: str) -> set[str]:
    """Enough of each long word to match `flooded` with `Flooding`."""
    return {word[:5] for word in words_of(line) if len(word) >= 5}


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())

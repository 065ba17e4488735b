"""Lines such as `Elapsed 12.5`, which a solver prints under a table and which look like rows.

Three signs tell one from a row: its label speaks of the run itself; it has a word where the rows
have a number or a date; and it is not laid out as they are. A true row may show any one of them,
so it takes two to leave a line out, and one only earns it a warning.
"""

import enum
import re
from typing import NamedTuple

from direct_ray.errors import shorten
from direct_ray.formats.cells import fold
from direct_ray.formats.tabular.blocks import Block, RowKind
from direct_ray.formats.tabular.kinds import VALUES, Cell, has_value, kind_of
from direct_ray.formats.tabular.layout import Layout, delimiter_of
from direct_ray.formats.tabular.totals import is_named_total
from direct_ray.formats.tabular.words import is_plainer

# A footer has at most so many lines that look like rows. More are a second table.
FOOTER_LINES = 10

_ALWAYS_OF_THE_RUN = (
    r"elapsed|(?:run|wall|cpu|exec(?:ution)?|clock|total) ?time|iterations|converged|finished"
    r"|warnings|threads|exit (?:code|status)"
)
# These also name parts and quantities: a chip's memory, a residual stress.
_OFTEN_OF_THE_RUN = (
    "cpu|time|duration|memory|residual|status|errors|seed|version|cells|nodes|elements|equations"
)
# A nozzle's exit is a place, but with a bare 0 the word is more often the program's status.
_EXIT_STATUS = re.compile(r"(?i)\s*exit[\s:=]+0\s*")
_CLEARLY_OF_THE_RUN = re.compile(rf"(?<![^\W_])(?:{_ALWAYS_OF_THE_RUN})(?![^\W_])")
_OF_THE_RUN = re.compile(rf"(?<![^\W_])(?:{_ALWAYS_OF_THE_RUN}|{_OFTEN_OF_THE_RUN})(?![^\W_])")
# The words before a line's first number. A label with a digit in it, such as W12, names a row.
_LABEL = re.compile(r"[\s|]*([^\W\d_]{3}[^\d,;\t|]{0,100}?)[\s,;|:=]+[-+]?\.?\d")
_ASSIGNS = re.compile(r"[^\d\s]\s*[:=]\s")


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str] | None
    kind: RowKind
    is_apart: bool
    """Whether a blank line or a rule comes before it."""


class Likeness(enum.Enum):
    ROW = enum.auto()
    DOUBTFUL = enum.auto()
    FOOTER = enum.auto()


def footer_label(line: str) -> str:
    """Empty if the line does not begin with words and a number, as a footer does."""
    label = match[1].strip() if (match := _LABEL.match(line)) else ""
    return f"{label} status" if _EXIT_STATUS.fullmatch(line) else label


def is_clearly_of_the_run(line: str) -> bool:
    return bool(_CLEARLY_OF_THE_RUN.search(fold(footer_label(line))))


def is_only_a_footer(block: Block) -> bool:
    """Whether all rows of a block speak of the run, right under what may be the only true row."""
    above = block.above if block.may_be_settings else block.above[-1:]
    return (
        all(_is_of_the_run(row[0]) for row in block.sample)
        and any(_CLEARLY_OF_THE_RUN.search(fold(row[0])) for row in block.sample)
        and any(has_value(Layout(delimiter_of(line, [])).split(line)) for line in above)
    )


class Footers:
    """Only the lines after it can show that a line is a footer, so such lines are held back."""

    def __init__(self, block: Block, first_row: str) -> None:
        self._block, self._first = block, first_row
        self._lists_the_run = _is_of_the_run(footer_label(first_row))
        self._is_first_in_doubt = block.may_be_settings or (
            bool(footer_label(first_row)) and (block.is_under_banner or not self._fits(first_row))
        )
        self.held: list[Line] = []
        """Lines that are a footer, unless another row follows them."""
        self.has_gaps = False
        """Whether a row was apart from the others, so that a gap says nothing of a footer."""
        self._doubtful: list[Line] = []
        """The last rows, as far back as each may be a footer."""

    def rows_up_to(self, line: Line, *, is_past_text: bool) -> list[Line]:
        """The lines that this one shows to be no footer: none, itself, or the held ones too."""
        held = self.held
        is_apart = (held[0] if held else line).is_apart and not self.has_gaps
        likeness = self._likeness(line.text, is_apart=is_apart, is_past_text=is_past_text)
        if line.number == self._block.line:
            is_alone = len(self._block.sample) == 1 and is_clearly_of_the_run(line.text)
            likeness = Likeness.DOUBTFUL if is_alone else Likeness.ROW
        # The rules for totals come first, but `Total time` is seldom one.
        if line.kind is RowKind.SUMMARY and not (
            likeness is Likeness.FOOTER and is_named_total(footer_label(line.text))
        ):
            return [line]
        goes_on = held and self._likeness(line.text) is not Likeness.ROW
        if (likeness is Likeness.FOOTER or goes_on) and len(held) < FOOTER_LINES:
            held.append(line)
            return []
        rows, self.held = [*held, line], []
        if likeness is Likeness.ROW:
            self.pass_plain_row(line.number)
        elif self._block.layout.kinds[0] is Cell.TEXT:
            self._doubtful = [*self._doubtful, *rows][-FOOTER_LINES:]
        return rows

    def pass_plain_row(self, number: int) -> None:
        """It clears the doubts about the rows above it, but for a recent `Elapsed 12.5`."""
        self._doubtful = [
            each
            for each in self._doubtful
            if number - each.number < FOOTER_LINES
            and (is_clearly_of_the_run(each.text) or (each.is_apart and _is_of_the_run(each.text)))
        ]

    def may_end(self, batch: list[str]) -> bool:
        """Whether the last of some lines must be looked at one by one."""
        return (
            self._likeness(batch[-1]) is not Likeness.ROW
            or any(map(is_clearly_of_the_run, batch[-FOOTER_LINES:]))
            or self.shows_first_row_to_be_a_setting(batch[-1])
        )

    def notes(self, total: int | None) -> list[str]:
        """At the table's end. `total` is the line of a last row that was left out as a total."""
        fates = {
            "was read as a row, though it may be a footer": self._doubtful,
            "was taken for a footer, and left out": self.held,
        }
        return [
            f"Line {each.number} ({shorten(footer_label(each.text), 40)}) {fate}."
            for fate, lines in fates.items()
            for each in lines
            if each.number != total
        ]

    def _likeness(
        self, line: str, *, is_apart: bool = False, is_past_text: bool = False
    ) -> Likeness:
        """A blank line or a rule may set the line apart from the rows, and so may other text."""
        if not (label := footer_label(line)) or kind_of(label) is not Cell.TEXT:
            return Likeness.ROW
        block = self._block
        is_of_the_run = _is_of_the_run(label) and not self._lists_the_run
        has_word_for_value = block.layout.kinds[0] in VALUES
        is_laid_out_otherwise = (
            is_past_text or not self._fits(line) or is_plainer(line, self._first)
        )
        signs = is_of_the_run + has_word_for_value + (is_apart or is_laid_out_otherwise)
        # Rows may come in groups, so a gap and a word that could name a place are not enough.
        is_clear = is_laid_out_otherwise or is_clearly_of_the_run(line)
        is_clear |= has_word_for_value and is_of_the_run
        # Rows with no header may themselves be settings, and these words the true table.
        if signs > 1 and is_clear and (is_of_the_run or block.is_headed):
            return Likeness.FOOTER
        return Likeness.DOUBTFUL if signs or block.is_mostly_numbered else Likeness.ROW

    def shows_first_row_to_be_a_setting(self, line: str) -> bool:
        """Whether the first row is in doubt, and a later one is printed in another way."""
        first = self._first
        if not self._is_first_in_doubt:
            return False
        if self._block.is_under_banner and is_clearly_of_the_run(first):
            return not _is_of_the_run(line)
        if bool(_ASSIGNS.search(first)) != bool(_ASSIGNS.search(line)):
            return True
        return is_plainer(line, first) or is_plainer(first, line)

    def _fits(self, line: str) -> bool:
        layout = self._block.layout
        if (cells := layout.cells(line)) is None:
            return False
        return (Cell.TEXT, Cell.NUMBER) not in zip(
            map(kind_of, cells[1:]), layout.kinds[1:], strict=True
        )


def _is_of_the_run(label: str) -> bool:
    return bool(_OF_THE_RUN.search(fold(label)))

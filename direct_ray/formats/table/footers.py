"""Lines such as `Elapsed 12.5`, which a solver prints under a table and which look like rows.

Three signs tell one from a row: its label speaks of the run itself; it has a word where the rows
have a number or a date; and it is not laid out as they are. A true row may show any one of them,
so it takes two to leave a line out, and one only earns it a warning.
"""

import enum
import re

from direct_ray.formats.cells import fold
from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.kinds import VALUES, Cell, has_value, kind_of
from direct_ray.formats.tabular.layout import Layout, delimiter_of
from direct_ray.formats.tabular.words import is_plainer

_ALWAYS_OF_THE_RUN = (
    r"elapsed|(?:run|wall|cpu|exec(?:ution)?|clock|total) ?time|iterations|converged|finished"
    r"|warnings|threads|exit (?:code|status)"
)
# These also name parts and quantities: a nozzle's exit, a chip's memory, a residual stress.
_OFTEN_OF_THE_RUN = "cpu|time|duration|memory|residual|exit|status|errors|seed|version"
_CLEARLY_OF_THE_RUN = re.compile(rf"(?<![^\W_])(?:{_ALWAYS_OF_THE_RUN})(?![^\W_])")
_OF_THE_RUN = re.compile(rf"(?<![^\W_])(?:{_ALWAYS_OF_THE_RUN}|{_OFTEN_OF_THE_RUN})(?![^\W_])")
# The words before a line's first number. A label with a digit in it, such as W12, names a row.
_LABEL = re.compile(r"[\s|]*([^\W\d_]{3}[^\d,;\t|]{0,100}?)[\s,;|:=]+[-+]?\.?\d")
_ASSIGNS = re.compile(r"[^\d\s]\s*[:=]\s")


class Likeness(enum.Enum):
    ROW = enum.auto()
    DOUBTFUL = enum.auto()
    FOOTER = enum.auto()


def footer_label(line: str) -> str:
    """Empty if the line does not begin with words and a number, as a footer does."""
    return match[1].strip() if (match := _LABEL.match(line)) else ""


def is_clearly_of_the_run(line: str) -> bool:
    return bool(_CLEARLY_OF_THE_RUN.search(fold(footer_label(line))))


def is_only_a_footer(block: Block) -> bool:
    """Whether all rows of a block speak of the run, right under what may be the only true row."""
    return (
        block.may_be_settings
        and all(_is_of_the_run(row[0]) for row in block.sample)
        and any(has_value(Layout(delimiter_of(line, [])).split(line)) for line in block.above)
    )


class Footers:
    """Compares lines with a table's first row."""

    def __init__(self, block: Block, first_row: str) -> None:
        self._block, self._first = block, first_row
        self._lists_the_run = _is_of_the_run(footer_label(first_row))
        self._is_first_in_doubt = block.may_be_settings or (
            bool(footer_label(first_row)) and (block.is_under_banner or not self._fits(first_row))
        )

    def likeness(self, line: str, *, is_apart: bool, is_past_text: bool = False) -> Likeness:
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
        # Rows may come in groups, so a gap and a word that could name a part are not enough.
        is_clear = has_word_for_value or is_laid_out_otherwise or is_clearly_of_the_run(line)
        # Rows with no header may themselves be settings, and these words the true table.
        if signs > 1 and is_clear and (is_of_the_run or block.is_headed):
            return Likeness.FOOTER
        return Likeness.DOUBTFUL if signs or block.is_mostly_numbered else Likeness.ROW

    def shows_first_row_to_be_a_setting(self, line: str) -> bool:
        """Whether the first row is in doubt, and a later one is printed in another way."""
        first = self._first
        if not self._is_first_in_doubt:
            return False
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

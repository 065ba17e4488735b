"""Lines such as `Elapsed 12.5`, which a solver prints under a table and which look like rows.

Three signs tell one from a row: its label speaks of the run itself; it has a word where the rows
have a number or a date; and it is not laid out as they are. A true row may show any one of them,
so it takes two to leave a line out, and one only earns it a warning.
"""

import enum
import re

from direct_ray.formats.cells import fold
from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.kinds import VALUES, Cell, has_value, has_version, kind_of
from direct_ray.formats.tabular.layout import Layout, delimiter_of
from direct_ray.formats.tabular.words import is_plainer

_OF_THE_RUN = re.compile(
    r"(?<![^\W_])(?:elapsed|(?:run|wall|cpu|exec(?:ution)?|clock) ?time|cpu|time|duration|memory"
    r"|iterations|residual|converged|finished|exit|status|warnings|errors|threads|seed|version)"
    r"(?![^\W_])"
)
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
        is_under_banner = any(map(has_version, block.above))
        self._is_first_in_doubt = block.may_be_settings or (
            bool(footer_label(first_row)) and (is_under_banner or not self._fits(first_row))
        )

    def likeness(self, line: str, *, is_apart: bool) -> Likeness:
        """`is_apart` says that a gap or other text sets the line off from the rows."""
        if not (label := footer_label(line)) or kind_of(label) is not Cell.TEXT:
            return Likeness.ROW
        block = self._block
        is_of_the_run = _is_of_the_run(label) and not self._lists_the_run
        has_word_for_value = block.layout.kinds[0] in VALUES
        is_out_of_place = is_apart or not self._fits(line) or is_plainer(line, self._first)
        signs = is_of_the_run + has_word_for_value + is_out_of_place
        # Rows with no header may themselves be settings, and these words the true table.
        if signs > 1 and (is_of_the_run or block.is_headed):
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

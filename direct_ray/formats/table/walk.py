"""Going down a solver's table to its end. A row that does not fit is an error, never a shift."""

import re
from collections import deque

from direct_ray.errors import shorten
from direct_ray.formats.table.columns import Columns, line_error
from direct_ray.formats.table.footers import Footers, Line
from direct_ray.formats.tabular import header
from direct_ray.formats.tabular.blocks import Block, RowKind, label_of
from direct_ray.formats.tabular.finding import SAMPLE_LINES, next_line
from direct_ray.formats.tabular.kinds import Cell, has_value, is_comment, kind_of, uncommented
from direct_ray.formats.tabular.layout import Layout, delimiter_of
from direct_ray.formats.tabular.lines import Lines

# The fewest and the most lines that are tried at once. A failed try wastes its time, so the
# number grows while tries succeed, and falls when they fail.
SMALLEST_BATCH, LARGEST_BATCH = 16, 16_384
# How many earlier rows show what the last one would look like if it were whole.
EARLIER_ROWS = 20

_NAMES_A_TOTAL = re.compile(r"(?i)system|net")
_INTERRUPTS = "interrupts the rows. Say which table is meant with after"
_STRAY = (
    "does not begin as the other rows do, so settings or a footer may be mixed with them. "
    "Put a header right above the rows, or a blank line below them and choose them with after"
)


class Walk:
    """With `whole`, the table is all the rest of the text. Otherwise a blank or text ends it."""

    def __init__(self, lines: Lines, block: Block, columns: Columns, *, whole: bool) -> None:
        self._lines, self._block, self._columns, self._whole = lines, block, columns, whole
        self._interruption: tuple[int, str] | None = None
        """The first line since the rows began that is none of them."""
        self._earlier: deque[str] = deque(maxlen=EARLIER_ROWS)
        self._previous = RowKind.DATA
        self._is_between_pages = False
        self._has_ended = False
        self._is_apart = False
        """Whether a blank line or a rule has come since the last row or header."""
        self._is_ruled_off = False
        """Whether a rule has."""
        self._set_off: int | None = None
        """The line of the latest row, if it is set off as a total with no label would be."""
        self.notes: list[str] = []

        lines.advance(block.line - 1 - lines.number)
        self._footers = Footers(block, "".join(lines.ahead(1)))

    def run(self) -> None:
        lines, size = self._lines, SMALLEST_BATCH
        self._columns.begin(self._block)
        while not self._has_ended and (batch := lines.at_hand(size)):
            if self._at_once(batch):
                size = min(4 * size, LARGEST_BATCH)
            elif size > SMALLEST_BATCH:
                size //= 4
            else:
                stop = lines.number + len(batch)
                while lines.number < stop and not self._has_ended:
                    self._one_line()
        total = self._set_off if self._set_off and self._columns.drop_last_if_total() else None
        if total:
            self.notes.append(f"Line {total} is the sum of the rows above, and was left out.")
        self.notes += self._footers.notes(total)
        for number, label, is_left_out in self._columns.end():
            if is_left_out:
                self._note_summary(number, label)
            else:
                self.notes.append(f"Line {number} ({label}) was read as a row, not as a summary.")

    def _at_once(self, batch: list[str]) -> bool:
        lines = self._lines
        if (
            self._interruption
            or self._footers.held
            or self._is_between_pages
            or lines.number + len(batch) == lines.unended
            or self._may_have_strays(batch)
        ):
            return False
        if not self._columns.add_many(lines.number + 1, batch):
            return False
        lines.advance(len(batch))
        self._earlier.extend(batch[-EARLIER_ROWS:])
        self._footers.pass_plain_row(lines.number)
        self._previous, self._is_apart, self._set_off = RowKind.DATA, False, None
        return True

    def _may_have_strays(self, batch: list[str]) -> bool:
        """NumPy does not look at labels. Settings and footers would be at a batch's ends."""
        block = self._block
        if self._is_ruled_off or (block.layout.split(batch[-1]) or [""])[0] == "":
            return True
        if block.layout.kinds[0] is not Cell.TEXT:
            return False
        if self._is_apart or (block.may_be_settings and len(block.sample) < SAMPLE_LINES):
            return True
        if self._footers.may_end(batch):
            return True
        ends = map(block.layout.split, (batch[0], batch[-1])) if block.may_be_settings else ()
        return any(cells and block.is_stray(cells[0], is_apart=False) for cells in ends)

    def _one_line(self) -> None:
        layout, number = self._block.layout, self._lines.number + 1
        line, span = next_line(self._lines, layout.delimiter)
        if is_comment(line):
            self._comment(number, line)
            self._lines.advance()
            return
        cells = layout.cells(line)
        kind = self._block.kind_of_row(line, cells)
        if kind in (RowKind.DATA, RowKind.SUMMARY) and not self._is_between_pages:
            found = Line(number, line, cells, kind, self._is_apart)
            for row in self._footers.rows_up_to(found, is_past_text=bool(self._interruption)):
                (self._summary if row.kind is RowKind.SUMMARY else self._row)(row)
        elif self._whole:
            if kind is RowKind.TEXT:
                self._text(number, line)
        else:
            self._break(number, line, kind)
        self._previous, self._is_apart = kind, kind is RowKind.BLANK
        self._is_ruled_off = self._is_apart and (self._is_ruled_off or bool(line.strip()))
        self._lines.advance(span)

    def _text(self, number: int, line: str) -> None:
        """Labelled rows may have been only settings, above a table with another delimiter."""
        is_labelled = self._block.layout.kinds[0] is Cell.TEXT
        if self._interruption and is_labelled:
            cells = Layout(delimiter := delimiter_of(line, [])).split(line)
            readings = cells[1:] if delimiter else cells
            if len(cells) > 1 and all(kind_of(cell) is Cell.NUMBER for cell in readings):
                raise line_error(*self._interruption, _INTERRUPTS)
        self._interruption = self._interruption or (number, line)

    def _row(self, row: Line, suspect: str = "") -> None:
        number, line, cells = row.number, row.text, row.cells
        block, layout = self._block, self._block.layout
        if self._interruption:
            raise line_error(*self._interruption, _INTERRUPTS)
        is_unended = number == self._lines.unended
        if cells is None or (is_unended and not layout.delimiter and not cells[-1]):
            count = len(layout.split(line))
            problem = f"has {count} cells, but line {block.line} has {layout.width}"
            raise line_error(number, line, problem)
        is_unlike = self._footers.shows_first_row_to_be_a_setting(line)
        if not suspect and (is_unlike or block.is_stray(cells[0], is_apart=row.is_apart)):
            raise line_error(number, line, _STRAY)
        if is_unended:
            self._columns.check_whole(number, line, self._earlier)
        if layout.kinds[0] is Cell.NUMBER and kind_of(cells[0]) is Cell.TEXT:
            self._note(number, cells[0], "was read as a row")
        self._columns.add(number, line, cells, suspect)
        self._earlier.append(line)
        # Under a rule there may also be a row that balances the others, and keeps its own name.
        is_named = layout.width > 1 and not _NAMES_A_TOTAL.fullmatch(cells[0])
        is_ruled_off = self._is_ruled_off and not (self._footers.has_gaps or is_named)
        lacks_label = not cells[0] and all(each[0] for each in block.sample[:-1])
        self._set_off = number if (is_ruled_off or lacks_label) and not suspect else None
        self._footers.has_gaps |= row.is_apart

    def _summary(self, row: Line) -> None:
        number, line, cells, layout = row.number, row.text, row.cells, self._block.layout
        label = label_of(cells or layout.split(line), joined=not (cells and layout.delimiter))
        is_label = cells and layout.kinds[cells.index(label_of(cells))] is Cell.TEXT
        if is_label and not self._interruption:
            self._row(row, suspect=label)
        else:
            self._note_summary(number, label)
            self._has_ended = not (cells or self._whole)

    def _comment(self, number: int, line: str) -> None:
        block, layout = self._block, self._block.layout
        text = uncommented(line)
        if re.search(r"\d", text) and (cells := layout.cells(text)) and has_value(cells):
            if block.kind_of_row(text, cells) is RowKind.DATA:
                self.notes.append(f"Line {number} is commented out, and was left out.")
        elif (
            self._previous is RowKind.BLANK
            and any(map(is_comment, block.above))
            and line.split() not in map(str.split, block.above)
        ):
            # Where the header is a comment, so is a second table's.
            names = header.counted(line, layout.delimiter, layout.width) or []
            is_shared = any(name in own for name in names for own in block.names)
            if len(names) < 2 or not any(block.names):
                return
            if is_shared or (layout.delimiter and layout.delimiter in line):
                self._interruption = self._interruption or (number, line)
            else:
                self.notes.append(f"Line {number} was taken for a comment, not for a new header.")

    def _break(self, number: int, line: str, kind: RowKind) -> None:
        """A table goes on past a form feed, if its header is printed again."""
        if "\f" in line or self._is_between_pages:
            self._is_between_pages = kind is RowKind.BLANK
            if kind in (RowKind.BLANK, RowKind.HEADER):
                self._pass_header(kind)
                return
        self._has_ended = True
        for following in self._lines.ahead(2)[1:] if kind is RowKind.TEXT else ():
            cells = self._block.layout.cells(following)
            if cells and self._block.kind_of_row(following, cells) is RowKind.DATA:
                shown = shorten(" ".join(line.split()), 60)
                self.notes.append(f"The table ends at line {number} ({shown}), though rows follow.")

    def _pass_header(self, kind: RowKind) -> None:
        """Move to the last line of a header that is printed again."""
        while kind is RowKind.HEADER and (following := self._lines.ahead(2)[1:]):
            other = self._block.kind_of_row(following[0], self._block.layout.cells(following[0]))
            if other not in (RowKind.BLANK, RowKind.HEADER):
                return
            self._lines.advance()

    def _note_summary(self, number: int, label: str) -> None:
        self._note(number, label, "is a summary, and was left out")

    def _note(self, number: int, label: str, fate: str) -> None:
        self.notes.append(f"Line {number} ({shorten(label, 40)}) {fate}.")

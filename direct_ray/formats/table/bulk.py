"""Many plain rows at once, by NumPy's parser. Whatever is not plain is left to be read by line."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direct_ray.formats.tabular.blocks import Block
from direct_ray.formats.tabular.kinds import Cell, kind_of
from direct_ray.formats.tabular.layout import ENCLOSED
from direct_ray.formats.tabular.totals import MARGIN_WORDS, SUMMARY_WORDS
from direct_ray.formats.tabular.words import BRACKETS, words

# The look-ahead only saves time: no comment or summary begins with a digit.
_NO_DATA = re.compile(
    rf'\n(?!\d)[ \t",;|]*(?:[#%!/]|(?:{SUMMARY_WORDS}|{MARGIN_WORDS})\b)', re.IGNORECASE
)
_TOUCHING_MINUS = re.compile(r"-(?<=[\d.]-)(?=\d*\.\d)")
_THOUSANDS = re.compile(r"\.\d{3}(?!\d)")


class Bulk:
    def __init__(self, block: Block, numbers: Collection[int], texts: Collection[int]) -> None:
        """`numbers` and `texts` are the columns that are wanted as such."""
        self._layout = layout = block.layout
        self._has_texts = bool(texts)
        self._header = {line for line in block.above if re.search(r"\d", line)}
        is_numeric = [kind is Cell.NUMBER or i in numbers for i, kind in enumerate(layout.kinds)]
        self._is_led_by_number = is_numeric[0] and 0 not in texts
        # Between spaces, the columns before a wanted one are parsed too, to show that it has not
        # moved. Between delimiters it cannot, so they may have gaps.
        checked = 0 if layout.delimiter else max([*numbers, *texts], default=0)
        is_checked = [
            numeric and (i in numbers or i <= checked) for i, numeric in enumerate(is_numeric)
        ]
        self._types = [
            "O" if i in texts else "f8" if each else "U1" for i, each in enumerate(is_checked)
        ]
        self._rewrites: list[Callable[[str], str] | None] = [None]
        self._rewrites.append(_unbracketed if layout.encloses else _unbracketed_vectors)
        if "," in layout.marks:
            self._rewrites = [_with_points]
        elif not layout.delimiter:
            self._rewrites += [_unfortran, _without_commas]
        is_by_word = layout.splitter is words and not (
            layout.spans and any(" " in cell for row in block.sample for cell in row)
        )
        has_dates = any(kind_of(cell) is Cell.MOMENT and " " in cell for cell in block.sample[0])
        self._is_possible = (
            bool(numbers)
            and not set(numbers).intersection(texts)
            and (bool(layout.delimiter) or (is_by_word and not has_dates))
        )

    def parse(self, lines: list[str]) -> dict[int, NDArray[Any]] | None:
        """The columns, if each line is a whole row with plain numbers where they are wanted."""
        if not self._is_possible:
            return None
        if not self._is_led_by_number and (
            _NO_DATA.search("\n" + "\n".join(lines))
            or (self._header and not self._header.isdisjoint(lines))
        ):
            return None
        for rewrite in self._rewrites:
            if rewrite is None:
                columns = self._parsed(lines)
            else:
                text = "\n".join(lines)
                rewritten = rewrite(text)
                if self._has_texts and rewritten != text and not self._keeps(lines, rewrite):
                    continue
                columns = self._parsed(rewritten.split("\n"))
            if columns is not None:
                self._rewrites.sort(key=lambda each: each is not rewrite)
                return columns
        return None

    def _keeps(self, lines: list[str], rewrite: Callable[[str], str]) -> bool:
        """Whether a rewrite leaves alone the text that is wanted, which must come first."""
        delimiter = self._layout.delimiter
        if not delimiter or "O" in self._types[1:]:
            return False
        firsts = "\n".join([line.partition(delimiter)[0] for line in lines])
        return rewrite(firsts) == firsts

    def _parsed(self, lines: list[str]) -> dict[int, NDArray[Any]] | None:
        if not lines[0].strip():
            return None
        delimiter, width = self._layout.delimiter, self._layout.width
        spare = max(lines[0].count(delimiter) + 1 - width, 0) if delimiter else 0
        types = self._types + ["U1"] * spare * lines[0].endswith(delimiter)
        try:
            rows = np.loadtxt(
                lines,
                dtype=[(f"c{i}", each) for i, each in enumerate(types)],
                delimiter=delimiter or None,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        columns = {i: rows[f"c{i}"] for i in range(len(types))}
        if len(rows) != len(lines) or any(
            (columns[i] != "").any() for i in range(width, len(types))
        ):
            return None
        return columns


def _unbracketed(text: str) -> str:
    return text.translate(BRACKETS)


def _unbracketed_vectors(text: str) -> str:
    """Nothing, if brackets may stand for a minus sign."""
    return "" if ENCLOSED.search(text) else _unbracketed(text)


def _unfortran(text: str) -> str:
    return _TOUCHING_MINUS.sub(" -", text.replace("D", "E").replace("d", "e"))


def _without_commas(text: str) -> str:
    return text.replace(", ", " ").replace(",\t", " ")


def _with_points(text: str) -> str:
    """Nothing, if a point may be there for thousands."""
    return "" if _THOUSANDS.search(text) else text.replace(",", ".")

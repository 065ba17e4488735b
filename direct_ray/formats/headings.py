"""Finding a sheet's header, and what each of its columns holds."""

import itertools
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.cells import fold, spellings
from direct_ray.formats.records import Records

HEADER_SEARCH = 50
"""How many rows may stand above the header."""

EXPORT_FIRST = ("id", "status")
EXPORT_LAST = ("error", "source", "attempts", "node", "started", "ended", "log")

_UNIT = re.compile(r" ?(\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])$")


class Header(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]
    found: dict[str, list[int]]
    """The columns that bear each of the names that were looked for."""


def find_header(
    path: Path, lines: list[str], required: Sequence[str], optional: Iterable[str]
) -> Header:
    """Of the rows near the top that have all `required` names, the first with the most names."""
    names = _by_spelling([*required, *optional])
    candidates = (
        Header(delimiter, line, cells, _columns(cells, names))
        for delimiter in ",;\t|"
        for line, cells, _ in itertools.islice(Records(lines, delimiter), HEADER_SEARCH)
    )
    best = max(candidates, key=lambda each: (len(each.found.keys() & required), len(each.found)))
    if missing := [name for name in required if name not in best.found]:
        taken = {index for indices in best.found.values() for index in indices}
        others = (cell for index, cell in enumerate(best.cells) if index not in taken)
        raise ConfigError(f"{path}: {no_column(missing, others)}")
    return best


def no_column(names: Sequence[str], headings: Iterable[str]) -> str:
    by_fold = {fold(heading): heading for heading in headings if len(heading) < 100}
    close = get_close_matches(fold(names[0]), by_fold, n=1)
    hint = f" If {by_fold[close[0]]!r} is meant, correct that heading." if close else ""
    return f"has no column headed {shorten(', '.join(map(repr, names)))}.{hint}"


def unused_heading(heading: str, taken: Iterable[str]) -> str:
    """One of our own headings, with underscores in front if the user has taken it."""
    folded = set(map(fold, taken))
    while heading in folded:
        heading = f"_{heading}"
    return heading


def output_heading(name: str, variables: Iterable[str]) -> str:
    return f"output {name}" if name in variables else name


def is_export(header: Sequence[str]) -> bool:
    ours = [*header[: len(EXPORT_FIRST)], *header[len(EXPORT_FIRST) :][-len(EXPORT_LAST) :]]
    return [heading.lstrip("_") for heading in ours] == [*EXPORT_FIRST, *EXPORT_LAST]


def _by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        for spelling in spellings(name):
            alike.setdefault(spelling, []).append(name)
    return alike


def _columns(cells: list[str], names: dict[str, list[str]]) -> dict[str, list[int]]:
    """A heading with a unit stands for a name only if no column bears the name alone."""
    bare = ["" if fold(cell) in names else _UNIT.sub("", cell[:500]).strip() for cell in cells]
    return _matches(bare, names) | _matches(cells, names)


def _matches(cells: list[str], names: dict[str, list[str]]) -> dict[str, list[int]]:
    """Letter case is ignored, except where it alone tells two of the names apart."""
    found: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        alike = names.get(fold(cell), [])
        if len(alike) == 1 or cell in alike:
            found.setdefault(cell if cell in alike else alike[0], []).append(index)
    return found

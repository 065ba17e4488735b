"""The headings of sheets and exports, and which of them bear the names that are looked for."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from direct_ray.errors import shorten
from direct_ray.formats.cells import fold, spellings
from direct_ray.formats.tabular.header import without_unit

ESTIMATED = "estimated "
"""What the heading of an estimate begins with."""

EXPORT_FIRST = ("id", "status")
EXPORT_LAST = ("error", "source", "attempts", "node", "started", "ended", "log")

Found = dict[str, list[int]]
"""The columns that bear each name."""


class Names:
    """The names that a sheet must have, and those that it may."""

    def __init__(self, required: Sequence[str], optional: Iterable[str] = ()) -> None:
        self.required = required
        self._by_spelling: dict[str, list[str]] = {}
        for name in dict.fromkeys([*required, *optional]):
            for spelling in spellings(name):
                self._by_spelling.setdefault(spelling, []).append(name)

    def find(self, cells: Sequence[str]) -> Found:
        """A heading with a unit stands for a name only if no column bears the name alone."""
        bare = ["" if fold(cell) in self._by_spelling else without_unit(cell) for cell in cells]
        with_unit = self._matches(bare)
        found = with_unit | self._matches(cells)
        # The case of a symbol tells more than a unit does: t is `t (s)`, and not `T`.
        for name, columns in with_unit.items():
            if len(name) == 1 and bare[columns[0]] == name and name not in cells:
                found[name] = columns
        return found

    def missing(self, found: Found) -> list[str]:
        return [name for name in self.required if name not in found]

    def may_be_in(self, text: str) -> bool:
        """A quick test, which the text of a header with all the required names passes."""
        folded = fold(text.replace('"', ""))
        return all(
            any(all(word in folded for word in each.replace('"', "").split()) for each in forms)
            for forms in map(spellings, self.required)
        )

    def _matches(self, cells: Sequence[str]) -> Found:
        """Letter case is ignored, except where it alone tells two names or two columns apart."""
        found: Found = {}
        for index, cell in enumerate(cells):
            alike = self._by_spelling.get(fold(cell), [])
            if len(alike) == 1 or cell in alike:
                found.setdefault(cell if cell in alike else alike[0], []).append(index)
        return {
            name: [index for index in columns if cells[index] == name] or columns
            for name, columns in found.items()
        }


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

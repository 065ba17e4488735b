"""Rows of totals and other statistics, and how they differ from rows that only have such a name."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from direct_ray.formats.cells import fold

# A statistic is typed or printed to about three digits.
TOLERANCE = 5e-3
# Only the last so many labels such as `Total mass` are checked, since each takes a pass.
NAMED_TOTALS = 100

_TOTALS = "totals?|sum|summe|gesamt|somme|suma|totale|totaal"
_MEANS = "means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|promedio"
SUMMARY_WORDS = (
    rf"((grand|sub|overall)\W?)?((?P<total>{_TOTALS})|(?P<mean>{_MEANS})|(?P<min>min(imum)?)"
    r"|(?P<max>max(imum)?)|(?P<count>count)|median|sd|st(an)?d(ard)?\W*(dev(iation)?)?|stdev)"
)
_SUMMARY = re.compile(SUMMARY_WORDS + r"( (of|all|value|result)\b.*| ?\(.*\))?\W*")
# These may head a total, but as well a row of its own. pandas calls a table's margins All, and
# a capital sigma is folded to a small one.
MARGIN_WORDS = r"all|overall|combined|tot\.?|\u03c3"
_TOTAL_OF = re.compile(
    rf"((grand|sub|overall)\W?)?({_TOTALS})( [^\W\d]+){{1,3}}( ?[(\[].*[)\]])?|({MARGIN_WORDS}):?"
)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(fold(label[:100]))) or is_named_total(label)


def is_named_total(label: str) -> bool:
    """`Total mass` may sum up the other rows, but `Total nitrogen` may as well be one of them."""
    label = fold(label[:100])
    return bool(_TOTAL_OF.fullmatch(label)) and not _SUMMARY.fullmatch(label)


def summary_rows(
    suspects: Mapping[int, str], count: int, columns: Sequence[Sequence[float]]
) -> set[int]:
    """Which of `count` labelled rows sum up others. `suspects` are the labels that suggest it.

    A total always does. `Max`, `Min` and `Count` are also the names of people and of load cases,
    so they must come last and agree with the rows above. Any other must do one of the two. Rows
    that stand together share a fate. A label such as `Total mass` is judged alone, and must be the
    sum of the rows above. NaN in `columns` is an empty cell.
    """
    if len(suspects) == count:
        return set()
    found: set[int] = set()
    start = 0
    named = sorted(index for index, label in suspects.items() if is_named_total(label))
    for group in _neighbours(sorted(suspects.keys() - named)):
        above = [column[start : group[0]] for column in columns]
        is_last = group[-1] == count - 1
        for index in group:
            match = _SUMMARY.fullmatch(fold(suspects[index][:100]))
            assert match
            agrees = _agrees(match, [column[index] for column in columns], above)
            is_name = match["max"] or match["min"] or match["count"]
            if match["total"] or ((is_last and agrees) if is_name else (is_last or agrees)):
                found.update(group)
                start = group[-1] + 1
    for index in named[-NAMED_TOTALS:]:
        starts = {0, max((each + 1 for each in found if each < index), default=0)}
        parts = ([i for i in range(first, index) if i not in found] for first in starts)
        if any(is_sum(index, rows, columns) for rows in parts) or (
            index == count - 1 > 1 and fold(suspects[index]) == "all" and _is_mean(index, columns)
        ):
            found.add(index)
    return found


def is_sum(index: int, rows: list[int], columns: Sequence[Sequence[float]]) -> bool:
    """Whether each filled cell of a row is the sum of several `rows`, and not merely zero."""
    filled = [column for column in columns if not math.isnan(column[index])]
    if len(rows) < 2 or not any(column[index] for column in filled):
        return False
    sums = (sum(column[i] for i in rows if not math.isnan(column[i])) for column in filled)
    pairs = zip(filled, sums, strict=True)
    return all(math.isclose(column[index], total, rel_tol=TOLERANCE) for column, total in pairs)


def _is_mean(index: int, columns: Sequence[Sequence[float]]) -> bool:
    """The margins of a pivot table are means by default, and have all their digits. A solver's
    own row for all cases may come near the mean, but hardly so near."""
    means = ((column[index], sum(column[:index]) / index) for column in columns)
    return bool(columns) and all(math.isclose(shown, mean, rel_tol=1e-9) for shown, mean in means)


def _neighbours(indices: list[int]) -> Iterator[list[int]]:
    for _, run in itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
        yield [index for _, index in run]


def _agrees(label: re.Match[str], row: list[float], above: list[Sequence[float]]) -> bool:
    """Whether each filled cell of a row is the statistic that its label names."""
    for shown, column in zip(row, above, strict=True):
        if math.isnan(shown):
            continue
        values = [each for each in column if not math.isnan(each)]
        if not values:
            return False
        statistics = {
            "max": max(values),
            "min": min(values),
            "count": len(values),
            "mean": sum(values) / len(values),
        }
        meant = [value for name, value in statistics.items() if label[name]]
        if not any(math.isclose(shown, value, rel_tol=TOLERANCE) for value in meant):
            return False
    return True

"""The labels of a series' elements, and the pairing of two series by them.

A label is text. Two labels are one if their text is the same or, failing that, if they spell the
same number or the same instant: `7` and `7.0`, or `2024-01-01` and `2024-01-01T00:00`.
"""

import contextlib
import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direct_ray.errors import shorten, suggest
from direct_ray.expressions.nodes import MismatchError, MistakeError

Labels = tuple[str, ...]
Axis = Labels | int
"""The labels along one dimension, or only their count where the elements have none."""
Axes = tuple[Axis, ...]
"""The elements of a series lie in row-major order over its axes."""
Indices = NDArray[np.intp]

COMPLEX: Labels = ("real part", "imaginary part")
"""The last axis of complex numbers, which are held as pairs of real ones."""

# Enough for a stamp to the millisecond, and few enough that 0.1 + 0.2 is the label 0.3.
_DIGITS = 14
# A sum of time steps, or a float32, is off by less than these shares of the spacing and of itself.
_NEAR, _DRIFT = 1e-2, 1e-6
_ROW_NUMBER = re.compile(r"\(row (\d+)\)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def length_of(axis: Axis) -> int:
    return axis if isinstance(axis, int) else len(axis)


def has_labels(axes: Axes) -> bool:
    return any(not isinstance(axis, int) and axis != COMPLEX for axis in axes)


def row_numbers(count: int) -> Labels:
    """The labels of a pandas series that was given none. They are spelt unlike real ones."""
    return tuple(f"(row {index})" for index in range(count))


def is_row_numbers(axis: Axis) -> bool:
    return not isinstance(axis, int) and axis[0] == "(row 0)"


def are_names(labels: Sequence[str]) -> bool:
    """Whether labels are distinct words, so that their elements are things and not a history."""
    return isinstance(identity(labels[0]), str) and len(set(labels)) == len(labels)


def describe_shape(axes: Axes) -> str:
    lengths = " by ".join(f"{length_of(axis):,}" for axis in axes if axis != COMPLEX) or "1"
    return f"{lengths} {'complex' if COMPLEX in axes else 'real'} numbers"


def shared_count(wanted: Labels, among: Labels) -> int:
    """How many of the `wanted` labels are `among` the others."""
    return sum(map(bool, map(_places(wanted, among).get, wanted)))


@lru_cache(maxsize=256)
def positions(wanted: Labels, among: Labels, owner: str) -> Indices:
    """Where each `wanted` label stands `among` those of the series that `owner` names."""
    if wanted == among:
        return np.arange(len(wanted))
    _check_zones(wanted, among, owner)
    found = _places(wanted, among)
    if missing := [label for label, places in found.items() if not places]:
        hint = suggest(missing[0], among) if len(among) <= 20 else f"It has {_listed(among)}."
        raise MismatchError(f"{owner} has no label {_listed(missing)}. {hint}")
    if doubled := [label for label, places in found.items() if len(places) > 1]:
        raise MistakeError(
            f"{owner} has the label {_listed(doubled)} more than once, so it is not known which "
            "element is meant."
        )
    return np.array([found[label][0] for label in wanted])


def pairing(wanted: Axes, among: Axes, owner: str, other: str) -> Indices:
    """For each element of the series `other`, the index of its partner in the series `owner`.

    Along each axis they pair by label if both have labels, and otherwise by position.
    """
    if len(wanted) != len(among):
        wanted, among = (tuple(a for a in axes if length_of(a) > 1) for axes in (wanted, among))
    shapes = f"{owner} has {describe_shape(among)}, but {other} has {describe_shape(wanted)}."
    if len(wanted) != len(among) or (COMPLEX in wanted) != (COMPLEX in among):
        raise MistakeError(shapes)
    picks: list[Indices] = []
    for ours, theirs in zip(wanted, among, strict=True):
        # The only column of a table may have any heading.
        is_only_column = bool(picks) and length_of(ours) == length_of(theirs) == 1
        if not is_only_column and pairs_by_label(ours, theirs):
            assert not isinstance(ours, int)
            assert not isinstance(theirs, int)
            picks.append(positions(ours, theirs, owner))
        elif length_of(ours) == length_of(theirs):
            picks.append(np.arange(length_of(ours)))
        else:
            sizes = [math.prod(map(length_of, axes)) for axes in (among, wanted)]
            raise (MismatchError if sizes[0] < sizes[1] else MistakeError)(shapes)
    lengths = [length_of(axis) for axis in among]
    return np.arange(math.prod(lengths)).reshape(lengths)[np.ix_(*picks)].ravel()


def reordering(wanted: Axes, among: Axes) -> Indices | None:
    """The pairing of two series that have just the same elements. None for any others."""
    try:
        pairing(among, wanted, "", "")
        return pairing(wanted, among, "", "")
    except (MismatchError, MistakeError):
        return None


def identity(label: str) -> object:
    """The number or the instant that a label spells, or else its text."""
    if moment := instant(label):
        return identity(repr(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()))
    if row := _ROW_NUMBER.fullmatch(label):
        return int(row[1])
    if clock := _CLOCK.fullmatch(label):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
    with contextlib.suppress(ValueError):
        # Python reads 1_2 as 12.
        if "_" not in label and math.isfinite(number := float(label)):
            exact = label.strip().isdigit()
            return int(label) if exact else float(f"{number:.{_DIGITS}g}")
    return label.strip()


def instant(label: str) -> datetime | None:
    if _ISO_DATE.match(label):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(label)
    return None


@lru_cache(maxsize=256)
def pairs_by_label(wanted: Axis, among: Axis) -> bool:
    """Row numbers are labels only where the other side's labels are row numbers too, in some other
    order or selection. Beside dates or names, they only say that a series has no labels."""
    if isinstance(wanted, int) or isinstance(among, int):
        return False
    if not (is_row_numbers(wanted) or is_row_numbers(among)):
        return not (_are_leftovers(wanted, among) or _are_leftovers(among, wanted))
    is_one_to_one = len(set(wanted)) == len(wanted) and len(set(among)) == len(among)
    if len(wanted) == len(among):
        return is_one_to_one and shared_count(wanted, among) == len(wanted)
    return not is_row_numbers(wanted) and shared_count(wanted, among) == len(wanted)


def _are_leftovers(numbers: Labels, dates: Labels) -> bool:
    """Whole numbers beside dates are the row numbers that are left when rows have been dropped."""
    return len(numbers) == len(dates) and bool(instant(dates[0])) and all(map(str.isdigit, numbers))


def _places(wanted: Labels, among: Labels) -> dict[str, list[int]]:
    """By the same text; or else by the same meaning; or else as a number that is very near."""
    by_text, by_identity = dict[str, list[int]](), dict[object, list[int]]()
    for index, label in enumerate(among):
        by_text.setdefault(label, []).append(index)
        by_identity.setdefault(identity(label), []).append(index)
    found = {each: by_text.get(each) or by_identity.get(identity(each), []) for each in wanted}
    if all(found.values()) or len(by_identity) < 2 or any(isinstance(k, str) for k in by_identity):
        return found
    numbers: list[Any] = sorted(by_identity)
    reach = _NEAR * min(b - a for a, b in pairwise(numbers))
    for label in (label for label, places in found.items() if not places):
        if isinstance(number := identity(label), int | float):
            at = min(bisect_left(numbers, number - reach), len(numbers) - 1)
            if abs(numbers[at] - number) <= min(reach, _DRIFT * max(abs(number), reach)):
                found[label] = by_identity[numbers[at]]
    return found


def _check_zones(wanted: Labels, among: Labels, owner: str) -> None:
    first, second = instant(wanted[0]), instant(among[0])
    if first and second and (first.tzinfo is None) != (second.tzinfo is None):
        raise MistakeError(
            f"{owner} has labels such as {among[0]}, which cannot be paired with {wanted[0]}: "
            "only one of them has a time zone. Give both a zone, or neither."
        )


def _listed(labels: Iterable[str]) -> str:
    first, *others = (shorten(repr(label), 60) for label in labels)
    if len(others) > 3:
        return f"{first}, {others[0]} and {len(others) - 1:,} more, up to {others[-1]}"
    return ", ".join([first, *others])

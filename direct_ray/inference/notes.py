"""What the stored evaluations say against taking a run's answer at face value."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from direct_ray.errors import counted_ids, shorten
from direct_ray.formats.date_columns import SERIAL_DATES
from direct_ray.goal.scorer import Scorer
from direct_ray.inference.answer import Answer, fit_as_json
from direct_ray.inference.recommendation import Recommendation
from direct_ray.objectives.outcome import same_outputs
from direct_ray.store.store import Entry, Store

if TYPE_CHECKING:
    from direct_ray.inference.calibration.result import Fit

log = logging.getLogger(__name__)

GROWTH = 1.1
"""Notes take a pass over the store, so a live run renews them only as that grows."""

ENOUGH = 5
"""The fewest evaluations from which to conclude that something makes no difference."""

APART = 0.05
"""Designs that differ by this share of a variable's range are not the same answer."""

_CODE_BYTES = 8


class Notes:
    """Keeps the notes on a growing store, and a calibration's errors."""

    def __init__(self, store: Store) -> None:
        self._store, self._count, self._notes = store, 0, list[str]()
        self._fitted: tuple[object, Fit | None] = None, None

    def fit(self, recommendation: Recommendation) -> "Fit | None":
        """With its standard errors by name."""
        if (
            basis := (recommendation.best, recommendation.score, len(self._store.finished))
        ) != self._fitted[0]:
            self._fitted = basis, recommendation.fit()
        return self._fitted[1]

    def on_results(self, answer: Answer, *, is_final: bool) -> list[str]:
        """Unless it `is_final`, recent notes will do."""
        store, before = self._store, self._count
        count = len(store.finished)
        if count != before and (is_final or not before < count < GROWTH * before):
            best = answer.best_stored
            self._count, self._notes = count, list(_on_values(store, best))
            self._notes += (
                *_on_failures(store),
                *_on_nodes(store.finished),
                *_on_serial_dates(store),
                *_on_outside(store),
            )
            self._notes += answer.recommendation.on_luck(best)
        return self._notes

    def on_answer(self, answer: Answer) -> list[str]:
        """All notes, brought up to date."""
        fit = self.fit(found := answer.recommendation)
        return [
            *self.on_results(answer, is_final=True),
            *(fit.notes if fit else ()),
            *found.doubts(),
        ]

    def as_json(self, answer: Answer, *, with_residuals: bool = False) -> dict[str, Any]:
        return {
            "fit": fit_as_json(self.fit(answer.recommendation), with_residuals=with_residuals),
            "notes": self.on_answer(answer),
        }

    @staticmethod
    def log(notes: Iterable[str]) -> None:
        for note in notes:
            log.warning("%s", note)


def cause_kind(cause: str) -> str:
    """Causes that differ only in their numbers or addresses are one; an exit status counts."""
    return re.sub(r"(?<!status )0x\w+|(?<!status )-?\b\d[\d.]*(e[-+]?\d+)?", "#", cause)


def failures_by_cause(entries: Iterable[Entry], goal: Scorer) -> list[list[Entry]]:
    """The commonest cause first."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.outcome and entry.score.failed:
            groups.setdefault(cause_kind(goal.failure(entry.outcome, entry.key) or ""), []).append(
                entry
            )
    return sorted(groups.values(), key=len, reverse=True)


def _on_serial_dates(store: Store) -> Iterator[str]:
    """A sheet alone cannot show that its numbers were dates, but the other results can."""
    first, last = SERIAL_DATES
    for name in sorted(store.goal.dated):
        results = ((e.id, e.outcome.outputs) for e in store.finished if e.outcome)
        values = {trial: each.get(name) for trial, each in results if isinstance(each, dict)}
        numbers = {trial: each for trial, each in values.items() if isinstance(each, float)}
        days = [trial for trial, each in numbers.items() if first <= each < last]
        # A time of day is a number of that size too, but is never as large as a date.
        if days and any(each > 1e8 for each in numbers.values()):
            yield (
                f"{name} is a date, but {numbers[days[0]]:.6g} at id {days[0]}, which counts as "
                "1970. If a spreadsheet made a number of it, give its cell a date format."
            )


def _on_values(store: Store, best: Entry | None) -> Iterator[str]:
    valued = [entry for entry in store.finished if not entry.score.failed]
    if len(valued) < ENOUGH or best is None:
        return
    for place, objective in enumerate(store.goal.objectives * (store.goal.goals > 1)):
        if len({entry.score.values[place] for entry in valued}) == 1:
            yield f"{objective} is the same in all {len(valued):,} results. Check it."
    tied = [entry for entry in valued if entry.score.values == best.score.values]
    shown = f"{store.goal.sign * best.score.value:.10g}"
    if len(tied) == len(valued):
        yield (
            f"The objective is constant: all {len(valued):,} results are {shown}, so the variables "
            "had no effect on it. Check that they reach the simulator, and that the right number "
            "is read."
        )
        return
    names = store.space.free
    values = sorted({entry.score.value for entry in valued})
    # Of only two values, the better one is no limit that other results stop short of.
    ends = {values[-1], values[0 if len(values) > 2 else -1]}
    idle = [name for place, name in enumerate(names) if _has_no_effect(store.finished, place, ends)]
    if idle:
        yield (
            f"{shorten(', '.join(idle))} had no effect on any output. Check the spelling where "
            f"{'it is' if len(idle) == 1 else 'they are'} used, and the digits that are written."
        )
    points = [store.space.point(entry.key) for entry in tied if entry.score.feasible]
    loose = [
        name
        for name, column in zip(names, zip(*points, strict=True), strict=False)
        if max(column) - min(column) > APART and name not in idle
    ]
    # Ties in all digits of a float are the minima of a symmetric problem.
    if len(points) >= ENOUGH and loose and abs(float(shown)) == abs(best.score.value):
        yield (
            f"{len(points):,} designs tie for the best value, {shown}, and differ in "
            f"{shorten(', '.join(loose))}. If they should not, print the result with more digits."
        )


def _on_outside(store: Store) -> Iterator[str]:
    if ids := [record.id for record in store.outside]:
        yield (
            f"Stored results lie outside these variables or off their steps ({counted_ids(ids)}). "
            "They cannot be the answer, and no report has them; export lists them."
        )


def _has_no_effect(entries: Sequence[Entry], coordinate: int, ends: set[float]) -> bool:
    """Judged by the designs that differ in this variable alone.

    Ties at the `ends` of the objective's values show nothing, since a penalty or the limit of an
    instrument may be there.
    """
    first: dict[bytes, Entry] = {}
    same, start = 0, coordinate * _CODE_BYTES
    for entry in entries:
        other = first.setdefault(entry.key[:start] + entry.key[start + _CODE_BYTES :], entry)
        # A replicate differs in no variable, and so says nothing of this one.
        if other.key != entry.key and entry.outcome and other.outcome:
            if (
                not same_outputs(entry.outcome.outputs, other.outcome.outputs)
                or entry.score != other.score
            ):
                return False
            same += not entry.score.failed and entry.score.value not in ends
    return same >= 2


def _on_failures(store: Store) -> Iterator[str]:
    if not store.failed:
        return
    commonest, *others = failures_by_cause(store.finished, store.goal)
    entry = commonest[0]
    assert entry.outcome
    cause = shorten(" ".join((store.goal.failure(entry.outcome, entry.key) or "").split()), 300)
    last_words = " ".join("".join(entry.outcome.log.strip().splitlines()[-1:]).split())
    if last_words and last_words not in cause and cause not in last_words:
        cause += f" (its log ends: {shorten(last_words, 120)})"
    share = f", {len(commonest):,} of them" if others else ""
    yield f"{store.failed:,} of {len(store.finished):,} failed{share} like id {entry.id}: {cause}"


def _on_nodes(entries: Sequence[Entry]) -> Iterator[str]:
    if not any(entry.score.failed for entry in entries):
        return
    results = Counter((e.outcome.node, e.score.failed) for e in entries if e.outcome)
    for (node, failed), count in results.items():
        worked = sum(n for (_, failed), n in results.items() if not failed)
        elsewhere = len(entries) - count
        if (
            failed
            and count >= 2 * ENOUGH
            and not results[node, False]
            and 2 * worked > elsewhere > 0
        ):
            yield (
                f"All {count:,} evaluations on {node} failed, unlike those elsewhere. Mend or "
                "remove that node, and run with --retry-failed."
            )

"""Guessing what later iterations will ask for.

A fork of the search is stepped on true scores where they are known and predicted ones elsewhere.
The real search never sees a prediction; it only finds some of its points already in the store.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator

from direct_ray.engine.progress import Progress
from direct_ray.errors import RunError
from direct_ray.goal.score import FAILED, Score
from direct_ray.search.base import Search
from direct_ray.space.space import Key
from direct_ray.store.store import Store

BARREN_ROUNDS = 30
"""A forecast ends after this many rounds in a row that held nothing to evaluate."""


class Lookahead:
    def __init__(
        self,
        search: Search,
        progress: Progress,
        store: Store,
        allowed: Callable[[Key], bool] | None,
        used: Callable[[], int],
    ) -> None:
        """`used` tells how much of the budget the search has claimed."""
        from direct_ray.surrogate.neighbours import Predictor  # SciPy is slow to import

        self._search, self._progress, self._store = search, progress, store
        self._allowed, self._used = allowed, used
        self._width = store.goal.goals + len(store.goal.limits)
        self._predictor = Predictor(len(store.chart.axes), self._width)
        self._learnt = -1
        self._rounds: Iterator[list[Key]] = iter(())
        self._coming: deque[Key] = deque()
        self._foreseen: set[Key] = set()

    def guesses(self, count: int) -> list[Key]:
        """Designs that nobody has been handed, those of the nearest round first."""
        self._refresh()
        found: dict[Key, None] = {}
        while len(found) < count and (self._coming or self._extend()):
            entry = self._store.find(key := self._coming.popleft())
            if entry is None or not (entry.out or entry.outcome or entry.used):
                found[key] = None
        return list(found)

    def foreseen(self, count: int) -> set[Key]:
        """At least the next `count` unfinished designs, if the search goes that far."""
        self._refresh()
        while len(self._foreseen) < count and self._extend():
            pass
        return self._foreseen

    def _refresh(self) -> None:
        store = self._store
        if self._learnt == len(store.finished):
            return
        new, self._learnt = store.finished[max(self._learnt, 0) :], len(store.finished)
        rows = [[math.nan] * self._width if e.score.failed else list(e.score.row) for e in new]
        self._predictor.learn([store.chart.point(entry.key) for entry in new], rows)
        self._rounds, self._coming, self._foreseen = self._forecast(), deque(), set()

    def _extend(self) -> bool:
        try:
            keys = next(self._rounds, [])
        except RunError:
            return False  # `feasible` failed at a design that the search itself may never ask for
        self._coming += keys
        self._foreseen.update(keys)
        return bool(keys)

    def _forecast(self) -> Iterator[list[Key]]:
        """The unfinished designs of each later round, as far as the stop rules let the run go."""
        rules, stop, search = self._progress.rules, self._progress.rules.stop, self._search.fork()
        # A point that moves with the predictions will never be asked for. A second fork, told
        # slightly other values, shows which points stay put.
        witness = self._search.fork() if search.interpolates else None
        room, nit, barren = rules.budget - self._used(), len(self._progress.history) or 1, 0
        counted: set[Key] = set()
        round_ = self._keys(search)
        while search.points and barren < BARREN_ROUNDS:
            if room <= 0 and not (stop.finish_iteration and search.mid_iteration):
                return
            if self._reaches_target(round_):
                return
            self._step(search, round_, 0.0)
            if witness and witness.points:
                self._step(witness, self._keys(witness), 1e-7)
            nit += not search.mid_iteration
            if nit > (stop.max_iters or nit):
                return
            keys = self._unused(round_ := self._keys(search), counted)
            keys, room = keys if stop.finish_iteration else keys[:room], room - len(keys)
            if witness:
                steady = set(self._keys(witness))
                keys = [key for key in keys if key in steady]
            keys = [key for key in keys if not ((entry := self._store.find(key)) and entry.outcome)]
            barren = 0 if keys else barren + 1
            if keys:
                yield keys

    def _reaches_target(self, round_: list[Key]) -> bool:
        """Whether a result that is in already would end the run with this round."""
        rules = self._progress.rules
        if rules.stop.target is None and rules.stop.f_min is None:
            return False
        return any(rules.reached(entry.score) for entry in map(self._store.find, round_) if entry)

    def _keys(self, search: Search) -> list[Key]:
        return self._store.chart.keys(search.points)

    def _unused(self, round_: list[Key], counted: set[Key]) -> list[Key]:
        find, allowed, keys = self._store.find, self._allowed, []
        for key in round_:
            used = key in counted or ((entry := find(key)) and entry.used)
            if not used and (not allowed or allowed(key)):
                counted.add(key)
                keys.append(key)
        return keys

    def _step(self, search: Search, round_: list[Key], error: float) -> None:
        find, allowed = self._store.find, self._allowed
        scores, unknown = [FAILED] * len(search.points), []
        for index, key in enumerate(round_):
            if allowed and not allowed(key):
                continue
            if (entry := find(key)) and entry.outcome:
                scores[index] = entry.score
            else:
                unknown.append(index)
        predicted = self._predictor([search.points[index] for index in unknown])
        for index, (value, *rest) in zip(unknown, predicted, strict=True):
            if not math.isnan(value):
                scores[index] = Score.of_row(
                    [value + error * (abs(value) or 1), *rest], self._store.goal.goals
                )
        search.step(scores)

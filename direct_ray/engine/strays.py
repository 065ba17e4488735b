"""A replay that leaves its journal, as one of `hybrid` can under other arithmetic."""

import logging
from collections.abc import Sequence

from direct_ray.engine.opening.initial import InitialState
from direct_ray.space.space import Key
from direct_ray.store.store import Entry, Store

log = logging.getLogger(__name__)


class Strays:
    def __init__(self, store: Store, start: InitialState) -> None:
        self._store, self._path, self._reached = store, start.path, start.reached
        self.due = start.reached > 0

    def take(self, coming: Sequence[Key], nfev: int, budget: int) -> list[Entry]:
        """At the end of a replay: what it should have used, and did not, is still paid for."""
        self.due, keys = False, set(coming)
        unused = [entry for entry in self._store.finished if not entry.used]
        strays = [entry for entry in unused if entry.key not in keys]
        lost = min(self._reached, budget) - nfev - (len(unused) - len(strays))
        if lost <= 0 or not strays:
            return []
        log.warning(
            "The search no longer follows its journal after %d evaluations, as can happen with "
            "another SciPy, NumPy or processor. Everything stored is kept, and counts for the "
            "best design and against the budget.",
            nfev,
        )
        strays.sort(key=lambda entry: (not entry.score.feasible, entry.score.value, entry.key))
        return strays[:lost]

    def mark(self, nfev: int) -> dict[str, object]:
        return {f"reached {self._path}": max(nfev, self._reached)} if self._path else {}

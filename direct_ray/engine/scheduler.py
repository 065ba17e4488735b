"""What a run needs from whatever leads a search through the store."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from direct_ray.engine.progress import Progress
from direct_ray.engine.stopping import StopReason
from direct_ray.store.store import Entry


class Scheduler(ABC):
    """It asks the store for trials, and tells its `progress` what counts."""

    progress: Progress

    batch = 0
    """How many evaluations are in flight at once, for a search that lets the workers decide."""

    taken_over = 0
    """How many evaluations of an earlier search count, though they are in no iteration."""

    @abstractmethod
    def begin(self) -> None:
        """Take in what is stored."""

    @abstractmethod
    def take(self, count: float) -> list[Entry]:
        """Hand out designs that the search is waiting for. They are worth a place in a queue."""

    @abstractmethod
    def fill(self, count: int) -> list[Entry]:
        """Hand out designs for workers that would otherwise idle."""

    def useful(self, workers: int) -> int:
        """How many of so many workers should be filled."""
        return workers

    def stale(self, workers: int) -> list[Entry]:
        """The trials that should give up their workers to needed designs."""
        return []

    @abstractmethod
    def receive(self, entries: Sequence[Entry]) -> None:
        """These have just been given their outcomes. The search is not told of them yet."""

    @abstractmethod
    def advance(self) -> None:
        """What was received is on disk, so the search may learn from it."""

    @property
    @abstractmethod
    def arrived(self) -> Sequence[Entry]:
        """The evaluations that count for the answer, though `progress` has not counted them yet.

        If it is the same list as the last time, it has only grown at its end.
        """

    def halt(self, reason: StopReason) -> None:
        """End now, with what has finished."""
        self.progress.end(reason)

    def evaluations(self) -> Sequence[Entry]:
        """Those that the search has used, in its own order."""
        return self.progress.counted

    @property
    def nfev(self) -> int:
        return self.progress.nfev + len(self.arrived)

    @property
    def lower_bound(self) -> float | None:
        return None

    def notes_for_journal(self) -> dict[str, object]:
        """What a later run must know, besides the evaluations."""
        return {}

"""What a run needs from whatever leads a search through the store."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from direct_ray.engine.noise import Estimated
from direct_ray.engine.progress import Progress
from direct_ray.engine.stopping import StopReason
from direct_ray.engine.store import Entry
from direct_ray.search.front import Front


class Follower(ABC):
    """It asks the store for trials, and tells its `progress` what counts."""

    progress: Progress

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
    def learn(self, entries: Sequence[Entry]) -> None:
        """These have just been given their outcomes."""

    def halt(self, reason: StopReason) -> None:
        """End now, with what has finished."""
        self.progress.end(reason)

    def evaluations(self) -> Sequence[Entry]:
        """Those that the search has used, in its own order."""
        return self.progress.counted

    @property
    def nfev(self) -> int:
        return self.progress.nfev

    @property
    def best(self) -> Entry | None:
        return self.progress.best

    @property
    def front(self) -> Front[Entry] | None:
        return self.progress.front

    def estimate(self, *, final: bool) -> Estimated | None:
        """Under noise. Unless `final`, a recent one will do."""
        return None

    @property
    def lower_bound(self) -> float | None:
        return None

    def notes_for_journal(self) -> dict[str, object]:
        """What a later run must know, besides the evaluations."""
        return {}

"""What the coordinator needs from whatever evaluates."""

from abc import ABC, abstractmethod
from typing import Any

from direct_ray.objectives.outcome import Outcome


class Backend(ABC):
    """Tries each submitted design once. Retrying is the coordinator's business."""

    workers: int = 1
    """How many evaluations can run at once, right now."""

    room: int = 1
    """How many may be submitted and unfinished."""

    waiting_for: str | None = None
    """What keeps submitted designs from starting, if anything is known to."""

    @abstractmethod
    def unreported(self) -> int:
        """How many attempts have begun that `wait` has not reported, as far as is known."""

    def start(self) -> None:  # noqa: B027
        """Get ready. Called only once there is something to evaluate."""

    @abstractmethod
    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        """With `alone`, no other attempt shares its node."""

    @abstractmethod
    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The attempts that have ended, as soon as there is one or the time is up."""

    def cancel(self, trial: int) -> None:  # noqa: B027
        """End an attempt. `wait` will not report it."""

    def close(self) -> None:  # noqa: B027
        """End whatever still runs, and whatever `start` started."""

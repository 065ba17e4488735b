"""Open ask/tell studies. Each serves one request at a time, and is let go when idle."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from direct_ray.drivers.trials import Trials
from direct_ray.engine.opening.resume import Resume
from direct_ray.errors import ConfigError, RunError
from direct_ray.service.catalogue import Listing

IDLE_SECONDS = 5.0
"""After this, the journal's lock is freed, so that the command line can use the study too."""


@dataclass
class _Seat:
    lock: threading.Lock = field(default_factory=threading.Lock)
    trials: Trials | None = None
    listing: Listing | None = None
    used: float = 0.0

    def close(self) -> None:
        trials, self.trials = self.trials, None
        if trials:
            with contextlib.suppress(RunError):
                trials.run.close()


class OpenStudies:
    def __init__(self) -> None:
        self._seats: dict[str, _Seat] = {}

    @contextlib.contextmanager
    def at(self, listing: Listing) -> Iterator[Trials]:
        if listing.study is None:
            raise ConfigError(listing.error or f"{listing.id} has no study file, so is read-only.")
        seat = self._seats.setdefault(listing.id, _Seat())
        with seat.lock:
            if seat.listing is not listing:
                seat.close()
            seat.trials = seat.trials or Trials.leased(
                listing.study, Resume(listing.folder), by_hand=False
            )
            seat.listing = listing
            try:
                yield seat.trials
            except ConfigError:
                raise
            except BaseException:
                # The journal is the truth; what is in memory may be ahead of it.
                seat.close()
                raise
            finally:
                seat.used = time.monotonic()

    def close(self, idle_for: float = 0.0) -> None:
        for seat in list(self._seats.values()):
            with seat.lock:
                if time.monotonic() - seat.used >= idle_for:
                    seat.close()

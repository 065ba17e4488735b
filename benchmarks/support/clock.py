"""Workers on a simulated clock, under the real coordinator."""

import heapq
import random
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from direct_ray.backends.base import Backend
from direct_ray.drivers.coordinator.loop import Coordinator
from direct_ray.drivers.coordinator.signals import Signals
from direct_ray.engine.result import Result
from direct_ray.engine.run import Run
from direct_ray.objectives.base import Arguments, attempt
from direct_ray.objectives.outcome import Outcome
from direct_ray.study.keywords import study_from_keywords

# The deviation of the logarithm of an evaluation's duration, in every benchmark.
SIGMA = 0.5


def duration(design: Any, seed: int, sigma: float = SIGMA) -> float:
    """Lognormal with mean 1, and the same for a design whoever asks for it."""
    design = Arguments.of(design).design
    values = design if isinstance(design, dict) else [float(each) for each in design]
    return random.Random(f"{seed} {values}").lognormvariate(-(sigma**2) / 2, sigma)


class SimulatedWorkers(Backend):
    """With `seconds`, a mean evaluation takes that long, and the coordinator's time counts."""

    def __init__(
        self,
        function: Callable[[Any], object],
        workers: int,
        seed: int = 0,
        *,
        sigma: float = SIGMA,
        seconds: float = 0.0,
    ) -> None:
        self.workers = self.room = workers
        self.now = self._worked = 0.0
        self._function, self._sigma, self._seed, self._seconds = function, sigma, seed, seconds
        self._running: list[tuple[float, int, Any]] = []
        self._queue: deque[tuple[int, Any]] = deque()
        self._left = time.process_time()

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        self._queue.append((trial, design))

    def unreported(self) -> int:
        return len(self._running) + len(self._queue)

    def cancel(self, trial: int) -> None:
        self._running = sorted(each for each in self._running if each[1] != trial)

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        thought = time.process_time() - self._left
        self._pass(thought / self._seconds if self._seconds else 0.0)
        while self._queue:
            trial, design = self._queue.popleft()
            ends = self.now + duration(design, self._seed, self._sigma)
            heapq.heappush(self._running, (ends, trial, design))
        self._worked += len(self._running) * max(0.0, self._running[0][0] - self.now)
        self.now, ended = max(self.now, self._running[0][0]), []
        while self._running and self._running[0][0] <= self.now:
            _, trial, design = heapq.heappop(self._running)
            ended.append((trial, attempt(self._function, design)))
        self._left = time.process_time()
        return ended

    @property
    def busy(self) -> float:
        return self._worked / (self.workers * self.now)

    def _pass(self, time: float) -> None:
        if time:
            self._worked += sum(
                min(time, max(0.0, ends - self.now)) for ends, _, _ in self._running
            )
            self.now += time


class Simulated(NamedTuple):
    result: Result
    time: float
    """In mean evaluations."""
    busy: float


def simulate(
    function: Callable[[Any], object],
    bounds: Any,
    workers: int,
    *,
    sigma: float = SIGMA,
    seed: int = 0,
    **keywords: Any,
) -> Simulated:
    backend = SimulatedWorkers(function, workers, seed, sigma=sigma)
    return Simulated(drive(backend, bounds, keywords), backend.now, backend.busy)


def drive(
    backend: SimulatedWorkers,
    bounds: Any,
    keywords: dict[str, Any],
    enough: Callable[[], bool] = lambda: False,
) -> Result:
    """Until a stop rule holds or, at the end of an iteration, there is `enough`."""

    def check() -> None:
        if enough():
            raise StopIteration

    run = Run(study_from_keywords(len, bounds, keywords)).begin(check)
    Coordinator(run, backend, Signals(), None).drive()
    return run.result()

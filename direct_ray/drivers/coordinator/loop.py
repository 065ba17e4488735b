"""The one loop: hand out, wait for any, record."""

import contextlib
import logging
import math
import pickle
import time
from collections.abc import Callable
from typing import Any

from direct_ray.backends.base import Backend
from direct_ray.drivers.coordinator.cases import tasks_for
from direct_ray.drivers.coordinator.outage import CONTROL, OutageWatch
from direct_ray.drivers.coordinator.retries import Retries, UnsoundError
from direct_ray.drivers.coordinator.shared_files import Turns
from direct_ray.drivers.coordinator.signals import Signals
from direct_ray.drivers.coordinator.usage import Meter
from direct_ray.engine.result import Usage
from direct_ray.engine.run import Run
from direct_ray.engine.stopping import StopReason
from direct_ray.errors import RunError, shorten
from direct_ray.inference.notes import cause_kind
from direct_ray.objectives.base import Arguments
from direct_ray.objectives.outcome import Outcome, Outputs
from direct_ray.store.store import Entry
from direct_ray.study.study import seed_of

log = logging.getLogger(__name__)

Watcher = Callable[[dict[str, Any]], None]
"""Is shown the run's summary a few times a second."""

TICK = 0.25
SAVE_SECONDS = 2.0
SILENCE = 60.0
"""Seconds without a result, after which the run says what it waits for."""


class Coordinator:
    def __init__(
        self, run: Run, backend: Backend, signals: Signals, watcher: Watcher | None
    ) -> None:
        objective = run.study.objective
        assert objective is not None
        self._run, self._signals, self._watcher = run, signals, watcher
        self._serial = run.study.cluster.backend == "serial"
        self._tasks = backend if self._serial else Turns(backend)
        self._retries = Retries(self._has_failed, objective.retries, run.store.goal.needed_in)
        self._division = tasks_for(self._tasks, run, self._retries)
        self._backend = self._division.designs
        self._is_checked = False
        self._outage = OutageWatch(run.store)
        self._control: Entry | None = None
        self._notices: set[str] = set()
        self._has_mismatch = False
        self._on_error = objective.on_error
        self._failures: list[tuple[Entry, Outcome]] = []
        self._said: str | None = None
        self._nfev_before = run.nfev
        self._meter = Meter(run.study)

    def drive(self) -> None:
        """Until a stop rule or a signal ends the run."""
        run, backend = self._run, self._backend
        with contextlib.closing(backend):
            self._show(None if self._serial else "the workers to start")
            with self._signals.interruptible():
                backend.start()
            self._meter = Meter(run.study)
            self._shown = self._saved = self._heard = time.monotonic()
            try:
                while not self._signals.received and not self._may_end():
                    self._hand_out()
                    self._report()
                    if run.store.out or not self._may_end():
                        self._collect()
            except UnsoundError as error:
                run.retract(error.trials)
                raise
            finally:
                run.observe(self._usage(), {})
                run.add_calls(sum(map(self._retries.forget, [CONTROL, *run.store.out])))
                run.add_calls(backend.unreported())
        run.halt(StopReason.INTERRUPTED)

    def _may_end(self) -> bool:
        """A budget that went on failures is not spent until they are known to be the designs'."""
        run = self._run
        return run.done and not (self._outage.in_doubt and run.progress.rules.time_left() > 0)

    def _hand_out(self) -> None:
        """Needed designs may queue. Guesses go only to workers that would otherwise idle."""
        run, backend, out = self._run, self._backend, self._run.store.out
        if self._outage.in_doubt:
            if len(out) < backend.room and (control := self._outage.take_control()):
                self._control = control
                backend.submit(CONTROL, self._request(control))
            return
        for entry in run.drop_stale(backend.workers):
            backend.cancel(entry.id)
            run.add_calls(1 + self._retries.forget(entry.id))
        self._submit(run.take(backend.room - len(out)))
        self._submit(run.fill(run.useful(backend.workers) - len(out)))

    def _submit(self, entries: list[Entry]) -> None:
        request, submit = self._request, self._backend.submit
        for entry in entries:
            submit(entry.id, request(entry))

    def _request(self, entry: Entry, attempt: int = 1) -> Any:
        design, seed = self._division.design(entry.key, attempt), seed_of(self._run.study, entry.id)
        return design if seed is None and attempt == 1 else Arguments(design, seed, attempt)

    def _collect(self) -> None:
        run, out, settle = self._run, self._run.store.out, self._retries.settle
        left = run.progress.rules.time_left()
        ended = self._backend.wait(min(TICK, left) if left > 0 else TICK)
        self._meter.tick(self._tasks.workers, self._division.tasks_ended(ended))
        if self._signals.received:
            # The signal may have reached the simulators too, so their failures prove nothing.
            ended = [pair for pair in ended if not self._has_failed(*pair)]
        results, again, control = [], [], None
        try:
            for trial, attempt in sorted(ended, key=_is_fault) if len(ended) > 1 else ended:
                if (outcome := settle(trial, attempt)) is None:
                    again.append(trial)
                elif trial == CONTROL:
                    control = outcome
                else:
                    results.append((out[trial], self._division.settled(outcome)))
        finally:
            # Even if another attempt ends the run, these are stored.
            if results:
                self._heard = time.monotonic()
                self._record(results)
        if control:
            run.add_calls(control.attempts)
            self._outage.judge(control)
        for trial in () if self._signals.received else again:
            entry = out.get(trial) or self._control
            assert entry
            request = self._request(entry, self._retries.next_attempt(trial))
            self._backend.submit(trial, request, alone=self._retries.needs_node(trial))

    def _record(self, results: list[tuple[Entry, Outcome]]) -> None:
        self._run.record(results)
        for entry, outcome in () if self._is_checked else results:
            if outcome.outputs is not None and not self._is_checked:
                self._check_goal(entry, outcome.outputs)
        for entry, outcome in results:
            for notice in outcome.notice.split("\n") if outcome.notice else ():
                self._say_once(notice)
            if entry.score.failed and outcome.outputs is not None:
                self._warn_of_mismatch(entry, outcome.outputs)
        if self._on_error == "continue":
            self._outage.note([entry for entry, _ in results])
            return
        self._failures += [
            (entry, outcome)
            for entry, outcome in results
            if (entry.score.failed if self._on_error == "raise" else outcome.outputs is None)
        ]
        for entry, outcome in self._failures:
            if entry.used:
                design = self._run.store.space.named(entry.key)
                cause = self._run.store.goal.failure(outcome, entry.key)
                message = f"The evaluation at {design} failed: {cause}\n{outcome.log}".strip()
                raise RunError(message) from _exception(outcome)

    def _say_once(self, notice: str) -> None:
        """Notices that differ only in their numbers, such as a line's, are one."""
        if (kind := cause_kind(notice)) not in self._notices:
            self._notices.add(kind)
            log.warning("%s", notice)

    def _warn_of_mismatch(self, entry: Entry, outputs: Outputs) -> None:
        """At once, since the user can tell sooner than the run whether every design will fail."""
        if not self._has_mismatch and (cause := self._run.store.goal.mismatch(outputs, entry.key)):
            self._has_mismatch = True
            log.warning("Id %d counts as failed, and the run goes on: %s", entry.id, cause)

    def _check_goal(self, entry: Entry, outputs: Outputs) -> None:
        """At the first result, which is stored: a mistake in the goal must not spend the budget."""
        study, self._is_checked = self._run.study, True
        if study.formulas.objective is None and isinstance(outputs, dict) and len(outputs) > 1:
            names = shorten(", ".join(outputs))
            raise study.error(("goal", "minimize"), f"name the output to optimise, of {names}.")
        if entry.score.failed and (mistake := self._run.store.goal.mistake(outputs, entry.key)):
            if study.formulas.objective is None and not isinstance(outputs, dict):
                raise RunError(f"The objective returned {shorten(repr(outputs), 200)}: {mistake}")
            raise study.error(("goal",), mistake)
        for name in self._run.store.goal.single_in_each_case(outputs):
            log.warning(
                "%s is a series of one element in each case, so mean, [0] and the like work "
                "within each case. To have them work across the cases, make it a number.",
                name,
            )

    def _has_failed(self, trial: int, outcome: Outcome) -> bool:
        entry = self._run.store.out.get(trial) or self._control
        assert entry
        return self._run.store.goal.score(outcome.outputs, entry.key).failed

    def _report(self) -> None:
        now = time.monotonic()
        if now - self._shown < TICK:
            return
        if self._run.journal and self._run.journal.stop_requested():
            self._signals.received = True
        waiting = self._backend.waiting_for
        if waiting and waiting != self._said:
            log.warning("Waiting for %s.", waiting)
        self._said, self._shown = waiting, now
        if not waiting and now - self._heard > SILENCE:
            waiting = f"results; none has come for {(now - self._heard) // 60:.0f} min"
        self._show(waiting)
        if now - self._saved > SAVE_SECONDS:
            self._saved = now
            self._run.save()

    def _show(self, waiting: str | None) -> None:
        run, usage = self._run, self._usage()
        running = min(len(run.store.out), self._backend.workers)
        left = self._left(usage.elapsed)
        run.observe(usage, {"running": running, "waiting_for": waiting, "time_left": left})
        if self._watcher:
            self._watcher(run.summary.as_json(refit=False))

    def _left(self, elapsed: float) -> float:
        """Seconds until the budget or max_time is used up, at this run's pace so far."""
        rules, nfev = self._run.progress.rules, self._run.nfev
        pace = elapsed / (nfev - self._nfev_before) if nfev > self._nfev_before else math.inf
        return max(0.0, min(pace * max(rules.budget - nfev, 1), rules.time_left()))

    def _usage(self) -> Usage:
        return self._meter.usage(self._run.store.guesses - self._run.store.guesses_used)


def _is_fault(pair: tuple[int, Outcome]) -> bool:
    return pair[1].fault is not None or pair[1].error is not None


def _exception(outcome: Outcome) -> BaseException | None:
    if not isinstance(outcome.raised, bytes):
        return outcome.raised
    with contextlib.suppress(Exception):
        error: BaseException = pickle.loads(outcome.raised)
        return error
    return None

"""Evaluations as Ray tasks."""

import contextlib
import logging
import math
import pickle
import time
import uuid
from pathlib import Path
from typing import Any

from direct_ray import limits
from direct_ray.backends import connection, runtime_env
from direct_ray.backends.base import Backend
from direct_ray.backends.demand import demand_of, listed, shortfall, slots
from direct_ray.backends.embedded import available_cpus
from direct_ray.errors import ConfigError, RunError, shorten
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.process_tree import ProcessTree
from direct_ray.study.tables import ClusterTable

log = logging.getLogger(__name__)

SURVEY_SECONDS = 1.0
PATIENCE = 15.0
"""Seconds without any task starting, after which the run says what it waits for."""

# Tasks that wait in Ray start while the coordinator writes to disk, and make an autoscaler act.
QUEUE = 32

LINGER = 0.01
"""While tasks are queued, results are gathered this long, so that one commit stores several."""


def is_embedded(cluster: ClusterTable) -> bool:
    return not connection.callers_ray() and connection.address_to_join(cluster.address) is None


class RayTasks(Backend):
    def __init__(self, payload: Payload, cluster: ClusterTable, folder: Path) -> None:
        """Paths in the runtime environment are relative to `folder`."""
        self._folder = folder
        self._payload, self._cluster, self._demand = payload, cluster, demand_of(cluster)
        self._name = uuid.uuid4().hex
        self._stack = contextlib.ExitStack()
        self._head: ProcessTree | None = None
        self._trials: dict[Any, int] = {}
        self._surveyed = self._fitted = self._began = 0.0
        self._any_started = False
        self._borrowed = connection.callers_ray()
        """Workers end with their driver, so only those of the caller's Ray outlive the run."""
        self._ray: Any = None

    def start(self) -> None:
        cluster = self._cluster
        if self._borrowed:
            connection.check_callers(cluster.address)
        elif address := connection.address_to_join(cluster.address):
            self._stack.enter_context(connection.join(address))
        else:
            cpus = _embedded_cpus(cluster)
            self._head = self._stack.enter_context(connection.start_embedded(num_cpus=cpus))
        self._prepare()
        self._began = self._fitted = time.monotonic()
        self._survey()

    def submit(self, trial: int, design: Any, *, alone: bool = False) -> None:
        release = bool(self._cluster.gpus or self._cluster.resources or self._cluster.memory)
        request = pickle.dumps((self._name, design, release, self._borrowed))
        task = self._task.options(**self._whole_node()) if alone else self._task
        self._trials[task.remote(request, self._shipped)] = trial

    def wait(self, seconds: float) -> list[tuple[int, Outcome]]:
        ray, waiting = self._ray, list(self._trials)
        if time.monotonic() - self._surveyed > SURVEY_SECONDS:
            self._survey()
        if not waiting:
            time.sleep(seconds)
            return []
        ready, waiting = ray.wait(waiting, timeout=seconds)
        if ready and waiting:
            linger = LINGER if len(waiting) >= 2 * self.workers else 0
            ready += ray.wait(waiting, num_returns=(len(waiting) + 1) // 2, timeout=linger)[0]
        try:
            outcomes = [pickle.loads(answer) for answer in ray.get(ready)]
        except ray.exceptions.RayError:
            outcomes = [self._outcome(reference) for reference in ready]
        return [(self._trials.pop(each), o) for each, o in zip(ready, outcomes, strict=True)]

    def unreported(self) -> int:
        return min(len(self._trials), self.workers)

    def cancel(self, trial: int) -> None:
        reference = next(each for each, its in self._trials.items() if its == trial)
        del self._trials[reference]
        self._ray.cancel(reference)

    def close(self) -> None:
        self._stack.close()

    def _prepare(self) -> None:
        import ray

        from direct_ray.backends import worker

        cluster, self._ray = self._cluster, ray
        try:
            options: dict[str, Any] = {
                "num_cpus": cluster.cpus,
                "num_gpus": cluster.gpus,
                "memory": math.ceil(cluster.memory) if cluster.memory else None,
                "resources": cluster.resources,
                "runtime_env": self._runtime_env(),
                "max_retries": 0,
                "enable_task_events": False,
            }
            self._task = ray.remote(**options)(worker.evaluate)
        except RunError:
            raise
        except Exception as error:
            raise ConfigError(f"Ray refuses the cluster settings: {error}") from None
        self._shipped = [ray.put(self._payload)]
        self._live, self._started = worker.live_flag(self._name), worker.started_flag(self._name)
        if self._borrowed:
            self._live.set()
        self._stack.callback(self._end_tasks)

    def _whole_node(self) -> dict[str, Any]:
        """Options that take all CPUs of the node with the most memory."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        nodes = [
            n for n in self._ray.nodes() if n["Alive"] and slots(self._demand, [n["Resources"]])
        ]
        if not nodes:
            return {}
        node = max(nodes, key=lambda each: each["Resources"].get("memory", 0))
        there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        return {"num_cpus": node["Resources"]["CPU"], "scheduling_strategy": there}

    def _runtime_env(self) -> dict[str, Any] | None:
        settings = self._cluster.runtime_env
        if not settings:
            return None
        return self._stack.enter_context(runtime_env.uploaded(settings, self._folder))

    def _end_tasks(self) -> None:
        if self._head:
            return
        for reference in self._trials:
            self._ray.cancel(reference)
        if self._borrowed:
            self._live.clear()
        if self._trials:
            self._ray.wait(list(self._trials), num_returns=len(self._trials), timeout=5)
        with contextlib.suppress(RunError):
            self._started.clear()

    def _survey(self) -> None:
        """Follow the cluster as it grows and shrinks."""
        if self._head and self._head.ended:
            raise RunError("The embedded Ray was ended from outside. Run again to carry on.")
        cluster, now = self._cluster, time.monotonic()
        nodes = [node["Resources"] for node in self._ray.nodes() if node["Alive"]]
        fit, most = slots(self._demand, nodes), cluster.workers or limits.WORKERS
        self.workers, self.room = min(fit, most), min(fit + max(fit, QUEUE), most)
        self._surveyed, self.waiting_for = now, None
        if fit:
            self._fitted = now
            if now - self._began > PATIENCE and not self._has_started():
                unused = self._ray.available_resources()
                free = listed({name: unused.get(name, 0) for name in self._demand})
                self.waiting_for = (
                    f"Ray to start a worker with {listed(self._demand)}; free: {free}"
                )
            return
        lack = shortfall(self._demand, nodes)
        if self._head:
            raise RunError(f"This machine is too small: {lack}. Ask for less, or join a cluster.")
        if now - self._fitted >= cluster.resource_wait:
            raise RunError(
                f"No node fits: {lack}. Ask for less, add a node, or raise resource_wait from "
                f"{cluster.resource_wait:g} s."
            )
        self.waiting_for = f"a node that fits, for up to {cluster.resource_wait:g} s: {lack}"

    def _has_started(self) -> bool:
        try:
            self._any_started = self._any_started or self._started.is_set()
        except RunError:
            return True
        return self._any_started

    def _outcome(self, reference: Any) -> Outcome:
        errors = self._ray.exceptions
        try:
            outcome: Outcome = pickle.loads(self._ray.get(reference))
        except errors.OutOfMemoryError as error:
            cause = "Ray ended the evaluation, since its node ran out of memory"
            return Outcome(None, cause, log=shorten(str(error), 2000), fault=Fault.MEMORY)
        except errors.RayError as error:
            ours = errors.RuntimeEnvSetupError, errors.RayTaskError
            if isinstance(error, ours) and not isinstance(error, errors.TaskCancelledError):
                cause = (
                    "a worker could not be set up. Every node needs the same direct-ray, and a "
                    "runtime_env that works"
                )
                return Outcome(None, cause, log=str(error)[-2000:], fault=Fault.SETUP)
            return Outcome(None, shorten(str(error)), fault=Fault.LOST)
        return outcome


def _embedded_cpus(cluster: ClusterTable) -> int:
    """More `workers` than CPUs are granted, up to a point: many simulators only wait."""
    have, wanted = available_cpus(), math.ceil((cluster.workers or 0) * cluster.cpus)
    if wanted <= have or cluster.cpus > have:
        return have
    granted = max(have, min(wanted, math.floor(limits.EMBEDDED_WORKERS * cluster.cpus)))
    log.warning("%d workers will share this machine's %d CPUs.", granted / cluster.cpus, have)
    return granted

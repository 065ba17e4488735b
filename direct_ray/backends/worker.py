"""The Ray task. A worker keeps its sandbox between tasks, so the objective is loaded once."""

import contextlib
import pickle
import threading
import time
from typing import Any

import ray

from direct_ray.backends import internals
from direct_ray.errors import RunError
from direct_ray.objectives.base import NODE
from direct_ray.objectives.outcome import Fault, Outcome
from direct_ray.sandbox.payload import Payload
from direct_ray.sandbox.sandbox import Sandbox

NAMESPACE = b"direct-ray"
WATCH_SECONDS = 0.5


class Flag:
    """A mark in the cluster's key-value store."""

    def __init__(self, name: str) -> None:
        self._key = name.encode()

    def set(self) -> None:
        internals.store_put(self._key, b"1", namespace=NAMESPACE)

    def clear(self) -> None:
        internals.store_delete(self._key, namespace=NAMESPACE)

    def is_set(self) -> bool:
        return bool(internals.store_has(self._key, namespace=NAMESPACE))


def live_flag(run: str) -> Flag:
    return Flag(f"{run}/live")


def started_flag(run: str) -> Flag:
    return Flag(f"{run}/started")


class Tenant:
    """One run's sandbox on this worker. If the worker `outlives` the run, the sandbox must not."""

    def __init__(self, run: str, payload: Payload, outlives: bool) -> None:
        context = ray.get_runtime_context()
        # An objective that calls Ray then joins this cluster, and does not start another.
        variables = {"RAY_ADDRESS": context.gcs_address}
        self._sandbox = Sandbox(payload, f"{NODE}/{context.get_node_id()[:6]}", variables)
        self._run, self._over, self._lock = run, False, threading.Lock()
        with contextlib.suppress(RunError):  # it only spares the user a message
            started_flag(run).set()
        if outlives:
            threading.Thread(target=self._watch, daemon=True).start()

    def evaluate(self, design: Any, *, release: bool) -> Outcome:
        with self._lock:
            outcome = None
            try:
                self._sandbox.begin(design)
                while not self._over and outcome is None:
                    outcome = self._sandbox.outcome(WATCH_SECONDS / 2)
            finally:
                if outcome is None or release:
                    self._sandbox.close()
        return outcome or Outcome(None, "the run is over", fault=Fault.LOST)

    def _watch(self) -> None:
        with contextlib.suppress(Exception):
            while live_flag(self._run).is_set():
                time.sleep(WATCH_SECONDS)
        self._over = True
        _tenants.pop(self._run, None)
        with self._lock:
            self._sandbox.close()


_tenants: dict[str, Tenant] = {}


def evaluate(request: bytes, shipped: list[Any]) -> bytes:
    """`shipped` holds the payload's reference; inside a list, Ray does not fetch it for every task.

    Bytes go in and out, since Ray passes them several times faster than objects. With `release`,
    the sandbox ends with the task, so that it holds on to no GPU or licence.
    """
    run, design, release, outlives = pickle.loads(request)
    if (tenant := _tenants.get(run)) is None:
        tenant = _tenants[run] = Tenant(run, ray.get(shipped[0]), outlives)
    return pickle.dumps(tenant.evaluate(design, release=release))

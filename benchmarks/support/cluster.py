"""A Ray cluster of several nodes on this machine, as quiet as the embedded Ray."""

import contextlib
import ctypes
import os
import signal
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

import psutil

from direct_ray.backends import embedded
from direct_ray.sandbox.process_tree import GoneError, ProcessTree

# Ray's defaults take half a minute to call a node dead.
QUICK_HEALTH_CHECKS = {
    "health_check_initial_delay_ms": 2000,
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 5000,
    "health_check_failure_threshold": 3,
}


class Cluster:
    def __init__(self, **head_options: Any) -> None:
        self._base = embedded.without_cluster(os.environ)
        self.head = ProcessTree(embedded.serve_head, self._base, short_path=True)
        self.nodes: list[ProcessTree] = []
        self.address: str = _ask(self.head, {"_system_config": QUICK_HEALTH_CHECKS, **head_options})
        self.variables = embedded.token_variables(self.head.scratch) | embedded.QUIET
        """What a process needs in its environment to join."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in (*self.nodes, self.head):
            process.close()

    def add_node(self, *, hide: Path | None = None, **options: Any) -> ProcessTree:
        """`hide` is a folder that the node sees as empty, which needs root."""
        self.nodes.append(node := ProcessTree(serve_node, self._base))
        _ask(node, (self.address, self.variables, hide, options))
        return node

    def kill_node(self, node: ProcessTree) -> None:
        os.killpg(node.pid, signal.SIGKILL)
        self.nodes.remove(node)
        node.close()

    def workers(self) -> list[psutil.Process]:
        """Ray's worker processes on the added nodes."""
        found = []
        for node in self.nodes:
            for process in psutil.Process(node.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    found += [process] * process.name().startswith("ray::evaluate")
        return found


def serve_node(channel: Connection, scratch: Path) -> None:
    """`ray start --address` refuses to run confined to loopback, so the node is made directly."""
    address, variables, hidden, options = channel.recv()
    os.environ.update(embedded.LONG_WAITS | embedded.private_home(scratch) | variables)
    os.chdir(scratch)
    if hidden:
        _hide(hidden)
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    ports = {"min_worker_port": 0, "max_worker_port": 0, "dashboard_agent_listen_port": 0}
    params = RayParams(gcs_address=address, object_store_memory=100 << 20, **ports, **options)
    node = Node(params, head=False, shutdown_at_exit=False, spawn_reaper=False)
    channel.send(node.node_id)
    while True:
        signal.pause()


def processes_marked(name: str, value: str) -> Iterator[psutil.Process]:
    """The live processes, other than this one, that inherited a variable."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            alive = process.pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE
            if alive and process.environ().get(name) == value:
                yield process


def _hide(folder: Path) -> None:
    libc, new_mounts, all_private = ctypes.CDLL(None, use_errno=True), 0x20000, 0x44000
    if (
        libc.unshare(new_mounts)
        or libc.mount(b"none", b"/", None, all_private, None)
        or libc.mount(b"none", bytes(folder), b"tmpfs", 0, None)
    ):
        raise OSError(ctypes.get_errno(), f"cannot hide {folder}")


def _ask(process: ProcessTree, question: object) -> Any:
    try:
        process.send(question)
        answer = process.receive()
    except GoneError:
        answer = RuntimeError(process.output(3000))
    if isinstance(answer, RuntimeError):
        process.close()
        raise RuntimeError(f"Ray did not start:\n{answer}")
    return answer

"""A private Ray on this machine, which listens on loopback alone and contacts nobody.

A stock start listens on the outward address, and asks cloud metadata services where it is unless
HOME holds a cluster configuration. This one runs below a keeper, with a HOME of its own, so the
caller's process and home stay as they were.
"""

import contextlib
import functools
import inspect
import os
import secrets
import signal
import site
import socket
import sys
import threading
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from direct_ray.backends import internals
from direct_ray.backends.memory import memory_shares
from direct_ray.errors import RunError, shorten
from direct_ray.sandbox.sandbox import REAL_HOME

LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
# Ray's processes give up on each other after 5 to 60 s, which a busy machine can take.
LONG_WAITS = {
    "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "240",
    "RAY_agent_register_timeout_ms": "240000",
    "RAY_gcs_server_port_wait_time_s": "240",
    "RAY_raylet_start_wait_time_s": "240",
    "RAY_worker_register_timeout_seconds": "240",
}
_NEEDLESS_STARTS = ("start_monitor", "start_log_monitor", "start_api_server")
_OPTIONAL_PORTS = ("dashboard_agent_listen_port", "metrics_agent_port", "metrics_export_port")


def private_home(folder: Path) -> dict[str, str]:
    """Furnish a folder as the HOME of a quiet Ray. Return the variables that make Ray use it."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    (folder / "token").touch(0o600)
    (folder / "token").write_text(secrets.token_hex(32))
    return {
        **LOOPBACK,
        **QUIET,
        **token_variables(folder),
        "HOME": str(folder),
        REAL_HOME: os.environ.get(REAL_HOME) or str(Path.home()),
        "PYTHONUSERBASE": site.getuserbase(),
    }


def token_variables(home: Path) -> dict[str, str]:
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": str(home / "token")}


def without_cluster(variables: Mapping[str, str]) -> dict[str, str]:
    """The environment, less what points to some other Ray."""
    return {k: v for k, v in variables.items() if k not in ("RAY_ADDRESS", "RAY_AUTH_TOKEN")}


def serve_head(channel: Connection, scratch: Path, *, patient: bool = False) -> None:
    """Start Ray with the options received, send its address or a `RunError`, and stay."""
    options: dict[str, Any] = channel.recv()
    os.environ.update({**LONG_WAITS, **os.environ, **private_home(scratch)})
    os.environ["RAY_TMPDIR"] = str(scratch)
    threading.Thread(target=_end_with_ray, args=(scratch, started := threading.Event())).start()
    try:
        with _lean(), _not_awaiting_agents() if patient else contextlib.nullcontext():
            channel.send(_start(options))
    except Exception as error:
        channel.send(RunError(shorten(str(error) or repr(error), 600)))
    started.set()
    while True:
        signal.pause()


def serve_patient_head(channel: Connection, scratch: Path) -> None:
    serve_head(channel, scratch, patient=True)


def _start(options: dict[str, Any]) -> str:
    import ray

    internals.check_confined()
    shares = memory_shares()
    if shares.evaluations is not None:
        options = {internals.MEMORY_OPTION: shares.evaluations, **options}
    ray.init(
        address="local",
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=shares.object_store,
        **options,
    )
    return str(ray.get_runtime_context().gcs_address)


def _end_with_ray(scratch: Path, started: threading.Event) -> None:
    """Ray would sit out its long waits for a process that has died, and not say why it did."""
    while not started.wait(0.5):
        for child in psutil.Process().children():
            with contextlib.suppress(psutil.Error):
                name = child.name()
                if name in ("raylet", "gcs_server") and child.status() == psutil.STATUS_ZOMBIE:
                    logs = sorted(scratch.glob(f"ray/session_latest/logs/{name}.*"))
                    print(*map(_read, logs), f"its {name} ended.", sep="\n", file=sys.stderr)
                    os._exit(1)


def _lean() -> contextlib.AbstractContextManager[None]:
    """One node needs no autoscaler, no relay of logs and no API server. Each is a process that
    imports Ray, and `ray.init` has no option for them."""
    if not internals.NODE.exists:
        return contextlib.nullcontext()
    skipped = dict.fromkeys(_NEEDLESS_STARTS, lambda *_, **__: None)
    return internals.NODE.replaced(type("Node", (internals.NODE.get(),), skipped))


def _not_awaiting_agents() -> contextlib.AbstractContextManager[None]:
    """No setting lengthens the 15 s that the raylet gives its agents to announce their ports."""
    start = internals.START_RAYLET
    return start.replaced(functools.partial(_start_raylet, start.get()))


def _start_raylet(start: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Another process could take the port that is chosen here, so only a second try does this."""
    given = inspect.signature(start).bind(*arguments, **keywords).arguments
    for name in _OPTIONAL_PORTS:
        internals.announce_port(given["session_dir"], given["node_id"], name, -1)  # "not in use"
    with socket.create_server(("127.0.0.1", 0)) as spare:
        keywords["runtime_env_agent_port"] = spare.getsockname()[1]
    return start(*arguments, **keywords)


def available_cpus() -> int:
    """The fewest that the affinity mask, a container's quota or Slurm allows."""
    allowed = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    allowed += [int(slurm)] if slurm.isdecimal() else []
    return max(1, min(count for count in (*allowed, *cgroup_quotas()) if count is not None))


def cgroup_quotas(root: Path = Path("/")) -> list[int]:
    """The whole CPUs that each control group above this process allows, in either version."""
    top, quotas = root / "sys/fs/cgroup", []
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents) if controllers == "" or "cpu" in controllers else ():
            old = top / "cpu" / each
            both = f"{_read(old / 'cpu.cfs_quota_us')} {_read(old / 'cpu.cfs_period_us')}"
            quota = (_read(top / each / "cpu.max") or both).split()
            if len(quota) == 2 and quota[0].isdecimal():
                quotas.append(int(quota[0]) // int(quota[1]))
    return quotas


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""

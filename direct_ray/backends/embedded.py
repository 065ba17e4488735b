"""A private Ray on this machine, which listens on loopback alone and contacts nobody.

A stock start listens on the outward address, and asks cloud metadata services where it is unless
HOME holds a cluster configuration. This one runs below a keeper, with a HOME of its own, so the
caller's process and home stay as they were.
"""

import os
import secrets
import signal
import site
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from direct_ray.backends.sandbox import REAL_HOME

LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
OBJECT_STORE_BYTES = 1 << 30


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


def serve_head(channel: Connection, scratch: Path) -> None:
    """Start Ray with the options received, send its address, and stay."""
    options: dict[str, Any] = channel.recv()
    os.environ.update(private_home(scratch))
    import psutil
    import ray

    ray.init(
        address="local",
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().available // 8),
        _temp_dir=str(scratch),
        **options,
    )
    channel.send(ray.get_runtime_context().gcs_address)
    while True:
        signal.pause()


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

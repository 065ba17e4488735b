"""The memory that this job may use, and Ray's shares of it. deploy/ray-node follows the same rule.

Ray reads only the limit of the topmost control group. That is a container's, but Slurm and systemd
put theirs further down, so Ray would size itself for the whole node.
"""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

import psutil

MIB = 1 << 20
# Ray refuses an object store of less than 75 MiB.
SMALLEST_STORE, LARGEST_STORE = 80 * MIB, 1024 * MIB


class Shares(NamedTuple):
    object_store: int
    evaluations: int | None
    """None leaves it to Ray, where nothing limits the job."""


def memory_shares() -> Shares:
    machine = psutil.virtual_memory()
    limit = min([machine.total, *slurm_limits(), *cgroup_limits()])
    store = max(SMALLEST_STORE, min(LARGEST_STORE, min(limit, machine.available) // 8))
    if limit == machine.total:
        return Shares(store, None)
    # As much again as the object store is set aside for Ray's own processes and the coordinator.
    return Shares(store, max(MIB, min(limit - 2 * store, machine.available - store)))


def slurm_limits() -> list[int]:
    """Slurm states them in MiB, and 0 stands for all of the node's memory."""

    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    limits = (
        number("MEM_PER_NODE"),
        number("MEM_PER_CPU") * number("CPUS_ON_NODE"),
        number("MEM_PER_GPU") * number("GPUS_ON_NODE"),
    )
    return [limit * MIB for limit in limits if limit]


def cgroup_limits(root: Path = Path("/")) -> list[int]:
    """The bytes that each control group above this process allows, in either version."""
    top, files = root / "sys/fs/cgroup", list[Path]()
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups = Path(path.lstrip("/")), *Path(path.lstrip("/")).parents
            if not controllers:
                files += [top / group / "memory.max" for group in groups]
            elif "memory" in controllers.split(","):
                files += [top / "memory" / group / "memory.limit_in_bytes" for group in groups]
    limits = []
    for file in files:
        # A group without a limit has no such file, or "max" in it.
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return limits

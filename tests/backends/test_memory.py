"""Ray is sized for the job's memory, and not for the node's."""

import os
import subprocess

import pytest

from direct_ray.backends import memory
from direct_ray.backends.connection import start_embedded
from tests.support import ROOT, write

MIB = 2**20

# Slurm's variables, with the MiB of the object store and of the evaluations.
JOBS = [
    ({"SLURM_MEM_PER_NODE": "1600"}, 200, 1200),
    ({"SLURM_MEM_PER_CPU": "400", "SLURM_CPUS_ON_NODE": "4"}, 200, 1200),
    ({"SLURM_MEM_PER_GPU": "800", "SLURM_GPUS_ON_NODE": "2"}, 200, 1200),
    ({"SLURM_MEM_PER_NODE": "400"}, 80, 240),
    ({"SLURM_MEM_PER_NODE": "64000"}, 1024, 61952),
]


@pytest.fixture
def large_node(monkeypatch):
    sizes = memory.psutil.virtual_memory()._replace(total=2**40, available=2**39)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: sizes)
    monkeypatch.setattr(memory, "cgroup_limits", list)


def options_of_ray_start(folder, role, variables):
    write(folder, "ray", '#!/bin/sh\necho "$@"').chmod(0o755)
    variables = variables | {"PATH": f"{folder}:/usr/bin:/bin", "HOME": str(folder)}
    command = [ROOT / "deploy/ray-node", role, "127.0.0.1:1"]
    return subprocess.check_output(command, env=variables | {"RAY_AUTH_TOKEN": "t"}, text=True)


@pytest.mark.usefixtures("large_node")
@pytest.mark.parametrize(("variables", "store", "rest"), JOBS)
def test_slurms_limit_is_shared_out(tmp_path, monkeypatch, variables, store, rest):
    monkeypatch.setattr(os, "environ", os.environ | variables)
    assert memory.memory_shares() == (store * MIB, rest * MIB)
    for role in ("head", "worker"):
        options = options_of_ray_start(tmp_path, role, variables)
        assert f"--object-store-memory {store * MIB} --memory {rest * MIB}" in options


@pytest.mark.usefixtures("large_node")
def test_a_job_with_all_of_the_nodes_memory_is_left_to_ray(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory.memory_shares().evaluations is None
    assert "memory" not in options_of_ray_start(tmp_path, "worker", {"SLURM_MEM_PER_NODE": "0"})


def test_the_limits_of_control_groups_below_the_top_are_found(tmp_path):
    write(tmp_path, "proc/self/cgroup", "4:memory:/slurm/job_7\n0::/job_7/step_0\n")
    write(tmp_path, "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "3000\n")
    write(tmp_path, "sys/fs/cgroup/job_7/memory.max", "2000\n")
    write(tmp_path, "sys/fs/cgroup/job_7/step_0/memory.max", "max\n")
    assert memory.cgroup_limits(tmp_path) == [3000, 2000]


@pytest.mark.slow
def test_the_embedded_ray_offers_no_more_than_the_job_has(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    with start_embedded(num_cpus=1):
        import ray

        resources = ray.cluster_resources()
    assert (resources["object_store_memory"], resources["memory"]) == (125 * MIB, 750 * MIB)

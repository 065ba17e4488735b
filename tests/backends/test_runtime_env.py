import os
import subprocess
import sys
import time
import zipfile

import psutil
import pytest
from ray.experimental import internal_kv

import direct_ray as dr
from benchmarks.support.cluster import Cluster
from direct_ray.backends.runtime_env import LEASE_VARIABLE, SHORTEST_LEASE
from tests.support import wait_until, write

SCRIPT = """
    import pathlib, sys
    import direct_ray as dr

    def function(x):
        import module, top
        return module.VALUE + top.VALUE

    files = {"working_dir": "folder", "py_modules": ["module"]}
    print(dr.minimize(function, [(0, 1)], address=sys.argv[1], runtime_env=files, max_evals=1).fun)
    """


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    monkeypatch.setenv(LEASE_VARIABLE, str(SHORTEST_LEASE))


@pytest.mark.slow
def test_a_node_that_joins_after_the_lease_and_a_suspension_gets_the_files(tmp_path):
    write(tmp_path, "folder/top.py", "VALUE = 40")
    write(tmp_path, "module/__init__.py", "VALUE = 2")
    with Cluster(num_cpus=0) as cluster:
        command = [sys.executable, write(tmp_path, "main.py", SCRIPT), cluster.address]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        run = subprocess.Popen(command, cwd=tmp_path, env=os.environ | cluster.variables, **pipes)
        assert "Waiting for a node" in run.stderr.readline()
        psutil.Process(run.pid).suspend()
        time.sleep(SHORTEST_LEASE + 1)
        psutil.Process(run.pid).resume()
        cluster.add_node(num_cpus=1)
        printed, errors = run.communicate()
    assert printed == "42.0\n", errors


@pytest.mark.slow
def test_the_callers_ray_holds_the_files_for_the_run_and_no_longer(tmp_path, own_ray):
    def packages():
        return len(internal_kv._internal_kv_list("gcs://"))

    def outlast_the_lease(result):
        time.sleep(SHORTEST_LEASE + 1)
        held.append(packages())
        raise StopIteration

    with zipfile.ZipFile(tmp_path / "folder.zip", "w") as archive:
        archive.writestr("top.py", "")
    module, held = write(tmp_path, "module.py", ""), []
    files = {"working_dir": str(tmp_path / "folder.zip"), "py_modules": [str(module)]}
    dr.minimize(sum, [(0, 1)], runtime_env=files, callback=outlast_the_lease)
    assert held == [2]
    wait_until(lambda: packages() == 0)

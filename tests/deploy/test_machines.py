import contextlib
import json
import subprocess

import psutil
import pytest

import direct_ray as dr
from benchmarks.support.cluster import QUICK_HEALTH_CHECKS
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import NoRunError
from tests.support import ROOT, wait_until
from tests.support.hosts import Hosts

NODE, HEAD = ROOT / "deploy/ray-node", "10.77.0.1:6379"
# With Ray's defaults, a call into a silent link can hang for minutes; see docs/clusters.md.
KEEPALIVE = {"grpc_client_keepalive_time_ms": 20_000, "grpc_client_keepalive_timeout_ms": 20_000}
STUDY = ROOT / "examples/filter/filter.toml"
BUDGET = 500


def nodes_that_worked(folder):
    try:
        with StoredRun.open(folder) as run:
            return {row["node"] for row in run.rows()}
    except NoRunError:
        return set()


def is_evaluating(process):
    return "".join(process.cmdline()).startswith("ray::evaluate")


def suspend_a_busy_worker(hosts, host):
    """A worker of this host that is now held in the middle of an evaluation, if one was found."""
    for pid in hosts.pids(host):
        with contextlib.suppress(psutil.NoSuchProcess):
            if not is_evaluating(worker := psutil.Process(pid)):
                continue
            worker.suspend()
            wait_until(lambda worker=worker: worker.status() == psutil.STATUS_STOPPED)
            if is_evaluating(worker):
                return worker
            worker.resume()
    return None


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("ip", "ngspice")
def test_cutting_a_workers_link_leaves_the_serial_history(tmp_path):
    settings = ["--method", "direct", "--max-evals", BUDGET, "--out", tmp_path, "--json"]
    with Hosts(3) as hosts:
        hosts.environment |= {
            f"RAY_{key}": str(value) for key, value in (QUICK_HEALTH_CHECKS | KEEPALIVE).items()
        }
        small = ["--object-store-memory", 10**8]
        hosts.start(0, NODE, "head", HEAD, "--num-cpus", 0, "--include-dashboard", "false", *small)
        wait_until(lambda: "Ray runtime started" in hosts.logs())
        for host in (1, 2):
            hosts.start(host, NODE, "worker", HEAD, "--num-cpus", 1, *small)
            # One at a time: they share a folder here, and would race for its socket names.
            wait_until(lambda n=host + 1: hosts.logs().count("Ray runtime started") == n)
        intruder = hosts.environment | {"RAY_AUTH_TOKEN": "wrong"}
        hosts.run(
            0, "direct-ray", "run", STUDY, "--address", HEAD, *settings, status=1, env=intruder
        )
        run = hosts.start(
            0, "direct-ray", "run", STUDY, "--address", HEAD, *settings, stdout=subprocess.PIPE
        )
        wait_until(lambda: len(nodes_that_worked(tmp_path)) == 2)
        # A cut between two iterations would lose no evaluation.
        worker = wait_until(lambda: suspend_a_busy_worker(hosts, 2))
        hosts.cut(2)
        worker.resume()
        result = json.loads(run.communicate()[0])
        assert run.returncode == 0, hosts.logs()
    serial = dr.run(dr.Study.load(STUDY), backend="serial", method="direct", max_evals=BUDGET)
    assert [row[2] or float("inf") for row in result["history"]] == [
        row.fun for row in serial.history
    ]
    assert (result["x"], result["nfev"], result["failed"]) == (serial.x, BUDGET, 0)
    assert result["calls"] > BUDGET


def test_a_node_does_not_start_without_a_token(tmp_path):
    done = subprocess.run(
        [NODE, "head", HEAD], env={"HOME": tmp_path, "PATH": "/usr/bin:/bin"}, capture_output=True
    )
    assert (done.returncode, b"holds no token" in done.stderr) == (2, True)

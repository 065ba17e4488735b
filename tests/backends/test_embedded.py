import contextlib
import ipaddress
import os
import re
import subprocess
import sys

import psutil
import pytest

from direct_ray.backends.embedded import available_cpus, cgroup_quotas
from tests.support import (
    COMMAND,
    bowl_calls,
    bowl_study,
    cli,
    cli_json,
    start_cli,
    wait_until,
    write,
)


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def command_of(process):
    """Only its first words, since the raylet's options name other programs."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return " ".join(process.cmdline()[:3])
    return ""


@pytest.mark.slow
def test_it_listens_on_loopback_alone_and_leaves_nothing(tmp_path, descendants, ray_extras):
    study = bowl_study(tmp_path / "study", seconds=0.2)
    home, temp = tmp_path / "home", tmp_path / ("long" * 30)
    for folder in (home, temp):
        folder.mkdir()
    run = start_cli("run", study, env=os.environ | {"HOME": str(home), "TMPDIR": str(temp)})
    wait_until(lambda: len(bowl_calls(study)) > 4)
    processes = descendants()
    sockets = [each for each in psutil.net_connections() if each.pid in {p.pid for p in processes}]
    (raylet,) = (each for each in processes if command_of(each).split(" ")[0].endswith("/raylet"))
    scratch = raylet.environ()["HOME"]
    assert not [p for p in processes if re.search(r"(monitor|dashboard)\.py", command_of(p))]
    assert run.wait() == 0
    assert sum(each.status == "LISTEN" for each in sockets) >= 3
    assert all(is_loopback(end.ip) for each in sockets for end in (each.laddr, each.raddr) if end)
    assert descendants() == [*home.iterdir(), *temp.iterdir()] == []
    assert not os.path.exists(scratch)  # noqa: PTH110


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("strace", "unshare", "ip")
def test_it_never_tries_to_reach_another_host(tmp_path, ray_extras):
    study, trace = bowl_study(tmp_path / "study", seconds=0.5), tmp_path / "trace"
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    strace = ["strace", "-f", "--seccomp-bpf", "-o", trace, "-e", "trace=connect,sendto,sendmmsg"]
    subprocess.run([*isolated, *strace, *COMMAND, "run", study], check=True, capture_output=True)
    tried = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', trace.read_text()))
    assert tried
    assert all(map(is_loopback, tried)), tried


@pytest.mark.slow
def test_a_script_can_run_twice_and_is_left_as_it_was(tmp_path, descendants):
    write(tmp_path, "beside.py", "SHIFT = 0.25")
    script = """
        import os, signal
        import ray
        import direct_ray as dr

        def make(scale):
            def function(x):
                import beside
                return scale * (x[0] - beside.SHIFT) ** 2
            return function

        before = os.environ["HOME"], signal.getsignal(signal.SIGTERM), os.getenv("RAY_AUTH_MODE")
        for scale in (1, 2):
            print(dr.minimize(make(scale), [(0, 1)], max_evals=1).fun)
        assert not ray.is_initialized()
        assert before == (os.environ["HOME"], signal.getsignal(signal.SIGTERM), os.getenv("RAY_AUTH_MODE"))
        """  # noqa: E501
    done = subprocess.run([sys.executable, write(tmp_path, "main.py", script)], capture_output=True)
    assert done.stdout.split() == [b"0.0625", b"0.125"], done.stderr
    assert (done.returncode, done.stderr, descendants()) == (0, b"", [])


@pytest.mark.slow
def test_a_slurm_limit_of_one_cpu_gives_one_worker(tmp_path):
    study = bowl_study(tmp_path / "study", budget=5)
    result = cli_json("run", study, env=os.environ | {"SLURM_CPUS_PER_TASK": "1"})
    assert result["usage"]["workers"] == 1


def test_an_affinity_mask_limits_the_cpus():
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(before)})
    try:
        assert available_cpus() == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.parametrize(
    "files",
    [
        {"0::/a/b": {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}},
        {"3:cpu,cpuacct:/": {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}},
    ],
)
def test_a_containers_quota_is_read(tmp_path, files):
    ((membership, contents),) = files.items()
    write(tmp_path, "proc/self/cgroup", membership)
    for name, text in contents.items():
        write(tmp_path / "sys/fs/cgroup", name, text)
    assert cgroup_quotas(tmp_path) == [1]


@pytest.mark.slow
def test_a_request_past_this_machine_fails_without_waiting(tmp_path):
    study = bowl_study(tmp_path / "study", extra="[cluster]\ngpus = 999\nresource_wait = 9999")
    assert "requests 1 CPU, 999 GPU; available" in cli("run", study, status=1).stderr

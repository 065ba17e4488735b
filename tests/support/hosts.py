"""Hosts on one machine: network namespaces on a private bridge, with no route out."""

import contextlib
import os
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

from benchmarks.support.cluster import processes_marked
from direct_ray.backends.embedded import LONG_WAITS
from tests.support import wait_until


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)


class Hosts:
    """Host i has the address 10.77.0.(i + 1), and host 0 holds the bridge."""

    def __init__(self, count):
        self._mark = uuid.uuid4().hex[:8]
        self.names = [f"dr-{self._mark}-{i}" for i in range(count)]
        self._scratch = tempfile.TemporaryDirectory(prefix="dr-", dir="/tmp")
        self.scratch = Path(self._scratch.name)
        (self.scratch / "token").write_text(uuid.uuid4().hex)
        self.environment = {name: value for name, value in os.environ.items() if "RAY_" not in name}
        self.environment |= {
            **LONG_WAITS,
            "HOSTS_MARK": self._mark,
            "HOME": str(self.scratch),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN_PATH": str(self.scratch / "token"),
            "RAY_TMPDIR": str(self.scratch),
        }
        self._started = []

    def __enter__(self):
        hub = self.names[0]
        for i, name in enumerate(self.names):
            ip("netns", "add", name)
            if i:
                ip(
                    "-n",
                    hub,
                    "link",
                    "add",
                    f"to{i}",
                    "type",
                    "veth",
                    "peer",
                    "eth0",
                    "netns",
                    name,
                )
                ip("-n", hub, "link", "set", f"to{i}", "master", "eth0", "up")
            else:
                ip(
                    "-n",
                    hub,
                    "link",
                    "add",
                    "eth0",
                    "address",
                    "02:00:00:00:00:01",
                    "type",
                    "bridge",
                )
            ip("-n", name, "address", "add", f"10.77.0.{i + 1}/24", "dev", "eth0")
            for link in ("lo", "eth0"):
                ip("-n", name, "link", "set", link, "up")
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self.logs())

        def end_all():
            alive = [*processes_marked("HOSTS_MARK", self._mark)]
            for process in alive:
                with contextlib.suppress(Exception):
                    process.kill()
            return not alive

        for process in self._started:
            process.kill()
            process.wait()
        wait_until(end_all)
        for name in self.names:
            ip("netns", "delete", name)
        self._scratch.cleanup()

    def start(self, host, *command, **options):
        log = (self.scratch / f"host{host}.log").open("a")
        options = {"stdout": log, "stderr": log, "env": self.environment, "text": True} | options
        with log:
            process = subprocess.Popen(
                ["ip", "netns", "exec", self.names[host], *map(str, command)], **options
            )
        self._started.append(process)
        return process

    def run(self, host, *command, status=0, **options):
        process = self.start(
            host, *command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
        )
        printed, errors = process.communicate()
        assert status is None or process.returncode == status, printed + errors + self.logs()
        return printed + errors * bool(status)

    def pids(self, host):
        listed = subprocess.check_output(["ip", "netns", "pids", self.names[host]])
        return [int(pid) for pid in listed.split()]

    def cut(self, host):
        ip("-n", self.names[0], "link", "set", f"to{host}", "down")

    def logs(self):
        return "".join(path.read_text() for path in self.scratch.glob("*.log"))

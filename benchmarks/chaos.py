"""SIGKILL the coordinator, workers and nodes at random moments, and check every promise.

The seed fixes what is killed and after how long. Exit status 1 means that a promise was broken.
"""

import argparse
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Container
from pathlib import Path
from typing import Any

import psutil

import direct_ray as dr
from benchmarks.support.cluster import Cluster, processes_marked
from benchmarks.support.tables import show
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import NoRunError
from direct_ray.store.evaluations import jsonable

MODEL = """
import math, os, subprocess, time

def simulate(x):
    if log := os.environ.get("CHAOS_LOG"):
        with open(log, "a") as file:
            file.write(f"{time.time()} {x['a']} {x['b']}\\n")
        subprocess.run(["sleep", "0.3"], start_new_session=True)
    return math.nan if x["a"] > 2.5 else math.sin(3 * x["a"]) * math.cos(2 * x["b"]) + x["a"] / 9
"""
STUDY = """
[variables]
a = { low = -3, high = 3 }
b = { low = -2, high = 3 }
[objective]
function = "model.py:simulate"
[search]
"""
SEARCHES = {
    "direct": "lookahead = 50",
    "auto": 'method = "auto"',
    "ordered": 'method = "auto"\nordered = true\nbatch = 4',
}
DESIGN = "{a} {b}"
VICTIMS = ("coordinator", "worker", "worker", "node")


class Chaos:
    def __init__(self, folder: Path, cluster: Cluster, seed: int) -> None:
        self.folder, self.cluster, self.draw = folder, cluster, random.Random(seed)
        self.kills: Counter[str] = Counter()
        self.stored: dict[str, dict[str, object]] = {}
        self.lost = 0

    def start(self, budget: int) -> subprocess.Popen[str]:
        arguments = ["run", self.folder / "study.toml", "--address", self.cluster.address, "--json"]
        command = [sys.executable, "-m", "direct_ray", *arguments, "--max-evals", str(budget)]
        with (self.folder / "stderr").open("a") as errors:
            environment = os.environ | self.cluster.variables
            return subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
            )

    def rage(self, kills: int) -> None:
        coordinator = self.start(10**6)
        while self.kills.total() < kills:
            victim, pause = self.draw.choice(VICTIMS), self.draw.uniform(0, 1.5)
            # Now and then the coordinator is hit while it starts or replays.
            if victim != "coordinator" or self.draw.random() < 0.8:
                self.await_progress(coordinator)
            time.sleep(pause)
            if victim == "coordinator":
                coordinator.kill()
                coordinator.communicate()
                coordinator = self.start(10**6)
            elif victim == "node":
                self.cluster.kill_node(self.draw.choice(self.cluster.nodes))
                self.cluster.add_node(num_cpus=2)
            elif not self.kill_a_worker():
                continue
            self.kills[victim] += 1
            self.audit()
        coordinator.kill()
        coordinator.communicate()
        self.audit()

    def kill_a_worker(self) -> bool:
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            self.cluster.workers()[0].kill()
            return True
        return False

    def await_progress(self, coordinator: subprocess.Popen[str]) -> None:
        before, deadline = self.audit(), time.monotonic() + 180
        while self.audit() == before:
            if coordinator.poll() is not None or time.monotonic() > deadline:
                sys.exit(
                    f"The run stalled or ended:\n{(self.folder / 'stderr').read_text()[-3000:]}"
                )
            time.sleep(0.2)

    def audit(self) -> int:
        """Whatever was once stored must be there still, unchanged."""
        with contextlib.suppress(NoRunError), StoredRun.open(self.folder / "study.toml") as run:
            now = {DESIGN.format(**row["x"]): row for row in run.rows()}
            self.lost += sum(now.get(design) != row for design, row in self.stored.items())
            self.stored = now
        return len(self.stored)

    def run_again(self) -> int:
        """Calls that began after the design's stored evaluation had ended."""
        calls = (line.split(" ", 1) for line in (self.folder / "calls").read_text().splitlines())
        return sum(d in self.stored and float(at) > self.stored[d]["ended"] for at, d in calls)


def is_same(broken: dict[str, Any], whole: dr.Result, stored: Container[str]) -> bool:
    """Whether the broken run has the whole one's answer and history, and all of its designs."""
    has_designs = all(DESIGN.format(**each.x) in stored for each in whole.evaluations)
    return has_designs and (broken["x"], broken["history"]) == (whole.x, jsonable(whole.history))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--search", choices=SEARCHES, default="direct")
    parser.add_argument("--seed", type=int, default=0)
    arguments, mark = parser.parse_args(), uuid.uuid4().hex
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name) / "study").mkdir()
        (folder / "model.py").write_text(MODEL)
        (folder / "study.toml").write_text(STUDY + SEARCHES[arguments.search])
        os.environ.update(CHAOS_MARK=mark, CHAOS_LOG=str(folder / "calls"))
        with Cluster(num_cpus=0) as cluster:
            for _ in range(2):
                cluster.add_node(num_cpus=2)
            chaos = Chaos(folder, cluster, arguments.seed)
            chaos.rage(arguments.kills)
            budget = len(chaos.stored) + 30
            broken = json.loads(chaos.start(budget).communicate()[0])
            chaos.audit()
            time.sleep(3)
            strays = [p for p in processes_marked("CHAOS_MARK", mark) if "sleep" in p.name()]
        left = len(strays) + len(list(processes_marked("CHAOS_MARK", mark)))
        del os.environ["CHAOS_LOG"]
        whole = dr.run(dr.Study.load(folder / "study.toml"), backend="serial", max_evals=budget)
        same = is_same(broken, whole, chaos.stored)
        again = chaos.run_again()
    kills = ", ".join(f"{count} of a {victim}" for victim, count in sorted(chaos.kills.items()))
    header = ["SIGKILLs", "Evaluations", "Lost", "Run again", "Processes left", "Same result"]
    show("Chaos", header, [[kills, budget, chaos.lost, again, left, "yes" if same else "NO"]])
    sys.exit(bool(chaos.lost or again or left or not (same or arguments.search == "auto")))


if __name__ == "__main__":
    main()

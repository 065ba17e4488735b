import json
import os
import re
import shlex
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import ray

from tests.support import (
    ROOT,
    bowl_calls,
    bowl_history,
    bowl_study,
    cli,
    cli_json,
    wait_until,
    write,
)
from tests.support.hosts import Hosts

URL = "http://10.77.0.1:8265"


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("ip")
def test_a_job_is_submitted_stopped_resumed_and_fetched_from_another_host(tmp_path, ray_extras):
    study = bowl_study(tmp_path / "my study", seconds=1, budget=5000)
    with Hosts(2) as hosts:
        options = ["--num-cpus", 2, "--dashboard-host", "10.77.0.1", "--object-store-memory", 10**8]
        hosts.start(0, ROOT / "deploy/ray-node", "head", "10.77.0.1:6379", *options)
        wait_until(lambda: "Ray runtime started" in hosts.logs())
        hosts.environment["RAY_ADDRESS"] = "http://10.77.0.2:1"
        submit = ["direct-ray", "submit", study, "--address", URL]
        assert "holds no run" in hosts.run(1, *submit, "--fetch", status=1)
        steps = dict(re.findall(r"^(\w[\w ]+?)  +(.*)$", hosts.run(1, *submit), re.MULTILINE))
        wait_until(lambda: len(bowl_calls(study)) > 6)
        assert "is in use by the job" in hosts.run(1, *submit, status=2)
        hosts.run(1, *shlex.split(steps["Stop it"]))
        hosts.run(1, *shlex.split(steps["Get the results"]))
        stopped = cli_json("status", study)
        budget = stopped["nfev"] + 10
        job = json.loads(hosts.run(1, *submit, "--max-evals", budget, "--json"))["job"]
        assert "Best design" in hosts.run(1, *shlex.split(steps["Follow it"])[:-1], job)
        hosts.run(1, *submit, "--fetch")
        (journal,) = hosts.scratch.rglob("journal.sqlite")
        assert journal.parent == hosts.scratch / "direct-ray-runs/my study/bowl"
    finished = cli_json("status", study)
    assert (stopped["state"], finished["state"]) == ("interrupted", "finished")
    assert (finished["history"], finished["calls"]) == (bowl_history(budget), 10)


@pytest.mark.slow
def test_what_is_wrong_here_is_said_before_anything_is_sent(tmp_path):
    write(tmp_path, "mesh.dat", "")
    outside = bowl_study(tmp_path / "a", extra='files = ["../mesh.dat"]')
    assert (
        "lies outside" in cli("submit", outside, "--address", "http://127.0.0.1:1", status=2).stderr
    )
    study = bowl_study(tmp_path / "b")
    assert "is not a URL" in cli("submit", study, "--address", "head:6379", status=2).stderr
    assert "127.0.0.1:1" in cli("submit", study, "--address", "http://127.0.0.1:1", status=1).stderr


def job_on_a_head(home, folder, *arguments):
    """What a job prints, in the environment that deploy/ray-node gives it."""
    private = {"HOME": str(home / ".cache/direct-ray/head"), "DIRECT_RAY_HOME": str(home)}
    command = [sys.executable, "-P", "-m", "direct_ray.integrations.jobs", *map(str, arguments)]
    return subprocess.check_output(command, cwd=folder, env=os.environ | private, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("movable", [True, False])
def test_a_run_left_in_the_heads_cache_is_fetched_and_resumed(tmp_path, movable):
    study, home = bowl_study(tmp_path / "study"), tmp_path / "home"
    cached = home / ".cache/direct-ray/head/runs/bowl"
    cli("run", study, "--backend=serial", "--max-evals=30", "--out", cached)
    if not movable:
        write(home, "runs/bowl/notes.txt", "")
    assert "END RUN" in job_on_a_head(home, tmp_path, "~/runs/bowl")
    job_on_a_head(home, study.parent, "~/runs/bowl", study.name, "--backend=serial")
    (journal,) = home.rglob("journal.sqlite")
    assert journal.parent == (home / "runs/bowl" if movable else cached)
    assert cli_json("status", journal.parent)["nfev"] == len(bowl_calls(study)) == 40


def test_a_job_has_the_real_home_and_keeps_a_relative_directory_there(tmp_path):
    study, home = bowl_study(tmp_path / "study", budget=1), tmp_path / "home"
    write(home, "value.txt", "7")
    model = "from pathlib import Path\nVALUE = int(Path('~/value.txt').expanduser().read_text())\n"
    write(study.parent, "model.py", model + "def simulate(x): return VALUE")
    job_on_a_head(home, study.parent, "mine", study.name, "--backend=serial")
    assert cli_json("status", home / "mine")["fun"] == 7


@pytest.mark.parametrize(
    ("name", "size"), [("mesh.dat", 100 * 2**20 - 200), ("a/b.dat", 2**29), (".named", 2**27)]
)
def test_a_folder_too_large_for_the_jobs_server_is_refused_here(tmp_path, name, size):
    study = bowl_study(tmp_path / "study", extra='files = [".named"]')
    write(study.parent, ".named", "")
    os.truncate(write(study.parent, name, ""), size)
    shown = cli("submit", study, "--address", "http://127.0.0.1:1", status=2).stderr
    assert f"less than 100 MB. The largest file is {name}" in shown
    assert "absolute path" in shown


def test_a_proxy_that_takes_less_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "0" * 64)

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(404 if "packages" in self.path else 200)
            self.end_headers()
            answer = {"ray_version": ray.__version__} if "version" in self.path else []
            self.wfile.write(json.dumps(answer).encode())

        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(413)

    with HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        shown = cli("submit", bowl_study(tmp_path / "study"), "--address", url, status=1).stderr
        server.shutdown()
    assert "refuses a folder this large (413). Move" in shown

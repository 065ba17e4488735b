import json
import re
import shlex

import pytest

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


@pytest.mark.root
@pytest.mark.needs("ip")
def test_a_job_is_submitted_stopped_resumed_and_fetched_from_another_host(tmp_path):
    study = bowl_study(tmp_path / "my study", seconds=1, budget=5000)
    with Hosts(2) as hosts:
        options = ["--num-cpus", 2, "--dashboard-host", "10.77.0.1", "--object-store-memory", 10**8]
        hosts.start(0, ROOT / "deploy/ray-node", "head", "10.77.0.1:6379", *options)
        wait_until(lambda: "Ray runtime started" in hosts.logs())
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
    finished = cli_json("status", study)
    assert (stopped["state"], finished["state"]) == ("interrupted", "finished")
    assert (finished["history"], finished["calls"]) == (bowl_history(budget), 10)


def test_what_is_wrong_here_is_said_before_anything_is_sent(tmp_path):
    write(tmp_path, "mesh.dat", "")
    outside = bowl_study(tmp_path / "a", extra='files = ["../mesh.dat"]')
    assert (
        "lies outside" in cli("submit", outside, "--address", "http://127.0.0.1:1", status=2).stderr
    )
    study = bowl_study(tmp_path / "b")
    assert "is not a URL" in cli("submit", study, "--address", "head:6379", status=2).stderr
    assert "127.0.0.1:1" in cli("submit", study, "--address", "http://127.0.0.1:1", status=1).stderr

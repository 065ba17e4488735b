import json
import os
import socket
import threading

import pytest

import direct_ray as dr
from benchmarks.support.cluster import Cluster
from direct_ray.backends.connection import address_to_join
from tests.support import (
    bowl_calls,
    bowl_history,
    bowl_study,
    cli,
    cli_json,
    is_alive,
    lines,
    start_cli,
    wait_until,
)


def nodes_that_worked(folder, scratch):
    cli("export", folder, "--to", scratch / "rows.jsonl")
    return [json.loads(line)["node"] for line in lines(scratch / "rows.jsonl")]


@pytest.mark.slow
def test_address_joins_a_running_cluster_whatever_ray_address_says(tmp_path, address, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    result = cli_json("run", bowl_study(tmp_path / "study"), "--address", address)
    assert (result["history"], result["usage"]["workers"]) == (bowl_history(), 4)


@pytest.mark.parametrize(
    ("given", "ambient", "joined"),
    [
        (None, "head:1", "head:1"),
        (None, "local", None),
        ("local", "head:1", None),
        ("other:2", "local", "other:2"),
        ("auto", "local", "auto"),
        ("auto", "http://head:8265", "auto"),
    ],
)
def test_ray_address_never_overrules_an_address(monkeypatch, given, ambient, joined):
    monkeypatch.setenv("RAY_ADDRESS", ambient)
    assert address_to_join(given) == joined


def test_a_bad_ray_address_is_named_as_the_source(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:1")
    shown = cli("run", bowl_study(tmp_path / "study"), status=1).stderr
    assert 'which RAY_ADDRESS names: the address must be "auto" or' in shown


@pytest.mark.slow
def test_a_joined_cluster_keeps_no_process_of_a_finished_run(address):
    result = dr.minimize(lambda x: os.getpid(), [(0, 1)], address=address, max_evals=3)
    wait_until(lambda: not any(is_alive(each.fun) for each in result.evaluations))


@pytest.mark.slow
def test_auto_follows_ray_address(tmp_path, address):
    environment = os.environ | {"RAY_ADDRESS": address}
    result = cli_json("run", bowl_study(tmp_path / "study"), "--address", "auto", env=environment)
    assert result["usage"]["workers"] == 4


@pytest.mark.slow
def test_a_wrong_token_is_an_error_and_no_crash(tmp_path, address):
    environment = os.environ | {"RAY_AUTH_TOKEN": "0" * 64}
    done = cli("run", bowl_study(tmp_path / "s"), "--address", address, status=1, env=environment)
    assert address in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True])
def test_a_dead_address_is_an_error_that_names_it(tmp_path, listening, monkeypatch, descendants):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "0" * 64)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        done = cli("run", bowl_study(tmp_path / "study"), "--address", address, status=1)
    assert f"Cannot join Ray at {address}" in done.stderr
    assert descendants() == []


@pytest.mark.slow
@pytest.mark.root
def test_nodes_may_die_join_and_lack_the_studys_folder(tmp_path, descendants):
    study, out = bowl_study(tmp_path / "study", seconds=0.6, budget=90), tmp_path / "run"
    with Cluster(num_cpus=0) as cluster:
        doomed = cluster.add_node(num_cpus=2)
        cluster.add_node(num_cpus=1, hide=study.parent)
        joining = threading.Thread(target=lambda: cluster.add_node(num_cpus=2))
        arguments = ["run", study, "--out", out, "--address", cluster.address, "--json"]
        run = start_cli(*arguments, env=os.environ | cluster.variables)
        wait_until(lambda: len(bowl_calls(study)) >= 16)
        cluster.kill_node(doomed)
        joining.start()
        printed, errors = run.communicate()
        joining.join()
    assert run.returncode == 0, errors
    result = json.loads(printed)
    assert (result["history"], result["failed"]) == (bowl_history(90), 0)
    assert len(set(nodes_that_worked(out, tmp_path))) == 3
    assert descendants() == []

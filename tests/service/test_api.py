import contextlib
import json
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.objectives.outcome import Outcome
from direct_ray.problems import branin
from direct_ray.study.keywords import study_from_keywords
from tests.support import bowl_calls, bowl_history, bowl_study, serial, start_cli, wait_until, write

STUDY = {"name": "b", "variables": {"u": [-5, 10], "v": [0, 15]}, "stop": {"max_evals": 150}}


def tell(server, *results, **more):
    body = {"results": [{"id": trial, "outputs": outputs} for trial, outputs in results], **more}
    return server.api.post("/studies/b/tell", json=body)


def ask(server, **body):
    return server.api.post("/studies/b/ask", json=body).json()


def history(server, name):
    return [list(row.values()) for row in server.api.get(f"/studies/{name}/history").json()]


def state(server, name):
    return server.api.get(f"/studies/{name}").json()["state"]


def test_everything_needs_the_token(server):
    paths = server.api.get("/openapi.json").json()["paths"]
    routes = [(verb, path) for path, verbs in paths.items() for verb in verbs]
    assert len(routes) == 13
    for verb, path in [*routes, ("get", "/"), ("get", "/api/v1/openapi.json")]:
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            assert httpx.request(verb, server.url + path, headers=headers).status_code == 401


@pytest.mark.slow
def test_32_clients_and_a_sigkill_end_with_the_serial_history(server):
    server.api.post("/studies", json=STUDY | {"search": {"lookahead": 60}}).raise_for_status()
    acknowledged = set()

    def persist(action):
        while True:
            with contextlib.suppress(httpx.TransportError):
                return action()
            time.sleep(0.2)

    def client():
        while not (answer := persist(lambda: ask(server, lease=3)))["done"]:
            time.sleep(0.15)
            for trial in answer["trials"]:
                result = trial["id"], branin(list(trial["x"].values()))
                persist(lambda result=result: tell(server, result)).raise_for_status()
                acknowledged.add(trial["id"])

    with ThreadPoolExecutor(32) as pool:
        clients = [pool.submit(client) for _ in range(32)]
        wait_until(lambda: len(acknowledged) > 60)
        server.kill()
        server.start()
        for each in clients:
            each.result()
    assert history(server, "b") == list(
        map(list, serial(branin, branin.bounds, max_evals=150).history)
    )
    stored, after = [], 0
    while (page := server.api.get(f"/studies/b/evaluations?after={after}&limit=40").json())[
        "evaluations"
    ]:
        stored, after = stored + page["evaluations"], page["next"]
    assert sorted(each["id"] for each in stored) == sorted(acknowledged)


def test_a_lease_outlasts_a_restart_and_a_lapsed_one_is_handed_out_again(server):
    server.api.post("/studies", json=STUDY)
    held, lapsing = ask(server, n=4, lease=600)["trials"], ask(server, n=4, lease=0.01)["trials"]
    server.kill()
    server.start()
    assert (len(held), len(lapsing)) == (4, 1)
    assert ask(server, n=9)["trials"] == lapsing
    assert ask(server, n=9) == {"trials": [], "done": False}


def test_telling_is_all_or_nothing_and_twice_is_harmless(server):
    server.api.post("/studies", json=STUDY)
    ask(server, n=5)
    assert tell(server, (1, 5.0), (99, 1.0)).status_code == 422
    assert tell(server, (1, {"a": 1, "b": 2})).status_code == 422
    assert tell(server, (1, 5), (2, None)).json()["stored"] == 2
    assert tell(server, (1, 5), (2, None)).json()["unchanged"] == 2
    assert tell(server, (3, 1.0), (1, 6.0)).status_code == 409
    assert tell(server, (1, 6.0), correct=True).json()["corrected"] == 1
    status = server.api.get("/studies/b").json()
    assert (status["stored"], status["failed"], status["pending"]) == (2, 1, 3)


def test_a_told_results_settings_are_corrected_only_on_request(server):
    def told(*settings, **more):
        results = [{"id": 1, "outputs": 5, "x": {"u": each}} for each in settings]
        return server.api.post("/studies/b/tell", json={"results": results, **more})

    server.api.post("/studies", json=STUDY)
    ask(server, n=1)
    tell(server, (1, 5))
    assert told(7).status_code == 409
    assert "two different settings" in told(7, 8, correct=True).text
    assert told(7, correct=True).json()["corrected"] == 1
    assert server.api.get("/studies/b").json()["x"] == {"u": 7, "v": 7.5}


@pytest.mark.parametrize(
    "change",
    [
        {"objective": {"command": ["true"]}},
        {"cluster": {"address": "auto"}},
        {"goal": {"feasible": "model.py:allowed"}},
        {"goal": {"fit": [{"data": "measured.csv", "measured": "y", "model": "value"}]}},
        {"search": {"initial": "../outside.csv"}},
        {"name": "../outside"},
        {"variables": {"x": [2, 1]}},
        {"variables": {"x": [0, float("nan")]}},
        {"variables": {"x": {"choices": ["\ud800", "b"]}}},
    ],
)
def test_a_request_can_name_no_code_command_or_path(server, change):
    headers = {"Content-Type": "application/json"}
    answer = server.api.post("/studies", content=json.dumps(STUDY | change), headers=headers)
    assert answer.status_code == 422
    assert list(server.root.parent.rglob("*")) == [server.root]


def test_studies_outside_the_folder_are_not_reached(server):
    outside = bowl_study(server.root.parent / "outside")
    (server.root / "link.toml").symlink_to(outside)
    (server.root / "linked").symlink_to(outside.parent)
    write(server.root, "pyproject.toml", "[project]")
    write(server.root, "slip.toml", "[variables]\nx = [1, 0]")
    assert [(s["id"], s["state"]) for s in server.api.get("/studies").json()] == [
        ("slip", "invalid")
    ]
    for name in ("link", "..:outside:bowl", "..%2Foutside%2Fbowl"):
        assert server.api.post(f"/studies/{name}/start").status_code == 404


def test_a_name_is_created_once(server):
    other = STUDY | {"stop": {"max_evals": 5}}
    codes = [server.api.post("/studies", json=body).status_code for body in (STUDY, STUDY, other)]
    assert codes == [201, 201, 409]


def test_a_body_past_the_limit_is_refused_declared_or_not(server):
    for content in (b" " * (2**20 + 1), iter([b" " * 2**19] * 3)):
        assert server.api.post("/studies", content=content).status_code == 413


@pytest.mark.slow
def test_a_run_is_started_outlasts_the_service_is_stopped_and_resumes(server):
    study = bowl_study(server.root / "a", seconds=0.25, extra='[cluster]\nbackend = "serial"')
    assert server.api.post("/studies/a:bowl/start").status_code == 202
    assert server.api.post("/studies/a:bowl/start").status_code == 409
    wait_until(lambda: bowl_calls(study))
    server.kill()
    server.start()
    server.api.post("/studies/a:bowl/stop")
    wait_until(lambda: state(server, "a:bowl") == "interrupted")
    wait_until(lambda: server.api.post("/studies/a:bowl/start").status_code == 202)
    wait_until(lambda: state(server, "a:bowl") == "finished")
    assert history(server, "a:bowl") == bowl_history()
    assert len(bowl_calls(study)) == 40


def test_a_start_that_is_refused_shows_why(server):
    (bowl_study(server.root / "a").parent / "model.py").unlink()
    server.api.post("/studies/a:bowl/start")
    wait_until(lambda: state(server, "a:bowl") == "failed")
    assert "model.py was not found" in server.api.get("/studies/a:bowl").json()["message"]


@pytest.mark.slow
def test_polling_reads_a_sliver_of_a_long_journal(server):
    study = study_from_keywords(None, [(0, 1)] * 10, {"max_evals": 30_000})
    run = Run(study, Resume(server.root / "long")).begin()
    while not run.done:
        run.record([(entry, Outcome(float(entry.id % 97))) for entry in run.take()])
    run.close()

    def poll():
        before = psutil.Process(server.process.pid).io_counters().read_chars
        last = server.api.get("/studies").json()[0]["last_seq"]
        for path in ("history?points=400", f"evaluations?after={last - 10}"):
            assert server.api.get(f"/studies/long/{path}").json()
        return psutil.Process(server.process.pid).io_counters().read_chars - before

    poll()
    assert poll() < (server.root / "long/journal.sqlite").stat().st_size / 20


@pytest.mark.slow
def test_each_start_prints_a_new_token_unless_one_is_set(tmp_path):
    tokens = set()
    for _ in range(2):
        process = start_cli("serve", tmp_path, "--port", 0)
        tokens.add(process.stdout.readline().partition("token=")[2])
        process.kill()
        process.communicate()
    assert len(tokens) == 2


def test_labelled_results_are_compared_by_label_and_may_be_null_or_unused(server):
    study = {"name": "wells", "variables": {"k": [0, 1]}, "goal": {"minimize": 'head["W1"]'}}
    server.api.post("/studies", json=study | {"search": {"method": "auto"}}).raise_for_status()
    first, second = server.api.post("/studies/wells/ask", json={"n": 2}).json()["trials"]

    def told(trial, outputs, **more):
        body = {"results": [{"id": trial["id"], "outputs": outputs}], **more}
        answer = server.api.post("/studies/wells/tell", json=body)
        counts = ("stored", "unchanged", "corrected")
        return next((key for key in counts if answer.json().get(key)), answer.status_code)

    assert told(first, {"head": {"W1": 1, "W2": 9}}) == "stored"
    assert told(first, {"head": {"W2": 9, "W1": 1}}) == "unchanged"
    assert told(first, {"head": {"W2": 1, "W1": 9}}) == 409
    assert told(first, {"head": {"W2": 1, "W1": 9}}, correct=True) == "corrected"
    assert told(second, {"head": None, "salt": {"W1": 1, "W2": 2}}) == "stored"

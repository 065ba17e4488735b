"""Evaluations on a real Ray that this process is connected to."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import direct_ray as dr
from direct_ray.backends.tasks import RayTasks
from direct_ray.objectives.function import Function
from direct_ray.problems import branin
from direct_ray.sandbox.payload import Payload
from direct_ray.study.tables import ClusterTable
from tests.support import is_alive, lines, path_of, serial, wait_until, write

pytestmark = pytest.mark.usefixtures("own_ray")


def most_at_once(result):
    spans = [(each.started, each.ended) for each in result.evaluations]
    return max(sum(start <= moment < end for start, end in spans) for moment, _ in spans)


def meeting(folder, company):
    """An objective that returns only once `company` evaluations have been under way together."""

    def wait_for_the_others(x):
        (folder / repr(x.tolist())).touch()
        wait_until(lambda: len(list(folder.iterdir())) >= company)
        time.sleep(0.1)
        return x[0]

    return wait_for_the_others


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_", "fit"),
    [({}, 4), ({"workers": 3}, 3), ({"cpus": 2}, 2), ({"resources": {"licence": 1}}, 1)],
)
def test_an_iterations_evaluations_overlap_as_far_as_they_fit(tmp_path, request_, fit):
    result = dr.minimize(meeting(tmp_path, fit), [(0, 1)] * 3, max_iters=1, **request_)
    assert most_at_once(result) == result.usage.workers == fit


def test_the_callers_ray_is_left_running_and_no_sandbox_stays_on_it(own_ray):
    result = dr.minimize(
        lambda x: {"f": 0, "pid": os.getpid()}, [(0, 1)], objective="f", max_evals=9
    )
    assert own_ray.get(own_ray.put(7)) == 7
    wait_until(lambda: not any(is_alive(each.outputs["pid"]) for each in result.evaluations))


@pytest.mark.slow
@pytest.mark.parametrize(("users", "expected"), [({}, 4), ({"OMP_NUM_THREADS": "3"}, 3)])
def test_cpus_sets_the_threads_unless_the_user_did(users, expected):
    def threads(x):
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        return {name: int(os.environ[name]) for name in names}

    environment = {"runtime_env": {"env_vars": users}} if users else {}
    result = dr.minimize(
        threads, [(0, 1)], objective="OMP_NUM_THREADS", cpus=4, max_evals=1, **environment
    )
    assert set(result.outputs.values()) == {expected}


def test_objectives_get_the_users_own_home():
    home = str(Path.home())
    assert dr.minimize(lambda x: os.environ["HOME"] == home, [(0, 1)], max_evals=1).fun == 1


@pytest.mark.slow
def test_a_runtime_env_may_name_a_local_folder(tmp_path):
    write(tmp_path, "shipped/__init__.py", "VALUE = 42")
    environment = {"py_modules": [str(tmp_path / "shipped")]}
    result = dr.minimize(
        lambda x: __import__("shipped").VALUE, [(0, 1)], runtime_env=environment, max_evals=1
    )
    assert result.fun == 42


@pytest.mark.slow
def test_a_segfault_is_tried_a_few_times_stored_and_passed():
    result = dr.minimize(
        lambda x: ctypes.string_at(0) if x[0] == 0.5 else x[0], [(0, 1)], max_evals=9
    )
    crashed = result.evaluations[0]
    assert (crashed.status, crashed.attempts) == ("failed", 4)
    assert "SIGSEGV" in crashed.error
    assert (result.nfev, result.success) == (9, True)


@pytest.mark.slow
def test_a_timeout_ends_the_tree_counts_from_the_start_and_frees_the_slot(tmp_path):
    def hangs_at_the_centre(x):
        if x[0] == 0.5:
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "pid").write_text(str(child.pid))
            child.wait()
        return x[0]

    result = dr.minimize(hangs_at_the_centre, [(0, 1)], cpus=4, timeout=2, max_evals=3)
    assert [each.error for each in result.evaluations] == ["timed out after 2 s", None, None]
    assert not is_alive((tmp_path / "pid").read_text())


@pytest.mark.slow
def test_a_killed_worker_is_no_bad_design_and_its_simulator_ends(tmp_path):
    def kills_its_worker_once(x):
        if x[0] == 2.5 == x[1] - 5 and not (tmp_path / "pids").exists():
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "pids").write_text(f"{child.pid}\n{os.getpid()}")
            mine = os.environ["RAY_RAYLET_PID"]
            for worker in psutil.Process(int(mine)).children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    if worker.name().startswith("ray::evaluate"):
                        worker.send_signal(signal.SIGKILL)
            child.wait()
        return branin(x)

    result = dr.minimize(kills_its_worker_once, branin.bounds, max_evals=30)
    assert path_of(result) == path_of(serial(branin, branin.bounds, max_evals=30))
    assert result.evaluations[0].attempts == 2
    wait_until(lambda: not any(map(is_alive, lines(tmp_path / "pids"))))


@pytest.mark.slow
def test_max_time_ends_what_is_running(tmp_path):
    def slow_off_centre(x):
        with (tmp_path / "pids").open("a") as file:
            print(os.getpid(), file=file)
        time.sleep(600 * (x[0] != 0.5))
        return x[0]

    result = dr.minimize(slow_off_centre, [(0, 1)], max_time=8)
    assert (result.stop_reason, result.nfev, result.fun) == ("max_time", 1, 0.5)
    wait_until(lambda: not any(map(is_alive, lines(tmp_path / "pids"))))


def test_cancelling_a_trial_ends_its_simulator_and_frees_its_slot(tmp_path):
    def sleep(seconds):
        (tmp_path / f"pid{seconds}").write_text(f"{os.getpid()}\n")
        time.sleep(seconds)
        return seconds

    payload = Payload.of(Function(sleep), keep=[], timeout=None, cpus=4, travels=False)
    with contextlib.closing(RayTasks(payload, ClusterTable(cpus=4), tmp_path)) as backend:
        backend.start()
        backend.submit(1, 3600)
        (pid,) = wait_until(lambda: lines(tmp_path / "pid3600"))
        backend.submit(2, 0)
        backend.cancel(1)
        ((trial, outcome),) = wait_until(lambda: backend.wait(1))
        assert (trial, outcome.outputs) == (2, 0)
        wait_until(lambda: not is_alive(pid))


@pytest.mark.slow
def test_a_request_that_no_node_fits_is_shown_awaited_and_then_an_error(caplog):
    with pytest.raises(dr.RunError, match=r"requests 1 CPU, 999 GPU; available.* 4 CPU, 0 GPU"):
        dr.minimize(branin, branin.bounds, gpus=999, resource_wait=2)
    assert "Waiting for a node that fits" in caplog.text


@pytest.mark.slow
def test_a_worker_that_cannot_load_the_objective_stops_the_run_and_stores_nothing(tmp_path):
    class Unloadable:
        def __call__(self, x):
            return 0

        def __reduce__(self):
            return __import__, ("absent_on_the_worker",)

    with pytest.raises(dr.RunError, match="absent_on_the_worker") as caught:
        dr.minimize(Unloadable(), [(0, 1)], journal=tmp_path)
    assert caught.value.result.best_seen is None
    assert caught.value.result.nfev == 0


def test_a_command_with_inputs_runs_and_its_files_come_back(tmp_path):
    write(tmp_path, "in.txt", "{{x}}")
    command = [sys.executable, "-c", "import shutil; shutil.copy('in.txt', 'out.txt')"]
    objective = {"command": command, "templates": ["in.txt"], "keep": ["out.txt"]}
    objective["outputs"] = {"y": {"file": "out.txt"}}
    study = dr.Study.from_dict({"variables": {"x": [0, 1]}, "objective": objective}, tmp_path)
    for each in dr.run(study, max_evals=5, journal=tmp_path / "run").evaluations:
        kept = tmp_path / "run" / "files" / str(each.id) / "out.txt"
        assert float(kept.read_text()) == each.fun == each.x["x"]


def test_an_address_must_be_that_of_the_callers_ray(own_ray):
    port = own_ray.get_runtime_context().gcs_address.rpartition(":")[2]
    assert dr.minimize(sum, [(0, 1)], address=f"localhost:{port}", max_evals=1).fun == 0.5
    with pytest.raises(dr.ConfigError, match="already connected"):
        dr.minimize(sum, [(0, 1)], address=f"10.77.0.9:{port}", max_evals=1)

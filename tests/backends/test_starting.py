"""Starts that go wrong: a slow machine, a Ray that has changed, and Windows."""

import os
import subprocess
import sys

import pytest
import ray

import direct_ray as dr
from direct_ray.backends import connection, internals
from tests.support import bowl_history, bowl_study, cli, cli_json, write

# Ray's own code keeps working, as it would after a renaming; only ours finds the name gone.
CHANGED_RAY = """
    import importlib, sys, types
    real = importlib.import_module

    def import_module(name, package=None):
        module = real(name, package)
        if not sys._getframe(1).f_globals["__name__"].startswith("direct_ray"):
            return module
        return types.SimpleNamespace(**{k: v for k, v in vars(module).items() if k not in GONE})

    importlib.import_module = import_module
    """
WINDOWS = """
    import os, signal, subprocess, sys
    sys.modules["fcntl"] = None
    del os.fork, signal.SIGHUP
    """


@pytest.fixture
def every_python(tmp_path, monkeypatch):
    """Has each Python that starts from now on run some code first."""

    def install(code):
        monkeypatch.setenv("PYTHONPATH", str(write(tmp_path, "site/sitecustomize.py", code).parent))

    return install


def without(*names):
    return f"{CHANGED_RAY}GONE = {set(names)}\n"


@pytest.mark.slow
def test_a_start_outlasts_rays_own_fixed_waits(tmp_path, every_python):
    every_python("""
        import sys, time
        if any(w.endswith(("dashboard/agent.py", "agent/main.py")) for w in sys.orig_argv[:3]):
            time.sleep(17)
        """)
    done = cli("run", bowl_study(tmp_path / "study", budget=5))
    assert "Ray is slow to start" in done.stderr
    assert "Best design" in done.stdout


def test_a_start_that_never_ends_gives_the_cause_and_a_way_on(monkeypatch, descendants):
    monkeypatch.setattr(connection, "START_SECONDS", 0.01)
    with pytest.raises(dr.RunError, match=r"(?s)timed out.*too busy.*--backend serial"):
        dr.minimize(sum, [(0, 1)], max_evals=1)
    assert descendants() == []


@pytest.mark.slow
def test_a_start_that_fails_shows_no_traceback(tmp_path):
    environment = os.environ | {"RAY_object_spilling_config": "{"}
    shown = cli("run", bowl_study(tmp_path / "study"), status=1, env=environment).stderr
    assert "Ray did not start: Expecting" in shown
    assert "--backend serial" in shown
    assert "Traceback" not in shown


@pytest.mark.slow
def test_a_process_of_ray_that_dies_is_named(tmp_path, every_python):
    every_python("""
        import os, signal, sys
        if any(word.endswith("dashboard/agent.py") for word in sys.orig_argv[:3]):
            os.kill(os.getppid(), signal.SIGKILL)  # the raylet
        """)
    shown = cli("run", bowl_study(tmp_path / "study"), status=1).stderr
    assert "Ray did not start: its raylet ended" in shown


def test_the_installed_ray_has_every_private_name():
    used = [each for each in vars(internals).values() if isinstance(each, internals.Internal)]
    assert used
    assert [each for each in used if not each.exists] == []


@pytest.mark.slow
def test_a_plain_run_needs_one_private_name_alone(tmp_path, every_python, monkeypatch):
    used = {each.name for each in vars(internals).values() if isinstance(each, internals.Internal)}
    every_python(without(*used - {"ENABLE_RAY_CLUSTER"}))
    monkeypatch.delenv("UV", raising=False)
    assert cli_json("run", bowl_study(tmp_path / "study"))["history"] == bowl_history()


@pytest.mark.slow
@pytest.mark.parametrize("renamed", [True, False])
def test_a_ray_that_cannot_be_kept_to_loopback_is_not_started(tmp_path, every_python, renamed):
    ignored = "import ray; ray.util.get_node_ip_address = lambda: '10.77.0.1'"
    every_python(without("ENABLE_RAY_CLUSTER") if renamed else ignored)
    shown = cli("run", bowl_study(tmp_path / "study"), status=1).stderr
    assert f"With Ray {ray.__version__}, direct-ray cannot keep Ray to this machine" in shown
    assert 'pip install "ray==' in shown


@pytest.mark.slow
def test_an_upload_names_what_ray_has_lost(tmp_path, every_python, address):
    every_python(without("upload_working_dir_if_needed"))
    study = bowl_study(tmp_path / "study", extra='[cluster]\nruntime_env = { working_dir = "." }')
    shown = cli("run", study, "--address", address, status=1).stderr
    assert "upload_working_dir_if_needed is gone" in shown


def test_a_private_function_with_other_arguments_is_named():
    with pytest.raises(dr.RunError, match="pin_runtime_env_uri takes other arguments"):
        internals.pin_package("gcs://a.zip", for_ever=True)


@pytest.mark.parametrize(
    ("words", "status"), [(["--help"], 0), (["run", "-h"], 0), (["run", "a"], 1), (["status"], 1)]
)
def test_on_windows_the_command_points_to_wsl(every_python, words, status):
    every_python(WINDOWS)
    done = cli(*words, status=status)
    assert "Windows is not supported" in done.stderr
    assert "WSL" in done.stderr
    assert ("Usage" in done.stdout) == (status == 0)


def test_on_windows_python_points_to_wsl(every_python):
    every_python(WINDOWS)
    script = """
import direct_ray as dr
for name in dr.__all__:
    try:
        getattr(dr, name)
    except dr.RunError as error:
        assert "Use WSL" in str(error)
        print(name)
"""
    refused = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"minimize", "run", "direct", "Optimizer", "report"} <= set(refused)

"""Helpers that several test files share."""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil

import direct_ray as dr
from tests.support.forked import ForkedCli, can_fork

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "direct_ray"]


def serial(function, bounds, **keywords):
    return dr.minimize(function, bounds, backend="serial", **keywords)


def designs(result):
    return [
        tuple(each.x.values()) if isinstance(each.x, dict) else tuple(each.x.tolist())
        for each in result.evaluations
    ]


def path_of(result):
    """All that must not depend on how a study was run."""
    return designs(result), result.history, result.nfev, result.stop_reason


def write(folder, name, text):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"))
    return path


def cli(*arguments, status=0, new_python=False, **options):
    """Run a command to its end. With `new_python`, it also does its own imports."""
    command = [*COMMAND, *map(str, arguments)]
    if can_fork(options) and not new_python:
        process = ForkedCli(*arguments, **options)
        printed, errors = process.communicate()
        done = subprocess.CompletedProcess(command, process.returncode, printed, errors)
    else:
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "direct_ray/cli" not in done.stderr, "a traceback was shown"
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def start_cli(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.05)
    return found


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def bowl_study(folder, *, seconds=0.0, budget=40, extra=""):
    """A study whose function imports a file beside it, and notes each call in calls.txt."""
    write(folder, "shape.py", "def bowl(a, b):\n    return (a - 0.3) ** 2 + 2 * (b + 0.6) ** 2\n")
    write(
        folder,
        "model.py",
        f"""
        import time
        from shape import bowl

        def simulate(x):
            with open({str(folder.parent / f"{folder.name}.calls")!r}, "a") as file:
                print(x["a"], x["b"], file=file)
            time.sleep({seconds})
            return bowl(**x)
        """,
    )
    text = f"""
        [variables]
        a = {{ low = -1, high = 1 }}
        b = {{ low = -1, high = 1 }}
        [stop]
        max_evals = {budget}
        [objective]
        function = "model.py:simulate"
        """
    return write(folder, "bowl.toml", textwrap.dedent(text) + extra)


def bowl_calls(study):
    return lines(study.parent.parent / f"{study.parent.name}.calls")


def bowl_history(budget=40):
    bounds = {"a": (-1, 1), "b": (-1, 1)}
    result = serial(
        lambda x: (x["a"] - 0.3) ** 2 + 2 * (x["b"] + 0.6) ** 2, bounds, max_evals=budget
    )
    return [list(row) for row in result.history]

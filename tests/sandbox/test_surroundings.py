"""A function gives the same value in a worker's process as in the caller's."""

import os
import subprocess
import sys

import pytest

from tests.support import serial, write

SCRIPT = """
import direct_ray as dr
{}
if __name__ == "__main__":
    {}
    for timeout in (60, None):
        print(dr.minimize(f, [(0, 1)], max_evals=1, backend="serial", timeout=timeout).fun)
"""


def values(folder, head, setup="pass", model=""):
    write(folder, "model.py", model)
    write(folder, "job.py", SCRIPT.format(head, setup))
    done = subprocess.run(
        [sys.executable, "job.py", "7"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_arguments_are_the_callers(tmp_path):
    model = "import sys\nLOAD = float(sys.argv[1])\ndef f(x): return LOAD"
    assert values(tmp_path, "from model import f", model=model) == ["7.0", "7.0"]


@pytest.mark.parametrize(
    ("model", "setup"),
    [
        ("LOAD = 1\ndef f(x): return LOAD", "model.LOAD = 7"),
        ("SET = {'load': 1}\ndef f(x): return SET['load']", "model.SET['load'] = 7"),
        ("SET = dict(load=1)\ndef f(x): return SET['load']", "model.SET['load'] = 7"),
        ("class S: load = 1.0\nS1 = S()\ndef f(x): return S1.load", "model.S1.load = 7.0"),
        ("D = None\ndef use(d):\n    global D\n    D = d\ndef f(x): return D[0]", "model.use([7])"),
        (
            "import os\nready = False\ndef f(x):\n    global ready\n"
            "    if not ready: ready, os.engine = True, 7\n    return os.engine",
            "f(0)",
        ),
    ],
    ids=["constant", "dict", "computed dict", "object", "setter", "set up on first use"],
)
def test_what_the_script_set_in_a_module_is_set_there_too(tmp_path, model, setup):
    assert values(tmp_path, "import model\nfrom model import f", setup, model) == ["7.0", "7.0"]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_script_may_use_a_process_pool(tmp_path, method):
    head = (
        "import multiprocessing\nfrom concurrent.futures import ProcessPoolExecutor\n"
        "class Load:\n    def of(self, n): return n\n"
        "def part(n): return Load().of(n)\n"
        f"def f(x):\n    context = multiprocessing.get_context({method!r})\n"
        "    with ProcessPoolExecutor(2, context) as p:\n"
        "        return sum(p.map(part, [1, 2])) + p.submit(Load().of, 4).result()"
    )
    assert values(tmp_path, head) == ["7.0", "7.0"]


@pytest.mark.parametrize("timeout", [None, 60])
def test_every_call_starts_in_the_same_folder(tmp_path, monkeypatch, timeout):
    def wander(x):
        depth = len(os.getcwd())  # noqa: PTH109
        os.chdir("..")
        return depth

    monkeypatch.chdir(tmp_path)
    result = serial(wander, [(0, 1)], max_evals=5, timeout=timeout)
    assert {each.fun for each in result.evaluations} == {len(str(tmp_path))}
    assert tmp_path.samefile(".")

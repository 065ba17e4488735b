"""What the objective itself changes is no edit, and what cannot be watched is named."""

import os
import signal
import subprocess
import sys

import pytest

import direct_ray as dr
from direct_ray.objectives.watch import data, reach
from tests.support import write

BODY = "{}\ndef f(x):\n    {}\n    return (x[0] - 0.3) ** 2\n".format
METHOD = (
    "class M:\n    total = 0\n    def __init__(self): self.n, self.log = 0, []\n"
    "    def note(self, x): {}\n"
    "    def __call__(self, x):\n        self.note(x)\n        return x[0]\nf = M()\n"
).format

STATE = {
    "log": BODY("LOG = []", "LOG.append(x)"),
    "alias": BODY("LOG = []", "log = LOG; log += [x]"),
    "bound append": BODY("LOG = []\nadd = LOG.append", "add(x)"),
    "helper": BODY("LOG = []\ndef note(to, x): to.append(x)", "note(LOG, x)"),
    "getter": BODY("LOG = []\ndef log(): return LOG", "log().append(x)"),
    "nested": BODY("S = {'log': [], 'n': 0}", "S['log'].append(x); S['n'] += 1"),
    "cache": BODY("CACHE = {}", "CACHE[tuple(x)] = 1"),
    "cache by text": BODY("CACHE = {}", "CACHE.setdefault(str(x), 1)"),
    "groups": BODY("G = collections.defaultdict(list)", "G['a'].append(x)"),
    "counter": BODY("N = collections.Counter()", "N['calls'] += 1"),
    "global": BODY("N = 0", "global N; N += 1"),
    "lazy": BODY("MODEL = None", "global MODEL; MODEL = MODEL or {'a': x}; MODEL['a']"),
    "array": BODY("BEST = np.zeros(1)", "BEST[:] = x"),
    "generators": BODY("A, B = np.random.default_rng(), random.Random()", "A.random(); B.random()"),
    "lru_cache": BODY("g = functools.lru_cache(lambda v: v)", "g(x[0])"),
    "function attribute": BODY("", "f.calls += 1") + "f.calls = 0\n",
    "default": "def f(x, seen=[]):\n    seen.append(x)\n    return x[0]\n",
    "args": "args = ([],)\ndef f(x, log):\n    log.append(x)\n    return x[0]\n",
    "closure": "def make(n):\n    def f(x):\n        nonlocal n\n        n += 1\n        return 1\n"
    "    return f\nf = make(0)\n",
    "attribute": METHOD("self.n += 1"),
    "new attribute": METHOD("self.last = x; vars(self)"),
    "list attribute": METHOD("self.log.append(x)"),
    "class attribute": METHOD("type(self).total += 1"),
    "setattr": METHOD("setattr(self, 'n', x[0])"),
}


@pytest.mark.parametrize("case", STATE)
def test_the_functions_own_state_is_no_change(load, caplog, case):
    job = load(STATE[case])
    assert (job.run().calls, job.run(max_evals=9).calls, job.run().calls) == (8, 1, 0)
    assert load(STATE[case]).run(max_evals=10).calls == 1
    assert caplog.messages == []


@pytest.mark.slow
@pytest.mark.parametrize("case", STATE)
def test_state_that_no_run_was_seen_to_change_is_known_from_the_code(load, case):
    """As when workers do the evaluations, and the user calls the function once by hand."""
    load(STATE[case]).run()
    with dr.Optimizer([(0, 1)]) as other:
        design = other.ask()[0].x
    job = load(STATE[case])
    job.run(fresh=True, max_evals=1, timeout=60)
    job.f(design, *job.args)
    assert job.run(max_evals=1).calls == 0


def test_state_that_the_code_hides_is_known_from_an_interrupted_run(load, caplog):
    hidden = "list.append(LOG, x)\n    if len(LOG) == 4: raise KeyboardInterrupt"
    job = load(
        BODY("LOG = []", hidden).replace("raise KeyboardInterrupt", "signal.raise_signal(2)")
        + "import signal\n"
    )
    with pytest.raises(dr.Interrupted):
        job.run()
    assert job.run().calls == 5
    assert not [line for line in caplog.messages if "checked" in line]


def test_an_edit_to_the_functions_own_state_is_named(load, caplog):
    load(BODY("LOG = [1]", "LOG.append(x)")).run()
    assert load(BODY("LOG = [2]", "LOG.append(x)")).run().calls == 0
    (line,) = caplog.messages
    assert "LOG" in line


@pytest.mark.slow
def test_files_that_a_killed_run_wrote_are_no_change(tmp_path):
    script = """
        import os, subprocess, sys, direct_ray as dr
        CALLS = []
        def f(x):
            CALLS.append(x)
            with open("deck.txt", "w") as deck:
                print(x[0], file=deck)
            subprocess.run("cp deck.txt out.txt; cp deck.txt new.txt", shell=True)
            if len(CALLS) == 4:
                os.kill(os.getpid(), 9)
            return float(open("out.txt").read()) + float(open("new.txt").read())
        print(dr.minimize(f, [(0, 1)], max_evals=8, backend="serial", journal="run").calls)
        """
    write(tmp_path, "job.py", script)
    write(tmp_path, "out.txt", "from a trial by hand")
    runs = [
        subprocess.run([sys.executable, "job.py"], cwd=tmp_path, capture_output=True, text=True)
        for _ in range(3)
    ]
    assert [run.returncode for run in runs] == [-signal.SIGKILL, -signal.SIGKILL, 0]
    assert (runs[2].stdout, runs[1].stderr + runs[2].stderr) == ("2\n", "")


def test_an_input_that_is_edited_during_a_run_is_named(load, caplog, tmp_path):
    job = load(BODY("", "open('data.csv').close()"), {"data.csv": "1"})
    job.run(callback=lambda result: result.nit == 1 and write(tmp_path, "project/data.csv", "22"))
    assert job.run().calls == 0
    (line,) = caplog.messages
    assert "data.csv" in line


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (BODY(f"HANDLE = open({os.devnull!r})", "HANDLE.read()"), "HANDLE"),
        (BODY("import ctypes\nLIB = ctypes.CDLL(None)", "LIB.abs(1)"), "LIB"),
        (BODY("BIG = np.broadcast_to(1.0, (10**6, 10**6))", "BIG[0, 0]"), "BIG"),
        (BODY("", "eval('1')"), "eval()"),
        (BODY("import time\nBEGUN = time.time()", "time.time() - BEGUN"), "BEGUN"),
    ],
)
def test_what_cannot_be_watched_is_named_in_one_line(load, caplog, source, named):
    load(source).run()
    assert caplog.messages == []
    assert load(source).run().calls == 0
    (line,) = caplog.messages
    assert named in line
    assert "\n" not in line


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        "T = []; T.append({'back': T})",
        "T = []\nfor _ in range(100_000): T = [T]",
        "T = ()\nfor _ in range(200): T = (T,) * 30",
        "T = list(range(5_000))",
    ],
    ids=["cyclic", "deep", "shared", "long"],
)
def test_awkward_objects_are_walked_within_bounds(load, monkeypatch, build):
    monkeypatch.setattr(reach, "MOST_NODES", 2_000)
    monkeypatch.setattr(data, "MOST_ITEMS", 2_000)
    source = BODY(f"{build}\nAIM = 1", "len(T) + AIM")
    assert (load(source).run().calls, load(source).run().calls) == (8, 0)
    with pytest.raises(dr.ConfigError, match="AIM"):
        load(source.replace("AIM = 1", "AIM = 2")).run()


def test_watching_runs_none_of_the_users_code(load):
    trap = """
        RAN = []
        class Trap(dict):
            def ran(self, *_): RAN.append(1)
            __getattr__ = __repr__ = __len__ = __iter__ = __reduce_ex__ = __eq__ = items = ran
            __class__ = size = property(ran)
        args = (Trap(),)
        def f(x, trap): return 1 if x[0] < 2 else trap.size + trap.other + len(trap)
        """
    job = load(trap)
    job.run(journal=None)
    before = len(job.RAN)
    job.RAN.clear()
    assert (job.run().calls, len(job.RAN)) == (8, before)

"""A pytest plugin that decides which tests run together, and in what order."""

import contextlib
import fcntl
from pathlib import Path

import pytest

from direct_ray.backends.embedded import available_cpus

# Tests that use one of these fixtures run in a row on one worker, so that it is started once.
SHARED = ("own_ray", "shared_cluster", "browser")
# The slow tests of these files compare with the same reference runs, so they stay together too.
SHARE_RUNS = ("test_invariants.py",)
# Tests wait for solvers, time limits and Ray about as long as they compute.
WORKERS_PER_CPU = 2
MOST_WORKERS = 8

_running = {}


def shared(name, start):
    """The value of the context manager `start()`, which lasts while tests in a row use `name`."""
    if name not in _running:
        stack = contextlib.ExitStack()
        _running[name] = stack, stack.enter_context(start())
    return _running[name][1]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    try:
        return (yield)
    finally:
        _end_all_but(nextitem.fixturenames if nextitem else ())


def pytest_sessionfinish():
    _end_all_but(())


def _end_all_but(needed):
    for name in [name for name in _running if name not in needed]:
        stack, _ = _running.pop(name)
        stack.close()


def worker_count(config):
    """Named files and tests run in pytest's own process, where -s and a debugger work."""
    names_files = not any(Path(argument).is_dir() for argument in config.args)
    if names_files or config.getoption("capture") == "no":
        return 0
    return min(WORKERS_PER_CPU * available_cpus(), MOST_WORKERS)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """The longest pieces of work go first, so that the workers end together."""
    items.sort(key=_rank)
    if getattr(config.option, "loadgroup", False):
        for item in items:
            if group := _group(item):
                item.add_marker(pytest.mark.xdist_group(group))


def _shared_by(item):
    return next((name for name in SHARED if name in item.fixturenames), None)


def _rank(item):
    if name := _shared_by(item):
        return 0, SHARED.index(name)
    if item.get_closest_marker("slow"):
        return 1, "quiet_machine" in item.fixturenames
    return 2, 0


def _group(item):
    """A slow test goes to any worker. The quick tests of a file share its fixtures."""
    if name := _shared_by(item):
        return name
    if item.get_closest_marker("slow") and item.path.name not in SHARE_RUNS:
        return None
    return item.path.stem


@pytest.fixture
def quiet_machine():
    """No slow test runs beside this one, which measures the whole machine."""


@pytest.fixture(autouse=True)
def _turn_on_the_machine(request, tmp_path_factory):
    alone = "quiet_machine" in request.fixturenames
    heavy = alone or _shared_by(request.node) or request.node.get_closest_marker("slow")
    if not (heavy and hasattr(request.config, "workerinput")):
        yield
        return
    with (tmp_path_factory.getbasetemp().parent / "machine.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield
        fcntl.flock(lock, fcntl.LOCK_UN)

import contextlib
import gc
import os
import shutil
import uuid

import cloudpickle
import pytest
from hypothesis import settings

from benchmarks.support.cluster import Cluster, processes_marked
from direct_ray.objectives.base import THREAD_VARIABLES
from tests.support import ROOT, forked, scheduling

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# No test may wander onto a cluster that happens to be configured here, or inherit thread counts.
for name in ("RAY_ADDRESS", *THREAD_VARIABLES):
    os.environ.pop(name, None)
# OpenBLAS's idle threads would spin for a tenth of a second after each import and each call.
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"
SITE = str(ROOT / "tests/support/site")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), SITE]))
forked.SERVER_ENVIRONMENT.update(os.environ)

BROWSER_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail tests that would be skipped")


def pytest_configure(config):
    config.pluginmanager.register(scheduling)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    return scheduling.worker_count(config)


def pytest_collection_finish():
    """What was imported stays to the end, so the garbage collector need not look at it again."""
    gc.freeze()


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if not shutil.which(program):
                pytest.skip(f"needs the program {program}")
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("needs root, for namespaces")
    # Ray's processes must not inherit the variables or the folder that a test's fixtures set.
    for name, start in (("own_ray", start_own_ray), ("shared_cluster", start_cluster)):
        if name in item.fixturenames:
            scheduling.shared(name, start)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report


def start_cluster():
    return Cluster(num_cpus=4, resources={"licence": 1})


@contextlib.contextmanager
def start_own_ray():
    from direct_ray.backends.connection import start_embedded

    with start_embedded(num_cpus=4, resources={"licence": 1}):
        import ray

        yield ray


@contextlib.contextmanager
def start_browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs the program chromium")
    from playwright.sync_api import sync_playwright

    flags = [*BROWSER_FLAGS, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=flags) as browser,
    ):
        yield browser


@pytest.fixture
def shared_cluster():
    return scheduling.shared("shared_cluster", start_cluster)


@pytest.fixture
def address(shared_cluster, monkeypatch):
    """The address of a running Ray with 4 CPUs, which this process and its children may join."""
    for name, value in shared_cluster.variables.items():
        monkeypatch.setenv(name, value)
    return shared_cluster.address


@pytest.fixture
def own_ray():
    """This process is connected to a Ray with 4 CPUs, as a caller's might be."""
    return scheduling.shared("own_ray", start_own_ray)


@pytest.fixture
def ray_extras(monkeypatch):
    """A Ray that the test starts finds `ray[default]` installed, and runs all of its agents."""
    monkeypatch.setenv("TEST_JOBS_EXTRA", "1")


@pytest.fixture
def sent_whole(request, monkeypatch):
    """The test file's functions travel as a notebook's do, by value and with no folder.

    Otherwise each run reads the whole checkout, and each of its workers imports pytest.
    """
    monkeypatch.delattr(request.module, "__file__")
    cloudpickle.register_pickle_by_value(request.module)
    yield
    cloudpickle.unregister_pickle_by_value(request.module)


@pytest.fixture
def descendants(monkeypatch):
    """Lists the live processes that were started during the test, wherever they have gone."""
    monkeypatch.setenv("TEST_MARK", mark := uuid.uuid4().hex)
    return lambda: list(processes_marked("TEST_MARK", mark))


@pytest.fixture
def browser():
    return scheduling.shared("browser", start_browser)


@pytest.fixture
def page(browser):
    """A page with no cookies or cache. The test fails if its console shows an error."""
    errors = []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda note: note.type == "error" and errors.append(note.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
    assert errors == []

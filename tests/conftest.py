import os
import shutil
import uuid

import pytest
from hypothesis import settings

from benchmarks.support.cluster import Cluster, processes_marked
from direct_ray.objectives.base import THREAD_VARIABLES

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# No test may wander onto a cluster that happens to be configured here, or inherit thread counts.
for name in ("RAY_ADDRESS", *THREAD_VARIABLES):
    os.environ.pop(name, None)

BROWSER_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail tests that would be skipped")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if not shutil.which(program):
                pytest.skip(f"needs the program {program}")
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("needs root, for namespaces")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared_cluster():
    with Cluster(num_cpus=4, resources={"licence": 1}) as cluster:
        yield cluster


@pytest.fixture
def address(shared_cluster, monkeypatch):
    """The address of a running Ray with 4 CPUs, which this process and its children may join."""
    for name, value in shared_cluster.variables.items():
        monkeypatch.setenv(name, value)
    return shared_cluster.address


@pytest.fixture(scope="module")
def own_ray():
    """This process is connected to a Ray with 4 CPUs, as a caller's might be."""
    from direct_ray.backends.connection import start_embedded

    with start_embedded(num_cpus=4, resources={"licence": 1}):
        import ray

        yield ray


@pytest.fixture
def descendants(monkeypatch):
    """Lists the live processes that were started during the test, wherever they have gone."""
    monkeypatch.setenv("TEST_MARK", mark := uuid.uuid4().hex)
    return lambda: list(processes_marked("TEST_MARK", mark))


@pytest.fixture
def page():
    """A browser page. The test fails if its console shows an error."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs the program chromium")
    from playwright.sync_api import sync_playwright

    errors = []
    with sync_playwright() as playwright:
        flags = [*BROWSER_FLAGS, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda note: note.type == "error" and errors.append(note.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
        browser.close()
    assert errors == []

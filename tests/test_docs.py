"""The manual's examples work as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from direct_ray.study.study import Study
from tests.support import ROOT, start_cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+) (\S+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def block(page, mark):
    return next(text for _, its, text in blocks(ROOT / "docs" / page) if its == mark)


def is_python_alone(page):
    """Whether its examples need no file and no shell. The README's still starts its own Ray."""
    used = {(language, mark) for language, mark, _ in blocks(page) if re.match("run$|title=", mark)}
    return used == {("python", "run")} and page.name != "README.md"


RUNNABLE = [page for page in PAGES if any(mark == "run" for _, mark, _ in blocks(page))]


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(is_python_alone, RUNNABLE)], ids=lambda page: page.name)
def test_a_pages_python_runs(page, own_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, mark, text in blocks(page):
        if mark == "run":
            exec(text, {"__name__": "example"})


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in RUNNABLE if not is_python_alone(page)], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, mark, text in blocks(page):
        if title := re.fullmatch(r'title="(.+)"', mark):
            (tmp_path / title[1]).write_text(text)
        elif mark == "run":
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, text + done.stderr


@pytest.mark.slow
def test_the_services_client_finds_the_optimum(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DIRECT_RAY_TOKEN", "a-token-for-the-manual")
    server = start_cli("serve", tmp_path, "--port", 0)
    try:
        port = re.search(r":(\d+)/", server.stdout.readline())[1]
        exec(block("service.md", "client").replace("8765", port), {})
    finally:
        server.terminate()
        server.communicate()
    assert re.match(r"\{'speed': (2\.9|3\.0)", capsys.readouterr().out)


@pytest.mark.slow
def test_the_tune_example_finds_the_fewest_layers(own_ray, tmp_path, monkeypatch):
    monkeypatch.setattr("ray.train.constants.DEFAULT_STORAGE_PATH", str(tmp_path))
    exec(block("integrations.md", "tune"), names := {})
    assert names["tuner"].get_results().get_best_result().config["layers"] == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_reference_names_every_study_key():
    reference, schema = (ROOT / "docs/reference.md").read_text(), Study.model_json_schema()
    keys = {key for table in schema["$defs"].values() for key in table["properties"]}
    assert [key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b", reference)] == []

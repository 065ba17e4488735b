"""Neither a newer direct-ray nor a newer Python is a change to the objective."""

import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys

import pytest

import direct_ray as dr
from direct_ray.engine.opening import edits
from tests.support import ROOT


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/journal/release-0.1.0", tmp_path / "old")


def resume(folder, journal, seed="0"):
    function = journal.partition("-")[0]
    command = ["job.py", function, journal]
    if function == "study":
        command = ["-m", "direct_ray", "run", "study.toml", "--json", "--out", journal]
    environment = os.environ | {"PYTHONHASHSEED": seed}
    return subprocess.run(
        [sys.executable, *command], cwd=folder, env=environment, capture_output=True, text=True
    )


def meta(folder):
    with contextlib.closing(sqlite3.connect(folder / "journal.sqlite")) as connection:
        return {key: json.loads(text) for key, text in connection.execute("SELECT * FROM meta")}


@pytest.mark.slow
@pytest.mark.parametrize(
    "journal", ["plain-3.11", "plain-3.12", "short-3.11", "study-3.11", "study-3.12"]
)
def test_a_released_journal_is_resumed_and_an_edit_is_still_noticed(old, journal):
    edited = shutil.copytree(old, old.with_name("edited"))
    blind = journal == "short-3.11" and sys.version_info >= (3, 12)
    for seed in "12":
        done = resume(old, journal, seed)
        said = json.loads(done.stdout)
        assert (said["calls"] if isinstance(said, dict) else said) == 0
        assert "cannot be checked" not in done.stderr or (blind and seed == "1")
    for file in edited.glob("*.py"):
        file.write_text(file.read_text().replace("0.25", "0.75"))
    assert ("cannot be checked" if blind else "another study") in resume(edited, journal).stderr


@pytest.mark.slow
def test_what_the_release_did_not_watch_is_named_once(old):
    first, second = (resume(old, "named-3.11") for _ in range(2))
    assert (first.stdout, second.stdout, second.stderr) == ("0\n", "0\n", "")
    (line,) = first.stderr.splitlines()
    assert "NAMES" in line


def test_a_hybrid_search_keeps_its_name(old):
    journal = "plain-3.11" if sys.version_info < (3, 12) else "plain-3.12"
    before = {key for key in meta(old / journal) if key.startswith("reached")}
    resume(old, journal)
    after = {key for key in meta(old / journal) if key.startswith("reached")}
    assert len(before) == 1
    assert after == before or sys.version_info >= (3, 13)  # The check is a lambda.


def test_digests_are_those_of_pythons_3_11_to_3_13(load, tmp_path):
    source = """
        @dataclasses.dataclass
        class Settings:
            names: frozenset = frozenset("abc")
        class Kind(enum.Enum):
            A = 1
        args = (Settings(), Kind.A, np.eye(2), pathlib.Path("a"))
        g = lambda d: [f"{d['a']:>{w}} {w=}" for w in (1, 2)]
        def f(x, *rest):
            return len(g({"a": 1})) + len(rest)
        """
    load(source).run()
    parts = meta(tmp_path / "project/run")["fingerprint"]["parts"]
    assert parts == PINNED


PINNED = {
    "function": "fe24c81f7aa76c92",
    "args": "9c4ca8bfae606387",
    "args[0]": "ea2164f965d972b6",
    "args[1]": "c3c1f0a8748c62d8",
    "args[2]": "c32443c3d785a65d",
    "args[3]": "1577cd312c45afc1",
    "g": "40213b0d50306386",
    "args[0] as a whole": "78b095110355db36",
    "Settings as a whole": "9c993e6e41c7c2b5",
    "Settings.__bases__": "4555e4a3e9b55982",
    "Settings.names": "ce9e52c866412d18",
    "Settings.names default": "0b7e51e8800049ae",
    "args[0].names": "ce9e52c866412d18",
    "Kind": "6054cc6c318f4cfe",
    "Kind.A": "368f82d3be5ec2b5",
    "Kind.__bases__": "4555e4a3e9b55982",
    "Settings.__bases__[0]": "2133742926de3295",
    "Settings.names default[1]": "b08cd018abe0697e",
    "Kind.__bases__[0]": "e103b23e4ff39419",
}


def test_a_function_without_source_cannot_be_checked_by_another_python(load, caplog, monkeypatch):
    load("exec('def f(x): return +x[0]')\n").run()
    job = load("exec('def f(x): return x[0]')\n")
    with pytest.raises(dr.ConfigError, match="function changed"):
        job.run()
    monkeypatch.setattr(edits, "PYTHON", "3.99")
    assert job.run().calls == 0
    (line,) = caplog.messages
    assert "function (stored by Python 3." in line

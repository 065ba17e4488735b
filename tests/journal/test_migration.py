import contextlib
import shutil
import sqlite3
import subprocess
import sys

import pytest

import direct_ray as dr
from direct_ray.journal.format import FORMAT, MIGRATIONS
from tests.support import COMMAND, ROOT, cli, cli_json, serial


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/journal/format-1", tmp_path / "old")


def contents(folder):
    with contextlib.closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        rows = [row[:12] for row in database.execute("SELECT * FROM evaluations")]
        columns = [
            [column[1:] for column in database.execute(f"PRAGMA table_info({table})")]
            for table in ("evaluations", "pending")
        ]
        return database.execute("PRAGMA user_version").fetchone()[0], rows, columns


def test_a_resume_migrates_to_the_tables_of_a_new_journal_and_keeps_every_row(old, tmp_path):
    version, rows, _ = contents(old)
    serial(sum, [(0, 1)], max_evals=1, journal=tmp_path / "new")
    assert cli_json("run", old / "study.toml", "--out", old)["calls"] == 0
    assert (version, contents(old)) == (1, (FORMAT, rows, contents(tmp_path / "new")[2]))


def test_reading_and_a_refused_study_leave_the_format_alone(old):
    before = (old / "journal.sqlite").read_bytes()
    assert cli_json("show", old)["x"] == cli_json("status", old)["x"]
    with pytest.raises(dr.ConfigError, match="another study"):
        serial(sum, [(0, 1)], journal=old)
    assert (old / "journal.sqlite").read_bytes() == before


@pytest.mark.parametrize("statement", [MIGRATIONS[1][1], MIGRATIONS[2][-1], "COMMIT"])
def test_a_kill_during_the_migration_leaves_format_1_whole(old, statement):
    program = f"""if True:
        import os, sqlite3, direct_ray as dr
        connect, me = sqlite3.connect, os.getpid()
        def doomed(*args, **keywords):
            database = connect(*args, **keywords)
            database.execute("PRAGMA cache_size = 1")
            database.set_trace_callback(lambda sql: sql == {statement!r} and os.kill(me, 9))
            return database
        sqlite3.connect = doomed
        dr.run(dr.Study.load("study.toml"), journal=".")
        """
    before = contents(old)
    assert subprocess.run([sys.executable, "-c", program], cwd=old).returncode == -9
    assert contents(old) == before
    assert cli_json("run", old / "study.toml", "--out", old)["calls"] == 0


@pytest.mark.root
def test_format_1_opens_from_a_read_only_folder(old, tmp_path):
    script = f'mount --bind -o ro {old} {old} && ! touch {old}/x && "$@"'
    export = [*COMMAND, "export", old, "--to", tmp_path / "there.jsonl"]
    subprocess.run(["unshare", "-m", "sh", "-c", script, "sh", *export], check=True)
    cli("export", old, "--to", tmp_path / "here.jsonl")
    assert (tmp_path / "there.jsonl").read_text() == (tmp_path / "here.jsonl").read_text() != ""


def test_series_come_back_exactly(tmp_path):
    def model(x):
        return {"f": x[0], "wave": [0.1 + 0.2, float("-inf"), 1e-300]}

    serial(model, [(0, 1)], objective="f", max_evals=1, journal=tmp_path)
    again = serial(model, [(0, 1)], objective="wave[0]", max_evals=1, journal=tmp_path)
    assert (again.calls, again.outputs) == (0, model([0.5]))

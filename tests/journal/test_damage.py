"""A journal that is damaged or emptied, and a file system without locks."""

import contextlib
import errno
import fcntl
import os
import shutil
import sqlite3
import subprocess
import sys

import pytest

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.journal import soundness
from direct_ray.journal.format import reading
from direct_ray.problems import branin
from tests.support import cli, serial


def run(folder, **keywords):
    return serial(branin, branin.bounds, journal=folder, max_evals=200, **keywords)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("original"))
    return folder


@pytest.fixture
def finished(original, tmp_path):
    """The folder of a finished run."""
    return shutil.copytree(original, tmp_path / "run")


def status(folder):
    with StoredRun.open(folder) as stored:
        return stored.status()["state"]


def execute(sql):
    def damage(path):
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute("PRAGMA journal_mode = PERSIST")
            connection.execute(sql)

    return damage


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


LOSSES = {
    "all rows": execute("DELETE FROM evaluations"),
    "last rows": execute("DELETE FROM evaluations WHERE seq > 150"),
    "one row": execute("DELETE FROM evaluations WHERE seq = 7"),
    "summary": execute("DELETE FROM meta WHERE key = 'summary'"),
}
DAMAGE = LOSSES | {
    "emptied": rewrite(lambda content: b""),
    "zeroed page": rewrite(lambda content: content[:-4096] + bytes(4096)),
    "garbled row": execute("UPDATE evaluations SET outputs = '1.x' WHERE seq = 7"),
    "table": execute("DROP TABLE evaluations"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_readers_and_writers_notice_damage_and_touch_nothing(finished, kind):
    assert status(finished) == "finished"
    DAMAGE[kind](finished / "journal.sqlite")
    before = {path: path.read_bytes() for path in finished.iterdir()}
    for use in (status, run):
        with pytest.raises(dr.RunError, match=r"damaged.*--fresh"):
            use(finished)
    assert {path: path.read_bytes() for path in finished.iterdir()} == before
    assert run(finished, fresh=True).calls == 200


def test_the_status_command_fails_on_a_damaged_journal(finished):
    LOSSES["last rows"](finished / "journal.sqlite")
    assert "50 of its 200 evaluations are gone" in cli("status", finished, status=1).stderr


@pytest.mark.parametrize(("kind", "lost"), [*zip(LOSSES, (200, 50, 1, 0), strict=True)])
def test_a_run_can_carry_on_from_what_is_left(finished, kind, lost):
    LOSSES[kind](finished / "journal.sqlite")
    assert run(finished, keep_results=True).calls == lost
    assert (status(finished), run(finished).calls) == ("finished", 0)


def test_polling_reads_an_unchanged_journal_once(tmp_path, monkeypatch):
    run(tmp_path)
    checks = []
    monkeypatch.setattr(soundness, "check", lambda *given: checks.append(given))
    assert ([status(tmp_path) for _ in range(3)], len(checks)) == (["finished"] * 3, 1)


def test_a_kill_during_the_first_creation_just_starts(tmp_path):
    kill = (
        "import os, sys, direct_ray as dr, direct_ray.journal.writer as w\n"
        "connect = w.connect\n"
        "def dying(*given, **named):\n"
        "    connection = connect(*given, **named)\n"
        "    connection.set_trace_callback(lambda s: 'COMMIT' in s and os.kill(os.getpid(), 9))\n"
        "    return connection\n"
        "w.connect = dying\n"
        "dr.Optimizer([(0, 1)], journal=sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", kill, tmp_path]).returncode == -9
    assert run(tmp_path).calls == 200


def test_a_journal_that_is_gone_is_mentioned(tmp_path, caplog):
    run(tmp_path)
    (tmp_path / "journal.sqlite").unlink()
    assert run(tmp_path).calls == 200
    assert "is gone, so the run starts from the beginning" in caplog.text


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def lockless(request, finished, monkeypatch):
    """A finished run on a file system without locks, and the system's words for that."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)
    return os.strerror(request.param)


def test_without_flock_a_writer_is_refused_and_a_reader_warned(finished, lockless, caplog):
    with pytest.raises(dr.ConfigError, match=f"not support locks .{lockless}.*local disk"):
        run(finished)
    assert status(finished) == "finished"
    assert f"not support locks ({lockless})" in caplog.text


@pytest.mark.parametrize("name", ["SQLITE_BUSY", "SQLITE_IOERR_RDLOCK"])
def test_sqlites_own_locks_failing_is_told_from_a_busy_journal(finished, lockless, name):
    error = sqlite3.OperationalError("database is locked")
    error.sqlite_errorname = name
    expected = pytest.raises(dr.RunError, match=f"not support locks .{lockless}.*local disk")
    with expected, reading(finished / "journal.sqlite"):
        raise error


def test_without_fcntl_the_journal_names_the_way_on():
    code = "import sys; sys.modules['fcntl'] = None; import direct_ray.journal.archive"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "WSL" in done.stderr.splitlines()[-1]

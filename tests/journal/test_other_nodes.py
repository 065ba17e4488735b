"""A run directory that several nodes see, on a file system whose locks hold for one node only."""

import contextlib
import fcntl
import os
import shutil
import socket
import sqlite3
import threading
from types import SimpleNamespace

import psutil
import pytest

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import BusyError
from direct_ray.journal import holder
from direct_ray.journal.reader import JournalReader
from direct_ray.journal.writer import Writer
from tests.support import serial, wait_until

LOCAL_LOCKS = [
    ("lustre", "rw,localflock"),
    ("nfs", "rw,vers=3,nolock,local_lock=all"),
    ("nfs4", "rw,local_lock=flock"),
    ("nfs4", "rw,local_lock=posix"),
    ("beegfs", "rw"),
]


class Cluster:
    """One process plays each node in turn, and every node is granted the lock."""

    def __init__(self, monkeypatch, folder):
        self._patch, self.folder, self.record = monkeypatch, folder, folder / "journal.holder"
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        monkeypatch.setattr(holder, "HEARTBEAT", 0.02)
        self.mount(*LOCAL_LOCKS[0])
        self.go_to("node1")

    def mount(self, kind, options):
        table = [SimpleNamespace(mountpoint="/", fstype=kind, opts=options)]
        self._patch.setattr(psutil, "disk_partitions", lambda all: table)

    def go_to(self, host):
        self._patch.setattr(socket, "gethostname", lambda: host)

    def run(self, budget, folder=None):
        return serial(lambda x: x[0], [(0, 1)], max_evals=budget, journal=folder or self.folder)

    def silent_writer(self):
        """As one that was killed, or is held up."""

        def no_heartbeat(descriptor, stopped):
            stopped.wait()
            os.close(descriptor)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(holder, "_beat", no_heartbeat)
            return contextlib.closing(Writer.acquire(self.folder))

    def shorten_lease(self):
        self._patch.setattr(holder, "LEASE", 0.1)


@pytest.fixture
def cluster(monkeypatch, tmp_path):
    cluster = Cluster(monkeypatch, tmp_path / "run")
    cluster.run(3)
    return cluster


@pytest.mark.parametrize("mount", [*LOCAL_LOCKS, ("ext4", "rw")])
def test_a_second_node_is_refused_while_the_first_lives(cluster, mount):
    cluster.mount(*mount)
    with Writer.acquire(cluster.folder) as first:
        cluster.go_to("node2")
        with pytest.raises(BusyError, match="running this study, on node1"):
            cluster.run(5)
        first.set_meta("mark", 1)
        first.commit()
    assert cluster.run(5).calls == 2


def test_a_node_takes_over_from_a_silent_one_which_then_writes_nothing(cluster, caplog):
    cluster.shorten_lease()
    with cluster.silent_writer() as first:
        cluster.go_to("node2")
        with Writer.acquire(cluster.folder) as second:
            first.set_meta("mark", 1)
            with pytest.raises(dr.RunError, match="on node2 has taken over"):
                first.commit()
            first.close()
            assert second.meta("mark") is None
    assert "last run on node1" in caplog.text


def test_it_writes_nothing_after_its_successor_has_finished_either(cluster):
    cluster.shorten_lease()
    with cluster.silent_writer() as first:
        cluster.go_to("node2")
        assert cluster.run(5).calls == 2
        first.set_meta("mark", 1)
        with pytest.raises(dr.RunError, match="may have taken over"):
            first.commit()


def test_a_requeued_job_waits_for_its_earlier_start_to_end(cluster, monkeypatch, caplog):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    first = Writer.acquire(cluster.folder)
    cluster.go_to("node2")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    ending = threading.Thread(
        target=lambda: (wait_until(lambda: "still alive there" in caplog.text), first.close())
    )
    ending.start()
    assert cluster.run(5).calls == 2
    assert "still alive there" in caplog.text
    ending.join()


@pytest.mark.parametrize("case", ["same node", "copy", "shared locks", "long ago", "cut short"])
def test_a_killed_run_resumes_without_a_wait(cluster, tmp_path, caplog, case):
    mounts = {"copy": ("xfs", "rw"), "cut short": ("xfs", "rw")}
    mounts["shared locks"] = ("nfs4", "rw,local_lock=none")
    cluster.mount(*mounts.get(case, LOCAL_LOCKS[0]))
    with cluster.silent_writer():
        folder = shutil.copytree(cluster.folder, tmp_path / "copy") if case == "copy" else None
        cluster.go_to("node1" if case == "same node" else "node2")
        if case == "long ago":
            os.utime(cluster.record, (0, 0))
        if case == "cut short":
            os.truncate(cluster.record, 5)
        assert (cluster.run(5, folder).calls, caplog.text) == (2, "")


def test_a_reader_on_another_node_tells_a_live_run_from_a_dead_one(cluster):
    def state():
        with StoredRun.open(cluster.folder) as stored:
            return stored.status()["state"]

    with cluster.silent_writer() as writer:
        writer.set_meta("summary", writer.meta("summary") | {"stop_reason": None})
        writer.commit()
        cluster.go_to("node2")
        assert state() == "running"
        os.utime(cluster.record, (0, 0))
        assert state() == "interrupted"


@contextlib.contextmanager
def commit_under_way(folder):
    """With no locks, and with so small a cache that changed pages are in the file already."""
    address = f"{(folder / 'journal.sqlite').as_uri()}?nolock=1"
    connection = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    with contextlib.closing(connection):
        connection.executescript(
            "PRAGMA journal_mode = PERSIST; PRAGMA cache_size = 1; BEGIN;"
            "UPDATE evaluations SET log = hex(zeroblob(100000));"
        )
        yield connection


def test_a_reader_on_another_node_waits_for_a_commit_and_does_not_roll_it_back(
    cluster, monkeypatch
):
    with Writer.acquire(cluster.folder), commit_under_way(cluster.folder) as connection:
        cluster.go_to("node2")
        with monkeypatch.context() as patch:
            patch.setattr("time.sleep", lambda _: connection.commit())
            with JournalReader.open(cluster.folder) as reader:
                assert [len(each.outcome.log) for each in reader.records()] == [200_000] * 3
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_live_run_can_be_copied_from_another_node(cluster):
    with Writer.acquire(cluster.folder), contextlib.closing(sqlite3.connect(":memory:")) as copy:
        cluster.go_to("node2")
        with JournalReader.open(cluster.folder) as reader:
            reader.copy_to(copy)
        assert copy.execute("SELECT count(*) FROM evaluations").fetchall() == [(3,)]


def test_a_reader_does_roll_back_the_commit_of_a_writer_that_died(cluster, tmp_path):
    cluster.shorten_lease()
    with cluster.silent_writer(), commit_under_way(cluster.folder):
        left = shutil.copytree(cluster.folder, tmp_path / "left")
    cluster.go_to("node2")
    with JournalReader.open(left) as reader:
        assert [each.outcome.log for each in reader.records()] == [""] * 3

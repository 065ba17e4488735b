"""The watch for shared files keeps up with busy solvers, and says where it cannot see."""

import errno
import json
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import inotify_simple
import psutil
import pytest

from direct_ray.backends.base import Backend
from direct_ray.drivers.coordinator.shared_files import Turns
from direct_ray.objectives.outcome import Outcome, Scratch
from direct_ray.sandbox.folder_events import Blindness, FolderEvents
from direct_ray.sandbox.mounts import Mounts
from direct_ray.sandbox.scratch_files import take_blindness

QUEUE = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())


def watched_call(folder, *scripts):
    """The files that the last call is seen to use, and its outcome's notice. A watch cannot be
    removed, so it gets a process of its own."""
    program = f"""
        import json, os, pathlib
        from direct_ray.objectives.outcome import Outcome
        from direct_ray.sandbox.scratch_files import ScratchWatch
        watch = ScratchWatch(pathlib.Path("/private"), pathlib.Path.cwd())
        for script in {scripts!r}:
            watch.during(os.system, script)
        outcome = watch.report(Outcome(1.0))
        print(json.dumps([[os.path.relpath(p) for _, p in outcome.scratch.seen], outcome.notice]))
        """
    command = [sys.executable, "-c", textwrap.dedent(program)]
    return json.loads(subprocess.check_output(command, cwd=folder))


def test_a_scratch_file_is_seen_after_more_events_than_the_kernel_queues(tmp_path):
    (tmp_path / "mesh").touch()
    # Each reading makes two events.
    burst = f"yes mesh | head -{QUEUE // 8} | xargs cat; sleep 0.05"
    busy = "; ".join([burst] * 6)
    assert watched_call(tmp_path, f"{busy}; echo > deck; cat deck >&2") == [["deck"], None]


def test_a_scratch_file_is_seen_in_a_folder_that_a_solver_made(tmp_path):
    script = "mkdir -p new/case; echo > new/case/deck; cat new/case/deck >&2"
    assert watched_call(tmp_path, script, script) == [["new/case/deck"], None]


def test_among_too_many_files_the_one_written_twice_is_reported_and_the_rest_is_said(tmp_path):
    script = "for i in $(seq 500) shared-deck shared-deck; do : > $i; : < $i; done"
    seen, notice = watched_call(tmp_path, script)
    assert "shared-deck" in seen
    assert take_blindness(Outcome(1.0, notice=notice)) == (Outcome(1.0), {Blindness.FILES})


def test_an_overflow_is_noticed_and_the_next_call_is_watched_again(tmp_path):
    events = FolderEvents(tmp_path, Mounts())
    (deck := tmp_path / "deck").touch()
    for _ in range(QUEUE):
        deck.open("rb").close()
    assert events.take().blindness == {Blindness.OVERFLOW}
    deck.write_text("1")
    deck.read_text()
    activity = events.take()
    assert (activity.read_back, activity.blindness) == ({str(deck)}, set())


@pytest.mark.parametrize(
    ("method", "number", "remedy"),
    [
        ("__init__", errno.EMFILE, "max_user_instances"),
        ("add_watch", errno.ENOSPC, "max_user_watches"),
        ("add_watch", errno.EACCES, "cannot be watched"),
    ],
)
def test_a_refusal_by_inotify_is_noticed(tmp_path, monkeypatch, method, number, remedy):
    def refuse(*_, **__):
        raise OSError(number, "refused")

    monkeypatch.setattr(inotify_simple.INotify, method, refuse)
    (blindness,) = FolderEvents(tmp_path, Mounts()).take().blindness
    assert remedy in blindness.value


@pytest.mark.parametrize(("folders", "expected"), [(200, set()), (201, {Blindness.FOLDERS})])
def test_more_folders_than_are_watched_are_noticed(tmp_path, folders, expected):
    for number in range(1, folders):
        (tmp_path / str(number)).mkdir()
    assert FolderEvents(tmp_path, Mounts()).take().blindness == expected


def test_a_folder_for_each_call_does_not_use_up_the_users_watches(tmp_path):
    def watches():
        files = [path for path in Path("/proc/self/fdinfo").iterdir() if path.exists()]
        return sum(path.read_text().count("inotify wd:") for path in files)

    before, events = watches(), FolderEvents(None, Mounts())
    for number in range(500):
        (folder := tmp_path / str(number)).mkdir()
        events.watch(str(folder))
    assert 0 < watches() - before <= 200


def test_a_network_file_system_is_noticed(tmp_path, monkeypatch):
    table = [SimpleNamespace(mountpoint=str(tmp_path), fstype="lustre", opts="rw")]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    assert FolderEvents(tmp_path, Mounts()).take().blindness == {Blindness.NETWORK}


class Workers(Backend):
    def __init__(self, count, outcome_of):
        self.workers, self._outcome_of, self._trials = count, outcome_of, []

    def submit(self, trial, design, *, alone=False):
        self._trials.append(trial)

    def wait(self, seconds):
        trials, self._trials = self._trials, []
        return [(trial, self._outcome_of(trial)) for trial in trials]

    def unreported(self):
        return 0


def outcomes_through_turns(workers, outcome_of):
    turns, ended = Turns(Workers(workers, outcome_of)), []
    turns.start()
    for trial in range(4):
        turns.submit(trial, None)
    while len(ended) < 4:
        ended += turns.wait(0)
    return [outcome for _, outcome in ended]


@pytest.mark.parametrize(
    ("cause", "workers", "nodes", "warnings"),
    [("OVERFLOW", 4, 1, 1), ("OVERFLOW", 1, 1, 0), ("NETWORK", 4, 2, 1), ("NETWORK", 4, 1, 0)],
)
def test_blindness_is_said_once_and_only_where_calls_can_clash(
    caplog, cause, workers, nodes, warnings
):
    outcomes = outcomes_through_turns(
        workers, lambda trial: Outcome(1.0, node=str(trial % nodes), notice=f"Its own.\0{cause}")
    )
    assert [each.notice for each in outcomes] == ["Its own."] * 4
    assert caplog.text.count("can go unnoticed") == warnings


def test_solvers_on_two_nodes_that_each_see_only_their_own_write_take_turns(caplog):
    def outcome_of(trial):
        return Outcome(1.0, scratch=Scratch(f"node{trial} 1", frozenset(), {("", "/nfs/deck"): 1}))

    outcomes_through_turns(4, outcome_of)
    assert "nfs/deck, and can get each other's results" in caplog.text

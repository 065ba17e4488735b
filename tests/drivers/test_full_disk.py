"""An `ask` or a `tell` that the disk refused can be made again, and nothing is lost."""

import contextlib
import sqlite3

import pytest

import direct_ray as dr
from direct_ray.journal.writer import Writer

UNIT = {"a": (0, 1)}

pytestmark = pytest.mark.parametrize("method", ["direct", "auto"])


@contextlib.contextmanager
def full_disk():
    def refuse(self, staged):
        raise sqlite3.OperationalError("database or disk is full")

    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(Writer, "_write", refuse)
        with pytest.raises(dr.RunError, match="cannot be written"):
            yield


def test_a_tell_can_be_made_again(tmp_path, method):
    with dr.Optimizer(UNIT, method=method, journal=tmp_path) as optimizer:
        *earlier, last = optimizer.ask()
        for trial in earlier:
            optimizer.tell(trial, 5.0)
        with full_disk():
            optimizer.tell(last, 1.0)
        optimizer.tell(last, 1.0)
        loaded = dr.load(tmp_path)
        assert (loaded.fun, len(loaded.evaluations)) == (1, len(earlier) + 1)
        assert min(trial.id for trial in optimizer.ask()) > last.id


def test_the_last_tell_made_again_ends_the_run_and_frees_the_journal(tmp_path, method):
    optimizer = dr.Optimizer(UNIT, method=method, max_evals=3, journal=tmp_path)
    while trials := optimizer.ask(1):
        with full_disk():
            optimizer.tell(trials[0], trials[0].x["a"])
        optimizer.tell(trials[0], trials[0].x["a"])
    assert dr.load(tmp_path).stop_reason == "max_evals"
    assert dr.Optimizer(UNIT, method=method, max_evals=3, journal=tmp_path).done


def test_an_ask_can_be_made_again(tmp_path, method):
    expected = dr.Optimizer(UNIT, method=method).ask()
    with dr.Optimizer(UNIT, method=method, journal=tmp_path) as optimizer:
        with full_disk():
            optimizer.ask()
        assert optimizer.ask() == expected
        assert optimizer.ask() == []

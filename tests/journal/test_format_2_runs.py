"""Runs with each setting of auto, and a sheet that is out, as the release f965891 stored them."""

import contextlib
import shutil
import sqlite3

import openpyxl
import pytest

import direct_ray as dr
from direct_ray.journal.format import FORMAT
from tests.support import ROOT, cli, cli_json


def copy(name, folder):
    shutil.copytree(ROOT / "tests/journal/release-f965891" / name, folder, dirs_exist_ok=True)
    return folder / "study.toml"


def contents(folder):
    with contextlib.closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        rows = [row[:15] for row in database.execute("SELECT * FROM evaluations")]
        return database.execute("PRAGMA user_version").fetchone()[0], rows


@pytest.mark.parametrize("name", ["auto", "ordered", "cases", "fit", "front", "noise", "function"])
def test_a_finished_run_is_read_and_resumed_whole(tmp_path, name):
    study = dr.Study.load(copy(name, tmp_path))
    (version, rows), loaded = contents(tmp_path), dr.load(tmp_path)
    result = dr.run(study, journal=tmp_path)
    assert (result.calls, result.x, result.outputs) == (0, loaded.x, loaded.outputs)
    assert len(result.evaluations) == len(loaded.evaluations) == study.stop.max_evals
    assert (result.fun, result.front) == (loaded.fun, loaded.front)
    assert (version, contents(tmp_path)) == (2, (FORMAT, rows))
    more = dr.run(study, journal=tmp_path, max_evals=result.nfev + 1)
    assert more.calls == max(1, len(study.cases))


def test_a_workbook_that_is_out_can_be_told(tmp_path):
    study = copy("by-hand", tmp_path)
    book = openpyxl.load_workbook(sheet := tmp_path / "out.xlsx")
    for row in range(2, 6):
        book.active.cell(row, 4, 20 + row)
    book.save(sheet)
    assert "Stored 4 results." in cli("tell", study, sheet, "--out", tmp_path).stdout
    assert cli_json("status", tmp_path)["stored"] == 8

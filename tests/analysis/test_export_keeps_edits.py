import openpyxl
import pandas as pd
import pytest
from openpyxl.comments import Comment

from tests.support import cli, serial


@pytest.mark.parametrize(
    ("cell", "key", "typed", "message"),
    [
        ("C2", "value", 0.9, "row 2 was changed by hand"),
        ("E3", "value", "rig was cold", "row 3 was changed by hand"),
        ("D2", "comment", Comment("repeat this", ""), "holds"),
    ],
    ids=["a setting", "a note", "a comment"],
)
def test_an_export_that_was_typed_into_is_kept(tmp_path, cell, key, typed, message):
    serial(sum, [(0, 1)], max_evals=3, journal=tmp_path / "run")
    for _ in range(2):
        cli("export", tmp_path / "run", "--to", sheet := tmp_path / "all.xlsx")
    setattr((book := openpyxl.load_workbook(sheet)).active[cell], key, typed)
    book.save(sheet)
    before = sheet.read_bytes()
    assert message in cli("export", tmp_path / "run", "--to", sheet, status=2).stderr
    assert sheet.read_bytes() == before


def test_an_export_from_before_series_had_labels_is_replaced(tmp_path):
    def heads(x):
        return {"f": x[0], "head": pd.Series({"W1": 1.0, "W2": 2.0})}

    serial(heads, [(0, 1)], objective="f", max_evals=3, journal=tmp_path / "run")
    cli("export", tmp_path / "run", "--to", sheet := tmp_path / "all.csv")
    labelled = sheet.read_text()
    sheet.write_text(labelled.replace('{""W1"": 1.0, ""W2"": 2.0}', "[1.0, 2.0]"))
    assert sheet.read_text() != labelled
    cli("export", tmp_path / "run", "--to", sheet)
    assert sheet.read_text() == labelled

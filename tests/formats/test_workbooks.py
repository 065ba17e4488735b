import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

import direct_ray as dr
from direct_ray.drivers.sheets import Sheets
from direct_ray.drivers.trials import Trials
from direct_ray.engine.opening.resume import Resume
from direct_ray.formats.measurements import read_measurements
from tests.support import cli, cli_json, write

SAVED = Path(__file__).parent / "saved-by-libreoffice.xlsx"
STUDY = """
    [variables]
    heat = { low = 40, high = 120, step = 5 }
    salt = { choices = ["=1+1", "007"] }
    [goal]
    maximize = "yield"
    [search]
    noise = true
    """


def edit(path, change):
    book = openpyxl.load_workbook(path)
    change(book.active)
    book.save(path)


def fill(sheet):
    for trial, heat, _, result in sheet.iter_rows(min_row=2):
        result.value = heat.value + trial.value / 8


def test_a_plate_goes_out_and_back_as_a_workbook(tmp_path):
    study, plate = write(tmp_path, "s.toml", STUDY), tmp_path / "plate.xlsx"
    cli("ask", study, "-n", 8, "--to", plate)
    sheet = openpyxl.load_workbook(plate).active
    ids = [cell.value for cell in sheet["A"][1:]]
    assert sorted(ids) == list(range(1, 9)) != ids
    assert sheet.freeze_panes == "A2"
    assert {(c.value, c.data_type) for c in sheet["C"][1:]} == {("=1+1", "s"), ("007", "s")}
    edit(plate, fill)
    assert "not told" in cli("ask", study, "--to", plate, status=2).stderr

    def run_hotter(sheet):
        sheet["B2"], sheet["B3"] = 72, sheet["B4"].value
        sheet["C3"] = sheet["C4"].value
        sheet["C3"].data_type = "s"

    edit(plate, run_hotter)
    assert "--as-run" in cli("tell", study, plate, status=2).stderr
    assert "Stored 8 results" in cli("tell", study, plate, "--as-run").stdout
    assert "Stored 0 results; 8 already told" in cli("tell", study, plate).stdout
    assert cli_json("show", study, ids[0])["x"]["heat"] == 72
    for _ in range(2):
        cli("export", study, "--to", tmp_path / "all.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "all.xlsx").active.values)
    assert [row[0] for row in rows[1:]] == list(range(1, 9))
    assert "no earlier export" in cli("export", study, "--to", plate, status=2).stderr
    status = cli_json("status", study)
    assert (status["nfev"], status["pending"]) == (8, 0)


def test_the_run_order_is_the_same_each_time(tmp_path):
    study, orders = dr.Study.load(write(tmp_path, "s.toml", STUDY)), []
    for name in "ab":
        with Trials.leased(study, Resume(tmp_path / name), by_hand=True) as trials:
            Sheets(study).write(path := tmp_path / f"{name}.xlsx", trials.ask(8))
        orders.append(list(openpyxl.load_workbook(path).active.values))
    assert orders[0] == orders[1]


def test_python_can_tell_a_trial_as_it_was_run(tmp_path):
    with dr.Optimizer({"t": (0, 100)}, method="auto", journal=tmp_path) as optimizer:
        (trial,) = optimizer.ask(1)
        with pytest.raises(dr.ConfigError, match="'hot' is not a number"):
            optimizer.tell(trial, 1.0, x={"t": "hot"})
        optimizer.tell(trial, 1.0, x={"t": 72})
        assert optimizer.result().x == {"t": 72}


def test_libreoffices_formulas_and_percentages_are_read_as_shown():
    columns, rows, *_ = read_measurements(SAVED, ["heat", "yield", "mass"], [])
    assert columns == {"heat": [60, 72, 80], "yield": [57, 81.5, None], "mass": [1.234, 2.468, 980]}
    assert rows == [4, 5, 6]


def test_a_formula_that_was_never_calculated_is_refused_by_name(tmp_path):
    edit(path := Path(shutil.copy(SAVED, tmp_path)), lambda sheet: None)
    with pytest.raises(dr.ConfigError, match="row 5: mass is 'a formula with no saved value"):
        read_measurements(path, ["heat", "mass"], [])


@pytest.mark.parametrize(("size", "message"), [(65 << 20, "limit of 64 MB"), (9, "cannot be read")])
def test_an_oversized_or_broken_workbook_is_refused(tmp_path, size, message):
    with zipfile.ZipFile(path := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * size)
    with pytest.raises(dr.ConfigError, match=message):
        read_measurements(path, ["heat"], [])

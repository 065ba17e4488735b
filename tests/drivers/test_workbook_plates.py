"""ask destroys nothing that a user put into a workbook, and tell overlooks no worksheet."""

import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill
from openpyxl.worksheet.table import Table
from typer.testing import CliRunner

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.cli import app
from tests.support import write

STUDY = """
    [variables]
    water = { low = 55, high = 85 }
    [goal]
    maximize = "volume"
    [search]
    method = "direct"
    """


class Plate:
    """Three trials are out, in rows 2 to 4, whose results belong in column C."""

    def __init__(self, folder, study=STUDY):
        self.study, self.path = write(folder, "dough.toml", study), folder / "plate.xlsx"
        self.ask()

    def call(self, command, *arguments):
        words = [command, *map(str, (self.study, *arguments))]
        return CliRunner().invoke(app, words, catch_exceptions=False).output

    def ask(self, *flags, to=None):
        return self.call("ask", "-n", 3, "--to", to or self.path, *flags)

    def tell(self, *flags):
        return self.call("tell", self.path, *flags)

    def edit(self, *changes):
        book = openpyxl.load_workbook(self.path)
        for change in changes:
            change(book)
        book.save(self.path)

    def refusal(self):
        before = self.path.read_bytes()
        with pytest.raises(dr.ConfigError) as caught:
            self.ask()
        assert self.path.read_bytes() == before
        return str(caught.value)

    def stored(self):
        with StoredRun.open(self.study) as run:
            return sorted(row["fun"] for row in run.rows())


@pytest.fixture
def plate(tmp_path):
    return Plate(tmp_path)


def typed(**cells):
    def change(book):
        for place, value in cells.items():
            book.active[place] = value

    return change


def copied(state="visible", **cells):
    def change(book):
        copy = book.copy_worksheet(book.active)
        copy.title, copy.sheet_state = "Day 2", state
        for place, value in cells.items():
            copy[place] = value

    return change


def chart(book):
    made = BarChart()
    made.add_data(Reference(book.active, min_col=3, min_row=1, max_row=4))
    return made


def hidden_notes(book):
    notes = book.create_sheet("Notes")
    notes["D9"], notes.sheet_state = "=1+1", "veryHidden"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda book: book.create_sheet("Notes", 0).append(["oven 2"]), "worksheet 'Notes'"),
        (hidden_notes, "hidden worksheet 'Notes'"),
        (copied(), "worksheet 'Day 2'"),
        (typed(D1="notes", D2="burnt"), "'notes' in row 1"),
        (typed(H3=21.5), "'21.5' in row 3"),
        (typed(A9="Oven 2 broke"), "'Oven 2 broke' in row 9"),
        (typed(A5="Mean", C5="=AVERAGE(C2:C4)"), "'Mean' in row 5"),
        (lambda book: (book.active.insert_rows(1), typed(A1="Monday")(book)), "'Monday' in row 1"),
        (typed(B4=99), "the settings in row 4"),
        (typed(B5=61), "the settings in row 5"),
        (typed(A5=99, B5=61), "the settings in row 5"),
        (lambda book: setattr(book.active["C2"], "comment", Comment("flat", "Ann")), "a comment"),
        (lambda book: setattr(book.active["C2"], "hyperlink", "loaf.jpg"), "a link"),
        (lambda book: book.active.add_chart(chart(book)), "a chart or a picture on worksheet"),
        (lambda book: book.create_sheet("Plot").add_chart(chart(book)), "on worksheet 'Plot'"),
        (lambda book: book.create_chartsheet("Plot").add_chart(chart(book)), "sheet 'Plot'"),
    ],
)
def test_ask_names_what_would_be_lost_and_leaves_it(plate, change, named):
    plate.edit(typed(C2=1, C3=2))
    plate.tell()
    plate.edit(change)
    assert named in plate.refusal()


def test_the_name_that_ask_suggests_is_free_and_works(plate):
    plate.edit(typed(D2="burnt"))
    plate.path.with_name("plate-2.xlsx").write_text("taken")
    assert plate.refusal().endswith(f"such as {(free := plate.path.with_name('plate-3.xlsx'))}.")
    assert "0 new, 3 from before" in plate.ask(to=free)


@pytest.mark.parametrize("state", ["visible", "hidden"])
def test_untold_results_on_another_worksheet_are_kept_and_named(plate, caplog, state):
    plate.edit(typed(C2=1), copied(state, C3=2, C4="failed"))
    assert "Stored 1 result" in plate.tell()
    assert "worksheet 'Day 2' has results that were not told" in caplog.text
    assert ("unhide" in caplog.text) == (state == "hidden")
    assert caplog.text.endswith("again.\n  row 3\n  row 4\n")
    assert "worksheet 'Day 2', row 3: has a result that was not told" in plate.refusal()


def test_another_worksheet_is_told_once_it_is_active(plate, caplog):
    plate.edit(copied(C3=2, C4=3), typed(C2=1))
    plate.tell()
    caplog.clear()
    plate.edit(lambda book: setattr(book, "active", 1))
    plate.tell()
    assert (plate.stored(), caplog.text) == ([1, 2, 3], "")


def test_a_copy_with_another_result_for_a_told_row_is_named(plate, caplog):
    plate.edit(typed(C2=1), copied(C2=5))
    plate.tell()
    assert plate.stored() == [1]
    assert "'Day 2'" in caplog.text


def test_the_ordinary_loop_needs_one_file_whatever_its_layout(plate, caplog):
    def decorate(book):
        book.create_sheet("Sheet2")
        book.active["C1"] = "Volume (ml)"
        book.active["F7"].fill = PatternFill("solid", fgColor="FFFF00")
        book.active.add_table(Table(displayName="Plate", ref="A1:C4"))

    assert "0 new, 3 from before" in plate.ask()
    plate.edit(typed(C2=1, C3="failed"), decorate)
    assert "Stored 2 results" in plate.tell()
    assert "2 new, 1 from before" in plate.ask()
    plate.edit(typed(B2=70.5, C2=2, C3=3, C4=4))
    assert "Stored 3 results" in plate.tell("--as-run")
    assert "3 new" in plate.ask()
    assert caplog.text == ""


def test_an_untouched_workbook_is_replaced_when_the_run_begins_afresh(plate):
    assert "3 new" in plate.ask("--fresh")


def test_an_empty_drawing_is_nothing_to_keep(plate):
    plate.edit(lambda book: book.active.add_chart(chart(book)))
    with zipfile.ZipFile(plate.path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(plate.path, "w") as archive:
        for name, content in (parts | {"xl/drawings/drawing1.xml": b"<wsDr/>"}).items():
            archive.writestr(name, content)
    assert "3 from before" in plate.ask()


def test_an_uncalculated_result_is_neither_told_nor_overwritten(plate):
    plate.edit(typed(C2="=2*3"))
    with pytest.raises(dr.ConfigError, match=r"formula.*recalculate all, and save"):
        plate.tell()
    assert "was not told" in plate.refusal()


def test_a_note_in_place_of_a_failed_experiments_other_result_is_kept(tmp_path):
    plate = Plate(tmp_path, STUDY.replace('"volume"', '"volume / mass"'))
    plate.edit(typed(C2="failed", D2="oven broke"))
    assert "Stored 1 result" in plate.tell()
    assert "'oven broke' in row 2" in plate.refusal()


def test_a_result_that_is_commented_out_is_kept_in_a_workbook_and_in_csv(plate):
    plate.edit(typed(A3="#2", C3=99))
    assert "row 3" in plate.refusal()
    plate.path = write(plate.path.parent, "plate.csv", "id,water,volume\n1,70,\n#2,80,99\n")
    assert "row 3: is commented out" in plate.refusal()

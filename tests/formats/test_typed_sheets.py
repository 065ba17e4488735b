"""Sheets as people type them, and the files that ask, export and report must not write over."""

import csv
import io
import re

import pytest
from typer.testing import CliRunner

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.cli import app
from tests.support import write

STUDY = '[variables]\nwater = { low = 55, high = 85, step = 1 }\n[goal]\nmaximize = "volume"\n'


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


class Bakery:
    """Three trials are out. In a typed sheet, A, B and C stand for their ids and settings."""

    def __init__(self, folder):
        self.study, self.sheet = write(folder, "dough.toml", STUDY), folder / "batch.csv"
        self.ask()
        self.trials = [line.split(",")[:2] for line in self.sheet.read_text().split()[1:]]

    def ask(self, *flags, to=None):
        return call("ask", self.study, "--to", to or self.sheet, "-n", 3, *flags)

    def type(self, text):
        mark = re.search("[,;\t]", text)[0]
        for letter, (trial, water) in zip("ABC", self.trials, strict=True):
            text = re.sub(rf"\b{letter}(?={mark})", f"{trial}{mark}{float(water):g}", text)
        self.sheet.write_text(text)

    def tell(self, text, *flags):
        self.type(text)
        return call("tell", self.study, self.sheet, *flags)

    def stored(self):
        with StoredRun.open(self.study) as run:
            return [row["fun"] for row in run.rows()]


@pytest.fixture
def bakery(tmp_path):
    return Bakery(tmp_path)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("id,water,volume\nA,1.234\nB,980\nC,1.100", [1.234, 980, 1.1]),
        ("id;water;volume\nA;1.234\nB;980\nC;12.5", [1.234, 980, 12.5]),
        ("id;water;volume\nA;1,234\nB;1.234,5\nC;1 200", [1.234, 1234.5, 1200]),
        ("id,water,volume,oven\nA,12,5\nB,13,5", [12, 13]),
        ("id,water,volume\nA,12,\nB,13,", [12, 13]),
        ("id,water (g),Volume [ml]\nA,1", [1]),
        ("id,water,volume (sd),volume\nA,9,1", [1]),
        ('id,water,"volume\n(ml)"\nA,1', [1]),
        ("id,water,volume\n,g,ml\nA,1\nB,2\nTotal,,3\nMean:,70,1.5\n,Sum,3", [1, 2]),
        ("id,water,volume\n-,(g),(ml)\nA,1\nOven 2 broke\nC,3", [1, 3]),
        ('id,water,volume,notes\nA,1,flat, and burnt\nB,2,a 9" tin', [1, 2]),
        ('id,water,volume,notes\nA,1,"flat,\n2, maybe 3, hours"\nB,2,', [1, 2]),
        ('id,water,volume,notes\nA,12,"5, or so"', [12]),
    ],
)
def test_a_clear_sheet_is_read_without_a_word(bakery, caplog, text, meant):
    bakery.tell(text)
    assert (bakery.stored(), caplog.text) == (meant, "")


@pytest.mark.parametrize(
    "notes",
    [
        ("x", '"', "y"),
        ('"', '"', "y"),
        ("x", '"', '"'),
        ('"flat', "x", 'a 9" tin'),
        ('"a', "b", 'c"'),
    ],
)
@pytest.mark.parametrize("layout", ["{trial},{result},{note}", "{note},{trial},{result}"])
def test_a_stray_quote_swallows_no_row(bakery, caplog, notes, layout):
    table = zip(("id,water", *"ABC"), ("volume", *"123"), ("notes", *notes), strict=True)
    bakery.tell("\n".join(layout.format(trial=t, result=r, note=n) for t, r, n in table))
    assert bakery.stored() == [1, 2, 3]
    assert "plain character" in caplog.text


def test_two_ditto_marks_in_a_row_swallow_no_cell(bakery):
    bakery.tell('id,water,oven,volume,baker\nA,gas,1,Ann\nB,",2,"')
    assert bakery.stored() == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;water;volume\nA;1.234\nB;980", "Write 1234 for thousands, or 1.2340 for decimals"),
        ("id\twater\tvolume\nA\t-1.234\nB\t980", "for decimals or for thousands"),
        ("id,water,volume\nA,1.234\nB,1.234.567", "for decimals or for thousands"),
        ("id,water,volume,notes\nA,12,5,", "cut at a decimal comma"),
        ("id,water,volume,oven\nA,12,5,\nB,13,5,", "cut at a decimal comma"),
        ("id,water,volume\nA,1,234.5", "cut at a decimal comma"),
        ("id,water,notes,volume\nA,tins 1, 2,30.5", "out of place"),
        ("id,water,volume\nA,10³", "not a number"),
        ("id,water,volume\nA,90.5-100", "not a number"),
        ("id,water,volume\nA,1\nx,60,2", "id x was never asked for"),
        ("id,water,volume (ml),volume (l)\nA,1,2", "two columns are headed 'volume'"),
        ("id,water,id2\nA,1", "has no column headed 'volume'.$"),
        ("id,water,volme\nA,1", "If 'volme' is meant"),
    ],
)
def test_a_cell_that_may_be_misread_is_refused(bakery, text, message):
    with pytest.raises(dr.ConfigError, match=message):
        bakery.tell(text)
    assert bakery.stored() == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id;water;volume\nA;1.234", "row 2: volume was read as 1.234, not as 1234"),
        ("id;water;volume\n1;70.0;1.234\nB;98", "not as 1234"),
        ("id,water,volume,notes\nA,12,5", "row 2: volume was read as 12, not as 12,5"),
        ("id,water,volume,\nA,12,5", "not as 12,5"),
        ("id,water,volume,oven\nA,12,5\nB,13,gas", "not as 12,5"),
        ("id,water,volume\nA,1\n,,7", "left out.\n  row 3: 7"),
    ],
)
def test_a_lesser_doubt_is_named(bakery, caplog, text, warning):
    assert "Stored" in bakery.tell(text)
    assert warning in caplog.text


def test_all_problems_are_listed_at_once(bakery):
    bakery.tell("id,water,volume\nA,1")
    with pytest.raises(dr.ConfigError, match="has 5 problems") as caught:
        bakery.tell("id,water,volume\nA,2\n2,1,tall\nC,3\nC,4\n99,60,1")
    assert re.findall(r"\n  row (\d)", str(caught.value)) == list("23356")
    assert bakery.stored() == [1]


def test_the_list_of_problems_is_bounded(bakery):
    with pytest.raises(dr.ConfigError, match=r"has 500 problems(.*\n){31}  and 470 more\.$"):
        bakery.tell("id,water,volume\n" + "A,tall\n" * 500)


@pytest.mark.parametrize(
    "text",
    [
        "id,water,volume\nA,999",
        "id,water,volume\nA,failed",
        "id,water,volume\nA,999 ml",
        "id,water,volume\nA,777\n,61,999",
        'id,water,volume,notes\nA,777,"\nB,999,',
        "id,water,volume,my result\nB,,999",
    ],
)
def test_ask_and_export_keep_what_was_not_told(bakery, text):
    bakery.tell("id,water,volume\nA,777")
    bakery.type(text)
    typed = bakery.sheet.read_text()
    with pytest.raises(dr.ConfigError, match="was not told"):
        bakery.ask()
    with pytest.raises(dr.ConfigError, match="is no earlier export"):
        call("export", bakery.study, "--to", bakery.sheet)
    assert bakery.sheet.read_text() == typed


def test_ask_replaces_a_sheet_once_all_of_it_is_told(bakery):
    bakery.tell("id,water,volume,tin\n,g,ml\nA,777.5,4\nB,failed,5\nC,,6\nTotal,,777.5")
    assert "2 new, 1 from before" in bakery.ask()


def test_ask_keeps_the_initial_sheet(bakery):
    bakery.study.write_text(STUDY + '[search]\ninitial = "batch.csv"')
    with pytest.raises(dr.ConfigError, match=r"is the study's search\.initial"):
        bakery.ask()


@pytest.mark.parametrize(
    ("command", "name"), [("export", "e.csv"), ("export", "e.jsonl"), ("report", "e.html")]
)
def test_export_and_report_replace_only_their_own_files(bakery, tmp_path, command, name):
    path = tmp_path / name
    for text in ("id,water,volume\nA,1", "id,water,volume\nA,4321.5\nB,failed"):
        bakery.tell(text, "--correct")
        call(command, bakery.study, "--to", path)
    call(command, bakery.study, "--to", path)
    assert "4321.5" in path.read_text()
    path.write_text(precious := '{"water": 60, "volume": 5}\n')
    with pytest.raises(dr.ConfigError, match=f"is no earlier {command}"):
        call(command, bakery.study, "--to", path)
    assert path.read_text() == precious


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.append(["", "", "61", "5"]),
        lambda table: table.append(["", "", "61", "5", *[""] * 7]),
        lambda table: table[1].__setitem__(3, "8"),
        lambda table: table[2].__setitem__(3, "8"),
    ],
)
def test_export_keeps_an_export_with_results_typed_in(bakery, tmp_path, edit):
    bakery.tell("id,water,volume\nA,7.6\nB,failed")
    call("export", bakery.study, "--to", path := tmp_path / "all.csv")
    edit(table := list(csv.reader(path.read_text().splitlines())))
    csv.writer(text := io.StringIO()).writerows(table)
    path.write_text(text.getvalue())
    with pytest.raises(dr.ConfigError, match=r"row \d was changed by hand"):
        call("export", bakery.study, "--to", path)


@pytest.mark.parametrize("name", ["b.XLS", "b.xlsm", "b.ods", "b.numbers"])
def test_ask_refuses_a_workbook_s_name_before_it_hands_anything_out(tmp_path, name):
    study = write(tmp_path, "dough.toml", STUDY)
    with pytest.raises(dr.ConfigError, match=r"ask writes CSV.*b\.csv"):
        call("ask", study, "--to", tmp_path / name)
    assert list(tmp_path.iterdir()) == [study]


def test_a_csv_sheet_under_a_workbook_s_name_is_still_told(bakery):
    bakery.sheet = bakery.sheet.with_suffix(".xlsx")
    bakery.tell("id,water,volume\nA,5")
    assert bakery.stored() == [5]

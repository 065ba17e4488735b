import csv
import io
import re
import shutil

import pytest
from typer.testing import CliRunner

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.cli import app
from direct_ray.engine.opening.initial import load_start
from tests.support import cli, serial, write

STUDY = """
    [variables]
    "température" = { low = 20, high = 1900 }
    dose = { low = 0.001, high = 10, log = true }
    medium = { choices = ["=1+1", "Eau salée"] }
    [goal]
    maximize = "yield"
    [stop]
    max_evals = 96
    """


def measure(heat, dose, medium):
    return round(90 - abs(heat - 700) / 30 - abs(dose - 1) - 5 * (medium == "=1+1"), 2)


class Lab:
    def __init__(self, folder, extra=""):
        self.study, self.sheet = write(folder, "lab.toml", STUDY + extra), folder / "sheet.csv"

    def call(self, *arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output

    def ask(self, *flags):
        self.call("ask", self.study, "--to", self.sheet, *flags)
        return list(csv.reader(self.sheet.open(encoding="utf-8-sig", newline="")))

    def filled(self, *flags):
        header, *rows = self.ask(*flags)
        results = (measure(float(row[1]), float(row[2]), row[3].lstrip("'")) for row in rows)
        return [header, *([*row[:4], str(y)] for row, y in zip(rows, results, strict=True))]

    def tell(self, table, *flags, delimiter=",", encoding="utf-8"):
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(table)
        self.sheet.write_bytes(text.getvalue().encode(encoding))
        return self.call("tell", self.study, self.sheet, *flags)

    def stored(self):
        with StoredRun.open(self.study) as run:
            return {row["id"]: row["fun"] for row in run.rows()}

    def status(self):
        with StoredRun.open(self.study) as run:
            return run.status() | {"history": run.reader.history()}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def serial_result():
    bounds = {"t": (20, 1900), "d": dr.Real(0.001, 10, log=True), "m": dr.Choice(["=1+1", "x"])}
    return serial(lambda d: measure(*d.values()), bounds, maximize=True, max_evals=96)


@pytest.mark.parametrize(("extra", "flags"), [("", ()), ("[search]\nlookahead = 50", ("-n", 24))])
def test_a_study_driven_through_sheets_has_the_serial_history(tmp_path, extra, flags):
    lab = Lab(tmp_path, extra)
    while len(table := lab.filled(*flags)) > 1:
        lab.tell([table[0], *reversed(table[1:])])
    assert lab.status()["history"] == serial_result().history


def test_a_budget_of_96_is_four_full_plates_and_the_best_of_all_is_shown(lab):
    sizes = []
    while len(table := lab.filled("-n", 24)) > 1:
        sizes.append(len(table) - 1)
        said = lab.tell(table)
    assert sizes == [24] * 4
    assert "The study is done" in said
    assert (lab.status()["nfev"], lab.status()["fun"]) == (96, max(lab.stored().values()))


def test_a_lost_sheet_costs_nothing(lab):
    first = lab.ask("-n", 24)
    lab.sheet.unlink()
    assert lab.ask("-n", 24) == first
    assert {row[3] for row in first[1:]} == {"'=1+1", "Eau salée"}


def test_an_empty_cell_is_pending_and_the_word_failed_is_a_failure(lab):
    table = lab.filled("-n", 8)
    table[2][4], table[3][4] = "", "FAILED"
    assert re.match(r"Stored 7 results.\n1 pending: id 2\.", lab.tell(table))
    assert lab.stored()[3] is None
    assert lab.ask("-n", 8)[1] == table[2]


def rounded(table):
    return [
        table[0],
        *([r[0], f"{float(r[1]):,.1f}", f"{float(r[2]):.2E}", *r[3:]] for r in table[1:]),
    ]


@pytest.mark.parametrize(
    ("change", "saving"),
    [
        (lambda t: [[cell.replace(".", ",") for cell in row] for row in t], {"delimiter": ";"}),
        (lambda t: [[cell.replace(".", ",") for cell in row] for row in t], {}),
        (lambda t: t, {"encoding": "utf-8-sig"}),
        (lambda t: t, {"encoding": "utf-16", "delimiter": "\t"}),
        (lambda t: t, {"encoding": "cp1252"}),
        (lambda t: [["Plate 1"], [], t[0], [""] * 5, *t[1:], []], {}),
        (lambda t: [t[0], *sorted(t[1:], key=lambda row: row[4])], {}),
        (lambda t: [["note", *reversed(row)] for row in t], {}),
        (lambda t: [[cell.upper() for cell in row] for row in t], {}),
        (lambda t: [[cell.lstrip("'") for cell in row] for row in t], {}),
        (rounded, {}),
    ],
)
def test_a_sheet_back_from_a_spreadsheet_gives_the_same_results(lab, change, saving):
    table = lab.filled("-n", 12)
    lab.tell(change(table), **saving)
    assert lab.stored() == {int(row[0]): float(row[4]) for row in table[1:]}


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (1, "961.5", "row 2: température is '961.5', but id 1 asked for 960"),
        (3, "oil", "row 2: medium is 'oil'"),
        (4, "high", "row 2: yield is 'high', which is not a number"),
        (
            4,
            "1,234",
            "row 2: yield is '1,234', where the mark may be for decimals or for thousands",
        ),
        (0, "77", "row 2: id 77 was never asked for"),
        (0, "", "row 2: has no id"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_stored(lab, column, cell, message):
    table = lab.filled("-n", 6)
    table[1][column] = cell
    with pytest.raises(dr.ConfigError, match=re.escape(message)):
        lab.tell(table)
    assert lab.stored() == {}


def test_telling_twice_changes_nothing_and_another_value_needs_correct(lab):
    lab.tell(table := lab.filled("-n", 6))
    before = lab.stored()
    assert "Stored 0 results; 6 already told" in lab.tell(table)
    table[4][4] = "99"
    with pytest.raises(dr.ConfigError, match=r"row 5: id 4 was already told.*--correct"):
        lab.tell(table)
    assert lab.stored() == before
    assert "corrected 1" in lab.tell(table, "--correct")
    assert (lab.stored(), lab.status()["fun"]) == (before | {4: 99}, 99)


@pytest.mark.parametrize("noise", ["false", "true"])
def test_a_correction_keeps_the_iterations_of_auto_and_renews_its_history(tmp_path, noise):
    lab = Lab(tmp_path, f'[search]\n    method = "auto"\n    noise = {noise}')
    lab.tell(first := lab.filled("-n", 8))
    for _ in range(2):
        lab.tell(lab.filled("-n", 8))
    before = lab.status()
    lab.tell([first[0], *([*row[:4], "500"] for row in first[1:])], "--correct")
    after = lab.status()
    assert after["nit"] == before["nit"] == 3
    assert after["history"][1][2] == pytest.approx(500)


@pytest.mark.parametrize("flags", [[], ["--correct"], ["--as-run"]])
def test_a_told_row_with_another_setting_is_refused_with_a_way_on(lab, flags):
    lab.tell(table := lab.filled())
    table[1][1] = "612"
    with pytest.raises(dr.ConfigError, match=r"id 1 was (already )?told.* add --correct"):
        lab.tell(table, *flags)


@pytest.mark.parametrize("search", ['method = "direct"', 'method = "auto"', "noise = true"])
@pytest.mark.parametrize("heat", [612, 2000])
def test_a_told_rows_settings_can_be_corrected(tmp_path, search, heat):
    """The row has the best result. At 2000 it lies outside the range, and cannot be the answer."""
    lab = Lab(tmp_path, f"[search]\n    {search}")
    table = lab.filled("-n", 7)
    asked, table[1][4] = table[1][1], "99"
    lab.tell(table)
    table[1][1] = str(heat)
    assert "corrected 1; 6 already told" in lab.tell(table, "--correct", "--as-run")
    assert "7 already told" in lab.tell(table)
    with StoredRun.open(lab.study) as run:
        assert [row["id"] for row in run.rows()] == list(range(1, 8))
        assert run.rows()[0]["x"]["température"] == heat
    assert (dr.load(lab.study).best_seen.fun == 99) == (heat == 612)
    table[1][1] = asked
    lab.tell(table, "--correct", "--as-run")
    assert dr.load(lab.study).best_seen.x["température"] == float(asked)


@pytest.mark.parametrize("tells", [[[2, 3]], [[2], [3]]])
def test_rows_that_change_places_are_not_asked_for_again(lab, tells):
    lab.tell(table := lab.filled("-n", 7))
    table[2][1:], table[3][1:] = table[3][1:], table[2][1:]
    for rows in tells:
        said = lab.tell([table[0], *(table[row] for row in rows)], "--correct", "--as-run")
        assert f"corrected {len(rows)}" in said
    told = {tuple(row[1:4]) for row in table[1:]}
    assert told.isdisjoint(tuple(row[1:4]) for row in lab.ask("-n", 7)[1:])


def test_a_row_that_moves_to_a_retried_design_is_not_hidden_by_its_old_failure(lab):
    table = lab.filled("-n", 7)
    lab.tell([*table[:3], [*table[3][:4], "failed"], *table[4:]])
    retried = next(row for row in lab.filled("--retry-failed") if row[1:4] == table[3][1:4])
    assert "Stored 1 result" in lab.tell([table[0], [*table[3][:4], "failed"], retried])
    with pytest.raises(dr.ConfigError, match="id 3 failed, and was retried"):
        lab.tell(table)
    swapped = [[table[2][0], *retried[1:]], [retried[0], *table[2][1:]]]
    lab.tell([table[0], *swapped], "--correct", "--as-run")
    assert lab.stored()[2] == float(retried[4])
    assert 3 not in lab.stored()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("612", "")], "Give its result too"),
        ([("612", "5"), ("613", "5")], "other settings in row"),
    ],
)
def test_a_correction_that_is_incomplete_or_contradicts_itself_is_refused(lab, rows, message):
    lab.tell(table := lab.filled())
    corrections = [["1", heat, *table[1][2:4], result] for heat, result in rows]
    with pytest.raises(dr.ConfigError, match=message):
        lab.tell([table[0], *corrections], "--correct", "--as-run")


def test_a_blank_row_with_the_settings_as_asked_does_not_hold_up_later_results(lab):
    header, first, second, *_ = lab.filled("-n", 7)
    lab.tell([header, [first[0], "612", *first[2:]]], "--as-run")
    assert "Stored 1 result" in lab.tell([header, [*first[:4], ""], second], "--as-run")


def test_a_step_that_is_read_as_a_rounding_is_named(tmp_path):
    variables = "[variables]\nph = { low = 4, high = 9, step = 0.1 }\n"
    study = write(tmp_path, "ph.toml", variables + "[search]\ninitial = { ph = 6.8 }")
    cli("ask", study, "--to", tmp_path / "plate.csv")
    told = cli("tell", study, write(tmp_path, "a.csv", "id,ph,value\n1,7,50"), "--as-run")
    assert "ph is '7', for 6.8" in told.stderr


def test_readers_agree_if_a_correction_is_cut_off_once_it_is_stored(lab, monkeypatch):
    lab.tell(table := lab.filled("-n", 7))
    best, second = sorted(table[1:], key=lambda row: -float(row[4]))[:2]

    def cut_off(*_):
        # The study opens once for the tell, and again once the correction is on disk.
        monkeypatch.setattr("direct_ray.engine.run.load_start", lambda *_: 1 / 0)
        return load_start(*_)

    monkeypatch.setattr("direct_ray.engine.run.load_start", cut_off)
    with pytest.raises(ZeroDivisionError):
        lab.tell([table[0], [*best[:4], "0"]], "--correct")
    assert lab.status()["fun"] == dr.load(lab.study).fun == float(second[4])


def test_ask_never_writes_over_untold_results_or_another_file(lab):
    csv.writer(text := io.StringIO()).writerows(lab.filled())
    lab.sheet.write_text(text.getvalue())
    assert "was not told" in cli("ask", lab.study, "--to", lab.sheet, status=2).stderr
    copy = shutil.copy(lab.study, lab.study.with_suffix(".txt"))
    assert "no sheet of this study" in cli("ask", lab.study, "--to", copy, status=2).stderr


@pytest.mark.parametrize(
    "add",
    [
        lambda table: [[*table[0], "note"], [*table[1], "cloudy"], *table[2:]],
        lambda table: [["Plate of Monday"], *table],
        lambda table: [*table, ["# The oven was slow."]],
    ],
    ids=["column", "title", "comment"],
)
def test_ask_keeps_a_copy_of_a_told_sheet_only_if_it_has_additions(lab, add):
    lab.tell(lab.filled("-n", "3"))
    table = lab.filled("-n", "3")
    assert not list(lab.sheet.parent.glob("*kept*"))
    for name in ("sheet-kept-1.csv", "sheet-kept-2.csv"):
        lab.tell(add(table))
        told = lab.sheet.read_bytes()
        table = lab.filled("-n", "3")
        assert lab.sheet.with_name(name).read_bytes() == told != lab.sheet.read_bytes()


def test_run_points_to_ask_and_tell(lab):
    assert "use ask and tell" in cli("run", lab.study, status=2).stderr

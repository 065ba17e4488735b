"""What a fit reads from a sheet, beyond the dialects that solver tables share."""

import csv
from datetime import datetime, timedelta

import openpyxl
import pytest

import direct_ray as dr
from direct_ray.analysis.export import export
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.formats.measurements import has_heading, read_measurements
from direct_ray.formats.sheet import Sheet
from direct_ray.formats.workbook import worksheets
from direct_ray.inputs.rows import is_result


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if isinstance(content, str):
            (path := tmp_path / "d.csv").write_text(content)
            return path
        book = openpyxl.Workbook()
        for row in content:
            book.active.append(row)
        book.save(path := tmp_path / "d.xlsx")
        return path

    return save


@pytest.mark.parametrize(
    ("content", "meant"),
    [
        ("t,y\nm,-\n1,5\n2,7\n", [5, 7]),
        ("well,y\n1/s,-\nAnn,5\nBob,7\nDone.\n", [5, 7]),
        ("well,y\nNorth,-\nSouth,\nWest,7\n", [None, None, 7]),
        ("well,y\nW1,5\nThe pump was changed here,\nW2,7\n", [5, 7]),
        ("sample,y\n#1,5\n#2,7\n", [5, 7]),
        ("sample,y\n#1,5\nblank,7\n", [5, 7]),
        ("y,t\n5,1,ok\n7,2.5,ok\n".replace(",", "\t"), [5, 7]),
        ("t,y\n---,---\n1,5\nt,y\n2,7\n", [5, 7]),
        ('y\n5\n""\n7\n', [5, None, 7]),
        ([["n", "y"], [1, 5, None, "checked", 3], [2, 7]], [5, 7]),
        ([["t", "Results"], [None, "y", "z"], [1, 5, 0], [2, 7, 0]], [5, 7]),
        ([*[["setting", "on"]] * 200, ["t", "y"], [1, 5], [2, 7]], [5, 7]),
        ([["well", "y"], ["North", 5], ["South"], ["West", 7]], [5, None, 7]),
    ],
)
def test_each_reading_keeps_its_place(saved, content, meant):
    assert read_measurements(saved(content), ["y"], []).columns == {"y": meant}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y\tkind\n1\t5\ta\n2\t7\tb\n", "row 2: has more cells than the header"),
        ("y\n5\n2024-06-30\n7\n", "row 3: y is '2024-06-30', a date or a time among numbers"),
        ("y\n2024-06-30 10:00Z\n2024-06-30 11:00\n", "row 3: y: .* only one has a time zone"),
        ([["t", "y"], [1, 5], ["=A2*2", "=B2/2"]], "row 3: .*formula"),
        ([["t", "y"], [1, 5], ["#REF!", "#REF!"], [3, 7]], "row 3: has '#REF!'"),
        ("note\n" * 10_001 + "y\n5\n", "must be in the first 10000 rows"),
        ("", "is empty"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_doubtful_sheet_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(dr.ConfigError, match=message):
        read_measurements(saved(content), ["y"], [])


def test_a_sheet_past_the_row_limit_is_not_read_to_its_end(saved):
    path = saved("y\n" + "5\n" * 400_000 + "\0")
    with pytest.raises(dr.ConfigError, match="has over 100,000 rows"):
        read_measurements(path, ["y"], [])


def test_a_date_is_the_same_in_a_workbook_and_in_text(saved):
    for content in ([["t"], [datetime(1970, 1, 2, 1)]], "t\n1970-01-02T02:00+01:00\n"):
        found = read_measurements(saved(content), ["t"], [])
        assert (found.columns, found.kinds) == ({"t": [25 * 3600]}, {"t": "date"})


def test_labels_and_spare_columns_are_given_as_text(saved):
    path = saved("n,well,day,kind,depth,y\n01,W1,30.06.2024,a,1,5\n02,W2,01.07.2024,a,2,7\n")
    found = read_measurements(path, ["y"], ["n"], labels=["n"])
    assert (found.columns, found.labels) == ({"n": [1, 2], "y": [5, 7]}, {"n": ["01", "02"]})
    assert found.spare == {
        "well": ["W1", "W2"],
        "day": ["30.06.2024", "01.07.2024"],
        "kind": ["a", "a"],
        "depth": ["1", "2"],
    }


def test_a_heading_is_told_from_an_expression(saved):
    path = saved("t,Ewe/V,a/b (mm)\n1,5,7\n")
    texts = ("Ewe/V", "Ewe/t", "a/b")
    assert [has_heading(path, text) for text in texts] == [True, False, False]


def test_a_row_s_date_or_time_is_a_number(saved):
    sheet = Sheet(saved("day,took\n1970-01-02,23:00\n1970-01-01,0:30\n"), ["day", "took"])
    assert [(row.number("day"), row.number("took")) for row in sheet.rows] == [
        (86_400, 23 * 3600),
        (0, 1800),
    ]


def test_one_worksheet_can_be_asked_for(saved):
    book = openpyxl.load_workbook(path := saved([["y"], [5]]))
    book.copy_worksheet(book.active)["A2"] = 7
    book.save(path)
    sheets = [Sheet(path, ["y"], worksheet=each) for each in worksheets(path)]
    assert [sheet.rows[0].number("y") for sheet in sheets] == [5, 7]


def test_an_export_saved_in_another_dialect_is_still_known(tmp_path):
    with dr.Optimizer({"a": (0, 1)}, journal=tmp_path / "run") as optimizer:
        optimizer.tell(optimizer.ask(1)[0], 7.5)
    path = tmp_path / "all.csv"

    def save_again(result):
        with path.open() as file:
            rows = [[result if c == "7.5" else c for c in row] for row in csv.reader(file)]
        with path.open("w", encoding="utf-16", newline="") as file:
            csv.writer(file, delimiter=";").writerows(rows)

    with StoredRun.open(tmp_path / "run") as run:
        export(run, path)
        save_again("7,5")
        assert export(run, path) == 1
        save_again("8,5")
        with pytest.raises(dr.ConfigError, match="row 2 was changed by hand"):
            export(run, path)


@pytest.mark.parametrize(
    ("content", "hours", "warning"),
    [
        ("t\n0:00\n24:00\n0:00\n24:00\n", [0, 24, 0, 24], ""),
        ("t\n1:00\n24:00\n1:00\n24:00\n", [1, 24, 1, 24], "row 4"),
        ("rep,t\nA,0:00\nA,18:00\nB,0:00\nB,18:00\n", [0, 18, 0, 18], ""),
        ("rep,t\n1,0:00\n,18:00\n2,0:00\n,18:00\n", [0, 18, 0, 18], ""),
        ("rep,t\nA,20:00\nA,6:00\nA,21:00\nB,8:00\nB,21:00\n", [20, 30, 45, 8, 21], "row 3"),
        ([["t"], *[[timedelta(hours=each)] for each in (1, 18, 1, 18)]], [1, 18, 1, 18], ""),
        ("t\n0:00\n18:00\n0:00\n18:00\n", [0, 18, 24, 42], "row 4"),
        ("day,t\n1,0:00\n1,18:00\n2,0:00\n2,18:00\n", [0, 18, 24, 42], "row 4"),
        ("rain,t\n0,22:00\n0,23:00\n1,0:00\n1,1:00\n", [22, 23, 24, 25], "row 4"),
        ("id,t\na,22:00\nb,23:00\nc,0:00\nd,1:00\n", [22, 23, 24, 25], "row 4"),
    ],
)
def test_only_a_clock_passes_midnight(saved, caplog, content, hours, warning):
    assert read_measurements(saved(content), ["t"], []).columns["t"] == [3600 * h for h in hours]
    assert len(caplog.messages) == bool(warning)
    assert all(warning in each and 'dates = "elapsed"' in each for each in caplog.messages)


@pytest.mark.parametrize(
    ("content", "dates", "seconds"),
    [
        ("t (mm:ss),y\n01:30,1\n75:00,2\n1:20:05,3\n", None, [90, 4500, 4805]),
        ("t,y\nmin:s,g\n01:30,1\n", None, [90]),
        ("t (hh:mm:ss),y\n01:30,1\n", None, [5400]),
        ("t,y\n01:30,1\n75:00,2\n", "%M:%S", [90, 4500]),
        ("t,y\n01:00.0,1\n01:30.5,2\n", None, [60, 90.5]),
        (
            't,y\n0 days 18:00:00,1\n0 days 00:00:01,2\n"1 day, 0:00:01",3\n',
            None,
            [64800, 1, 86401],
        ),
        ("t,y\n18:00,1\n0:00,2\n", "elapsed", [64800, 0]),
    ],
)
def test_durations_are_read_in_their_units(saved, caplog, content, dates, seconds):
    assert read_measurements(saved(content), ["t", "y"], [], dates=dates).columns["t"] == seconds
    assert not caplog.messages


def test_minutes_that_a_spreadsheet_took_for_hours_get_a_warning(saved, caplog):
    read_measurements(saved("t (mm:ss)\n0:30:00\n1:00:00\n"), ["t"], [])
    assert "row 3: t is '1:00:00'" in caplog.text


@pytest.mark.parametrize(
    ("times", "dates", "warned"),
    [
        ("59:58.0\n59:59.0\n00:00.0", None, "row 4: t is '00:00.0'"),
        ("30:00.0\n30:00.0", None, "row 3: t is '30:00.0'"),
        ("59:58.0\n59:59.0\n00:00.0", "%M:%S", ""),
        ("00:01.0\n00:02.5\n59:00.0", None, ""),
    ],
)
def test_times_whose_hours_excel_cut_off_get_a_warning(saved, caplog, times, dates, warned):
    read_measurements(saved(f"t\n{times}\n"), ["t"], [], dates=dates)
    assert warned in caplog.text
    assert ("cut off their hours" in caplog.text) == bool(warned)


@pytest.mark.parametrize(
    ("heading", "first", "is_warned"),
    [("Date", 45473, True), ("time", 45473.25, True), ("time", 0, False), ("load", 45473, False)],
)
def test_dates_that_lost_their_format_get_a_warning(saved, caplog, heading, first, is_warned):
    found = read_measurements(saved([[heading], [first], [45474]]), [heading], [])
    assert found.columns[heading] == [first, 45474]
    assert ("a spreadsheet's dates" in caplog.text) == is_warned


def test_readings_that_fit_the_format_of_dates_stay_numbers(saved):
    found = read_measurements(
        saved("n,year\n1200,1970\n2400,1971\n"), ["n", "year"], [], dates="%Y"
    )
    assert found.columns == {"n": [1200, 2400], "year": [0, 365 * 86_400]}


@pytest.mark.parametrize("label", ["", "All"])
def test_a_total_with_no_plain_name_is_left_out(saved, caplog, label):
    found = read_measurements(saved(f"part,m\nwing,12\nbody,20\ntail,3\n{label},35\n"), ["m"], [])
    assert found.columns["m"] == [12, 20, 3]
    assert "taken for totals" in caplog.text


def test_a_first_reading_in_brackets_is_not_taken_for_a_unit(saved):
    with pytest.raises(dr.ConfigError, match=r"row 2: h is '\(5.2\)'"):
        read_measurements(saved("t,h\n1,(5.2)\n2,3\n"), ["t", "h"], [])


def test_a_number_among_times_is_the_one_that_is_blamed(saved):
    sheet = Sheet(saved("id,y\n1,1:30\n2,5\n3,2:00\n4,0\nCount,4\n"), ["y"])
    assert [row.number("y") for row in sheet.rows[:4]] == [5400, None, 7200, 0]
    with pytest.raises(dr.ConfigError, match="row 3: y is '5', a number among dates or times"):
        sheet.remarks.settle()


def test_a_date_among_numbers_is_no_result(saved):
    sheet = Sheet(saved([["y"], [45.2], [datetime(2024, 5, 12)]]), ["y"])
    assert [row.number("y") for row in sheet.rows] == [45.2, None]
    with pytest.raises(dr.ConfigError, match=r"row 3: y is '2024-05-12.*among numbers"):
        sheet.remarks.settle()


@pytest.mark.parametrize("formats", [("0%", "0%"), ("0%", "General"), ("General", "General")])
def test_a_column_of_which_only_some_are_percentages_gets_a_warning(saved, caplog, formats):
    book = openpyxl.load_workbook(path := saved([["y"], [0.01], [0.02]]))
    book.active["A2"].number_format, book.active["A3"].number_format = formats
    book.save(path)
    read_measurements(path, ["y"], [])
    assert ("formatted as percentages" in caplog.text) == (len(set(formats)) > 1)


def test_the_columns_with_a_time_zone_are_named(saved):
    path = saved("a,b\n2024-06-30 10:00Z,2024-06-30 10:00\n")
    assert read_measurements(path, ["a", "b"], []).zoned == {"a"}


@pytest.mark.parametrize("first", ["1,<0.5", "1,bdl", "W1,< LOD", "north,>100"])
def test_a_first_reading_beyond_a_limit_is_not_taken_for_a_unit(saved, first):
    with pytest.raises(dr.ConfigError, match="row 2: y is"):
        read_measurements(saved(f"t,y\n{first}\n2,4\n3,6\n"), ["y"], [])


@pytest.mark.parametrize(
    ("rows", "meant", "warning"),
    [
        ("1,lost\n2,4", [4], "taken for units"),
        ("W1,lost\nW2,4", [4], "taken for units"),
        ("#A1,2\nB2,4", [2, 4], "read as data"),
        ("% solids,2\nash,4", [2, 4], "read as data"),
        ("W1,2\n#W3,9\nW2,4", [2, 4], "commented out"),
        ("north,2\n#east,9\nsouth,4", [2, 4], "commented out"),
        ("1,2\n#3,9\n2,4", [2, 4], "commented out"),
    ],
)
def test_a_row_in_doubt_is_named(saved, caplog, rows, meant, warning):
    assert read_measurements(saved(f"id,y\n{rows}\n"), ["y"], []).columns == {"y": meant}
    assert warning in caplog.text


def test_a_second_worksheet_with_the_headings_is_named(saved, caplog):
    book = openpyxl.load_workbook(path := saved([["a", "y"], [0.5, 5]]))
    book.copy_worksheet(book.active).title = "Again"
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.create_sheet("Notes").append(["by", 7])
    book.save(path)
    Sheet(path, ["y"]).remarks.settle()
    assert not caplog.messages
    read_measurements(path, ["y"], [])
    (message,) = caplog.messages
    assert "only worksheet 'Sheet' was read" in message
    assert message.splitlines()[1:] == ["  worksheet 'Again'"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("# USGS\nagency\tt\ty\n5s\t20d\t14n\nUSGS\t1\t5\nUSGS\t2\t7\n", "y"),
        ("T,t,y\n25,1,5\n25,2,7\n", "y"),
        ("T,t (s),y\n25,1,5\n25,2,7\n", "y"),
        (",y,y\n,mean,max\nt,,\n1,5,6\n2,7,8\n", "y mean"),
    ],
)
def test_the_headers_of_other_programs_are_read(saved, caplog, content, name):
    assert read_measurements(saved(content), ["t", name], []).columns == {"t": [1, 2], name: [5, 7]}
    assert not caplog.messages


def test_a_date_or_a_time_is_a_result():
    assert list(map(is_result, ["1:30", "2024-06-30", "soon"])) == [True, True, False]

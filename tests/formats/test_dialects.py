"""One table in any dialect is the same table, to a solver's reader and to a sheet's."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direct_ray.errors import ConfigError
from direct_ray.formats.measurements import read_measurements
from direct_ray.formats.table import TableError, Wanted, read_table

Y = [1520.25, 1210.5, 801.75]
START = datetime(2024, 6, 29, 22, tzinfo=UTC)


def as_table(path, names, label=None, **keywords):
    def choose(heading):
        for name in filter(None, [*names, label]):
            if len(heading.names.get(name, ())) != 1:
                raise TableError(f"has no column {name}")
        return Wanted([min(heading.names[n]) for n in names], label and min(heading.names[label]))

    table = read_table(path, None, choose, **keywords)
    columns = [table.columns[min(table.heading.names[name])].tolist() for name in names]
    return columns + [table.labels] * bool(label)


def as_sheet(path, names, label=None, **keywords):
    found = read_measurements(path, names, [], labels=[label] * bool(label), **keywords)
    return [found.columns[name] for name in names] + list(found.labels.values())


either = pytest.mark.parametrize("read", [as_table, as_sheet])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "t.txt").write_bytes(text.encode(encoding))
        return path

    return save


LAYOUTS = {
    "R": '"t"\t"y"\n"1"\t0.5\t1520.25\n"2"\t1\t1210.5\n"3"\t2\t801.75\n',
    "R, spaces": '"t" "y"\n"4" 0.5 1520.25\n"7" 1 1210.5\n"9" 2 801.75\n',
    "R, commas": '"t","y"\n"1",0.5,1520.25\n"2",1,1210.5\n"3",2,801.75\n',
    "R, dates": "date,y\n1,2024-01-01,1520.25\n2,2024-01-02,1210.5\n3,2024-01-03,801.75\n",
    "R, a factor": '"y" "g"\n"1" 1520.25 "a"\n"2" 1210.5 "b"\n"3" 801.75 "a"\n',
    "pandas": ",t,y\n0,0.5,1520.25\n1,1,1210.5\n2,2,801.75\n",
    "pandas, printed": "     t        y\n0  0.5  1520.25\n1  1.0  1210.50\n2  2.0   801.75\n",
    "commented header": "# y,t\n1520.25,1\n1210.5,2\n801.75,3\n",
    "commented header, spaces": "% t y\n1 1520.25\n2 1210.5\n3 801.75\n",
    "commented names first": "# y,t\nt,y\n1,1520.25\n2,1210.5\n3,801.75\n",
    "long preamble": "# gain: 5\n" * 300 + "t,y\n1,1520.25\n2,1210.5\n3,801.75\n",
    "settings first": "key,value\ngain,5\nrate,2.5\n\nt,y\n1,1520.25\n2,1210.5\n3,801.75\n",
    "two rows": "t,Results,\n,y,z\n1,1520.25,0\n2,1210.5,0\n3,801.75,0\n",
    "two lines": "            y\n   t       mm\n   1  1520.25\n   2  1210.50\n   3   801.75\n",
    "blank cells": " t  flag        y\n 1        1520.25\n 2     7  1210.50\n 3         801.75\n",
    "empty column": "t  flag        y\n1        1520.25\n2        1210.50\n3         801.75\n",
    "long labels": "well y\nNorth well 1520.25\nW2 1210.5\nOld mill race 801.75\n",
    "numbered labels": "well          y\nWell 1  1520.25\nWell 2  1210.50\nWell 3   801.75\n",
    "mostly labels": "well,kind,site,y\nW1,obs,a,1520.25\nW2,obs,b,1210.5\nW3,pump,a,801.75\n",
    "quoted labels": 'well y\n"No 1" 1520.25\n"No 2" 1210.5\n"a, b" 801.75\n',
    "decimal commas, tabs": "t\ty\n0,5\t1520,25\n1\t1210,5\n2\t801,75\n",
    "decimal commas, spaces": "t y\n0,5 1520,25\n1 1210,5\n2 801,75\n",
    "decimal commas, quotes": 't,y\n1,"1520,25"\n2,"1210,5"\n3,"801,75"\n',
    "thousands": "t;y\n1;1.520,25\n2;1.210,5\n3;801,75\n",
    "Fortran": "t,y\n1,1.52025D+03\n2,0.12105+004\n3,8.0175d2\n",
    "touching": "    y    z\n 1520.25-1.0\n 1210.50-2.0\n  801.75-3.0\n",
    "bars": "| t | n | y |\n|---|---|---|\n| 1 | | 1520.25|\n| 2 | 4 | 1210.5 |\n| 3 | | 801.75 |",
    "a row commented out": "n,y\n1,1520.25\n#2,99999\n3,1210.5\n4,801.75\n",
    "a total": "node y\n1 1520.25\n2 1210.5\n3 801.75\nTotal 3532.5\n",
    "a labelled total": "well,y\nW1,1520.25\nW2,1210.5\nSubtotal,2730.75\nW3,801.75\nSum,3532.5\n",
    "statistics": "well,y\nW1,1520.25\nW2,1210.5\nW3,801.75\nMean,1177.5\nSD,360\nMax,1520.25\n",
    "a maximum": "well,y\nW1,1520.25\nW2,1210.5\nW3,801.75\nMax,1520.25\n",
    "Max amid names": "baker,y\nAnn,1520.25\nMax,1210.5\nZoe,801.75\n",
    "Max after names": "baker,y\nAnn,1520.25\nBob,1210.5\nMax,801.75\n",
    "load cases": "case y\nmax 1520.25\nmean 1210.5\nmin 801.75\n",
    "unused gaps": "t,y,z\n,1520.25,\n2,1210.5,#DIV/0!\n#N/A,801.75,NA\n",
    "unused gaps, tabs": "t\tz\ty\n1\t\t1520.25\n2\t5\t1210.5\n\t\t801.75\n",
    "a remark": "t,y\n1,1520.25\n2,1210.5,,checked\n3,801.75\n",
    "a note of two lines": 't,y,note\n1,1520.25,"a\nb"\n2,1210.5,\n3,801.75,\n',
    "a heading of two lines": 't,"y\n(mm)"\n1,1520.25\n2,1210.5\n3,801.75\n',
    "stamps": "t y\n2024-06-30 23:50 1520.25\n2024-06-30 23:55 1210.5\n2024-07-01 00:00 801.75\n",
    "doubled returns": "t,y\r\r\n1,1520.25\r\r\n2,1210.5\r\r\n3,801.75\r\r\n",
}


@either
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_column_is_found_in_any_layout(saved, read, layout):
    assert read(saved(LAYOUTS[layout]), ["y"]) == [Y]


@either
@pytest.mark.parametrize(
    "text",
    [
        "t,y\n0,2.5,0.1\n1,4.5,0.1\n",
        "t\ty\n1\t2.5\t0.1\n2\t4.5\t0.1\n",
        '"t","y"\n"1","2.5","0.1"\n"2","4.5","0.1"\n',
    ],
)
def test_a_column_that_counts_does_not_shift_a_short_header(saved, read, text):
    with pytest.raises((ConfigError, TableError), match="more cells than the header"):
        read(saved(text), ["y"])


@pytest.mark.parametrize(
    "text",
    [
        "mode y\n1 10.5 0.02\n2 20.25 0.03\n",
        'rock,t,y\n"A",1,2.5,0.1\n"B",2,4.5,0.2\n',
        "t y\na 1 2.5\nb 2 4.5\n",
    ],
)
def test_a_short_header_that_may_be_read_in_two_ways_is_refused(saved, text):
    with pytest.raises(TableError, match=r"line 2 has more cells than the header.*use c1 to"):
        as_table(saved(text), ["y"])


@pytest.mark.parametrize("text", ["t,y\n1,2.5,ok\n2,4.5,ok\n", '"t" "y"\n"a" 1 2.5\n"b" 2 4.5\n'])
def test_remarks_and_quoted_row_names_need_no_heading(saved, text):
    assert as_table(saved(text), ["y"]) == [[2.5, 4.5]]


@either
def test_windows_1252_is_read(saved, read):
    path = saved("Größe;T (°C)\nSüd;1,5\nKöln;2\n", "cp1252")
    assert read(path, ["T (°C)"], "Größe") == [[1.5, 2], ["Süd", "Köln"]]


@either
def test_headings_of_two_rows_name_a_column_together(saved, read):
    assert read(saved("t,Inlet,,Outlet,\n,p,T,p,T\n1,2,3,4,5\n"), ["Outlet T"]) == [[5]]


@either
@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("t,y\n1,5\n2,6\n\nfreq,gain\n100,3\n", 5),
        ("t,y\n1,5\n2,6\ny,t\n7,3\n", 4),
        ("t y\n1 5\n2 6\n\nfreq gain\n100 3\n", 5),
        ("# t,y\n1,5\n2,6\n\n# freq,gain\n100,3\n", 5),
        ("well,y\nW1,5\nW2,6\n\npump,rate\nP1,3\n", 5),
        ("t,y\n1,5\n#DIV/0!,#DIV/0!\n3,7\n", 3),
        ("t,y\n#REF!,#REF!\n2,6\n3,7\n", 2),
        ("t,y\n1,5\n2,6\nErr:502,Err:502\n", 4),
        ("well,y\nW1,5\nW2,6\nW3,dry\n", 4),
        ("t x y\n1 2 5\n2 6\n3 4 7\n", 3),
        ("t,y\n1,5\n2,(6.5)\n3,7\n", 3),
        ("t;y\n1;801,75\n2;1.520\n", 3),
        ("t\ty\n1\t1,520\n2\t980\n", 2),
    ],
)
def test_a_doubtful_row_is_refused_by_its_number(saved, read, text, place):
    with pytest.raises((ConfigError, TableError), match=f"(row|line) {place}\\b"):
        read(saved(text), ["y"])


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    ("header", "full", "empty"),
    [
        ("day,y", "2024-01-0{},7", "2024-01-0{},"),
        ("well,y", "W{},7", "W{},"),
        ("well y", "W{} 7", "W{} NA"),
        ("day            y", "2024-01-0{}   7.0", "2024-01-0{}"),
        ("t,y", "{},7", "#N/A,#N/A"),
        ("t,y", "{},7", "{},"),
    ],
)
def test_a_row_with_no_reading_never_vanishes(saved, header, full, empty, place):
    rows = [(empty if i == place else full).format(i + 1) for i in range(3)]
    path = saved("\n".join([header, *rows, ""]))
    assert as_sheet(path, ["y"]) == [[None if i == place else 7 for i in range(3)]]
    with pytest.raises(TableError, match=f"line {place + 2} "):
        as_table(path, ["y"])


@either
def test_a_clock_starts_again_only_beside_a_date(saved, read):
    path = saved("Date Time y\n06/29/2024 22:00:00 1\n06/30/2024 01:00:00 2\n")
    days, clock = read(path, ["Date", "Time"])
    assert [a + b - START.timestamp() for a, b in zip(days, clock, strict=True)] == [0, 3 * 3600]
    assert read(path, ["Time"]) == [[22 * 3600, 25 * 3600]]


@either
def test_day_and_month_are_never_guessed(saved, read):
    path = saved("day,y\n01/01/2024,1\n03/04/2024,2\n")
    with pytest.raises((ConfigError, TableError), match=r'(row|line) 3.*dates = "%d/%m/%Y"'):
        read(path, ["day"])
    ((first, second),) = read(path, ["day"], dates="%m/%d/%Y")
    assert second - first == (31 + 29 + 3) * 86_400


@either
def test_a_format_makes_dates_of_plain_numbers(saved, read):
    path = saved("day,y\n19700102,1\n19700201,2\n")
    assert read(path, ["day", "y"], dates="%Y%m%d") == [[86_400, 31 * 86_400], [1, 2]]


@st.composite
def tables(draw):
    """A file's bytes; the columns t, y and well that it holds."""
    count = draw(st.sampled_from([2, 3, 4, 7, 20, 130]))
    random = draw(st.randoms(use_true_random=True))
    delimiter = draw(st.sampled_from([",", ";", "\t", "|", " ", "fixed"]))
    mark = draw(st.sampled_from(".,"))
    style = draw(st.sampled_from(["{:.2f}", "{:.4f}", "{:.6e}", "{:.5E}"]))
    clock = draw(st.sampled_from([None, "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M"]))
    stem = draw(st.sampled_from(["W", "Süd", "North well ", "a,b"]))
    gap = draw(st.sampled_from(["NA", "#N/A", "#DIV/0!", "", "7"]))

    def numeral():
        return style.format(random.uniform(-1, 1) * 10 ** random.randint(0, 4))

    moments = [START + timedelta(minutes=50 * i) for i in range(count)]
    columns = {
        "t": [each.strftime(clock) if clock else numeral() for each in moments],
        "y": [numeral() for _ in moments],
        "well": [f"{stem}{i}" for i in range(count)],
        "unused": [random.choice([gap, "3"]) for _ in moments],
    }
    times = [each.timestamp() for each in moments] if clock else list(map(float, columns["t"]))
    meant = [times, list(map(float, columns["y"])), columns["well"]]
    for name in ["y"] if clock else ["y", "t"]:
        columns[name] = [cell.replace(".", mark) for cell in columns[name]]
    order = draw(st.permutations(list(columns)))
    rows = [order, *zip(*(columns[name] for name in order), strict=True)]
    if draw(st.booleans()):
        total = {"y": "9", order[0]: "Total"}
        rows.append([total.get(name, "") for name in order])
    lines = written(rows, delimiter, draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])))
    if draw(st.booleans()):
        lines.insert(random.randint(2, count), f"# {lines[1]}")
    lines[:0] = draw(st.sampled_from([[], ["Pumping test", ""], ["# rate: 5"] * 60]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return "".join(line + end for line in lines).encode(encoding), meant


def written(rows, delimiter, quoting):
    if delimiter == "fixed":
        return ["".join(cell.rjust(22) for cell in row) for row in rows]
    if delimiter == " ":
        rows = [[cell or "NA" for cell in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(rows)
    return text.getvalue().splitlines()


@settings(max_examples=80, derandomize=True, deadline=None)
@given(tables())
def test_what_is_written_in_any_dialect_is_read_back(tmp_path_factory, table):
    content, meant = table
    (path := tmp_path_factory.getbasetemp() / "any.txt").write_bytes(content)
    assert as_table(path, ["t", "y"], "well") == meant
    assert as_sheet(path, ["t", "y"], "well") == meant

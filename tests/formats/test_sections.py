"""Reports of several sections and pages, and headers of several lines, as solvers print them."""

import pytest

from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs.readers import Reader


def read(folder, text, table, **keys):
    (folder / "t.rpt").write_text(text)
    return Reader("t.rpt", table=table, **keys).read(folder, folder, {})


def boxed(title):
    return f"{'*' * len(title)}\n{title}\n{'*' * len(title)}\n\n"


def framed(title):
    return f"=== {title} ===\n\n"


ROWS = "Node   Flow\n-----------\nJ1     0.25\nJ2     0.75\n\n"


@pytest.mark.parametrize("title", [boxed, framed])
def test_an_empty_section_does_not_take_the_next_one_s_table(tmp_path, title):
    def flooding(body):
        text = title("Flooding") + body + title("Outfall loading") + ROWS.replace("0.", "9.")
        return read(tmp_path, text, "max(Flow)", after="Flooding")

    assert (flooding(ROWS).value, flooding(ROWS).notes) == (0.75, [])
    with pytest.raises(EvaluationError, match=r"no table after .* \(No nodes were flooded.\)"):
        flooding("No nodes were flooded.\n\n")
    assert "may belong to a later section" in flooding("").notes[0]


def test_pages_are_joined_under_a_header_that_is_one_cell_short(tmp_path):
    top = "Index   frequency       v(out)\n" + "-" * 40 + "\n"
    rows = [f"{i}\t1.0e+0{i}\t{i}.0e-01,\t-3.0e-02\t\n" for i in range(4)]
    text = top + "".join(rows[:2]) + "\f\n" + top + "".join(rows[2:])
    assert read(tmp_path, text, "c3", after="Index").value.tolist() == [0, 0.1, 0.2, 0.3]


def test_a_word_that_heads_two_columns_gets_a_warning(tmp_path):
    text = (
        "            Maximum    Max/\n"
        "             |Flow|    Full\n"
        "  Link          CMS    Flow\n"
        "  C1          0.484    0.52\n"
        "  C2          0.587    1.35\n"
    )
    (note,) = read(tmp_path, text, "Flow").notes
    assert "Flow was read from column 3" in note
    assert "column 2 is `Maximum Flow" in note
    assert read(tmp_path, text, "max(`Maximum Flow`)")[::2] == (0.587, [])


@pytest.mark.parametrize(
    ("heading", "dates", "cells"),
    [("year", "%Y", (2001, 2002)), ("clock", "%H%M", ("0600", "0700")), ("at", "%j", (101, 102))],
)
def test_readings_that_fit_the_format_of_dates_stay_numbers(tmp_path, heading, dates, cells):
    readings = [120, 240] if dates == "%j" else [1200, 1450]
    text = f"{heading} n\n" + "".join(f"{a} {b}\n" for a, b in zip(cells, readings, strict=True))
    assert read(tmp_path, text, "n", labels=heading, dates=dates).value.tolist() == readings


def test_the_source_shows_how_dates_were_read(tmp_path):
    found = read(tmp_path, "day q\n03/04/2024 1\n03/05/2024 2\n", "day", dates="%m/%d/%Y")
    assert "day in column 1 (2024-03-04 to 2024-03-05)" in found.source


def test_dates_that_are_a_spreadsheet_s_numbers_get_a_warning(tmp_path):
    text = "date,time\n45471,45471\n45472,45472\n"
    assert "a spreadsheet's dates" in read(tmp_path, text, "date").notes[0]
    assert read(tmp_path, text, "time").notes == []


@pytest.mark.parametrize(
    ("text", "dates", "seconds"),
    [
        ("start finish\n0800 0930\n", "%H%M", 5400),
        ("a b\n240101 240102\n", "%y%m%d", 86_400),
        ("a b\n2024001 2024003\n", "%Y%j", 2 * 86_400),
    ],
)
def test_two_columns_may_both_be_dates_of_digits(tmp_path, text, dates, seconds):
    assert read(tmp_path, text, "max(c2 - c1)", dates=dates).value == seconds


def test_a_section_without_errors_is_not_an_empty_one(tmp_path):
    text = framed("RESULTS") + "No errors were found.\n\n" + framed("Flows") + ROWS
    assert read(tmp_path, text, "max(Flow)", after="RESULTS").value == 0.75


@pytest.mark.parametrize("gap", [",", " "])
@pytest.mark.parametrize("rule", ["", "-----\n"])
def test_a_header_that_is_shaped_like_a_row_is_one_if_its_names_are_used(tmp_path, gap, rule):
    text = f"basin,2,10,100\n{rule}north,3,4,8\nsouth,2,5,9\n".replace(",", gap)
    for table, keys in [("100", {}), ("`100`", {}), ("c4", {"labels": "basin"})]:
        found = read(tmp_path, text, table, **keys)
        assert found.value.tolist() == [8, 9]
        assert found.notes[0].startswith("This line was taken for the header: basin")
        assert "read as a row" not in " ".join(found.notes)
    twice = f"Peaks\n{text}\nPeaks\n{text}"
    assert read(tmp_path, twice, "sum(`100`)", after="Peaks", all=True).value == 34


def test_it_is_otherwise_a_row_and_is_named(tmp_path):
    found = read(tmp_path, "inlet 33 45 89\noutlet 23 36 78\n", "max(c4)")
    assert found.value == 89
    assert "Line 1 (inlet 33 45 89) was read as a row" in found.notes[-1]


def test_a_number_that_heads_no_column_is_not_read_as_itself(tmp_path):
    with pytest.raises(EvaluationError, match="has no column '100'"):
        read(tmp_path, ROWS, "100")


@pytest.mark.parametrize(
    ("text", "most"),
    [
        ("Results\nwall 350 12 0\nfluid 320.5 11.2 0.4\nair 300.1 10.5 0.2\n", 350),
        ("inlet 300 101325\nmid 295.5 99871.2\n", 300),
        ("Peak flows\nbasin  20  10\n---------\nA  12.5  30.1\nB  8.1  21.0\n", 12.5),
        ("Overflows\nJ1  2.5\n", 2.5),
    ],
)
def test_whole_numbers_make_no_header_but_a_rule_under_them_does(tmp_path, text, most):
    after = None if text.startswith("inlet") else text.partition("\n")[0]
    assert read(tmp_path, text, "max(c2)", after=after).value == most


def test_the_numbers_of_an_array_s_columns_are_no_row(tmp_path):
    text = "HEAD IN LAYER 1\n\n        1     2     3\n ......................\n"
    text += "  1   9.1   9.5   9.0\n  2   8.1   8.5   8.0\n"
    assert read(tmp_path, text, "c3", after="HEAD").value.tolist() == [9.5, 8.5]

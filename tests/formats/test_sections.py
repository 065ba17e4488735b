"""Reports of several sections and pages, and headers of several lines, as solvers print them."""

import pytest

from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.readers import Reader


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

"""Lines under a solver's table that look like its rows, and first rows that look like a header."""

import pytest

from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs.readers import Reader


def read(folder, text, table="c2", after=None):
    (folder / "t.dat").write_text(text)
    found = Reader("t.dat", table=table, after=after).read(folder, folder, {})
    return found.value.tolist(), list(found.notes)


TABLES = {
    "numbered": "step flow\n1 5.5\n2 7.5\n",
    "tabs": "name\tflow\ninlet\t5.5\noutlet\t7.5\n",
    "padded": "name             flow\ninlet             5.5\noutlet            7.5\n",
    "wider": "name flow head\ninlet 5.5 1\noutlet 7.5 2\n",
    "ruled off": "name flow\ninlet 5.5\noutlet 7.5\n------\n",
    "after a remark": "name flow\ninlet 5.5\noutlet 7.5\nAll done\n",
}


@pytest.mark.parametrize("after", [None, "RESULTS"])
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    "footer",
    [
        "Elapsed 12.5",
        "Runtime 3\nResidual 3e-07",
        "\nCPU time 3.25",
        "Iterations 41\nExit 0\nDone",
    ],
)
def test_a_footer_is_no_row(tmp_path, table, footer, after):
    flows, notes = read(tmp_path, f"RESULTS\n{TABLES[table]}{footer}\n", "flow", after)
    assert flows == [5.5, 7.5]
    assert not any("read as a row" in note for note in notes)


def test_a_footer_is_named_under_thousands_of_rows(tmp_path):
    text = "well\tflow\n" + "".join(f"W{i}\t0.5\n" for i in range(3000)) + "Elapsed 12.5\n"
    note = "Line 3002 (Elapsed) was taken for a footer, and left out."
    assert read(tmp_path, text, "flow") == ([0.5] * 3000, [note])


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("metric value\nlift 5\ndrag 7\niterations 9\n", "4 (iterations)"),
        ("well flow\nW1 5\nW2 7\noutlet 9\n", "4 (outlet)"),
        ("side flow\ntop 5\nleft 7\n\nright 9\n", "5 (right)"),
        ("side\tflow\ntop\t5\nleft\t7\nright 9\n", "4 (right)"),
    ],
)
def test_a_last_row_with_one_sign_of_a_footer_is_kept_and_named(tmp_path, text, label):
    note = f"Line {label} was read as a row, though it may be a footer."
    assert read(tmp_path, text) == ([5, 7, 9], [note])


@pytest.mark.parametrize(
    "text",
    [
        "name\tvalue\nlift\t5\nmemory 7\ndrag\t9\n",
        "name value\nlift 5\n\ndrag 7\n\nmass 9\n",
        "name value\ntime 5\nmemory 7\niterations 9\n",
        "name      value\nlift        5.0\ndrag        7.0\ntemperature 9.0\n",
    ],
)
def test_true_rows_that_are_somewhat_like_a_footer_get_no_warning(tmp_path, text):
    assert read(tmp_path, text) == ([5, 7, 9], [])


def test_a_second_group_that_begins_with_a_word_of_the_run_is_kept_and_named(tmp_path):
    values, notes = read(tmp_path, "name value\nlift 5\n\ntime 7\ndrag 9\nmass 11\n")
    assert values == [5, 7, 9, 11]
    assert notes == ["Line 4 (time) was read as a row, though it may be a footer."]


@pytest.mark.parametrize("last", [10.3, -10.3, 1010.3])
@pytest.mark.parametrize("form", ["%s % .1f", "%s %6.1f", "%s %8.1f", "%-8s%7.1f"])
def test_a_row_s_value_does_not_make_it_a_footer(tmp_path, form, last):
    rows = [form % each for each in (("chamber", 900.5), ("throat", 500.0), ("exit", last))]
    assert read(tmp_path, "\n".join(["station p", *rows, ""]))[0] == [900.5, 500, last]


def test_a_last_group_of_parts_is_kept(tmp_path):
    assert read(tmp_path, "block power\nalu 5\ncache 7\n\ncpu 2\nmemory 3\n")[0] == [5, 7, 2, 3]


def test_a_later_row_does_not_hush_the_warning_of_a_footer(tmp_path):
    notes = read(tmp_path, "name flow\ninlet 5\noutlet 7\nElapsed 9.5\nFaces 4400\n")[1]
    assert notes == ["Line 4 (Elapsed) was read as a row, though it may be a footer."]


@pytest.mark.parametrize("last", [",{}", "All,{}", "Overall,{}", "-----\nSystem,{}"])
def test_a_last_row_like_a_total_is_left_out_only_if_it_is_the_sum(tmp_path, last):
    text = f"part,mass\nwing,12.5\nbody,20\ntail,3.1\n{last}\n"
    masses, notes = read(tmp_path, text.format(35.6))
    assert masses == [12.5, 20, 3.1]
    assert "left out" in notes[0]
    assert read(tmp_path, text.format(20.5))[0] == [12.5, 20, 3.1, 20.5]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("case,delay\na,10\nb,6\nc,20\nAll,12.04\n", 12.04),
        ("port flow\nnorth 10\nsouth 20\n-------\noutlet 30\n", 30),
        ("station mach\n1 0.2\n2 1.0\nexit 2.3\n", 2.3),
        ("r load\n0.2 5\n0.5 7\n\ntip 9\n", 9),
        ("Power at 25 C\ncpu 3.5\nmemory 1.5\n", 1.5),
    ],
)
def test_a_last_row_with_a_name_of_its_own_is_kept(tmp_path, text, last):
    assert read(tmp_path, text)[0][-1] == last


def test_a_first_reading_that_is_a_time_is_no_header(tmp_path):
    assert read(tmp_path, "Design 4 results\nrise_time 0.5\nsettling_time 1.5\n")[0] == [0.5, 1.5]


def test_the_margin_of_a_pivot_table_of_means_is_left_out(tmp_path):
    assert read(tmp_path, "part,mass\nwing,10\nbody,20\nAll,15\n")[0] == [10, 20]


def test_a_row_that_is_cut_short_is_no_footer(tmp_path):
    with pytest.raises(EvaluationError, match="line 4 has 2 cells"):
        read(tmp_path, "name flow head\ninlet 5 1\nwall 7 2\noutlet 9\n")


@pytest.mark.parametrize(
    "text",
    [
        "Solver v3.2.1\nMesh size 0.25\nMax iterations 500\n1,5,19\n2,7,4\n",
        "Reading input deck\nMesh size 0.25\nA           5          1\nB           7          2\n",
        "Reading input deck\nMax iterations 500\n1 5 1\n2 7 2\n",
        "Started 2024-03-05 12:00:01\nCase 3\nW1 5 1 2\nW2 7 3 4\n",
        "Reading input deck\nMax iterations 500\n0.00          5\n0.50          7\n",
    ],
)
def test_a_title_does_not_make_a_table_of_the_settings_under_it(tmp_path, text):
    assert read(tmp_path, text)[0] == [5, 7]


def test_a_footer_is_not_taken_for_the_table(tmp_path):
    with pytest.raises(EvaluationError, match="line 3 may be only the footer"):
        read(tmp_path, "inlet 69\n\nRuntime 0.75\nResidual 3.2e-07\n")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("inlet 33 45 89\noutlet 23 36 78\n", [45, 36]),
        ("North,36.1,45.3\nSouth,83.3,57.4\n", [45.3, 57.4]),
        ("root 9.5 12.1\nmid 2.25 3.5\n", [12.1, 3.5]),
        ("step 1 0.5\nstep 2 0.4\n", [0.5, 0.4]),
        ("basin,2,10,100\nnorth,3.5,4.25,8.1\n", [4.25]),
        ("region 2019 2021\nNorth 83 57\n", [57]),
        ("depth 5 10 20\nNorth 8.3 5.7 1.5\n", [5.7]),
    ],
)
def test_rising_numbers_are_a_header_only_if_they_are_unlike_the_readings(tmp_path, text, column):
    assert read(tmp_path, text, "c3")[0] == column

import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.readers import Reader
from direct_ray.objectives.shown import as_lists


def read(folder, text, table, after=None, encoding="utf-8"):
    (folder / "t.dat").write_bytes(text.encode(encoding))
    return as_lists(Reader("t.dat", table=table, after=after).read(folder, folder, {"k": 10}).value)


FOAM = "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\n1\t(5 0 0)\n2\t(7 1 0)\n"
SPICE = (
    "title\n---\nIndex time v(out)\n---\n0\t0.1\t5\n\f\nIndex time v(out)\n---\n1\t0.2\t7\nDone.\n"
)


@pytest.mark.parametrize(
    ("text", "table"),
    [
        (FOAM, "total_x"),
        (FOAM, "c2"),
        (SPICE, "v(out)"),
        (SPICE, "`v(out)` + 0 * time * k"),
        ("t,f\r\ns,N\r\n1,5\r\n2,7\r\n", "f"),
        ('\ufeff"t (s)","f, peak (N)",\n1,5,\n2,7,\n', "f, peak"),
        ("t;f\n1,5;5,0\n2,5;7,0", "f"),
        ("node,f\nN1,5\nN2,7\n", "f"),
        ("Time (s)  Force [N]\n 1  5\n# restart\n 2  7\n", "Force"),
        ("| t | f |\n|---|---|\n| 1 | 5 |\n| 2 | 7 |\n", "f"),
        (" 1.0E+00-5.0E+00\n-2.0D+00-7.0D+00\n", "-c2"),
        (" 0.25-104 5\n 1.0-100 7\n", "c2"),
        ("1 ****** 5\n2 3 7\n", "c3"),
        ("1 5 ok\n2 7 ok\n", "c2"),
    ],
)
def test_a_column_is_found_in_any_layout(tmp_path, text, table):
    assert read(tmp_path, text, table) == [5, 7]


def test_a_table_may_be_in_utf_16(tmp_path):
    assert read(tmp_path, "t f\r\n1 5\r\n2 7\r\n", "sum(f)", encoding="utf-16") == 12


def test_after_takes_the_first_block_past_the_last_match(tmp_path):
    text = "stresses at 1.0\n\n1 100\n\nstresses at 2.0\n\n1 -5\n2 3\n\n3 900\nstrains\n1 800\n"
    assert read(tmp_path, text, "max(abs(c2))", "stresses") == 5


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        ("1 2 3\n4 5 6\n7 8", "c1", "line 3 has 2 cells"),
        ("1 2 3\n4   6\n7 8 9\n", "c2", "line 2 has 2 cells"),
        ("1 1.50E-05\n2 1.25E-05\n3 1.2", "c2", "line 3 is cut short"),
        ("1 1.50E-05\n2 1.25E-05\n3 1.25E-0", "c2", "line 3 is cut short"),
        ("1 1.50E-05\n2 1.25E", "c2", "line 2"),
        ("1 2\n2 ******\n", "c2", "line 2 has no number in column 2"),
        ("1 2\n****** ******\n", "c2", "line 2 has no number in column 2"),
        ("a,b\n1,2\n3,\n", "b", "line 3"),
        ("1 2\nstrains\n3 4\n", "c2", "line 2 interrupts the rows"),
        ("1,5 2,5\n3,5 4,5\n", "c2", "no rows of numbers"),
        ("# t forces(p v)\n1 ((1 2 3) (4 5 6))\n", "p", "c1 to c7"),
        ("t force\n1 2\n", "max(froce)", "Did you mean 'force'"),
        ("t c1\n1 2\n", "c1", "may be column 1 or 2"),
        ("1 2\n", "c3", "has no c3"),
        ("1\n" * 100_001, "c1", "limit is 100,000"),
    ],
    ids=lambda each: each[:20],
)
def test_a_doubtful_table_fails_with_its_line(tmp_path, text, table, message):
    with pytest.raises(EvaluationError, match=message):
        read(tmp_path, text, table)


def test_a_long_table_is_reduced_in_little_memory_and_its_flaws_are_placed(tmp_path):
    text = "".join(f"{i} 0.5 0.25 0.125 1.5e-03 -2.5e+00 7 8 9 10\n" for i in range(300_000))
    (tmp_path / "long.dat").write_text(text)
    tracemalloc.start()
    found = Reader("long.dat", table="sum(c1)").read(tmp_path, tmp_path, {}).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found, peak < 15e6) == (sum(range(300_000)), True)
    with pytest.raises(EvaluationError, match="line 300001 "):
        read(tmp_path, text + "1 2\n", "max(c1)")


NUMBERS = st.floats(-1e90, 1e90).filter(lambda x: not 0 < abs(x) < 1e-90)
LAYOUTS = [("{!r}", " "), ("{!r}", ","), ("{:.17e}", "\t"), ("{:23.16E}", ""), ("({!r})", " ")]


@settings(max_examples=100)
@given(st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=2), st.sampled_from(LAYOUTS))
def test_what_is_written_is_read_back(tmp_path_factory, rows, layout):
    text = "".join(layout[1].join(map(layout[0].format, row)) + "\n" for row in rows)
    assert read(tmp_path_factory.getbasetemp(), text, "c2") == [row[1] for row in rows]


@settings(max_examples=300)
@given(st.text('12.-+eD,; \t\n\n#()*a"', max_size=40))
def test_any_text_gives_numbers_or_a_clear_error(tmp_path_factory, text):
    with contextlib.suppress(EvaluationError):
        assert np.array(read(tmp_path_factory.getbasetemp(), text, "c1")).dtype == float

import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direct_ray.formats.table import TableError, Wanted, read_table
from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs.readers import Reader
from direct_ray.objectives.outputs.shown import as_lists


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


def whole(folder, text, names, after=None, label=None, **keywords):
    def choose(heading):
        assert all(len(heading.names[name]) == 1 for name in names)
        return Wanted([min(heading.names[name]) for name in names], label)

    (folder / "t.dat").write_text(text)
    table = read_table(folder / "t.dat", after, choose, **keywords)
    return table, [table.columns[min(table.heading.names[name])].tolist() for name in names]


FEED = """
      FREQUENCY : {} MHz
         --------- INPUT PARAMETERS ---------
  TAG   SEG       CURRENT (AMPS)         IMPEDANCE (OHMS)       POWER
  No:   No:     REAL      IMAGINARY     REAL      IMAGINARY    (WATTS)
    2    14  3.8000E-02 -4.1000E-03  {:.4E}  2.7000E+00  1.9000E-02
"""
PATTERN = """   ---- PATTERNS ----

 ---- ANGLES -----    - POLARIZATION -   --- FIELD ---
  THETA      PHI          TILT  SENSE      MAGNITUDE
 DEGREES   DEGREES     DEGREES               VOLTS/M
   90.00      0.00        0.00            5.0000E+00
   90.00     45.00      -90.00 LINEAR     7.0000E+00
  DATA CARD No:   4 EN   0     0     0
"""
NODE = """  <<< Node J1 >>>
  --------------------------------------------
                           Inflow  Flooding
  Date        Time            CMS       CMS
  --------------------------------------------
   06/30/2024 23:55:00      0.500     5.000
   07/01/2024 00:00:00      2.000     7.000
"""
DEPTHS = """  ******************
  Node Depth Summary
  ******************

  ------------------------------------------------------
                         Average  Maximum  Time of Max
                           Depth    Depth   Occurrence
  Node         Type       Meters   Meters  days hr:min
  ------------------------------------------------------
  J1           JUNCTION     1.21     5.00     0  00:34
  O1           OUTFALL      0.49     7.00     0  00:52
"""
BALANCE = """  **************************        Volume         Depth
  Runoff Quantity Continuity     hectare-m            mm
  **************************     ---------       -------
  Total Precipitation ......         1.350         5.000
  Dry Weather Inflow .......         0.280         7.000
"""
POLAR = """ Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp
  ------ -------- --------- ---------
   0.000   5.0000   0.00560   0.00050
   1.000   7.0000   0.00550   0.00060
"""
MODES = """ M O D A L   M A S S

MODE NO.   X-COMPONENT     Y-COMPONENT

      1   0.3820064E-26   0.5000000E+01
      2   0.7629091E-27   0.7000000E+01
TOTAL     0.4582973E-26   0.1200000E+02
"""


@pytest.mark.parametrize(
    ("text", "after", "table"),
    [
        (PATTERN, "PATTERNS", "MAGNITUDE"),
        (PATTERN, "PATTERNS", "c5"),
        (NODE, "Node J1", "Flooding"),
        (DEPTHS, "Depth Summary", "Maximum Depth"),
        (BALANCE, "Runoff Quantity", "mm"),
        (POLAR, None, "CL"),
        (MODES, "M A S S", "c3"),
        (SPICE, "title", "v(out)"),
        ("lift 5\ndrag 7\n", None, "c2"),
        ("well,2020,2021\nW1,5,1\nW2,7,1\n", None, "c2"),
        ("12:00:01 using 4 threads\n12:00:02 using 5 threads\n1 5 0\n2 7 0\n", None, "c2"),
        ("a b c\nm - -\nW1 5 0\nW2 7 0\nTotal time: 5.2\n", None, "b"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_solver_s_report_is_read(tmp_path, text, after, table):
    assert read(tmp_path, text, table, after) == [5, 7]


def test_every_block_makes_one_table(tmp_path):
    text = "".join(FEED.format(144 + i, 20 + i) for i in range(3))
    last, ohms = whole(tmp_path, text, ["IMPEDANCE REAL"], "INPUT PARAM")
    assert (ohms, last.blocks) == ([[22]], 3)
    table, ohms = whole(tmp_path, text, ["IMPEDANCE REAL"], "INPUT PARAM", label=1, every=True)
    assert (ohms, table.rows, table.labels) == ([[20, 21, 22]], 3, ["14"] * 3)


def test_blocks_are_found_all_through_a_long_file(tmp_path):
    text = "".join(f"# step {i}\nt f\n1 {i}\n" + "\n" + "-" * 9000 + "\n" for i in range(100))
    table, (forces,) = whole(tmp_path, text, ["f"], "^# step", every=True)
    assert (forces, table.blocks) == (list(range(100)), 100)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("f t\n3 4\n", "line 6 begins a block with other columns"),
        ("t g\n3 4\n", "line 6 begins a block with other columns"),
        ("t f g\n3 4 5\n", "line 6 begins a block with other columns"),
        ("diverged\n\n\nstep\nt f\n3 4\n", "no rows of numbers after line 4"),
    ],
)
def test_a_block_that_differs_from_the_first_is_refused(tmp_path, second, message):
    with pytest.raises(TableError, match=message):
        whole(tmp_path, "step\nt f\n1 2\nstep\n" + second, ["f"], "step", every=True)


@pytest.mark.parametrize(
    ("text", "after", "note"),
    [
        ("n f\n1 5\n2 7\nTotal 12\n", None, "Line 4 (Total) is a summary, and was left out."),
        ("n f\n1 5\n#2 6\n3 7\n", None, "Line 3 is commented out, and was left out."),
        ("n f\nAnn 5\nMax 7\n", None, "Line 3 (Max) was read as a row, not as a summary."),
        (
            "n f\n1 5\n2 7\nstop\n3 8\n",
            "n f",
            "The table ends at line 4 (stop), though rows follow.",
        ),
    ],
)
def test_what_was_decided_is_noted(tmp_path, text, after, note):
    table, columns = whole(tmp_path, text, ["f"], after)
    assert (columns, table.notes) == ([[5, 7]], [note])


@pytest.mark.parametrize(
    ("line", "kept"),
    [("#W5,1970-01-01,9", []), ("Subtotal,,9", []), ("well,day,f", []), ("Max,1970-01-01,9", [9])],
)
def test_an_odd_row_is_noticed_amid_thousands(tmp_path, line, kept):
    rows = [f"W{i},1970-01-02 00:{i % 60:02},1\n" for i in range(3000)]
    text = "".join(["well,day,f\n", *rows[:2000], f"{line}\n", *rows[2000:]])
    table, (days, forces) = whole(tmp_path, text, ["day", "f"], label=0)
    assert forces == [1] * 2000 + kept + [1] * 1000
    assert (table.labels[-1], days[-1]) == ("W2999", 86_400 + 59 * 60)


@pytest.mark.parametrize("after", [None, "RESULTS"])
@pytest.mark.parametrize("rows", ["0 5\n2 7\n", "x y\n0 5\n2 7\n", "0 5 1\n2 7 1\n"])
@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "preamble",
    [
        "Version 2.1\nThreads 4\n",
        "Mode 1\nFrequency 12.5\n",
        "step 5\ntime 0.5\n",
        "Mach 0.3\nRe 1e6\nSeed 42\n",
        "Gain,2\nOffset,5\n",
        "2024-01-05 12:00:01\n",
        "2024-01-05 12:00:01\nLoad case 3\n",
        "Solver: fast\nLoad case 3\n",
    ],
)
def test_settings_above_a_table_are_not_its_rows(tmp_path, preamble, gap, rows, after):
    assert read(tmp_path, f"RESULTS\n{preamble}{gap}{rows}", "c2", after) == [5, 7]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("Load case 3\nThreads 4\n\nlift 5 0.5\ndrag 7 0.5\n", 4),
        ("0 5\n1 7\nGain 12.5\n", 3),
        ("Mach: 0.3\nlift 5\ndrag 7\n", 2),
        ("Gravity 9.81\nlift        5.5\ndrag        7.5\n", 2),
        ("Solver v3.2.1\nTolerance 1e-6\nW1\t5\nW2\t7\n", 3),
        ("Version 2.1\nThreads 4\n\nW1 5\nW2 7\n", 1),
        ("Solver output\nVersion 2.1\nThreads 4\n\n0 5\n2 7\n", 5),
        ("".join(f"W{i} 0.5\n" for i in range(500)) + "Elapsed 12.5\n", 501),
        ("".join(f"W{i} 0.5\n" for i in range(500)) + "1 12.5\n", 501),
    ],
    ids=lambda each: str(each)[:20],
)
def test_settings_or_a_footer_among_the_rows_are_refused(tmp_path, text, line):
    with pytest.raises(EvaluationError, match=f"line {line} does not begin as the other rows"):
        read(tmp_path, text, "c2")


def test_labels_under_a_header_may_be_words_or_numbers(tmp_path):
    assert read(tmp_path, "node u\ntip 5\n12 7\n", "u") == [5, 7]
    assert read(tmp_path, "node u\n12 5\ntip 7\n", "u") == [5, 7]


def paged(*pages, top="Index time v\n---\n"):
    return "\f\n".join(top + "".join(f"{i}\t0.5\t{v}\n" for i, v in page) for page in pages)


def test_a_page_s_header_begins_no_new_table(tmp_path):
    text = paged([(0, 1)], [(1, 2)]) + "\nAgain\n" + paged([(0, 5), (1, 6)], [(2, 7)], [(3, 8)])
    table, columns = whole(tmp_path, text, ["v"], r"Index\s+time")
    assert (columns, table.blocks, table.notes) == ([[5, 6, 7, 8]], 2, [])
    assert whole(tmp_path, text, ["v"], "Index", every=True)[1] == [[1, 2, 5, 6, 7, 8]]


def test_a_new_page_may_begin_a_new_table(tmp_path):
    again = paged([(0, 1), (1, 2)], [(0, 5), (1, 7)])
    titled = paged([(0, 1), (1, 2)], [(2, 5), (3, 7)], top="RESULTS\nIndex time v\n")
    assert read(tmp_path, again, "v", "Index") == read(tmp_path, titled, "v", "RESULTS") == [5, 7]


@pytest.mark.parametrize(
    ("rows", "masses", "note"),
    [
        ("A,1\nB,2\nTotal mass,3\n", [1, 2], "Line 4 (Total mass) is a summary, and was left out."),
        ("1,1\n2,2\nTotal mass,3\n", [1, 2], "Line 4 (Total mass) is a summary, and was left out."),
        ("A,1\nB,2\nTotal N,9\nSum,12\n", [1, 2, 9], "Line 4 (Total N) was read as a row, not as"),
    ],
)
def test_a_named_total_is_left_out_if_it_is_the_sum(tmp_path, rows, masses, note):
    table, columns = whole(tmp_path, "part,mass\n" + rows, ["mass"])
    assert columns == [masses]
    assert table.notes[0].startswith(note)


def test_a_clock_passes_midnight_only_in_a_time_series(tmp_path):
    table, columns = whole(tmp_path, "node peak y\nJ1 23:00 1\nJ2 01:00 2\n", ["peak"])
    assert (columns, table.notes) == ([[23 * 3600, 3600]], [])
    text = "level t y\nINFO 23:00 1\nINFO 01:00 2\n"
    table, columns = whole(tmp_path, text, ["t"])
    assert columns == [[23 * 3600, 25 * 3600]]
    assert 'dates = "elapsed"' in table.notes[0]
    table, columns = whole(tmp_path, text, ["t"], dates="elapsed")
    assert (columns, table.notes) == ([[23 * 3600, 3600]], [])


@pytest.mark.parametrize(
    ("first", "second", "after", "note"),
    [
        ("Node J1", "Node J10", "Node J1", "within a word or a number on line 5 (Node J10)"),
        ("time 1", "time 1.5", "time 1", "within a word or a number on line 5 (time 1.5)"),
        ("top stress", "side stress", "stress", "line 1 (top stress) and line 5 (side stress)"),
        ("stresses at 1.0", "stresses at -2.5E+01", "stress", None),
    ],
)
def test_matches_that_differ_are_noted(tmp_path, first, second, after, note):
    text = f"{first}\nt f\n1 2\n\n  {second}\nt f\n1 5\n"
    table, columns = whole(tmp_path, text, ["f"], after)
    assert (columns, table.matched) == ([[5]], second)
    assert [note in each for each in table.notes] == [True] * bool(note)

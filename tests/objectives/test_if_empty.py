"""A report that lists only what went wrong has nothing to read for the good designs."""

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs.readers import Reader
from tests.support import cli_json, write

FLOODED = "Node   Rate\n-----------\nJ1     0.25\nJ2     0.75\n\n"
DRY = "No nodes were flooded.\n\n"
OUTFALLS = "=== Outfalls ===\n\nOutfall  Load  Peak\n-------------------\nO1       9.50  12.5\n\n"


def read(folder, *texts, **keys):
    for index, text in enumerate(texts):
        (folder / f"{index}.rpt").write_text(text)
    return Reader("*.rpt", **{"if_empty": 0.0} | keys).read(folder, folder, {"area": 2.0})


def report(body, rest=OUTFALLS):
    return f"=== Flooding ===\n\n{body}{rest}"


@pytest.mark.parametrize("rest", [OUTFALLS, ""])
@pytest.mark.parametrize("table", ["max(Rate)", "max(c2)", "sum(Rate) * area"])
def test_a_section_that_says_that_it_is_empty_needs_no_warning(tmp_path, table, rest):
    found = read(tmp_path, report(DRY, rest), after="Flooding", table=table)
    assert (found.value, type(found.value), found.notes) == (0, float, [])
    assert "No nodes were flooded" in found.source
    with pytest.raises(EvaluationError, match=r"No nodes were flooded.* give it as if_empty"):
        read(tmp_path, report(DRY, rest), after="Flooding", table=table, if_empty=None)
    full = read(tmp_path, report(FLOODED, rest), after="Flooding", table=table)
    assert full.value == (2 if "area" in table else 0.75)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (report(""), {"after": "Flooding", "table": "max(Rate)"}),
        (
            report(DRY, "=== Outfalls ===\n\n" + FLOODED),
            {"after": "Flooding", "table": "max(Rate)"},
        ),
        (report("Node   Rate\n-----------\n\n"), {"after": "Flooding", "table": "max(Rate)"}),
        (report("THE NETWORK IS NOT FLOODED\n\n"), {"after": "Flooding", "table": "max(c2)"}),
        (report("All links are stable.\n\n"), {"after": "Flooding", "table": "max(c2)"}),
        (report("No ponding occurs.\n\n"), {"after": "Flooding", "table": "max(c2)"}),
        (report("Flooding was not computed.\n", ""), {"after": "= Flooding", "table": "max(c2)"}),
        (OUTFALLS, {"after": "Flooding", "table": "max(c2)"}),
        ("node,rate\n", {"table": "max(rate)"}),
        ("done\n", {"pattern": r"overflow (\S+)"}),
        ("<collisions/>", {"xml": "max(collision/@speed)"}),
    ],
)
def test_any_other_emptiness_may_be_a_slip_and_gets_a_warning(tmp_path, text, keys):
    found = read(tmp_path, text, if_empty=-1.0, **keys)
    assert (found.value, type(found.value)) == (-1, float)
    assert found.notes[0].startswith("if_empty = -1 was used, since")


@pytest.mark.parametrize(
    ("empty", "full", "keys"),
    [
        (report(DRY), report(FLOODED), {"after": "Flooding", "table": "Rate"}),
        ("done\n", "rate 0.25\nrate 0.75\n", {"pattern": r"rate (\S+)"}),
        ("<a/>", "<a><b>0.25</b><b>0.75</b></a>", {"xml": "b"}),
    ],
)
def test_a_series_stays_one_and_empty_files_add_nothing_to_it(tmp_path, empty, full, keys):
    assert read(tmp_path, empty, empty, all=True, **keys).value.tolist() == [0]
    assert read(tmp_path, empty, full, empty, all=True, **keys).value.tolist() == [0.25, 0.75]
    with pytest.raises(EvaluationError, match=r"0\.rpt"):
        read(tmp_path, empty, full, empty, all=True, if_empty=None, **keys)


def test_empty_blocks_add_nothing_to_the_others(tmp_path):
    text = report(DRY) + report(FLOODED) + report(DRY)
    keys = {"after": "Flooding", "table": "mean(Rate)"}
    assert read(tmp_path, text, all=True, **keys)[::2] == (0.5, [])
    assert read(tmp_path, text, **keys).value == 0


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (report(FLOODED), {"after": "Flooding", "table": "max(Depth)"}, "no column 'Depth'"),
        (report("Node  Rate\nJ1    ****\n"), {"after": "Flooding", "table": "Rate"}, "no number"),
        ("node,rate\n", {"table": "max(rat)"}, "no column 'rat'"),
        ("rate NaN?\n", {"pattern": r"rate (\S+)"}, "not a number"),
        ("<a><b", {"xml": "c"}, "cut short"),
        ("<a><b x='1'/></a>", {"xml": "b/@y"}, "has that attribute"),
    ],
)
def test_what_is_broken_is_not_empty(tmp_path, text, keys, cause):
    with pytest.raises(EvaluationError, match=cause):
        read(tmp_path, text, **keys)


@pytest.mark.parametrize("cell", ["overflow", ">999", "12.5*", "N/A", "", "-nan(ind)", "12%"])
@pytest.mark.parametrize(
    ("layout", "after"),
    [("Node,Rate\nJ1,{}\n", None), (report("Node  Rate\n---\nJ1    {}\n\n"), "Flooding")],
)
def test_a_row_with_no_number_is_not_the_best_design(tmp_path, layout, after, cell):
    with pytest.raises(EvaluationError, match="may be a row"):
        read(tmp_path, layout.format(cell), after=after, table="max(Rate)")


@pytest.mark.parametrize("every", [False, True])
def test_nor_is_a_line_that_a_pattern_misses_for_its_broken_value(tmp_path, every):
    keys = {"pattern": r"overflowed by +([0-9.]+)", "all": every}
    assert np.isnan(read(tmp_path, "J4 overflowed by NaN\n", **keys).value).all()
    with pytest.raises(EvaluationError, match="not a number"):
        read(tmp_path, "J4 overflowed by*****\n", **keys)
    assert read(tmp_path, "residual NaN\noverflowed by\n*****\n", **keys).value == 0


@pytest.mark.parametrize(
    "section",
    [
        "Flooding\n\nNo nodes exceeded 5 m.\n\nOutfalls\n",
        "Flooding\n\nNo nodes exceeded the allowed depth.\n\nOutfalls\n",
        "Flooding\nNode  Rate\n\nOutfalls\n",
        "Flooding\n\nNode  Rate\n      m3/s\n----------\n\nOutfall loading\n\n",
        "== Flooding ==\nNode  Rate\n== Outfalls ==\n",
    ],
)
@pytest.mark.parametrize("table", ["max(Rate)", "max(c2)"])
def test_an_empty_section_ends_at_the_next_title_however_that_is_set(tmp_path, section, table):
    text = f"{section}Node  Rate\nO1    9.5\n"
    assert read(tmp_path, text, after="Flooding", table=table).value == 0


@pytest.mark.parametrize(
    "text",
    [
        "Flooding\n--------\n\nNode Rate\n---------\nJ1 0.25\nJ2 0.75\n",
        "### Flooding\n#\n### Node Rate\n1 0.25\n2 0.75\n",
        "*** Flooding ***\n\n*** units are CMS\n" + FLOODED,
        report("No ponding is allowed.\n\n" + FLOODED),
        report("Other nodes are not flooded.\n\nNode  Rate\nJ1:  0.25\nJ2:  0.75\n\n"),
        report("Flooding is all water that overflows, whether it ponds or not.\n" + FLOODED),
    ],
)
@pytest.mark.parametrize("after", ["Flooding", None])
def test_a_table_that_is_there_is_read(tmp_path, text, after):
    text = text.removesuffix(OUTFALLS) if after is None else text
    after = after and r"^\W*Flooding\W*$"
    assert read(tmp_path, text, after=after, table="max(Rate)").value == 0.75


@pytest.mark.parametrize("rest", ["", "\nDepths\nJ1  9.5\nJ2  7.5\n"])
def test_so_is_one_row_with_no_header(tmp_path, rest):
    assert read(tmp_path, f"Flooding\nJ1  2.5\n{rest}", after="Flooding", table="c2").value == 2.5


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("node rate\nElapsed 12.5\n", {"table": "max(rate)"}),
        ("Solver v3\nThreads 4\nnode,rate\n", {"table": "max(c2)"}),
        ("Step 3\nFlooding\nid v\n\nStep 4\n", {"table": "max(v)", "after": "Flooding"}),
        ("basin,2,10,100\n", {"table": "max(`100`)"}),
    ],
)
def test_a_footer_a_setting_or_a_header_is_not_an_empty_table_s_row(tmp_path, text, keys):
    assert read(tmp_path, text, **keys).value == 0


def test_the_time_stamps_after_an_empty_last_section_are_no_rows(tmp_path):
    stamps = "Run begun on:  Thu Dec 24 22:50:01 2026\nRun ended on:  Thu Dec 24 22:50:02 2026\n"
    assert read(tmp_path, report(DRY, stamps), after="Flooding", table="max(c6)").value == 0


def test_titles_that_end_with_their_time_end_a_section(tmp_path):
    def step(time, rows):
        titles = (f" {name} for set A and time {time}\n\n" for name in ("contact (p,t)", "u (x,y)"))
        return f"{next(titles)}{rows}\n{next(titles)}  1  0.5  0.5\n  2  0.5  0.5\n\n"

    text = step("0.1E+01", "") + step("0.2E+01", "  7  30.0\n  8  40.0\n")
    keys = {"after": "contact", "table": "c2"}
    assert read(tmp_path, step("0.1E+01", ""), **keys).value.tolist() == [0]
    assert read(tmp_path, text, all=True, **keys).value.tolist() == [30, 40]


@pytest.mark.parametrize(
    "style",
    [
        "Flooding\n\n{}\n",
        "Flooding:\n\n{}:\n",
        "Flooding\n========\n\n{}\n========\n",
        "=== Flooding ===\n\n=== {} ===\n",
        "=== Flooding ===\n\nNo ponding is allowed.\n\n=== {} ===\n",
    ],
)
@pytest.mark.parametrize("table", ["max(Rate)", "max(c2)"])
def test_a_line_that_may_be_a_subtitle_is_an_error_that_a_longer_after_settles(
    tmp_path, style, table
):
    dry, wet = (f"{style.format(line)}\n{FLOODED}" for line in ("Outfalls", "By nodes"))
    for text in (dry, wet):
        with pytest.raises(EvaluationError, match="may or may not begin another section"):
            read(tmp_path, text, after="Flooding", table=table)
    keys = {"after": r"By nodes\W+Node", "table": table}
    assert [read(tmp_path, text, **keys).value for text in (dry, wet)] == [0, 0.75]
    assert read(tmp_path, wet, after="Flooding", table=table, if_empty=None).value == 0.75


@pytest.mark.parametrize(
    "titles", ["Flooding:\n\nOutfalls:", "Flooding\n========\n\nOutfalls\n========"]
)
def test_a_title_is_no_subtitle_if_its_table_lacks_the_heading(tmp_path, titles):
    text = f"{titles}\nNode  Load\nO1    9.5\n"
    assert read(tmp_path, text, after="Flooding", table="max(Rate)").value == 0


def test_a_file_that_was_never_written_is_not_empty(tmp_path):
    with pytest.raises(EvaluationError, match="did not write"):
        read(tmp_path, table="c1")


@pytest.mark.parametrize("keys", [{}, {"key": "a"}, {"table": "c2", "labels": "c1"}])
def test_it_is_refused_where_it_has_no_meaning(keys):
    objective = {"command": ["echo", "{{a}}"], "outputs": {"y": {"if_empty": 0, **keys}}}
    with pytest.raises(dr.ConfigError, match="if_empty"):
        dr.Study.from_dict({"variables": {"a": [0, 1]}, "objective": objective})


def test_the_smallest_pipe_that_does_not_flood_is_found(tmp_path):
    write(tmp_path, "dry.txt", report(DRY))
    write(tmp_path, "wet.txt", report(FLOODED))
    text = """
        variables.d = { choices = [1, 2, 3, 4] }
        cluster.backend = "serial"
        goal = { minimize = "d", constraints = ["flood <= 0.05"] }
        [objective]
        command = ["sh", "-c", "test {{d}} -ge 3 && cat dry.txt || cat wet.txt"]
        files = ["dry.txt", "wet.txt"]
        outputs.flood = { after = "Flooding", table = "Rate", if_empty = 0 }
        """
    summary = cli_json("run", write(tmp_path, "s.toml", text))
    assert (summary["x"], summary["failed"], summary["feasible"]) == ({"d": 3}, 0, True)

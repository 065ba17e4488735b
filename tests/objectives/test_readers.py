"""Every match, every block, XML, labels and dates in a program's output."""

import tracemalloc
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import direct_ray as dr
from direct_ray.formats.xml_paths import XmlError, find_texts, parse_path
from direct_ray.objectives.outcome import EvaluationError
from direct_ray.objectives.outputs import patterns
from direct_ray.objectives.outputs.readers import Reader
from direct_ray.objectives.outputs.shown import as_lists
from tests.support import cli, write

SWEEP = "".join(
    f"FREQ {f}\n  RESULTS\n  seg  swr\n  1  {s}\n\n" for f, s in enumerate([3.1, 2, 1.4])
)
TRIPS = """<?xml version="1.0"?>
<trips xmlns="urn:traffic" xmlns:e="urn:emissions" total="63">
  <trip id="a" wait="10" at="2024-01-01T00:00:10"><e:gas co2="1.5"/><kind>car</kind><n>4</n></trip>
  <trip id="b" wait="50" at="2024-01-01T00:01:10"><e:gas co2="2.5"/><kind>bus</kind><n>9</n></trip>
  <trip id="c" wait="3" at="2024-01-01T00:02:10"><kind>car</kind><n>1</n></trip>
  <array>1 2
     3</array>
</trips>
"""


def read(folder, text, **keys):
    (folder / "out.txt").write_text(text, encoding=keys.pop("encoding", "utf-8"))
    return Reader("out.txt", **keys).read(folder, folder, {}, counts=True)


def value(folder, text, **keys):
    return as_lists(read(folder, text, **keys).value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_all_takes_every_match(tmp_path, encoding):
    assert value(tmp_path, SWEEP, pattern=r"FREQ (\S+)", all=True, encoding=encoding) == [0, 1, 2]


def test_all_takes_the_lines_that_a_narrow_pattern_would_miss(tmp_path):
    text = "r = 1.5e-3\nr = -2.0\nr = NaN\nr = 4.0\n"
    found = read(tmp_path, text, pattern=r"r = ([0-9.]+)", all=True)
    assert (str(as_lists(found.value)), len(found.notes)) == ("[0.0015, -2.0, nan, 4.0]", 1)
    with pytest.raises(EvaluationError, match=r"\*\*\*.*not a number"):
        read(tmp_path, "r = 1.0\nr = *****\nr = 2.0\n", pattern=r"r = ([0-9.]+)", all=True)


@pytest.mark.parametrize("pattern", [r"step\n *r = (\S+)", r"^ *r = ([0-9]+)"])
def test_no_match_is_lost_or_doubled_between_windows(tmp_path, monkeypatch, pattern):
    monkeypatch.setattr(patterns, "WINDOW", 301)
    monkeypatch.setattr(patterns, "OVERLAP", 40)
    text = "".join(f"step\n{' ' * (i % 7)}r = {i}\n" for i in range(500))
    assert value(tmp_path, text, pattern=pattern, all=True) == list(range(500))


def test_all_takes_every_block_and_every_file(tmp_path):
    assert value(tmp_path, SWEEP, after="RESULTS", table="swr", all=True) == [3.1, 2, 1.4]
    for start in (0, 200, 1000):
        write(tmp_path, f"{start}/f.dat", f"# t f\n{start} 1\n{start + 1} 2\n")
    every, last = (Reader("*/f.dat", table="t", all=a).read(tmp_path, tmp_path, {}) for a in (1, 0))
    assert (every.value.tolist(), last.value.tolist()) == (
        [0, 1, 200, 201, 1000, 1001],
        [1000, 1001],
    )
    assert "the last of 3 files" in last.source


def test_check_says_what_was_passed_over(tmp_path):
    write(tmp_path, "out.txt", SWEEP)
    text = """
        variables.x = [0, 1]
        goal.minimize = "swr + f + max(every)"
        [objective]
        command = ["sh", "-c", "cat out.txt", "{{x}}"]
        files = ["out.txt"]
        outputs.swr = { after = "RESULTS", table = "max(swr)" }
        outputs.f = { pattern = 'FREQ (\\S+)' }
        outputs.every = { after = "RESULTS", table = "swr", all = true }
        """
    shown = cli("check", write(tmp_path, "s.toml", text), "--to", tmp_path / "here").stdout
    assert "the last of 3 blocks; all = true" in shown
    assert "the last of 3 matches; all = true" in shown
    assert shown.count("the last of") == 2


def test_a_table_gives_labels_and_a_row_gives_a_series(tmp_path):
    heads = value(tmp_path, "well h\nW1 2.5\nW10 4\n", table="2 * h", labels="well")
    assert (heads, heads["W10"]) == ([5, 8], 8)
    assert value(tmp_path, "t,W1,W2\n1,5,6\n2,7,8\n", table="[last(W2), first(W1)]") == [8, 5]


def test_a_date_and_a_time_together_label_a_row(tmp_path):
    text = "Date Time q\n1970-01-01 23:00 5\n1970-01-02 01:00 6\n"
    assert value(tmp_path, text, table="q", labels="Date + Time")["90000"] == 6


def test_dates_are_read_by_a_pattern_and_from_json(tmp_path):
    assert value(tmp_path, "peak at 01:30:00\n", pattern=r"at (\S+)") == 5400
    assert value(tmp_path, "on 02/01/1970\n", pattern=r"on (\S+)", dates="%d/%m/%Y") == 86400
    with pytest.raises(EvaluationError, match="dates"):
        value(tmp_path, "on 02/01/1970\n", pattern=r"on (\S+)")
    assert value(tmp_path, '{"t": ["1970-01-01", "1970-01-02"]}', key="t") == [0, 86400]
    assert value(tmp_path, '{"h": {"W1": 2, "W2": 3}}', key="h")["W2"] == 3
    assert value(tmp_path, '{"h": {"W1": 2, "W2": 3}}', key="h", all=True)["W2"] == 3


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("trip/@wait", [10, 50, 3]),
        ("/trips/trip/n", [4, 9, 1]),
        ("@total", [63]),
        (".//gas/@co2", [1.5, 2.5]),
        ("trip/e:gas/@co2", [1.5, 2.5]),
        ("{urn:traffic}trip[@id='b']/n/text()", [9]),
        ("trip[kind='car']/@wait", [10, 3]),
        ("trip[last()]/@wait", [3]),
        ("trip[2]/@wait", [50]),
        ("array", [1, 2, 3]),
        ("trip/@at", [1_704_067_210, 1_704_067_270, 1_704_067_330]),
        ("mean(trip/@wait)", 21),
    ],
)
def test_an_xml_path_gives_its_numbers(tmp_path, path, expected):
    assert value(tmp_path, TRIPS, xml=path) == expected


def test_xml_elements_are_labelled_by_another_path(tmp_path):
    assert value(tmp_path, TRIPS, xml="trip/@wait", labels="trip/@id")["b"] == 50
    with pytest.raises(EvaluationError, match="2 values, and trip/@id gives 3 labels"):
        value(tmp_path, TRIPS, xml="trip/gas/@co2", labels="trip/@id")


@pytest.mark.parametrize(
    ("text", "path", "message"),
    [
        (TRIPS[:250], "trip/@wait", r"cut short.*line 4"),
        (TRIPS, "trips/trip/@wait", "inside the root <trips>, which holds <trip>, <array>"),
        (TRIPS, "trip/@wiat", "has that attribute"),
        (TRIPS, "trip/kind", "'car', which is not a number"),
        ('<!DOCTYPE a [<!ENTITY e "1">]><a><b>&e;</b></a>', "b", "declares entities"),
        ("<a>" * 2000, "b", "nested more than"),
    ],
    ids=lambda each: each[:20],
)
def test_bad_xml_fails_with_its_cause(tmp_path, text, path, message):
    with pytest.raises(EvaluationError, match=message):
        read(tmp_path, text, xml=path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"xml": "trip/../@wait"}, "xml: cannot be read from"),
        ({"xml": "trip[@id=]"}, "xml: is not an ElementTree path"),
        ({"xml": "a", "table": "c1"}, "both table and xml"),
        ({"pattern": "(a)", "labels": "well"}, "labels: applies only to"),
        ({"table": "c1", "dates": "dd/mm/yyyy"}, "dates: .*no format of strptime"),
    ],
)
def test_a_bad_key_is_refused_ahead(keys, message):
    objective = {"command": ["echo", "{{a}}"], "outputs": {"y": keys}}
    with pytest.raises(dr.ConfigError, match=message):
        dr.Study.from_dict({"variables": {"a": [0, 1]}, "objective": objective})


def test_xml_is_read_in_less_memory_than_its_size(tmp_path):
    row = '<step><car id="{0}" note="' + "x" * 200 + '"><v>{0}</v></car></step>\n'
    file = write(tmp_path, "out.xml", f"<a><b>{''.join(map(row.format, range(8000)))}</b></a>")
    reader = Reader("out.xml", xml="b/step[last()]/car[v]/v")
    reader.read(tmp_path, tmp_path, {})
    tracemalloc.start()
    found = reader.read(tmp_path, tmp_path, {}).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.tolist(), peak < file.stat().st_size / 2) == ([7999], True)


ELEMENTS = st.recursive(
    st.just([]),
    lambda inner: st.lists(
        st.tuples(st.sampled_from("ab"), st.sampled_from("12"), inner), max_size=3
    ),
    max_leaves=12,
)
STEPS = st.tuples(
    st.sampled_from(["/", "/", "//"]),
    st.sampled_from("ab"),
    st.sampled_from(["", "", "[@k='1']", "[@k!='1']", "[2]", "[last()]", "[last()-1]", "[a]"]),
)


@settings(max_examples=200)
@given(ELEMENTS, st.lists(STEPS.map("".join), min_size=1, max_size=3))
def test_a_streamed_path_finds_what_elementtree_does(tmp_path_factory, children, steps):
    def grow(parent, children):
        for tag, key, inner in children:
            grow(ElementTree.SubElement(parent, tag, k=key, n=str(len([*root.iter()]))), inner)

    grow(root := ElementTree.Element("root"), children)
    ElementTree.ElementTree(root).write(file := tmp_path_factory.getbasetemp() / "tree.xml")
    path = "." + "".join(steps)
    try:
        found = {each.text for each in find_texts(file, parse_path(f"{path}/@n"))}
    except XmlError:
        found = set()
    assert found == {each.get("n") for each in root.findall(path)}


def test_a_heading_says_that_a_tables_times_are_minutes(tmp_path):
    assert value(tmp_path, "t (mm:ss),y\n1:30,5\n2:00,6\n", table="t") == [90, 120]


def test_letter_case_matters_only_where_it_tells_names_apart(tmp_path):
    assert value(tmp_path, "WELL HEAD\nW1 2\nW2 3\n", table="head", labels="well")["W2"] == 3
    assert value(tmp_path, "T t\n1 2\n3 4\n", table="t") == [2, 4]
    with pytest.raises(EvaluationError, match="no column 'Ab'"):
        read(tmp_path, "AB ab\n1 2\n", table="Ab")


def test_times_pass_midnight_only_without_names_and_with_a_warning(tmp_path):
    peaks = '<r><p id="a" at="14:30"/><p id="b" at="00:10"/></r>'
    assert read(tmp_path, peaks, xml="p/@at", labels="p/@id")[::2][1] == []
    assert value(tmp_path, peaks, xml="p/@at", labels="p/@id") == [52_200, 600]
    for text, keys in [
        (peaks, {"xml": "p/@at"}),
        (peaks, {"pattern": r'at="([\d:]+)', "all": True}),
        ('{"at": ["14:30", "00:10"]}', {"key": "at"}),
    ]:
        found = read(tmp_path, text, **keys)
        assert found.value.tolist() == [52_200, 87_000]
        assert any("pass midnight" in note for note in found.notes)


def test_xml_labels_and_values_must_take_turns_or_be_two_lists(tmp_path):
    uneven = '<r><p id="a"><v>1</v><v>5</v></p><p id="b"/></r>'
    with pytest.raises(EvaluationError, match="do not come in pairs, near the label 'b'"):
        read(tmp_path, uneven, xml="p/v", labels="p/@id")
    for text in ("<n>a</n><n>b</n><v>1</v><v>5</v>", "<v>1</v><n>a</n><v>5</v><n>b</n>"):
        assert value(tmp_path, f"<r>{text}</r>", xml="v", labels="n")["b"] == 5


def test_check_gives_the_warnings_of_every_case(tmp_path):
    text = """
        variables.x = [0, 1]
        goal.minimize = "max(m)"
        cases.dry.last = "Total"
        cases.wet.last = "Elapsed"
        [objective]
        command = ["printf", 'n m\\n1 {{x}}\\n2 7\\n{{last}} 7.5\\n']
        outputs.m = { table = "max(m)" }
        """
    warnings = cli("check", write(tmp_path, "s.toml", text), "--to", tmp_path / "here").stderr
    assert "Line 4 (Total) is a summary" in warnings
    assert "Line 4 (Elapsed) was taken for a footer" in warnings

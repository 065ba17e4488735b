"""Earlier results in a sheet: used, or else named."""

import csv
import io
import re

import pytest

import direct_ray as dr
from direct_ray.analysis.export import export
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.inputs.initial import load_initial
from tests.support import serial, write

HEAT = {"t": {"low": 40, "high": 120, "step": 5}}


@pytest.fixture
def load(tmp_path):
    def load(text, goal=None, variables=HEAT):
        write(tmp_path, "old.csv", text)
        goal = {"maximize": "y"} if goal is None else goal
        tables = {"variables": variables, "goal": goal, "search": {"initial": "old.csv"}}
        study = dr.Study.from_dict(tables, tmp_path)
        return {
            next(iter(study.space.named(request.key).values())): outcome
            and (outcome.outputs or "failed")
            for request, outcome in load_initial(study).designs.items()
        }

    return load


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("t\n60\n65", {60: None, 65: None}),
        ("t,y,notes\n60,,try this", {60: None}),
        ("t (°C),Y [%]\n60,41", {60: {"y": 41}}),
        ("t,y\n°C,%\n60,41\nTotal,41", {60: {"y": 41}}),
        ("t,y\n60,41\n60,41\n60,", {60: {"y": 41}}),
        ("id,t,y,cost,who\n1,60,41,2.5,Ann\n2,65,,,Bo", {60: {"y": 41, "cost": 2.5}, 65: None}),
    ],
)
def test_a_clear_sheet_is_used_without_a_word(load, caplog, text, meant):
    assert (load(text), caplog.text) == (meant, "")


def test_repeats_give_their_mean(load, caplog):
    loaded = load("t,y\n60,41\n65,failed\n60,41\n65,7\n60,44\n70,failed\n70,inf")
    assert loaded == {60: {"y": 42}, 65: {"y": 7}, 70: "failed"}
    assert "rows 2, 4, 6: y = 42\n  rows 3, 5: y = 7, not counting 1 that failed" in caplog.text


def test_rows_outside_the_variables_are_left_out_by_name(load, caplog):
    variables = HEAT | {"flour": {"choices": ["wheat", "spelt"]}, "salt": 2}
    text = "t,flour,salt,y\n60,wheat,,1\n72,wheat,2,2\n130,spelt,2,3\n65,rye,2,4\n70,wheat,3,5"
    assert load(text, variables=variables) == {60: {"y": 1}}
    assert re.findall(r"row \d: \w+: (\S+)", caplog.text) == ["72.0", "130.0", "'rye'", "'3'"]


def test_a_row_of_means_is_no_result_but_a_choice_named_mean_is(load, caplog):
    assert load("run,t,y\na,60,1\nb,70,3\nMean,65,2") == {60: {"y": 1}, 70: {"y": 3}}
    assert "row 4: Mean, 65, 2" in caplog.text
    pooling = {"pool": {"choices": ["mean", "max"]}}
    assert load("pool,y\nmean,1\nmax,2", variables=pooling) == {"mean": {"y": 1}, "max": {"y": 2}}


@pytest.mark.parametrize(
    ("text", "goal", "named"),
    [
        ("t,yy\n60,41", None, "'yy'"),
        ("t,y,measured\n60,,41", None, "'measured'"),
        ("t,result\n60,41 %", None, "'result'"),
        ("t,\n60,41.5", None, "column 2"),
        ("t,mass\n60,41", {}, "'mass'"),
    ],
)
def test_results_under_another_heading_are_pointed_out(load, caplog, text, goal, named):
    assert load(text, goal) == {60: None}
    assert f"If the results are under {named}," in caplog.text


def test_a_missing_column_for_a_constraint_is_one_problem(load):
    with pytest.raises(dr.ConfigError, match=r"row 1: .*headed 'cost'\. If 'cots' is meant"):
        load("t,y,cots\n60,1,2\n65,2,3", {"maximize": "y", "constraints": ["cost <= 1"]})


def test_all_problems_are_listed_and_nothing_is_stored(tmp_path):
    sheet = write(tmp_path, "old.csv", "a,b,value\n0.1,0.1,1\nO.2,x,2\n0.3,,3\n0.4,0.4,high")
    with pytest.raises(dr.ConfigError, match="has 4 problems") as caught:
        serial(sum, {"a": (0, 1), "b": (0, 1)}, initial=sheet, journal=tmp_path / "run")
    assert re.findall(r"row (\d): (\w+)", str(caught.value)) == [
        *[("3", "a"), ("3", "b"), ("4", "b"), ("5", "value")]
    ]
    assert not (tmp_path / "run").exists()


def exported(folder, function, bounds, **keywords):
    result = serial(function, bounds, max_evals=20, journal=folder / "run", **keywords)
    with StoredRun.open(folder / "run") as run:
        export(run, folder / "all.csv")
    return result, folder / "all.csv"


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (lambda d: {"mass": d["x"] ** 2}, {}),
        (lambda d: {"x": -d["x"]}, {}),
        (lambda d: {"x": -d["x"], "status": 1.0}, {"objective": "x"}),
        (lambda d: {"a": d["x"], "b": 2 * d["x"]}, {"objective": "a"}),
        (
            lambda d: {"a": d["x"], "b": None if d["x"] < 0 else 0},
            {"objective": "a", "constraints": "b <= 1"},
        ),
    ],
)
def test_an_export_reads_back_with_all_its_outputs(tmp_path, caplog, function, keywords):
    first, sheet = exported(tmp_path, function, {"x": (-1, 2)}, **keywords)
    caplog.clear()
    again = serial(function, {"x": (-1, 2)}, max_evals=20, initial=sheet, **keywords)
    assert (again.calls, again.x, again.outputs) == (0, first.x, first.outputs)
    assert "all.csv" not in caplog.text


TEXTS = ["a\nb", "=1+1", " +A1", "x;=1+1", "x\t@A1", 'x;"-A1', "x;", "\x1b[2J\x00\x85\u2028"]


def awkward(design):
    if design["x"] > 0.6:
        raise ValueError("\r\n".join(TEXTS))
    return {"y\n;=1": design["x"] + TEXTS.index(design["text"])}


def test_an_export_has_a_line_a_row_and_no_formula_under_any_separator(tmp_path):
    bounds = {"x": (0, 1), "text": dr.Choice(TEXTS)}
    first, sheet = exported(tmp_path, awkward, bounds)
    text = sheet.read_bytes().decode()
    assert text.startswith("id,")
    assert len(text.splitlines()) == 21
    assert all(line.isprintable() for line in text.splitlines())
    assert r"ValueError: a\nb" in text
    for separator in ",;\t":
        table = list(csv.reader(io.StringIO(text), delimiter=separator))
        assert len(table) == 21
        assert not [cell for row in table for cell in row if re.match(r"\s*[=+\-@]", cell)]
    again = serial(awkward, bounds, max_evals=20, initial=sheet)
    assert (again.calls, again.x) == (0, first.x)


def test_an_export_whose_logs_span_lines_reads_back_and_can_be_replaced(tmp_path, load, caplog):
    header = "id,status,t,y,error,source,attempts,node,started,ended,log"
    text = f'{header}\n1,ok,60,5.0,,search,1,n,,,"step,0,0,0\n2,0.5,65,0.25\n"\n'
    assert (load(text), caplog.text) == ({60: {"y": 5}}, "")
    (tmp_path / "old.csv").rename(tmp_path / "all.csv")
    _, sheet = exported(tmp_path, sum, [(0, 1)])
    assert len(sheet.read_text().splitlines()) == 21

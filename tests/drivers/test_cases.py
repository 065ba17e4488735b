import csv
import math
import time

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.analysis.stored_run import StoredRun
from tests.support import cli, cli_json, lines, path_of, serial, start_cli, wait_until, write

BOUNDS = {"x": (0, 1)}
CASES = {"low": {"aim": 0.2}, "mid": {"aim": 0.4}, "high": {"aim": 0.9}}
GOAL = {"objective": "max(miss)", "cases": CASES}

STUDY = """
    [variables]
    x = [0, 1]
    [cases]
    quick = { wait = 0, aim = 0.2 }
    slow = { wait = 1, aim = 0.8 }
    [objective]
    command = ["sh", "-c", '''
        echo {{x}} {{aim}} >> CALLS; test {{wait}} = 1 && test -e HOLD && sleep 100
        echo {{x}} {{aim}} | tee out.txt''']
    keep = ["out.txt"]
    [objective.outputs]
    miss = { table = "abs(c1 - c2)" }
    [goal]
    minimize = "max(miss)"
    constraints = ["miss <= 0.5"]
    [stop]
    max_evals = 3
    [cluster]
    backend = "serial"
    """


def miss(d):
    return {"miss": (d["x"] - d["aim"]) ** 2}


@pytest.fixture
def study(tmp_path):
    text = STUDY.replace("CALLS", str(tmp_path / "calls")).replace("HOLD", str(tmp_path / "hold"))
    return write(tmp_path, "s.toml", text)


def test_each_output_is_a_series_over_the_cases_and_the_budget_counts_designs():
    result = serial(miss, BOUNDS, method="auto", max_evals=8, **GOAL)
    assert (result.nfev, result.calls, result.x["x"]) == (8, 24, pytest.approx(0.55, abs=1e-4))
    assert result.outputs["miss"] == pytest.approx([0.35**2, 0.15**2, 0.35**2], rel=1e-2)
    assert result.outputs["miss"]["mid"] == result.outputs["miss"][1]


def test_the_function_gets_derived_values_of_its_case():
    found = serial(lambda d: d["gap"], BOUNDS, **GOAL, derived={"gap": "x - aim"}, max_evals=1)
    assert found.outputs["miss"] == pytest.approx([0.3, 0.1, -0.4])


@pytest.mark.slow
def test_the_cases_of_one_design_run_at_once_and_give_the_serial_answer(own_ray, sent_whole):
    def slow(d):
        began = time.time()
        time.sleep(0.4)
        return miss(d) | {"began": began}

    result = dr.minimize(slow, BOUNDS, max_evals=9, lookahead=3, **GOAL)
    assert path_of(result) == path_of(serial(miss, BOUNDS, max_evals=9, **GOAL))
    assert min(np.diff(sorted(each.outputs["began"])).min() for each in result.evaluations) < 0.4


@pytest.mark.parametrize("flaw", [lambda: 1 / 0, lambda: {"miss": math.nan}])
def test_a_failed_case_is_named_and_only_it_is_tried_again(tmp_path, flaw):
    calls = []

    def model(d):
        calls.append(d["aim"])
        return flaw() if d["aim"] == 0.4 and calls.count(0.4) <= 2 else miss(d)

    with pytest.raises(dr.RunError, match="case mid"):
        serial(model, BOUNDS, max_evals=1, journal=tmp_path, retries=1, **GOAL)
    assert calls.count(0.4) == 2
    serial(model, BOUNDS, max_evals=1, journal=tmp_path, retry_failed=True, **GOAL)
    assert sorted(calls) == [0.2, 0.4, 0.4, 0.4, 0.9]


def test_a_fourth_case_runs_alone_and_an_edited_one_is_refused(tmp_path):
    settings = {"objective": "max(miss)", "method": "auto", "max_evals": 6, "journal": tmp_path}
    serial(miss, BOUNDS, cases=CASES, **settings)
    more = serial(miss, BOUNDS, cases=CASES | {"far": {"aim": 2}}, **settings)
    assert (more.calls, more.nfev, len(more.outputs["miss"])) == (6, 6, 4)
    assert serial(miss, BOUNDS, cases=CASES, **settings).calls == 0
    with pytest.raises(dr.ConfigError, match="aim of the case far changed"):
        serial(miss, BOUNDS, cases=CASES | {"far": {"aim": 3}}, **settings)


def test_a_kill_between_cases_repeats_no_finished_case(study, tmp_path):
    (tmp_path / "hold").touch()
    process = start_cli("run", study)
    wait_until(lambda: len(lines(tmp_path / "calls")) == 2)
    process.kill()
    process.communicate()
    (tmp_path / "hold").unlink()
    assert cli_json("run", study)["calls"] == 5
    assert lines(tmp_path / "calls").count("0.5 0.2") == 1


def test_every_reader_shows_designs_and_not_cases(study, tmp_path):
    summary = cli("run", study).stdout
    assert "Best design (id 1)" in summary
    assert "quick: 0.3, slow: 0.3  (<= 0.5, margin 0.2 in " in summary
    shown = cli("show", study, 2).stdout
    assert "Log of the case slow" in shown
    assert "files/2/slow/out.txt" in shown
    cli("export", study, "--to", tmp_path / "all.csv")
    cli("export", study, "--to", tmp_path / "all.csv")
    rows = list(csv.DictReader(lines(tmp_path / "all.csv")))
    assert [float(row["miss[quick]"]) for row in rows] == pytest.approx([0.3, 19 / 30, 1 / 30])
    with StoredRun.open(study) as stored:
        first, after = stored.page(0, 1)
        assert [row["id"] for row in first + stored.page(after, 100)[0]] == [1, 2, 3]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cases": {"a": {"p": 1}, "b": {"q": 1}}}, "cases.b: has no p"),
        ({"cases": {"a": {"x": 1}}}, "is a variable too"),
        ({"cases": {"../a": {"p": 1}}}, "folder's name"),
        ({"cases": CASES, "objective": 'miss["hihg"]'}, "Did you mean 'high'"),
        ({"cases": CASES, "objective": "miss"}, "has a value for each case"),
    ],
)
def test_bad_cases_are_refused(keywords, message):
    with pytest.raises(dr.ConfigError, match=message):
        serial(miss, BOUNDS, **keywords)


def test_auto_sees_no_kink_in_the_worst_case():
    corners = np.vstack([np.eye(3), -np.ones(3) / np.sqrt(3)]) + 0.1
    cases = {f"c{i}": {"i": i} for i in range(4)}
    bounds = dict.fromkeys("abc", (-2, 3))

    def distance(d):
        return float(np.linalg.norm([d[name] for name in "abc"] - corners[d["i"]]))

    settings = {"method": "auto", "max_evals": 300, "target": 1 + 1e-5}
    apart = serial(distance, bounds, objective="max(value)", cases=cases, **settings)
    whole = serial(lambda d: max(distance(d | {"i": i}) for i in range(4)), bounds, **settings)
    assert (apart.stop_reason, 2 * apart.nfev <= whole.nfev) == ("target", True)

"""An output that was read from dates is computed with as seconds, and shown as dates."""

import datetime as dt
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

from direct_ray.display.summary import counts
from direct_ray.objectives.base import noted
from direct_ray.objectives.outputs.readers import Reader
from direct_ray.objectives.outputs.returned import Wanted
from tests.support import cli, cli_json, serial, write

TABLE = "Date Time hz\n2024-03-01 06:00 1.7e9\n2024-03-02 18:30 1.8e9\n"
XML = "<a><b at='2024-03-01' hz='1.7e9' id='x'/><b at='2024-03-02' hz='1.8e9' id='y'/></a>"


@pytest.mark.parametrize(
    ("text", "keys", "is_dated"),
    [
        (TABLE, {"table": "Date + Time"}, True),
        (TABLE, {"table": "interp(1.75e9, hz, Date)"}, True),
        (TABLE, {"table": "max(Date) - 3600"}, True),
        (TABLE, {"table": "last(Date) - first(Date)"}, False),
        (TABLE, {"table": "max(Date) - 1609459200"}, False),
        (TABLE, {"table": "Date / 86400"}, False),
        (TABLE, {"table": "Time"}, False),
        (TABLE, {"table": "hz", "labels": "Date"}, False),
        (TABLE, {"pattern": r"(?m)^(2\S+)"}, True),
        (TABLE, {"pattern": r"(\S+e9)", "all": True}, False),
        ("on 20240301\n", {"pattern": r"on (\S+)", "dates": "%Y%m%d"}, True),
        (XML, {"xml": "max(b/@at)"}, True),
        (XML, {"xml": "std(b/@at)"}, False),
        (XML, {"xml": "b/@at", "labels": "b/@id"}, True),
        (XML, {"xml": "b/@hz", "labels": "b/@at"}, False),
        ('{"t": ["2024-03-01", "2024-03-02"]}', {"key": "t"}, True),
        ('{"t": [null, null, null, null, null, "2024-03-01"]}', {"key": "t"}, True),
        ('{"t": ["4000:00:00"]}', {"key": "t"}, False),
        ('{"t": "1.7e9"}', {"key": "t"}, False),
    ],
)
def test_a_reader_knows_whether_it_read_dates(tmp_path, text, keys, is_dated):
    (tmp_path / "out").write_text(text)
    assert Reader("out", **keys).read(tmp_path, tmp_path, {}).is_dated == is_dated


def test_so_does_a_function_s_result():
    days = pd.date_range("2024-03-01", periods=2, tz="UTC")
    returned = {
        "day": dt.date(2024, 3, 1),
        "stamps": pd.Series(days),
        "array": np.array(["2024-03-01", "2024-03-02"], dtype="datetime64[D]"),
        "by_well": {"W1": None, "W2": days[0]},
        "hz": pd.Series([1.7e9, 1.8e9], index=days),
        "span": dt.timedelta(days=20_000),
    }
    found = noted(returned, Wanted(frozenset(returned)))
    assert found.outputs.keys() == returned.keys()
    assert found.dated == ("day", "stamps", "array", "by_well")


def test_one_warning_does_not_displace_another():
    returned = {"t": [dt.time(23), dt.time(1)], "figure": object()}
    midnight, left_out = noted(returned, Wanted(frozenset("t"))).notice.splitlines()
    assert ("pass midnight" in midnight, "left out: figure" in left_out) == (True, True)


def test_every_reader_shows_dates_and_json_keeps_seconds(tmp_path):
    write(tmp_path, "out.txt", TABLE)
    text = """
        variables.a = [0, 1]
        derived.span = "last(t) - first(t)"
        derived.peak = "last(t)"
        goal.minimize = "hz * a"
        stop.max_evals = 1
        cluster.backend = "serial"
        [objective]
        command = ["cat", "out.txt"]
        files = ["out.txt"]
        outputs = { t.table = "Date + Time", hz.table = "min(hz)" }
        """
    study = write(tmp_path, "s.toml", text)
    # The second run evaluates nothing, so it must know of the dates from the journal.
    for command in (["check"], ["run"], ["run"], ["status"], ["show"]):
        shown = " ".join(cli(*command, study).stdout.split())
        assert "t [2024-03-01 06:00:00, 2024-03-02 18:30:00]" in shown
        assert "hz 1700000000 span 131400 peak 2024-03-02 18:30:00" in shown
    assert cli_json("status", study)["outputs"]["t"] == [1_709_272_800, 1_709_404_200]
    cli("report", study, "--to", page := tmp_path / "report.html")
    assert page.read_text().count("2024-03-02 18:30:00") == 3


def test_an_objective_that_is_a_date_is_shown_as_one_from_a_sheet_too(tmp_path):
    study = write(tmp_path, "s.toml", 'variables.a = [0, 1]\ngoal.minimize = "done"')
    cli("ask", study, "--to", sheet := tmp_path / "p.csv", "-n", 1)
    pd.read_csv(sheet).assign(done="2024-03-01 06:00").to_csv(sheet, index=False)
    cli("tell", study, sheet)
    shown = cli("status", study).stdout
    assert "done  2024-03-01 06:00:00" in shown
    cli("report", study, "--to", page := tmp_path / "report.html")
    assert "<b>2024-03-01 06:00:00</b>" in page.read_text()


START = dt.datetime(2024, 3, 4, 6, tzinfo=dt.UTC)


def finish(x):
    delay = round(3600 * (40 * (x[0] - 0.63) ** 2 + 60 * (x[1] - 0.21) ** 2))
    return {"done": START + dt.timedelta(seconds=delay), "delay": delay}


@pytest.mark.parametrize("method", ["direct", "direct-l"])
@pytest.mark.parametrize("constraints", [[], ["delay <= 9000"]])
def test_a_date_is_found_as_closely_as_a_duration_even_after_a_resume(
    tmp_path, method, constraints
):
    run = partial(serial, finish, [(0, 1)] * 2, method=method, constraints=constraints)
    whole = run(objective="done", max_evals=80)
    assert whole.outputs["delay"] == run(objective="delay", max_evals=80).fun < 20
    run(objective="done", max_evals=50, journal=tmp_path)
    assert run(objective="done", max_evals=80, journal=tmp_path).history == whole.history


@pytest.mark.parametrize(
    ("objective", "factor"),
    [("done", 1), ("round(done)", 1), ("max(done, 1e9)", 1), ("2 * done - delay", 2)],
)
def test_a_known_earliest_date_is_not_reached_two_days_late(objective, factor):
    f_min = factor * START.timestamp()
    result = serial(finish, [(0, 1)] * 2, objective=objective, f_min=f_min, max_evals=400)
    assert (result.outputs["delay"], result.stop_reason) == (0, "f_min")


@pytest.mark.parametrize("name", ["old.csv", "old.xlsx"])
@pytest.mark.parametrize("cases", [{}, {"hot": {"c": 1}, "cold": {"c": 2}}])
def test_nor_in_a_run_that_starts_from_an_export(tmp_path, name, cases):
    def solve(d):
        return finish([d["a"], d["b"]])

    run = partial(serial, solve, {"a": (0, 1), "b": (0, 1)}, objective="max(done)", cases=cases)
    run(max_evals=3, journal=tmp_path / "run")
    for _ in range(2):
        cli("export", tmp_path / "run", "--to", tmp_path / name)
    result = run(initial=str(tmp_path / name), f_min=START.timestamp(), method="auto", max_evals=60)
    assert (result.fun, result.stop_reason) == (START.timestamp(), "f_min")


def test_the_target_the_progress_and_the_colour_bar_show_dates(tmp_path):
    target = START.timestamp() + 60
    result = serial(finish, [(0, 1)] * 2, objective="done", target=target, journal=tmp_path)
    assert result.message == "Reached the target, 2024-03-04 06:01:00."
    best = f"{START + dt.timedelta(seconds=result.outputs['delay']):%Y-%m-%d %H:%M:%S}"
    assert counts(cli_json("status", tmp_path)).endswith(f"best {best}")
    cli("report", tmp_path, "--to", page := tmp_path / "report.html")
    assert re.search(rf'"ticktext": ?\["{best}", ?"2024-03-0', page.read_text())


def test_a_deadline_is_priced_as_the_same_limit_on_a_duration_is(tmp_path):
    found = []
    for limit in (f"done <= {START.timestamp() + 7200}", "delay - 7200 <= 0"):
        keywords = {"objective": "a", "constraints": [limit], "method": "auto", "max_evals": 40}
        folder = tmp_path / limit[:4]
        serial(lambda d: finish([d["a"], 0.21]), {"a": (0, 1)}, journal=folder, **keywords)
        found.append(re.search(r"relaxing it by (\S+) would", cli("explain", folder).stdout)[1])
    assert float(found[0]) == pytest.approx(float(found[1]), rel=0.5)


def test_dates_that_a_spreadsheet_made_numbers_of_are_named(tmp_path, caplog):
    run = partial(serial, lambda d: finish([d["a"], 0.2]), {"a": (0, 1)}, objective="done")
    run(max_evals=3, journal=tmp_path / "run")
    cli("export", tmp_path / "run", "--to", sheet := tmp_path / "old.csv")
    export = pd.read_csv(sheet)

    export[export.columns[::-1]].to_csv(sheet, index=False)
    assert set(run(initial=str(sheet), max_evals=3).evaluations[0].outputs) == {"done", "delay"}
    assert "spreadsheet" not in caplog.text

    export.assign(done=45355.3, ended=46381.1).to_csv(sheet, index=False)
    run(initial=str(sheet), max_evals=9)
    assert "may be a spreadsheet's dates" in caplog.text
    assert "done is a date, but 45355.3 at id 1" in caplog.text

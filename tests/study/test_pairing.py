"""Which element of a model is compared with which measurement."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

import direct_ray as dr
from direct_ray.report import figures
from tests.support import cli, cli_json, write

DAYS = pd.date_range("2024-01-28", periods=6)
WELLS = {"W1": 1, "W2": 2, "W3": 3, "W10": 10}


def residuals(returned, data, **keywords):
    """Of the one design that is evaluated."""
    keywords |= {"max_evals": 1, "backend": "serial"}
    return dr.calibrate(lambda _: returned, {"a": (0, 1)}, data, **keywords).fit.residuals.tolist()


def told(outputs, data, **table):
    goal = {"fit": {"data": data, "measured": "y", **table}}
    optimizer = dr.Optimizer(dr.Study.from_dict({"variables": {"a": [0, 1]}, "goal": goal}))
    optimizer.tell(optimizer.ask(1)[0], outputs)
    return optimizer.result()


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.to_period(),
        pd.to_timedelta(range(6), unit="h"),
        pd.Index(list("abcdef")),
        pd.Index(np.arange(6) / 10),
        pd.RangeIndex(6),
        pd.MultiIndex.from_product([["up", "down"], [1, 2, 3]]),
    ],
    ids=lambda index: f"{type(index).__name__} {index.dtype}",
)
def test_pandas_series_pair_by_their_index(index):
    model = pd.Series(10.0 * np.arange(6), index)
    assert residuals(model, (model - np.arange(6))[::-1]) == [5, 4, 3, 2, 1, 0]
    assert residuals(model, (model - np.arange(6)).iloc[[4, 1]]) == [4, 1]


@pytest.mark.parametrize(
    ("model", "data", "keywords"),
    [
        (WELLS, pd.Series({"W10": 9, "W1": 3}), {}),
        (pd.Series(WELLS), {"W10": 9, "W1": 3}, {}),
        ({"head": WELLS, "mass": 1}, {"W10": 9, "W1": 3}, {"objective": "head"}),
        ({1: 1, 2: 2, 10: 10}, {10.0: 9, 1.0: 3}, {}),
        ({0.1 + 0.2: 10, 0.1: 1}, pd.Series([9, 3], [0.3, 0.1]), {}),
        (pd.Series([1, 10], DAYS[:2]), pd.Series([9, 3], ["2024-01-29", "2024-01-28"]), {}),
        (pd.Series([1, 10], DAYS[:2]), {dt.date(2024, 1, 29): 9, dt.date(2024, 1, 28): 3}, {}),
        (pd.DataFrame({"q": [1, 10], "h": 0}, ["a", "b"]), {"q": pd.Series({"b": 9, "a": 3})}, {}),
    ],
)
def test_dicts_and_other_spellings_of_a_label_pair_too(model, data, keywords):
    assert residuals(model, data, **keywords) == [1, -2]


def test_a_series_without_an_index_of_its_own_pairs_by_position():
    assert residuals(pd.Series([1, 10]), pd.Series([3, 9], DAYS[:2])) == [-2, 1]
    assert residuals(pd.Series([1, 10], DAYS[:2]), pd.Series([3, 9])) == [-2, 1]
    assert residuals(pd.Series([1, 10]), pd.Series([3, 9], [4, 5])) == [-2, 1]


def test_sigma_follows_the_labels_of_the_data():
    data, sigma = pd.Series({"W10": 9, "W1": 3}), pd.Series({"W1": 2, "W10": 0.5})
    assert residuals(WELLS, data, sigma=sigma) == [2, -1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pd.Series([1, 2, 3], ["W1", "W2", "W3"]), "has no label 'W10'"),
        (pd.Series([1, 2, 3], ["W1", "W10", "W10"]), "the label 'W10' more than once"),
    ],
)
def test_a_label_that_is_missing_or_doubled_is_named(model, message):
    with pytest.raises((dr.ConfigError, dr.RunError), match=message):
        residuals(model, pd.Series({"W1": 1, "W10": 2, "W2": 3}).iloc[:2])


def test_stamps_with_and_without_a_zone_do_not_pair():
    with pytest.raises(dr.ConfigError, match="only one of them has a time zone"):
        residuals(pd.Series(1.0, DAYS), pd.Series(1.0, DAYS.tz_localize("UTC")))


def test_the_label_of_a_skipped_row_may_be_unknown():
    assert residuals(WELLS, pd.Series({"W10": 9, "dry": np.nan, "W1": 3})) == [1, -2]


def test_tables_pair_along_both_axes():
    model = pd.DataFrame({"p": [1.0, 2, 3], "q": [10.0, 20, 30], "unused": 0.0}, DAYS[:3])
    data = pd.DataFrame({"q": [29, np.nan], "p": [1, 4]}, DAYS[[2, 0]])
    assert residuals(model, data) == [1, 2, -3]
    assert residuals(dict(model.items()), data) == [1, 2, -3]
    assert residuals(np.array([[30, 3], [10, 1]]), data, sigma=[0.5, 1]) == [2, 2, -3]


def test_a_table_that_is_transposed_is_refused():
    with pytest.raises(dr.ConfigError, match="2 by 3 real numbers, but the data set has 3 by 2"):
        residuals(np.zeros((2, 3)), np.zeros((3, 2)))


def test_complex_numbers_count_by_both_parts():
    assert residuals([1 + 2j, 3 - 1j], np.array([1j, 1]), sigma=[1, 0.5]) == [1, 1, 4, -2]
    assert residuals(np.array([[1 + 2j, 3], [0, 1j]]), None) == [1, 2, 3, 0, 0, 0, 0, 1]
    with pytest.raises(dr.ConfigError, match="2 complex numbers, but the data set has 2 real"):
        residuals(np.array([1 + 2j, 3]), [1, 2])


def test_an_impedance_is_fitted_and_drawn_by_its_parts(tmp_path):
    omega = np.logspace(0, 3, 12)

    def impedance(p):
        return p["r"] / (1 + 1j * omega * p["tau"])

    bounds, data = {"r": (10, 500), "tau": (0.001, 0.1)}, impedance({"r": 120, "tau": 0.02})
    result = dr.calibrate(impedance, bounds, data, max_evals=25, backend="serial", journal=tmp_path)
    assert result.x == pytest.approx({"r": 120, "tau": 0.02}, rel=1e-4)
    drawn = {each.name: each.y for each in figures(tmp_path)["fit"].data}
    assert drawn["imaginary part, best fit"] == pytest.approx(data.imag, abs=0.01)


def test_labels_survive_the_journal_and_reach_every_reader(tmp_path):
    def model(d):
        order = sorted(WELLS, reverse=d["k"] > 1.5)  # The order differs from design to design.
        return {"head": {well: d["k"] * WELLS[well] for well in order}}

    goal = {"objective": 'head["W2"]', "constraints": ['head["W10"] >= 12'], "method": "auto"}
    keywords = {"max_evals": 10, "backend": "serial", "journal": tmp_path / "run", **goal}
    dr.minimize(model, {"k": (0, 4)}, **keywords)
    again = dr.minimize(model, {"k": (0, 4)}, **keywords)
    assert (again.calls, again.outputs["head"]["W3"]) == (0, pytest.approx(3.6, rel=1e-4))
    assert dr.load(tmp_path / "run").outputs["head"]["W10"] == pytest.approx(12, rel=1e-4)
    assert cli_json("status", tmp_path / "run")["labels"] == {"head": ["W1", "W10", "W2", "W3"]}
    assert "W10: 12, W2: 2.4" in (shown := cli("status", tmp_path / "run").stdout)
    assert ">= 12, margin" in shown
    cli("export", tmp_path / "run", "--to", sheet := tmp_path / "all.csv")
    reused = dr.minimize(model, {"k": (0, 4)}, initial=sheet, **keywords | {"journal": None})
    assert reused.best_seen.fun == pytest.approx(2.4, rel=1e-4)
    assert json.loads(pd.read_csv(sheet)["head"][0]) == {well: 2 * n for well, n in WELLS.items()}


@pytest.mark.parametrize("model", ["head[well]", "head", "head * one"])
def test_a_sheets_rows_pair_by_their_column_of_labels(tmp_path, model):
    sheet = write(tmp_path, "d.csv", "well,y,one\nW1,3,1\nW10,9,1\nW7,,1\nW2,2,1\n")
    assert told({"head": WELLS}, str(sheet), model=model).fit.residuals.tolist() == [-2, 1, 0]


def test_a_column_of_case_names_picks_the_cases():
    fit = {
        "data": {"load": ["hi", "lo", "hi"], "y": [5, 1, 2]},
        "measured": "y",
        "model": "sag[load]",
    }
    tables = {"variables": {"a": [0, 1]}, "cases": {"lo": {"f": 1}, "hi": {"f": 4}}}
    tables |= {"objective": {"function": lambda d: {"sag": d["f"]}}, "goal": {"fit": fit}}
    result = dr.run(dr.Study.from_dict(tables), max_evals=1, backend="serial")
    assert result.fit.residuals.tolist() == [-1, 0, 2]


def test_a_pairing_by_position_beside_labels_is_noted():
    data = {"well": ["W1", "W10", "W2"], "y": [1, 10, 2]}
    assert (
        "though the column well has labels" in told({"h": [1, 2, 10]}, data, model="h").fit.notes[0]
    )
    for model, outputs in (("h", {"h": WELLS}), ("h[well]", {"h": WELLS})):
        assert not [note for note in told(outputs, data, model=model).fit.notes if "paired" in note]


@pytest.mark.parametrize(
    ("table", "outputs", "expected"),
    [
        ({"model": "g * (t - first(t))"}, {"g": 1}, [0, 0]),
        ({"model": "g * t / mean(t)"}, {"g": 11.5}, [10, 10]),
        ({"model": "interp(t, s, v)"}, {"s": [11.5, 13], "v": [1.5, 3]}, [0, 0]),
        ({"model": "g + 0 * t", "measured": "y - mean(y)"}, {"g": 0}, [0.5, -0.5]),
        ({"model": "v", "against": "room"}, {"v": [9, 9, 2, 4]}, [0, 1]),
        ({"model": "v * t", "measured": "y / t * t"}, {"v": [0, 0, 1, 1]}, [10, 10]),
        ({"model": "y / t", "measured": "y / t"}, {"y": [0, 0, 2, 3], "t": [1, 1, 12, 13]}, [0, 0]),
        ({"model": "y / t", "measured": "y / t"}, {"y": [0, 0, 14, 3]}, [1, 0]),
    ],
)
def test_a_skipped_row_changes_no_other_number(table, outputs, expected):
    data = {"t": [10, 11, 12, 13], "y": [None, None, 2, 3], "room": [20, 21, None, 22]}
    assert told(outputs, data, **table).fit.residuals == pytest.approx(expected)


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-03-01T00:00", "2024-03-01T06:00"],
        ["2024-03-01T01:00+01:00", "2024-03-01T07:00+01:00"],
        [dt.datetime(2024, 3, 1), dt.datetime(2024, 3, 1, 6)],
        np.array(["2024-03-01T00", "2024-03-01T06"], dtype="datetime64[ns]"),
        pd.Series(pd.to_datetime(["2024-03-01 01:00", "2024-03-01 07:00"])).dt.tz_localize("CET"),
    ],
)
def test_a_date_is_the_same_instant_in_every_form(stamps):
    seconds = [1_709_251_200, 1_709_272_800]
    assert told({"g": 1}, {"t": stamps, "y": seconds}, model="g * t").fun == 0
    assert told({"t": stamps}, {"y": seconds}, model="t").fun == 0


def test_dates_are_drawn_as_dates_after_the_sheet_is_gone(tmp_path):
    sheet = write(tmp_path, "d.csv", "day,y\n03/04/2024,1\n04/04/2024,2\n")
    fit = {"data": str(sheet), "measured": "y", "model": "v", "against": "day"}
    tables = {"variables": {"a": [0, 1]}, "objective": {"function": lambda d: {"v": [1, 2]}}}
    with pytest.raises(dr.ConfigError, match="dates"):
        dr.Study.from_dict(tables | {"goal": {"fit": fit}})
    study = dr.Study.from_dict(tables | {"goal": {"fit": fit | {"dates": "%d/%m/%Y"}}})
    dr.run(study, max_evals=1, backend="serial", journal=tmp_path / "run")
    sheet.unlink()
    figure = figures(tmp_path / "run")["fit"]
    assert figure.layout.xaxis.type == "date"
    assert list(figure.data[0].x) == ["2024-04-03T00:00:00", "2024-04-04T00:00:00"]


def test_a_heading_that_looks_like_an_expression_is_a_column(tmp_path):
    sheet = write(tmp_path, "d.csv", "time/s,Ewe/V\n1,5\n2,7\n")
    table = {"measured": "Ewe/V", "model": "I/mA", "against": "time/s"}
    assert told({"I/mA": [6, 6]}, str(sheet), **table).fit.residuals.tolist() == [1, -1]


HOURS = np.linspace(0, 10, 21)
VOLTS = 4.2 - 0.1 * HOURS + 0.2 * (HOURS > 7) * (-1) ** np.arange(21)
CELL = {"start": (4, 4.5), "slope": (0.01, 0.5)}


def discharge(p):
    """It stops at a cut-off, as the centre's simulation does."""
    volts = p["start"] - p["slope"] * HOURS
    return volts[volts > 3]


def test_a_simulation_that_stops_early_fails_alone(caplog):
    result = dr.calibrate(discharge, CELL, VOLTS, max_evals=40, backend="serial")
    assert result.x["slope"] == pytest.approx(-np.polyfit(HOURS, VOLTS, 1)[0], rel=1e-3)
    assert "but the data have 21 rows" in result.evaluations[0].error
    assert caplog.text.count("counts as failed, and the run goes on") == 1


@pytest.mark.parametrize(
    "keywords",
    [{}, {"method": "direct"}, {"method": "hybrid"}, {"options": {"ordered": True, "batch": 2}}],
    ids=str,
)
def test_fewer_residuals_are_never_better(tmp_path, keywords):
    def model(p):
        volts = discharge(p)
        return volts - VOLTS[: len(volts)]

    keywords |= {"max_evals": 60, "backend": "serial", "journal": tmp_path}
    result = dr.calibrate(model, CELL, **keywords)
    assert (len(result.fit.residuals), result.calls) == (21, 60)
    assert result.x["slope"] == pytest.approx(0.1, abs=0.02)
    assert (dr.load(tmp_path).fun, dr.calibrate(model, CELL, **keywords).calls) == (result.fun, 0)
    assert "another design gave 21 residuals" in cli_json("show", tmp_path, 1)["error"]


def test_a_name_in_brackets_is_a_column_or_else_part_of_an_outputs_name():
    data = {"well": ["W2", "W1"], "y": [1, 1]}
    assert told({"level[m]": [2, 3]}, data, model="level[m]").fit.residuals.tolist() == [1, 2]
    (failed,) = told({"head": WELLS}, data, model="head[wel]").evaluations
    assert "has no column 'wel'. Did you mean 'well'?" in failed.error


TENTHS = np.cumsum(np.full(1000, 0.1))


@pytest.mark.parametrize(
    ("model", "data", "expected"),
    [
        (pd.Series(TENTHS, TENTHS), pd.Series([1, 2], [100, 50]), [99, 48]),
        (pd.Series([1, 2], np.float32([0.1, 0.2])), pd.Series([0, 0], [0.2, 0.1]), [2, 1]),
        (pd.Series([5, 6, 7], [0.0, 1.0, 2.0]), pd.Series([0, 0], [0.0, 1.0]), [5, 6]),
        (pd.Series([1, 2, 3, 4]), pd.concat([pd.Series([0, 0])] * 2), [1, 2, 3, 4]),
        (pd.Series([1, 2], DAYS[:2]), pd.Series([0, None, 0]).dropna(), [1, 2]),
    ],
    ids=["summed steps", "float32", "hours from 0", "concatenated", "rows dropped"],
)
def test_numbers_as_labels_pair_as_they_were_meant(model, data, expected):
    assert residuals(model, data) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (pd.Series([1, 2, 3], [0, 0.5, 1]), pd.Series([1, 2, 3], [0, 1, 2.0])),
        ({0: 1, 1: 2}, {1: 1, 2: 2}),
        ({"W2": 1}, pd.Series({"W1": 1})),
    ],
)
def test_labels_that_count_up_are_not_taken_for_row_numbers(model, data):
    with pytest.raises(dr.RunError, match="has no label"):
        residuals(model, data)


@pytest.mark.parametrize(
    ("days", "outcome"),
    [
        ("2024-01-29 2024-01-28 2024-01-29", [1, 0, 1]),
        ("29/01/2024 28/01/2024 30/01/2024", [1, 0, 2]),
        ("03/02/2024 02/02/2024 01/02/2024", "dates"),
        ("2024-03-01 2024-03-02 2024-03-03", "has no label"),
    ],
)
def test_a_dated_model_is_never_paired_with_a_dated_sheet_by_position(tmp_path, days, outcome):
    sheet = write(tmp_path, "d.csv", "day,y\n" + "".join(f"{day},0\n" for day in days.split()))
    result = told({"q": pd.Series([0, 1, 2], DAYS[:3])}, str(sheet), model="q")
    if isinstance(outcome, str):
        assert outcome in result.evaluations[0].error
    else:
        assert result.fit.residuals.tolist() == outcome


def test_stamps_with_zones_pair_with_a_sheets(tmp_path):
    sheet = write(tmp_path, "d.csv", "at,y\n2024-01-29T01:00+01:00,0\n2024-01-28T00:00Z,0\n")
    model = pd.Series([5, 6], DAYS[:2].tz_localize("UTC"))
    assert told({"q": model}, str(sheet), model="q").fit.residuals.tolist() == [6, 5]


def test_a_complex_output_stays_complex_for_every_reader(tmp_path):
    def model(d):
        return {"z": np.array([3 + 4j, 1j]) * d["a"], "f": -d["a"]}

    keywords = {"objective": "f", "constraints": ["abs(z) <= 10"], "backend": "serial"}
    first = dr.minimize(model, {"a": (0, 3)}, max_evals=3, journal=tmp_path / "run", **keywords)
    assert "[7.5, 1.5]  (<= 10, margin 2.5)" in cli("status", tmp_path / "run").stdout
    cli("export", tmp_path / "run", "--to", sheet := tmp_path / "all.csv")
    again = dr.minimize(model, {"a": (0, 3)}, max_evals=3, initial=sheet, **keywords)
    assert (again.calls, again.x) == (0, first.x)


def test_results_stored_without_labels_take_those_of_later_ones(tmp_path):
    """As the rows of journal format 2 must."""
    fit = {"data": {"well": ["W2", "W1"], "y": [2, 1]}, "measured": "y", "model": "h"}
    study = dr.Study.from_dict({"variables": {"a": [0, 1]}, "goal": {"fit": fit}})
    with dr.Optimizer(study, journal=tmp_path) as optimizer:
        optimizer.tell(optimizer.ask(1)[0], {"h": [2, 1]})
        optimizer.tell(optimizer.ask(1)[0], {"h": {"W1": 1, "W2": 3}})
        assert [each.fun for each in optimizer.result().evaluations] == [2, 1]
    assert (dr.load(tmp_path).fun, cli_json("show", tmp_path, 1)["fun"]) == (1, 2)


@pytest.mark.parametrize("model", ["head[well]", "head"])
def test_labels_are_drawn_and_check_shows_the_columns_as_they_were_read(tmp_path, model):
    write(tmp_path, "d.csv", "well,day,y\nW10,30.06.2024,9\nW2,31.07.2024,\nW1,01.08.2024,3\n")
    write(tmp_path, "m.py", f"def f(d):\n    return {{'head': {WELLS}}}\n")
    text = f"""
        variables.a = [0, 1]
        objective.function = "m.py:f"
        [[goal.fit]]
        data = "d.csv"
        measured = "y + 0 * day"
        model = "{model}"
        against = "well"
        """
    shown = cli("check", study := write(tmp_path, "s.toml", text)).stdout
    assert "dates in UTC [2024-06-30T00:00:00, 2024-07-31T00:00:00," in shown
    assert "[9, -, 3]; 1 empty" in shown
    cli("run", study, "--backend", "serial", "--max-evals", 1)
    best_fit = figures(study)["fit"].data[1]
    assert (list(best_fit.x), list(best_fit.y)) == (["W10", "W1"], [10, 1])


def test_zoned_data_beside_a_simulators_dates_are_warned_of_once(tmp_path, caplog):
    sheet = write(tmp_path, "d.csv", "at,y\n1970-01-01T02:00+01:00,0\n")
    fit = {"data": str(sheet), "measured": "y", "model": "interp(at, t, t)"}
    tables = {"variables": {"a": [0, 1]}, "objective": {"function": lambda d: {"t": [0, 9000]}}}
    result = dr.run(
        dr.Study.from_dict(tables | {"goal": {"fit": fit}}), max_evals=1, backend="serial"
    )
    assert (result.fit.residuals.tolist(), caplog.text.count("converted to UTC")) == ([3600], 1)


@pytest.mark.parametrize(
    "text", ['"t","y"\n"a",1,2.5\n"b",2,4.5\n', "t,y\n1,2.5,ok\n2,4.5,ok\n"], ids=["R", "remarks"]
)
def test_a_header_that_is_one_cell_short_shifts_nothing(tmp_path, text):
    result = told({"g": 1}, str(write(tmp_path, "d.csv", text)), model="g * t")
    assert result.fit.residuals.tolist() == [-1.5, -2.5]


NODES = {"u": pd.Series({101: 1.0, 205: 2.0, 307: 5.0})}


@pytest.mark.parametrize("against", [{}, {"against": "node"}])
@pytest.mark.parametrize("in_a_file", [False, True])
def test_node_numbers_are_labels(tmp_path, against, in_a_file):
    data = {"node": [307, 101, 205], "y": [4, 1, 0]}
    if in_a_file:
        pd.DataFrame(data).to_csv(data := str(tmp_path / "d.csv"), index=False)
    fit = told(NODES, data, model="u", **against).fit
    assert fit.residuals.tolist() == [1, 0, 2]
    assert not any("position" in note for note in fit.notes)


def test_some_of_the_node_numbers_are_labels_and_replicates_are_not():
    fit = told(NODES, {"node": [307, 101], "y": [4, 1]}, model="u").fit
    assert fit.residuals.tolist() == [1, 0]
    assert any("write u[node]" in note for note in fit.notes)
    steps = {"u": pd.Series({1: 1.0, 2: 2.0, 3: 5.0})}
    fit = told(steps, {"replicate": [1, 1, 2], "y": [0, 0, 0]}, model="u").fit
    assert fit.residuals.tolist() == [1, 2, 5]


def test_labels_are_found_behind_other_text_and_may_all_be_one():
    others = {name: ["a", "b"] for name in ("site", "operator", "lab", "method")}
    data = others | {"well": ["W10", "W1"], "y": [9, 3]}
    assert told({"h": WELLS}, data, model="h").fit.residuals.tolist() == [1, -2]
    data = {"well": ["W10"] * 3, "y": [9, 8, 7]}
    assert told({"h": WELLS}, data, model="h").fit.residuals.tolist() == [1, 2, 3]


def test_labels_in_another_letter_case_are_not_paired_by_position():
    data = {"well": ["w10", "w3", "w2", "w1"], "y": [10, 3, 2, 1]}
    assert "has no label 'w10'" in told({"h": WELLS}, data, model="h").evaluations[0].error


def test_labels_that_are_one_number_stay_apart_in_a_stored_fit(tmp_path):
    write(tmp_path, "d.csv", "car,y\n2.10,19\n2.1,1\n")
    tables = {
        "variables": {"a": [0, 1]},
        "objective": {
            "command": ["printf", r"car,u\n2.1,1\n2.10,20\n#{{a}}\n"],
            "outputs": {"u": {"table": "u", "labels": "car"}},
        },
        "goal": {"fit": {"data": "d.csv", "measured": "y", "model": "u[car]", "against": "car"}},
    }
    study = dr.Study.from_dict(tables, tmp_path)
    dr.run(study, backend="serial", max_evals=1, journal=tmp_path / "run")
    assert dr.load(tmp_path / "run").fit.residuals.tolist() == [1, 0]


def test_a_command_s_model_may_use_the_measured_column(tmp_path):
    fit = {"data": {"amps": [1, 2]}, "measured": "amps", "model": "10 - amps * r"}
    objective = {"command": ["echo", "{{a}}"], "outputs": {"r": {"pattern": r"(\S+)"}}}
    tables = {"variables": {"a": [1, 3]}, "objective": objective, "goal": {"fit": fit}}
    result = dr.run(dr.Study.from_dict(tables, tmp_path), backend="serial", max_evals=1)
    assert result.fit.residuals.tolist() == [7, 4]


def test_data_before_a_name_means_the_column_and_a_forgotten_output_is_not_replaced_by_it():
    data = {"y": [1, 2], "t": [0, 1]}
    for outputs in ({"r": 2}, {"r": 2, "y": [3, 3], "t": [5, 5]}):
        assert told(outputs, data, model="10 - data.y * r + data.t").fit.residuals.tolist() == [
            7,
            5,
        ]
    assert "write data.y" in told({"r": 2}, data, model="10 - y * r").evaluations[0].error


def test_the_prefix_settles_a_clash_and_gives_way_to_an_output_of_its_whole_name():
    data = {"y": [0, 0], "t": [1, 2], "a": [2, 4]}
    curve = {"t": [0, 4], "v": [0, 8]}
    assert told(curve, data, model="interp(data.t, t, v)").fit.residuals.tolist() == [2, 4]
    assert told({"g": 3}, data, model="g * a * data.a").fit.residuals.tolist() == [3, 6]
    assert told({"data.y": [5, 6], "g": 1}, data, model="g * data.y").fit.residuals.tolist() == [
        5,
        6,
    ]


@pytest.mark.parametrize(
    "data",
    [
        {"site": ["W3", "W3", "W1"], "y": [3, 3, None]},
        {"where": ["W3", "W3", "W1"], "y": [3, 3, None]},
        {"note": ["W3", None, None], "y": [1, 2, 3]},
    ],
)
def test_one_well_s_readings_pair_by_label_but_one_remark_is_no_label(data):
    assert not told({"h": {"W1": 1, "W2": 2, "W3": 3}}, data, model="h").fit.residuals.any()


def test_a_derived_value_is_not_taken_for_the_model_s_output():
    fit = {"data": {"y": [1, 2], "t": [1, 1]}, "measured": "y / t", "model": "gain * y"}
    tables = {"variables": {"a": [0, 1]}, "derived": {"gain": "2 * a"}, "goal": {"fit": fit}}
    study = dr.Study.from_dict(tables | {"objective": {"function": lambda d: [3, 5]}})
    assert dr.run(study, backend="serial", max_evals=1).fit.residuals.tolist() == [2, 3]


@pytest.mark.parametrize("measured", ["y", "y - y0"])
def test_a_sheet_can_give_an_output_that_is_named_like_a_column(tmp_path, measured):
    text = f"""
        variables.a = [0, 1]
        [[goal.fit]]
        data = {{ y = [3], y0 = [0] }}
        measured = "{measured}"
        model = "y - blank"
        """
    cli(
        "ask",
        study := write(tmp_path, "s.toml", text),
        "--to",
        sheet := tmp_path / "p.csv",
        "-n",
        1,
    )
    pd.read_csv(sheet).drop(columns=["y", "blank"]).assign(y=10, blank=2).to_csv(sheet, index=False)
    cli("tell", study, sheet)
    assert cli_json("status", study)["fun"] == 25


def test_an_index_past_the_data_s_end_may_be_meant_of_an_output(tmp_path):
    fit = {"data": {"y": [0, 0], "t": [0, 3]}, "measured": "y", "model": "interp(t, s, y - y[3])"}
    study = dr.Study.from_dict({"variables": {"a": [0, 1]}, "goal": {"fit": fit}})
    with dr.Optimizer(study, journal=tmp_path) as optimizer:
        optimizer.tell(optimizer.ask(1)[0], {"s": [0, 1, 2, 3], "y": [1, 2, 3, 9]})
    assert dr.load(tmp_path).fit.residuals.tolist() == [-8, 0]


def test_readers_know_of_an_output_that_the_first_and_last_results_lack(tmp_path):
    fit = {"data": {"y": [1, 2], "t": [1, 1]}, "measured": "y / t", "model": "y + offset"}
    study = dr.Study.from_dict({"variables": {"a": [0, 1]}, "goal": {"fit": fit}})
    with dr.Optimizer(study, journal=tmp_path) as optimizer:
        for more in ({}, {"y": [5, 5]}, {}):
            optimizer.tell(optimizer.ask(1)[0], {"offset": 0} | more)
    assert [each.status for each in dr.load(tmp_path).evaluations] == ["failed", "ok", "failed"]


@pytest.mark.parametrize("outputs", ["", "objective.outputs.r.pattern = '(.+)'"])
def test_readers_take_an_implicit_model_as_its_run_did(tmp_path, outputs):
    text = """
        variables.a = [1, 3]
        stop.max_evals = 1
        cluster.backend = "serial"
        goal.fit = { data = { amps = [1, 2] }, measured = "amps", model = "10 - amps * r" }
        objective.command = ["echo", "{{a}}"]
        """
    text = text + outputs if outputs else text.replace("* r", "* value")
    assert cli_json("run", study := write(tmp_path, "s.toml", text))["fun"] == 65
    assert "misfit  65" in cli("show", study, 1).stdout


def test_a_clock_in_lists_passes_midnight_with_a_warning(caplog):
    data = {"y": ["23:00", "01:00"], "sample": ["A", "B"]}
    assert told({"t": [0, 0]}, data, model="t").fit.residuals.tolist() == [-82_800, -90_000]
    assert "pass midnight" in caplog.text


@pytest.mark.parametrize(
    ("index", "constant"),
    [(pd.date_range("2024-06-01", periods=3, freq="h"), "2024-06-01"), (list("ABC"), "A")],
)
def test_a_constant_column_does_not_label_as_many_rows_as_the_series_has(index, constant):
    data = {"same": [constant] * 3, "y": [0, 0, 0]}
    fit = told({"u": pd.Series([1.0, 2, 5], index)}, data, model="u").fit
    assert fit.residuals.tolist() == [1, 2, 5]


@pytest.mark.parametrize(
    ("columns", "table", "residuals", "note"),
    [
        ({"channel": [3, 1, 2]}, {}, [1, 2, 5], "by position"),
        ({"id": [1, 2, 3], "node": [3, 1, 2]}, {}, [5, 1, 2], "write u[node]"),
        ({"id": [1, 2, 3], "node": [3, 1, 2]}, {"against": "id"}, [5, 1, 2], "write u[node]"),
        ({"id": [1, 2, 3], "storey": [2, 1, 3]}, {}, [1, 2, 5], "write u[id]"),
        ({"storey": [2, 1, 3]}, {"against": "storey"}, [2, 1, 5], "write u[storey]"),
    ],
)
def test_labels_that_only_count_need_a_column_that_is_named_so(columns, table, residuals, note):
    series = {"u": pd.Series({1: 1.0, 2: 2.0, 3: 5.0})}
    fit = told(series, columns | {"y": [0, 0, 0]}, model="u", **table).fit
    assert fit.residuals.tolist() == residuals
    assert note in " ".join(fit.notes)


def test_an_unused_column_may_hold_arrays():
    data = {"y": [1, 2], "spectrum": [np.zeros(2), np.ones(2)]}
    assert told({"u": [2, 4]}, data, model="u").fit.residuals.tolist() == [1, 2]


def test_two_columns_of_the_same_labels_are_refused():
    data = {"inlet": [307, 101, 205], "outlet": [101, 205, 307], "y": [0, 0, 0]}
    assert "may each hold" in told(NODES, data, model="u").evaluations[0].error


def test_a_stored_fit_opens_with_a_gap_in_a_column_of_labels_and_numbers(tmp_path):
    write(tmp_path, "d.csv", "node,y\n101,100\nNA,7\n205,400\n")
    fit = {"data": "d.csv", "measured": "y", "model": "u[node] * node"}
    study = dr.Study.from_dict({"variables": {"a": [0, 1]}, "goal": {"fit": fit}}, tmp_path)
    with dr.Optimizer(study, journal=tmp_path / "run") as optimizer:
        optimizer.tell(optimizer.ask(1)[0], NODES)
    assert dr.load(tmp_path / "run").fit.residuals.tolist() == [1, 10]


@pytest.mark.parametrize(
    "names", [("W1", "W2", "W3"), ("7", "8", "9"), ("2024-03-01", "2024-03-02", "2024-03-03")]
)
def test_a_blank_label_does_not_turn_pairing_to_position(tmp_path, names):
    model, (a, b, c) = {"h": dict(zip((*names, "X"), (1, 2, 3, 4), strict=True))}, names
    sheet = write(tmp_path, "gap.csv", f"well,y,by\n{c},3,\n,,spilt\n{b},2,\n{a},1,\n")
    assert told(model, str(sheet), model="h").fit.residuals.tolist() == [0, 0, 0]
    sheet = write(tmp_path, "unnamed.csv", f"well,y\n{c},3\n,5\n,2\n{a},1\n")
    error = told(model, str(sheet), model="h").evaluations[0].error
    assert "row 3 has a reading, but no label in the column well" in error


@pytest.mark.parametrize(
    "text",
    [
        "batch,node,y\n1,3,30\n1,1,10\n2,2,20\n,4,\n",
        "well,y\n3,30\n1,10\n2,20\n7,\n",
        "checked,y,n\n2,10,5\n,20,6\n2,30,7\n,,8\n",
    ],
)
def test_only_the_rows_with_readings_show_which_column_holds_labels(tmp_path, text):
    model, sheet = {"u": {1: 10, 2: 20, 3: 30, 4: 40}}, write(tmp_path, "d.csv", text)
    assert told(model, str(sheet), model="u").fit.residuals.tolist() == [0, 0, 0]


def test_numbered_gauges_pair_by_label_beside_one_that_the_model_lacks_and_that_has_no_reading():
    data = {"gauge": [307, 101, 999], "y": [3, 1, None]}
    assert told({"u": {101: 1, 205: 2, 307: 3}}, data, model="u").fit.residuals.tolist() == [0, 0]


def test_a_column_of_other_dates_with_blanks_labels_nothing():
    data = {"checked": ["2024-07-01", None, "2024-07-02"], "y": [0, 0, 0]}
    fit = told({"u": pd.Series([1.0, 2, 5], DAYS[:3])}, data, model="u").fit
    assert fit.residuals.tolist() == [1, 2, 5]


@pytest.mark.parametrize(
    ("places", "axis"),
    [(np.logspace(1, 4, 13), "log"), (np.linspace(1, 1000, 13), None), (np.arange(13) ** 4, None)],
)
def test_a_sweep_over_decades_is_drawn_on_a_log_axis(tmp_path, places, axis):
    data = {"hz": places.tolist(), "y": [1] * 13}
    fit = {"data": data, "measured": "y", "model": "v", "against": "hz"}
    tables = {"variables": {"a": [0, 1]}, "objective": {"function": lambda d: {"v": [2] * 13}}}
    study = dr.Study.from_dict(tables | {"goal": {"fit": fit}})
    dr.run(study, max_evals=1, backend="serial", journal=tmp_path)
    assert figures(tmp_path)["fit"].layout.xaxis.type == axis

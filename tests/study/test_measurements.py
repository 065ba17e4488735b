import math

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.report import figures, write_report
from tests.support import cli, cli_json, write

MODEL = """
    import numpy as np

    def simulate(d):
        t = np.linspace(5, 0, 200 + int(10 * d["k"]))  # descending, and of changing length
        return {"t": t, "y": d["a"] * np.exp(-d["k"] * t)}
    """
STUDY = """
    [variables]
    a = [0.5, 10]
    k = [0.1, 5]
    [objective]
    function = "model.py:simulate"
    [[goal.fit]]
    data = "data.csv"
    measured = "level"
    model = "interp(hours, t, y)"
    sigma = "spread"
    against = "hours"
    [stop]
    max_evals = 30
    [cluster]
    backend = "serial"
    """


def rows(a=3):
    return [f"{i / 2},{a * math.exp(-0.4 * i) + 0.01 * (-1) ** i:.4f},0.01" for i in range(10)]


def study(folder, lines, header="hours,level,spread"):
    write(folder, "model.py", MODEL)
    write(folder, "data.csv", "\n".join([header, *lines]))
    return write(folder, "fit.toml", STUDY)


@pytest.mark.slow
def test_the_summary_json_and_report_give_errors(tmp_path, page):
    file = study(tmp_path, rows())
    assert " ± " in cli("run", file).stdout
    found = cli_json("run", file)
    assert found["x"] == pytest.approx({"a": 3, "k": 0.8}, rel=0.01)
    assert 0 < found["fit"]["stderr"]["a"] < 0.02
    assert len(found["fit"]["residuals"]) == 10
    (tmp_path / "data.csv").unlink()
    measured, fitted = figures(file)["fit"].data
    assert list(fitted.x) == [i / 2 for i in range(10)]
    assert np.subtract(fitted.y, measured.y) / 0.01 == pytest.approx(found["fit"]["residuals"])
    page.goto(write_report(file).as_uri())
    page.wait_for_selector("#residuals .point")
    assert " ± " in page.inner_text("main")


def test_corrected_data_are_scored_again_and_nothing_is_simulated(tmp_path):
    before = dr.run(dr.Study.load(study(tmp_path, rows())), journal=tmp_path / "run")
    after = dr.run(dr.Study.load(study(tmp_path, rows(a=4))), journal=tmp_path / "run")
    assert (after.calls, after.fun > 10 * before.fun) == (0, True)
    more = dr.run(dr.Study.load(tmp_path / "fit.toml"), journal=tmp_path / "run", max_evals=45)
    assert (more.calls, more.x["a"]) == (15, pytest.approx(4, rel=0.01))


def test_a_units_row_gaps_and_decimal_commas_are_read(tmp_path):
    lines = [line.replace(",", ";").replace(".", ",") for line in rows()]
    lines = ["h;mg/L;mg/L", *lines[:4], "2,2;;0,01", *lines[4:], "Mean;0,9;0,01"]
    result = dr.run(dr.Study.load(study(tmp_path, lines, "Hours;Level (mg/L);Spread")))
    assert result.fun == pytest.approx(dr.run(dr.Study.load(study(tmp_path, rows()))).fun, rel=1e-4)
    assert "1 of the 11 rows" in result.fit.notes[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [("4.8,0.1,0", r"data\.csv: row 12: spread is 0"), ("4.8,0.1x,0.01", r"row 12.*0\.1x")],
)
def test_a_bad_row_is_refused_with_its_number(tmp_path, line, message):
    with pytest.raises(dr.ConfigError, match=message):
        dr.Study.load(study(tmp_path, [*rows(), line]))


def test_measurements_beyond_the_simulated_range_give_both_ranges(tmp_path):
    with pytest.raises(dr.RunError, match=r"0 to 7.*0 to 5|0 to 5.*0 to 7"):
        dr.run(dr.Study.load(study(tmp_path, [*rows(), "7,0.01,0.01"])))

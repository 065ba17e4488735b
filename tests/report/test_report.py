import math

import pytest

import direct_ray as dr
from direct_ray import report
from direct_ray.engine.opening.resume import Resume
from direct_ray.engine.run import Run
from direct_ray.objectives.base import attempt
from direct_ray.problems import branin, hartman6
from direct_ray.study.keywords import study_from_keywords
from tests.support import cli, serial

HOSTILE = "<img src=x onerror=alert(1)></script><b>"


def drawn(page, figure):
    return page.evaluate(f"document.getElementById('{figure}').data")


@pytest.mark.parametrize(
    ("method", "absent", "rectangles"),
    [("direct", set(), True), ("hybrid", {"hull"}, True), ("stuckman", {"hull"}, False)],
)
def test_figures_that_do_not_apply_are_left_out(tmp_path, method, absent, rectangles):
    result = serial(branin, branin.bounds, method=method, max_evals=80, journal=tmp_path)
    figures = report.figures(tmp_path)
    modelled = {"importance", "slice1", "slice2"}
    assert (
        set(figures) - modelled == {"convergence", "time", "samples", "hull", "timeline"} - absent
    )
    assert figures["convergence"].data[-1].y[-1] == result.fun
    assert bool(figures["samples"].data[0].x) == rectangles


def test_the_rectangles_tile_the_chosen_plane(tmp_path):
    bounds = [(0, 2), (0, 3), (0, 5)]
    serial(lambda x: math.dist(x, (1.7, 0.4, 2)), bounds, max_evals=150, journal=tmp_path)
    outline = report.figures(tmp_path, pair=("x2", "x1"))["samples"].data[0]
    x, y = outline.x, outline.y
    assert sum((x[i + 1] - x[i]) * (y[i + 2] - y[i]) for i in range(0, len(x), 6)) == pytest.approx(
        15
    )
    with pytest.raises(dr.ConfigError, match="'x3' is no free variable"):
        report.figures(tmp_path, pair=("x0", "x3"))


@pytest.mark.slow
def test_runners_up_are_the_other_basins(tmp_path, page):
    serial(branin, branin.bounds, max_evals=500, journal=tmp_path)
    page.goto(report.write_report(tmp_path).as_uri())
    rows = page.locator("section:has-text('Other good designs') tr").all_inner_texts()[1:3]
    assert [float(row.split()[1]) for row in rows] == pytest.approx([branin.minimum] * 2, rel=1e-2)


@pytest.mark.slow
def test_the_report_opens_offline_and_users_text_stays_text(tmp_path, page):
    def model(d):
        if d["n"] == 4:
            raise ValueError(f"{HOSTILE} at {d[HOSTILE]}")
        return {"cost": d[HOSTILE] + d["n"], "heat": 1 / d["n"]}

    bounds = {
        HOSTILE: dr.Real(1, 9, log=True),
        "n": dr.Integer(1, 5),
        "c": dr.Choice([HOSTILE, "b"]),
    }
    goal = {"objective": "cost", "constraints": ["heat <= 0.6"], "feasible": lambda d: d["n"] < 5}
    result = serial(model, bounds, max_evals=90, journal=tmp_path / "run", **goal)
    cli("report", tmp_path / "run", "--to", path := tmp_path / "report.html")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(path.as_uri())
    text, failed = page.inner_text("main"), sum(e.status == "failed" for e in result.evaluations)
    assert f"{failed} × ValueError: {HOSTILE}" in text  # noqa: RUF001
    assert all(part in text for part in ("<= 0.6, margin 0.1", "budget of 90", "Traceback"))
    assert page.locator("#samples .xtitle").text_content() == HOSTILE
    assert (page.locator("img").count(), page.locator(".js-plotly-plot").count()) == (0, 10)
    page.select_option("#across", "2")
    expected = report.figures(tmp_path / "run", pair=("c", "n"))["samples"].data
    assert [trace["x"] for trace in drawn(page, "samples")] == [list(each.x) for each in expected]
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    assert requests == [path.as_uri()]


@pytest.mark.parametrize("told", [0, 2, 3])
@pytest.mark.parametrize("value", [None, 1.0])
def test_a_run_that_has_barely_begun_has_a_report(tmp_path, told, value):
    with dr.Optimizer([(0, 1)], journal=tmp_path) as optimizer:
        for trial in optimizer.ask()[:told]:
            optimizer.tell(trial, value)
        assert f"{3 - told} pending" in report.write_report(tmp_path).read_text()


@pytest.mark.slow
def test_a_long_run_gives_a_small_report_that_works(tmp_path, page):
    study = study_from_keywords(hartman6, hartman6.bounds, {"max_evals": 100_000})
    run = Run(study, Resume(tmp_path)).begin()
    while not run.done:
        run.record([(e, attempt(hartman6, run.store.space.design(e.key))) for e in run.take()])
    run.close()
    path = report.write_report(tmp_path)
    assert path.stat().st_size < 15e6
    page.goto(path.as_uri())
    page.select_option("#up", "5")
    assert page.locator("#samples .ytitle").text_content() == "x5"
    assert drawn(page, "convergence")[-1]["x"][-1] == 100_000


def test_every_evaluation_is_shown_though_a_replay_would_stray(tmp_path, monkeypatch):
    result = serial(hartman6, hartman6.bounds, method="hybrid", max_evals=400, journal=tmp_path)
    # Another processor's arithmetic sends a local run elsewhere, and so does this.
    monkeypatch.setattr("direct_ray.search.hybrid.refine.RADIUS", 0.21)
    figures = report.figures(tmp_path)
    dots, best = figures["convergence"].data
    assert list(dots.y) == [each.fun for each in result.evaluations]
    assert (best.y[-1], bool(figures["samples"].data[0].x)) == (result.fun, True)

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import bowl_study, wait_until

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.mark.slow
def test_the_dashboard_follows_a_run_on_ray(server, page):
    bowl_study(server.root / "a", seconds=0.4, budget=60)
    server.api.post("/studies", json={"name": "z", "variables": {HOSTILE: [0, 1]}})
    server.api.post("/studies/z/ask", json={"n": 3})
    failure = {"id": 1, "outputs": None, "error": HOSTILE}
    server.api.post("/studies/z/tell", json={"results": [failure]}).raise_for_status()
    page.goto(server.link)
    page.click("#start")
    expect(page.locator("#state")).to_have_text("running", timeout=60_000)
    seen = set()
    wait_until(
        lambda: seen.add(page.inner_text("#nfev")) or page.inner_text("#state") == "finished"
    )
    assert len(seen) > 3
    expect(page.locator("#latest tr")).to_have_count(10)
    page.wait_for_function("() => document.getElementById('convergence').data[0].x.at(-1) === 60")
    with page.context.expect_page() as opened:
        page.click("#report")
    expect(opened.value.locator("h1")).to_contain_text("bowl finished")
    page.click("a[href='#z']")
    expect(page.locator("#latest")).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0


@pytest.mark.slow
def test_results_are_typed_in_or_uploaded_and_the_front_is_drawn(server, page, tmp_path):
    variables = {"x": {"low": 0, "high": 100, "step": 1}}
    study = {"name": "rig", "variables": variables, "goal": {"minimize": ["a", "b"]}}
    server.api.post("/studies", json=study).raise_for_status()
    page.goto(server.link)
    page.fill("#plate", "3")
    page.click("#ask")
    expect(boxes := page.locator("#pending input")).to_have_count(6)
    boxes.nth(0).fill("1,5")
    boxes.nth(1).fill("2")
    page.click("#typed button")
    expect(page.locator("#receipt")).to_contain_text('a is "1,5"')
    boxes.nth(0).fill("1.5")
    boxes.nth(2).fill("failed")
    page.click("#typed button")
    expect(boxes).to_have_count(2)
    (trial,) = server.api.get("/studies/rig/pending").json()["trials"]
    (sheet := tmp_path / "plate.csv").write_text(f"id;x;a;b\n3;{trial['x']['x']};0,5;3\n")
    page.set_input_files("#sheet", sheet)
    expect(page.locator("#receipt")).to_have_text("Stored 1.")
    assert [each["fun"] for each in server.api.get("/studies/rig/front").json()] == [
        [0.5, 3],
        [1.5, 2],
    ]
    expect(page.locator("#front .point")).to_have_count(3, timeout=60_000)


@pytest.mark.slow
def test_an_objective_that_is_a_date_is_shown_as_one(server, page, tmp_path):
    study = {"name": "plan", "variables": {"x": [0, 1]}, "goal": {"minimize": "done"}}
    study["search"] = {"method": "auto"}
    server.api.post("/studies", json=study).raise_for_status()
    (trial,) = server.api.post("/studies/plan/ask", json={"n": 1}).json()["trials"]
    (sheet := tmp_path / "p.csv").write_text(f"id,x,done\n1,{trial['x']['x']},2024-03-04 06:30\n")
    page.goto(server.link)
    expect(page.locator("#pending input")).to_have_count(1)
    page.set_input_files("#sheet", sheet)
    expect(page.locator("#receipt")).to_have_text("Stored 1.")
    expect(page.locator("#best")).to_have_text("2024-03-04 06:30:00")
    expect(page.locator("#latest")).to_contain_text("2024-03-04 06:30:00")


@pytest.mark.slow
def test_a_fits_variables_and_an_estimate_are_shown_with_their_errors(server, page):
    t, rng = np.arange(8), np.random.default_rng(0)
    fit = {"data": {"y": (2 * t + rng.normal(0, 0.3, 8)).tolist()}, "measured": "y", "model": "out"}
    study = {"name": "line", "variables": {"slope": [0, 5]}, "goal": {"fit": [fit]}}
    server.api.post("/studies", json=study | {"search": {"noise": True}}).raise_for_status()
    for _ in range(4):
        trials = server.api.post("/studies/line/ask", json={"n": 4}).json()["trials"]
        outputs = [(each["x"]["slope"] * t + rng.normal(0, 0.1, 8)).tolist() for each in trials]
        results = [
            {"id": each["id"], "outputs": {"out": out}}
            for each, out in zip(trials, outputs, strict=True)
        ]
        server.api.post("/studies/line/tell", json={"results": results}).raise_for_status()
    status = server.api.get("/studies/line").json()
    page.goto(server.link)
    pairs = {
        "#best": (status["fun"], status["fun_error"]),
        "#design td >> nth=1": (status["x"]["slope"], status["fit"]["stderr"]["slope"]),
    }
    for place, (number, error) in pairs.items():
        expect(page.locator(place)).to_contain_text("±")
        shown = map(float, page.locator(place).inner_text().split("±"))
        assert list(shown) == pytest.approx([number, error], abs=error / 10)

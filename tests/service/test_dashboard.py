from playwright.sync_api import expect

from tests.support import bowl_study, wait_until

HOSTILE = "<img src=x onerror=alert(1)>"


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

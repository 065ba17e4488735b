import pytest
from playwright.sync_api import expect

import direct_ray as dr
from tests.support import serial


@pytest.mark.slow
def test_the_table_sorts_filters_and_shows_logs_and_kept_files(tmp_path, page):
    def function(d):
        print(f"<b>solving</b> at {d['a']:.3f}")
        with open("mesh #1.txt", "w") as file:  # noqa: PTH123
            file.write("kept")
        if d["a"] > 0.8:
            raise RuntimeError("diverged")
        return {"y": (d["a"] - 0.3) ** 2 + d["b"] + d["c"] / 2}

    bounds = dict.fromkeys("abc", (0, 1))
    result = serial(function, bounds, max_evals=40, keep="*.txt", journal=tmp_path / "run")
    page.emulate_media(color_scheme="dark")
    page.goto(dr.report.write_report(tmp_path / "run", tmp_path / "out/report.html").as_uri())
    rows = page.locator("#evaluations tbody tr")
    expect(rows).to_have_count(40)
    expect(page.locator("#parallel .trace")).to_have_count(3)
    assert page.evaluate("byId('parallel').layout.paper_bgcolor") == "#1b2128"
    page.fill("#filter", "diverged")
    expect(rows).to_have_count(sum(each.status == "failed" for each in result.evaluations))
    page.fill("#filter", "y < 0.3, ok")
    expect(rows).to_have_count(sum(each.fun < 0.3 for each in result.evaluations))
    page.click("#evaluations th:nth-child(3) button")
    expect(rows.first.locator("td").first).to_have_text(str(result.id))
    rows.first.click()
    expect(rows.nth(1)).to_contain_text("<b>solving</b>")
    page.click("#evaluations a")
    expect(page.locator("body")).to_have_text("kept")

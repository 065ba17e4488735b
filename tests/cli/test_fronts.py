import csv

import pytest

from direct_ray.report import figures, write_report
from tests.support import cli, cli_json, write

STUDY = """
    [variables]
    x = [0, 1]
    y = [0, 1]
    [goal]
    minimize = ["mass", "cost"]
    maximize = "2 * range"
    [stop]
    max_evals = 24
    """


@pytest.mark.slow
def test_a_front_by_sheets_and_its_readers(tmp_path, page):
    study, sheet = write(tmp_path, "wing.toml", STUDY), tmp_path / "plate.csv"
    for _ in range(2):
        cli("ask", study, "-n", 12, "--to", sheet)
        rows = [list(map(float, line.split(",")[:3])) for line in sheet.read_text().split()[1:]]
        filled = (f"{i:.0f},{x},{y},{x + y},{(y - 0.4) ** 2},{x - y * y}" for i, x, y in rows)
        sheet.write_text("\n".join(["id,x,y,mass,cost,range", *filled]))
        told = cli("tell", study, sheet).stdout
    for mark in ("balanced", "least mass", "least cost", "most 2 * range", "Hypervolume"):
        assert mark in told
    front = (status := cli_json("status", study))["front"]
    assert status["fun"] == cli_json("show", study)["fun"] in [each["fun"] for each in front]
    cli("export", study, "--front", "--to", tmp_path / "front.csv")
    with (tmp_path / "front.csv").open() as file:
        ranges = [float(row["2 * range"]) for row in csv.DictReader(file)]
    assert ranges == pytest.approx([each["fun"][2] for each in front])
    assert 3 < len(front) < 24
    (trace,) = figures(study)["front3"].select_traces({"name": "front"})
    assert list(trace.y) == ranges
    page.goto(write_report(study).as_uri())
    page.locator("#front .trace").last.locator(".point").hover(force=True)
    assert f"id {status['id']}x = " in page.locator("#front .hovertext").text_content()

"""Runs that release 0.1.0 stored carry on with no new evaluation."""

import shutil

import pytest

from direct_ray.problems import branin
from direct_ray.search.hybrid.refine import RADIUS
from tests.support import ROOT, cli, cli_json, serial

RELEASED = ROOT / "tests/journal/release-0.1.0"


@pytest.mark.parametrize("radius", [RADIUS, 0.21], ids=["as it was", "with other arithmetic"])
def test_a_hybrid_run_resumes_on_any_processor(tmp_path, monkeypatch, radius):
    monkeypatch.setattr("direct_ray.search.hybrid.refine.RADIUS", radius)
    shutil.copytree(RELEASED / "hybrid", tmp_path, dirs_exist_ok=True)
    status = cli_json("status", tmp_path)
    result = serial(branin, branin.bounds, method="hybrid", max_evals=60, journal=tmp_path)
    assert (result.calls, result.nfev, result.fun) == (0, 60, status["fun"])


def test_a_sheet_that_is_out_can_be_told(tmp_path):
    shutil.copytree(RELEASED / "by-hand", tmp_path, dirs_exist_ok=True)
    header, *rows = (sheet := tmp_path / "out.csv").read_text().split()
    sheet.write_text("\n".join([header, *(f"{row}200" for row in rows)]))
    told = cli("tell", tmp_path / "study.toml", sheet, "--out", tmp_path)
    assert "Stored 6 results." in told.stdout
    assert cli_json("status", tmp_path)["nfev"] == 11

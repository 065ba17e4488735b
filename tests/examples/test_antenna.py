import re

import pytest

import direct_ray as dr
from tests.support import ROOT, cli

STUDY = ROOT / "examples/antenna/antenna.toml"


@pytest.mark.slow
@pytest.mark.needs("nec2c")
def test_the_antenna_is_matched_at_every_frequency(tmp_path):
    result = dr.run(dr.Study.load(STUDY), target=9.6, backend="serial", journal=tmp_path / "run")
    cli("rerun", STUDY, "--out", tmp_path / "run", "--to", tmp_path / "best")
    text = (tmp_path / "best/yagi.out").read_text()
    feeds = [block.splitlines()[3].split() for block in text.split("ANTENNA INPUT PARAMETERS")[1:]]
    impedances = [complex(float(row[6]), float(row[7])) for row in feeds]
    worst = max(abs((z - 50) / (z + 50)) for z in impedances)
    gains = [float(each) for each in re.findall(r"(?m)^ +90\.00 +0\.00 +\S+ +\S+ +(\S+)", text)]
    assert (len(impedances), len(gains), result.stop_reason) == (5, 5, "target")
    assert (1 + worst) / (1 - worst) == pytest.approx(max(result.outputs["swr"]))
    assert max(result.outputs["swr"]) <= 1.5
    assert min(gains) == result.fun

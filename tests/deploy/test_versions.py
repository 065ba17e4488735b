import re
import tomllib

import yaml

from direct_ray.backends.internals import TESTED_RAY
from tests.support import ROOT


def test_the_image_the_rayjob_and_the_lock_file_name_one_ray():
    locked = tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    (tested,) = (each["version"] for each in locked if each["name"] == "ray")
    *_, job = yaml.safe_load_all((ROOT / "deploy/rayjob.yaml").read_text())
    assert job["spec"]["rayClusterSpec"]["rayVersion"] == tested
    assert re.findall(r'"ray==(.*?)"', (ROOT / "deploy/Dockerfile").read_text()) == [tested]
    assert tested.startswith(f"{TESTED_RAY}.")

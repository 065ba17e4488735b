import ctypes
import os
import re
import threading

import numpy as np
import pytest
import scipy.optimize

import direct_ray as dr
from direct_ray.objectives.fingerprint import callable_digest
from tests.support import serial, write


def file_study(folder, reference="model.py:simulate"):
    tables = {"variables": {"x": [0, 1]}, "objective": {"function": reference}}
    return dr.Study.from_dict(tables | {"cluster": {"backend": "serial"}}, folder)


def test_pairs_give_an_array_and_args_follow_it():
    result = serial(lambda x, a, b: a * x[0] + b, scipy.optimize.Bounds([0], [1]), args=(2, 5))
    assert isinstance(result.x, np.ndarray)
    assert result.fun == 2 * result.x[0] + 5


def test_two_studies_each_get_their_own_helpers_and_data(tmp_path):
    for name, value in (("first", 1), ("second", 2)):
        write(tmp_path, f"{name}/helpers.py", f"VALUE = {value}")
        write(tmp_path, f"{name}/data.txt", f"{10 * value}")
        model = (
            "import helpers\ndef simulate(x): return helpers.VALUE + int(open('data.txt').read())"
        )
        write(tmp_path, f"{name}/model.py", model)
        assert dr.run(file_study(tmp_path / name), max_evals=1).fun == 11 * value


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def simulat(x): ...", "has no function 'simulate'. Did you mean 'simulat'?"),
        ("import no_such_package", "importing model.py failed: ModuleNotFoundError"),
        ("def simulate(x)", "importing model.py failed: SyntaxError"),
    ],
)
def test_a_file_that_cannot_serve_is_refused(tmp_path, source, message):
    write(tmp_path, "model.py", source)
    with pytest.raises(dr.ConfigError, match=re.escape(message)):
        dr.run(file_study(tmp_path))


def test_a_function_that_cannot_travel_is_refused_before_ray_starts(descendants):
    lock = threading.Lock()
    with pytest.raises(dr.ConfigError, match="cannot be sent"):
        dr.minimize(lambda x: lock.locked(), [(0, 1)])
    assert descendants() == []


def test_a_hang_inside_c_is_ended_by_the_timeout():
    def stuck(x):
        return x[0] if x[0] != 0.5 else ctypes.PyDLL(None).sleep(600)  # holds the interpreter lock

    result = serial(stuck, [(0, 1)], timeout=1, max_evals=3)
    assert [each.error for each in result.evaluations] == ["timed out after 1 s", None, None]


def test_exiting_is_a_failure_like_any_other():
    result = serial(lambda x: os._exit(7) if x[0] == 0.5 else 0, [(0, 1)], timeout=60, max_evals=2)
    assert result.evaluations[0].error == "the objective's process exited with status 7"


def test_the_released_digest_follows_constants_and_not_counters():
    def make(scale):
        count = 0

        def function(x):
            nonlocal count
            count += 1
            return scale * x

        return function

    called = make(2.0)
    called(1)
    assert callable_digest(called) == callable_digest(make(2.0)) != callable_digest(make(3.0))

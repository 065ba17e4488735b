import dataclasses
import math
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import direct_ray as dr
from tests.support import serial

Pair = namedtuple("Pair", "cost mass")
Record = dataclasses.make_dataclass("Record", ["cost", "mass"])


def first(returned, **keywords):
    try:
        return serial(lambda x: returned, [(0, 1)], max_evals=1, **keywords).evaluations[0]
    except dr.RunError as error:
        return error.result.evaluations[0]


@pytest.mark.parametrize(
    "returned",
    [
        Pair(2, 3),
        Record(2, 3),
        SimpleNamespace(cost=2, mass=3),
        pd.Series({"cost": 2, "mass": 3}),
        pd.DataFrame({"cost": [2], "mass": [3.0]}),
        pd.DataFrame({"value": [2, 3]}, index=["cost", "mass"]),
        pd.DataFrame({"cost": [2], "mass": [3], "solver": ["gmres"]}),
        np.array([(2, 3)], dtype=[("cost", float), ("mass", int)])[0],
        {"cost": pd.Series([2]), "mass": np.ma.array([3])},
        {
            "cost": 2,
            "mass": 3,
            "solver": "gmres",
            "steps": [[1, 2], [3, 4]],
            "at": np.datetime64(1, "ns"),
        },
    ],
    ids=lambda each: type(each).__name__,
)
def test_named_results_come_in_many_containers(returned):
    assert first(returned, objective="cost").outputs == {"cost": 2, "mass": 3}


@pytest.mark.parametrize("missing", [np.ma.masked, np.ma.array([0.0], mask=True), pd.NA])
@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: [v], lambda v: {"cost": v}])
def test_a_missing_value_is_a_failure_and_never_zero(missing, wrap):
    assert first(wrap(missing), objective="cost").error == "cost is nan"


def test_results_that_are_left_out_are_named_once(caplog):
    result = serial(lambda x: {"cost": x[0], "solver": "gmres"}, [(0, 1)], max_evals=9)
    assert (result.success, caplog.text.count("left out: solver")) == (True, 1)


@pytest.mark.parametrize(
    "series",
    [
        [1, None],
        (1, math.nan),
        np.ma.array([1, 2], mask=[0, 1]),
        np.array([[1], [np.nan]]),
        pd.Series([1, pd.NA]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_series_come_in_many_containers(series):
    assert str(first({"v": series}, objective="v[0]").outputs) == "{'v': [1.0, nan]}"


def test_a_series_past_the_limit_is_left_out(caplog):
    assert first({"cost": 1, "field": np.zeros(100_001)}, objective="cost").outputs == {"cost": 1}
    assert "up to 100,000 are left out: field" in caplog.text


def test_two_results_of_one_name_are_refused():
    assert "two outputs named 'a'" in first(pd.Series([1, 2], index=["a", "a"])).error


def test_telling_takes_extras_but_no_text_for_a_needed_output():
    optimizer = dr.Optimizer([(0, 1)], objective="cost")
    trial, other, _ = optimizer.ask()
    with pytest.raises(dr.ConfigError, match="'cost' is 'high'"):
        optimizer.tell(trial, {"cost": "high", "mass": 1})
    optimizer.tell(trial, {"cost": 1, "operator": "B"})
    optimizer.tell(other, np.ma.masked)
    assert [each.fun for each in optimizer.result().evaluations] == pytest.approx(
        [1, math.nan], nan_ok=True
    )

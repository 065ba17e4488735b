"""Studies that are too long or too deep."""

import functools

import pytest

import direct_ray as dr
from tests.support import serial, write

VARIABLE = "[variables]\nx = [0, 1]\n"
DOTS = ".a" * 2000


def nested(wrap):
    return functools.reduce(lambda inner, _: wrap(inner), range(2000), 1)


def circle():
    (value := []).extend([value, value])
    return value


DEEP = [nested(lambda v: {"a": v}), nested(lambda v: [v]), nested(lambda v: (v,)), circle()]
deep_values = pytest.mark.parametrize("value", DEEP, ids=["dict", "list", "tuple", "circle"])


def test_too_many_outputs_are_counted():
    objective = {"command": ["true"], "outputs": {f"y{i}": {} for i in range(1001)}}
    with pytest.raises(dr.ConfigError, match="outputs: has 1001 entries, and the limit is 1000"):
        dr.Study.from_dict({"variables": {"x": [0, 1]}, "objective": objective})


@pytest.mark.parametrize(
    "text",
    [
        f"[cluster.runtime_env{DOTS}]",
        f"[search]\ninitial{DOTS * 100} = 1",
        f"[goal]\nmaximize = {{ a{DOTS} = 1 }}",
        "[search]\ninitial = " + "{ a = " * 2000 + "1" + " }" * 2000,
        "[search]\ninitial = " + "[" * 2000 + "]" * 2000,
        "[search]\ninitial = " + "[" * 200 + "]" * 200,
    ],
    ids=lambda text: text[:24],
)
def test_a_deep_file_is_refused(tmp_path, text):
    with pytest.raises(dr.ConfigError, match=r"study\.toml: .*nested more than 100 levels"):
        dr.Study.load(write(tmp_path, "study.toml", VARIABLE + text))


@deep_values
def test_deep_tables_are_refused_by_key(value):
    with pytest.raises(dr.ConfigError, match=r"^goal\.maximize: is nested"):
        dr.Study.from_dict({"variables": {"x": [0, 1]}, "goal": {"maximize": value}})


@deep_values
@pytest.mark.parametrize("keyword", ["bounds", "initial", "runtime_env", "maximize", "objective"])
def test_deep_keywords_are_refused_by_name(keyword, value):
    with pytest.raises(dr.ConfigError, match=f"^{keyword}: is nested"):
        dr.minimize(sum, **{"bounds": [(0, 1)], "backend": "serial", keyword: value})


def test_a_function_s_own_arguments_may_be_deep():
    assert serial(lambda x, _: x[0], [(0, 1)], args=(circle(),), max_evals=3).nfev == 3

import json
import re
import tomllib

import jsonschema
import pytest

import direct_ray as dr
from direct_ray.study.schema import study_schema
from tests.support import ROOT, write

STUDY = """\
# Réglage
[variables]
"épaisseur" = { low = 1, high = 2 }
kind = { choices = ["é", "b"] }
[stop]
max_evals = 9
"""
VARIABLE = "[variables]\nx = { low = 0, high = 1 }\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_however_it_was_saved_it_is_the_same_study(tmp_path, encoding, line_end):
    (path := tmp_path / "study.toml").write_bytes(STUDY.replace("\n", line_end).encode(encoding))
    expected = dr.Study.from_dict(tomllib.loads(STUDY))
    assert dr.Study.load(path).model_dump() == expected.model_dump()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            VARIABLE + "[stop]\nmax_eval = 5",
            "stop.max_eval: unknown key. Did you mean 'max_evals'?",
        ),
        (VARIABLE + "[search]\nmax_evals = 5", "It belongs under [stop]."),
        (VARIABLE + "[stops]", "stops: unknown key. Did you mean 'stop'?"),
        (
            "[variables]\nx = { low = 0, hihg = 1 }",
            "variables.x.hihg: unknown key. Did you mean 'high'",
        ),
        ("[variables]\nx = { low = 2, high = 1 }", "variables.x: low (2) is above high (1)"),
        ("[variables]\nx = { low = nan, high = 1 }", "variables.x.low: must be a finite number"),
        ("[variables]\nx = { low = 0, high = inf }", "variables.x.high: must be a finite number"),
        (
            "[variables]\nx = { low = 0, high = 1, log = true }",
            "variables.x: log = true needs low > 0",
        ),
        ("[variables]\nx = { low = '0', high = 1 }", "variables.x.low: must be a number, not '0'"),
        ("[variables]\nx = { choices = [1, 1] }", "variables.x.choices: 1 is listed twice"),
        ("[stop]\nmax_evals = 5", "variables: is missing"),
        ("[variables]\nx = { low = 0,5 }", "is not valid TOML"),
        (VARIABLE + "[search]\nmethod = 'drect'", "Did you mean 'direct'?"),
        (VARIABLE + "[search]\nbatch = 2", "search.batch: does not apply to direct"),
        (VARIABLE + "[search]\nmethod = 'shubert'", "search.lipschitz: shubert needs"),
        (VARIABLE + "[objective]\ncommand = 'sim x'", "objective.command: must be a list"),
        (VARIABLE + "[cluster]\nworkers = 1000000", "cluster.workers: must be less than or equal"),
        (VARIABLE + "[goal]\nconstraints = ['__import__(\"os\") <= f()']", "is Python"),
        (
            VARIABLE
            + "[search]\nmethod = 'stuckman'\n[goal]\nminimize = 'a'\nconstraints = ['b <= 1']",
            "stuckman cannot work with constraints",
        ),
        (
            "[variables]\nn = { choices = [1, 2] }\n[search]\nmethod = 'stuckman'",
            "stuckman cannot work with the discrete variable n",
        ),
        ("[variables]\n" + "".join(f"x{i} = [0, 1]\n" for i in range(1001)), "the limit is 1000"),
        (VARIABLE + "#" * 2**20, "larger than the limit of 1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_study_is_refused_with_its_file_key_and_cause(tmp_path, text, message):
    with pytest.raises(dr.ConfigError, match=rf"study\.toml: .*{re.escape(message)}"):
        dr.Study.load(write(tmp_path, "study.toml", text))


@pytest.mark.parametrize(
    ("bounds", "keywords", "message"),
    [
        ([(0, 1), (3, 2)], {}, "bounds[1]: low (3) is above high (2)"),
        ({"r": dr.Real(0, 1, log=True)}, {}, "bounds.r: log = true needs low > 0"),
        ([], {}, "bounds: is empty"),
        ([(0, 1)], {"max_eval": 5}, "max_eval: unknown keyword. Did you mean 'max_evals'?"),
        ([(0, 1)], {"max_evals": 0}, "max_evals: must be greater than or equal to 1"),
        ([(0, 1)], {"eps": 1}, "eps: is an option of the method"),
        ([(0, 1)], {"method": "aggressive", "options": {"eps": 1}}, "options.eps: does not apply"),
        ([(0, 1)] * 11, {"method": "stuckman"}, "method: stuckman takes 1 to 10 free variables"),
        ([(0, 1)], {"keep": "*.log"}, "keep: needs a journal"),
    ],
)
def test_bad_keywords_are_refused_by_their_python_names(bounds, keywords, message):
    with pytest.raises(dr.ConfigError, match=re.escape(message)):
        dr.minimize(sum, bounds, **keywords)


def test_the_schema_takes_the_examples_and_refuses_a_slip():
    examples = sorted(ROOT.glob("examples/*/*.toml"))
    assert len(examples) >= 5
    for example in examples:
        jsonschema.validate(tomllib.loads(example.read_text()), study_schema())
    for slip in ("[stop]\nmax_eval = 5", "[search]\nmethod = 'drect'"):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(tomllib.loads(VARIABLE + slip), study_schema())


def test_the_published_schema_is_current():
    assert json.loads((ROOT / "docs/study.schema.json").read_text()) == study_schema()

"""An edit to anything that the objective reaches is refused, and no other edit is."""

import re
import sys

import pytest

import direct_ray as dr
from tests.support import write

USE = "def f(x): return (x[0] - {}) ** 2\n".format
GIVEN = "def f(x, data): return (x[0] - {}) ** 2\nargs = ({},)\n".format
MODEL = "class M{}:\n    {}\n    def cost(self, x): return (x[0] - {}) ** 2\nf = M().cost\n".format
WRAPS = (
    "def deco(g):\n    @functools.wraps(g)\n    def h(*a, **k): return g(*a, **k)\n    return h\n"
)
TIMED = (
    "class Timed:\n    def __init__(self, g): self.g = g\n"
    "    def __call__(self, *a): return self.g(*a)\n"
)
PANDAS, SPARSE = "import pandas as pd\n", "import scipy.sparse as sp\n"

# The source, and the name that the refusal gives.
EDITS = {
    "lru_cache": ("@functools.lru_cache\ndef aim(): return AIM\n" + USE("aim()"), "aim"),
    "wraps": (WRAPS + "@deco\n" + USE("AIM"), "g"),
    "vectorize": ("@np.vectorize\ndef aim(v): return AIM\n" + USE("aim(1)"), "aim"),
    "class decorator": (TIMED + "@Timed\n" + USE("AIM"), "self.g"),
    "singledispatch": (
        "@functools.singledispatch\ndef aim(v): ...\naim.register(int, lambda v: AIM)\n"
        + USE("aim(1)"),
        "aim",
    ),
    "sibling": (MODEL("", "def aim(self): return AIM", "self.aim()"), "M.aim"),
    "private": (MODEL("", "def __aim(self): return AIM", "self.__aim()"), "M._M__aim"),
    "static": (MODEL("", "aim = staticmethod(lambda: AIM)", "self.aim()"), "M.aim"),
    "base class": (
        "class B:\n    def aim(self): return AIM\n" + MODEL("(B)", "pass", "self.aim()"),
        "aim",
    ),
    "super": (
        "class B:\n    def aim(self): return AIM\n" + MODEL("(B)", "pass", "super().aim()"),
        "B.aim",
    ),
    "property": (MODEL("", "aim = property(lambda self: AIM)", "self.aim"), "M.aim"),
    "cached property": (
        MODEL("", "aim = functools.cached_property(lambda self: AIM)", "self.aim"),
        "M.aim",
    ),
    "__getattr__": (MODEL("", "def __getattr__(self, n): return AIM", "self.aim"), "__getattr__"),
    "class attribute": (MODEL("", "aim = AIM", "self.aim"), "M.aim"),
    "attribute": (MODEL("", "def __init__(self): self.aim = AIM", "self.aim"), "self.aim"),
    "getattr": (MODEL("", "def __init__(s): s.aim = AIM", "getattr(self, 'aim')"), "self.aim"),
    "slot": (
        MODEL("", "__slots__ = ('aim',)\n    def __init__(s): s.aim = AIM", "self.aim"),
        "self.aim",
    ),
    "dict": ("CONFIG = {'aim': AIM}\n" + USE("CONFIG['aim']"), "CONFIG['aim']"),
    "new key": ("C = {} if AIM < 0.5 else {'a': 1}\n" + USE("sum(C.values())"), "C"),
    "get": ("C = {} if AIM < 0.5 else {'a': 1}\n" + USE("C.get('a', 0)"), "C['a']"),
    "list": ("AIMS = [[0, AIM]]\n" + USE("AIMS[0][1]"), "AIMS"),
    "namespace": ("C = types.SimpleNamespace(aim=AIM)\n" + USE("C.aim"), "C.aim"),
    "named tuple": ("C = collections.namedtuple('T', 'aim')(AIM)\n" + USE("C.aim"), "C"),
    "dataclass": (
        "@dataclasses.dataclass\nclass S:\n    aim: float\nC = S(AIM)\n" + USE("C.aim"),
        "C.aim",
    ),
    "field default": (
        "@dataclasses.dataclass(slots=True)\nclass S:\n    aim: float = AIM\n" + USE("S().aim"),
        "S.aim",
    ),
    "pydantic": (
        "import pydantic\nclass S(pydantic.BaseModel):\n    aim: float = AIM\nC = S()\n"
        + USE("C.aim"),
        "C.aim",
    ),
    "pydantic default": (
        "import pydantic\nclass S(pydantic.BaseModel):\n    aim: float = AIM\n" + USE("S().aim"),
        "S.aim",
    ),
    "enum": ("class E(enum.Enum):\n    A = AIM\n" + USE("E.A.value"), "E.A"),
    "keyword default": ("def f(x, *, aim=AIM): return x[0] - aim\n", "aim"),
    "partial": ("f = functools.partial(lambda x, c: x[0] - c['a'], c={'a': AIM})\n", "function"),
    "closure": ("f = (lambda c: lambda x: x[0] - c['a'])({'a': AIM})\n", "c['a']"),
    "second lambda": ("g, f = lambda x: x[0], lambda x: x[0] - AIM\n", "function"),
    "no source": ("exec('def f(x): return x[0] - AIM')\n", "function"),
    "function attribute": (USE("f.aim") + "f.aim = AIM\n", "aim"),
    "table of functions": ("T = {'a': lambda: AIM}\n" + USE("T['a']()"), "T['a']"),
    "alias in a loop": (
        "C = {'a': {'a': {'b': AIM}}}\n"
        "def f(x):\n    c = C\n    for _ in 'ab': c = c['a']\n    return c['b']\n",
        "C['a']['a']['b']",
    ),
    "inner function": (
        "C = {'a': AIM}\ndef f(x):\n    def g(): return c['a']\n    c = C\n    return g()\n",
        "C['a']",
    ),
    "changed copy": (
        "def f(x, c):\n    c = dict(c)\n    c['a'] += 1\n    return c['a']\nargs = ({'a': AIM},)\n",
        "args[0]['a']",
    ),
    "changed element": ("C = [AIM]\ndef f(x):\n    c = C[0]\n    c += 1\n    return c\n", "C"),
    "beside a counter": (
        "C = {'a': AIM, 'n': 0}\ndef f(x):\n    C['n'] += 1\n    return C['a']\n",
        "C['a']",
    ),
    "beside the design": (
        "C = {'a': AIM}\ndef f(x):\n    C.update(x=x[0])\n    return C['a'] * C['x']\n",
        "C['a']",
    ),
    "interpolator": (
        "import scipy.interpolate as si\nG = si.CubicSpline([0, 1], [0, AIM])\n" + USE("G(1)"),
        "G",
    ),
    "frame": (PANDAS + GIVEN("data.y[0]", "pd.DataFrame({'y': [AIM], 's': ['a']})"), "args[0]"),
    "column name": (PANDAS + GIVEN("len(data)", "pd.DataFrame({'AIM': [1]})"), "args[0]"),
    "index": (PANDAS + GIVEN("data.index[0]", "pd.Series([1], [AIM])"), "args[0]"),
    "object array": (GIVEN("data[0]", "np.array([AIM, 'a'], object)"), "args[0]"),
    "records": (GIVEN("data['a'][0]", "np.array([(AIM, 1)], [('a', 'f8'), ('b', 'i1')])"), "args"),
    "mask": (GIVEN("data.sum()", "np.ma.array([1, 2], mask=[AIM > 0.5, 0])"), "args[0]"),
    "sparse": (SPARSE + GIVEN("data.sum()", "sp.csr_array([[0, AIM]])"), "args[0]"),
    "set": (GIVEN("len(data)", "{AIM, 'a', 'b'}"), "args[0]"),
    "shape": (GIVEN("len(data)", "np.zeros((int(AIM * 10), int(1.6 / AIM)))"), "args[0]"),
}

HELPER = {"helper.py": "LEVEL = AIM\ndef aim(): return LEVEL\n"}
READ = "float(open({}).read())".format
ELSEWHERE = {
    "imported helper": ("from helper import aim\n" + USE("aim()"), HELPER, "helper.LEVEL"),
    "module constant": ("import helper as h\n" + USE("h.LEVEL"), HELPER, "helper.LEVEL"),
    "inner import": ("def f(x):\n    import helper\n    return helper.aim()\n", HELPER, "helper"),
    "package": (
        "import pack.helper\n" + USE("pack.helper.aim()"),
        {"pack/helper.py": HELPER["helper.py"], "pack/__init__.py": ""},
        "pack.helper.LEVEL",
    ),
    "literal file": (USE(READ("'data.csv'")), {"data.csv": "AIM"}, "file data.csv"),
    "path constant": (
        "P = pathlib.Path(__file__).parent / 'in' / 'a.csv'\n" + USE("float(P.read_text())"),
        {"in/a.csv": "AIM"},
        "file in/a.csv",
    ),
    "joined path": (USE(READ("pathlib.Path('in', 'a.csv')")), {"in/a.csv": "AIM"}, "in/a.csv"),
}
CASES = {name: (source, {}, named) for name, (source, named) in EDITS.items()} | ELSEWHERE


@pytest.mark.parametrize("case", CASES)
def test_an_edit_is_refused_by_name_and_a_move_is_not(load, tmp_path, caplog, case):
    source, files, named = CASES[case]

    def job(aim, folder, lead=""):
        texts = {name: text.replace("AIM", aim) for name, text in files.items()}
        return load(lead + re.sub(r"\bAIM\b", aim, source), texts, folder)

    first = job("0.2", "project")
    assert (first.run().calls, first.run().calls) == (8, 0)
    (tmp_path / "deeper").mkdir()
    (tmp_path / "project").rename(tmp_path / "deeper/moved")
    assert job("0.2", "deeper/moved", "# A comment.\n\n").run(max_evals=9).calls == 1
    assert caplog.messages == []
    with pytest.raises(dr.ConfigError, match=f"objective's [^;]*{re.escape(named)}[^;]* changed"):
        job("0.8", "deeper/moved").run()


def test_settings_that_are_edited_between_two_calls_are_noticed(load):
    job = load("CONFIG = {'aim': 0.2}\n" + USE("CONFIG['aim']"))
    job.run()
    job.CONFIG["aim"] = 0.8
    with pytest.raises(dr.ConfigError, match="CONFIG"):
        job.run()


@pytest.mark.parametrize(
    "source",
    [
        "C = {'aim': 0.2, 'budget': N}\n" + USE("C['aim']"),
        "C = types.SimpleNamespace(aim=0.2, budget=N)\ndef aim(c): return c.aim\n" + USE("aim(C)"),
        MODEL("", "aim = 0.2\n    def go(self): dr.minimize(self.cost, max_evals=N)", "self.aim"),
        GIVEN("data['aim']", "{'aim': 0.2, 'budget': N}"),
        "f, budget = lambda x: x[0], N\n",
        "def f(x):\n    '''Takes N seconds.'''\n    return x[0]\n",
    ],
)
def test_a_budget_beside_the_settings_does_not_count(load, caplog, source):
    load(source.replace("N)", "8)").replace(" N", " 8")).run()
    assert load(source.replace("N)", "9)").replace(" N", " 9")).run().calls == 0
    assert caplog.messages == []


def test_the_code_that_was_loaded_counts_and_not_its_file(load):
    stale = load(USE("0.25"))
    edited = load(USE("0.75"))
    stale.run()
    with pytest.raises(dr.ConfigError, match="function changed"):
        edited.run()


def study(folder, objective):
    tables = {"variables": {"x": [0, 1]}, "objective": objective, "stop": {"max_evals": 3}}
    return dr.run(dr.Study.from_dict(tables, folder), journal=folder / "run", backend="serial")


def test_a_study_files_function_has_its_data_watched_and_not_its_script(tmp_path, caplog):
    model = "def f(d): return float(open('data.csv').read())\nif __name__ == '__main__': print({})"
    write(tmp_path, "data.csv", "1")
    for budget, calls in ((8, 3), (9, 0)):
        write(tmp_path, "m.py", model.format(budget))
        assert study(tmp_path, {"function": "m.py:f"}).calls == calls
    assert caplog.messages == []
    write(tmp_path, "data.csv", "2")
    with pytest.raises(dr.ConfigError, match=r"file data\.csv changed"):
        study(tmp_path, {"function": "m.py:f"})


@pytest.mark.parametrize("edited", ["lib/helper.py", "data.csv"])
def test_what_a_script_imports_and_reads_is_watched(tmp_path, edited):
    write(tmp_path, "lib/helper.py", "LEVEL = 1")
    write(tmp_path, "data.csv", "1")
    script = f"""
        import sys
        sys.path.insert(0, {str(tmp_path / "lib")!r})
        import helper
        print(helper.LEVEL + float(open({str(tmp_path / "data.csv")!r}).read()))
        """
    write(tmp_path, "sim.py", script)
    command = {"command": ["sim.py", "{{x}}"]}
    assert (study(tmp_path, command).fun, study(tmp_path, command).calls) == (2, 0)
    write(tmp_path, edited, (tmp_path / edited).read_text().replace("1", "2"))
    with pytest.raises(dr.ConfigError, match=f"file {edited} changed"):
        study(tmp_path, command)
    assert "helper" not in sys.modules

"""An edit to a file that the function only reads is refused. One to its output is not."""

import pytest

import direct_ray as dr
from tests.support import write

HEAD = """\
import gzip, json, os, shutil, tempfile
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
AIM = HERE / "aim.txt"
FILES = {"source": {"path": "aim.txt"}, "result": {"path": "out.txt"}}
def here(name): return HERE / name
def put(path): open(path, "w").close()
def write_deck(template): return open(template).read()
def simulate(x):
    aim = float(AIM.read_text())
    if aim < 0:
        %s
    return aim
"""

# No statement runs, so that only the code can tell what it writes.
READS = [
    "json.loads(AIM.read_text()).get('x')",
    "pd.read_csv('aim.txt').set_index('x')",
    "pd.read_hdf('aim.txt', 'a')",
    "getattr(load('aim.txt'), 'w')",
    "table = pd.read_csv('aim.txt'); table.to_csv('log.csv', mode='a')",
    "pd.to_numeric(pd.read_csv('aim.txt'))",
    "to_absolute_path('aim.txt')",
    "json.dump({'source': 'aim.txt'}, open('out.json', 'w')); json.dumps(str(AIM))",
    "rows.writerow(['aim.txt']); names.remove('aim.txt')",
    "np.copyto(into, np.loadtxt(AIM))",
    "write_deck('aim.txt')",
    "AIM.with_suffix('.out').write_text('1'); open(f'{AIM}.log', 'a')",
    "(AIM.parent / 'out.txt').write_text('1')",
    "shutil.copy('aim.txt', 'case/aim.txt')",
    "open(f'run-{x}/aim.txt', 'w')",
    "with tempfile.TemporaryDirectory() as work: Path(work, 'aim.txt').write_text('1')",
    "name = 'aim.txt'; open(name); name = 'out.txt'; open(name, 'w')",
    "open(FILES['source']['path']); open(FILES['result']['path'], 'w')",
    "open(here('aim.txt')); put(here('out.txt'))",
    "path = 'aim.txt'; put('out.txt')",
]
WRITES = [
    "open('aim.txt', 'w')",
    "open(file='./aim.txt', mode='ab')",
    "AIM.open('r+')",
    "AIM.open(mode='x')",
    "gzip.open(str(AIM), 'wt')",
    "h5py.File(os.path.join(os.path.dirname(__file__), 'aim.txt'), 'a')",
    "(HERE.resolve() / 'aim.txt').write_text('1')",
    "Path('aim.in').with_suffix('.txt').unlink()",
    "np.savetxt(f'{HERE}/aim.txt', x)",
    "table.to_csv(FILES['source']['path'])",
    "joblib.dump(x, AIM)",
    "shutil.copy('other.txt', 'aim.txt')",
    "os.replace('draft', AIM)",
    "[os.remove(name) for name in ('aim.txt', 'out.txt')]",
    "put(here('aim.txt'))",
    "open(somewhere() + '/aim.txt', 'w')",
    "name = 'aim.txt' if x else 'out.txt'; open(name, 'w')",
]


@pytest.fixture(params=["in a study file", "given to minimize"])
def edit_and_resume(request, tmp_path, load):
    def edit_and_resume(source):
        job = load(f"{source}\nf = simulate\n", {"aim.txt": "1", "model.py": source})
        tables = {"variables": {"a": [0, 1]}, "objective": {"function": "model.py:simulate"}}
        study = dr.Study.from_dict(
            tables | {"cluster": {"backend": "serial"}}, tmp_path / "project"
        )

        def run():
            if request.param == "given to minimize":
                return job.run(max_evals=1)
            return dr.run(study, journal="run", max_evals=1)

        run()
        write(tmp_path, "project/aim.txt", "2")
        return run()

    return edit_and_resume


@pytest.mark.parametrize("statement", READS)
def test_an_edited_input_is_refused(edit_and_resume, statement):
    with pytest.raises(dr.ConfigError, match=r"aim\.txt changed"):
        edit_and_resume(HEAD % statement)


def test_nor_is_it_an_output_of_a_function_that_the_objective_never_calls(edit_and_resume):
    with pytest.raises(dr.ConfigError, match=r"aim\.txt changed"):
        edit_and_resume(HEAD % "pass" + "def make_input(): AIM.write_text('1')\n")


@pytest.mark.parametrize("statement", WRITES)
def test_a_file_that_the_code_writes_is_only_named(edit_and_resume, caplog, statement):
    assert edit_and_resume(HEAD % statement).calls == 0
    assert "aim.txt (different, but the function changes it too)" in caplog.text


def test_an_input_that_first_appears_during_a_run_is_named_and_then_watched(load, tmp_path, caplog):
    source = """
        def f(x):
            aim = pathlib.Path("aim.txt")
            return (x[0] - (float(aim.read_text()) if aim.exists() else 0)) ** 2
        """

    def put_once(_):
        if not (tmp_path / "project/aim.txt").exists():
            write(tmp_path, "project/aim.txt", "1")

    load(source).run(callback=put_once)
    load(source).run(max_evals=1)
    assert "aim.txt (changed during a run)" in caplog.text
    with pytest.raises(dr.ConfigError, match=r"aim\.txt changed"):
        load(source, {"aim.txt": "2"}).run(max_evals=1)

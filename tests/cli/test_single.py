import re
from pathlib import Path

import pytest

from tests.support import bowl_study, cli, cli_json, lines, write

STUDY = """
    [variables]
    x = [0, 1]
    [cases]
    one = { load = 1 }
    two = { load = 2 }
    [[objective.steps]]
    command = ["sh", "-c", "echo {{x}} {{load}} > mesh.txt"]
    [[objective.steps]]
    command = ["awk", '{ print "peak stress =", ($1 - 0.8) ^ 2 * $2, "MPa" }', "mesh.txt"]
    [objective.outputs]
    stress = { pattern = 'stress = (\\S+)' }
    [goal]
    minimize = "max(stress)"
    [stop]
    max_evals = 3
    [cluster]
    backend = "serial"
    """


def test_check_shows_each_output_beside_its_text_and_leaves_its_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    printed = cli("check", write(tmp_path, "s.toml", STUDY)).stdout
    assert re.search(
        r"case two\n.*sh took.*\n.*awk took.*\n.* 0.18 +from .*stress = 0.18 MPa", printed
    )
    assert lines(Path(printed.split()[-1], "two/mesh.txt")) == ["0.5 2"]
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "on a cluster"])
def test_rerun_gives_the_best_designs_files_and_leaves_the_journal(tmp_path, address, where):
    best = cli_json("run", study := write(tmp_path, "s.toml", STUDY))
    before = (journal := tmp_path / "runs/s/journal.sqlite").read_bytes()
    if where != "here":
        study.write_text(study.read_text().replace('backend = "serial"', f'address = "{address}"'))
    done = cli("rerun", study, "--to", tmp_path / "best")
    assert (f"Evaluation {best['id']} took" in done.stdout, done.stderr) == (True, "")
    assert lines(tmp_path / "best/one/mesh.txt") == [f"{best['x']['x']} 1"]
    assert journal.read_bytes() == before
    assert "is not empty" in cli("rerun", study, 1, "--to", tmp_path / "best", status=2).stderr


def test_rerun_of_a_function_says_where_the_result_differs(tmp_path):
    study = bowl_study(tmp_path / "p", budget=3)
    cli("run", study, "--backend", "serial")
    write(
        tmp_path / "p", "shape.py", "def bowl(a, b):\n    open('made', 'w').close()\n    return 7\n"
    )
    assert "value was 0.81" in cli("rerun", study, 1, "--to", tmp_path / "again").stderr
    assert (tmp_path / "again/made").exists()
    assert cli_json("show", study, 1)["fun"] == pytest.approx(0.81)
    assert "no finished evaluation with id 9" in cli("show", study, 9, status=2).stderr


def test_init_writes_a_study_that_runs(tmp_path):
    write(tmp_path, "in put.txt", "{{wing.span:.3f}} {{ribs:d}} {{cpus}} {{ 1 + 2 }}\n")
    write(tmp_path, "sum.awk", "{ print $1 + $2 + k }\n")
    words = ["init", "in put.txt", "--", "awk", "-v", "k={{k}}", "-f", "sum.awk", "in put.txt"]
    assert "wing.span, ribs, k" in cli(*words, cwd=tmp_path).stdout
    assert (
        cli_json("run", "study.toml", "--backend", "serial", "--max-evals", 1, cwd=tmp_path)["fun"]
        == 6
    )
    assert "exists" in cli(*words, status=2, cwd=tmp_path).stderr
    assert "after --" in cli("init", "in put.txt", status=2, cwd=tmp_path).stderr

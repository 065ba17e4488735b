import contextlib
import math
import shutil
import sqlite3

import pytest

import direct_ray as dr
from direct_ray.journal.format import FORMAT
from direct_ray.problems import branin, six_hump_camel
from tests.support import ROOT, bowl_study, cli_json, path_of, serial, write


def run(folder, function=branin, bounds=branin.bounds, **keywords):
    return serial(function, bounds, journal=folder, **{"max_evals": 20, **keywords})


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "journal.sqlite")) as connection, connection:
        return connection.execute(sql).fetchall()


def test_raising_the_budget_runs_only_the_new_points(tmp_path):
    run(tmp_path)
    longer = run(tmp_path, max_evals=40)
    assert longer.calls == 20
    assert path_of(longer) == path_of(run(None, max_evals=40))


def test_lowering_the_budget_gives_the_shorter_runs_answer(tmp_path):
    long, short = run(tmp_path, max_evals=60), run(tmp_path)
    assert (short.calls, path_of(short)) == (0, path_of(run(None)))
    assert short.best_seen.fun == long.fun


def test_a_finished_run_does_not_even_start_ray(tmp_path):
    run(tmp_path)
    result = dr.minimize(
        branin, branin.bounds, journal=tmp_path, max_evals=20, address="127.0.0.1:1"
    )
    assert (result.calls, result.success) == (0, True)


@pytest.mark.parametrize(
    "change",
    [{"method": "direct-l"}, {"objective": "b"}, {"constraints": ["b <= 3"]}, {"maximize": True}],
)
def test_another_method_or_goal_reuses_what_is_stored(tmp_path, change):
    def model(x):
        return {"a": branin(x), "b": x[0]}

    first = run(tmp_path, model, objective="a", max_evals=50)
    second, alone = (run(f, model, **{"objective": "a"} | change) for f in (tmp_path, None))
    assert path_of(second) == path_of(alone)
    assert second.calls == len(set(path_of(alone)[0]) - set(path_of(first)[0])) < 20


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"function": six_hump_camel}, "the objective's function changed"),
        ({"bounds": [(-5, 10), (0, 16)]}, "variable x1: high was 15.0 and is now 16.0"),
    ],
)
def test_another_study_is_refused_with_the_ways_on(tmp_path, change, named):
    run(folder := tmp_path / "run")
    with pytest.raises(dr.ConfigError, match=f"{named}.*--fresh.*--keep-results"):
        run(folder, **change)
    assert run(folder).calls == 0
    assert run(folder, **change, fresh=True).calls == 20
    (aside,) = set(tmp_path.iterdir()) - {folder}
    assert run(aside).calls == 0


def test_results_can_be_kept_across_a_change_and_none_is_dropped(tmp_path):
    run(tmp_path)
    assert run(tmp_path, lambda x: branin(x), keep_results=True).calls == 0
    run(tmp_path, bounds=[(0, 1), (0, 1)], keep_results=True)
    assert run(tmp_path, keep_results=True).calls == 0


def test_a_helper_files_code_counts_and_its_comments_do_not(tmp_path):
    study, settings = bowl_study(tmp_path / "s"), {"journal": tmp_path / "r", "backend": "serial"}
    dr.run(dr.Study.load(study), **settings)
    helper = study.parent / "shape.py"
    helper.write_text("# A bowl.\n" + helper.read_text())
    assert dr.run(dr.Study.load(study), **settings).calls == 0
    helper.write_text(helper.read_text().replace("0.3", "0.4"))
    with pytest.raises(dr.ConfigError, match=r"file shape\.py changed"):
        dr.run(dr.Study.load(study), **settings)


def test_failed_designs_can_be_tried_again_after_a_fix(tmp_path):
    before = run(tmp_path, lambda x: branin(x) if x[0] > 0 else math.nan)
    after = run(tmp_path, keep_results=True, retry_failed=True)
    assert path_of(after) == path_of(run(None))
    assert query(tmp_path, "SELECT count(*) FROM evaluations") == [(before.calls + after.calls,)]
    assert run(tmp_path).calls == 0


def test_fixing_a_typo_that_failed_everything_needs_no_flag(tmp_path):
    with pytest.raises(dr.RunError):
        run(tmp_path, lambda x: x.typo)
    assert path_of(run(tmp_path)) == path_of(run(None))


def test_every_fact_comes_back_as_it_was_stored(tmp_path):
    def model(d):
        print("solving")
        return {"y": 1 / (d["n"] - 2), "odd": -math.inf, "x": d["x"]}

    bounds = {"n": dr.Integer(1, 3), "x": dr.Real(1e-9, 1, log=True), "s": dr.Choice(["é", 1.5])}
    first, second = (run(tmp_path, model, bounds, objective="y", timeout=60) for _ in range(2))
    assert repr(list(second.evaluations)) == repr(list(first.evaluations))
    assert (second.calls, second.evaluations[0].error) == (0, "ZeroDivisionError: division by zero")


def test_a_second_writer_is_refused(tmp_path):
    with (
        dr.Optimizer(branin.bounds, journal=tmp_path),
        pytest.raises(dr.ConfigError, match="another"),
    ):
        run(tmp_path, fresh=True)


def test_a_newer_format_is_refused_by_name(tmp_path):
    run(tmp_path)
    query(tmp_path, f"PRAGMA user_version = {FORMAT + 1}")
    with pytest.raises(dr.ConfigError, match=f"journal format {FORMAT + 1}"):
        run(tmp_path)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"junk" + b[4:], lambda b: b[: len(b) // 2], lambda b: b[:-4096] + bytes(4096)],
    ids=["header", "cut short", "zeroed page"],
)
def test_a_damaged_journal_stops_the_run_and_stays_untouched(tmp_path, damage):
    run(tmp_path, max_evals=200)
    (path := tmp_path / "journal.sqlite").write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(dr.RunError, match="damaged"):
        run(tmp_path, max_evals=300)
    assert path.read_bytes() == damaged


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_journal_of_each_released_format_opens_whole(tmp_path, version):
    shutil.copytree(ROOT / f"tests/journal/format-{version}", tmp_path, dirs_exist_ok=True)
    status = cli_json("status", tmp_path)
    assert (status["state"], status["nfev"], status["failed"]) == ("finished", 40, 7)
    result = dr.run(dr.Study.load(tmp_path / "study.toml"), journal=tmp_path)
    assert (result.calls, result.x, result.fun) == (0, status["x"], status["fun"])
    assert dr.run(dr.Study.load(tmp_path / "study.toml"), journal=tmp_path, max_evals=45).calls == 5


def test_a_run_directory_that_cannot_be_made_is_refused(tmp_path):
    with pytest.raises(dr.ConfigError, match="cannot be the run directory"):
        run(write(tmp_path, "file", "") / "run")

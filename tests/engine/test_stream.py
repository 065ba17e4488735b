"""What `auto` promises about batches, the store, the budget and order."""

import csv
import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import direct_ray as dr
from benchmarks.support.clock import SimulatedWorkers, drive, simulate
from direct_ray import report
from direct_ray.drivers.trials import Trials
from direct_ray.engine.opening.resume import Resume
from direct_ray.integrations.tune import DirectSearch
from direct_ray.problems import branin, hartman3
from tests.support import cli, cli_json, designs, path_of, serial, write

ORDERED = {"method": "auto", "options": {"ordered": True, "batch": 6}}


def run(journal=None, bounds=branin.bounds, **keywords):
    return serial(branin, bounds, journal=journal, **{"method": "auto", **keywords})


def test_a_first_plate_is_full_and_well_spread():
    points = np.array([trial.x for trial in dr.Optimizer([(0, 1)] * 3, method="auto").ask(96)])
    counts, _ = np.histogramdd(points, bins=2, range=[(0, 1)] * 3)
    assert (len(points), counts.min() >= 8, pdist(points).min() > 0.03) == (96, True, True)


def test_ask_gives_as_many_as_the_budget_and_the_space_allow():
    optimizer, sizes = dr.Optimizer(branin.bounds, method="auto", max_evals=70), []
    while trials := optimizer.ask(16):
        sizes.append(len(trials))
        for trial in trials:
            optimizer.tell(trial, branin(trial.x))
    assert (sizes, len(set(designs(optimizer.result())))) == ([16, 16, 16, 16, 6], 70)
    assert [row.nfev for row in optimizer.result().history] == [0, 16, 32, 48, 64, 70]
    assert len(dr.Optimizer([dr.Integer(1, 7)] * 2, method="auto").ask(96)) == 49


def test_a_trial_that_never_returns_holds_up_nothing():
    optimizer = dr.Optimizer(branin.bounds, method="auto", max_evals=300)
    lost, *held = optimizer.ask(4)
    for _ in range(200):
        optimizer.tell(trial := held.pop(0), branin(trial.x))
        (new,) = optimizer.ask(1)
        held += [new] if new.id % 50 else optimizer.ask(1)
    assert optimizer.result().fun == pytest.approx(branin.minimum, rel=1e-6)
    optimizer.tell(lost, -1)
    assert optimizer.result().fun == -1


def test_with_more_workers_than_budget_some_is_held_back(caplog):
    done = simulate(branin, branin.bounds, 500, method="auto", max_evals=120)
    assert "Only 30 of the 500 workers are used" in caplog.text
    assert done.result.calls == 120
    assert done.result.fun < branin.minimum + 0.01


def test_workers_that_join_are_used():
    def function(x):
        if backend.now > 5:
            backend.workers = backend.room = 64
        flying.append(backend.unreported())
        return hartman3(x)

    flying, backend = [], SimulatedWorkers(function, 4)
    drive(backend, hartman3.bounds, {"method": "auto", "max_evals": 300})
    assert (max(flying[:10]), max(flying)) == (3, 63)


@pytest.mark.parametrize("bounds", [branin.bounds, [(-6, 12), (0, 16)]])
def test_another_methods_journal_is_used_and_counted(tmp_path, bounds):
    before = run(tmp_path, method="direct", max_evals=60)
    after = run(tmp_path, bounds, max_evals=75, keep_results=bounds != branin.bounds)
    assert (after.calls, after.nfev, len(set(designs(after)))) == (15, 75, 75)
    assert after.fun - branin.minimum < 0.01 * (before.fun - branin.minimum)


def test_a_resume_goes_on_and_reading_refits_nothing(tmp_path, monkeypatch):
    first, second = run(tmp_path, max_evals=12), run(tmp_path, max_evals=50)
    assert (second.calls, designs(second)[:12]) == (38, designs(first))
    assert second.fun == pytest.approx(branin.minimum, rel=1e-4)
    monkeypatch.setattr("direct_ray.search.auto.trust.descent.LocalProblem", None)
    assert (run(tmp_path, max_evals=50).history, run(tmp_path, max_evals=20).calls) == (
        second.history,
        0,
    )
    assert len(report.figures(tmp_path)["convergence"].data[0].x) == 50


def test_results_that_were_brought_along_are_learnt_from_and_cost_nothing(tmp_path):
    points = np.random.default_rng(0).uniform((1, 0), (5, 5), (20, 2))
    rows = [f"{a},{b},{branin((a, b))}" for a, b in points]
    sheet = write(tmp_path, "old.csv", "\n".join(["x0,x1,value", *rows]))
    result = run(initial=sheet, max_evals=6)
    assert (result.calls, result.nfev) == (6, 6)
    assert result.fun == pytest.approx(branin.minimum, rel=1e-3)


def test_the_seed_decides_the_path():
    paths = [path_of(run(max_evals=40, options={"seed": seed, "batch": 8})) for seed in (1, 1, 2)]
    assert paths[0] == paths[1] != paths[2]


def test_an_ordered_run_resumes_from_results_that_came_out_of_order(tmp_path):
    with dr.Optimizer(branin.bounds, journal=tmp_path, max_evals=50, **ORDERED) as optimizer:
        for skipped in (0, 0, 1):
            for trial in optimizer.ask(6)[skipped:]:
                optimizer.tell(trial, branin(trial.x))
    resumed = run(tmp_path, max_evals=50, **ORDERED)
    assert (resumed.calls, path_of(resumed)) == (33, path_of(run(max_evals=50, **ORDERED)))


def test_an_ordered_replay_that_strays_says_so_and_keeps_to_the_budget(
    tmp_path, monkeypatch, caplog
):
    first = run(tmp_path, max_evals=40, **ORDERED)
    monkeypatch.setattr("direct_ray.search.auto.trust.starts.FIRST_RADIUS", 0.11)
    assert run(tmp_path, max_evals=40, **ORDERED).calls == 0
    second = run(tmp_path, max_evals=43, **ORDERED)
    assert (second.calls, second.nfev, second.fun <= first.fun) == (3, 43, True)
    assert "no longer follows its journal" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"ordered": True}}, "ordered: needs batch"),
        ({"len_tol": 1e-3}, "len_tol: does not apply to auto"),
        ({"bounds": [(0, 1)] * 201}, "auto takes 1 to 200 free variables, not 201"),
    ],
)
def test_what_it_cannot_do_is_refused(keywords, message):
    with pytest.raises(dr.ConfigError, match=re.escape(message)):
        run(**keywords)


def test_plates_through_sheets_find_the_optimum(tmp_path):
    text = 'variables = { x = [-5, 10], y = [0, 15] }\nsearch.method = "auto"\nstop.max_evals = 60'
    study, sheet = write(tmp_path, "s.toml", text), tmp_path / "plate.csv"
    for _ in range(5):
        cli("ask", study, "--to", sheet, "-n", 12)
        header, *rows = csv.reader(sheet.read_text().splitlines())
        assert len(rows) == 12
        rows = [[*row[:3], str(branin([float(each) for each in row[1:3]]))] for row in rows]
        sheet.write_text("\n".join(map(",".join, [header, *rows])))
        cli("tell", study, sheet)
    status = cli_json("status", study)
    assert (status["state"], status["fun"] < branin.minimum + 0.05) == ("finished", True)


def test_tune_gets_a_design_for_every_slot_and_resumes(tmp_path):
    from ray import tune

    searcher = DirectSearch({"x": tune.uniform(0, 1)}, "loss", "min", method="auto")
    live = {str(n): searcher.suggest(str(n)) for n in range(6)}
    searcher.save(str(tmp_path / "state"))
    (searcher := DirectSearch()).restore(str(tmp_path / "state"))
    tried = []
    for n in range(6, 30):
        tried.append(x := live.pop(name := next(iter(live)))["x"])
        searcher.on_trial_complete(name, {"loss": (x - 0.3) ** 2})
        live[str(n)] = searcher.suggest(str(n))
    assert (len(set(tried)), min(abs(x - 0.3) for x in tried) < 1e-3) == (24, True)


def test_designs_from_a_wider_range_teach_it_but_are_never_the_answer(tmp_path):
    def bowl(x):
        return (x[0] - 0.55) ** 2 + 30 * (x[0] + x[1] - 1) ** 2 + 5 * (x[2] - x[0]) ** 2

    serial(bowl, [(-1, 2)] * 3, max_evals=60, journal=tmp_path)
    narrow = [(0.57, 0.6), (0.4, 0.45), (0.5, 0.6)]
    result = serial(bowl, narrow, method="auto", max_evals=70, journal=tmp_path, keep_results=True)
    assert (result.calls, result.nfev) == (10, 70)
    assert result.x == pytest.approx([0.57, 0.43, 0.57], abs=1e-3)


@pytest.mark.parametrize("search", [{}, ORDERED["options"]], ids=["as they arrive", "ordered"])
def test_a_lapsed_trial_is_handed_out_again_after_a_restart(tmp_path, search):
    tables = {"variables": {"x": [0, 1]}, "search": {"method": "auto", "initial": [0.2], **search}}
    study, asked = dr.Study.from_dict(tables), []
    for _ in range(2):
        with Trials.leased(study, Resume(tmp_path), by_hand=False) as trials:
            asked.append([(entry.id, entry.key) for entry in trials.ask(5, lease=1e-9)])
    assert asked[0] == asked[1]

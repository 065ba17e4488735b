"""Every pair of features: the invariants hold, and every reader gives the same answer."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest

import direct_ray as dr
from direct_ray.service.catalogue import Catalogue
from direct_ray.service.runs import Runs
from tests.support import cli, cli_json, designs, path_of, write

FEATURES = (
    "cases",
    "fit",
    "front",
    "noise",
    "equality",
    "discrete",
    "ordered",
    "initial",
    "ask and tell",
)
REFUSED = {("cases", "ask and tell"): "need an objective", ("fit", "front"): "fit"}
BUDGET, TIMES = 24, np.linspace(0, 1, 6)


def truth(d):
    load = d.get("load", 1)
    return {
        "f": (d["a"] - 0.3 * load) ** 2 + (d["b"] - 0.4) ** 2 + 0.1 * d["c"],
        "g": (d["a"] - 0.9) ** 2 + d["b"] * load,
        "curve": d["a"] + d["b"] * TIMES + d["c"] * load * TIMES**2,
    }


def simulate(d, seed=None):
    """It fails in a corner, so that every pair meets failures too."""
    CALLS[tuple(d.items()), seed] += 1
    if d["a"] > 0.8 and d["b"] > 0.7:
        raise ValueError("diverged")
    rng = np.random.default_rng(seed)
    return {
        n: y + 0.01 * (seed is not None) * rng.standard_normal(np.shape(y))
        for n, y in truth(d).items()
    }


CALLS = Counter()


def study_of(features, folder):
    worst = "max({})".format if "cases" in features else str
    step = {"step": 0.05} if "discrete" in features else {}
    goal = {"constraints": ["a + b + c == 1"] * ("equality" in features) + ["g <= 1.5"]}
    if "fit" in features:
        data = {"y": (0.3 + 0.4 * TIMES + 0.3 * TIMES**2 + 0.01 * np.sin(9 * TIMES)).tolist()}
        model = 'curve["low"]' if "cases" in features else "curve"
        goal["fit"] = [{"data": data, "measured": "y", "model": model}]
    if "front" in features or "fit" not in features:
        goal["minimize"] = [worst("f"), worst("g")] if "front" in features else worst("f")
    search = {
        "method": "auto",
        "batch": 4,
        "noise": "noise" in features,
        "ordered": "ordered" in features,
    }
    tables = {
        "variables": {name: {"low": 0, "high": 1, **step} for name in "abc"},
        "cases": {"low": {"load": 1}, "high": {"load": 2}} if "cases" in features else {},
        "goal": goal,
        "search": search,
        "stop": {"max_evals": BUDGET},
    }
    if "initial" in features:
        search["initial"] = str(earlier_results(folder, tables["cases"]))
    if "ask and tell" not in features:
        tables |= {"objective": {"function": simulate}, "cluster": {"backend": "serial"}}
    return dr.Study.from_dict(tables)


def earlier_results(folder, cases):
    lines, suffixes = [], {f"[{case}]": values for case, values in cases.items()} or {"": {}}
    for design in ({"a": 0.2, "b": 0.2, "c": 0.6}, {"a": 0.5, "b": 0.4, "c": 0.1}):
        row = design | {
            name + suffix: np.asarray(value).tolist()
            for suffix, values in suffixes.items()
            for name, value in truth(design | values).items()
        }
        lines.append(",".join(f'"{cell}"' for cell in row.values()))
    return write(folder, "old.csv", "\n".join([",".join(row), *lines]))


def finish(study, journal, watch=lambda result: None):
    """Run it to its end, and show `watch` the result once on the way."""
    if study.objective:
        return dr.run(study, journal=journal)
    with dr.Optimizer(study, journal=journal) as optimizer:
        while trials := optimizer.ask(4):
            for trial in reversed(trials):
                try:
                    optimizer.tell(
                        trial, simulate(trial.x, trial.id if study.search.noise else None)
                    )
                except ValueError:
                    optimizer.tell(trial, None)
                if trial.id == 15:
                    watch(optimizer.result())
    return optimizer.result()


def answer_of(result):
    front = [(each.id, each.fun) for each in result.front]
    errors = result.fit and repr(result.fit.stderr)
    return (
        result.id,
        result.x,
        result.fun,
        result.fun_error,
        result.nfev,
        result.outputs,
        front,
        errors,
    )


def check_readers(result, run, *, may_lag=False):
    """While an ordered search is under way, results behind a pending one do not count yet."""
    assert answer_of(dr.load(run)) == answer_of(result)
    fun, front = json.loads(json.dumps([result.fun, [each.fun for each in result.front]]))
    status = cli_json("status", run)
    served = Runs().status(Catalogue(run.parent).find(run.name))
    for found in (status, served):
        assert (found["x"], found["fun"], found["nfev"]) == (result.x, fun, result.nfev)
    assert [row["fun"] for row in status["front"]] == front
    assert cli_json("show", run)["x"] == result.x
    cli("export", run, "--to", path := run.parent / "rows.jsonl", *["--front"] * bool(front))
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    if front:
        assert [row["fun"] for row in rows] == front
    elif result.fun_error is None:
        values = [row["fun"] for row in rows if row["status"] == "ok"]
        assert fun in values
        assert min(values) == (result.best_seen.fun if may_lag else fun)


def true_value(study, x):
    outputs = [truth(x | values) for values in study.cases.values() or [{}]]
    if study.goal.fit:
        return (
            np.sum((outputs[0]["curve"] - study.formulas.data[0].measured) ** 2)
            + 6e-4 * study.search.noise
        )
    return max(each["f"] for each in outputs)


@pytest.mark.parametrize("features", list(itertools.combinations(FEATURES, 2)), ids=" with ".join)
def test_a_pair_of_features(tmp_path, features):
    run = tmp_path / "run"
    if features in REFUSED:
        with pytest.raises(dr.ConfigError, match=REFUSED[features]):
            finish(study_of(features, tmp_path), run)
        return
    CALLS.clear()
    study = study_of(features, tmp_path)
    is_ordered = study.search.ordered
    result = finish(study, run, lambda so_far: check_readers(so_far, run, may_lag=is_ordered))
    calls = CALLS.copy()

    # The budget is a cap, nothing runs twice, and every design is one that the study allows.
    assert (result.nfev, result.success, max(calls.values())) == (BUDGET, True, 1)
    assert calls.total() <= BUDGET * len(study.case_names)
    points = np.array(designs(result))
    assert "equality" not in features or points.sum(axis=1) == pytest.approx(1)
    assert "discrete" not in features or 20 * points == pytest.approx(np.round(20 * points))

    # An exact answer is a measurement, and an estimate comes with an error that holds.
    error = np.ravel(result.fun_error)[0] if "noise" in features else 0
    assert (0 < error < 0.02) == ("noise" in features)
    assert np.ravel(result.fun)[0] == pytest.approx(
        true_value(study, result.x), abs=3 * error + 1e-12
    )
    assert result.front or result.history[-1].fun == result.fun

    check_readers(result, run)
    assert f"id {result.id}" in dr.report.write_report(run).read_text()

    # A finished run runs nothing again, and an ordered one takes the same path afresh.
    assert (answer_of(finish(study, run)), CALLS) == (answer_of(result), calls)
    assert "ordered" not in features or path_of(finish(study, None)) == path_of(result)

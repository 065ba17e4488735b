import os
import signal
import time
from pathlib import Path

import pytest
from ray import tune

import direct_ray as dr
from direct_ray.integrations.tune import DirectSearch
from tests.support import designs, serial


def drive(searcher, numbers):
    configs = []
    for number in numbers:
        configs.append(config := searcher.suggest(str(number)))
        searcher.on_trial_complete(str(number), {"loss": (config["x"] - 0.3) ** 2})
    return configs


@pytest.mark.slow
def test_a_real_tuner_follows_the_serial_search_through_failed_trials(own_ray, tmp_path):
    def score(x, n):
        return 1 / (n - 3) + x

    space = {"model": {"x": tune.uniform(0, 1)}, "n": tune.randint(1, 4), "fixed": "a"}
    tuner = tune.Tuner(
        lambda config: {"score": score(config["model"]["x"], config["n"]) * len(config["fixed"])},
        param_space=space,
        tune_config=tune.TuneConfig(
            search_alg=DirectSearch(), metric="score", mode="max", num_samples=11, reuse_actors=True
        ),
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    )
    grid = tuner.fit()
    bounds = {"x": (0, 1), "n": dr.Integer(1, 3)}
    expected = serial(lambda d: score(**d), bounds, maximize=True, max_evals=11)
    tried = [(each.config["model"]["x"], each.config["n"]) for each in grid if each.config]
    assert set(tried) <= set(designs(expected))
    assert len(grid) == 11
    assert grid.num_errors == sum(each.status == "failed" for each in expected.evaluations) > 0
    assert grid.get_best_result().metrics["score"] == expected.fun


@pytest.mark.parametrize(
    ("domain", "values"),
    [
        (tune.randint(2, 5), [2, 3, 4]),
        (tune.qrandint(3, 15, 5), [5, 10, 15]),
        (tune.lograndint(1, 5), [1, 2, 3, 4]),
        (tune.quniform(0.2, 0.6, 0.2), [0.2, 0.4, 0.6]),
        (tune.qloguniform(0.1, 0.3, 0.1), [0.1, 0.2, 0.3]),
        (tune.choice([None, [1, 2], "a"]), [None, [1, 2], "a"]),
    ],
)
def test_a_finite_domain_gives_each_of_its_values_once(domain, values):
    searcher, seen = DirectSearch({"layers": [domain]}, "loss", "min"), []
    while (config := searcher.suggest("t")) != DirectSearch.FINISHED:
        seen += config["layers"]
        searcher.on_trial_complete("t", {"loss": 1.0})
    assert sorted(map(repr, seen)) == sorted(map(repr, values))


@pytest.mark.parametrize("domain", [tune.randn(), tune.grid_search([1]), tune.sample_from(len)])
def test_a_domain_without_bounds_is_refused_by_name(domain):
    with pytest.raises(dr.ConfigError, match="a/b"):
        DirectSearch({"a": {"b": domain}}, "loss", "min")


@pytest.mark.parametrize(("lookahead", "concurrent"), [(0, 3), (5, 8)])
def test_trials_run_concurrently_as_far_as_the_search_can_see(lookahead, concurrent):
    searcher = DirectSearch({"x": tune.loguniform(1, 9)}, "loss", "min", lookahead=lookahead)
    assert sum(searcher.suggest(str(number)) is not None for number in range(20)) == concurrent


def test_a_restored_searcher_carries_on_with_its_live_trial(tmp_path):
    whole, first = (DirectSearch({"x": tune.uniform(0, 1)}, "loss", "min") for _ in range(2))
    expected = drive(whole, range(20))
    drive(first, range(8))
    live = first.suggest("live")
    first.save(str(tmp_path / "state"))
    (second := DirectSearch()).restore(str(tmp_path / "state"))
    second.on_trial_complete("live", {"loss": (live["x"] - 0.3) ** 2})
    assert drive(second, range(9, 20)) == expected[9:]


def test_a_restored_searcher_does_not_wait_for_ever_for_a_trial_that_is_gone(tmp_path):
    whole, first = (DirectSearch({"x": tune.uniform(0, 1)}, "loss", "min") for _ in range(2))
    drive(first, range(8))
    first.suggest("gone")
    first.save(str(tmp_path / "state"))
    (second := DirectSearch()).restore(str(tmp_path / "state"))
    found, expected = drive(second, range(9, 21)), drive(whole, range(20))[8:]
    assert sorted(each["x"] for each in found) == sorted(each["x"] for each in expected)


class CtrlC(tune.Callback):
    """Interrupts once, when a trial has failed, one has ended well and one is running."""

    def __init__(self, mark):
        self.mark = mark

    def on_step_end(self, iteration, trials, **info):
        reached = {"ERROR", "TERMINATED", "RUNNING"} <= {each.status for each in trials}
        if reached and not self.mark.exists():
            self.mark.touch()
            os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "at_once"),
    [
        ({"resume_unfinished": False}, None),
        ({"resume_unfinished": False, "restart_errored": True}, 1),
        ({"resume_errored": True}, 2),
    ],
)
def test_a_tuner_is_restored_with_any_options(own_ray, tmp_path, options, at_once):
    def trainable(config):
        if not (tmp_path / "mended").exists():
            assert config["x"] != 0.5, "the licence server is down"
            time.sleep(600 * (config["x"] == last))
        return {"loss": (config["x"] - 0.45) ** 2}

    def loss(x):
        return (x[0] - 0.45) ** 2 if retried or x[0] != 0.5 else float("nan")

    dropped, retried = "resume_unfinished" in options, any(options.values())
    expected = serial(loss, [(0, 1)], method="direct", max_evals=5).evaluations
    last = expected[2].x[0]
    settings = {"metric": "loss", "mode": "min", "max_concurrent_trials": at_once}
    settings["reuse_actors"] = True
    tuner = tune.Tuner(
        trainable,
        param_space={"x": tune.uniform(0, 1)},
        tune_config=tune.TuneConfig(
            search_alg=DirectSearch(method="direct"), num_samples=5 + dropped, **settings
        ),
        run_config=tune.RunConfig(
            "it", str(tmp_path), verbose=0, callbacks=[CtrlC(tmp_path / "hit")]
        ),
    )
    tuner.fit()
    (tmp_path / "mended").touch()
    grid = tune.Tuner.restore(str(tmp_path / "it"), trainable, **options).fit()
    tried = [each.config["x"] for each in grid if "loss" in each.metrics]
    assert sorted(tried) == pytest.approx(sorted(e.x[0] for e in expected if not e.error))


def test_a_checkpoint_of_the_first_release_carries_on_with_nothing_repeated():
    def finish(searcher, name, config):
        loss = (config["x"] - 0.3) ** 2 + (config["k"] == "a")
        searcher.on_trial_complete(name, {"loss": loss}, error=config["x"] > 0.8)
        return config

    space = {"x": tune.uniform(0, 1), "k": tune.choice(["a", "b"])}
    whole, restored = DirectSearch(space, "loss", "min", method="direct-l"), DirectSearch()
    expected = [finish(whole, "t", whole.suggest("t")) for _ in range(25)]
    restored.restore(str(Path(__file__).parent / "release-0.1.0/searcher.pkl"))
    finish(restored, "live", expected[12])
    assert [finish(restored, "t", restored.suggest("t")) for _ in range(12)] == expected[13:]

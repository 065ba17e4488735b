"""A searcher for Ray Tune."""

import copy
import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from direct_ray.backends.internals import DEFAULT_METRIC, assign_value, parse_space, tune_restoring
from direct_ray.drivers.trials import Trials
from direct_ray.engine.run import Run
from direct_ray.errors import ConfigError, needs_extra
from direct_ray.journal.format import Pending, Record
from direct_ray.objectives.outcome import EvaluationError, Outcome
from direct_ray.objectives.outputs.returned import Wanted, told_outcome
from direct_ray.store.store import Entry
from direct_ray.study.keywords import study_from_keywords
from direct_ray.study.variables import Choice, Integer, Real

with needs_extra("tune"):
    from ray.tune.search import Searcher, sample
    from ray.tune.utils import flatten_dict

LOG_VALUES = 1_000
"""A whole-numbered or quantised log range is searched over at most this many of its values."""


class DirectSearch(Searcher):
    """Searches `param_space` with any of direct-ray's methods.

    The keywords are those of `Optimizer`, such as `method`, `options`, `lookahead` and
    `constraints`, which may name any reported metric. A failed trial is a failed evaluation.
    """

    def __init__(
        self,
        space: dict[str, Any] | None = None,
        metric: str | None = None,
        mode: str | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        self._space, self._keywords = space, keywords
        self._trials: Trials | None = None
        self._live: dict[str, int] = {}
        """Our trial for each of Tune's that has not ended."""
        self._doubtful: list[int] = []
        """Restored trials of ours that Tune may never report on."""
        self._retried: dict[str, int] = {}
        """Our trial for each that Tune runs again after an error, by Tune's experiment tag."""
        self._controller: Any = None
        if space:
            _bounds(space)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if self._trials is not None or (self._space and parse_space(config)[1]):
            return False
        self._metric, self._mode = metric or self._metric, mode or self._mode
        self._space = self._space or config
        if 0 < (spec.get("num_samples") or 0) < 2**31:
            self._keywords.setdefault("max_evals", spec["num_samples"])
        self._trials = Trials(self._new_run())
        return True

    def suggest(self, trial_id: str) -> Any:
        """None while every design that can be chosen is with a running trial."""
        trials = self._trials = self._trials or Trials(self._new_run())
        run = trials.run
        self._collect_retried()
        if run.done:
            return Searcher.FINISHED
        if not (entries := trials.ask(1) or self._take_doubtful(run)):
            return None
        self._live[trial_id] = entries[0].id
        return self._config(run.store.space.named(entries[0].key))

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        self._record(self._live.pop(trial_id, 0), result, error)

    def get_state(self) -> dict[str, Any]:
        """Only facts are saved; the search is rebuilt from them by replay."""
        store = self._trials.run.store if self._trials else None
        entries = [entry for entry in store.entries.values() if entry.id] if store else []
        trials = [(e.id, store.space.named(e.key), e.source, e.outcome) for e in entries if store]
        settings = self._space, self._metric, self._mode, self._keywords
        return {"settings": settings, "live": dict(self._live), "trials": trials}

    def set_state(self, state: dict[str, Any]) -> None:
        self._space, self._metric, self._mode, self._keywords = state["settings"]
        self._live, self._trials = dict(state["live"]), None
        self._doubtful, self._retried, self._controller = list(self._live.values()), {}, None
        if not state["trials"]:
            return
        run = self._new_run()
        records, pending, seen = [], [], Counter[str]()
        for number, design, source, outcome in state["trials"]:
            # Trials of one design are its replicates.
            replicate = seen[text := _text(design)]
            seen[text] += 1
            pending.append(Pending(number, design, source, 0, replicate))
            if outcome:
                records.append(Record(number, design, source, outcome, 1, repeat=replicate))
        run.store.load(records)
        run.store.load_pending(pending)
        self._trials = Trials(run, dict.fromkeys(self._live.values(), math.inf))

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(self.get_state()))

    def restore(self, checkpoint_path: str) -> None:
        self.set_state(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def restore_from_dir(self, checkpoint_dir: str) -> None:
        super().restore_from_dir(checkpoint_dir)
        if restoring := tune_restoring():
            self._follow_restore(*restoring)

    def __getstate__(self) -> dict[str, Any]:
        return self.get_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.set_state(state)

    def _follow_restore(self, controller: Any, trials: list[Any], options: Any) -> None:
        """Wait for just the trials that Tune will run. A dropped design is handed out anew."""
        state, kinds = self.get_state(), options.ResumeType
        fates = {"ERROR": options.errored, "TERMINATED": kinds.SKIP}
        fate = {trial.trial_id: fates.get(trial.status, options.unfinished) for trial in trials}
        dropped = [each for each in self._live if fate.get(each) != kinds.RESUME]
        live = {each: n for each, n in self._live.items() if each not in dropped}
        again = [t for t in trials if fate[t.trial_id] != kinds.SKIP and t.trial_id not in live]
        retried = self._ours(again, state)
        rows = [(*row[:3], None) if row[0] in retried.values() else row for row in state["trials"]]
        self.set_state(state | {"live": live | retried, "trials": rows})
        self._live, self._doubtful, self._retried, self._controller = live, [], retried, controller
        for each in dropped:
            controller.search_alg.on_trial_complete(each)  # frees its place in a ConcurrencyLimiter

    def _ours(self, trials: list[Any], state: dict[str, Any]) -> dict[str, int]:
        """Our trial for each of Tune's, by tag: a restarted trial keeps that, but not its id."""
        rows = state["trials"] if trials else []
        numbers = {_text(self._config(design)): n for n, design, _, _ in rows}
        return {t.experiment_tag: numbers.get(_text(t.evaluated_params), 0) for t in trials}

    def _collect_retried(self) -> None:
        """A ConcurrencyLimiter would keep their results from `on_trial_complete`."""
        for trial in self._controller.get_trials() if self._retried else ():
            if trial.experiment_tag in self._retried and trial.is_finished():
                number = self._retried.pop(trial.experiment_tag)
                self._record(number, trial.last_result, trial.status == "ERROR")

    def _take_doubtful(self, run: Run) -> list[Entry]:
        """Rather than wait for ever, hand each out once more. The first result counts."""
        self._doubtful = [number for number in self._doubtful if number in run.store.out]
        return [run.store.out[self._doubtful.pop(0)]] if self._doubtful else []

    def _record(self, number: int, result: dict[str, Any] | None, error: bool) -> None:
        if not (self._trials and (entry := self._trials.run.store.out.get(number))):
            return
        reported = flatten_dict(result or {})
        needed = self._trials.run.store.goal.needed_among([*reported, self._metric or ""])
        outputs = {name: reported.get(name) for name in needed}
        try:
            outcome = (
                Outcome(None, "the trial failed") if error else told_outcome(outputs, Wanted())
            )
        except EvaluationError as cause:
            outcome = Outcome(None, str(cause))
        self._trials.tell({entry: outcome})

    def _config(self, design: dict[str, Any]) -> dict[str, Any]:
        config = copy.deepcopy(self._space or {})
        for path, domain in parse_space(config)[1]:
            value = design[_name(path)]
            assign_value(config, path, domain.categories[value] if _by_index(domain) else value)
        return config

    def _new_run(self) -> Run:
        if self._mode not in ("min", "max"):
            raise ConfigError('mode: give "min" or "max", to DirectSearch or to TuneConfig.')
        goal = {"objective": self._metric or DEFAULT_METRIC.get(), "maximize": self._mode == "max"}
        return Run(study_from_keywords(None, _bounds(self._space or {}), self._keywords | goal))


def _bounds(space: dict[str, Any]) -> dict[str, Real | Integer | Choice]:
    _, domains, grids = parse_space(space)
    for path, _ in grids:
        raise ConfigError(f"{_name(path)}: grid_search cannot be searched. Use tune.choice.")
    return {_name(path): _variable(_name(path), domain) for path, domain in domains}


def _variable(name: str, domain: Any) -> Real | Integer | Choice:
    if isinstance(domain, sample.Categorical):
        return Choice(range(len(domain.categories)) if _by_index(domain) else domain.categories)
    sampler: Any = domain.get_sampler()
    step = None
    if isinstance(sampler, sample.Quantized):
        step, sampler = sampler.q, sampler.sampler
    if not isinstance(sampler, sample.Uniform | sample.LogUniform):
        raise ConfigError(f"{name}: needs bounds. Use a uniform, loguniform, randint or choice.")
    whole, low, high = isinstance(domain, sample.Integer), domain.lower, domain.upper
    if whole and step in (None, 1):
        high, step = high - 1, 1  # as in Tune, only a step above 1 includes the upper bound
    log = isinstance(sampler, sample.LogUniform)
    if step is None:
        return Real(low, high, log=log)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    if not log and not whole:
        return Real(round(first * step, 12), round(last * step, 12), step=step)
    if not log and step == 1:
        return Integer(first, last)
    steps = (
        np.unique(np.geomspace(first, last, LOG_VALUES).round()) if log else range(first, last + 1)
    )
    return Choice([int(n * step) if whole else round(float(n * step), 12) for n in steps])


def _by_index(domain: Any) -> bool:
    """Categories may be any objects; only distinct plain ones can be a `Choice` as they are."""
    if not isinstance(domain, sample.Categorical):
        return False
    plain = all(isinstance(each, str | int | float) for each in domain.categories)
    return not plain or len(set(domain.categories)) < len(domain.categories)


def _text(config: dict[str, Any]) -> str:
    """The same for a config as for the copy that Tune has stored and read back."""
    flat = flatten_dict(config)
    return json.dumps({str(name): flat[name] for name in flat}, sort_keys=True, default=_kind)


def _kind(value: object) -> str:
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def _name(path: tuple[Any, ...]) -> str:
    return "/".join(map(str, path))
